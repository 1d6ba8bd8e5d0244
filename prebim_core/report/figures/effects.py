"""The figures of one direction's effect. Each is None where the result has nothing to show in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from prebim_core.report.comparison import conventional, label, main_methods, snp_effects, snps_used
from prebim_core.report.figures.canvas import (
    CHARACTER,
    SMALL,
    WIDTH,
    Drawing,
    Scale,
    direction_title,
    effect_scale,
    finish,
    padded,
    panel,
)
from prebim_core.report.findings import OBSERVATIONAL, Verdict, diagnostics_of
from prebim_core.report.formats import columns, shorten
from prebim_core.report.palette import COLOURS, GREY, INK, MARKERS, SOFT
from prebim_core.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 45
MOST_WITH_MARKS = 300
MOST_INFLUENTIAL = 15


@dataclass(frozen=True)
class Row:
    label: str
    beta: float  # NaN: no estimate
    low: float
    high: float
    bold: bool = False
    hollow: bool = False  # tentative, or not an instrument
    observational: bool = False


def forest(verdict: Verdict, rows: Sequence[Row], limits: tuple[float, float], values: bool = False) -> Axes:
    """Rows over the primary estimate and its band. Too many to name are drawn as a bare ranked column."""
    named = len(rows) <= MOST_NAMED
    labels = [shorten(row.label, 20) for row in rows] if named else []
    height = 72 + ((17 if len(rows) <= 12 else 12) * len(rows) if named else 260)
    left = 14 + CHARACTER * max(map(columns, labels), default=2)
    title = direction_title(verdict)
    down = Scale("", (len(rows) - 0.4, -0.6) if named else padded(len(rows), 0, 0.02))
    axes = panel(title, effect_scale(verdict, limits), down, (WIDTH, height), left=left, right=62 if values else 16)
    reference(axes, verdict)
    for observational, hollow in dict.fromkeys((row.observational, row.hollow) for row in rows):
        group = {k: row for k, row in enumerate(rows) if (row.observational, row.hollow) == (observational, hollow)}
        style = (INK, "D") if observational else (COLOURS[verdict.direction], MARKERS[verdict.direction])
        _intervals(axes, group, *style, hollow, size=5.5 if len(rows) <= 12 else 4 if named else 2)
    beside = axes.get_yaxis_transform()
    for k, (row, name) in enumerate(zip(rows, labels, strict=False)):
        font = {"size": 10 if len(rows) <= 12 else SMALL, "weight": "bold" if row.bold else "normal", "va": "center"}
        axes.text(-0.025, k, name, font, transform=beside, ha="right")
        if not math.isfinite(row.beta):
            axes.text(1.03, k, "none", transform=beside, color=SOFT, va="center")
        elif values:
            axes.text(1.03, k, verdict.value(row.beta), font, transform=beside)
    if not named:
        axes.text(
            -0.02, 0.5, f"{len(rows):,} SNPs, ranked", transform=axes.transAxes, rotation=90, va="center", ha="right"
        )
    return axes


def reference(axes: Axes, verdict: Verdict) -> None:
    """Mark no effect, and the primary estimate with its interval."""
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    limits = axes.get_xlim()
    axes.axvline(0, color=INK, linewidth=0.7, zorder=1)
    if verdict.has_estimate:
        axes.axvline(estimate.beta, color=colour, linewidth=0.8, linestyle="--", zorder=1)
    if not math.isnan(estimate.ci_low):
        low, high = np.clip([estimate.ci_low, estimate.ci_high], *limits)
        axes.axvspan(low, high, color=colour, alpha=0.12, linewidth=0, zorder=0)


def limits_around(core: Sequence[float], others: Sequence[float], reach: float) -> tuple[float, float]:
    """Limits that hold `core`, and those `others` that lie within `reach` times its width of it.

    So one wild estimate leaves the plot, as an arrow, and does not squeeze the rest into a dot.
    """
    inner, outer = (np.array([v for v in values if math.isfinite(v)]) for values in (core, others))
    if len(set(inner)) < 2:
        inner = np.append(inner, np.quantile(outer, [0.25, 0.75]) if len(outer) else 0)
    margin = reach * np.ptp(inner)
    kept = np.append(inner, outer[(outer >= inner.min() - margin) & (outer <= inner.max() + margin)])
    return padded(float(kept.min()), float(kept.max()))


def _intervals(axes: Axes, rows: dict[int, Row], colour: str, marker: str, hollow: bool, size: float) -> None:
    left, right = axes.get_xlim()
    y = np.array(list(rows), dtype=float)
    beta, low, high = np.array([(row.beta, row.low, row.high) for row in rows.values()]).T
    ends = np.stack([low, high, np.full(len(y), np.nan)], axis=1).clip(left, right)
    dense = len(y) > MOST_NAMED
    width = min(0.8, max(150 / len(y), 0.2)) if dense else 1.3
    axes.plot(ends.ravel(), y.repeat(3), color=colour, linewidth=width, alpha=0.5 if dense else 1)
    inside = (beta >= left) & (beta <= right)
    if len(y) > MOST_WITH_MARKS:
        axes.plot(beta[inside], y[inside], color=colour, linewidth=size)
    else:
        face = "white" if hollow else colour
        axes.plot(beta[inside], y[inside], marker, color=colour, markerfacecolor=face, markersize=size, zorder=3)
    for edge, beyond, arrow in ((left, np.fmin(low, beta) < left, 4), (right, np.fmax(high, beta) > right, 5)):
        if beyond.any() and not dense:
            axes.plot(np.full(beyond.sum(), edge), y[beyond], ls="", marker=arrow, color=colour, ms=5, clip_on=False)


def methods(result: Result, verdict: Verdict) -> Drawing | None:
    rows = [
        Row(
            label(name),
            *(estimate.beta, estimate.ci_low, estimate.ci_high),
            bold=name == result.primary,
            hollow=estimate.status == "tentative",
            observational=name == OBSERVATIONAL,
        )
        for name in main_methods(result)
        if (estimate := result.fits[name].estimates.get(verdict.direction))
    ]
    return _compared(verdict, rows, "methods", "The estimate of each method")


def cohorts(result: Result, verdict: Verdict) -> Drawing | None:
    rows = [
        Row(str(row.cohort), row.beta, row.ci_low, row.ci_high, hollow=row.status == "tentative")
        for row in _of(result.cohorts, verdict).itertuples()
    ]
    estimate = verdict.estimate
    pooled = Row("Pooled", estimate.beta, estimate.ci_low, estimate.ci_high, True, verdict.kind == "tentative")
    return _compared(verdict, [*rows, pooled], "cohorts", "The estimate in each cohort") if rows else None


def posterior(result: Result, verdict: Verdict) -> Drawing | None:
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    if estimate.posterior is None or not verdict.has_estimate or estimate.posterior.shape[1] < 2:
        return None
    effect, density = estimate.posterior
    visible = effect[density > density.max() / 200]
    limits = limits_around([estimate.ci_low, estimate.beta, estimate.ci_high], [0, *visible], reach=3)
    grid = np.union1d(np.linspace(*limits, 240), np.clip([estimate.ci_low, estimate.ci_high], *limits))
    height = np.interp(grid, effect, density, left=0, right=0)
    up = Scale("", (0, 1.05 * height.max() or 1))
    axes = panel(direction_title(verdict), effect_scale(verdict, limits), up, size=(WIDTH, 150), left=16)
    inside = (grid >= estimate.ci_low) & (grid <= estimate.ci_high)
    axes.fill_between(grid[inside], height[inside], color=colour, alpha=0.2, linewidth=0)
    axes.plot(grid, height, color=colour, linewidth=1.5)
    axes.axvline(estimate.beta, color=colour, linewidth=0.8, linestyle="--")
    axes.axvline(0, color=INK, linewidth=0.7)
    return finish(axes.figure, f"posterior_{verdict.direction}", "The posterior density of the effect")


def per_snp(result: Result, verdict: Verdict) -> Drawing | None:
    """Of the primary method's instruments or, if it has none, of the exposure's own SNPs."""
    table = _of(result.per_snp, verdict)
    rows = _rows((table if len(table) else _marginal_ratios(result, verdict)).sort_values("beta"), "snp", result)
    if not rows:
        return None
    rows = [replace(row, hollow=not len(table) and not verdict.has_estimate) for row in rows]
    typical = np.quantile([(row.low, row.high) for row in rows], [0.1, 0.9]).ravel()
    axes = forest(verdict, rows, limits_around([0, verdict.estimate.beta, *typical], _ends(rows), reach=0.5))
    return finish(axes.figure, f"snp_forest_{verdict.direction}", "Each SNP's Wald ratio")


def funnel(result: Result, verdict: Verdict) -> Drawing | None:
    """With the SNPs that the primary method left out: among those chosen for agreeing, no asymmetry could show."""
    table, others = _marginal_ratios(result, verdict), conventional(result, verdict)
    if len(table) < 2:
        return None
    beta, precision, used = table["beta"].to_numpy(), 1 / table["se"].to_numpy(), table["used"].to_numpy()
    centre, z = next(e.beta for e in (verdict.estimate, *others.values()) if e.snps), _z(result)
    distance = np.abs(beta - centre)
    half = max(min(distance.max(), 10 * np.median(distance)), 1.5 * z / np.median(precision))
    limits = padded(centre - half, centre + half)
    up = Scale("Precision (1 / SE)", (0, 1.1 * precision.max()))
    axes = panel(direction_title(verdict), effect_scale(verdict, limits), up)
    reference(axes, verdict)
    heights = np.geomspace(z / half / 1.2, 1.1 * precision.max(), 40)
    for side in (-z, z):
        axes.plot(centre + side / heights, heights, color=GREY, linewidth=0.8, linestyle=":")
    size, inside = float(np.interp(len(beta), [20, 500], [5, 2])), (beta > limits[0]) & (beta < limits[1])
    marks: list[tuple[np.ndarray, dict[str, Any]]] = [
        (inside & used, {"marker": MARKERS[verdict.direction], "color": COLOURS[verdict.direction], "mew": 0}),
        (inside & ~used, {"marker": "o", "color": GREY, "markerfacecolor": "white", "mew": size / 7}),
        (beta <= limits[0], {"marker": 4, "color": GREY, "clip_on": False}),
        (beta >= limits[1], {"marker": 5, "color": GREY, "clip_on": False}),
    ]
    for chosen, style in marks:
        if chosen.any():
            axes.plot(beta[chosen].clip(*limits), precision[chosen], ls="", ms=size, **style)
    return finish(axes.figure, f"funnel_{verdict.direction}", "Each SNP's Wald ratio against its precision")


def _marginal_ratios(result: Result, verdict: Verdict) -> pd.DataFrame:
    """Outcome effect over exposure effect, with the first-order standard error."""
    rows = snps_used(result, verdict)
    (exposure, outcome), (_, error) = (part[:, rows] for part in snp_effects(result, verdict))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {"beta": outcome / exposure, "se": error / np.abs(exposure)}
    columns |= {"snp": result.snps["snp"].to_numpy()[rows], "used": np.isin(rows, verdict.estimate.snps)}
    return _usable(pd.DataFrame(columns))


def leave_one_snp_out(result: Result, verdict: Verdict) -> Drawing | None:
    return _leave_out(result, verdict, "snp")


def leave_one_chromosome_out(result: Result, verdict: Verdict) -> Drawing | None:
    return _leave_out(result, verdict, "chromosome")


def _leave_out(result: Result, verdict: Verdict, unit: str) -> Drawing | None:
    table = _of(result.leave_out, verdict)
    table = table[table["unit"] == unit]
    if unit == "chromosome":
        table = table.assign(left_out=[f"chr {name}" for name in table["left_out"]])
    rows = _rows(table.sort_values("beta") if unit == "snp" else table, "left_out", result)
    if not rows:
        return None
    if len(rows) > (MOST_NAMED - 1 if unit == "chromosome" else MOST_INFLUENTIAL):
        middle = np.median([row.beta for row in rows])
        influential = sorted(rows, key=lambda row: -abs(row.beta - middle))[:MOST_INFLUENTIAL]
        rows = [row for row in rows if row in influential]
    # The rows are refits, so they are held against the refit of all instruments, not the primary estimate.
    found, refit = diagnostics_of(result, verdict.direction), "ivw" if result.n is None else "tsls"
    beta, margin = found[refit], _z(result) * found[f"{refit}_se"]
    whole = Row("none left out", beta, beta - margin, beta + margin, bold=True)
    verdict = replace(verdict, estimate=replace(verdict.estimate, beta=beta, ci_low=whole.low, ci_high=whole.high))
    core = [*_ends([whole]), *(row.beta for row in rows)]
    axes = forest(verdict, [*rows, whole], limits_around(core, [0, *_ends(rows)], reach=1.5))
    return finish(axes.figure, f"leave_one_{unit}_out_{verdict.direction}", f"The estimate without each {unit}")


def _compared(verdict: Verdict, rows: list[Row], name: str, title: str) -> Drawing | None:
    betas = [row.beta for row in rows if math.isfinite(row.beta)]
    if not betas:
        return None
    anchors = [row for row in rows if (row.bold or row.observational) and math.isfinite(row.low)]
    narrowest = sorted((row for row in rows if math.isfinite(row.low)), key=lambda row: row.high - row.low)[:1]
    core = [0, *np.quantile(betas, [0.25, 0.75]), *_ends(anchors or narrowest)]
    axes = forest(verdict, rows, limits_around(core, _ends(rows), reach=1.5), values=True)
    return finish(axes.figure, f"{name}_{verdict.direction}", title)


def _of(table: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    return table[table["direction"] == verdict.direction]


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    beta, se = table["beta"].to_numpy(float), table["se"].to_numpy(float)
    return table[np.isfinite(beta) & np.isfinite(se) & (se > 0)]


def _rows(table: pd.DataFrame, names: str, result: Result) -> list[Row]:
    z, table = _z(result), _usable(table)
    cells = zip(table[names], table["beta"], table["se"], strict=True)
    return [Row(str(name), b, b - z * se, b + z * se) for name, b, se in cells]


def _ends(rows: list[Row]) -> list[float]:
    return [value for row in rows for value in (row.low, row.beta, row.high)]


def _z(result: Result) -> float:
    return NormalDist().inv_cdf((1 + result.settings.level) / 2)

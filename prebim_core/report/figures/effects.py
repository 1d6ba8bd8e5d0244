"""The figures of one direction's effect. Each is None where the result has nothing to show in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from prebim_core.report.comparison import conventional, label, main_methods, snp_effects, snps_used
from prebim_core.report.figures.plot import Plot, Scale, direction_title, effect_scale, padded
from prebim_core.report.figures.sheet import CHARACTER, DASHED, DOTTED, FONT_SIZE, SMALL, WIDTH, Font, Pen
from prebim_core.report.figures.svg import Drawing
from prebim_core.report.findings import OBSERVATIONAL, Verdict, diagnostics_of
from prebim_core.report.formats import columns, shorten
from prebim_core.report.palette import COLOURS, GREY, INK, MARKERS, SOFT
from prebim_core.result import Result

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


def forest(verdict: Verdict, rows: Sequence[Row], limits: tuple[float, float], values: bool = False) -> Plot:
    """Rows over the primary estimate and its band. Too many to name are drawn as a bare ranked column."""
    named = len(rows) <= MOST_NAMED
    labels = [shorten(row.label, 20) for row in rows] if named else []
    height = 72 + ((17 if len(rows) <= 12 else 12) * len(rows) if named else 260)
    left = 14 + CHARACTER * max(map(columns, labels), default=2)
    title = direction_title(verdict)
    down = Scale("", (len(rows) - 0.4, -0.6) if named else padded(len(rows), 0, 0.02))
    plot = Plot(title, effect_scale(verdict, limits), down, (WIDTH, height), left=left, right=62 if values else 16)
    reference(plot, verdict)
    size = 5.5 if len(rows) <= 12 else 4 if named else 2
    for observational, hollow in dict.fromkeys((row.observational, row.hollow) for row in rows):
        group = {k: row for k, row in enumerate(rows) if (row.observational, row.hollow) == (observational, hollow)}
        colour, marker = (INK, "D") if observational else (COLOURS[verdict.direction], MARKERS[verdict.direction])
        _intervals(plot, group, Pen(colour, marker=marker, size=size, hollow=hollow))
    for row, name, y in zip(rows, labels, plot.places(0, np.arange(len(rows)))[:, 1] - 3.3, strict=False):
        font = Font(FONT_SIZE if len(rows) <= 12 else SMALL, bold=row.bold)
        plot.write(left - 7, y, name, replace(font, anchor="end"))
        if not math.isfinite(row.beta):
            plot.write(plot.frame[2] + 7, y, "none", Font(colour=SOFT))
        elif values:
            plot.write(plot.frame[2] + 7, y, verdict.value(row.beta), font)
    if not named:
        plot.write(12, height / 2, f"{len(rows):,} SNPs, ranked", Font(anchor="middle", upward=True))
    return plot


def reference(plot: Plot, verdict: Verdict) -> None:
    """Mark no effect, and the primary estimate with its interval."""
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    plot.vertical(0, Pen(INK, 0.7))
    plot.vertical(estimate.beta, Pen(colour, 0.8, DASHED))
    (low, high), (bottom, top) = np.clip([estimate.ci_low, estimate.ci_high], *plot.x.limits), plot.y.limits
    plot.plot([low, high, high, low], [bottom, bottom, top, top], Pen(colour, fill=True, alpha=0.12))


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


def _intervals(plot: Plot, rows: dict[int, Row], mark: Pen) -> None:
    left, right = plot.x.limits
    y = np.array(list(rows), dtype=float)
    beta, low, high = np.array([(row.beta, row.low, row.high) for row in rows.values()]).T
    ends = np.stack([low, high, np.full(len(y), np.nan)], axis=1).clip(left, right)
    dense = len(y) > MOST_NAMED
    width = min(0.8, max(150 / len(y), 0.2)) if dense else 1.3
    plot.plot(ends.ravel(), y.repeat(3), Pen(mark.colour, width, alpha=0.5 if dense else 1))
    inside = (beta >= left) & (beta <= right)
    plot.plot(beta[inside], y[inside], Pen(mark.colour, mark.size) if len(y) > MOST_WITH_MARKS else mark)
    for edge, beyond, arrow in ((left, np.fmin(low, beta) < left, "<"), (right, np.fmax(high, beta) > right, ">")):
        if not dense:
            plot.plot(edge, y[beyond], Pen(mark.colour, marker=arrow, size=4.5), clipped=False)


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
    plot = Plot(direction_title(verdict), effect_scale(verdict, limits), up, size=(WIDTH, 150), left=16)
    inside = (grid >= estimate.ci_low) & (grid <= estimate.ci_high)
    plot.plot(
        np.r_[estimate.ci_low, grid[inside], estimate.ci_high],
        np.r_[0, height[inside], 0],
        Pen(colour, fill=True, alpha=0.2),
    )
    plot.plot(grid, height, Pen(colour, 1.5))
    plot.vertical(estimate.beta, Pen(colour, 0.8, DASHED))
    plot.vertical(0, Pen(INK, 0.7))
    return Drawing(f"posterior_{verdict.direction}", "The posterior density of the effect", plot)


def per_snp(result: Result, verdict: Verdict) -> Drawing | None:
    """Of the primary method's instruments or, if it has none, of the exposure's own SNPs."""
    table = _of(result.per_snp, verdict)
    rows = _rows((table if len(table) else _marginal_ratios(result, verdict)).sort_values("beta"), "snp", result)
    if not rows:
        return None
    rows = [replace(row, hollow=not len(table) and not verdict.has_estimate) for row in rows]
    typical = np.quantile([(row.low, row.high) for row in rows], [0.1, 0.9]).ravel()
    plot = forest(verdict, rows, limits_around([0, verdict.estimate.beta, *typical], _ends(rows), reach=0.5))
    return Drawing(f"snp_forest_{verdict.direction}", "Each SNP's Wald ratio", plot)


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
    plot = Plot(direction_title(verdict), effect_scale(verdict, limits), up)
    reference(plot, verdict)
    heights = np.geomspace(z / half / 1.2, 1.1 * precision.max(), 40)
    for side in (-z, z):
        plot.plot(centre + side / heights, heights, Pen(GREY, 0.8, DOTTED))
    size, inside = float(np.interp(len(beta), [20, 500], [4.5, 2])), (beta > limits[0]) & (beta < limits[1])
    for chosen, pen in (
        (inside & used, Pen(COLOURS[verdict.direction], marker=MARKERS[verdict.direction], size=size)),
        (inside & ~used, Pen(GREY, marker="o", size=size, hollow=True)),
        (beta <= limits[0], Pen(GREY, marker="<", size=size)),
        (beta >= limits[1], Pen(GREY, marker=">", size=size)),
    ):
        plot.plot(beta[chosen].clip(*limits), precision[chosen], pen, clipped=False)
    return Drawing(f"funnel_{verdict.direction}", "Each SNP's Wald ratio against its precision", plot)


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
    plot = forest(verdict, [*rows, whole], limits_around(core, [0, *_ends(rows)], reach=1.5))
    return Drawing(f"leave_one_{unit}_out_{verdict.direction}", f"The estimate without each {unit}", plot)


def _compared(verdict: Verdict, rows: list[Row], name: str, title: str) -> Drawing | None:
    betas = [row.beta for row in rows if math.isfinite(row.beta)]
    if not betas:
        return None
    anchors = [row for row in rows if (row.bold or row.observational) and math.isfinite(row.low)]
    narrowest = sorted((row for row in rows if math.isfinite(row.low)), key=lambda row: row.high - row.low)[:1]
    core = [0, *np.quantile(betas, [0.25, 0.75]), *_ends(anchors or narrowest)]
    plot = forest(verdict, rows, limits_around(core, _ends(rows), reach=1.5), values=True)
    return Drawing(f"{name}_{verdict.direction}", title, plot)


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

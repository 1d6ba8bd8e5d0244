"""Scatter plots of the SNPs' effects: both directions in one, and each direction with every method's line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from prebim_core.estimates import Line, oriented
from prebim_core.report.comparison import conventional, label, snp_effects, snps_used
from prebim_core.report.figures.canvas import (
    CHARACTER,
    LEGEND_ROW,
    SMALL,
    WIDTH,
    Drawing,
    Scale,
    direction_title,
    draw_legend,
    finish,
    padded,
    panel,
)
from prebim_core.report.findings import RATIOS, Verdict, diagnostics_of
from prebim_core.report.formats import columns, counted, lettered, number, shorten
from prebim_core.report.palette import COLOURS, FURTHER, GREY, INK, MARKERS, PALE
from prebim_core.result import Result
from prebim_core.traits import Trait

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_WITH_BARS = 120
MOST_WITH_NAMES = 15
# Each line has its own dashes, so that none is known by its colour alone.
METHOD_LINES = {
    "ivw": (INK, (6, 2)),
    "mr-egger-own": ("#009e73", (6, 2, 1.5, 2)),
    "weighted-median": ("#cc79a7", (3, 1.5)),
    "weighted-mode": ("#e69f00", (1.2, 1.5)),
}
UNUSED = {"color": GREY, "marker": "o", "ls": "", "markerfacecolor": "white", "zorder": 2.5}


def scatter_plot(result: Result, verdicts: Sequence[Verdict]) -> Drawing | None:
    effects, errors = _oriented(result)
    shown = np.isfinite(effects).all(axis=0)
    if not shown.any():
        return None
    fitted = [verdict for verdict in verdicts if verdict.has_estimate]
    further = result.fits[result.primary].further_lines[: len(FURTHER)]
    roles = result.snps["role"].to_numpy()
    top = 14 + LEGEND_ROW * (len(fitted) + len(further) + int("unused" in roles))
    height = 300 + top
    labels = [
        _axis_label(trait, lettered(trait.name, letter, 26)) for trait, letter in ((result.x, "X"), (result.y, "Y"))
    ]
    axes, reach = _frame("", labels, effects[:, shown], errors[:, shown], height, top)
    rest, keys = shown.copy(), []

    def add(members: np.ndarray, text: str, style: dict[str, Any]) -> None:
        new = members & rest
        rest[new] = False
        _points(axes, effects[:, new], errors[:, new], int(shown.sum()), style)
        keys.append((f"{text} ({counted(int(members.sum()), 'SNP')})", style))

    for verdict in fitted:
        style = _line(axes, verdict, reach, oriented(verdict.direction, 0, 1))
        pair = f"{shorten(verdict.exposure.name, 14)} on {shorten(verdict.outcome.name, 14)}"
        doubt = ", tentative" if verdict.kind == "tentative" else ""
        add(roles == verdict.direction, f"{pair}: {_slope(verdict, verdict.estimate.beta)}{doubt}", style)
    for k, (line, (colour, marker)) in enumerate(zip(further, FURTHER, strict=False), 1):
        angle = np.arctan(line.slope * reach[0] / reach[1])
        ends = np.outer(reach * [np.cos(angle), np.sin(angle)], [-2, 2])
        axes.plot(*ends, color=colour, linestyle=":", linewidth=1.2)
        members = np.isin(np.arange(len(rest)), line.snps)
        add(members, f"Cluster {k}, {_reading(line)}", {"color": colour, "marker": marker, "ls": ":"})
    if rest.any():
        add(rest.copy(), "Not an instrument", UNUSED)
    draw_legend(axes.figure, keys, height - 14)

    names = [shorten(str(name), 40) for name in result.snps["snp"][shown]]
    if len(names) <= MOST_WITH_NAMES:
        _name_points(axes, axes.transData.transform(effects[:, shown].T), names)
    points = _places(axes, effects[:, shown], names, height)
    return finish(axes.figure, "snp_plane", "Each SNP's effect on Y against its effect on X", points)


def method_lines(result: Result, verdict: Verdict) -> Drawing | None:
    """The exposure across and the outcome up, for the SNPs that any of the drawn methods used."""
    others = {name: e for name, e in conventional(result, verdict).items() if name in METHOD_LINES}
    if not others and result.primary not in METHOD_LINES:
        return None
    rows = snps_used(result, verdict)
    effects, errors = (part[:, rows] for part in snp_effects(result, verdict))
    shown = np.isfinite(effects + errors).all(axis=0)
    if not shown.any():
        return None
    rows, effects, errors = rows[shown], (effects * np.where(effects[0] < 0, -1, 1))[:, shown], errors[:, shown]
    used = np.isin(rows, verdict.estimate.snps)
    top = 30 + LEGEND_ROW * (len(others) + verdict.has_estimate + int(not used.all()))
    height = 230 + top
    labels = [_axis_label(trait, shorten(trait.name, 18)) for trait in (verdict.exposure, verdict.outcome)]
    axes, reach = _frame(direction_title(verdict), labels, effects, errors, height, top)
    ends, keys = np.array([0, reach[0]]), []
    if verdict.has_estimate:
        intercept = diagnostics_of(result, verdict.direction).get("intercept", 0)
        style = _line(axes, verdict, reach, (0, 1), intercept)
        _points(axes, effects[:, used], errors[:, used], len(rows), style)
        size = counted(len(verdict.estimate.snps), "SNP")
        keys.append((f"{label(result.primary)}: {_slope(verdict, verdict.estimate.beta)} ({size})", style))
    for name, estimate in others.items():
        colour, dashes = METHOD_LINES[name]
        style = {"color": colour, "ls": (0, dashes), "linewidth": 1.3}
        intercept = diagnostics_of(result, verdict.direction, name).get("intercept", 0)
        axes.plot(ends, intercept + estimate.beta * ends, **style)
        keys.append((f"{label(name)}: {_slope(verdict, estimate.beta)} ({counted(len(estimate.snps), 'SNP')})", style))
    if not used.all():
        _points(axes, effects[:, ~used], errors[:, ~used], len(rows), UNUSED)
        keys.append((f"Not used by {label(result.primary)} ({counted(int((~used).sum()), 'SNP')})", UNUSED))
    draw_legend(axes.figure, keys, height - 30)
    points = _places(axes, effects, [shorten(str(name), 40) for name in result.snps["snp"].iloc[rows]], height)
    return finish(axes.figure, f"scatter_{verdict.direction}", "The SNPs' effects, with each method's line", points)


def _places(axes: Axes, effects: np.ndarray, names: list[str], height: float) -> tuple[tuple[float, float, str], ...]:
    places = axes.transData.transform(effects.T).tolist()
    return tuple((round(x, 1), round(height - y, 1), name) for (x, y), name in zip(places, names, strict=True))


def _axis_label(trait: Trait, name: str) -> str:
    return f"SNP's log {RATIOS[trait.scale]} for {name}" if trait.scale in RATIOS else f"SNP's effect on {name}"


def _slope(verdict: Verdict, beta: float) -> str:
    initials = "".join(word[0] for word in verdict.ratio.upper().split())
    return f"{initials} {verdict.value(beta)}".strip()


def _reading(line: Line) -> str:
    if line.rival_of == ("y_to_x",) and line.slope:
        return f"competing for Y→X: {number(1 / line.slope)}"
    return f"{'competing for X→Y:' if 'x_to_y' in line.rival_of else 'slope'} {number(line.slope)}"


def _oriented(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Effects, (2, SNPs), of the allele that raises the SNP's exposure, or else the trait that it is clearer for."""
    effects = result.snps[["beta_x", "beta_y"]].to_numpy(float).T
    errors = np.nan_to_num(result.snps[["se_x", "se_y"]].to_numpy(float).T, posinf=0)
    role = result.snps["role"].to_numpy()
    clearer_on_x = np.abs(effects[0]) * errors[1] >= np.abs(effects[1]) * errors[0]
    by_x = (role == "x_to_y") | (clearer_on_x & (role != "y_to_x"))
    return effects * np.where(np.where(by_x, effects[0], effects[1]) < 0, -1, 1), errors


def _frame(
    title: str, labels: Sequence[str], effects: np.ndarray, errors: np.ndarray, height: float, top: float
) -> tuple[Axes, np.ndarray]:
    """Axes that hold the origin and every SNP, and how far each reaches."""
    margin = np.minimum(errors, np.median(errors, axis=1, keepdims=True))
    lows, highs = (effects - margin).min(axis=1), (effects + margin).max(axis=1)
    limits = [padded(min(low, 0), max(high, 0)) for low, high in zip(lows, highs, strict=True)]
    across, up = map(Scale, labels, limits)
    axes = panel(title, across, up, size=(WIDTH, height), right=12, top=top)
    axes.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    axes.axvline(0, color=PALE, linewidth=0.8, zorder=0)
    return axes, np.abs(limits).max(axis=1)


def _line(
    axes: Axes, verdict: Verdict, reach: np.ndarray, order: tuple[int, int], intercept: float = 0
) -> dict[str, Any]:
    """Draw a direction's line and band; returns its SNPs' style. `order` gives the exposure's axis first."""
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    along, across = reach[list(order)]
    slopes = np.array([estimate.beta, estimate.ci_low, estimate.ci_high])
    ends = np.clip(slopes * along, -1e3 * across, 1e3 * across)
    dashes = "-" if estimate.status == "identified" else "--"
    line = np.array([[-along, along], intercept + np.array([-ends[0], ends[0]])])
    axes.plot(*line[list(order)], color=colour, linestyle=dashes, linewidth=1.4)
    if np.isfinite(ends).all() and not intercept:
        band = np.array([[-along, along, along, -along], [-ends[1], ends[1], ends[2], -ends[2]]])
        axes.fill(*band[list(order)], color=colour, alpha=0.16, linewidth=0)
    return {"color": colour, "marker": MARKERS[verdict.direction], "ls": dashes}


def _points(axes: Axes, effects: np.ndarray, errors: np.ndarray, total: int, style: dict[str, Any]) -> None:
    (x, y), (dx, dy), gap = effects, errors, np.full(effects.shape[1], np.nan)
    if total <= MOST_WITH_BARS:
        bars = (
            np.stack(ends, 1).ravel() for ends in ([x - dx, x + dx, gap, x, x, gap], [y, y, gap, y - dy, y + dy, gap])
        )
        axes.plot(*bars, color=style["color"], linewidth=0.7, alpha=0.45)
    size = float(np.interp(np.log10(total), [1, 2, 3, 3.7], [7, 5, 3, 1.8]))
    axes.plot(x, y, **{"zorder": 3, **style, "ls": ""}, markersize=size, markeredgewidth=size / 7)


def _name_points(axes: Axes, places: np.ndarray, names: Sequence[str]) -> None:
    """Name each point at the first of its corners that is free; one with none stays unnamed."""
    from matplotlib.transforms import Bbox

    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in places]
    for (x, y), name in zip(places, names, strict=True):
        text = shorten(name, 18)
        width = columns(text) * CHARACTER * 0.9
        for dx, dy in ((5, 4), (5, -13), (-5 - width, 4), (-5 - width, -13)):
            box = Bbox.from_bounds(x + dx, y + dy, width, 9)
            if axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                anchor = axes.transData.inverted().transform((box.x0 if dx > 0 else box.x1, box.y0 + 2))
                axes.text(anchor[0], anchor[1], text, size=SMALL, color=INK, ha="left" if dx > 0 else "right", zorder=4)
                break

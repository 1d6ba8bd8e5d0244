"""Scatter plots of the SNPs' effects: both directions in one, and each direction with every method's line."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.estimates import Line, oriented
from prebim_core.report.comparison import conventional, label, snp_effects, snps_used
from prebim_core.report.figures.plot import Plot, Scale, direction_title, padded
from prebim_core.report.figures.sheet import CHARACTER, DASHED, DOTTED, LEGEND_ROW, NOTE, WIDTH, Pen
from prebim_core.report.figures.svg import Drawing
from prebim_core.report.findings import RATIOS, Verdict, diagnostics_of
from prebim_core.report.formats import columns, counted, lettered, number, shorten
from prebim_core.report.palette import COLOURS, FURTHER, GREY, INK, MARKERS, PALE
from prebim_core.result import Result
from prebim_core.traits import Trait

MOST_WITH_BARS = 120
MOST_WITH_NAMES = 15
# Each line has its own dashes, so that none is known by its colour alone.
METHOD_LINES = {
    "ivw": Pen(INK, 1.3, (8, 2.5)),
    "mr-egger-own": Pen("#009e73", 1.3, (8, 2.5, 2, 2.5)),
    "weighted-median": Pen("#cc79a7", 1.3, DASHED),
    "weighted-mode": Pen("#e69f00", 1.5, DOTTED),
}
UNUSED = Pen(GREY, marker="o", hollow=True)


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
    plot, reach = _frame("", labels, effects[:, shown], errors[:, shown], height, top)
    rest, keys = shown.copy(), []

    def add(members: np.ndarray, text: str, pen: Pen) -> None:
        new = members & rest
        rest[new] = False
        _points(plot, effects[:, new], errors[:, new], int(shown.sum()), pen)
        keys.append((f"{text} ({counted(int(members.sum()), 'SNP')})", pen))

    for verdict in fitted:
        pen = _line(plot, verdict, reach, oriented(verdict.direction, 0, 1))
        pair = f"{shorten(verdict.exposure.name, 14)} on {shorten(verdict.outcome.name, 14)}"
        doubt = ", tentative" if verdict.kind == "tentative" else ""
        add(roles == verdict.direction, f"{pair}: {_slope(verdict, verdict.estimate.beta)}{doubt}", pen)
    for k, (line, (colour, marker)) in enumerate(zip(further, FURTHER, strict=False), 1):
        angle = np.arctan(line.slope * reach[0] / reach[1])
        ends = np.outer(reach * [np.cos(angle), np.sin(angle)], [-2, 2])
        plot.plot(ends[0], ends[1], Pen(colour, 1.2, DOTTED))
        members = np.isin(np.arange(len(rest)), line.snps)
        add(members, f"Cluster {k}, {_reading(line)}", Pen(colour, 1.2, DOTTED, marker))
    if rest.any():
        add(rest.copy(), "Not an instrument", UNUSED)
    plot.legend(keys, height - 14)

    names = [shorten(str(name), 40) for name in result.snps["snp"][shown]]
    if len(names) <= MOST_WITH_NAMES:
        _name_points(plot, plot.places(*effects[:, shown]), names)
    points = _places(plot, effects[:, shown], names)
    return Drawing("snp_plane", "Each SNP's effect on Y against its effect on X", plot, points)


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
    plot, reach = _frame(direction_title(verdict), labels, effects, errors, height, top)
    ends, keys = np.array([0, reach[0]]), []
    if verdict.has_estimate:
        intercept = diagnostics_of(result, verdict.direction).get("intercept", 0)
        pen = _line(plot, verdict, reach, (0, 1), intercept)
        _points(plot, effects[:, used], errors[:, used], len(rows), pen)
        size = counted(len(verdict.estimate.snps), "SNP")
        keys.append((f"{label(result.primary)}: {_slope(verdict, verdict.estimate.beta)} ({size})", pen))
    for name, estimate in others.items():
        pen = METHOD_LINES[name]
        intercept = diagnostics_of(result, verdict.direction, name).get("intercept", 0)
        plot.plot(ends, intercept + estimate.beta * ends, pen)
        keys.append((f"{label(name)}: {_slope(verdict, estimate.beta)} ({counted(len(estimate.snps), 'SNP')})", pen))
    if not used.all():
        _points(plot, effects[:, ~used], errors[:, ~used], len(rows), UNUSED)
        keys.append((f"Not used by {label(result.primary)} ({counted(int((~used).sum()), 'SNP')})", UNUSED))
    plot.legend(keys, height - 30)
    points = _places(plot, effects, [shorten(str(name), 40) for name in result.snps["snp"].iloc[rows]])
    return Drawing(f"scatter_{verdict.direction}", "The SNPs' effects, with each method's line", plot, points)


def _places(plot: Plot, effects: np.ndarray, names: list[str]) -> tuple[tuple[float, float, str], ...]:
    places = plot.places(*effects).tolist()
    return tuple((round(x, 1), round(plot.height - y, 1), name) for (x, y), name in zip(places, names, strict=True))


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
) -> tuple[Plot, np.ndarray]:
    """Axes that hold the origin and every SNP, and how far each reaches."""
    margin = np.minimum(errors, np.median(errors, axis=1, keepdims=True))
    lows, highs = (effects - margin).min(axis=1), (effects + margin).max(axis=1)
    limits = [padded(min(low, 0), max(high, 0)) for low, high in zip(lows, highs, strict=True)]
    across, up = map(Scale, labels, limits)
    plot = Plot(title, across, up, size=(WIDTH, height), right=12, top=top)
    plot.horizontal(0, Pen(PALE, 0.8))
    plot.vertical(0, Pen(PALE, 0.8))
    return plot, np.abs(limits).max(axis=1)


def _line(plot: Plot, verdict: Verdict, reach: np.ndarray, order: tuple[int, int], intercept: float = 0) -> Pen:
    """Draw a direction's line and band; returns its SNPs' pen. `order` gives the exposure's axis first."""
    estimate, colour = verdict.estimate, COLOURS[verdict.direction]
    along, across = reach[list(order)]
    slopes = np.array([estimate.beta, estimate.ci_low, estimate.ci_high])
    ends = np.clip(slopes * along, -1e3 * across, 1e3 * across)
    dashes = () if estimate.status == "identified" else DASHED
    line = np.array([[-along, along], intercept + np.array([-ends[0], ends[0]])])
    plot.plot(line[order[0]], line[order[1]], Pen(colour, 1.4, dashes))
    if np.isfinite(ends).all() and not intercept:
        band = np.array([[-along, along, along, -along], [-ends[1], ends[1], ends[2], -ends[2]]])
        plot.plot(band[order[0]], band[order[1]], Pen(colour, fill=True, alpha=0.16))
    return Pen(colour, 1.4, dashes, MARKERS[verdict.direction])


def _points(plot: Plot, effects: np.ndarray, errors: np.ndarray, total: int, pen: Pen) -> None:
    (x, y), (dx, dy), gap = effects, errors, np.full(effects.shape[1], np.nan)
    if total <= MOST_WITH_BARS:
        across = np.stack([x - dx, x + dx, gap, x, x, gap], 1).ravel()
        plot.plot(across, np.stack([y, y, gap, y - dy, y + dy, gap], 1).ravel(), Pen(pen.colour, 0.7, alpha=0.45))
    size = float(np.interp(np.log10(total), [1, 2, 3, 3.7], [6, 4, 2.5, 1.6]))
    plot.plot(x, y, replace(pen, width=0, size=size))


def _name_points(plot: Plot, places: np.ndarray, names: Sequence[str]) -> None:
    """Name each point at the first of its corners that is free; one with none stays unnamed."""
    taken = [np.array([place - 3, place + 3]) for place in places]  # boxes, as their lower left and upper right corners
    start, end = np.reshape(plot.frame, (2, 2))
    for place, name in zip(places, names, strict=True):
        text = shorten(name, 18)
        width = columns(text) * CHARACTER * 0.9
        for offset in ((5, 4), (5, -13), (-5 - width, 4), (-5 - width, -13)):
            low, high = box = place + offset + np.array([(0, 0), (width, 9)])
            free = not any((low < other[1]).all() and (high > other[0]).all() for other in taken)
            if free and (low >= start).all() and (high <= end).all():
                taken.append(box)
                x, font = (low[0], NOTE) if offset[0] > 0 else (high[0], replace(NOTE, anchor="end"))
                plot.write(x, low[1] + 2, text, font)
                break

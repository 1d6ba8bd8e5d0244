"""The figures of the data before the fit: QC distributions, flow charts, and the scan's Manhattan and QQ plots."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from prebim_core.notes import Step
from prebim_core.records.instruments import ScanSummary
from prebim_core.records.qc import DEGREES, Histogram, KinshipSummary
from prebim_core.report.figures.canvas import (
    SMALL,
    WIDTH,
    Drawing,
    Scale,
    blank,
    draw_box,
    draw_legend,
    draw_line,
    finish,
    padded,
    panel,
    write,
)
from prebim_core.report.formats import count, in_words, shorten, threshold
from prebim_core.report.palette import GREY, INK, SOFT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = {
    "missing_rate": "Missing rate",
    "heterozygosity": "Heterozygosity",
    "maf": "Minor allele frequency",
    "hwe": "Hardy-Weinberg test, -log10 p",
    "info": "Imputation quality",
}
LINE = 13  # the height of one line of text in a flow chart
LINEAR_UP_TO = 20  # -log10 p; beyond it the axis is logarithmic, so that one huge peak does not flatten the rest
TICKS = (0, 5, 10, 15, 20, 50, 100, 300, 1_000, 10_000, 100_000)


def distribution(units: str, measure: str, histogram: Histogram) -> Drawing | None:
    """Counts are on a log scale: the few that fail matter more than the many that pass."""
    edges, counts = histogram.edges, histogram.counts
    if not counts.any():
        return None
    label = MEASURES.get(measure, in_words(measure))
    floor, top = -0.4, max(float(np.log10(counts.max())), 1)
    heights = np.where(counts > 0, np.log10(np.maximum(counts, 1)), floor)
    limits = padded(min([edges[0], *histogram.thresholds]), max([edges[-1], *histogram.thresholds]), 0.03)
    powers = range(0, int(top) + 1, 1 if top < 5 else 2)
    ticks = {float(power): f"{10 ** (power % 3)}{('', 'k', 'M', 'G')[power // 3]}" for power in powers}
    up = Scale("Count (log scale)", (floor, top * 1.08), ticks)
    axes = panel(f"{units.capitalize()}s", Scale(label, limits), up, size=(270, 180), left=50)
    axes.fill(edges.repeat(2), np.r_[floor, heights.repeat(2), floor], color="#9aa7b4", linewidth=0)
    for value in histogram.thresholds:
        axes.axvline(value, color=INK, linewidth=1, linestyle="--")
        text = threshold(float(f"{value:.3g}"))
        axes.text(value, 1.02, text, transform=axes.get_xaxis_transform(), ha="center", size=SMALL)
    return finish(axes.figure, f"qc_{units}_{measure}", f"{label} of the {units}s")


def kinship(summary: KinshipSummary | None) -> Drawing | None:
    """One square for each bin that holds a pair, so no pair's own values are shown."""
    if summary is None or not summary.counts.any():
        return None
    rows, columns = np.nonzero(summary.counts)
    x, y = (
        (edges[k] + edges[k + 1]) / 2 for edges, k in ((summary.ibs0_edges, columns), (summary.kinship_edges, rows))
    )
    across = Scale("Share of variants with no allele in common (IBS0)", padded(0, x.max()))
    axes = panel("Related pairs", across, Scale("Kinship coefficient", (0, 0.53)), right=56, top=44)
    for degree, least in DEGREES.items():
        axes.axhline(least, color=GREY, linewidth=0.8, linestyle="--")
        axes.text(1.02, least, degree, transform=axes.get_yaxis_transform(), size=SMALL)
    power = np.minimum(np.log10(summary.counts[rows, columns]).astype(int), 2)
    for k, (colour, text) in enumerate((("#9aa7b4", "1 to 9 pairs"), ("#59646f", "10 to 99"), (INK, "100 or more"))):
        style: dict[str, Any] = {"color": colour, "marker": "s", "ls": ""}
        axes.plot(x[power == k], y[power == k], markersize=3.5, markeredgewidth=0, **style)
        draw_legend(axes.figure, [(text, style)], top=197, left=40 + 90 * k)
    return finish(axes.figure, "kinship", "Kinship against IBS0")


def flow(name: str, title: str, steps: Sequence[Step], last: str) -> Drawing | None:
    """A box for the start and one for the end, and beside the arrow between them what each filter removed."""
    if not steps:
        return None
    labels = [textwrap.wrap(shorten(step.label, 120), 36) or [""] for step in steps[1:]]
    height = 112 + sum(LINE * len(lines) + 6 for lines in labels)
    figure = blank(WIDTH, height)

    def box(y: float, total: int, label: str) -> None:
        draw_box(figure, 4, y, WIDTH - 8, 26)
        write(figure, 84, y + 9, count(total), ha="right", weight="bold")
        write(figure, 92, y + 9, shorten(label, 46))

    write(figure, 4, height - 14, title, weight="bold")
    box(height - 50, steps[0].remaining, steps[0].label)
    y = height - 70
    for step, lines in zip(steps[1:], labels, strict=True):
        font = {"color": INK if step.removed else SOFT, "size": SMALL}
        write(figure, 84, y, f"−{step.removed:,}" if step.removed > 0 else count(-step.removed), ha="right", **font)
        write(figure, WIDTH - 8, y, f"{count(step.remaining)} left", ha="right", color=SOFT, size=SMALL)
        for line in lines:
            write(figure, 92, y, line, **font)
            y -= LINE
        y -= 6
    box(8, steps[-1].remaining, last)
    draw_line(figure, [(16, height - 50), (16, 38)], color=GREY, linewidth=1, marker="v", markevery=[1])
    return finish(figure, name, f"{title}: how many each step removed")


def manhattan(scan: ScanSummary) -> Drawing | None:
    if not len(scan.pos):
        return None
    line = -math.log10(scan.threshold)
    chroms = scan.chrom.astype(str)
    names = sorted(set(chroms.tolist()), key=lambda name: (len(name), name))
    groups = [chroms == name for name in names]
    lengths = np.array([np.ptp(scan.pos[group]) + 1.0 for group in groups])
    edges = np.append(0, np.cumsum(lengths + lengths.sum() / 150))
    x, shade = np.zeros(len(scan.pos)), np.zeros(len(scan.pos), dtype=int)
    for k, group in enumerate(groups):
        x[group], shade[group] = edges[k] + scan.pos[group] - scan.pos[group].min(), k % 2
    ticks: dict[float, str] = {}
    for name, middle in zip(names, edges[:-1] + lengths / 2, strict=True):
        if middle - max(ticks, default=-math.inf) > edges[-1] / 36:
            ticks[middle] = name
    across = Scale("Chromosome", padded(0, edges[-1], 0.01), ticks)
    up = _p_scale("-log10 p", max(_largest(scan.neg_log10_p), line))
    axes = panel("Genome-wide scan", across, up, size=(560, 230))
    for k, colour in enumerate(("#33475b", "#9aa7b4")):
        _dots(axes, x[shade == k], scan.neg_log10_p[shade == k], colour)
    axes.axhline(float(_compressed(line)), color=INK, linewidth=0.8, linestyle="--")
    return finish(axes.figure, "manhattan", "Manhattan plot of the scan")


def qq(scan: ScanSummary) -> Drawing | None:
    if not len(scan.qq_expected):
        return None
    title = f"Genomic inflation λ = {scan.inflation:.2f}" if math.isfinite(scan.inflation) else "QQ plot"
    end = 1.05 * max(_largest(scan.qq_expected), 1)
    up = _p_scale("Observed -log10 p", max(_largest(scan.qq_observed), end))
    axes = panel(title, Scale("Expected -log10 p", (0, end)), up, size=(280, 230))
    axes.plot([0, end], [0, end], color=GREY, linewidth=0.8)
    _dots(axes, scan.qq_expected, scan.qq_observed, "#33475b")
    return finish(axes.figure, "qq", "QQ plot of the scan")


def _largest(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _compressed(values: np.ndarray | float) -> np.ndarray:
    return np.minimum(values, LINEAR_UP_TO) + 12 * np.log10(np.maximum(values, LINEAR_UP_TO) / LINEAR_UP_TO)


def _p_scale(label: str, top: float) -> Scale:
    ticks = {float(_compressed(tick)): str(tick) for tick in TICKS} if top > LINEAR_UP_TO else None
    return Scale(label, (0, 1.05 * float(_compressed(top))), ticks)


def _dots(axes: Axes, x: np.ndarray, neg_log10_p: np.ndarray, colour: str) -> None:
    """One dot for each cell of a grid as fine as a dot, which bounds the size of the file."""
    points = np.column_stack([x, np.minimum(_compressed(neg_log10_p), axes.get_ylim()[1])])
    points = points[np.isfinite(points).all(axis=1)]
    _, first = np.unique((axes.transData.transform(points) / 1.5).round(), axis=0, return_index=True)
    # Strokes of almost no length with round caps: one path, a third of the size of so many markers.
    strokes = points[first].repeat(3, axis=0)
    strokes[1::3, 0] += np.ptp(axes.get_xlim()) / 5000
    strokes[2::3] = np.nan
    (line,) = axes.plot(*strokes.T, color=colour, linewidth=2.6, solid_capstyle="round", snap=False)
    line.get_path().should_simplify = False

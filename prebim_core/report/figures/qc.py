"""The figures of the data before the fit: QC distributions, flow charts, and the scan's Manhattan and QQ plots."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from prebim_core.notes import Step
from prebim_core.records.instruments import ScanSummary
from prebim_core.records.qc import Histogram
from prebim_core.report.figures.canvas import WIDTH, Drawing, blank, finish, padded, panel
from prebim_core.report.formats import count, in_words, shorten, threshold
from prebim_core.report.palette import GREY, INK, PALE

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
    axes = panel(f"{units.capitalize()}s", label, "Count (log scale)", size=(270, 180), left=50)
    floor, top = -0.4, max(float(np.log10(counts.max())), 1)
    heights = np.where(counts > 0, np.log10(np.maximum(counts, 1)), floor)
    axes.fill(edges.repeat(2), np.r_[floor, heights.repeat(2), floor], color="#9aa7b4", linewidth=0)
    limits = padded(min([edges[0], *histogram.thresholds]), max([edges[-1], *histogram.thresholds]), 0.03)
    axes.set(xlim=limits, ylim=(floor, top * 1.08))
    powers = range(0, int(top) + 1, 1 if top < 5 else 2)
    axes.set_yticks(powers, [f"{10 ** (power % 3)}{('', 'k', 'M', 'G')[power // 3]}" for power in powers])
    for value in histogram.thresholds:
        axes.axvline(value, color=INK, linewidth=1, linestyle="--")
        text = threshold(float(f"{value:.3g}"))
        axes.text(value, 1.02, text, transform=axes.get_xaxis_transform(), ha="center", size=9)
    return finish(axes.figure, f"qc_{units}_{measure}", f"{label} of the {units}s")


def flow(name: str, title: str, steps: Sequence[Step], last: str) -> Drawing | None:
    """A box for the start and one for the end, and beside the arrow between them what each filter removed."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle

    if not steps:
        return None
    labels = [textwrap.wrap(shorten(step.label, 120), 44) or [""] for step in steps[1:]]
    height = 112 + sum(LINE * len(lines) + 6 for lines in labels)
    figure = blank(WIDTH, height)

    def write(x: float, y: float, text: str, **font: str) -> None:
        figure.text(x / WIDTH, 1 - y / height, text, font)

    def box(y: float, total: int, label: str) -> None:
        corner, size = (4 / WIDTH, 1 - (y + 26) / height), (1 - 8 / WIDTH, 26 / height)
        figure.add_artist(Rectangle(corner, *size, facecolor="#eef1f4", edgecolor=PALE))
        write(84, y + 17, count(total), ha="right", weight="bold")
        write(94, y + 17, shorten(label, 54))

    write(4, 14, title, weight="bold")
    box(24, steps[0].remaining, steps[0].label)
    y = 70
    for step, lines in zip(steps[1:], labels, strict=True):
        colour = INK if step.removed else GREY
        write(84, y, f"−{step.removed:,}" if step.removed > 0 else count(-step.removed), ha="right", color=colour)
        write(WIDTH - 8, y, f"{count(step.remaining)} left", ha="right", color=GREY)
        for line in lines:
            write(94, y, line, color=colour)
            y += LINE
        y += 6
    box(height - 34, steps[-1].remaining, last)
    ends = [1 - 50 / height, 38 / height]
    figure.add_artist(Line2D([16 / WIDTH] * 2, ends, color=GREY, linewidth=1, marker="v", markevery=[1]))
    return finish(figure, name, f"{title}: how many each step removed")


def manhattan(scan: ScanSummary) -> Drawing | None:
    if not len(scan.pos):
        return None
    line = -math.log10(scan.threshold)
    axes = panel("Joint test of both traits", "Chromosome", "-log10 p", size=(560, 230))
    _p_axis(axes, max(_largest(scan.neg_log10_p), line))
    names = sorted(set(scan.chrom.tolist()), key=lambda name: (len(str(name)), str(name)))
    groups = [scan.chrom == name for name in names]
    lengths = np.array([np.ptp(scan.pos[group]) + 1.0 for group in groups])
    edges = np.append(0, np.cumsum(lengths + lengths.sum() / 150))
    x, shade = np.zeros(len(scan.pos)), np.zeros(len(scan.pos), dtype=int)
    for k, group in enumerate(groups):
        x[group], shade[group] = edges[k] + scan.pos[group] - scan.pos[group].min(), k % 2
    axes.set_xlim(padded(0, edges[-1], 0.01))
    for k, colour in enumerate(("#33475b", "#9aa7b4")):
        _dots(axes, x[shade == k], scan.neg_log10_p[shade == k], colour)
    axes.axhline(line, color=INK, linewidth=0.8, linestyle="--")
    axes.xaxis.set_visible(False)
    last = -math.inf
    for name, middle in zip(names, edges[:-1] + lengths / 2, strict=True):
        if middle - last > edges[-1] / 36:
            axes.text(middle, -0.03, str(name), transform=axes.get_xaxis_transform(), ha="center", va="top", size=9)
            last = middle
    return finish(axes.figure, "manhattan", "Manhattan plot of the joint test")


def qq(scan: ScanSummary) -> Drawing | None:
    if not len(scan.qq_expected):
        return None
    title = f"Genomic inflation λ = {scan.inflation:.2f}" if math.isfinite(scan.inflation) else "QQ plot"
    axes = panel(title, "Expected -log10 p", "Observed -log10 p", size=(280, 230))
    end = 1.05 * max(_largest(scan.qq_expected), 1)
    _p_axis(axes, max(_largest(scan.qq_observed), end))
    axes.set_xlim(0, end)
    axes.plot([0, end], [0, end], color=GREY, linewidth=0.8)
    _dots(axes, scan.qq_expected, scan.qq_observed, "#33475b")
    return finish(axes.figure, "qq", "QQ plot of the joint test")


def _largest(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _compressed(values: np.ndarray | float) -> np.ndarray:
    return np.minimum(values, LINEAR_UP_TO) + 12 * np.log10(np.maximum(values, LINEAR_UP_TO) / LINEAR_UP_TO)


def _p_axis(axes: Axes, top: float) -> None:
    axes.set_ylim(0, 1.05 * float(_compressed(top)))
    if top > LINEAR_UP_TO:
        ticks = [tick for tick in TICKS if tick <= top]
        axes.set_yticks(_compressed(np.array(ticks)), [str(tick) for tick in ticks])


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

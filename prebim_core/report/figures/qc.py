"""The figures of the data before the fit: QC distributions, flow charts, and the scan's Manhattan and QQ plots."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.notes import Step
from prebim_core.records.instruments import ScanSummary
from prebim_core.records.qc import DEGREES, Histogram, KinshipSummary
from prebim_core.report.figures.plot import Plot, Scale, padded
from prebim_core.report.figures.sheet import DASHED, NOTE, SMALL, TITLE, WIDTH, Font, Pen, Sheet
from prebim_core.report.figures.svg import Drawing
from prebim_core.report.formats import count, in_words, shorten, threshold
from prebim_core.report.palette import GREY, INK, SOFT

MEASURES = {
    "missing_rate": "Missing rate",
    "heterozygosity": "Heterozygosity",
    "maf": "Minor allele frequency",
    "hwe": "Hardy-Weinberg test, -log10 p",
    "info": "Imputation quality",
}
DARK, LIGHT = "#33475b", "#9aa7b4"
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
    plot = Plot(f"{units.capitalize()}s", Scale(label, limits), up, size=(270, 180), left=50)
    plot.plot(edges.repeat(2), np.r_[floor, heights.repeat(2), floor], Pen(LIGHT, fill=True))
    for value in histogram.thresholds:
        plot.vertical(value, Pen(INK, 1, DASHED))
        text = threshold(float(f"{value:.3g}"))
        plot.write(plot.places(value, 0)[0, 0], plot.frame[3] + 3, text, Font(SMALL, anchor="middle"))
    return Drawing(f"qc_{units}_{measure}", f"{label} of the {units}s", plot)


def kinship(summary: KinshipSummary | None) -> Drawing | None:
    """One square for each bin that holds a pair, so no pair's own values are shown."""
    if summary is None or not summary.counts.any():
        return None
    rows, columns = np.nonzero(summary.counts)
    x, y = (
        (edges[k] + edges[k + 1]) / 2 for edges, k in ((summary.ibs0_edges, columns), (summary.kinship_edges, rows))
    )
    across = Scale("Share of variants with no allele in common (IBS0)", padded(0, x.max()))
    plot = Plot("Related pairs", across, Scale("Kinship coefficient", (0, 0.53)), right=56, top=44)
    for degree, least in DEGREES.items():
        plot.horizontal(least, Pen(GREY, 0.8, DASHED))
        plot.write(plot.frame[2] + 5, plot.places(0, least)[0, 1], degree, NOTE)
    power = np.minimum(np.log10(summary.counts[rows, columns]).astype(int), 2)
    for k, (colour, text) in enumerate(((LIGHT, "1 to 9 pairs"), (SOFT, "10 to 99"), (INK, "100 or more"))):
        pen = Pen(colour, marker="s", size=2.5)
        plot.plot(x[power == k], y[power == k], pen)
        plot.legend([(text, pen)], top=197, left=40 + 90 * k)
    return Drawing("kinship", "Kinship against IBS0", plot)


def flow(name: str, title: str, steps: Sequence[Step], last: str) -> Drawing | None:
    """A box for the start and one for the end, and beside the arrow between them what each filter removed."""
    if not steps:
        return None
    labels = [textwrap.wrap(shorten(step.label, 120), 36) or [""] for step in steps[1:]]
    height = 112 + sum(LINE * len(lines) + 6 for lines in labels)
    sheet = Sheet(WIDTH, height)

    def box(y: float, total: int, label: str) -> None:
        sheet.box(4, y, WIDTH - 8, 26)
        sheet.write(84, y + 9, count(total), Font(bold=True, anchor="end"))
        sheet.write(92, y + 9, shorten(label, 46))

    sheet.write(4, height - 14, title, TITLE)
    box(height - 50, steps[0].remaining, steps[0].label)
    y = height - 70
    for step, lines in zip(steps[1:], labels, strict=True):
        font = Font(SMALL, INK if step.removed else SOFT)
        change = f"−{step.removed:,}" if step.removed > 0 else count(-step.removed)
        sheet.write(84, y, change, replace(font, anchor="end"))
        sheet.write(WIDTH - 8, y, f"{count(step.remaining)} left", Font(SMALL, SOFT, anchor="end"))
        for line in lines:
            sheet.write(92, y, line, font)
            y -= LINE
        y -= 6
    box(8, steps[-1].remaining, last)
    sheet.draw([(16, height - 50), (16, 38)], Pen(GREY, 1))
    sheet.draw([(16, 38)], Pen(GREY, marker="v", size=6))
    return Drawing(name, f"{title}: how many each step removed", sheet)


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
    plot = Plot("Genome-wide scan", across, up, size=(560, 230))
    for k, colour in enumerate((DARK, LIGHT)):
        _dots(plot, x[shade == k], scan.neg_log10_p[shade == k], colour)
    plot.horizontal(float(_compressed(line)), Pen(INK, 0.8, DASHED))
    return Drawing("manhattan", "Manhattan plot of the scan", plot)


def qq(scan: ScanSummary) -> Drawing | None:
    if not len(scan.qq_expected):
        return None
    title = f"Genomic inflation λ = {scan.inflation:.2f}" if math.isfinite(scan.inflation) else "QQ plot"
    end = 1.05 * max(_largest(scan.qq_expected), 1)
    up = _p_scale("Observed -log10 p", max(_largest(scan.qq_observed), end))
    plot = Plot(title, Scale("Expected -log10 p", (0, end)), up, size=(280, 230))
    plot.plot([0, end], [0, end], Pen(GREY, 0.8))
    _dots(plot, scan.qq_expected, scan.qq_observed, DARK)
    return Drawing("qq", "QQ plot of the scan", plot)


def _largest(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)].max(initial=0))


def _compressed(values: np.ndarray | float) -> np.ndarray:
    return np.minimum(values, LINEAR_UP_TO) + 12 * np.log10(np.maximum(values, LINEAR_UP_TO) / LINEAR_UP_TO)


def _p_scale(label: str, top: float) -> Scale:
    ticks = {float(_compressed(tick)): str(tick) for tick in TICKS} if top > LINEAR_UP_TO else None
    return Scale(label, (0, 1.05 * float(_compressed(top))), ticks)


def _dots(plot: Plot, x: np.ndarray, neg_log10_p: np.ndarray, colour: str) -> None:
    """One dot for each cell of a grid as fine as a dot, which bounds the size of the file."""
    points = plot.places(x, np.minimum(_compressed(neg_log10_p), plot.y.limits[1]))
    points = points[np.isfinite(points).all(axis=1)]
    _, first = np.unique((points / 1.5).round() @ [1000, 1], return_index=True)
    # Strokes of almost no length with round ends: one path, far smaller and quicker than so many markers.
    strokes = points[first].repeat(3, axis=0)
    strokes[1::3, 0] += 0.1
    strokes[2::3] = np.nan
    plot.draw(strokes, Pen(colour, 2.6, round_ends=True), clipped=True)

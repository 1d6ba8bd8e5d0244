"""The tables and plots of `prebim benchmark`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prebim_core.accuracy.run import EXPERIMENTS, ORACLE, POOLED
from prebim_core.estimates import Settings
from prebim_core.methods.registry import METHODS
from prebim_core.report.figures.canvas import blank, drawing_style, finish
from prebim_core.report.palette import COLOURS, FURTHER, GREY, INK, PALE
from prebim_core.util.files import write_text
from prebim_core.util.tsv import write_tsv

GROSS_ERROR = 0.3
KEYS = ["experiment", "cell", "method", "direction"]
OVERVIEW = [*KEYS, "mse", "rmse_ratio", "coverage", "recall", "identified", "no_estimate"]

ARROWS = {"x_to_y": ", X→Y", "y_to_x": ", Y→X", "both": ""}
SYMBOLS = [(COLOURS["x_to_y"], "o"), (COLOURS["y_to_x"], "^"), (GREY, "x"), *FURTHER, ("#56b4e9", "v")]
ROW, TOP, BOTTOM = 19, 64, 42  # in points


def write_tables(scores: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Writes draws.tsv.gz, cells.tsv and summary.tsv, and returns the last."""
    cells = by_cell(scores)
    summary = summarize(cells)
    for name, table in (("draws.tsv.gz", scores), ("cells.tsv", cells), ("summary.tsv", summary)):
        write_tsv(folder / name, table)
    return summary


def by_cell(scores: pd.DataFrame) -> pd.DataFrame:
    """Errors, coverage and precision are over the draws with an estimate; the rest over all draws."""
    error, identified = scores["beta"] - scores["truth"], scores["status"] == "identified"
    each = pd.DataFrame(
        {
            "mse": error**2,
            "bias": error,
            "median_error": error.abs(),
            "gross_errors": (error.abs() > GROSS_ERROR).astype(float).where(error.notna()),
            "no_estimate": error.isna(),
            "coverage": scores["covered"],
            "identified": identified,
            "identified_coverage": scores["covered"].where(identified),
            **{name: scores[name] for name in ("recall", "precision", "further_line", "warned")},
        }
    ).groupby([scores[key] for key in KEYS], sort=False)
    cells = each.mean().assign(median_error=each["median_error"].median())
    cells.insert(0, "draws", each.size())
    return _with_ratio(cells.reset_index())


def summarize(cells: pd.DataFrame) -> pd.DataFrame:
    """The paper's experiments as means over their cells and directions; the others cell by cell.

    Where the direction is unknown the two stay apart, as only one of them has an effect to find.
    """
    pooled = cells["experiment"].isin(POOLED)
    both = pooled & (cells["experiment"] != "direction-unknown") & ~cells["experiment"].str.startswith("one-")
    cells = cells.assign(cell=cells["cell"].mask(pooled, "all"), direction=cells["direction"].mask(both, "both"))
    summary = cells.drop(columns=["rmse", "rmse_ratio"]).groupby(KEYS, sort=False).mean().reset_index()
    order = summary["experiment"].map(list(EXPERIMENTS).index).argsort(kind="stable")
    return _with_ratio(summary.iloc[order].reset_index(drop=True))


def _with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    """Adds the root mean squared error, and its ratio to the oracle's."""
    rmse = table["mse"] ** 0.5
    alike = [table[key] for key in KEYS if key != "method"]
    table.insert(len(KEYS) + 2, "rmse", rmse)
    table.insert(
        len(KEYS) + 3, "rmse_ratio", rmse / rmse.where(table["method"] == ORACLE).groupby(alike).transform("max")
    )
    return table


def write_plots(summary: pd.DataFrame, folder: Path) -> None:
    """paper.svg, and one for each of the other experiments."""
    # A direction without valid SNPs has no error or coverage to speak of.
    summary = summary[
        summary["recall"].notna().groupby([summary[k] for k in ("experiment", "cell", "direction")]).transform("any")
    ]
    pooled = summary["experiment"].isin(POOLED)
    labels = summary["cell"].mask(pooled, summary["experiment"]) + summary["direction"].map(ARROWS)
    with drawing_style():
        for name, table in summary.assign(label=labels).groupby(summary["experiment"].mask(pooled, "paper")):
            write_text(folder / f"{name}.svg", finish(_figure(table), name, f"Accuracy: {name}").svg)


def _figure(table: pd.DataFrame) -> Any:
    labels = list(dict.fromkeys(table["label"]))
    height = TOP + BOTTOM + ROW * len(labels)
    figure = blank(760, height)
    figure.set_facecolor("white")
    margins = {"left": 0.25, "right": 0.98, "top": 1 - TOP / height, "bottom": BOTTOM / height, "wspace": 0.08}
    error, coverage = figure.subplots(1, 2, sharey=True, gridspec_kw=margins)
    symbols = {method: SYMBOLS[k % len(SYMBOLS)] for k, method in enumerate(METHODS)} | {ORACLE: (INK, "|")}
    for k, (method, rows) in enumerate(table.groupby("method", sort=False)):
        colour, marker = symbols[method]
        style = {"color": colour, "marker": marker, "linestyle": "", "markersize": 12 if method == ORACLE else 5}
        if method in list(METHODS)[len(SYMBOLS) :]:
            style["markerfacecolor"] = "none"  # the symbols' second round
            style["marker"] = "P" if marker == "x" else marker
        heights = rows["label"].map(labels.index)
        error.plot(rows["rmse"], heights, label=method, zorder=20 - k, **style)
        coverage.plot(rows["coverage"], heights, zorder=20 - k, **style)
    error.set(xscale="log", xlabel="Root mean squared error", ylim=(len(labels) - 0.5, -0.5))
    error.xaxis.set_major_formatter("{x:g}")
    error.xaxis.set_minor_formatter("")
    error.set_xticks(
        [
            tick
            for tick in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)
            if tick > error.get_xlim()[0] and tick < error.get_xlim()[1]
        ]
    )
    error.set_yticks(np.arange(len(labels)), labels)
    coverage.set(xlim=(-0.03, 1.03), xlabel="Share of 95% intervals that hold the truth")
    coverage.axvline(Settings().level, color=GREY, linestyle=":", linewidth=1)
    for axes in (error, coverage):
        axes.grid(axis="y", color=PALE, linewidth=0.6)
    figure.legend(loc="upper center", ncols=7, handletextpad=0.1, columnspacing=0.9)
    return figure

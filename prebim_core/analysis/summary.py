"""From a table of summary statistics to a result."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prebim_core.analysis.fit import analyse_summaries
from prebim_core.analysis.options import between
from prebim_core.cohort.array_columns import FrameCells
from prebim_core.errors import InputError, first_few
from prebim_core.estimates import DEFAULT_P, Recipe
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.io.sumstats import STATISTICS, SummaryRows, find_columns, read_rows
from prebim_core.notes import Note
from prebim_core.records.instruments import MAX_INSTRUMENTS
from prebim_core.result import Result
from prebim_core.summaries import Summaries, joint_chi2

NEAR_KB = 50  # SNPs this close are seldom independent
_BELOW_THRESHOLD = "not_associated"


@dataclass(frozen=True)
class SummaryRequest:
    x: str | None = None
    y: str | None = None
    selection: Selection = field(default_factory=Selection)
    error_correlation: float = 0.0
    p: float = DEFAULT_P
    sd_x: float | None = None
    sd_y: float | None = None


def fit_summary_table(table: Any, request: SummaryRequest, recipe: Recipe) -> Result:
    """`table` is a path, a DataFrame or a mapping of columns."""
    correlation = between(request.error_correlation, "The error correlation", -1, 1)
    p = 1.0 if request.p == 1 else between(request.p, "The threshold p", 0, 1)
    sd_x, sd_y = (
        None if sd is None else between(sd, f"The standard deviation of {trait}", 0, math.inf)
        for trait, sd in (("X", request.sd_x), ("Y", request.sd_y))
    )
    rows, source = _read(table, request)
    selected, notes = request.selection.mask(rows.variants.snp, source)
    reasons = _reasons(rows, selected, correlation, p, source)
    used = np.flatnonzero(reasons == "")
    if len(used) > MAX_INSTRUMENTS:
        raise InputError(
            f"{len(used):,} SNPs of {source} pass p < {p:g}, and a fit takes at most {MAX_INSTRUMENTS:,}. "
            "They must be independent: clump them first, or lower --p."
        )
    beta_x, se_x, beta_y, se_y = np.ascontiguousarray(rows.statistics[used].T)
    x, y = replace(rows.x, sd=sd_x), replace(rows.y, sd=sd_y)
    summaries = Summaries(rows.variants.take(used), beta_x, se_x, beta_y, se_y, correlation, x, y)
    notes += _flow_notes(rows, reasons, p) + _assumption_notes(summaries, rows.one_way) + _doubts(summaries)

    result = analyse_summaries(summaries, recipe.methods, recipe.settings, name=recipe.name)
    dropped = pd.DataFrame({"snp": rows.variants.snp, "reason": reasons})[reasons != ""]
    dropped = pd.concat([dropped, result.dropped] if len(result.dropped) else [dropped], ignore_index=True)
    return replace(result, dropped=dropped, notes=(*notes, *result.notes))


def _read(table: Any, request: SummaryRequest) -> tuple[SummaryRows, str]:
    if isinstance(table, str | os.PathLike):
        from prebim_core.io.tables.reader import read_header, read_table

        path = Path(table)
        columns = find_columns(read_header(path), str(path))
        cells = read_table(path, list(columns.values()))
        return read_rows(cells, columns, str(path), request.x, request.y), str(path)
    if not isinstance(table, pd.DataFrame | Mapping):
        raise InputError(
            f"Summary statistics must be a DataFrame, a dict of columns or a path; this is a {type(table).__name__}."
        )
    frame = FrameCells(table, "The table")
    return read_rows(frame, find_columns(frame.names, frame.source), frame.source, request.x, request.y), frame.source


def _reasons(rows: SummaryRows, selected: np.ndarray, correlation: float, p: float, source: str) -> np.ndarray:
    """Why each row is left out; empty for one that is used."""
    reasons = np.full(len(selected), "", dtype=object)

    def drop(mask: np.ndarray, reason: str) -> None:
        reasons[mask & (reasons == "")] = reason

    drop(~selected, "not_selected")
    drop(~rows.keep, "mr_keep_false")
    drop(np.isnan(rows.statistics).any(axis=1), "missing_value")
    _refuse_impossible(rows, reasons == "", source)
    with np.errstate(all="ignore"):  # the rows that are dropped already may hold anything
        z = rows.statistics[:, ::2] / rows.statistics[:, 1::2]
        drop(joint_chi2(z[:, 0], z[:, 1], correlation) < -2 * math.log(p), f"{_BELOW_THRESHOLD}: joint p above {p:g}")
    copies, conflicts = _repeats(rows, reasons == "")
    drop(conflicts, "conflicting: more than one row, with different effects")
    drop(copies, "repeated: an earlier row is used")
    return reasons


def _refuse_impossible(rows: SummaryRows, used: np.ndarray, source: str) -> None:
    values = rows.statistics
    wrong = np.abs(values) > 1e100
    wrong[:, 1::2] |= values[:, 1::2] < 1e-100
    for row, column in np.argwhere(wrong & used[:, None])[:1]:
        rule = "A standard error must be above zero" if values[row, column] < 1 and column % 2 else "It must be finite"
        raise InputError(
            f"{source} has {STATISTICS[column]} = {values[row, column]:g} for {rows.variants.snp[row]}. {rule}: "
            "check that the columns are named rightly, or write NA to leave the SNP out."
        )


def _repeats(rows: SummaryRows, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows that say again what an earlier one said, perhaps of the other allele; and SNPs whose rows disagree."""
    copies, conflicts = np.zeros((2, len(used)), bool)
    at = np.flatnonzero(used)
    codes, _ = pd.factorize(rows.variants.snp[at])
    first = at[np.unique(codes, return_index=True)[1][codes]]
    ours, theirs = rows.statistics[at], rows.statistics[first]
    # Within a tenth of a standard error: two exports of one study differ in their rounding.
    slack = 0.1 * theirs[:, [1, 1, 3, 3]]
    agrees = np.any([(np.abs(ours * [s, 1, s, 1] - theirs) <= slack).all(axis=1) for s in (1, -1)], axis=0)
    copies[at], conflicts[at] = at != first, np.isin(codes, codes[~agrees])
    return copies, conflicts


def _flow_notes(rows: SummaryRows, reasons: np.ndarray, p: float) -> list[Note]:
    counts = pd.Series(reasons[reasons != ""], dtype=object).value_counts(sort=False)
    left_out = ", ".join(f"{count:,} {reason.partition(':')[0]}" for reason, count in counts.items())
    message = f"{(reasons == '').sum():,} of {len(reasons):,} rows are used, with a joint test of p < {p:g}."
    message += f" Left out: {left_out}." if left_out else ""
    if (reasons == "").sum() < 2:
        return [
            Note("warning", "summary_rows", message, "Add SNPs that are associated with either trait, or raise --p.")
        ]
    notes = [Note("info", "summary_rows", message)]
    if any(reason.startswith("conflicting") for reason in counts.index):
        names = pd.unique(rows.variants.snp[[reason.startswith("conflicting") for reason in reasons]])
        message = f"{len(names):,} SNPs were left out for having rows with different effects: {first_few(names)}."
        notes.append(Note("warning", "conflicting_rows", message, "Keep one row for each SNP."))
    return notes


def _assumption_notes(summaries: Summaries, one_way: bool) -> list[Note]:
    notes = []
    if unknown := [(trait, flag) for trait, flag in ((summaries.x, "x"), (summaries.y, "y")) if trait.sd is None]:
        message = (
            f"{' and '.join(trait.name for trait, _ in unknown)} {'are' if unknown[1:] else 'is'} assumed to be "
            "standardized (SD 1), which helps to decide each line's direction (Assumption 3). "
            f"Otherwise give {' and '.join(f'--sd-{flag}' for _, flag in unknown)}."
        )
        notes.append(Note("info", "assumed_standardized", message))
    if not summaries.error_correlation:
        message = "The two studies are assumed to share no samples. Otherwise give --error-correlation."
        notes.append(Note("info", "assumed_separate", message))
    if one_way:
        message = (
            "The table has one exposure, so it may hold no instruments for the reverse direction. "
            "For those, append the table that is harmonised the other way round."
        )
        notes.append(Note("info", "one_exposure", message))
    return notes


def _doubts(summaries: Summaries) -> list[Note]:
    """Signs that the table is not what the methods take it for."""
    notes, variants = [], summaries.variants
    placed = variants.take(np.flatnonzero((variants.chrom != "") & (variants.pos > 0)))
    placed = placed.take(np.lexsort([placed.pos, placed.chrom.astype(str)]))
    near = int(((placed.chrom[1:] == placed.chrom[:-1]) & (np.diff(placed.pos) < NEAR_KB * 1000)).sum())
    if near > len(variants) / 5:
        message = f"{near:,} of the {len(variants):,} SNPs lie within {NEAR_KB} kb of another, so they may be in LD."
        notes.append(Note("warning", "snps_in_ld", message, "Clump them: SNPs in LD make the intervals too narrow."))
    for trait, beta in ((summaries.x, summaries.beta_x), (summaries.y, summaries.beta_y)):
        if len(beta) >= 5 and beta.min() > 0 and np.mean(np.abs(beta - 1) < 0.2) >= 0.8:
            message = f"The effects on {trait.name} are all positive and near 1, as odds ratios are."
            notes.append(Note("warning", "odds_ratios", message, "If they are, give their natural logarithms."))
    return notes

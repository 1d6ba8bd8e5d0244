"""From a table of summary statistics to a result."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.options import between
from prebim_core.analysis.summary_checks import described, doubts, on_one_allele
from prebim_core.cohort.array_columns import FrameCells
from prebim_core.errors import InputError, first_few
from prebim_core.estimates import DEFAULT_P, Recipe
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.io.sumstats import SummaryRows, find_columns, read_rows
from prebim_core.methods.registry import METHODS, checked_names
from prebim_core.notes import Note
from prebim_core.qc.effects import check_effects
from prebim_core.records.instruments import MAX_INSTRUMENTS, Dropped
from prebim_core.result import Result
from prebim_core.summaries import OtherTrait, Summaries, is_significant, joint_chi2
from prebim_core.traits import SCALES, Trait

_STATISTICS = ("beta_x", "se_x", "beta_y", "se_y")


@dataclass(frozen=True)
class SummaryRequest:
    x: str | None = None
    y: str | None = None
    selection: Selection = field(default_factory=Selection)
    error_correlation: float | None = None  # None is the table's, or else 0
    p: float = DEFAULT_P
    sd_x: float | None = None
    sd_y: float | None = None
    type_x: str = ""
    type_y: str = ""
    sheet: str | None = None
    confounders: tuple[str, ...] = ()  # each has the columns beta_NAME and se_NAME
    negative_controls: tuple[str, ...] = ()


def fit_summary_table(table: Any, request: SummaryRequest, recipe: Recipe) -> Result:
    """`table` is a path, a DataFrame or a mapping of columns."""
    own_too = any(METHODS[name].own for name in checked_names(recipe.methods))
    summaries, dropped = read_summaries(table, request, own_too)
    return analyse(summaries, recipe.methods, recipe.settings, name=recipe.name, dropped=dropped)


def read_summaries(table: Any, request: SummaryRequest, own_too: bool = True) -> tuple[Summaries, list[Dropped]]:
    """The rows that some method can use, checked and on one allele, and the reason for each of the others.

    `own_too` keeps a trait's own SNPs even where they fail the joint test.
    """
    p = 1.0 if request.p == 1 else between(request.p, "The threshold p", 0, 1)
    for kind in (request.type_x, request.type_y):
        if kind not in SCALES:
            raise InputError(f'"{kind}" is not a type of trait. Give continuous, binary or survival.')
    rows, source = _read(table, request)
    given = rows.error_correlation if request.error_correlation is None else request.error_correlation
    correlation = between(given or 0.0, "The error correlation", -1, 1)
    selected, notes = request.selection.mask(rows.variants.snp, source)
    reasons = np.full(len(selected), "", dtype=object)

    def drop(mask: np.ndarray, reason: str | np.ndarray) -> None:
        np.copyto(reasons, reason, where=mask & (reasons == ""))

    drop(~selected, "not_selected")
    drop(~rows.keep, "mr_keep_false")
    complete, within = reasons == "", source.replace("The table", "the table")
    for side in (rows.x, rows.y):
        notes += check_effects({role: own[complete] for role, own in side.given.items()}, side.names, within)
    drop(np.isnan(_statistics(rows)).any(axis=1), "missing_value")
    _refuse_impossible(rows, reasons == "", source)
    rows, unfit, told = on_one_allele(rows, reasons == "", within)
    drop(unfit != "", unfit)
    complete = reasons == ""

    with np.errstate(all="ignore"):  # the rows that are dropped already may hold anything
        joint = joint_chi2(rows.x.beta / rows.x.se, rows.y.beta / rows.y.se, correlation) >= -2 * math.log(p)
    spared = _someones(rows, request.confounders) if own_too else np.zeros(len(joint), bool)
    drop(~joint & ~spared, f"not_associated: joint p above {p:g}")
    first, conflicts = _repeats(rows, reasons == "")
    drop(conflicts, "conflicting: more than one row, with different effects")
    drop(first != np.arange(len(first)), "repeated: an earlier row is used")
    used = np.flatnonzero(reasons == "")
    if len(used) > MAX_INSTRUMENTS:
        raise InputError(
            f"{len(used):,} SNPs of {source} pass p < {p:g}, and a fit takes at most {MAX_INSTRUMENTS:,}. "
            "They must be independent: clump them first, or lower --p."
        )

    traits = []
    for axis, side, other, kind, sd in (
        ("x", rows.x, rows.y, request.type_x, request.sd_x),
        ("y", rows.y, rows.x, request.type_y, request.sd_y),
    ):
        sd = side.trait.sd if sd is None else sd
        sd = None if sd is None else between(sd, f"The standard deviation of {axis.upper()}", 0, math.inf)
        trait, said = described(side, other, complete, kind, sd, axis)
        traits.append(trait)
        told += said
    beta_x, se_x, beta_y, se_y = np.ascontiguousarray(_statistics(rows)[used].T)
    eaf = np.where(np.isnan(rows.x.eaf), rows.y.eaf, rows.x.eaf)[used]
    summaries = Summaries(
        rows.variants.take(used),
        beta_x,
        se_x,
        beta_y,
        se_y,
        correlation,
        traits[0],
        traits[1],
        selected_by=None if rows.selected_by is None else _merged(rows.selected_by, first)[used],
        others=tuple(_other(rows, name, request, first).take(used) for name in rows.others),
        eaf=None if np.isnan(eaf).all() else eaf,
        joint=joint[used],
    )
    notes += told + _flow_notes(rows, reasons, joint, p) + _assumption_notes(summaries, rows.one_way)
    dropped = [Dropped(rows.variants.snp[row], reasons[row]) for row in np.flatnonzero(reasons != "")]
    return replace(summaries, notes=(*notes, *doubts(summaries))), dropped


def _read(table: Any, request: SummaryRequest) -> tuple[SummaryRows, str]:
    others = (*request.confounders, *request.negative_controls)
    if isinstance(table, str | os.PathLike):
        from prebim_core.io.tables.reader import read_header, read_table

        path = Path(table)
        columns = find_columns(read_header(path, request.sheet), path.name, others)
        cells = read_table(path, list(dict.fromkeys(columns.values())), sheet=request.sheet)
        return read_rows(cells, columns, path.name, request.x, request.y), path.name
    if not isinstance(table, pd.DataFrame | Mapping):
        raise InputError(
            f"Summary statistics must be a DataFrame, a dict of columns or a path; this is a {type(table).__name__}."
        )
    frame = FrameCells(table, "The table")
    columns = find_columns(frame.names, frame.source, others)
    return read_rows(frame, columns, frame.source, request.x, request.y), frame.source


def _statistics(rows: SummaryRows) -> np.ndarray:
    return np.column_stack([rows.x.beta, rows.x.se, rows.y.beta, rows.y.se])


def _someones(rows: SummaryRows, confounders: tuple[str, ...]) -> np.ndarray:
    """The SNPs that may be some trait's own, which the joint filter does not take from the conventional methods."""
    effects = [(rows.x.beta, rows.x.se), (rows.y.beta, rows.y.se), *(rows.others[name] for name in confounders)]
    significant = np.any([is_significant(beta, se, DEFAULT_P) for beta, se in effects], axis=0)
    return significant if rows.selected_by is None else significant | (rows.selected_by != "")


def _merged(selected_by: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A SNP that stands in one row for X and in another for Y is both's."""
    x, y, anyones = (
        np.bincount(first, mask, len(first)) > 0
        for mask in (np.isin(selected_by, ("x", "both")), np.isin(selected_by, ("y", "both")), selected_by != "")
    )
    return np.select([x & y, x, y, anyones], ["both", "x", "y", "other"], "").astype(object)


def _other(rows: SummaryRows, name: str, request: SummaryRequest, first: np.ndarray) -> OtherTrait:
    beta, se = rows.others[name]
    known = np.isfinite(beta) & np.isfinite(se) & (se > 0)
    own = None if rows.selected_by is None else np.bincount(first, rows.selected_by == name, len(first)) > 0
    return OtherTrait(
        Trait(name),
        "confounder" if name in request.confounders else "negative_control",
        np.where(known, beta, np.nan),
        np.where(known, se, np.nan),
        own if own is not None and own.any() else None,
    )


def _refuse_impossible(rows: SummaryRows, used: np.ndarray, source: str) -> None:
    values = _statistics(rows)
    wrong = np.abs(values) > 1e100
    wrong[:, 1::2] |= values[:, 1::2] < 1e-100
    for row, column in np.argwhere(wrong & used[:, None])[:1]:
        rule = "A standard error must be above zero" if values[row, column] < 1 and column % 2 else "It must be finite"
        raise InputError(
            f"{source} has {_STATISTICS[column]} = {values[row, column]:g} for {rows.variants.snp[row]}. {rule}: "
            "check that the columns are named rightly, or write NA to leave the SNP out."
        )


def _repeats(rows: SummaryRows, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each row's SNP, and the SNPs whose rows disagree. A repeat may be for the other allele."""
    firsts, conflicts = np.arange(len(used)), np.zeros(len(used), bool)
    at = np.flatnonzero(used)
    codes, _ = pd.factorize(rows.variants.snp[at])
    first = at[np.unique(codes, return_index=True)[1][codes]]
    ours, theirs = _statistics(rows)[at], _statistics(rows)[first]
    # Within a tenth of a standard error: two exports of one study differ in their rounding.
    slack = 0.1 * theirs[:, [1, 1, 3, 3]]
    agrees = np.any([(np.abs(ours * [s, 1, s, 1] - theirs) <= slack).all(axis=1) for s in (1, -1)], axis=0)
    firsts[at], conflicts[at] = first, np.isin(codes, codes[~agrees])
    return firsts, conflicts


def _flow_notes(rows: SummaryRows, reasons: np.ndarray, joint: np.ndarray, p: float) -> list[Note]:
    counts = pd.Series(reasons[reasons != ""], dtype=object).value_counts(sort=False)
    left_out = ", ".join(f"{count:,} {reason.partition(':')[0]}" for reason, count in counts.items())
    message = f"{(reasons == '').sum():,} of {len(reasons):,} rows are used, with a joint test of p < {p:g}."
    if rest := ((reasons == "") & ~joint).sum():
        message += f" Of these, {rest:,} fail it and serve only the methods that take a trait's own SNPs."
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
    traits = ((summaries.x, "x"), (summaries.y, "y"))
    if unknown := [(trait, flag) for trait, flag in traits if trait.sd is None and trait.scale == "linear"]:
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

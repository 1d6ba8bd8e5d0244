"""Pooling cohorts: checking that their moments belong together, and whether their estimates agree."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from prebim_core.analysis.align import Alignment, align, check_overlap, refuse_copies
from prebim_core.analysis.stack import add_moments
from prebim_core.analysis.tables import COLUMNS, with_diagnostics
from prebim_core.errors import InputError, first_few
from prebim_core.estimates import Jackknife, Recipe, oriented
from prebim_core.io.moments_file import Stored, read_stored
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.alleles import FREQUENCY_GAP
from prebim_core.records.instruments import Dropped, count_reasons
from prebim_core.result import Result
from prebim_core.summaries import OtherTrait
from prebim_core.traits import Trait

DISAGREE = 0.05

MomentsLike = Moments | str | os.PathLike[str]
OneOrMore = MomentsLike | Iterable[MomentsLike] | Mapping[str, MomentsLike]

SD_RATIO = 2.0  # between two cohorts, past which a trait is likely to be in different units
_GO_ON = "--allow-different-traits (in Python, allow_different_traits=True)"


@dataclass(frozen=True)
class Cohort:
    moments: Moments
    source: str  # for errors: the path as it was given
    label: str  # for tables and notes, which must hold no folder
    recipe: Recipe | None = None
    written_by: str = ""
    jackknives: tuple[Jackknife, ...] = ()


def gather(given: OneOrMore) -> list[Cohort]:
    """A mapping's keys label the cohorts; else their file names or analyses' names do, if these differ."""
    if isinstance(given, Mapping):
        items = list(given.values())
    else:
        items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items or not all(isinstance(item, Moments | str | os.PathLike) for item in items):
        raise InputError(
            "Give Moments, the path of a moments file, or a list of these. "
            "A matrix of cross-products becomes Moments with Moments(cross_products, n)."
        )
    stored = [Stored(item) if isinstance(item, Moments) else read_stored(Path(item)) for item in items]
    choices = (
        [str(key) for key in given] if isinstance(given, Mapping) else [""],
        ["" if isinstance(item, Moments) else Path(item).stem for item in items],
        [entry.recipe.name if entry.recipe else "" for entry in stored],
        [f"cohort {k + 1}" for k in range(len(items))],
    )
    labels = next(labels for labels in choices if all(labels) and len(set(labels)) == len(items))
    return [
        Cohort(source=label if isinstance(item, Moments) else str(item), label=label, **vars(entry))
        for item, entry, label in zip(items, stored, labels, strict=True)
    ]


@dataclass(frozen=True)
class Pool:
    moments: Moments
    cohorts: dict[str, Moments]  # by label, each on the shared SNPs
    dropped: tuple[Dropped, ...]


def pool_moments(
    cohorts: Sequence[MomentsLike], *, allow_different_traits: bool = False, same_strand: bool = False
) -> Moments:
    """Pool several cohorts' moments, on the SNPs that all share.

    The cross-products are added, which equals one analysis of the stacked cohorts, each with its own intercept and
    covariates. For a disease, each cohort is weighted by its information. SNPs are matched by ID and alleles, and the
    first cohort sets the effect allele.

    Parameters
    ----------
    cohorts : sequence of Moments or of paths of moments files
    allow_different_traits : bool, default False
        Pool although the traits' names, transforms or units differ.
    same_strand : bool, default False
        Trust the allele letters of A/T and C/G SNPs, rather than their frequencies.

    Returns
    -------
    Moments
        Its notes count the SNPs that were left out.

    Raises
    ------
    InputError
        If the traits differ, a cohort is given twice, or no SNP is shared.

    Examples
    --------
    >>> import numpy as np
    >>> from prebim_core import moments_of, pool_moments
    >>> rng = np.random.default_rng(1)
    >>> def cohort(n):
    ...     return moments_of(rng.binomial(2, 0.3, (n, 4)), rng.normal(size=n), rng.normal(size=n))
    >>> pooled = pool_moments([cohort(300), cohort(500)])
    >>> pooled.n, pooled.n_snps
    (800, 4)
    """
    return pool(gather(cohorts), allow_different_traits, same_strand).moments


def pool(cohorts: Sequence[Cohort], allow_different_traits: bool = False, same_strand: bool = False) -> Pool:
    if len(cohorts) == 1:
        return Pool(cohorts[0].moments, {}, ())
    sources, labels = [cohort.source for cohort in cohorts], [cohort.label for cohort in cohorts]
    refuse_copies([cohort.moments for cohort in cohorts], sources)
    oriented, notes = _match_traits(cohorts, allow_different_traits)
    notes += _design_notes(oriented, sources, labels)
    alignment = align(oriented, labels, same_strand)
    parts = alignment.cohorts
    if not parts[0].n_snps:
        raise InputError(
            f"No SNP is usable in all of {', '.join(sources)}"
            + (f" ({count_reasons(alignment.dropped)})" if alignment.dropped else "")
            + ". Give every cohort's analysis the same SNP list, with the same style of IDs."
        )
    notes += check_overlap(parts, sources, labels)
    notes += _alignment_notes(alignment) + _frequency_notes(parts) + _scale_notes(parts, labels)
    pooled = add_moments(parts, (*notes, *_cohort_notes(parts, labels)))
    return Pool(pooled, dict(zip(labels, parts, strict=True)), alignment.dropped)


def _match_traits(cohorts: Sequence[Cohort], allowed: bool) -> tuple[list[Moments], list[Note]]:
    first = cohorts[0]
    oriented, notes = [first.moments], []
    for cohort in cohorts[1:]:
        moments = cohort.moments
        names = (moments.x.name.casefold(), moments.y.name.casefold())
        exchanged = names[0] != names[1] and names == (first.moments.y.name.casefold(), first.moments.x.name.casefold())
        if exchanged and not allowed:
            raise InputError(
                f'The traits differ: {first.source} has "{first.moments.x.name}" as x and "{first.moments.y.name}" as '
                f"y, and {cohort.source} has them the other way round. To exchange them and go on, pass {_GO_ON}."
            )
        oriented.append(moments.swapped() if exchanged else moments)
        for role, ours, theirs in (("x", first.moments.x, oriented[-1].x), ("y", first.moments.y, oriented[-1].y)):
            if ours.scale != theirs.scale:
                raise InputError(
                    f"The scales differ: {role} is {_describe(ours)} in {first.source}, but {_describe(theirs)} in "
                    f"{cohort.source}. Effects on different scales cannot be pooled: give it one type in every cohort."
                )
            if _same_trait(ours, theirs):
                continue
            if not allowed:
                raise InputError(
                    f"The traits differ: {role} is {_describe(ours)} in {first.source}, but {_describe(theirs)} in "
                    f"{cohort.source}. If they are one trait in the same units, pass {_GO_ON}."
                )
            message = f"{_describe(ours)} of {first.label} was pooled with {_describe(theirs)} of {cohort.label}."
            advice = "The pooled effect has a meaning only if they are one trait in the same units."
            notes.append(Note("warning", "traits_differ", message, advice))
    return oriented, notes


def _design_notes(cohorts: Sequence[Moments], sources: Sequence[str], labels: Sequence[str]) -> list[Note]:
    within = [moments.relatives == "within_family" for moments in cohorts]
    if any(within) and not all(within):
        raise InputError(
            f"{sources[within.index(True)]} was analysed within families, and {sources[within.index(False)]} was not. "
            "Their pool would not be free of the biases that siblings remove: fit the two kinds apart."
        )
    notes = []
    for column in ("x", "y"):
        traits = [getattr(moments, column) for moments in cohorts]
        cases = [trait.case for trait in traits]
        if len(set(cases) - {""}) > 1:
            listed = ", ".join(f'"{case}" in {label}' for case, label in zip(cases, labels, strict=True) if case)
            notes.append(Note("info", "cases_differ", f"A case of {traits[0].name} is {listed}."))
    first: dict[str, tuple[OtherTrait, str]] = {}
    for moments, source in zip(cohorts, sources, strict=True):
        for theirs in moments.others:
            ours, place = first.setdefault(theirs.trait.name, (theirs, source))
            if (
                ours.role != theirs.role
                or ours.trait.scale != theirs.trait.scale
                or not _same_trait(ours.trait, theirs.trait)
            ):
                raise InputError(
                    f"{place} has the {ours.role} {_describe(ours.trait)}, and {source} the {theirs.role} "
                    f"{_describe(theirs.trait)}. Give it one role, type and transform in every cohort, or two names."
                )
    counts = Counter(other.trait.name for moments in cohorts for other in moments.others)
    if partial := [name for name, count in counts.items() if count < len(cohorts)]:
        message = f"Not every cohort has {first_few(partial)}; the SNPs' effects on each come from those that do."
        notes.append(Note("info", "other_traits_differ", message))
    return notes


def _same_trait(ours: Trait, theirs: Trait) -> bool:
    units_agree = ours.unit == theirs.unit or not (ours.unit and theirs.unit)
    return units_agree and (ours.name, ours.transform, ours.binary) == (theirs.name, theirs.transform, theirs.binary)


def _describe(trait: Trait) -> str:
    details = [f"transform {trait.transform}", trait.unit, "binary" if trait.binary else ""]
    details += [] if trait.scale == "linear" else [trait.scale.replace("_", " ")]
    return f'"{trait.name}" ({", ".join(filter(None, details))})'


def _alignment_notes(alignment: Alignment) -> list[Note]:
    parts = alignment.cohorts
    m, n = parts[0].n_snps, sum(part.n for part in parts)
    message = f"Pooled {len(parts)} cohorts: {n:,} samples, and the {m:,} SNPs that all share."
    if alignment.n_swapped:
        message += f" The counted allele of {alignment.n_swapped:,} was swapped to agree with the first cohort's."
    if alignment.n_by_frequency:
        message += f" The strand of {alignment.n_by_frequency:,} A/T or C/G SNPs was settled by frequency."
    notes = [Note("info", "pooled", message)]
    if not all(parts[0].variants.effect_allele):
        message = "The cohorts give no alleles, so SNPs of one name are taken to count the same allele in each."
        notes.append(Note("info", "alleles_unknown", message))
    if dropped := alignment.dropped:
        message = f"{len(dropped):,} SNPs were left out of the pool: {count_reasons(dropped)}."
        advice = (
            "Give every cohort the same SNP list, and turn LD pruning off where it chose different SNPs. "
            "If all cohorts are on one strand, --same-strand keeps the ambiguous ones."
        )
        notes.append(Note("warning" if len(dropped) > m / 4 else "info", "snps_not_shared", message, advice))
    return notes


def _frequency_notes(parts: Sequence[Moments]) -> list[Note]:
    frequencies = [part.eaf for part in parts if part.eaf is not None]
    if len(frequencies) < 2:
        return []
    apart = parts[0].variants.snp[np.ptp(frequencies, axis=0) > FREQUENCY_GAP]
    if not len(apart):
        return []
    message = (
        f"The cohorts' allele frequencies differ by over {FREQUENCY_GAP} at {len(apart):,} SNPs: {first_few(apart)}."
    )
    advice = "Check that every cohort counts the same allele, and that their ancestry is alike. --snps leaves SNPs out."
    return [Note("warning", "frequencies_differ", message, advice)]


def _scale_notes(parts: Sequence[Moments], labels: Sequence[str]) -> list[Note]:
    notes = []
    for column, trait in ((-2, parts[0].x), (-1, parts[0].y)):
        sds = np.sqrt([part.cross_products[column, column] / (part.n - part.n_covariates - 1) for part in parts])
        if not trait.binary and trait.scale == "linear" and sds.max() > SD_RATIO * sds.min():
            message = (
                f"The adjusted standard deviation of {trait.name} is {sds.max():.3g} in {labels[int(sds.argmax())]}, "
                f"but {sds.min():.3g} in {labels[int(sds.argmin())]}."
            )
            advice = "If its units differ, convert them, or give every cohort the transform standardize."
            notes.append(Note("warning", "scales_differ", message, advice))
    return notes


def _cohort_notes(parts: Sequence[Moments], labels: Sequence[str]) -> list[Note]:
    """The cohorts' own notes. One that not all of them have is put under its cohort's label."""
    counts = Counter(note for part in parts for note in set(part.notes))
    notes = (
        note if counts[note] == len(parts) else replace(note, message=f"{label}: {note.message}")
        for part, label in zip(parts, labels, strict=True)
        for note in part.notes
    )
    return list(dict.fromkeys(notes))


def with_cohorts(pooled: Result, alone: dict[str, Result]) -> Result:
    """`alone` holds the primary method's result in each cohort, by label."""
    columns = COLUMNS["cohorts"].split()
    cohorts = pd.concat([result.estimates.assign(cohort=label)[columns] for label, result in alone.items()])
    rows, notes = [], []
    for direction in pooled.settings.wanted:
        effect = "the effect of {} on {}".format(*oriented(direction, pooled.x.name, pooled.y.name))
        usable = cohorts[(cohorts["direction"] == direction) & (cohorts["se"] > 0) & cohorts["beta"].notna()]
        if len(usable) < 2:
            message = f"The cohorts' agreement on {effect} was not tested: fewer than two give a standard error alone."
            notes.append(Note("info", "cohorts_not_compared", message))
            continue
        q, p = cochran_q(usable["beta"].to_numpy(float), usable["se"].to_numpy(float))
        tests = {"cohort_q": q, "cohort_df": len(usable) - 1.0, "cohort_heterogeneity_p": p}
        rows += [(pooled.primary, direction, name, value) for name, value in tests.items()]
        notes.append(_verdict(effect, q, len(usable), p))
    shown = replace(pooled, cohorts=cohorts.reset_index(drop=True), notes=(*pooled.notes, *notes))
    return with_diagnostics(shown, rows)


def cochran_q(beta: np.ndarray, se: np.ndarray) -> tuple[float, float]:
    """Q = sum(((beta - mean) / se)²) about the inverse-variance mean, and its chi-square p-value (Cochran 1954)."""
    q = float((((beta - np.average(beta, weights=se**-2.0)) / se) ** 2).sum())
    return q, float(chdtrc(len(beta) - 1, q))


def _verdict(effect: str, q: float, count: int, p: float) -> Note:
    test = f"{count} cohorts, Cochran's Q = {q:.3g}, " + (f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300")
    if p >= DISAGREE:
        return Note("info", "cohorts_agree", f"No sign of heterogeneity between cohorts in {effect} ({test}).")
    advice = "Check that the traits have the same units and coding in each, and report each cohort's estimate."
    return Note("warning", "cohorts_disagree", f"The cohorts disagree on {effect} ({test}).", advice)

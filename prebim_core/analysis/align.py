"""Before cohorts are pooled: their shared SNPs on one effect allele, and whether they share samples."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import gammainc

from prebim_core.errors import InputError
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.alleles import FREQUENCY_GAP as FREQUENCY_GAP
from prebim_core.records.alleles import Fit, compare, is_palindromic, orient_by_frequency
from prebim_core.records.instruments import Dropped
from prebim_core.variants import Variants

CERTAIN = 1e-9
LIKELY = 1e-4
_REMEDY = (
    "Pooling a cohort twice would count its people twice and make the intervals too narrow: give each cohort once."
)


@dataclass(frozen=True)
class Alignment:
    cohorts: tuple[Moments, ...]  # on the shared SNPs, with the first cohort's order and alleles
    dropped: tuple[Dropped, ...]
    n_swapped: int  # SNPs whose counted allele was exchanged in some cohort
    n_by_frequency: int  # strand-ambiguous SNPs that were kept


@dataclass(frozen=True)
class _Snp:
    row: int
    name: str
    chrom: str
    alleles: tuple[str, str]  # the counted one first
    eaf: float
    n: int

    @property
    def ambiguous(self) -> bool:
        return len(self.alleles[0]) == 1 and is_palindromic(*self.alleles)


class _UnmatchedError(Exception):
    """Its text is the reason that goes into the table of dropped SNPs."""


def align(cohorts: Sequence[Moments], labels: Sequence[str], same_strand: bool = False) -> Alignment:
    """With `same_strand`, allele letters are taken as they stand, also for A/T and C/G SNPs."""
    indexes = [_by_id(moments) for moments in cohorts]
    kept: list[list[tuple[_Snp, bool]]] = []
    dropped = []
    for key, snps in indexes[0].items():
        for snp in snps:
            try:
                kept.append(
                    [
                        _match(snp, index.get(key, []), label, same_strand) if k else _itself(snp, snps, label)
                        for k, (index, label) in enumerate(zip(indexes, labels, strict=True))
                    ]
                )
            except _UnmatchedError as reason:
                dropped.append(Dropped(snp.name, str(reason)))
    kept = _each_row_once(sorted(kept, key=lambda matches: matches[0][0].row), dropped)
    dropped += _absent_from_first(indexes, kept, dropped, labels[0])

    variants = cohorts[0].variants.take(np.array([matches[0][0].row for matches in kept], np.int64))
    aligned = tuple(_recode(moments, [matches[k] for matches in kept], variants) for k, moments in enumerate(cohorts))
    n_swapped = sum(any(swap for _, swap in matches) for matches in kept)
    n_by_frequency = 0 if same_strand else sum(matches[0][0].ambiguous for matches in kept)
    return Alignment(aligned, tuple(dropped), n_swapped, n_by_frequency)


def _by_id(moments: Moments) -> dict[str, list[_Snp]]:
    index = defaultdict(list)
    variants = moments.variants
    for row, name in enumerate(variants.snp):
        alleles = (variants.effect_allele[row].upper(), variants.other_allele[row].upper())
        eaf = math.nan if moments.eaf is None else float(moments.eaf[row])
        index[_key(name, alleles)].append(_Snp(row, name, variants.chrom[row], alleles, eaf, moments.n))
    return dict(index)


def _key(name: str, alleles: tuple[str, str]) -> str:
    """An ID of the form chrom:pos:allele:allele changes when its alleles are swapped; its site does not."""
    parts = name.upper().split(":")
    if len(parts) == 4 and set(parts[2:]) == set(alleles):
        return f"{parts[0].removeprefix('CHR')}:{parts[1]}"
    return name


def _itself(snp: _Snp, namesakes: list[_Snp], label: str) -> tuple[_Snp, bool]:
    if sum(set(other.alleles) == set(snp.alleles) for other in namesakes) > 1:
        raise _UnmatchedError(f"repeated: more than once in {label}")
    return snp, False


def _match(snp: _Snp, namesakes: list[_Snp], label: str, same_strand: bool) -> tuple[_Snp, bool]:
    """The other cohort's record of `snp`, and whether it counts the other allele."""
    if not namesakes:
        raise _UnmatchedError(f"not_shared: absent from {label}")
    fits = [(other, *compare(snp.alleles, *other.alleles)) for other in namesakes]
    may_flip = not same_strand and all(len(allele) == 1 for allele in snp.alleles)
    for wanted in (Fit.SAME, Fit.OTHER_STRAND)[: 1 + may_flip]:
        found = [(other, way) for other, fit, way in fits if fit == wanted]
        if len(found) > 1:
            raise _UnmatchedError(f"repeated: more than once in {label}")
        if not found:
            continue
        other, way = found[0]
        if snp.chrom and other.chrom and snp.chrom != other.chrom:
            raise _UnmatchedError(f"chromosomes_differ: {snp.chrom}, but {other.chrom} in {label}")
        if snp.ambiguous and not same_strand and not (way := orient_by_frequency(snp.eaf, other.eaf, snp.n, other.n)):
            raise _UnmatchedError(
                f"strand_ambiguous: {_spell(snp)}, with a frequency of {snp.eaf:.2f}, and {other.eaf:.2f} in {label}"
            )
        return other, way < 0
    raise _UnmatchedError(f"alleles_differ: {_spell(snp)}, but {_spell(namesakes[0])} in {label}")


def _spell(snp: _Snp) -> str:
    return "/".join(snp.alleles) if all(snp.alleles) else "no alleles given"


def _each_row_once(kept: list[list[tuple[_Snp, bool]]], dropped: list[Dropped]) -> list[list[tuple[_Snp, bool]]]:
    """At a site with A/C and T/G under one ID, both would match another cohort's A/C."""
    uses: dict[tuple[int, int], int] = defaultdict(int)
    for matches in kept:
        for k, (snp, _) in enumerate(matches):
            uses[k, snp.row] += 1
    unique = []
    for matches in kept:
        if all(uses[k, snp.row] == 1 for k, (snp, _) in enumerate(matches)):
            unique.append(matches)
        else:
            dropped.append(Dropped(matches[0][0].name, "repeated: two variants of this ID match the same one"))
    return unique


def _absent_from_first(
    indexes: list[dict[str, list[_Snp]]], kept: list[list[tuple[_Snp, bool]]], dropped: list[Dropped], first: str
) -> list[Dropped]:
    reported = {entry.snp for entry in dropped}
    names: dict[str, None] = {}
    for k, index in enumerate(indexes[1:], start=1):
        used = {matches[k][0].row for matches in kept}
        for key, snps in index.items():
            if not any(snp.name in reported for snp in indexes[0].get(key, [])):
                names |= dict.fromkeys(snp.name for snp in snps if snp.row not in used)
    return [Dropped(name, f"not_shared: absent from {first}") for name in names]


def _recode(moments: Moments, matches: list[tuple[_Snp, bool]], variants: Variants) -> Moments:
    chosen = moments.subset([snp.row for snp, _ in matches])
    return replace(chosen.flipped(np.array([swap for _, swap in matches], dtype=bool)), variants=variants)


def fingerprints(moments: Moments) -> tuple[str, ...]:
    """One for each cohort in these moments. It survives copying, a choice of SNPs, and exchanging X and Y."""
    if moments.pooled_from:
        return moments.pooled_from
    (xx, xy), (_, yy) = moments.cross_products[-2:, -2:]
    text = f"{moments.n} {min(xx, yy):.9e} {max(xx, yy):.9e} {xy:.9e}"
    return (hashlib.sha256(text.encode()).hexdigest()[:16],)


def refuse_copies(cohorts: Sequence[Moments], sources: Sequence[str]) -> None:
    for (first, one), (second, other) in combinations(zip(cohorts, sources, strict=True), 2):
        if set(fingerprints(first)) & set(fingerprints(second)):
            raise InputError(
                f"{one} and {other} hold the same cohort: the number of samples and the traits' moments are equal. "
                + _REMEDY
            )


def check_overlap(aligned: Sequence[Moments], sources: Sequence[str], labels: Sequence[str]) -> list[Note]:
    """Finds a cohort again after other covariates, transforms or QC, by its allele frequencies."""
    notes = []
    for i, j in combinations(range(len(aligned)), 2):
        p = closeness_p(aligned[i], aligned[j])
        # Equal IDs prove nothing alone: many cohorts number their people from 1.
        same_ids = bool(aligned[i].cohort) and aligned[i].cohort == aligned[j].cohort
        evidence = "their allele frequencies are closer than those of different people would be"
        if p < (LIKELY if same_ids else CERTAIN):
            raise InputError(f"{sources[i]} and {sources[j]} hold the same cohort, or nearly: {evidence}. {_REMEDY}")
        if p < LIKELY:
            message = f"{labels[i]} and {labels[j]} may share samples: {evidence} (p = {p:.1g})."
            advice = "Remove the shared people from one cohort; otherwise the pooled intervals are too narrow."
            notes.append(Note("warning", "cohorts_overlap", message, advice))
    return notes


def closeness_p(first: Moments, second: Moments) -> float:
    """The chance that independent samples have frequencies as close as these.

    The sum of the SNPs' squared z-scores is referred to the lower tail of a scaled chi-square, with
    Satterthwaite's m² / tr(R²) degrees of freedom for the SNPs' correlation matrix R.
    """
    if first.eaf is None or second.eaf is None:
        return 1.0
    mean = (first.eaf + second.eaf) / 2
    squares = first.cross_products.diagonal()[:-2]
    rows = np.flatnonzero((mean > 0) & (mean < 1) & (squares > 0))
    if not len(rows):
        return 1.0
    variance = (mean * (1 - mean))[rows] / 2 * (1 / first.n + 1 / second.n)
    # Counts are whole numbers, so a tie stands for any gap of up to half an allele.
    gaps = np.maximum(np.abs(first.eaf - second.eaf)[rows], 0.25 / max(first.n, second.n))
    scale = np.sqrt(squares[rows])
    correlation = first.cross_products[np.ix_(rows, rows)] / np.outer(scale, scale)
    df = len(rows) ** 2 / (correlation**2).sum()
    return float(gammainc(df / 2, df * np.mean(gaps**2 / variance) / 2))

"""Holding a table of summary statistics against itself: alleles, frequencies, scales and positions."""

from dataclasses import replace

import numpy as np

from prebim_core.errors import InputError, first_few
from prebim_core.io.sumstats import Side, SummaryRows
from prebim_core.notes import Note
from prebim_core.qc.effects import compare_frequencies, fits_other_allele, implied_sd, linear_scale_warning
from prebim_core.records.alleles import Fit, compare, is_palindromic, orient_by_frequency
from prebim_core.summaries import Summaries
from prebim_core.traits import SCALES, Trait
from prebim_core.variants import Variants

NEAR = ((50, 1 / 10), (250, 1 / 3))  # kb, and the share of SNPs that clumping may leave so near to the next
_STANDARD_UNITS = ("", "sd", "z", "z-score", "zscore", "standard deviation", "unit", "units", "na")


def on_one_allele(rows: SummaryRows, used: np.ndarray, source: str) -> tuple[SummaryRows, np.ndarray, list[Note]]:
    """Y's effects for X's effect allele; why each row that cannot be turned is left out; and what was done."""
    x, y = rows.x, rows.y
    way, reasons = np.ones(len(used)), np.full(len(used), "", dtype=object)
    differ = (x.effect != y.effect) | ((x.other != y.other) & (x.other != "") & (y.other != ""))
    other_strand = False
    for k in np.flatnonzero(used & differ & (x.effect != "") & (y.effect != "")):
        one, pair = (y, x) if x.other[k] else (x, y)
        if not pair.other[k]:
            raise InputError(
                f"The effects of {rows.variants.snp[k]} in {source} are not harmonised: they are for {x.effect[k]} on "
                f"one trait and {y.effect[k]} on the other. Add the other alleles, or give both effects for one allele."
            )
        fit, way[k] = compare(tuple(filter(None, (one.effect[k], one.other[k]))), pair.effect[k], pair.other[k])
        other_strand |= fit == Fit.OTHER_STRAND
        if not way[k]:
            reasons[k] = f"allele_mismatch: {x.effect[k]}/{x.other[k]} against {y.effect[k]}/{y.other[k]}"

    palindromic = np.zeros(len(used), bool)
    palindromic[used] = list(map(is_palindromic, x.effect[used], np.where(x.other == "", y.other, x.other)[used]))
    plain = used & (way != 0) & ~(palindromic & other_strand)
    verdict, notes = _frequencies(x, y, way, plain, source)
    for k in np.flatnonzero(palindromic & other_strand & (way != 0)):  # then their letters prove nothing
        way[k] = 0 if verdict == "minor" else orient_by_frequency(x.eaf[k], y.eaf[k])
        reasons[k] = "" if way[k] else f"strand_ambiguous: {x.effect[k]}/{x.other[k]}"
    y = _turned(y, way)
    if verdict != "minor":
        odd = used & (way != 0) & fits_other_allele(x.eaf, y.eaf)
        reasons[odd] = "frequency_mismatch: the two frequencies are those of opposite alleles"
    if (lost := reasons != "").any():
        message = f"{lost.sum():,} SNPs were left out because their alleles or frequencies do not fit: "
        advice = "See dropped_snps.tsv, and check how the two studies were joined."
        notes.append(Note("warning", "alleles_differ", f"{message}{first_few(rows.variants.snp[lost])}.", advice))
    if turned := int((way < 0).sum()):
        message = f"The table was not harmonised: {turned:,} SNPs' effects were for opposite alleles, and were turned."
        advice = "If you had turned those effects already, correct or delete the second trait's allele columns."
        notes.append(Note("warning", "harmonised", message, advice))
    return replace(rows, y=y), reasons, notes


def _turned(side: Side, way: np.ndarray) -> Side:
    turn = way < 0
    return replace(side, beta=np.where(turn, -side.beta, side.beta), eaf=np.where(turn, 1 - side.eaf, side.eaf))


def _frequencies(x: Side, y: Side, way: np.ndarray, used: np.ndarray, source: str) -> tuple[str, list[Note]]:
    below_half = not all((side.eaf[used] > 0.5).any() for side in (x, y))
    verdict, share = compare_frequencies(x.eaf[used], _turned(y, way).eaf[used], below_half)
    both = f'"{x.names.get("eaf")}" and "{y.names.get("eaf")}"'
    if verdict in ("mirrored", "partly_mirrored"):
        raise InputError(
            f"In {source}, the frequencies {both} are those of opposite alleles for {share:.0%} of the SNPs that can "
            "tell, so their effects may be too. Correct the study's effect allele and harmonise again; or, if the "
            "effects are right, delete the wrong frequencies."
        )
    if verdict == "minor":
        message = (
            f"The frequencies {both} are those of opposite alleles for {share:.0%} of the SNPs. One of them is never "
            "above a half, so it is taken for the minor allele's, whichever that is."
        )
        return verdict, [Note("warning", "minor_frequencies", message, "If it is not, the table is not harmonised.")]
    if verdict == "different":
        message = f"The frequencies {both} differ widely for {share:.0%} of the SNPs: the ancestries may differ."
        return verdict, [Note("warning", "frequencies_differ", message, "Use studies of one ancestry.")]
    return verdict, []


def described(
    side: Side, other: Side, used: np.ndarray, kind: str, sd: float | None, axis: str
) -> tuple[Trait, list[Note]]:
    """The trait with its scale, size and SD. The user's `kind` and `sd` win over what the table tells."""
    trait, n = side.trait, side.n[used]
    trait = replace(trait, scale=SCALES[kind], binary=trait.binary and kind == "binary") if kind else trait
    trait = replace(trait, sd=sd, n=round(np.nanmedian(n)) if np.isfinite(n).any() else None)
    frequency = np.where(np.isnan(side.eaf), other.eaf, side.eaf)
    implied = implied_sd(side.beta[used], side.se[used], frequency[used], n)
    if trait.scale != "linear":
        return trait, linear_scale_warning(trait.name, implied)
    if sd is not None:
        return trait, []
    if implied is not None:
        message = (
            f"The SD of {trait.name} is taken as {implied:g}, from its standard errors, sample sizes and frequencies. "
            f"Otherwise give --sd-{axis} or, for a disease, --type-{axis} binary."
        )
        return replace(trait, sd=implied), [Note("info", "derived_sd", message)]
    if trait.unit.casefold().partition("(")[0].strip() not in _STANDARD_UNITS:
        message = (
            f"{trait.name} is in {trait.unit}, but its SD is not known and is taken as 1: a direction may be reversed."
        )
        return trait, [Note("warning", "unknown_sd", message, f"Give --sd-{axis}.")]
    return trait, []


def doubts(summaries: Summaries) -> list[Note]:
    """Signs that the table is not what the methods take it for."""
    notes = _in_ld(summaries.variants)
    x, y, ratio = summaries.x, summaries.y, summaries.se_y / summaries.se_x
    if len(ratio) < 10:
        return notes
    low, middle, high = np.quantile(ratio, [0.1, 0.5, 0.9])
    if high > 7 * low:  # frequency, which makes standard errors differ, cancels in the ratio
        message = f"The ratio of the two traits' standard errors varies {high / low:.2g}-fold between SNPs."
        advice = "It should follow the sample sizes alone: check that se_x and se_y hold standard errors."
        notes.append(Note("warning", "uneven_errors", message, advice))
    elif x.scale == y.scale == "linear" and None in (x.sd, y.sd):
        middle *= (x.sd or 1) / (y.sd or 1)
        if not 1 / 8 < middle < 8:
            message = (
                f"The standard errors of {y.name} are {middle:.2g} times those of {x.name}, so the traits are probably "
                "not both standardized, and a direction may be reversed."
            )
            notes.append(Note("warning", "unknown_sd", message, "Give --sd-x and --sd-y."))
    return notes


def _in_ld(variants: Variants) -> list[Note]:
    placed = variants.take(np.flatnonzero((variants.chrom != "") & (variants.pos > 0)))
    placed = placed.take(np.lexsort([placed.pos, placed.chrom.astype(str)]))
    gaps = np.diff(placed.pos)[placed.chrom[1:] == placed.chrom[:-1]]
    for kb, share in NEAR:
        if (near := int((gaps < 1000 * kb).sum())) > share * len(placed):
            message = f"{near:,} of the {len(variants):,} SNPs lie within {kb} kb of another, so they may be in LD."
            return [Note("warning", "snps_in_ld", message, "Clump them: SNPs in LD make the intervals too narrow.")]
    return []

"""The sample filters."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.notes import Note, Step
from prebim_core.qc.chromosomes import chromosome_notes
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.flow import Filter, tell_flow
from prebim_core.qc.kinship import LEAST_VARIANTS, too_few_variants
from prebim_core.qc.relatedness import with_quick_look, with_relatives
from prebim_core.qc.roster import everyone, in_every
from prebim_core.records.qc import DEGREES, Histogram, Pairs, QcSummary, SampleFilters, SampleQc
from prebim_core.records.samples import Samples
from prebim_core.util.tsv import write_tsv

PASS = "pass"
BINS = 40
_SAME_RELEASE = "Check that the genotype files are of one release, and leave out those of X and Y, which are not used."


def cohort_samples(files: Sequence[Genotypes]) -> Samples:
    """Everyone in any of the files, in order of first appearance."""
    return everyone(files)[0]


def inspect_files(
    files: Sequence[Genotypes], imputed: Sequence[Genotypes] = (), kinship: bool = False
) -> tuple[Note, ...]:
    """What sample QC would refuse or warn of without reading a call. `kinship` says whether it is to be computed."""
    if kinship and (m := sum(file.n_variants for file in files)) < LEAST_VARIANTS:
        raise too_few_variants(f"{m:,}")
    return _apply_files(files, imputed)[-1]


def sample_qc(
    files: Sequence[Genotypes],
    counts: Iterable[FileCounts] | None,
    filters: SampleFilters,
    keep: Sequence[Path],
    remove: Sequence[Path],
    kinship: Sequence[Path] | Path | Pairs | None,
    imputed: Sequence[Genotypes] = (),
    remove_relatives: bool = True,
    quick_look: bool = True,
) -> SampleQc:
    """`counts` has one entry for each file, or is None if no whole pass was made.

    Unless kinship was computed, or `quick_look` is off because it will be, a few variants are read to look for
    identical samples and relatives.
    """
    cohort, places, sieve, file_notes = _apply_files(files, imputed)
    list_notes = _apply_lists(sieve, cohort, keep, remove)
    missing_rate, heterozygosity = _rates(len(cohort), places, counts)
    histograms = _apply_rates(sieve, missing_rate, heterozygosity, filters)
    steps, notes = tell_flow(len(cohort), Counter(sieve.status.tolist()), sieve.applied, "samples")
    notes += file_notes + list_notes
    if counts is not None and np.isnan(missing_rate).all():
        message = "No autosomal variant meets qc.variant_missing in everyone, so samples' missing rates are unknown."
        advice = "Check the chromosome names, and remove failed samples from the files or raise qc.variant_missing."
        notes += (Note("warning", "missing_rate_unknown", message, advice),)
    summary = QcSummary((Step("Genotyped samples", 0, len(cohort)), *steps), histograms, notes)
    result = SampleQc(cohort, missing_rate, sieve.status, summary)
    if isinstance(kinship, Pairs):
        result = with_relatives(result, kinship.among(cohort), filters.kinship_cutoff)
    elif kinship:
        from prebim_core.io.kinship import read_kinship

        paths, least = (
            [kinship] if isinstance(kinship, Path) else kinship,
            min(filters.kinship_cutoff, DEGREES["third"]),
        )
        result = with_relatives(result, read_kinship(paths, cohort, least), filters.kinship_cutoff)
    if quick_look and not isinstance(kinship, Pairs):
        result = with_quick_look(result, files)
    if remove_relatives and result.related is not None:
        result = replace(
            result, status=np.where(result.related, "kinship", result.status), summary=result.analysed(False)[1]
        )
    return result


def _apply_files(
    files: Sequence[Genotypes], imputed: Sequence[Genotypes]
) -> tuple[Samples, list[np.ndarray], "_Sieve", tuple[Note, ...]]:
    """The cohort, each file's places in it, the filters that the files themselves imply, and their warnings."""
    cohort, places = everyone(files)
    sieve, notes = _Sieve(len(cohort)), chromosome_notes(files, imputed)
    absent = np.any([np.bincount(place, minlength=len(cohort)) == 0 for place in places], axis=0)
    sieve.apply(Filter("not_in_every_file", "Not in every genotype file", "genotypes", _SAME_RELEASE, False), absent)
    if (repeats := places[0][files[0].repeat_specimens()]).size:
        advice = "To use other specimens, keep just one of each person with plink2 --keep."
        test = Filter("repeat_specimen", "Further specimen of the same person", "genotypes", advice)
        sieve.apply(test, np.bincount(repeats, minlength=len(cohort)) > 0)
        message = f"{cohort.source} has {len(repeats):,} further specimens of its people. Each one's first SID is used."
        notes += (Note("warning", "repeat_specimens", message, advice),)
    if imputed:
        sieve.apply(Filter("not_imputed", "Not imputed", "imputed", _SAME_RELEASE), ~in_every(cohort, imputed))
    return cohort, places, sieve, notes


def write_sample_table(path: Path, sample_qc: SampleQc) -> None:
    ids = {"fid": sample_qc.samples.fid, "iid": sample_qc.samples.iid}
    write_tsv(path, {**ids, "missing_rate": sample_qc.missing_rate, "status": sample_qc.status}, empty="NA")


class _Sieve:
    """Applies filters in turn, each to those who have passed the ones before."""

    def __init__(self, n: int) -> None:
        self.status = np.full(n, PASS, dtype=object)
        self.passing = np.ones(n, bool)
        self.applied: list[Filter] = []

    def apply(self, test: Filter, fails: np.ndarray) -> None:
        if not (self.passing & ~fails).any():
            raise InputError(
                f'No sample passes QC: the filter "{test.label}" ({test.setting}) removes the last '
                f"{self.passing.sum():,} of {len(fails):,}. {test.advice}"
            )
        self.status[self.passing & fails] = test.status
        self.passing &= ~fails
        self.applied.append(test)


def _apply_lists(sieve: _Sieve, cohort: Samples, keep: Sequence[Path], remove: Sequence[Path]) -> tuple[Note, ...]:
    """Returns a warning for each list that names nobody."""
    if not (keep or remove):
        return ()
    from prebim_core.io.sample_lists import read_sample_list

    named = {path: read_sample_list(path, cohort) for path in (*keep, *remove)}
    advice = "If that is not intended, check that the list has the genotypes' sample IDs."
    if keep:
        kept = np.any([named[path] for path in keep], axis=0)
        sieve.apply(Filter("keep", "Not on the list to keep", "qc.keep", advice), ~kept)
    if remove:
        removed = np.any([named[path] for path in remove], axis=0)
        sieve.apply(Filter("remove", "On the list to remove", "qc.remove", advice), removed)
    return tuple(
        Note("warning", "list_names_nobody", f"The sample list {path.name} names no genotyped sample.", advice)
        for path, listed in named.items()
        if not listed.any()
    )


def _rates(n: int, places: list[np.ndarray], counts: Iterable[FileCounts] | None) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's missing rate, and the share of its calls that are heterozygous, over the files that it is in."""
    used, missing, heterozygous = np.zeros((3, n))
    if counts is not None:
        for place, counted in zip(places, counts, strict=True):
            used[place] += counted.n_used
            missing[place] += counted.missing
            heterozygous[place] += counted.heterozygous
    with np.errstate(invalid="ignore"):
        return missing / used, heterozygous / (used - missing)


def _apply_rates(
    sieve: _Sieve, missing_rate: np.ndarray, heterozygosity: np.ndarray, filters: SampleFilters
) -> dict[str, Histogram]:
    histograms = {}
    if len(values := _known(missing_rate, sieve.passing)):
        limit = filters.sample_missing
        histograms["missing_rate"] = _histogram(values, () if limit is None else (limit,))
        if limit is not None:
            advice = "Look for a failed batch, or raise qc.sample_missing."
            test = Filter("sample_missing", f"Missing rate above {limit:g}", "qc.sample_missing", advice)
            sieve.apply(test, missing_rate > limit)
    if len(values := _known(heterozygosity, sieve.passing)):
        bounds: tuple[float, ...] = ()
        if (sds := filters.heterozygosity_sd) is not None:
            reach = sds * values.std(ddof=1) + 1e-12 if len(values) > 1 else 1
            bounds = (float(values.mean() - reach), float(values.mean() + reach))
            advice = "Heterozygosity differs between ancestries. Analyse them apart, or raise qc.heterozygosity_sd."
            label = f"Heterozygosity over {sds:g} SD from the mean"
            test = Filter("heterozygosity_sd", label, "qc.heterozygosity_sd", advice)
            sieve.apply(test, (heterozygosity < bounds[0]) | (heterozygosity > bounds[1]))
        histograms["heterozygosity"] = _histogram(values, bounds)
    return histograms


def _known(values: np.ndarray, passing: np.ndarray) -> np.ndarray:
    """Sorted, so that sums do not depend on the order of the samples."""
    return np.sort(values[passing & ~np.isnan(values)])


def _histogram(values: np.ndarray, thresholds: tuple[float, ...]) -> Histogram:
    """The ends are rounded outwards: exact ones would be two individuals' values."""
    low, high = np.floor(50 * values[0]) / 50, np.floor(50 * values[-1] + 1) / 50
    counts, edges = np.histogram(np.clip(values, low, high), BINS, (low, high))
    return Histogram(edges, counts, thresholds)

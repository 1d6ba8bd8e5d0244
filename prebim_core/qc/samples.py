"""The sample filters."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.notes import Note, Step
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.flow import Filter, tell_flow
from prebim_core.qc.relatives import relatives_to_remove
from prebim_core.records.qc import Histogram, QcSummary, SampleFilters, SampleQc
from prebim_core.records.samples import Samples, locate
from prebim_core.util.tsv import write_tsv

PASS = "pass"
BINS = 40
_SAME_RELEASE = "Check that the genotype files are of one release, and leave out those of X and Y, which are not used."


def gather(files: Sequence[Genotypes]) -> tuple[Samples, list[np.ndarray]]:
    """Everyone, in order of first appearance, and for each file where its samples stand among them."""
    first = cohort = files[0].samples
    places = {id(first.iid): np.arange(len(first))}  # files with the same text share their arrays
    for samples in (file.samples for file in files):
        if id(samples.iid) not in places:
            place = locate(samples, cohort)
            _refuse_strangers(samples, first, ((place >= 0) & (place < len(first))).any())
            new = np.flatnonzero(place < 0)
            place[new] = len(cohort) + np.arange(len(new))
            if len(new):
                fid, iid = np.append(cohort.fid, samples.fid[new]), np.append(cohort.iid, samples.iid[new])
                cohort = Samples(fid, iid, first.source)
            places[id(samples.iid)] = place
    return cohort, [places[id(file.samples.iid)] for file in files]


def in_every(cohort: Samples, files: Sequence[Genotypes]) -> np.ndarray:
    """Whether each of the cohort is in all of these files."""
    found = np.ones(len(cohort), bool)
    for samples in {id(file.samples.iid): file.samples for file in files}.values():
        here = locate(cohort, samples) >= 0
        _refuse_strangers(samples, cohort, here.any())
        found &= here
    return found


def _refuse_strangers(samples: Samples, others: Samples, any_shared: bool | np.bool_) -> None:
    if not any_shared:
        paired = samples.has_families() and others.has_families()
        ours, theirs = (f"{side.fid[0]} {side.iid[0]}" if paired else side.iid[0] for side in (samples, others))
        raise InputError(
            f'None of the {len(samples):,} IDs in {samples.source} is in {others.source}. They look like "{ours}" and '
            f'"{theirs}": are they from the same release? Files may differ in their variants, but must be of the '
            "same people; merge batches of samples with PLINK first."
        )


def cohort_samples(files: Sequence[Genotypes]) -> Samples:
    """Everyone in any of the files, in order of first appearance."""
    return gather(files)[0]


def sample_qc(
    files: Sequence[Genotypes],
    counts: Iterable[FileCounts] | None,
    filters: SampleFilters,
    keep: Sequence[Path],
    remove: Sequence[Path],
    kinship: Path | None,
    imputed: Sequence[Genotypes] = (),
) -> SampleQc:
    """`counts` has one entry for each file, or is None if no whole pass was made."""
    cohort, places = gather(files)
    sieve = _Sieve(len(cohort))
    absent = np.any([np.bincount(place, minlength=len(cohort)) == 0 for place in places], axis=0)
    sieve.apply(Filter("not_in_every_file", "Not in every genotype file", "genotypes", _SAME_RELEASE, False), absent)
    if imputed:
        sieve.apply(Filter("not_imputed", "Not imputed", "imputed", _SAME_RELEASE), ~in_every(cohort, imputed))
    list_notes = _apply_lists(sieve, cohort, keep, remove)
    missing_rate, heterozygosity = _rates(len(cohort), places, counts)
    histograms = _apply_rates(sieve, missing_rate, heterozygosity, filters)
    if kinship:
        _apply_kinship(sieve, cohort, missing_rate, kinship, filters.kinship_cutoff)
    steps, notes = tell_flow(len(cohort), Counter(sieve.status.tolist()), sieve.applied, "samples")
    notes += list_notes
    if counts is not None and np.isnan(missing_rate).all():
        message = "No autosomal variant meets qc.variant_missing in everyone, so samples' missing rates are unknown."
        advice = "Check the chromosome names, and remove failed samples from the files or raise qc.variant_missing."
        notes += (Note("warning", "missing_rate_unknown", message, advice),)
    summary = QcSummary((Step("Genotyped samples", 0, len(cohort)), *steps), histograms, notes)
    return SampleQc(cohort, missing_rate, sieve.status, summary)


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


def _apply_kinship(sieve: _Sieve, cohort: Samples, missing_rate: np.ndarray, path: Path, cutoff: float) -> None:
    """Only pairs of which both have passed count. Ties keep the lower missing rate, then the first ID."""
    from prebim_core.io.sample_lists import read_related_pairs

    pairs = read_related_pairs(path, cohort, cutoff)
    by_id = cohort.sort_order()
    rank = np.argsort(by_id[np.argsort(missing_rate[by_id], kind="stable")])
    related = np.zeros(len(cohort), bool)
    related[relatives_to_remove(pairs[sieve.passing[pairs].all(axis=1)], rank)] = True
    advice = "This is expected in a family study. Raising qc.kinship_cutoff keeps more, and more distant, relatives."
    sieve.apply(Filter("kinship", f"Related to a kept sample (kinship {cutoff:g})", "qc.kinship", advice), related)

"""The variant filters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from prebim_core.io.genotypes.base import Genotypes, Rows, is_autosome
from prebim_core.notes import Step
from prebim_core.qc.flow import tell_flow, variant_filters
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.records.qc import Histogram, QcSummary, VariantFilters
from prebim_core.util.files import output_stream
from prebim_core.util.tsv import format_tsv
from prebim_core.variants import Variants

if TYPE_CHECKING:
    from prebim_core.io.snp_lists.exclusions import Exclusions

PASS = "pass"
ROUNDING = 1e-12  # 1 - 0.9 falls short of 0.1, and which allele is counted must not matter

COLUMNS = ("snp", "chrom", "pos", "effect_allele", "other_allele", "eaf", "missing_rate", "hwe_p", "status")
BINS = 50


@dataclass(frozen=True)
class Examined:
    variants: Variants
    stats: VariantStats
    status: np.ndarray

    def take(self, rows: Rows) -> Examined:
        return Examined(self.variants.take(rows), self.stats.take(rows), self.status[rows])


def variant_status(
    variants: Variants, stats: VariantStats, filters: VariantFilters, exclusions: Exclusions
) -> np.ndarray:
    """ "pass", or the first filter failed. A filter that has a setting goes by its name."""
    off = np.zeros(len(variants), bool)
    failures = {
        "not_autosome": ~is_autosome(variants.chrom),
        "negative_position": variants.pos < 0,
        "multiallelic": np.array(["," in allele for allele in variants.effect_allele.tolist()], bool),
        "exclude": exclusions.covers(variants),
        "variant_missing": off if filters.variant_missing is None else stats.missing_rate > filters.variant_missing,
        "maf": off if filters.maf is None else stats.maf < filters.maf - ROUNDING,
        "monomorphic": ~(stats.maf > 0),
        "info": off if filters.info is None else stats.info < filters.info,
        "hwe": off if filters.hwe is None else stats.hwe_p_at_best < filters.hwe,
    }
    first = np.argmax([*failures.values(), ~off], axis=0)
    return np.array([*failures, PASS], dtype=object)[first]


def examine(
    genotypes: Genotypes, stats: VariantStats, filters: VariantFilters, exclusions: Exclusions
) -> Iterator[Examined]:
    """The whole file, in chunks."""
    for first, variants in genotypes.iter_variants():
        own = stats.take(slice(first, first + len(variants)))
        yield Examined(variants, own, variant_status(variants, own, filters, exclusions))


def passing_rows(
    genotypes: Genotypes, stats: VariantStats, filters: VariantFilters, exclusions: Exclusions
) -> np.ndarray:
    parts = examine(genotypes, stats, filters, exclusions)
    return np.flatnonzero(np.concatenate([part.status == PASS for part in parts]))


def write_variant_table(path: Path, parts: Iterable[Examined], filters: VariantFilters) -> QcSummary:
    """Holds one part at a time."""
    statuses: Counter[str] = Counter()
    scales = _scales(filters)
    counts = {name: np.zeros(BINS, np.int64) for name in scales}
    with output_stream(path) as handle:
        handle.write(("\t".join(COLUMNS) + "\n").encode())
        for part in parts:
            measures = (part.stats.eaf, part.stats.missing_rate, part.stats.hwe_p)
            table = dict(zip(COLUMNS, [*part.variants.columns().values(), *measures, part.status], strict=True))
            handle.write(format_tsv(table, header=False, empty="NA").encode())
            statuses.update(part.status.tolist())
            for name, values in _measures(part.stats.take(np.flatnonzero(part.status != "not_autosome"))).items():
                top = scales[name][0]
                counts[name] += np.histogram(np.minimum(values[~np.isnan(values)], top), BINS, (0, top))[0]
    histograms = {
        name: Histogram(np.linspace(0, top, BINS + 1), counts[name], () if threshold is None else (threshold,))
        for name, (top, threshold) in scales.items()
        if counts[name].any()
    }
    steps, notes = tell_flow(statuses.total(), statuses, variant_filters(filters), "variants")
    return QcSummary((Step("Variants examined", 0, statuses.total()), *steps), histograms, notes)


def _scales(filters: VariantFilters) -> dict[str, tuple[float, float | None]]:
    """For each measure the top of its histogram, whose last bin takes all above, and its threshold."""
    hwe = -float(np.log10(filters.hwe)) if filters.hwe else None
    return {
        "missing_rate": (min(1, max(0.25, 2 * (filters.variant_missing or 0.5))), filters.variant_missing),
        "maf": (0.5, filters.maf),
        "hwe": (max(25, 1.5 * (hwe or 0)), hwe),
        "info": (1, filters.info),
    }


def _measures(stats: VariantStats) -> dict[str, np.ndarray]:
    hwe = np.abs(np.log10(np.maximum(stats.hwe_p_at_best, np.finfo(float).tiny)))
    return {"missing_rate": stats.missing_rate, "maf": stats.maf, "hwe": hwe, "info": stats.info}

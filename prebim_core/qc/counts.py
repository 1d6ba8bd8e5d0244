"""The pass over a genotype file that counts calls, by variant and by sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from prebim_core.io.genotypes.base import Genotypes, Rows
from prebim_core.kernels.counts import by_sample, choose_engine, sample_mask
from prebim_core.kernels.packed import packed_width
from prebim_core.util import spill
from prebim_core.util.parallel import map_blocks, rows_per_block

_MOST_ROWS = 1 << 16  # with few samples, a row's counts take more room than its calls


@dataclass(frozen=True)
class VariantCounts:
    """Sums over some set of samples."""

    calls: np.ndarray  # (variants, 3): hard calls of two copies of the effect allele, one copy and none
    called: np.ndarray  # samples with a value; more than the hard calls if some dosages are uncertain
    total: np.ndarray  # of the dosages
    squares: np.ndarray  # of the dosages

    @classmethod
    def of_calls(cls, counted: np.ndarray, n: int) -> "VariantCounts":
        """From the counts of missing, one copy and none among n samples."""
        missing, one, none = counted.T
        two = n - missing - one - none
        return cls(np.column_stack([two, one, none]), n - missing, 2.0 * two + one, 4.0 * two + one)

    @classmethod
    def of_sums(cls, sums: np.ndarray) -> "VariantCounts":
        """From the columns of `sum_dosages`."""
        return cls(sums[:, :3].astype(np.int64), sums[:, 3].astype(np.int64), sums[:, 4], sums[:, 5])

    @classmethod
    def stack(cls, parts: Iterable["VariantCounts"], total: int, scratch: Path | None) -> "VariantCounts":
        return spill.stack(parts, total, cls.of_calls(np.empty((0, 3), np.int64), 0), scratch)

    def take(self, rows: Rows) -> "VariantCounts":
        return spill.take(self, rows)

    def minus(self, other: "VariantCounts") -> "VariantCounts":
        return VariantCounts(*(getattr(self, field.name) - getattr(other, field.name) for field in fields(self)))


@dataclass(frozen=True)
class FileCounts:
    """Samples are in the file's order. Their counts cover the autosomal variants that meet `variant_missing`."""

    variants: VariantCounts  # on everyone
    n_used: int  # how many variants the samples' counts cover
    missing: np.ndarray
    heterozygous: np.ndarray


def count_file(
    genotypes: Genotypes, variant_missing: float | None, threads: int = 1, scratch: Path | None = None
) -> FileCounts:
    """With dosages, a sample is heterozygous where it is nearer to one copy than to none or two.

    The counts of a long file are kept on disk, in the folder `scratch`.
    """
    n, m, autosomal = genotypes.n_samples, genotypes.n_variants, genotypes.autosomal()
    allowed = n if variant_missing is None else np.count_nonzero(np.arange(1, n + 1) / n <= variant_missing)
    engine, mask = choose_engine(n, m), sample_mask(np.ones(n, bool))

    def count(rows: slice) -> tuple[VariantCounts, np.ndarray, int]:
        most_missing = np.where(autosomal[rows], allowed, -1)
        if genotypes.has_dosages:
            counted, of_samples = engine.sum_dosages(genotypes.dosages(rows), most_missing)
            part = VariantCounts.of_sums(counted)
        else:
            counted, of_samples = engine.count_rows_and_samples(genotypes.packed(rows), mask, most_missing)
            part = VariantCounts.of_calls(counted, n)
        return part, of_samples, int((n - part.called <= most_missing).sum())

    label, sums, n_used = f"Counting the calls in {genotypes.fileset.calls.name}", 0, 0

    def parts() -> Iterator[VariantCounts]:
        nonlocal sums, n_used
        for part, of_samples, used in map_blocks(count, m, block_rows(genotypes), label, threads):
            sums += of_samples
            n_used += used
            yield part

    variants = VariantCounts.stack(parts(), m, scratch)
    missing, heterozygous = np.asarray(sums) if genotypes.has_dosages else by_sample(np.asarray(sums), n).T
    return FileCounts(variants, n_used, missing.copy(), heterozygous.copy())


def block_rows(genotypes: Genotypes) -> int:
    row_bytes = 4 * genotypes.n_samples if genotypes.has_dosages else packed_width(genotypes.n_samples)
    return min(rows_per_block(row_bytes), _MOST_ROWS)

"""The pass over a genotype file that counts calls, by variant and by sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from prebim_core.io.genotypes.base import Genotypes, Rows
from prebim_core.kernels.counts import by_sample, choose_engine, sample_mask
from prebim_core.kernels.packed import HARD_CALL_DISTANCE, packed_width
from prebim_core.util.parallel import map_blocks, rows_per_block, split, stack

_CACHE_BYTES = 1 << 18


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
    def of_dosages(cls, dosages: np.ndarray) -> "VariantCounts":
        def count(flags: np.ndarray) -> np.ndarray:
            return np.fromiter(map(np.count_nonzero, flags), np.int64, len(flags))

        parts = []
        for rows in split(len(dosages), rows_per_block(4 * dosages.shape[1], _CACHE_BYTES)):
            part = dosages[rows]  # it stays in the processor's cache from one operation to the next
            calls = np.column_stack([count(np.abs(part - copies) <= HARD_CALL_DISTANCE) for copies in (2, 1, 0)])
            values = np.fmax(part, 0).astype(np.float64)
            total = values.sum(axis=1)
            parts.append(cls(calls, count(part >= 0), total, np.square(values, out=values).sum(axis=1)))
        return cls.stack(parts, len(dosages))

    @classmethod
    def stack(cls, parts: Iterable["VariantCounts"], total: int) -> "VariantCounts":
        return stack(parts, total, cls.of_calls(np.empty((0, 3), np.int64), 0))

    def take(self, rows: Rows) -> "VariantCounts":
        return VariantCounts(*(getattr(self, field.name)[rows] for field in fields(self)))

    def minus(self, other: "VariantCounts") -> "VariantCounts":
        return VariantCounts(*(getattr(self, field.name) - getattr(other, field.name) for field in fields(self)))


@dataclass(frozen=True)
class FileCounts:
    """Samples are in the file's order. Their counts cover the autosomal variants that meet `variant_missing`."""

    variants: VariantCounts  # on everyone
    n_used: int  # how many variants the samples' counts cover
    missing: np.ndarray
    heterozygous: np.ndarray


def count_file(genotypes: Genotypes, variant_missing: float | None, threads: int = 1) -> FileCounts:
    n = genotypes.n_samples
    allowed = n if variant_missing is None else np.count_nonzero(np.arange(1, n + 1) / n <= variant_missing)
    most_missing = np.where(genotypes.autosomal(), allowed, -1)
    counter = _DosageCounter(genotypes) if genotypes.has_dosages else _CallCounter(genotypes)
    label, sums = f"Counting the calls in {genotypes.fileset.calls.name}", 0

    def parts() -> Iterator[VariantCounts]:
        nonlocal sums
        for part, of_samples in map_blocks(
            lambda rows: counter.count(rows, most_missing[rows]),
            len(most_missing),
            block_rows(genotypes),
            label,
            threads,
        ):
            sums += of_samples
            yield part

    variants = VariantCounts.stack(parts(), genotypes.n_variants)
    missing, heterozygous = counter.by_sample(np.asarray(sums)).T
    return FileCounts(variants, int((n - variants.called <= most_missing).sum()), missing.copy(), heterozygous.copy())


def block_rows(genotypes: Genotypes) -> int:
    return rows_per_block(4 * genotypes.n_samples if genotypes.has_dosages else packed_width(genotypes.n_samples))


class _CallCounter:
    def __init__(self, genotypes: Genotypes) -> None:
        self.genotypes, self.n = genotypes, genotypes.n_samples
        self.engine, self.mask = choose_engine(self.n, genotypes.n_variants), sample_mask(np.ones(self.n, bool))

    def count(self, rows: slice, most_missing: np.ndarray) -> tuple[VariantCounts, np.ndarray]:
        counted, planes = self.engine.count_rows_and_samples(self.genotypes.packed(rows), self.mask, most_missing)
        return VariantCounts.of_calls(counted, self.n), planes

    def by_sample(self, sums: np.ndarray) -> np.ndarray:
        return by_sample(sums, self.n)


class _DosageCounter:
    """A sample is heterozygous where its dosage is nearer to one copy than to none or two."""

    def __init__(self, genotypes: Genotypes) -> None:
        self.genotypes = genotypes

    def count(self, rows: slice, most_missing: np.ndarray) -> tuple[VariantCounts, np.ndarray]:
        dosages = self.genotypes.dosages(rows)
        counts = VariantCounts.of_dosages(dosages)
        n = self.genotypes.n_samples
        missing, heterozygous = sums = np.zeros((2, n), np.int32)
        for k in np.flatnonzero(n - counts.called <= most_missing):
            missing += np.isnan(dosages[k])
            heterozygous += np.abs(dosages[k] - 1) < 0.5
        return counts, sums

    def by_sample(self, sums: np.ndarray) -> np.ndarray:
        return sums.T

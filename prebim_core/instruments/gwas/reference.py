"""The genotypes as an LD reference. Their variants are numbered through all the files, and held as whole numbers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.subset import Calls
from prebim_core.io.gwas.keys import chrom_numbers, combinations, name_keys, sites
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.records.alleles import is_palindromic
from prebim_core.records.instruments import Candidates
from prebim_core.records.samples import Samples
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

_BATCH = 50_000


class Index:
    """Finds the variants that have a key."""

    def __init__(self, keys: np.ndarray) -> None:
        self._keys = keys
        in_order = bool((keys[1:] >= keys[:-1]).all())
        self._order = None if in_order else np.argsort(keys).astype(np.int32)
        self.sorted = keys if self._order is None else keys[self._order]

    def numbers(self, places: np.ndarray) -> np.ndarray:
        return places if self._order is None else self._order[places]

    def pairs(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each place in `wanted`, once for each variant that has its key; and those variants."""
        order = np.argsort(wanted)  # a search in order stays in the processor's cache
        keys = wanted[order]
        first = np.searchsorted(self.sorted, keys)
        found = np.flatnonzero(self.sorted.take(first, mode="clip") == keys)
        counts = np.ones(len(found), np.int64)
        several = self.sorted.take(first[found] + 1, mode="clip") == keys[found]
        counts[several] = np.searchsorted(self.sorted, keys[found[several]], "right") - first[found[several]]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(order[found], counts), self.numbers(np.repeat(first[found], counts) + within)


class Reference:
    def __init__(self, files: Sequence[Genotypes], samples: Samples | None, threads: int = 1) -> None:
        """Without `samples`, it serves only to match variants."""
        self.files, self._samples, self.threads = files, samples, threads
        self.starts = np.cumsum([0, *(file.n_variants for file in files)])
        self.n_samples = math.inf if samples is None else len(samples)
        self._index(_batches(files), int(self.starts[-1]))

    def _index(self, chunks: Iterable[Variants], size: int) -> None:
        self.site, self.key, self.alleles = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int32)
        codes: dict[tuple[str, ...], int] = {}
        at = 0
        with progress("Reading the reference's variants", size) as advance:
            for chunk in chunks:
                snp, chrom, effect, other = (
                    pa.array(column, pa.string())
                    for column in (chunk.snp, chunk.chrom, chunk.effect_allele, chunk.other_allele)
                )
                rows, at = slice(at, at + len(chunk)), at + len(chunk)
                self.site[rows], self.key[rows] = sites(chrom_numbers(chrom), chunk.pos), name_keys(snp)
                which, pairs = combinations([effect, other])
                self.alleles[rows] = np.array([codes.setdefault(tuple(pair), len(codes)) for pair in pairs])[which]
                advance(len(chunk))
        self.pairs = list(codes)  # the effect and the other allele, by the codes in `alleles`
        self.palindromic = np.array([is_palindromic(*pair) for pair in self.pairs], bool)[self.alleles]

    def __len__(self) -> int:
        return len(self.site)

    @property
    def samples(self) -> Samples:
        assert self._samples is not None
        return self._samples

    @cached_property
    def by_key(self) -> Index:
        return Index(self.key)

    @cached_property
    def by_site(self) -> Index:
        return Index(self.site)

    @cached_property
    def calls(self) -> Calls:
        return Calls(self.files, self.samples)

    def numbers(self, candidates: Candidates) -> np.ndarray:
        return self.starts[candidates.file] + candidates.row

    def places(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The file and the row of each variant."""
        file = np.searchsorted(self.starts, numbers, "right") - 1
        return file, numbers - self.starts[file]

    def candidates(self, numbers: np.ndarray) -> Candidates:
        """`numbers` are in order, here and in `frequencies`."""
        file, row = self.places(numbers)
        variants = Variants.concat([self.files[k].variants(row[file == k]) for k in np.unique(file)])
        return Candidates(variants, file, row, variants.snp, np.zeros((len(row), 0), np.int8), (), (), ())

    def example(self) -> Variants:
        return self.candidates(np.zeros(1, np.int64)).variants

    def frequencies(self, numbers: np.ndarray) -> np.ndarray:
        file, row = self.places(numbers)
        stats = [
            variant_stats(self.files[k], self.samples, row[file == k], threads=self.threads) for k in np.unique(file)
        ]
        return np.concatenate([np.empty(0), *(part.eaf for part in stats)])


class Known(Reference):
    """Just these variants, whose frequencies are known already."""

    def __init__(self, variants: Variants, eaf: np.ndarray) -> None:
        self._variants, self._eaf, self.n_samples = variants, eaf, math.inf
        self._index([variants] if len(variants) else [], len(variants))

    def example(self) -> Variants:
        return self._variants.take(slice(1))

    def frequencies(self, numbers: np.ndarray) -> np.ndarray:
        return self._eaf[numbers]


def _batches(files: Sequence[Genotypes]) -> Iterator[Variants]:
    parts: list[Variants] = []
    for file in files:
        for _, chunk in file.iter_variants():
            parts.append(chunk)
            if sum(map(len, parts)) >= _BATCH:
                yield Variants.concat(parts)
                parts = []
    if sum(map(len, parts)):
        yield Variants.concat(parts)


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    return values[:: 1 + len(values) // most]

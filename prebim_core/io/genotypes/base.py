"""What every genotype format offers."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import repeat

import numpy as np

from prebim_core.errors import InputError
from prebim_core.kernels.packed import unpack_dosages
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples, locate
from prebim_core.variants import AUTOSOMES, Variants, normalize_chrom

Rows = slice | np.ndarray
Parents = tuple[np.ndarray, np.ndarray]
NO_ID = frozenset({"", "."})
FEW_VARIANTS = 200_000


class Genotypes(ABC):
    """One fileset, open for reading from any number of threads. A row is a variant; `rows` may be in any order.

    A variant with more than two alleles has the alternatives in `effect_allele`, joined by commas; QC fails it.
    """

    fileset: Fileset
    samples: Samples
    n_variants: int
    has_dosages: bool = False  # if so, statistics use `dosages`, of which `packed` is only a rounding
    n_autosomes: int | None = None  # of the species, if the file says

    @property
    def n_samples(self) -> int:
        return len(self.samples)

    @property
    def parents(self) -> Parents | None:
        """Each sample's father and mother, as IIDs within its family and "" if unknown; None if the file has none."""
        return None

    def repeat_specimens(self) -> np.ndarray:
        """Whether the file says of each sample that it is a further specimen of another's person."""
        return np.zeros(self.n_samples, bool)

    @abstractmethod
    def iter_variants(self) -> Iterator[tuple[int, Variants]]:
        """All variants in file order, in chunks, each with its first row."""

    def autosomal(self) -> np.ndarray:
        """Whether each variant is on an autosome, and not marked to be skipped."""
        return np.concatenate([is_used(chunk) for _, chunk in self.iter_variants()])

    def chromosomes(self) -> Counter[str] | None:
        """The variants on each. A long file is taken at its name if its first variants agree, and else not known."""
        counts: Counter[str] = Counter()
        for _, chunk in self.iter_variants():
            counts.update(chunk.chrom.tolist())
            if self.n_variants > FEW_VARIANTS:
                named = set(map(normalize_chrom, re.findall(r"\d+|[XY]", self.fileset.calls.stem)))
                return Counter({min(counts): self.n_variants}) if len(counts) == 1 and min(counts) in named else None
        return counts

    @abstractmethod
    def variants(self, rows: np.ndarray) -> Variants:
        """The variants in these rows. It may pass over the variant file, so ask for many at once."""

    @abstractmethod
    def packed(self, rows: Rows) -> np.ndarray:
        """(variants, ceil(samples / 4)) bytes in the coding of a .bed; perhaps read-only; padding bits unspecified."""

    def dosages(self, rows: Rows) -> np.ndarray:
        """(variants, samples) float32 copies of the effect allele, NaN for missing."""
        return unpack_dosages(self.packed(rows), self.n_samples)

    @abstractmethod
    def verify(self) -> None:
        """Looks for faults that opening does not show, in seconds, and raises InputError for the first."""

    def columns(self, samples: Samples) -> np.ndarray:
        """Where these samples, which passed QC and so are in every file, stand in this one."""
        if np.array_equal(samples.iid, self.samples.iid) and np.array_equal(samples.fid, self.samples.fid):
            return np.arange(len(samples))
        # Usually both IDs are spelt as here, which is quicker to confirm than to match by the general rule.
        row_of = dict(zip(self.samples.iid.tolist(), range(self.n_samples), strict=True))
        columns = np.fromiter(map(row_of.get, samples.iid.tolist(), repeat(-1)), np.int64, len(samples))
        if len(row_of) < self.n_samples or (columns < 0).any() or (self.samples.fid[columns] != samples.fid).any():
            columns = locate(samples, self.samples)
        if absent := np.count_nonzero(columns < 0):
            raise InputError(f"{self.samples.source} lacks {absent:,} of the samples. Has it changed? Run again.")
        return columns

    def row_numbers(self, rows: Rows) -> np.ndarray:
        if isinstance(rows, slice):
            return np.arange(*rows.indices(self.n_variants))
        numbers = np.asarray(rows, dtype=np.int64)
        if len(numbers) and not (numbers.min() >= 0 and numbers.max() < self.n_variants):
            raise IndexError(f"{self.fileset.calls.name} has only {self.n_variants} variants")
        return numbers


def make_variants(
    snp: list[str],
    chrom: list[str],
    pos: np.ndarray,
    effect: list[str],
    other: list[str],
    spell: Callable[[str], str] = normalize_chrom,
) -> Variants:
    """Variants from a file's own columns: one spelling for each chromosome, and a name for those that have none."""
    spelling = {name: spell(name) for name in set(chrom)}
    if any(name != normal for name, normal in spelling.items()):
        chrom = [spelling[name] for name in chrom]
    if not NO_ID.isdisjoint(snp):
        places = zip(snp, chrom, pos.tolist(), other, effect, strict=True)
        snp = [f"{c or 0}:{p}:{o}:{e}" if name in NO_ID else name for name, c, p, o, e in places]
    return Variants(text_array(snp), text_array(chrom), pos, text_array(effect), text_array(other))


def text_array(cells: list[str]) -> np.ndarray:
    return np.fromiter(cells, dtype=object, count=len(cells))


def is_used(variants: Variants) -> np.ndarray:
    """PLINK marks a variant to skip by a negative position."""
    return is_autosome(variants.chrom) & (variants.pos >= 0)


def is_autosome(chrom: np.ndarray) -> np.ndarray:
    return np.fromiter(map(frozenset(AUTOSOMES).__contains__, chrom.tolist()), bool, len(chrom))

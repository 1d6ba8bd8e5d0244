"""The variants on which samples are compared: common, well called, and in random order."""

from collections.abc import Iterator, Sequence

import numpy as np

from prebim_core.io.genotypes.base import Genotypes, is_used
from prebim_core.kernels.counts import choose_engine, sample_mask
from prebim_core.kernels.packed import packed_width, select_samples
from prebim_core.kernels.planes import PANEL_VARIANTS, to_panel
from prebim_core.records.samples import Samples
from prebim_core.util.parallel import map_in_order, rows_per_block, split
from prebim_core.variants import Variants

LEAST_MAF = 0.01
TRIED = 4  # variants, at most, for each that is wanted


def read_panels(
    files: Sequence[Genotypes], samples: Samples, n_panels: int, most_missing: float, threads: int = 1
) -> Iterator[tuple[np.ndarray, Variants]]:
    """Up to `n_panels` panels of `kernels.planes` for these samples, each with its variants. Only the last is not full.

    An uncertain dosage is a missing call, as for PLINK 2.
    """
    file, row, variants = _candidates(files, TRIED * n_panels * PANEL_VARIANTS)
    read = _Reader(files, samples, most_missing, len(row))
    packed = np.empty((PANEL_VARIANTS, packed_width(files[0].n_samples)), np.uint8)
    taken: list[int] = []
    blocks = split(len(row), min(rows_per_block(packed.shape[1]), PANEL_VARIANTS // 8))
    parts = map_in_order(lambda block: read(file[block], row[block]), blocks, threads)
    for block, (calls, good) in zip(blocks, parts, strict=True):
        for k in np.flatnonzero(good).tolist():
            packed[len(taken)] = calls[k]
            taken.append(block.start + k)
            if len(taken) == PANEL_VARIANTS:
                yield read.chosen(to_panel(packed, threads)), variants.take(np.array(taken))
                taken, n_panels = [], n_panels - 1
                if not n_panels:
                    return
    if taken:
        yield read.chosen(to_panel(packed[: len(taken)], threads)), variants.take(np.array(taken))


def _candidates(files: Sequence[Genotypes], most: int) -> tuple[np.ndarray, np.ndarray, Variants]:
    """The file and row of a random draw of the autosomal variants with two alleles. The draw is always the same."""
    starts = np.cumsum([0, *(one.n_variants for one in files)])
    drawn = np.random.default_rng(0).choice(starts[-1], min(starts[-1], most), replace=False)
    ordered = np.sort(drawn)
    parts = np.split(ordered, np.searchsorted(ordered, starts[1:-1]))
    variants = Variants.concat([one.variants(parts[k] - starts[k]) for k, one in enumerate(files) if len(parts[k])])
    variants = variants.take(np.searchsorted(ordered, drawn))
    usable = np.flatnonzero(is_used(variants) & np.array(["," not in one for one in variants.effect_allele.tolist()]))
    file = np.searchsorted(starts, drawn[usable], "right") - 1
    return file, drawn[usable] - starts[file], variants.take(usable)


class _Reader:
    """Rows in the first file's order of samples, and whether each is common and well called among the chosen ones."""

    def __init__(self, files: Sequence[Genotypes], samples: Samples, most_missing: float, n_rows: int) -> None:
        first = files[0]
        self.files, self.columns, self.most_missing = files, first.columns(samples), most_missing
        self.mask = sample_mask(np.bincount(self.columns, minlength=first.n_samples) > 0)
        self.count_rows = choose_engine(first.n_samples, n_rows).count_rows
        self.elsewhere: dict[int, np.ndarray] = {}  # files with the same text share their IDs
        for file in files:
            if file.samples.iid is not first.samples.iid and id(file.samples.iid) not in self.elsewhere:
                self.elsewhere[id(file.samples.iid)] = columns = np.zeros(first.n_samples, np.int64)
                columns[self.columns] = file.columns(samples)

    def chosen(self, panel: np.ndarray) -> np.ndarray:
        in_place = np.array_equal(self.columns, np.arange(len(self.columns)))
        return panel[: len(self.columns)] if in_place else panel[self.columns]

    def __call__(self, file: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        packed = np.empty((len(row), packed_width(self.files[0].n_samples)), np.uint8)
        for k in np.unique(file).tolist():
            own, columns = self.files[k].packed(row[file == k]), self.elsewhere.get(id(self.files[k].samples.iid))
            packed[file == k] = own if columns is None else select_samples(own, columns)
        n, (missing, one, none) = len(self.columns), self.count_rows(packed, self.mask).T
        alleles = 2 * (n - missing)
        minor = np.minimum(one + 2 * none, alleles - one - 2 * none)
        return packed, (missing / n <= self.most_missing) & (minor / np.maximum(alleles, 1) >= LEAST_MAF)

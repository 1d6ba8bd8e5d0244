"""Passes over the instruments' calls, a block of samples at a time."""

from collections.abc import Callable, Mapping

import numpy as np

from prebim_core.errors import first_few
from prebim_core.notes import Note
from prebim_core.util.parallel import split

# From a slice of the samples to their (samples, SNPs) allele counts, NaN where missing.
Reader = Callable[[slice], np.ndarray]

BLOCK_CELLS = 16_000_000
LEAST_LEVEL = 30  # samples, for a level's allele frequencies to be compared
CHANCE_Z = 6.0
GROSS_GAP, UNUSUAL_GAP = 0.3, 0.1  # in allele frequency: whatever the other SNPs do, and where they differ far less


def sample_blocks(n: int, m: int) -> list[slice]:
    return split(n, max(BLOCK_CELLS // (m + 2), 1))


def centred(calls: np.ndarray, means: np.ndarray) -> np.ndarray:
    """A float64 copy with zeros for the missing calls, which sets them to the mean."""
    values = np.subtract(calls, np.nan_to_num(means), dtype=np.float64)
    np.copyto(values, 0, where=np.isnan(calls))
    return values


def subset_reader(read: Reader, rows: np.ndarray, m: int) -> Reader:
    """For some of the samples, whose `rows` rise. However sparse they are, no more than a block is read at once."""

    def read_subset(part: slice) -> np.ndarray:
        wanted, pieces = rows[part], []
        for block in sample_blocks(int(wanted[-1]) + 1, m):
            if len(own := wanted[slice(*np.searchsorted(wanted, [block.start, block.stop]))]):
                pieces.append(read(slice(int(own[0]), int(own[-1]) + 1))[own - own[0]])
        return np.concatenate(pieces)

    return read_subset


class Tally:
    """A reader that sums the calls as they first go by: of all samples, and in each level of the `categories`."""

    def __init__(self, read: Reader, n: int, m: int, categories: Mapping[str, np.ndarray]) -> None:
        self._read, self._n, self._m, self._seen = read, n, m, 0
        self._categories = categories
        self._levels = {
            name: np.flatnonzero(np.bincount(codes) >= LEAST_LEVEL)[:, None] for name, codes in categories.items()
        }
        self._sums, self._called = np.zeros((2, 1 + sum(map(len, self._levels.values())), m))

    def __call__(self, rows: slice) -> np.ndarray:
        calls = self._read(rows)
        if rows.start == self._seen:
            for part in split(len(calls), 512):
                members = [self._categories[name][rows][part] == levels for name, levels in self._levels.items()]
                indicators = np.vstack([np.ones((1, part.stop - part.start), bool), *members])
                # Whole counts add up exactly in float32, and dosages closely enough.
                indicators = indicators.astype(np.result_type(calls, np.float32))
                called = ~np.isnan(calls[part])
                self._sums += indicators @ np.where(called, calls[part], 0)
                self._called += indicators @ called.astype(indicators.dtype)
            self._seen += len(calls)
        return calls

    def means(self) -> np.ndarray:
        """NaN for a SNP without calls. What has not gone by is read now."""
        for rows in sample_blocks(self._n, self._m):
            if rows.stop > self._seen:
                self(slice(self._seen, rows.stop))
        return self._sums[0] / np.where(self._called[0] > 0, self._called[0], np.nan)

    def frequency_notes(self, names: np.ndarray) -> list[Note]:
        """Of SNPs whose allele frequency in one level of a covariate is far from that in the rest of the samples."""
        frequency, notes, first = np.nan_to_num(self.means()) / 2, [], 1
        for covariate, levels in self._levels.items():
            own = slice(first, first + len(levels))
            first = own.stop
            sums = np.array([self._sums[own], self._sums[0] - self._sums[own]])
            called = np.array([self._called[own], self._called[0] - self._called[own]])
            enough, called = called.min(axis=0) >= LEAST_LEVEL, np.maximum(called, 1)
            inside, outside = sums / called / 2
            gap = np.abs(inside - outside) * enough
            z = gap / np.sqrt(np.maximum(frequency * (1 - frequency), 1e-9) * (0.5 / called).sum(axis=0))
            # Levels that differ in ancestry differ a little at every SNP.
            drift = np.maximum(np.median(z, axis=1, keepdims=True) / 0.6745, 1)
            odd = ((gap > GROSS_GAP) & (z > CHANCE_Z)) | ((gap > UNUSUAL_GAP) & (z > CHANCE_Z * drift))
            if odd.any():
                level, snp = np.unravel_index((gap * odd).argmax(), gap.shape)
                message = (
                    f'The allele frequency differs grossly between the levels of "{covariate}" at '
                    f"{odd.any(axis=0).sum():,} of the {self._m:,} SNPs: {first_few(names[odd.any(axis=0)])}. "
                    f"{names[snp]} has {inside[level, snp]:.2f} in one level and {outside[level, snp]:.2f} in the rest."
                )
                advice = (
                    "If the levels are batches or arrays, their alleles or strands may have been merged wrongly: merge "
                    "them again, or exclude these SNPs. If they are ancestries, analyse them apart and pool."
                )
                notes.append(Note("warning", "frequency_differs_by_covariate", message, advice))
        return notes

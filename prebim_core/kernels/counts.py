"""Counts of packed calls in NumPy, 32 samples to a word. `count_kernels` has the same functions, much quicker.

In a word, a sample's low bit is set for "missing" and "no copy", its high bit for "one copy" and "no copy".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prebim_core.kernels.hwe import hwe_p
from prebim_core.kernels.packed import HARD_CALL_DISTANCE, pack
from prebim_core.util.parallel import rows_per_block, split

COMPILE_FROM_GENOTYPES = 2e8  # below this, NumPy is done before numba would be loaded
# Every reader's dosages are whole multiples of 1 / this. As whole numbers their sums are exact, in any order.
DOSAGE_STEPS = 2**18
_CACHE_BYTES = 1 << 18
_EVEN, _PAIRS, _NIBBLES = (np.uint64(0x0101010101010101 * byte) for byte in (0x55, 0x33, 0x0F))
_BYTES = np.uint64(0x0101010101010101)
_SHIFT = np.arange(64, dtype=np.uint64)


@dataclass(frozen=True)
class Engine:
    """The NumPy functions or the compiled ones, which give the same numbers to the last bit."""

    count_rows: Callable[[np.ndarray, np.ndarray], np.ndarray]
    count_rows_and_samples: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
    hwe_p: Callable[[np.ndarray], np.ndarray]
    sum_dosages: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


def choose_engine(n_samples: int, n_variants: int) -> Engine:
    if n_samples * n_variants < COMPILE_FROM_GENOTYPES:
        return Engine(count_rows, count_rows_and_samples, hwe_p, sum_dosages)
    from prebim_core.kernels import count_kernels

    return Engine(
        count_kernels.count_rows, count_kernels.count_rows_and_samples, count_kernels.hwe_p, count_kernels.sum_dosages
    )


def sample_mask(chosen: np.ndarray) -> np.ndarray:
    """Words with the low bit set for each chosen sample, and so none in the padding."""
    return _words(pack(np.where(chosen, -1, 2)[None]))[0]


def count_rows(packed: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(rows, 3): how many of the samples in `mask` are missing, have one copy, and have none."""
    counts = np.empty((len(packed), 3), np.int64)
    for rows in split(len(packed), rows_per_block(packed.shape[1], _CACHE_BYTES)):
        words = _words(packed[rows])
        low, high = words & mask, (words >> _SHIFT[1]) & mask
        both = _count_low_bits(low & high)
        counts[rows] = np.column_stack([_count_low_bits(low) - both, _count_low_bits(high) - both, both])
    return counts


def count_rows_and_samples(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    """`count_rows`, and over the rows that lack at most `most_missing[row]` calls, counts for `by_sample`."""
    counts = count_rows(packed, mask)
    used = np.flatnonzero(counts[:, 0] <= most_missing)
    planes = np.zeros((8, 8 * len(mask)), np.int32)
    for rows in split(len(used), min(255, rows_per_block(packed.shape[1], 4 * _CACHE_BYTES))):
        words = _words(packed[used[rows]])
        unequal = (words ^ (words >> _SHIFT[1])) & _EVEN
        words &= unequal | (unequal << _SHIFT[1])  # low bits now mark missing calls, high bits heterozygous ones
        for bit in range(8):
            planes[bit] += ((words >> _SHIFT[bit]) & _BYTES).sum(axis=0).view(np.uint8)
    return counts, planes


def sum_dosages(dosages: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each row: its hard calls of two copies, one and none, its values, their sum, and their sum of squares.

    Also (2, samples) missing and heterozygous values, over the rows that lack at most `most_missing[row]`.
    """
    n = dosages.shape[1]
    sums, of_samples = np.empty((len(dosages), 6)), np.zeros((2, n), np.int32)
    for rows in split(len(dosages), rows_per_block(4 * n, _CACHE_BYTES)):
        part = dosages[rows]  # it stays in the processor's cache from one operation to the next
        flags = [*(np.abs(part - copies) <= HARD_CALL_DISTANCE for copies in (2, 1, 0)), part >= 0]
        steps = (np.fmax(part, 0) * DOSAGE_STEPS).astype(np.int64)
        sums[rows, :4] = np.column_stack([np.count_nonzero(one, axis=1) for one in flags])
        sums[rows, 4] = steps.sum(axis=1) / DOSAGE_STEPS
        sums[rows, 5] = np.einsum("ij,ij->i", steps, steps) / DOSAGE_STEPS**2
        used = part[n - sums[rows, 3] <= most_missing[rows]]
        of_samples += [np.isnan(used).sum(axis=0, dtype=np.int32), (np.abs(used - 1) < 0.5).sum(axis=0, dtype=np.int32)]
    return sums, of_samples


def by_sample(planes: np.ndarray, n: int) -> np.ndarray:
    """(n, 2) missing and heterozygous calls, from the counts of each bit (rows) of each byte (columns)."""
    return planes.T.reshape(-1, 2)[:n]


def _words(packed: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(packed), -(-packed.shape[1] // 8) * 8), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view("<u8")


def _count_low_bits(words: np.ndarray) -> np.ndarray:
    words = (words + (words >> _SHIFT[2])) & _PAIRS
    words += words >> _SHIFT[4]
    words &= _NIBBLES
    words *= _BYTES
    words >>= _SHIFT[56]
    return words.sum(axis=1).astype(np.int64)

"""`ld.pair_tables` by counting bits, for large cohorts. It stands apart because it imports numba."""

import numpy as np

from prebim_core.kernels.jit import kernel, popcount

_LOW_BITS = np.uint64(0x5555555555555555)
_ONE = np.uint64(1)
_ALL_MISSING = 0x55


def pair_tables(one: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    tables = np.empty((len(others), 3, 3), np.int64)
    whole = len(one) // 8 * 8
    head, tail = one[:whole].view(np.uint64), _as_word(one[whole:])
    for table, other in zip(tables, others, strict=True):
        table.flat = np.add(_count(head, other[:whole].view(np.uint64)), _count(tail, _as_word(other[whole:])))
    return tables


def _as_word(rest: np.ndarray) -> np.ndarray:
    word = np.full(8, _ALL_MISSING, np.uint8)
    word[: len(rest)] = rest
    return word.view(np.uint64)


@kernel
def _by_copies(word: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A bit for each sample with no, one and two copies of the effect allele."""
    low, high = word & _LOW_BITS, (word >> _ONE) & _LOW_BITS
    return low & high, high & ~low, (low | high) ^ _LOW_BITS


@kernel
def _count(one: np.ndarray, other: np.ndarray) -> tuple[np.uint64, ...]:
    n00 = n01 = n02 = n10 = n11 = n12 = n20 = n21 = n22 = np.uint64(0)
    for i in range(len(one)):
        a0, a1, a2 = _by_copies(one[i])
        b0, b1, b2 = _by_copies(other[i])
        n00, n01, n02 = n00 + popcount(a0 & b0), n01 + popcount(a0 & b1), n02 + popcount(a0 & b2)
        n10, n11, n12 = n10 + popcount(a1 & b0), n11 + popcount(a1 & b1), n12 + popcount(a1 & b2)
        n20, n21, n22 = n20 + popcount(a2 & b0), n21 + popcount(a2 & b1), n22 + popcount(a2 & b2)
    return n00, n01, n02, n10, n11, n12, n20, n21, n22

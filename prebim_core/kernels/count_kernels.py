"""The functions of `counts` and `hwe`, compiled. Those modules explain the arithmetic, and give the same numbers.

Each inner loop writes to few arrays, or LLVM would not turn it into vector instructions.
"""

import numpy as np
from numba import int32
from numba.np.unsafe.ndarray import to_fixed_tuple

from prebim_core.kernels import hwe
from prebim_core.kernels.counts import DOSAGE_STEPS
from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.packed import HARD_CALL_DISTANCE
from prebim_core.kernels.simd import load_64_bits
from prebim_core.util.parallel import split

_ONE, _TWO, _FOUR = (np.uint64(shift) for shift in (1, 2, 4))
_EVEN, _PAIRS, _NIBBLES = (np.uint64(0x0101010101010101 * byte) for byte in (0x55, 0x33, 0x0F))
_GROUP = 15  # rows whose sum fits in four bits


def count_rows(packed: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return _count_all(packed, mask, np.full(len(packed), -1), 0)[0]


def count_rows_and_samples(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    return _count_all(packed, mask, most_missing, max(packed.shape[1], 8))


def sum_dosages(dosages: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    dosages, most_missing = np.ascontiguousarray(dosages, np.float32), np.ascontiguousarray(most_missing, np.int64)
    sums, *of_samples = _sum_dosages(dosages, most_missing, np.float32(HARD_CALL_DISTANCE), np.float32(DOSAGE_STEPS))
    return sums, np.array(of_samples)


def hwe_p(tables: np.ndarray) -> np.ndarray:
    # The limits are arguments because numba's cache does not notice a change in another file.
    return _hwe_p(np.ascontiguousarray(tables, np.float64), hwe.TIE, hwe.NEGLIGIBLE, hwe.OVERWHELMING)


def _count_all(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray, width: int) -> tuple[np.ndarray, ...]:
    rows = np.ascontiguousarray(
        np.pad(packed, [(0, 0), (0, 8 - packed.shape[1])]) if packed.shape[1] < 8 else packed
    ).view()
    rows.flags.writeable = False  # as a mapped file is, so that one compiled version serves for all
    counts, whole = np.empty((len(rows), 3), np.int64), width // 8
    planes, recent = np.zeros((8, 8 * whole + 8), np.int32), np.zeros((8, whole + 1), np.uint64)
    most_missing, nibbles = np.ascontiguousarray(most_missing, np.int64), np.empty((4, whole + 1), np.uint64)
    for part in split(len(rows), 255 if width else max(len(rows), 1)):  # a sample's count must fit in a byte
        waiting = np.zeros(_GROUP, np.int64)  # all its rows are read, also where a group is not full
        _count(rows[part], mask, mask.view(np.uint8), most_missing[part], counts[part], waiting, nibbles, recent)
        planes += recent.view(np.uint8)
        recent[:] = 0
    planes[:, 8 * whole : width] = planes[:, planes.shape[1] - width % 8 :]  # the last word overlaps the one before
    return counts, planes[:, :width]


@kernel
def _count(
    packed: np.ndarray,
    mask: np.ndarray,
    mask_bytes: np.ndarray,
    most_missing: np.ndarray,
    counts: np.ndarray,
    waiting: np.ndarray,
    nibbles: np.ndarray,
    planes: np.ndarray,
) -> None:
    """A group of rows goes into the samples' counts while it is still in the processor's cache."""
    width, last, n_waiting = packed.shape[1], planes.shape[1] - 1, 0
    for row in range(len(packed)):
        counts[row, 0], counts[row, 1], counts[row, 2] = _count_row(packed[row], mask, mask_bytes)
        if counts[row, 0] <= most_missing[row]:
            waiting[n_waiting] = row * width
            n_waiting += 1
        if n_waiting == _GROUP or (n_waiting and row == len(packed) - 1):
            for word, start, n_words in ((0, 0, last), (last, width - 8, 1)):
                _sum_group(
                    packed,
                    waiting,
                    n_waiting,
                    start,
                    n_words,
                    nibbles[0, word:],
                    nibbles[1, word:],
                    nibbles[2, word:],
                    nibbles[3, word:],
                )
            for k in range(4):
                _add_nibbles(nibbles[k], planes[k], planes[k + 4])
            n_waiting = 0


@kernel
def _count_row(row: np.ndarray, mask: np.ndarray, rest: np.ndarray) -> tuple[np.uint64, ...]:
    """The low bits of two words are interleaved in one, and so are the high bits, which halves the counting."""
    n_low = n_high = n_both = np.uint64(0)
    half = len(row) // 16
    first, second = mask[:half], mask[half:]
    for i in range(half):
        a, b = load_64_bits(row, 8 * i), load_64_bits(row, 8 * (half + i))
        low = (a & first[i]) | ((b & second[i]) << _ONE)
        high = ((a >> _ONE) & first[i]) | (b & (second[i] << _ONE))
        n_low, n_high, n_both = n_low + popcount(low), n_high + popcount(high), n_both + popcount(low & high)
    for i in range(16 * half, len(row)):
        low, high = np.uint64(row[i] & rest[i]), np.uint64((row[i] >> 1) & rest[i])
        n_low, n_high, n_both = n_low + popcount(low), n_high + popcount(high), n_both + popcount(low & high)
    return n_low - n_both, n_high - n_both, n_both


@kernel
def _sum_group(
    packed: np.ndarray,
    rows: np.ndarray,
    n_rows: int,
    start: int,
    n_words: int,
    missing_even: np.ndarray,
    hets_even: np.ndarray,
    missing_odd: np.ndarray,
    hets_odd: np.ndarray,
) -> None:
    """Three rows are summed in two bits a sample, and five such sums in four bits, for even and odd samples apart."""
    offsets = to_fixed_tuple(rows, _GROUP)  # unlike an array, it cannot change under the loop
    for i in range(n_words):
        m_even = h_even = m_odd = h_odd = np.uint64(0)
        for first in range(0, _GROUP, 3):
            missing = hets = np.uint64(0)
            for k in range(first, first + 3):
                word = load_64_bits(packed, offsets[k] + start + 8 * i)
                unequal = (word ^ (word >> _ONE)) & (_EVEN if k < n_rows else np.uint64(0))
                missing, hets = missing + (unequal & word), hets + (unequal & ~word)
            m_even, m_odd = m_even + (missing & _PAIRS), m_odd + ((missing >> _TWO) & _PAIRS)
            h_even, h_odd = h_even + (hets & _PAIRS), h_odd + ((hets >> _TWO) & _PAIRS)
        missing_even[i], hets_even[i], missing_odd[i], hets_odd[i] = m_even, h_even, m_odd, h_odd


@kernel
def _add_nibbles(nibbles: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for i in range(len(nibbles)):
        sums = nibbles[i]
        low[i] += sums & _NIBBLES
        high[i] += (sums >> _FOUR) & _NIBBLES


@kernel
def _sum_dosages(dosages: np.ndarray, most_missing: np.ndarray, near: np.float32, steps: np.float32) -> tuple:
    n = dosages.shape[1]
    sums, missing, hets = np.empty((len(dosages), 6)), np.zeros(n, np.int32), np.zeros(n, np.int32)
    for k in range(len(dosages)):
        row = dosages[k]
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = _count_near(row, near)
        sums[k, 4], sums[k, 5] = _moments(row, steps)
        if n - sums[k, 3] <= most_missing[k]:
            for i in range(n):
                hets[i] += abs(row[i] - np.float32(1)) < np.float32(0.5)
            for i in range(n if sums[k, 3] < n else 0):
                missing[i] += row[i] != row[i]
    return sums, missing, hets


@kernel(locals=dict.fromkeys(("two", "one", "none", "called"), int32))
def _count_near(row: np.ndarray, near: np.float32) -> tuple[int, int, int, int]:
    two = one = none = called = 0
    for i in range(len(row)):
        two += np.float32(2) - row[i] <= near
        one += abs(row[i] - np.float32(1)) <= near
        none += row[i] <= near
        called += row[i] == row[i]
    return two, one, none, called


@kernel(fastmath={"reassoc", "contract"})
def _moments(row: np.ndarray, steps: np.float32) -> tuple[np.float64, np.float64]:
    """Over 4,096 values the sums of whole steps are exact in double precision, in any order."""
    total = squares = 0
    for start in range(0, len(row), 4096):
        part, some, some_squares = row[start : start + 4096], np.float64(0), np.float64(0)
        for i in range(len(part)):
            value = np.float64(part[i] if part[i] > 0 else np.float32(0))
            some, some_squares = some + value, some_squares + value * value
        total, squares = total + int(some * steps), squares + int(some_squares * steps * steps)
    return total / np.float64(steps), squares / np.float64(steps) ** 2


@kernel
def _hwe_p(tables: np.ndarray, tie: float, negligible: float, overwhelming: float) -> np.ndarray:
    p = np.empty(len(tables))
    for k in range(len(tables)):
        tail = total = 1.0
        for up in (True, False):
            hom1, hets, hom2, weight = tables[k, 0], tables[k, 1], tables[k, 2], 1.0
            while negligible < weight < overwhelming:
                if up:
                    weight *= 4 * hom1 * hom2 / ((hets + 2) * (hets + 1))
                    hom1, hets, hom2 = hom1 - 1, hets + 2, hom2 - 1
                else:
                    weight *= hets * (hets - 1) / (4 * (hom1 + 1) * (hom2 + 1))
                    hom1, hets, hom2 = hom1 + 1, hets - 2, hom2 + 1
                total += weight
                if weight <= tie:
                    tail += weight
        p[k] = tail / total if total < overwhelming else 0.0
    return p

"""The functions of `counts` and `hwe`, compiled. Those modules explain the arithmetic, and give the same numbers.

Each inner loop writes to at most two arrays, or LLVM would not turn it into vector instructions.
"""

import numpy as np
from numba import int32

from prebim_core.kernels import hwe
from prebim_core.kernels.counts import DOSAGE_STEPS
from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.packed import HARD_CALL_DISTANCE
from prebim_core.kernels.simd import load_64_bits

_ONE = np.uint64(1)


def count_rows(packed: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return _count(_read_only(packed), mask, np.full(len(packed), -1), np.empty((8, 0), np.int32))


def count_rows_and_samples(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    planes = np.zeros((8, packed.shape[1]), np.int32)
    return _count(_read_only(packed), mask, np.ascontiguousarray(most_missing, np.int64), planes), planes


def sum_dosages(dosages: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    dosages, most_missing = np.ascontiguousarray(dosages, np.float32), np.ascontiguousarray(most_missing, np.int64)
    return tuple(_sum_dosages(dosages, most_missing, np.float32(HARD_CALL_DISTANCE), np.float32(DOSAGE_STEPS)))


def hwe_p(tables: np.ndarray) -> np.ndarray:
    # The limits are arguments because numba's cache does not notice a change in another file.
    return _hwe_p(np.ascontiguousarray(tables, np.float64), hwe.TIE, hwe.NEGLIGIBLE, hwe.OVERWHELMING)


def _read_only(packed: np.ndarray) -> np.ndarray:
    """As a mapped file is, so that one compiled version serves for all."""
    view = np.ascontiguousarray(packed, np.uint8).view()
    view.flags.writeable = False
    return view


@kernel
def _count(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """A sample's counts of 3 rows fit in two bits, of 15 rows in four, and of 255 rows in a byte."""
    counts, width = np.empty((len(packed), 3), np.int64), planes.shape[1]
    in_2, in_4, in_8 = np.zeros((2, width), np.uint8), np.zeros((4, width), np.uint8), np.zeros((8, width), np.uint8)
    n_used = 0
    for row in range(len(packed)):
        counts[row, 0], counts[row, 1], counts[row, 2] = _count_row(packed[row], mask)
        used, last = counts[row, 0] <= most_missing[row], row == len(packed) - 1
        if used:
            _add_row(packed[row], in_2[0], in_2[1])
            n_used += 1
        if last or (used and n_used % 3 == 0):
            for k in range(2):
                _widen(in_2[k], in_4[k], in_4[k + 2], 2, 0x33)
        if last or (used and n_used % 15 == 0):
            for k in range(4):
                _widen(in_4[k], in_8[k], in_8[k + 4], 4, 0x0F)
        if last or (used and n_used % 255 == 0):
            for k in range(8):
                _empty_into(in_8[k], planes[k])
    return counts


@kernel
def _count_row(row: np.ndarray, mask: np.ndarray) -> tuple[np.uint64, ...]:
    """The low bits of two words are interleaved in one, and so are the high bits, which halves the counting."""
    n_low = n_high = n_both = np.uint64(0)
    half = len(row) // 16
    first, second, rest = mask[:half], mask[half:], mask.view(np.uint8)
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
def _add_row(row: np.ndarray, missing: np.ndarray, heterozygous: np.ndarray) -> None:
    for i in range(len(row)):
        unequal = (row[i] ^ (row[i] >> 1)) & 0x55
        absent = unequal & row[i]
        missing[i] += absent
        heterozygous[i] += unequal ^ absent


@kernel(inline="always")
def _widen(narrow: np.ndarray, even: np.ndarray, odd: np.ndarray, bits: int, mask: int) -> None:
    """Moves counters of `bits` bits into those of twice as many."""
    for i in range(len(narrow)):
        counters = narrow[i]
        even[i] += counters & mask
        odd[i] += (counters >> bits) & mask
    narrow[:] = 0


@kernel
def _empty_into(narrow: np.ndarray, wide: np.ndarray) -> None:
    for i in range(len(narrow)):
        wide[i] += narrow[i]
        narrow[i] = 0


@kernel
def _sum_dosages(dosages: np.ndarray, most_missing: np.ndarray, near: np.float32, steps: np.float32) -> tuple:
    n, zero, one, two = dosages.shape[1], np.float32(0), np.float32(1), np.float32(2)
    sums, missing, heterozygous = np.empty((len(dosages), 6)), np.zeros(n, np.int32), np.zeros(n, np.int32)
    for k in range(len(dosages)):
        row = dosages[k]
        n_two, n_one = _count_near(row, two, near), _count_near(row, one, near)
        n_none, called = _count_near(row, zero, near), _count_near(row, one, two)
        total = squares = np.uint64(0)
        for i in range(n):
            value = np.uint64(np.uint32(np.int32((row[i] if row[i] > zero else zero) * steps)))
            total, squares = total + value, squares + value * value
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = n_two, n_one, n_none, called
        sums[k, 4], sums[k, 5] = total / np.float64(steps), squares / np.float64(steps) ** 2
        if n - called <= most_missing[k]:
            for i in range(n):
                heterozygous[i] += abs(row[i] - one) < np.float32(0.5)
            for i in range(n if called < n else 0):
                missing[i] += row[i] != row[i]
    return sums, np.stack((missing, heterozygous))


@kernel(locals={"count": int32})
def _count_near(row: np.ndarray, value: np.float32, near: np.float32) -> int:
    count = 0
    for i in range(len(row)):
        count += abs(row[i] - value) <= near
    return count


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

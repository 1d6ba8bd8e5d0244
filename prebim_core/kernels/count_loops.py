"""The loops behind `compiled`, which states what they may assume. `tally` and `hwe` explain the arithmetic."""

from typing import Any

from numba import njit, types

from prebim_core.kernels.hwe import NEGLIGIBLE, OVERWHELMING, TIE
from prebim_core.kernels.words import VECTOR_BYTES, add_to, count_bits, load, sum_lanes, zeros

Bytes: Any = types.CPointer(types.uint8)
Integers: Any = types.CPointer(types.int64)
Floats: Any = types.CPointer(types.float64)
Size: Any = types.intp
_EVEN, _PAIRS, _NIBBLES, _BYTES = (0x0101010101010101 * byte for byte in (0x55, 0x33, 0x0F, 0x01))
_GROUP = 15  # rows whose sum fits in four bits
_part = njit(forceinline=True, error_model="numpy")


def count_rows(packed: Bytes, width: Size, n_rows: Size, mask: Bytes, span: Size, counts: Integers) -> None:
    for row in range(n_rows):
        _count_row(packed, row * width, mask, span, counts, 3 * row)


def count_rows_and_samples(
    packed: Bytes,
    width: Size,
    n_rows: Size,
    mask: Bytes,
    span: Size,
    counts: Integers,
    most_missing: Integers,
    waiting: Integers,
    planes: Bytes,
) -> None:
    """A group of rows goes into the samples' counts while it is still in the processor's cache."""
    n_waiting = 0
    for row in range(n_rows):
        _count_row(packed, row * width, mask, span, counts, 3 * row)
        if counts[3 * row] <= most_missing[row]:
            waiting[n_waiting] = row * width
            n_waiting += 1
        if n_waiting == _GROUP:
            _add_group(packed, waiting, span, planes)
            n_waiting = 0
    for k in range(n_waiting):
        for at in range(0, span, VECTOR_BYTES):
            missing, one = _flags(load(packed, waiting[k] + at))
            for sample in range(4):
                add_to(planes, 2 * sample * span + at, (missing >> 2 * sample) & _BYTES)
                add_to(planes, (2 * sample + 1) * span + at, (one >> 2 * sample) & _BYTES)


@_part
def _count_row(packed: Bytes, start: int, mask: Bytes, span: int, counts: Integers, out: int) -> None:
    """The low bits of two vectors are interleaved in one, and so are the high bits, which halves the counting."""
    n_low = n_high = n_both = zeros()
    for at in range(0, span, 2 * VECTOR_BYTES):
        a, b = load(packed, start + at), load(packed, start + at + VECTOR_BYTES)
        of_a, of_b = load(mask, at), load(mask, at + VECTOR_BYTES)
        low, high = (a & of_a) | ((b & of_b) << 1), ((a >> 1) & of_a) | (b & (of_b << 1))
        n_low += count_bits(low)
        n_high += count_bits(high)
        n_both += count_bits(low & high)
    both = sum_lanes(n_both)
    counts[out], counts[out + 1], counts[out + 2] = sum_lanes(n_low) - both, sum_lanes(n_high) - both, both


@_part
def _flags(words: Any) -> tuple[Any, Any]:
    """Each sample's low bit, set where its call is missing, and where it is heterozygous."""
    unequal = (words ^ (words >> 1)) & _EVEN
    missing = words & unequal
    return missing, unequal ^ missing


@_part
def _add_group(packed: Bytes, starts: Integers, span: int, planes: Bytes) -> None:
    """Three rows are summed in two bits a sample, five such sums in four bits, and those in the planes' bytes."""
    for at in range(0, span, VECTOR_BYTES):
        missing_even = missing_odd = one_even = one_odd = zeros()
        for k in range(0, _GROUP, 3):
            m0, h0 = _flags(load(packed, starts[k] + at))
            m1, h1 = _flags(load(packed, starts[k + 1] + at))
            m2, h2 = _flags(load(packed, starts[k + 2] + at))
            missing, one = m0 + m1 + m2, h0 + h1 + h2
            missing_even += missing & _PAIRS
            missing_odd += (missing >> 2) & _PAIRS
            one_even += one & _PAIRS
            one_odd += (one >> 2) & _PAIRS
        _add_nibbles(planes, at, span, missing_even)
        _add_nibbles(planes, at + span, span, one_even)
        _add_nibbles(planes, at + 2 * span, span, missing_odd)
        _add_nibbles(planes, at + 3 * span, span, one_odd)


@_part
def _add_nibbles(planes: Bytes, at: int, span: int, sums: Any) -> None:
    add_to(planes, at, sums & _NIBBLES)
    add_to(planes, at + 4 * span, (sums >> 4) & _NIBBLES)


def hwe_p(tables: Floats, n_tables: Size, p: Floats) -> None:
    for k in range(n_tables):
        tail = total = 1.0
        for up in range(1, -1, -1):
            a, h, b, weight = tables[3 * k], tables[3 * k + 1], tables[3 * k + 2], 1.0
            while NEGLIGIBLE < weight < OVERWHELMING:
                if up:
                    weight *= 4 * a * b / ((h + 2) * (h + 1))
                    a, h, b = a - 1, h + 2, b - 1
                else:
                    weight *= h * (h - 1) / (4 * (a + 1) * (b + 1))
                    a, h, b = a + 1, h - 2, b + 1
                total += weight
                if weight <= TIE:
                    tail += weight
        p[k] = tail / total if total < OVERWHELMING else 0.0

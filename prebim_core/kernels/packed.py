"""Hard calls in the coding of a .bed: four samples a byte, the first in the lowest two bits.

The codes are 0 for two copies of the effect allele, 1 for missing, 2 for one copy and 3 for none.
"""

import numpy as np

_SHIFTS = np.array([0, 2, 4, 6], np.uint8)
_CODES_OF_BYTE = (np.arange(256, dtype=np.uint8)[:, None] >> _SHIFTS) & 3
_CALLS_OF_BYTE = np.array([2, -1, 1, 0], np.int8)[_CODES_OF_BYTE]
_DOSAGES_OF_BYTE = np.array([2, np.nan, 1, 0], np.float32)[_CODES_OF_BYTE]
HARD_CALL_DISTANCE = 0.1 + 1e-6  # PLINK 2's default --hard-call-threshold, and room for rounding


def packed_width(n: int) -> int:
    return (n + 3) // 4


def pack(calls: np.ndarray) -> np.ndarray:
    """(variants, samples) copies of the effect allele, -1 (or -9) for missing, as bytes with padding bits of zero."""
    copies = np.full((len(calls), 4 * packed_width(calls.shape[1])), 2, np.uint8)
    copies[:, : calls.shape[1]] = calls
    copies &= 3
    # From 0, 1, 2 and 3 for missing: the high bit is inverted, and the low bit is set where the two were equal.
    plain = _pack_codes(copies)
    return ~(plain ^ ((plain >> 1) & 0x55))


def select_samples(packed: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The packed calls of these samples, in this order, with padding bits of zero."""
    codes = np.zeros((len(packed), 4 * packed_width(len(columns))), np.uint8)
    codes[:, : len(columns)] = packed.take(columns >> 2, axis=1) >> _SHIFTS[columns & 3]
    codes &= 3
    return _pack_codes(codes)


def unpack(packed: np.ndarray, n: int) -> np.ndarray:
    """The inverse of `pack`, as int8."""
    return _look_up(_CALLS_OF_BYTE, packed, n)


def unpack_dosages(packed: np.ndarray, n: int) -> np.ndarray:
    """As `unpack`, but float32 with NaN for missing."""
    return _look_up(_DOSAGES_OF_BYTE, packed, n)


def hard_calls(dosages: np.ndarray) -> np.ndarray:
    """The nearest whole number of copies, or -1 where the dosage is missing or more than 0.1 from one."""
    nearest = np.rint(dosages)
    return np.where(np.abs(dosages - nearest) <= HARD_CALL_DISTANCE, nearest, -1).astype(np.int8)


def _pack_codes(codes: np.ndarray) -> np.ndarray:
    words = codes.view("<u4")
    words |= words >> 6
    words |= words >> 12
    return words.astype(np.uint8)


def _look_up(table: np.ndarray, packed: np.ndarray, n: int) -> np.ndarray:
    return table.take(packed, axis=0).reshape(len(packed), 4 * packed.shape[1])[:, :n]

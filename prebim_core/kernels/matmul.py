"""Products of packed calls or dosages with a few float32 columns. `Stripes` lays out the arguments.

A stripe is STRIPE consecutive samples, and `starts` gives the first byte of each within a row of `packed`.
`tables[j]` holds what the four codes of variant `rows[j]` stand for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.packed import packed_width
from prebim_core.kernels.simd import LANES, decode, load, load_32_bits, load_64_bits, multiply_add, splat, total

STRIPE = 512
STRIPE_BYTES = STRIPE // 4
_CACHED_COLUMNS = 64  # stripes times columns of weights in use at a time: 128 kB, which stay in the L2 cache
_ONE = np.uint64(1)

_ANY_ORDER = {"reassoc", "contract"}  # lets a sum be vectorised, and keeps NaN
# A product errs by at most this share of |calls| |weights|, besides the rounding of the mean. A stripe's float32 sum,
# in any order, and the factors make 514 roundings of 2^-24 (Higham 2002, Accuracy and Stability of Numerical
# Algorithms).
ROUNDING = 3.1e-5
_CACHE_LINE = 64


@kernel
def count(packed: np.ndarray, rows: np.ndarray, starts: np.ndarray, masks: np.ndarray, out: np.ndarray) -> None:
    """out[j]: among the samples whose low bit is set in `masks`, how many have the low, the high and both bits."""
    for j in range(len(rows)):
        lows = highs = boths = np.uint64(0)
        for s in range(len(starts)):
            at = rows[j] * packed.shape[1] + starts[s]
            for i in range(STRIPE_BYTES // 8):
                word, mask = load_64_bits(packed, at + 8 * i), masks[s, i]
                low, high = word & mask, (word >> _ONE) & mask
                lows, highs, boths = lows + popcount(low), highs + popcount(high), boths + popcount(low & high)
        out[j, 0], out[j, 1], out[j, 2] = lows, highs, boths


@kernel
def _add_two(calls: Any, u: Any, v: Any, sums: tuple[Any, Any]) -> tuple[Any, Any]:
    return multiply_add(calls, u, sums[0]), multiply_add(calls, v, sums[1])


@kernel
def project(
    packed: np.ndarray, rows: np.ndarray, tables: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """out[j, c] += the sum over samples of the call times weights[stripe, c, sample].

    Four variants by two columns fill the registers, so their numbers are multiples of these. Only the sums within a
    stripe are in float32.
    """
    columns, zero = weights.shape[1], splat(0)
    group = max(1, _CACHED_COLUMNS // columns)
    for first in range(0, len(starts), group):
        for j in range(0, len(rows), 4):
            t0, t1 = load(tables, LANES * j), load(tables, LANES * (j + 1))
            t2, t3 = load(tables, LANES * (j + 2)), load(tables, LANES * (j + 3))
            for s in range(first, min(first + group, len(starts))):
                at0, at1 = rows[j] * packed.shape[1] + starts[s], rows[j + 1] * packed.shape[1] + starts[s]
                at2, at3 = rows[j + 2] * packed.shape[1] + starts[s], rows[j + 3] * packed.shape[1] + starts[s]
                for c in range(0, columns, 2):
                    s0 = s1 = s2 = s3 = (zero, zero)
                    for byte in range(0, STRIPE_BYTES, 4):
                        for bit in range(0, 32, 16):
                            place = (s * columns + c) * STRIPE + 4 * byte + bit // 2
                            u, v = load(weights, place), load(weights, place + STRIPE)
                            s0 = _add_two(decode(t0, load_32_bits(packed, at0 + byte), bit), u, v, s0)
                            s1 = _add_two(decode(t1, load_32_bits(packed, at1 + byte), bit), u, v, s1)
                            s2 = _add_two(decode(t2, load_32_bits(packed, at2 + byte), bit), u, v, s2)
                            s3 = _add_two(decode(t3, load_32_bits(packed, at3 + byte), bit), u, v, s3)
                    for k in range(2):
                        out[j, c + k] += total(s0[k])
                        out[j + 1, c + k] += total(s1[k])
                        out[j + 2, c + k] += total(s2[k])
                        out[j + 3, c + k] += total(s3[k])


@kernel(fastmath=_ANY_ORDER)
def sum_dosages(dosages: np.ndarray, rows: np.ndarray, starts: np.ndarray, used: np.ndarray, out: np.ndarray) -> None:
    """Adds `Stripes.sums` to `out`. One loop for both precisions would be vectorised three times worse."""
    values, zero = np.empty(STRIPE, np.float32), np.float32(0)
    for j in range(len(rows)):
        row = np.uint64(rows[j])
        for s in range(len(starts)):
            first, length = np.uint64(4 * starts[s]), np.uint64(min(STRIPE, dosages.shape[1] - 4 * starts[s]))
            called, sums, squares = zero, np.float64(0), np.float64(0)
            for i in range(length):
                dosage = dosages[row, first + i]
                counts = used[s, i] & (dosage == dosage)
                values[i] = dosage if counts else zero
                called += np.float32(1) if counts else zero
            for i in range(length):
                value = np.float64(values[i])
                sums, squares = sums + value, squares + value * value
            out[j, 0] += called
            out[j, 1] += sums
            out[j, 2] += squares


@kernel(fastmath=_ANY_ORDER)
def project_dosages(
    dosages: np.ndarray, rows: np.ndarray, means: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """As `project`. Only the sums within a stripe are in float32."""
    columns, zero = weights.shape[1], np.float32(0)
    group = max(1, _CACHED_COLUMNS // columns)
    for start in range(0, len(starts), group):
        for j in range(len(rows)):
            row, mean = np.uint64(rows[j]), means[j]
            for s in range(start, min(start + group, len(starts))):
                first = np.uint64(4 * starts[s])
                for c in range(0, columns, 2):
                    one = other = zero
                    for i in range(np.uint64(min(STRIPE, dosages.shape[1] - 4 * starts[s]))):
                        dosage = dosages[row, first + i]
                        value = dosage - mean if dosage == dosage else zero
                        one, other = one + value * weights[s, c, i], other + value * weights[s, c + 1, i]
                    out[j, c] += one
                    out[j, c + 1] += other


@dataclass(frozen=True)
class Stripes:
    """Runs of consecutive samples. The last run of a row overlaps the one before, so as not to read past the row."""

    starts: np.ndarray  # the first byte of each
    used: np.ndarray  # (stripes, STRIPE): whether the sample is a chosen one, and not in an earlier stripe
    masks: np.ndarray  # `used` as the low bit of each sample, in 64-bit words
    size: int  # how many are used

    @classmethod
    def covering(cls, columns: np.ndarray, width: int) -> "Stripes":
        """The stripes that hold any of `columns`, in rows of `width` samples, at least STRIPE."""
        stripe, which = np.unique(columns // STRIPE, return_inverse=True)
        starts = np.minimum(stripe * STRIPE_BYTES, width // 4 - STRIPE_BYTES)
        if starts.min() < 0:
            raise ValueError(f"rows of {width} samples are shorter than a stripe")
        used = np.zeros((len(starts), STRIPE), bool)
        used[which, columns - 4 * starts[which]] = True
        bits = np.stack([used, np.zeros_like(used)], axis=-1).reshape(len(starts), -1)
        return cls(starts, used, np.packbits(bits, axis=1, bitorder="little").view(np.uint64), len(columns))

    def take(self, which: np.ndarray) -> "Stripes":
        return Stripes(self.starts[which], self.used[which], self.masks[which], int(self.used[which].sum()))

    @property
    def columns(self) -> np.ndarray:
        """The used samples, rising."""
        return (4 * self.starts[:, None] + np.arange(STRIPE))[self.used]

    def arrange(self, matrix: np.ndarray) -> np.ndarray:
        """A row for each of `columns`, as weights for `project`. Zeros make the number of columns even."""
        weights = aligned_zeros((len(self.starts), matrix.shape[1] + matrix.shape[1] % 2, STRIPE))
        weights.transpose(0, 2, 1)[self.used, : matrix.shape[1]] = matrix
        return weights

    def sums(self, calls: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(rows, 3): how many samples are called, and the sum of their copies and of the squares."""
        calls = self._checked(calls, rows)
        if calls.dtype == np.float32:
            sums = np.zeros((len(rows), 3))
            sum_dosages(calls, rows, self.starts, self.used, sums)
            return sums
        bits = np.empty((len(rows), 3), np.int64)
        count(calls, rows, self.starts, self.masks, bits)
        low, high, both = bits.T
        two, one = self.size - low - high + both, high - both
        return np.column_stack([two + high, 2 * two + one, 4 * two + one]).astype(np.float64)

    def project(self, calls: np.ndarray, rows: np.ndarray, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """C @ matrix for the `weights` of a matrix. C holds the copies less the row's mean, and zero where missing."""
        padded = np.minimum(np.arange(len(rows) + -len(rows) % 4), len(rows) - 1)
        calls, out = self._checked(calls, rows), np.zeros((len(padded), weights.shape[1]))
        if calls.dtype == np.float32:
            project_dosages(calls, rows, means.astype(np.float32), self.starts, weights, out)
        else:
            project(calls, rows[padded], _tables(means[padded]), self.starts, weights, out)
        return out[: len(rows)]

    def _checked(self, packed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The kernels check no bounds. Always read-only, or each would be compiled a second time for mapped files."""
        n_bytes = packed_width(packed.shape[1]) if packed.dtype == np.float32 else packed.shape[1]
        if n_bytes < self.starts[-1] + STRIPE_BYTES or rows.max(initial=-1) >= len(packed):
            raise IndexError(f"the stripes or rows reach beyond calls of shape {packed.shape}")
        view = np.ascontiguousarray(packed).view()
        view.flags.writeable = False
        return view


def _tables(means: np.ndarray) -> np.ndarray:
    """Each code's copies less the mean, twice over; zero for the code of a missing call."""
    return np.tile(([2, 0, 1, 0] - means[:, None]) * [1, 0, 1, 1], 2).astype(np.float32, order="C")


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A vector that straddles two cache lines takes two loads."""
    size = 4 * int(np.prod(shape))
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(np.float32).reshape(shape)

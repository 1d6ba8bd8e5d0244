"""Products of packed calls with float32 matrices, without unpacking them. `Stripes` lays out the arguments.

A stripe is STRIPE consecutive samples, and `starts` gives the first byte of each within a row of `packed`.
`tables[j]` holds what the four codes of variant `rows[j]` stand for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.simd import LANES, decode, load, load_32_bits, load_64_bits, multiply_add, splat, store, total

STRIPE = 512
STRIPE_BYTES = STRIPE // 4
_CACHED_COLUMNS = 64  # stripes times columns of weights in use at a time: 128 kB, which stay in the L2 cache
_ONE = np.uint64(1)
_VARIANTS_AT_ONCE = 64

COPIES_OF_CODE = np.array([2.0, 0.0, 1.0, 0.0])
MISSING_CODE = 1
# `project` errs by at most this share of |calls| |weights|. A float32 sum of 64 products, 3 more additions and the
# rounding of both factors make 69 roundings of 2^-24 (Higham 2002, Accuracy and Stability of Numerical Algorithms).
ROUNDING = 1e-5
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


@kernel
def combine(packed: np.ndarray, tables: np.ndarray, starts: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out[stripe, c, sample] += the sum over all variants j of the call times factors[j, c]; four columns at a time."""
    columns = out.shape[1]
    for s in range(len(starts)):
        for first in range(0, len(packed), _VARIANTS_AT_ONCE):
            for byte in range(0, STRIPE_BYTES, 4):
                for c in range(0, columns, 4):
                    place = (s * columns + c) * STRIPE + 4 * byte
                    s0 = load(out, place), load(out, place + LANES)
                    s1 = load(out, place + STRIPE), load(out, place + STRIPE + LANES)
                    s2 = load(out, place + 2 * STRIPE), load(out, place + 2 * STRIPE + LANES)
                    s3 = load(out, place + 3 * STRIPE), load(out, place + 3 * STRIPE + LANES)
                    for k in range(first, min(first + _VARIANTS_AT_ONCE, len(packed))):
                        table, word = (
                            load(tables, LANES * k),
                            load_32_bits(packed, k * packed.shape[1] + starts[s] + byte),
                        )
                        u, v, j = decode(table, word, 0), decode(table, word, 16), np.uint64(k)
                        s0 = _add_two(splat(factors[j, np.uint64(c)]), u, v, s0)
                        s1 = _add_two(splat(factors[j, np.uint64(c + 1)]), u, v, s1)
                        s2 = _add_two(splat(factors[j, np.uint64(c + 2)]), u, v, s2)
                        s3 = _add_two(splat(factors[j, np.uint64(c + 3)]), u, v, s3)
                    for half in range(2):
                        store(out, place + LANES * half, s0[half])
                        store(out, place + LANES * half + STRIPE, s1[half])
                        store(out, place + LANES * half + 2 * STRIPE, s2[half])
                        store(out, place + LANES * half + 3 * STRIPE, s3[half])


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
        weights = _aligned_zeros((len(self.starts), matrix.shape[1] + matrix.shape[1] % 2, STRIPE))
        weights.transpose(0, 2, 1)[self.used, : matrix.shape[1]] = matrix
        return weights

    def count(self, packed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(rows, 4): how many samples have each code."""
        bits = np.empty((len(rows), 3), np.int64)
        count(self._checked(packed, rows), rows, self.starts, self.masks, bits)
        low, high, both = bits.T
        return np.column_stack([self.size - low - high + both, low - both, high - both, both])

    def project(self, packed: np.ndarray, rows: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """C @ matrix for the `weights` of a matrix, where row j of C has values[j, code] for each sample."""
        padded = np.minimum(np.arange(len(rows) + -len(rows) % 4), len(rows) - 1)
        out = np.zeros((len(padded), weights.shape[1]))
        tables = _tables(values[padded])
        project(self._checked(packed, rows), rows[padded], tables, self.starts, weights, out)
        return out[: len(rows)]

    def combine(self, packed: np.ndarray, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """C' @ factors for all rows of `packed`, laid out as weights are; `collect` undoes that."""
        factors = np.pad(factors.astype(np.float32, order="C"), [(0, 0), (0, -factors.shape[1] % 4)])
        out = _aligned_zeros((len(self.starts), factors.shape[1], STRIPE))
        packed = self._checked(packed, np.arange(len(values)))[: len(values)]
        combine(packed, _tables(values), self.starts, factors, out)
        return out

    def collect(self, weights: np.ndarray, n_columns: int) -> np.ndarray:
        return weights.transpose(0, 2, 1)[self.used, :n_columns]

    def _checked(self, packed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The kernels check no bounds. Always read-only, or each would be compiled a second time for mapped files."""
        if packed.shape[1] < self.starts[-1] + STRIPE_BYTES or rows.max(initial=-1) >= len(packed):
            raise IndexError(f"the stripes or rows reach beyond calls of shape {packed.shape}")
        view = np.ascontiguousarray(packed).view()
        view.flags.writeable = False
        return view


def centred_values(counts: np.ndarray) -> np.ndarray:
    """(variants, 4): each code's copies less the mean, and zero for a missing call."""
    called = counts.sum(axis=1, keepdims=True) - counts[:, [MISSING_CODE]]
    values = (called * COPIES_OF_CODE - (counts @ COPIES_OF_CODE)[:, None]) / np.maximum(called, 1)
    values[:, MISSING_CODE] = 0
    return values


def _tables(values: np.ndarray) -> np.ndarray:
    return np.hstack([values, values]).astype(np.float32, order="C")


def _aligned_zeros(shape: tuple[int, int, int]) -> np.ndarray:
    """A vector that straddles two cache lines takes two loads."""
    size = 4 * int(np.prod(shape))
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(np.float32).reshape(shape)

"""Products of packed calls with matrices of many columns, by table look-up (the method of the four Russians).

A call is written as copies - 1, which is 1, 0 or -1, and as 0 where it is missing. A byte holds four calls, so its
product with four rows of the matrix is one of 81 sums. Once these are tabulated, a byte costs one addition of a row in
place of four multiplications and additions. Missing calls are few, and get their rows added one by one. For the product
with the transpose, the calls are transposed first, 32 by 32.
"""

import numpy as np

from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.matmul import aligned_zeros
from prebim_core.kernels.packed import pack
from prebim_core.kernels.simd import LANES, add, load, multiply_add, splat, store

COLUMNS = 2 * LANES  # a row of a table is then one cache line
WORD = 32  # calls in 64 bits
TILE_WORDS = 64  # of each variant at a time: their samples' rows of the result stay in the L2 cache
TILE = TILE_WORDS * WORD
_TABLE = 256 + 11  # rows; the odd number spreads the tables' busy rows over the sets of the L1 cache
_LOW_BITS, _BYTE, _ONE = np.uint64(0x5555555555555555), np.uint64(0xFF), np.uint64(1)
_CODES = (0, 2, 3)  # of two copies, one and none
_SWAPPED = (0x00000000FFFFFFFF, 0x0000FFFF0000FFFF, 0x00FF00FF00FF00FF, 0x0F0F0F0F0F0F0F0F, 0x3333333333333333)


@kernel
def _tabulate(matrix: np.ndarray, first: int, tables: np.ndarray) -> None:
    """For each byte of a word, the sums of its four rows of the matrix, which start at `first`."""
    for byte in range(8):
        for half in range(0, COLUMNS, LANES):
            at = (first + 4 * byte) * COLUMNS + half
            u0, u1 = load(matrix, at), load(matrix, at + COLUMNS)
            u2, u3 = load(matrix, at + 2 * COLUMNS), load(matrix, at + 3 * COLUMNS)
            for k3 in range(3):
                one = multiply_add(splat(1 - k3), u3, splat(0))
                for k2 in range(3):
                    two = multiply_add(splat(1 - k2), u2, one)
                    for k1 in range(3):
                        three = multiply_add(splat(1 - k1), u1, two)
                        row = byte * _TABLE + 64 * _CODES[k3] + 16 * _CODES[k2] + 4 * _CODES[k1]
                        store(tables, row * COLUMNS + half, add(three, u0))
                        store(tables, (row + 2) * COLUMNS + half, three)
                        store(tables, (row + 3) * COLUMNS + half, multiply_add(splat(-1), u0, three))


@kernel
def _add_products(words: np.ndarray, tables: np.ndarray, gaps: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """out[r] += the tabulated product of words[r], and scale[r] gaps[i] for each missing call i. gaps[WORD] is zero."""
    for r in range(len(words)):
        missing = words[r] & ~(words[r] >> _ONE) & _LOW_BITS
        word = words[r] + missing  # the code of a missing call becomes that of one copy
        left, right = load(out, r * COLUMNS), load(out, r * COLUMNS + LANES)
        for byte in range(0, 8, 2):
            one = (byte * _TABLE + np.int64(word >> np.uint64(8 * byte) & _BYTE)) * COLUMNS
            other = ((byte + 1) * _TABLE + np.int64(word >> np.uint64(8 * byte + 8) & _BYTE)) * COLUMNS
            left = add(left, add(load(tables, one), load(tables, other)))
            right = add(right, add(load(tables, one + LANES), load(tables, other + LANES)))
        factor = splat(scale[r])
        while True:  # once even if none is missing, so that the branch is easy to predict
            at = np.int64(popcount(~missing & (missing - _ONE))) * (COLUMNS // 2)
            left, right = (
                multiply_add(factor, load(gaps, at), left),
                multiply_add(factor, load(gaps, at + LANES), right),
            )
            missing &= missing - _ONE
            if not missing:
                break
        store(out, r * COLUMNS, left)
        store(out, r * COLUMNS + LANES, right)


@kernel
def _forward(tile: np.ndarray, matrix: np.ndarray, scale: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    """`tile` is (variants, TILE_WORDS). Its columns are copied out a cache line at a time."""
    gaps, columns = tables[-WORD - 1 :], np.empty((8, len(tile)), np.uint64)
    for first in range(0, TILE_WORDS, 8):
        for r in range(len(tile)):
            for w in range(8):
                columns[w, r] = tile[r, np.uint64(first + w)]
        for w in range(8):
            _tabulate(matrix, WORD * (first + w), tables)
            _copy_rows(matrix, WORD * (first + w), gaps)
            _add_products(columns[w], tables, gaps, scale, out)


@kernel
def _back(tile: np.ndarray, matrix: np.ndarray, for_gaps: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    """Row i * TILE_WORDS + w of `out` is for sample i of word w."""
    gaps, scale = tables[-WORD - 1 :], np.ones(TILE, np.float32)
    for first in range(0, len(tile), WORD):
        words = tile[first : first + WORD].reshape(-1).copy()
        _transpose(words)
        _tabulate(matrix, first, tables)
        _copy_rows(for_gaps, first, gaps)
        _add_products(words, tables, gaps, scale, out)


@kernel
def _copy_rows(matrix: np.ndarray, first: int, out: np.ndarray) -> None:
    for at in range(0, WORD * COLUMNS, LANES):
        store(out, at, load(matrix, first * COLUMNS + at))


@kernel
def _transpose(words: np.ndarray) -> None:
    """Of (WORD, TILE_WORDS) words, each column is a square of calls. Ever smaller blocks swap across it."""
    for stage in range(5):
        step, mask = 16 >> stage, np.uint64(_SWAPPED[stage])
        shift, length = np.uint64(2 * step), step * TILE_WORDS
        for start in range(0, len(words), 2 * length):
            upper, lower = words[start : start + length], words[start + length : start + 2 * length]
            for i in range(length):
                swapped = (upper[i] >> shift ^ lower[i]) & mask
                upper[i] ^= swapped << shift
                lower[i] ^= swapped


class Tiles:
    """Room for a block of variants, and products with their C: the copies less the mean, and zero for a missing call.

    A matrix is float32 with COLUMNS columns. Each product does the tiles of a slice, so that threads can share them.
    """

    def __init__(self, n_variants: int, samples: np.ndarray, width: int) -> None:
        """Of rows of `width` samples, those at `samples` take part."""
        self.n_variants, self.n_tiles, self._samples = n_variants + -n_variants % WORD, -(-width // TILE), samples
        copies = np.full(self.n_tiles * TILE, 2, np.int8)
        copies[samples] = 0  # the code 11; the others get 00, and so never count as missing
        self._mask = pack(copies.reshape(-1, TILE))[:, None]
        self._bytes = np.zeros((self.n_tiles, self.n_variants, TILE // 4), np.uint8)
        self._shifts = np.zeros(self.n_variants, np.float32)

    def fill(self, rows: slice, packed: np.ndarray, means: np.ndarray) -> None:
        whole, rest = divmod(packed.shape[1], TILE // 4)
        head = packed[:, : whole * TILE // 4].reshape(len(packed), whole, TILE // 4)
        np.bitwise_and(head.transpose(1, 0, 2), self._mask[:whole], out=self._bytes[:whole, rows])
        self._bytes[whole:, rows, :rest] = packed[:, whole * TILE // 4 :] & self._mask[whole:, :, :rest]
        self._shifts[rows] = means - 1

    def arrange(self, matrix: np.ndarray) -> np.ndarray:
        """A row for each of the samples, as (tiles, TILE, COLUMNS) with zeros for the others."""
        out = self.zeros()
        out.reshape(-1, COLUMNS)[self._samples, : matrix.shape[1]] = matrix
        return out

    def zeros(self) -> np.ndarray:
        return aligned_zeros((self.n_tiles, TILE, COLUMNS))

    def collect(self, out: np.ndarray) -> np.ndarray:
        """A row for each of the samples, from what `add_transposed_times` has added up."""
        return out[self._samples // TILE, self._samples % WORD * TILE_WORDS + self._samples % TILE // WORD]

    def times(self, arranged: np.ndarray, tiles: slice) -> np.ndarray:
        """These tiles' part of C @ matrix."""
        tables, product = _empty_tables(), aligned_zeros((self.n_variants, COLUMNS))
        for tile, matrix in zip(self._bytes[tiles].view(np.uint64), arranged[tiles], strict=True):
            _forward(tile, matrix, self._shifts, tables, product)
        return product - self._shifts[:, None] * _column_sums(arranged[tiles])

    def add_transposed_times(self, matrix: np.ndarray, out: np.ndarray, tiles: slice) -> None:
        """out += C' @ matrix, for these tiles. `out` starts as `zeros()`."""
        tables, for_gaps = _empty_tables(), matrix * self._shifts[:, None]
        for tile, own in zip(self._bytes[tiles].view(np.uint64), out[tiles], strict=True):
            _back(tile, matrix, for_gaps, tables, own)
        out[tiles] -= np.tile(_column_sums(for_gaps[None]).astype(np.float32), (TILE, 1))


@kernel
def _column_sums(matrix: np.ndarray) -> np.ndarray:
    rows, sums = matrix.reshape(-1, COLUMNS), np.zeros(COLUMNS)
    for r in range(len(rows)):
        for c in range(COLUMNS):
            sums[c] += rows[r, c]
    return sums


def _empty_tables() -> np.ndarray:
    """The eight tables, and after them the rows for missing calls."""
    return aligned_zeros((8 * _TABLE + WORD + 1, COLUMNS))

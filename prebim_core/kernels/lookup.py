"""Products of packed calls with matrices of many columns, by table look-up (the method of the four Russians).

A call is written as copies - 1, which is 1, 0 or -1, and as 0 where it is missing. A byte holds four calls, so its
product with four rows of the matrix is one of 81 sums. Once these are tabulated, a byte costs one addition of a row in
place of four multiplications and additions. Missing calls are few, and get their rows added one by one. For the product
with the transpose, the calls are transposed first, 32 by 32.
"""

import numpy as np

from prebim_core.kernels.jit import kernel, popcount
from prebim_core.kernels.matmul import aligned_zeros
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
    """`tile` is (words, variants)."""
    gaps = tables[-WORD - 1 :]
    for w in range(len(tile)):
        _tabulate(matrix, WORD * w, tables)
        _copy_rows(matrix, WORD * w, gaps)
        _add_products(tile[w], tables, gaps, scale, out)


@kernel
def _back(tile: np.ndarray, matrix: np.ndarray, for_gaps: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    """`tile` is (variants, words), and is overwritten. Row i * words + w of `out` is for sample i of word w."""
    gaps, scale = tables[-WORD - 1 :], np.ones(len(out), np.float32)
    for first in range(0, len(tile), WORD):
        words = tile[first : first + WORD].reshape(-1)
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
    """Products with C, which holds the copies less the variant's mean, and zero where a call is missing.

    `words` is (variants, samples / WORD) packed calls, with whole words of variants and whole tiles of samples. A
    matrix is float32 with COLUMNS columns. Each method does the tiles of a slice, so that threads can share them.
    """

    def __init__(self, words: np.ndarray, chosen: np.ndarray, means: np.ndarray) -> None:
        """`chosen` has both bits of a sample set if it takes part. Its row of a matrix is zero otherwise."""
        if len(words) % WORD or words.shape[1] % TILE_WORDS or len(means) != len(words):
            raise IndexError(f"words of shape {words.shape} are not whole tiles")  # the kernels check no bounds
        self._words, self._chosen, self._shifts = words, chosen, (means - 1).astype(np.float32)

    def times(self, matrix: np.ndarray, tiles: slice) -> np.ndarray:
        """These tiles' part of C @ matrix. `matrix` is (tiles, TILE, COLUMNS)."""
        tables, product = _empty_tables(), aligned_zeros((len(self._words), COLUMNS))
        tile = np.empty((TILE_WORDS, len(self._words)), np.uint64)
        for k in range(tiles.start, tiles.stop):
            own = slice(k * TILE_WORDS, (k + 1) * TILE_WORDS)
            _gather(self._words, own.start, self._chosen[own], tile)
            _forward(tile, matrix[k], self._shifts, tables, product)
        return product - self._shifts[:, None] * _column_sums(matrix[tiles])

    def add_transposed_times(self, matrix: np.ndarray, out: np.ndarray, tiles: slice) -> None:
        """out += C' @ matrix. `out` is (tiles, TILE, COLUMNS), in an order that `in_order` mends."""
        tables, for_gaps = _empty_tables(), matrix * self._shifts[:, None]
        for k in range(tiles.start, tiles.stop):
            own = slice(k * TILE_WORDS, (k + 1) * TILE_WORDS)
            _back(self._words[:, own] & self._chosen[own], matrix, for_gaps, tables, out[k])
        out[tiles] -= _column_sums(for_gaps[None]).astype(np.float32)


@kernel
def _gather(words: np.ndarray, first: int, chosen: np.ndarray, tile: np.ndarray) -> None:
    for start in range(0, len(words), 8):
        for w in range(TILE_WORDS):
            for r in range(8):
                tile[w, np.uint64(start + r)] = words[np.uint64(start + r), np.uint64(first + w)] & chosen[w]


def tiled(matrix: np.ndarray, samples: np.ndarray, n_tiles: int) -> np.ndarray:
    """(tiles, TILE, COLUMNS), with the matrix's rows at these samples and zeros elsewhere."""
    out = aligned_zeros((n_tiles * TILE, COLUMNS))
    out[samples, : matrix.shape[1]] = matrix
    return out.reshape(n_tiles, TILE, COLUMNS)


def in_order(out: np.ndarray) -> np.ndarray:
    """(samples, COLUMNS)"""
    return out.reshape(-1, WORD, TILE_WORDS, COLUMNS).transpose(0, 2, 1, 3).reshape(-1, COLUMNS)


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

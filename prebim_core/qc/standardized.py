"""Products with the matrix of standardized calls, which is never in memory as a whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from prebim_core.io.genotypes.subset import Calls
from prebim_core.kernels.packed import pack
from prebim_core.util.parallel import map_blocks, map_in_order, rows_per_block, split

KERNEL_FROM = 1e8  # genotypes; below this, importing numba takes longer than it saves
KERNEL_FROM_SAMPLES = 1_000
_BLOCK_BYTES = 1 << 24
_BYTES_OF_ALL_THREADS = 800_000_000
_PACKED_BYTES, _PACKED_VARIANTS = 1 << 27, 2_048  # the most in a block for the kernels; each table serves all of it
_TILES_A_TASK = 8

_Advance = Callable[[float], None]


@dataclass(frozen=True)
class Standardized:
    """G is (variants, samples), with (calls - 2f) / sqrt(2f(1 - f)m), and zero where a call is missing.

    Its blocks follow the genome, not the files or the threads, and are added in order.
    """

    calls: Calls
    file: np.ndarray
    row: np.ndarray
    eaf: np.ndarray  # f

    @cached_property
    def _scale(self) -> np.ndarray:
        return 1 / np.sqrt(2 * self.eaf * (1 - self.eaf) * len(self.row))[:, None]

    @property
    def uses_kernels(self) -> bool:
        large = self.calls.width >= KERNEL_FROM_SAMPLES and self.calls.width * len(self.row) >= KERNEL_FROM
        return large and not any(file.has_dosages for file in self.calls.files)

    def sweep(
        self, u: np.ndarray, advance: _Advance, threads: int = 1, *, and_back: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gu and G'Gu, in one pass. The second is zero unless `and_back`."""
        if self.uses_kernels:
            return self._sweep_packed(u, advance, threads, and_back)
        wide = self.calls.spread(u)

        def step(block: slice) -> tuple[np.ndarray, np.ndarray | float]:
            centred = self._centred(block)
            forward = self._scale[block] * (centred @ wide)
            return forward, centred.T @ (self._scale[block] * forward) if and_back else 0.0

        parts, back = [], np.zeros_like(wide)
        size, threads = self._plan(u.shape[1], threads)
        for forward, part in map_in_order(step, split(len(self.row), size), threads):
            parts.append(forward)
            back += part
            advance(len(forward))
        return np.vstack(parts), back[self.calls.columns]

    def transposed_times(self, matrix: np.ndarray, threads: int = 1) -> np.ndarray:
        def step(block: slice) -> np.ndarray:
            return self._centred(block).T @ (self._scale[block] * matrix[block])

        size, threads = self._plan(matrix.shape[1], threads)
        return np.asarray(sum(map_blocks(step, len(self.row), size, "Projecting relatives", threads)))[
            self.calls.columns
        ]

    def _centred(self, block: slice) -> np.ndarray:
        return self.calls.centred(self.file[block], self.row[block], 2 * self.eaf[block])

    def _plan(self, n_columns: int, threads: int) -> tuple[int, int]:
        """Variants a block, and threads. A thread holds a block and two results, which grow with the samples."""
        size = max(32, rows_per_block(8 * self.calls.width, _BLOCK_BYTES))
        return size, max(1, min(threads, _BYTES_OF_ALL_THREADS // (8 * self.calls.width * (size + 2 * n_columns))))

    def _sweep_packed(
        self, u: np.ndarray, advance: _Advance, threads: int, and_back: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """All threads work on one block, each on its own samples."""
        from prebim_core.kernels.lookup import COLUMNS, TILE, WORD, Tiles, in_order, tiled

        n_tiles, groups = -(-self.calls.width // TILE), split(u.shape[1], COLUMNS)
        tasks, chosen = split(n_tiles, _TILES_A_TASK), np.full(n_tiles * TILE, 2, np.int8)
        chosen[self.calls.columns] = 0  # the code 11; the others have 00
        mask = pack(chosen[None])[0].view(np.uint64)
        wides = [tiled(u[:, group], self.calls.columns, n_tiles) for group in groups]
        backs = [tiled(u[:0, group], self.calls.columns[:0], n_tiles) for group in groups]
        size = int(np.clip(_PACKED_BYTES // mask.nbytes // WORD * WORD, 8 * WORD, _PACKED_VARIANTS))
        packed, forward = np.zeros((size, mask.nbytes), np.uint8), np.empty((len(self.row), u.shape[1]))

        for block in split(len(self.row), size):
            m = block.stop - block.start
            self.calls.unmasked(self.file[block], self.row[block], packed[:m, : self.calls.width // 4], threads)
            means = np.pad(2 * self.eaf[block], (0, -m % WORD))  # rows that fill the last word get factors of zero
            tiles = Tiles(packed[: len(means)].view(np.uint64), mask, means)
            for group, wide, back in zip(groups, wides, backs, strict=True):
                width, factors = group.stop - group.start, np.zeros((len(means), COLUMNS), np.float32)
                product = np.sum(list(map_in_order(partial(tiles.times, wide), tasks, threads)), axis=0)
                forward[block, group] = self._scale[block] * product[:m, :width]
                factors[:m, :width] = self._scale[block] * forward[block, group]
                list(map_in_order(partial(tiles.add_transposed_times, factors, back), tasks * and_back, threads))
            advance(m)
        del packed, wides
        whole = np.hstack([in_order(back)[self.calls.columns] for back in backs])
        return forward, whole[:, : u.shape[1]].astype(np.float64)

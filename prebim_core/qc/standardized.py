"""Products with the matrix of standardized calls, which is never in memory as a whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from prebim_core.io.genotypes.subset import Calls
from prebim_core.util.parallel import map_blocks, map_in_order, rows_per_block, split

KERNEL_FROM = 1e8  # genotypes; below this, importing numba takes longer than it saves
KERNEL_FROM_SAMPLES = 1_000
_BLOCK_BYTES = 1 << 24
_BYTES_OF_ALL_THREADS = 800_000_000
_PACKED_BYTES, _PACKED_VARIANTS = 1 << 27, (256, 2_048)  # a block for the kernels; each table serves all its variants
_READ_BYTES = 1 << 21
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
        from prebim_core.kernels.lookup import COLUMNS, Tiles

        m, groups = len(self.row), split(u.shape[1], COLUMNS)
        most = int(np.clip(4 * _PACKED_BYTES // self.calls.width, *_PACKED_VARIANTS))
        tiles = Tiles(math.ceil(m / math.ceil(m / most)), self.calls.columns, self.calls.width)
        tasks, forward = split(tiles.n_tiles, _TILES_A_TASK), np.empty((m, u.shape[1]))
        wides, backs = [tiles.arrange(u[:, group]) for group in groups], [tiles.zeros() for _ in groups]

        def read(block: slice, rows: slice) -> None:
            packed = self.calls.unmasked(self.file[block][rows], self.row[block][rows])
            tiles.fill(rows, packed, 2 * self.eaf[block][rows])

        for block in split(m, tiles.n_variants):
            size = block.stop - block.start  # any rows after these get factors of zero
            pieces = split(size, rows_per_block(self.calls.width // 4, _READ_BYTES))
            list(map_in_order(partial(read, block), pieces, threads))
            for group, wide, back in zip(groups, wides, backs, strict=True):
                width, factors = group.stop - group.start, np.zeros((tiles.n_variants, COLUMNS), np.float32)
                product = np.sum(list(map_in_order(partial(tiles.times, wide), tasks, threads)), axis=0)
                forward[block, group] = self._scale[block] * product[:size, :width]
                if and_back:
                    factors[:size, :width] = self._scale[block] * forward[block, group]
                    list(map_in_order(partial(tiles.add_transposed_times, factors, back), tasks, threads))
            advance(size)
        return forward, np.hstack([tiles.collect(back) for back in backs])[:, : u.shape[1]].astype(np.float64)

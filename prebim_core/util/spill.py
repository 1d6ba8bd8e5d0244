"""Arrays with a row for each variant, which go to disk when they are long, so that memory does not grow with them."""

import mmap
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")
FROM_ROWS = 1_000_000


def stack(parts: Iterable[T], total: int, empty: T, folder: Path | None = None) -> T:
    """Dataclasses of arrays, like `empty`, as one of `total` rows. The parts, which may be a million, are not kept.

    Long arrays are mapped from nameless files in `folder`, by default the temporary one.
    """
    whole = {name: _allocate((total, *array.shape[1:]), array.dtype, folder) for name, array in vars(empty).items()}
    start = 0
    for part in parts:
        for name, array in vars(part).items():
            rows = slice(start, start + len(array))
            whole[name][rows] = array
            _release(whole[name], rows)
        start += len(array)
    assert start == total
    return type(empty)(**whole)


def take(arrays: T, rows: slice | np.ndarray) -> T:
    """Some rows of a dataclass of arrays, in memory."""
    return type(arrays)(**{name: read(array, rows) for name, array in vars(arrays).items()})


def read(array: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    if not isinstance(array, np.memmap):
        return array[rows]
    values = np.array(array[rows])
    _release(array, rows)
    return values


def _allocate(shape: tuple[int, ...], dtype: np.dtype, folder: Path | None) -> np.ndarray:
    if shape[0] < FROM_ROWS:
        return np.empty(shape, dtype)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as handle:
        # Written out, or a full disk would later end the process by a signal, without a word of the cause.
        size = int(np.prod(shape)) * dtype.itemsize
        for start in range(0, size, 1 << 24):
            handle.write(bytes(min(1 << 24, size - start)))
        handle.flush()
        return np.memmap(handle, dtype, "r+", shape=shape)


def _release(array: np.ndarray, rows: slice | np.ndarray) -> None:
    """Now and then hands the pages back to the system's cache, so that they do not count as this process's."""
    if isinstance(array.base, mmap.mmap) and (
        not isinstance(rows, slice) or rows.stop is None or (rows.start or 0) // FROM_ROWS != rows.stop // FROM_ROWS
    ):
        array.base.madvise(mmap.MADV_DONTNEED)

"""The functions of `tally` and `hwe`, compiled."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from prebim_core.kernels.machine_code import call
from prebim_core.util.parallel import split

SOURCES = ("prebim_core.kernels.count_loops", "prebim_core.kernels.words", "prebim_core.kernels.hwe")
_call = partial(call, SOURCES)
_STEP_BYTES = 64  # the kernels read a row in steps of two vectors
_ROWS_AT_ONCE = 255  # they count each sample's calls in one byte


def count_rows(packed: np.ndarray, mask: np.ndarray) -> np.ndarray:
    counts, wide = np.empty((len(packed), 3), np.int64), _widen(mask.view(np.uint8))
    for rows, part in _parts(packed, len(wide), max(len(packed), 1)):
        _call("count_rows", part, part.shape[1], len(part), wide, len(wide), counts[rows])
    return counts


def count_rows_and_samples(packed: np.ndarray, mask: np.ndarray, most_missing: np.ndarray) -> tuple[np.ndarray, ...]:
    counts, wide = np.empty((len(packed), 3), np.int64), _widen(mask.view(np.uint8))
    most_missing, waiting = np.ascontiguousarray(most_missing, np.int64), np.empty(_ROWS_AT_ONCE, np.int64)
    planes, recent = np.zeros((8, len(wide)), np.int32), np.zeros((8, len(wide)), np.uint8)
    for rows, part in _parts(packed, len(wide), _ROWS_AT_ONCE):
        outputs = counts[rows], most_missing[rows], waiting, recent
        _call("count_rows_and_samples", part, part.shape[1], len(part), wide, len(wide), *outputs)
        if rows.stop % _ROWS_AT_ONCE == 0 or rows.stop == len(packed):
            planes += recent
            recent[:] = 0
    return counts, planes


def hwe_p(tables: np.ndarray) -> np.ndarray:
    p = np.empty(len(tables))
    _call("hwe_p", np.ascontiguousarray(tables, np.float64), len(tables), p)
    return p


def _parts(packed: np.ndarray, span: int, size: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of rows from each of which `span` bytes can be read: on into the next row, or at the end into padding."""
    packed = np.ascontiguousarray(packed, np.uint8)
    safe = max(len(packed) + 1 - -(-span // packed.shape[1]), 0)
    for rows in split(len(packed), size):
        edge = min(max(safe, rows.start), rows.stop)
        if rows.start < edge:
            yield slice(rows.start, edge), packed[rows.start : edge]
        if edge < rows.stop:
            yield slice(edge, rows.stop), _widen(packed[edge : rows.stop])


def _widen(rows: np.ndarray) -> np.ndarray:
    width = rows.shape[-1]
    wide = np.zeros((*rows.shape[:-1], width + -width % _STEP_BYTES), np.uint8)
    wide[..., :width] = rows
    return wide

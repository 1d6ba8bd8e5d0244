"""A scan's statistics reduced for the Manhattan and QQ plots. Parts give the same reduction as the whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prebim_core.variants import chrom_ranks

MAX_POINTS = 8_000
CHI2_PER_DECADE = 2 * np.log(10)  # -log10 p = chi2 / this
_BIN = 1e-4  # of the histogram, in log(1 + chi2)
_QQ_POINTS = 400


@dataclass(frozen=True)
class Points:
    """Of a Manhattan plot."""

    chrom: np.ndarray
    pos: np.ndarray
    chi2: np.ndarray


def thin(parts: Sequence[Points]) -> Points:
    """The highest point in each cell of a grid, whose cells are doubled in width until few enough are left."""
    chrom = np.concatenate([np.empty(0, object), *(part.chrom for part in parts)])
    pos = np.concatenate([np.empty(0, np.int64), *(part.pos for part in parts)])
    chi2 = np.concatenate([np.empty(0), *(part.chi2 for part in parts)])
    if not len(pos):
        return Points(chrom, pos, chi2)
    # Rows are 0.25 high in -log10 p near the axis, and 2.5% far above it.
    height = (40 * np.arcsinh(chi2 / CHI2_PER_DECADE / 10)).astype(np.int64)
    rank = chrom_ranks(chrom)
    order = np.lexsort((pos, rank * (height.max() + 1) + height))
    new_row = (np.diff(rank[order]) != 0) | (np.diff(height[order]) != 0)
    changed_bits = pos[order[1:]] ^ pos[order[:-1]]
    for shift in range(63):
        starts = np.append(True, new_row | (changed_bits >> shift != 0))
        if np.count_nonzero(starts) <= MAX_POINTS:
            break
    cell = np.cumsum(starts) - 1
    highest = np.flatnonzero(chi2[order] == np.maximum.reduceat(chi2[order], np.flatnonzero(starts))[cell])
    kept = order[highest[np.unique(cell[highest], return_index=True)[1]]]
    kept = kept[np.lexsort((chi2[kept], pos[kept], rank[kept]))]
    return Points(chrom[kept], pos[kept], chi2[kept])


def histogram(chi2: np.ndarray) -> np.ndarray:
    return np.bincount((np.log1p(chi2) / _BIN).astype(np.int64))


def add_histograms(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.pad(one, (0, max(len(other) - len(one), 0))) + np.pad(other, (0, max(len(one) - len(other), 0)))


def order_statistics(counts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The statistics of these ranks, the least being 0, each as the middle of its bin."""
    return np.expm1((np.searchsorted(np.cumsum(counts), ranks, side="right") + 0.5) * _BIN)


def median(counts: np.ndarray) -> float:
    n = counts.sum()
    return float(order_statistics(counts, np.array([(n - 1) // 2, n // 2])).mean()) if n else np.nan


def qq(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed -log10 p, rising: every point of the far tail, and ever fewer below it."""
    n = int(counts.sum())
    from_top = np.unique(np.rint(np.geomspace(1, n, _QQ_POINTS)))[::-1] if n else np.empty(0)
    return -np.log10((from_top - 0.5) / max(n, 1)), order_statistics(counts, n - from_top) / CHI2_PER_DECADE

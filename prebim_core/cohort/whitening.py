"""Rows for relatives that are uncorrelated and of equal variance: W U'y, where K = U diag(d) U'.

A trait of heritability h has the covariance h K + (1 - h) I, so W = diag(h d + 1 - h)^(-1/2). Within families, W keeps
the contrasts between siblings and drops their means.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from prebim_core.cohort.snp_blocks import Reader, centred
from prebim_core.records.models import Rotation

LARGEST_IN_A_FOLD = 100  # the whitened rows of a larger family are split among folds


def rotate(rotation: Rotation, rows: np.ndarray, start: int = 0, back: bool = False) -> np.ndarray:
    """U'rows, or U rows if `back`, in place. They are whole families, from row `start` of the design on."""
    for group in rotation.groups:
        here = slice(*np.searchsorted(group.first, [start, start + len(rows)]))
        members = group.first[here, None] - start + np.arange(group.vectors.shape[1])
        vectors = group.vectors if len(group.vectors) == 1 else group.vectors[here]
        rows[members] = (vectors if back else vectors.transpose(0, 2, 1)) @ rows[members]
    return rows


def row_weights(values: np.ndarray, heritability: float) -> np.ndarray:
    return (heritability * values + 1 - heritability) ** -0.5


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of columns that had unit length before they were whitened, and of which some may have vanished."""
    lengths, axes = np.linalg.eigh(columns.T @ columns)
    basis = columns @ (axes[:, lengths > 1e-12] / np.sqrt(lengths[lengths > 1e-12]))
    return basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis).T)


@dataclass(frozen=True)
class Whitening:
    rotation: Rotation
    weights: np.ndarray  # the diagonal of W

    @classmethod
    def of(cls, rotation: Rotation, heritabilities: tuple[float, ...]) -> "Whitening":
        """For their mean; within families there are none."""
        return cls(rotation, row_weights(rotation.values, float(np.mean(heritabilities or 1))))

    @property
    def lost(self) -> int:
        """Degrees of freedom: one for each sibship."""
        return int(np.count_nonzero(self.weights == 0))

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return rotate(self.rotation, np.array(columns, np.float64, order="C")) * self.weights[:, None]

    def units(self) -> np.ndarray:
        """For each row, the number of the group of rows with which it shares a fold."""
        sizes = np.diff(self.rotation.bounds)
        starts = np.repeat(sizes > LARGEST_IN_A_FOLD, sizes)
        starts[self.rotation.bounds[:-1]] = True
        return np.cumsum(starts) - 1

    def reader(self, read: Reader, means: np.ndarray) -> Reader:
        """Whitened calls. A missing one is set to the SNP's mean, or within families to the mean of the siblings."""
        bounds, within = self.rotation.bounds, self.lost > 0

        @lru_cache(maxsize=int(len(bounds) == 2))
        def whole_families(first: int, last: int) -> np.ndarray:
            start, stop = int(bounds[first]), int(bounds[last])
            calls = read(slice(start, stop))
            rows = _less_family_means(calls, bounds[first : last + 1] - start) if within else centred(calls, means)
            rotate(self.rotation, rows, start)
            rows *= self.weights[start:stop, None]
            return rows

        def read_whitened(rows: slice) -> np.ndarray:
            first, last = int(np.searchsorted(bounds, rows.start, side="right")) - 1, np.searchsorted(bounds, rows.stop)
            return whole_families(first, int(last))[rows.start - bounds[first] : rows.stop - bounds[first]]

        return read_whitened


def _less_family_means(calls: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """With zeros for missing calls. The cohort's mean in their place would let differences between families in."""
    called = ~np.isnan(calls)
    rows = np.where(called, calls, 0).astype(np.float64, order="C")
    counts = np.add.reduceat(called, bounds[:-1], dtype=np.int32)
    rows -= np.repeat(np.add.reduceat(rows, bounds[:-1]) / np.maximum(counts, 1), np.diff(bounds), axis=0)
    rows *= called
    return rows

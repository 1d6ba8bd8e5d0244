"""The scan's screen: an upper bound of R² in single precision. The notation is that of `joint_test.py`.

The numerator of R², |W'c|², takes a product a genotype for each trait. The denominator, the residual sum of squares
(RSS) of the calls on the covariates, would take one for every covariate. But a regression fitted to each of some
disjoint segments of the samples fits at least as well as one regression for all, so the sum of the segments' RSS is a
lower bound of the denominator. We add segments until the bound on R² is under the threshold. Most variants need a
thirtieth or a sixteenth of the samples; those for which all do not suffice go to the exact test. Nothing is assumed of
the calls, and both parts of the bound allow for the worst case of float32 rounding.
"""

from dataclasses import dataclass

import numpy as np

from prebim_core.association.joint_test import JointTest, layers_of
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.matmul import ROUNDING, Stripes

_MOST_HALVINGS = 5
_LEAST_SEGMENT, _SAMPLES_A_COVARIATE = 2_000, 20
_SQUARES_ROUNDING = 1e-10  # a sample: far above what a float64 sum of squares about the mean can be off by


@dataclass(frozen=True)
class _Segment:
    stripes: Stripes
    weights: np.ndarray  # orthonormal columns whose span holds the covariates of its samples
    stretch: float  # what turns its RSS into an estimate of its part of the whole regression's RSS


class Screen:
    """What the bound needs of a test on one file: half its memory, and nothing of the design."""

    def __init__(self, test: JointTest, threshold: float) -> None:
        self._reference, self._layer_of, self._most = test.reference, test.layer_of, test.reference.r2(threshold)
        self._stripes = Stripes.covering(test.calls.columns, test.calls.width)
        layers = np.split(test.axes[self._stripes.columns], 1 + len(test.layer_of), axis=1)
        self._axes = [self._stripes.arrange(axes) for axes in layers]
        self._length = max(float(np.linalg.norm(axes)) for axes in layers)
        self._segments = _segments(self._stripes, test.basis)

    @property
    def n_bytes(self) -> int:
        arrays = [*self._axes, *(segment.weights for segment in self._segments)]
        return sum(array.nbytes for array in arrays) + 3 * self._stripes.used.nbytes

    def chi2(self, calls: np.ndarray, rows: np.ndarray, chrom: np.ndarray) -> np.ndarray:
        """For these rows of what `read` gave: an estimate if chi2 is surely under the threshold, and else NaN."""
        sums = self._stripes.sums(calls, rows)
        means = sums[:, 1] / np.maximum(sums[:, 0], 1)
        total = _squares_about(means, sums)
        # The kernels' products with a unit vector are off by no more than this.
        slack = ROUNDING * np.sqrt(total) + np.abs(means - means.astype(np.float32)) * np.sqrt(sums[:, 0])
        layer, explained = layers_of(chrom, self._layer_of), np.empty(len(rows))
        for k in np.unique(layer):
            own = layer == k
            explained[own] = (self._stripes.project(calls, rows[own], means[own], self._axes[k]) ** 2).sum(axis=1)
        needed = (np.sqrt(explained) + slack * self._length) ** 2 / self._most + _SQUARES_ROUNDING * sums[:, 0]
        r2 = explained / (total * self._residual_share(calls, rows, means, slack, needed))
        # The estimate must not count as a hit where the bound has shown that there is none.
        return self._reference.chi2(np.minimum(r2, 0.999 * self._most))

    def _residual_share(
        self, calls: np.ndarray, rows: np.ndarray, means: np.ndarray, slack: np.ndarray, needed: np.ndarray
    ) -> np.ndarray:
        """An estimate of RSS / |c|² for the variants whose RSS is surely above `needed`; NaN for the others."""
        least, residual, total = np.zeros((3, len(rows)))
        unsettled = np.arange(len(rows))
        for segment in self._segments:
            own_rows, own_means = rows[unsettled], means[unsettled]
            squares = _squares_about(own_means, segment.stripes.sums(calls, own_rows))
            fitted = np.linalg.norm(segment.stripes.project(calls, own_rows, own_means, segment.weights), axis=1)
            most = fitted + slack[unsettled] * np.sqrt(segment.weights.shape[1])
            least[unsettled] += np.maximum(squares - most**2, 0)
            residual[unsettled] += (squares - fitted**2) * segment.stretch
            total[unsettled] += squares
            unsettled = unsettled[least[unsettled] <= needed[unsettled]]
            if not len(unsettled):
                break
        total[unsettled] = np.nan
        return residual / total


def read(genotypes: Genotypes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Dosages or packed calls, and where `rows` are among them. A run of a .bed needs no copy: gaps come along."""
    if genotypes.has_dosages:
        return genotypes.dosages(rows), np.arange(len(rows))
    if rows[-1] - rows[0] < 3 * len(rows):
        return genotypes.packed(slice(int(rows[0]), int(rows[-1]) + 1)), rows - rows[0]
    return genotypes.packed(rows), np.arange(len(rows))


def _squares_about(means: np.ndarray, sums: np.ndarray) -> np.ndarray:
    called, total, squares = sums.T
    return np.maximum(squares - means * (2 * total - means * called), 0)


def _segments(stripes: Stripes, basis: np.ndarray) -> list[_Segment]:
    """Each is as large as all before it together, and is spread over the whole file, which may be sorted by centre."""
    least = max(_LEAST_SEGMENT, _SAMPLES_A_COVARIATE * basis.shape[1])
    step = 2 ** int(np.clip(np.log2(stripes.size / least), 0, _MOST_HALVINGS))
    number, taken, segments = np.arange(len(stripes.starts)), np.zeros(len(stripes.starts), bool), []
    while step:
        part = stripes.take(np.flatnonzero((number % step == 0) & ~taken))
        if part.size > basis.shape[1]:
            stretch = (1 - basis.shape[1] / stripes.size) / (1 - basis.shape[1] / part.size)
            segments.append(_Segment(part, part.arrange(_orthonormal(basis[part.columns])), stretch))
            taken |= number % step == 0
        step //= 2
    return segments


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Householder's Q is slow, but spans the columns also where they are dependent, as a rare category's may be."""
    squares, axes = np.linalg.eigh(columns.T @ columns)
    return columns @ (axes / np.sqrt(squares)) if squares[0] > 1e-4 * squares[-1] else np.linalg.qr(columns)[0]

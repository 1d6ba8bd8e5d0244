"""The joint test of a variant against both traits.

With c the centred calls, B an orthonormal basis of the covariates (k columns, the intercept among them) and W one of
the traits' residuals, the share of the variant's residual variance that the traits explain is

    R² = |W'c|² / (|c|² - |B'c|²).

The F test of that regression has 2 and n - k - 2 degrees of freedom, and its p-value is (1 - R²)^((n - k - 2) / 2). It
is also Wilks' test of the variant in the regression of (X, Y). We report chi2 = -2 ln p, which is chi-squared with two
degrees of freedom under the null and does not underflow. The joint test of several traits by regressing the genotype
on them is that of Ferreira and Purcell (2009, Bioinformatics 25:132).
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from prebim_core.io.genotypes.subset import Calls
from prebim_core.records.phenotypes import Design
from prebim_core.util.parallel import map_blocks

NULL_MEDIAN = 2 * np.log(2)
NO_VARIATION = 1e-11  # a residual sum of squares under this share of the total is rounding error
_BLOCK_CELLS, _LEAST_BLOCK = 2**20, 16


@dataclass(frozen=True)
class Associations:
    chi2: np.ndarray  # NaN for a variant that is constant once the covariates are regressed out
    beta: np.ndarray  # (variants, 2): on X and on Y
    variance: np.ndarray  # of the mean-imputed calls


class JointTest:
    def __init__(self, calls: Calls, design: Design) -> None:
        self.calls, self.n = calls, len(design.basis)
        self.df = max(self.n - design.basis.shape[1] - 2, 0)
        axes, self._traits_on_axes = _residual_axes(design)
        self.weights = np.zeros((calls.width, 2 + design.basis.shape[1]))  # [W, B]
        self.weights[calls.columns, :2], self.weights[calls.columns, 2:] = axes, design.basis

    def chi2(self, r2: np.ndarray) -> np.ndarray:
        return -self.df * np.log1p(-np.minimum(r2, 1 - 1e-15))

    def r2(self, chi2: float) -> float:
        return float(-np.expm1(-chi2 / self.df)) if self.df else 1.0

    def run(self, file: np.ndarray, row: np.ndarray, label: str, threads: int = 1) -> Associations:
        """The exact statistics, in float64."""
        found = Associations(np.empty(len(row)), np.empty((len(row), 2)), np.empty(len(row)))
        for block, part in self.run_blocks(file, row, label, threads):
            found.chi2[block], found.beta[block], found.variance[block] = part.chi2, part.beta, part.variance
        return found

    def run_blocks(
        self, file: np.ndarray, row: np.ndarray, label: str, threads: int = 1
    ) -> Generator[tuple[slice, Associations], None, None]:
        size = max(_LEAST_BLOCK, _BLOCK_CELLS // self.calls.width)
        yield from map_blocks(lambda at: (at, self._measure(file[at], row[at])), len(row), size, label, threads)

    def _measure(self, file: np.ndarray, row: np.ndarray) -> Associations:
        centred = self.calls.centred(file, row)
        products, total = centred @ self.weights, np.array([calls @ calls for calls in centred])
        residual = total - (products[:, 2:] ** 2).sum(axis=1)
        residual[residual <= NO_VARIATION * np.maximum(total, 1e-6)] = np.nan
        on_axes = products[:, :2]
        chi2 = self.chi2((on_axes**2).sum(axis=1) / residual)
        return Associations(chi2, on_axes @ self._traits_on_axes / residual[:, None], total / self.n)


def _residual_axes(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """W, and W'[X, Y]. A trait that the covariates and the other trait determine gives a column of zeros."""
    centred = design.traits - design.traits.mean(axis=0)
    residuals = centred / np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
    for _ in range(2):  # the second time removes the rounding error of the first
        residuals -= design.basis @ (design.basis.T @ residuals)
    axes, lengths, _ = np.linalg.svd(residuals, full_matrices=False)
    axes *= lengths > 1e-10
    return axes, axes.T @ centred

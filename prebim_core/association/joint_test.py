"""The joint test of a variant against a design's traits: two, or one.

With c the centred calls, B an orthonormal basis of the covariates (k columns, the intercept among them) and W one of
the traits' residuals, the share of the variant's residual variance that the traits explain is

    R² = |W'c|² / RSS,    RSS = |c|² - |B'c|².

For two traits, the F test of that regression has 2 and n - k - 2 degrees of freedom, and its p-value is
(1 - R²)^((n - k - 2) / 2). It is also Wilks' test of the variant in the regression of (X, Y) (Ferreira and Purcell
2009, Bioinformatics 25:132). For one trait as for two we report chi2 = -2 ln p, which is chi-squared with two degrees
of freedom under the null and does not underflow.

A null model (logistic, Cox or mixed) gives residuals S and a matrix V with Var(S'c) = V RSS. Then
W = S ((n - k) V)^(-1/2) makes (n - k) R² its score statistic, and the rest is as above. Within families, c and B are
taken less their sibships' means.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from prebim_core.association.saddlepoint import Saddlepoint
from prebim_core.io.genotypes.subset import Calls
from prebim_core.records.models import Residuals
from prebim_core.records.phenotypes import Design
from prebim_core.util.parallel import map_blocks

NO_VARIATION = 1e-11  # a residual sum of squares under this share of the total is rounding error
_BLOCK_CELLS, _LEAST_BLOCK = 2**20, 16


@dataclass(frozen=True)
class Associations:
    chi2: np.ndarray  # NaN for a variant that is constant once the covariates are regressed out
    beta: np.ndarray  # (variants, traits). Under a null model, one Newton step from it
    variance: np.ndarray  # of the mean-imputed calls


@dataclass(frozen=True)
class Reference:
    """The null distribution of R²."""

    n_traits: int
    df: int  # residual degrees of freedom, after the covariates and the traits

    def chi2(self, r2: np.ndarray) -> np.ndarray:
        """For one trait, -(df - 1/2) ln(1 - R²) is chi-squared with one degree of freedom (Bartlett's correction)."""
        deviance = -np.log1p(-np.minimum(r2, 1 - 1e-15))
        if self.n_traits == 2:
            return self.df * deviance
        from scipy.special import log_ndtr

        return np.abs(-2 * (np.log(2) + log_ndtr(-np.sqrt(max(self.df - 0.5, 0) * deviance))))

    def r2(self, chi2: float) -> float:
        if not self.df:
            return 1.0
        return float(-np.expm1(-chi2 / self.df if self.n_traits == 2 else -_z_squared(chi2) / (self.df - 0.5)))


def genomic_inflation(median_chi2: float, n_traits: int) -> float:
    """λ: the median statistic over its null value, on as many degrees of freedom as there are traits."""
    if n_traits == 2 or np.isnan(median_chi2):
        return float(median_chi2 / (2 * np.log(2)))
    return _z_squared(median_chi2) / _z_squared(2 * np.log(2))


def _z_squared(chi2: float) -> float:
    return NormalDist().inv_cdf(max(np.exp(-chi2 / 2) / 2, 1e-320)) ** 2


def is_within_families(design: Design) -> bool:
    return design.model is not None and design.model.within is not None


class JointTest:
    """A mixed model may have a W for each chromosome, fitted without it. Those are layers 1 and up; 0 is for all."""

    def __init__(self, calls: Calls, design: Design) -> None:
        self.calls, self.n, model = calls, len(design.basis), design.model
        basis, self._sibships = design.basis, None
        if model and model.within is not None:
            assert design.families is not None
            basis, self._sibships = model.within, np.unique(design.families, return_index=True)[1]
        t = self.n_traits = design.traits.shape[1]
        free = max(self.n - basis.shape[1] - (0 if self._sibships is None else len(self._sibships)), 0)
        self.reference, self._free = Reference(t, max(free - t, 0)), free
        if model is None:
            self.layer_of, layers = {}, [_least_squares_axes(design)]
        else:
            self.layer_of = {chrom: k for k, chrom in enumerate(model.by_chromosome, start=1)}
            layers = [_model_axes(own, basis, free) for own in (model.residuals, *model.by_chromosome.values())]
        self._loadings = np.array([loadings for _, loadings in layers])
        self.weights = calls.spread(np.hstack([*(axes for axes, _ in layers), basis]))  # [W of each layer, B]
        self.axes, self.basis = np.split(self.weights, [t * len(layers)], axis=1)
        scales = [trait.scale for trait in (design.x, design.y) if trait]
        self._saddlepoints = {
            j: Saddlepoint(model.fitted[:, j], design.basis, scale)
            for j, scale in enumerate(scales)
            if model is not None and scale != "linear"
        }

    def run(self, file: np.ndarray, row: np.ndarray, label: str, threads: int = 1) -> Associations:
        """The exact statistics, in float64, without the saddlepoint correction."""
        layer = np.zeros(len(row), np.int64)
        for k in np.unique(file).tolist() if self.layer_of else ():
            layer[file == k] = layers_of(self.calls.files[k].variants(row[file == k]).chrom, self.layer_of)
        found = Associations(np.empty(len(row)), np.empty((len(row), self.n_traits)), np.empty(len(row)))

        def measure(at: slice) -> tuple[slice, Associations]:
            return at, self.measure(file[at], row[at], layer[at])

        for block, part in map_blocks(measure, len(row), self.block_size, label, threads):
            found.chi2[block], found.beta[block], found.variance[block] = part.chi2, part.beta, part.variance
        return found

    @property
    def n_bytes(self) -> int:
        """Roughly. A saddlepoint keeps the design's basis."""
        return self.weights.nbytes * (2 if self._saddlepoints else 1) + 2 * self.calls.columns.nbytes

    @property
    def block_size(self) -> int:
        return max(_LEAST_BLOCK, _BLOCK_CELLS // self.calls.width)

    def measure(
        self, file: np.ndarray, row: np.ndarray, layer: np.ndarray, correct_from: float = np.inf
    ) -> Associations:
        """For a disease, a chi2 of `correct_from` or more is lowered to the saddlepoint's, if that is less."""
        centred = self.calls.centred(file, row)
        total = adjusted = np.array([calls @ calls for calls in centred])
        if self._sibships is not None:
            adjusted = self._subtract_sibship_means(centred)
        products, t = centred @ self.weights, self.n_traits
        residual = adjusted - (products[:, self.axes.shape[1] :] ** 2).sum(axis=1)
        residual[residual <= NO_VARIATION * np.maximum(total, 1e-6)] = np.nan
        on_axes = np.take_along_axis(products, t * layer[:, None] + np.arange(t), axis=1)
        chi2 = self.reference.chi2((on_axes**2).sum(axis=1) / residual)
        for k in np.flatnonzero(chi2 >= correct_from) if self._saddlepoints else ():
            r2 = self._corrected_r2(centred[k, self.calls.columns], on_axes[k], residual[k], self._loadings[layer[k]])
            chi2[k] = np.fmin(chi2[k], self.reference.chi2(r2))
        scores = np.einsum("va,vat->vt", on_axes, self._loadings[layer])
        return Associations(chi2, scores / residual[:, None], total / self.n)

    def _subtract_sibship_means(self, centred: np.ndarray) -> np.ndarray:
        """In place. Returns the sums of squares that are left. Siblings are adjacent in the design."""
        assert self._sibships is not None
        sizes, squares = np.diff(self._sibships, append=self.n), np.empty(len(centred))
        for k, calls in enumerate(centred):
            own = calls[self.calls.columns]
            own -= np.repeat(np.add.reduceat(own, self._sibships) / sizes, sizes)
            calls[self.calls.columns], squares[k] = own, own @ own
        return squares

    def _corrected_r2(self, calls: np.ndarray, on_axes: np.ndarray, rss: float, loadings: np.ndarray) -> np.ndarray:
        """A disease's z-score becomes the normal quantile of its saddlepoint tail. The correlation stays."""
        to_z = loadings / np.maximum(np.linalg.norm(loadings, axis=0), np.finfo(float).tiny)
        z = on_axes @ to_z * np.sqrt(self._free / rss)
        for j, saddlepoint in self._saddlepoints.items():
            z[j] = saddlepoint.z(calls, z[j] * np.sqrt(rss * saddlepoint.mean_variance))
        return np.asarray(((z @ np.linalg.pinv(to_z)) ** 2).sum() / self._free)


def layers_of(chrom: np.ndarray, layer_of: dict[str, int]) -> np.ndarray:
    if not layer_of:
        return np.zeros(len(chrom), np.int64)
    return np.array([layer_of.get(name, 0) for name in chrom.tolist()], np.int64)


def _least_squares_axes(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """W, and W'[X, Y]. A trait that the covariates and the other trait determine gives a column of zeros."""
    centred = design.traits - design.traits.mean(axis=0)
    residuals = centred / np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
    for _ in range(2):  # the second time removes the rounding error of the first
        residuals -= design.basis @ (design.basis.T @ residuals)
    axes, lengths, _ = np.linalg.svd(residuals, full_matrices=False)
    axes *= lengths > 1e-10
    return axes, axes.T @ centred


def _model_axes(residuals: Residuals, basis: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
    """W, and the T with S = WT and T'T = (n - k) V."""
    values = residuals.values - basis @ (basis.T @ residuals.values)
    sd = np.sqrt(np.maximum(max(free, 1) * np.diag(residuals.covariance), np.finfo(float).tiny))
    squares, directions = np.linalg.eigh(max(free, 1) * residuals.covariance / sd / sd[:, None])
    lengths = np.sqrt(np.where(squares > 1e-12, squares, 0))
    return values / sd @ (directions / np.where(lengths > 0, lengths, np.inf)), lengths[:, None] * directions.T * sd

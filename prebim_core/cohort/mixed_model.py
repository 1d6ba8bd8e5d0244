"""The linear mixed model y = B a + u + e, with Var(y) = σ² V and V = h K + (1 - h) I.

B holds the k covariates, K is the relationship matrix and h the heritability. P = V⁻¹ - V⁻¹B (B'V⁻¹B)⁻¹ B'V⁻¹, and a
variant c has the effect c'P y / c'P c. A scan puts γ |c|² for c'P c, with one γ for all variants (GRAMMAR-gamma).
"""

import numpy as np
from scipy import linalg, optimize

from prebim_core.cohort.families import DenseMatrix
from prebim_core.cohort.whitening import orthonormal, rotate, row_weights
from prebim_core.records.models import Residuals, Rotation
from prebim_core.util.progress import progress

MOST_HERITABILITY = 0.99
_GAMMA_VARIANTS = 100


def heritability(values: np.ndarray, basis: np.ndarray, trait: np.ndarray) -> tuple[float, float]:
    """The REML estimate and its standard error, from rotated rows and K's eigenvalues.

    With σ² profiled out, -2 log L = (n - k) log y'P y + log |V| + log |B'V⁻¹B| + a constant.
    """
    residual = trait - basis @ (basis.T @ trait)
    rows, related = np.column_stack([basis, residual / np.linalg.norm(residual)]), values != 1
    varying, values = rows[related], values[related]
    # Most of a biobank has no relative, and the same weight at every h.
    constant = rows.T @ rows - varying.T @ varying

    def deviance(h: float) -> float:
        weights = row_weights(values, h)
        weighted = varying * weights[:, None]
        logs = 2 * np.log(np.linalg.cholesky(constant + weighted.T @ weighted).diagonal())
        return float((len(basis) - basis.shape[1]) * logs[-1] + logs[:-1].sum() - 2 * np.log(weights).sum())

    h = float(optimize.minimize_scalar(deviance, bounds=(0, MOST_HERITABILITY), method="bounded").x)
    near, step = max(h, 0.005), 0.004
    curvature = (deviance(near - step) - 2 * deviance(near) + deviance(near + step)) / step**2
    return h, (2 / curvature) ** 0.5 if curvature > 0 else np.nan


def fit(rotation: Rotation, basis: np.ndarray, traits: np.ndarray) -> tuple[Residuals, np.ndarray]:
    """The scan's residuals, and (traits, 2): each heritability with its standard error.

    Variants covary as K does, so γ = tr(P K) / tr(M K), where M takes residuals on B.
    """
    d, df = rotation.values, len(basis) - basis.shape[1]
    basis, scores = rotate(rotation, basis.copy()), rotate(rotation, traits - traits.mean(axis=0))
    estimates, variances = np.array([heritability(d, basis, trait) for trait in scores.T]), []
    for trait, h in zip(scores.T, estimates[:, 0], strict=True):
        weights = row_weights(d, h)
        whitened = orthonormal(basis * weights[:, None])
        residual = weights * trait - whitened @ (whitened.T @ (weights * trait))
        gamma = (d * weights**2) @ (1 - (whitened**2).sum(axis=1)) / (d @ (1 - (basis**2).sum(axis=1)))
        trait[:] = weights * residual / gamma
        variances.append(residual @ residual / df / gamma)
    covariance = _with_variances(scores.T * d @ scores, variances)
    return Residuals(rotate(rotation, scores, back=True), covariance), estimates


def _with_variances(products: np.ndarray, variances: list[float]) -> np.ndarray:
    """The correlation of the traits' scores is that of `products`."""
    factors = np.sqrt(variances / products.diagonal())
    return products * np.outer(factors, factors)


def leave_chromosomes_out(
    matrix: DenseMatrix, basis: np.ndarray, traits: np.ndarray, heritabilities: tuple[float, ...]
) -> dict[str, Residuals]:
    """A variant that is itself in K has part of its effect taken for the background's, and so loses power."""
    chromosomes, found = list(dict.fromkeys(matrix.chrom.tolist())), {}
    traits, df = traits - basis @ (basis.T @ traits), len(basis) - basis.shape[1]
    with progress("Leaving each chromosome out", len(chromosomes)) as advance:
        for chrom in chromosomes:
            rows = np.flatnonzero(matrix.chrom == chrom)
            rest, count = matrix.sum_over(rows)
            probes = np.vstack(list(matrix.standardized(rows[:: len(rows) // _GAMMA_VARIANTS + 1]))).T
            advance(1)
            if not probes.size or count > 0.8 * matrix.n_variants:  # too little would be left to show the relatives
                continue
            np.subtract(matrix.products, rest, out=rest)
            rest /= matrix.n_variants - count
            probes = probes - basis @ (basis.T @ probes)
            scores, variances = np.empty_like(traits), []
            for k, h in enumerate(heritabilities):
                solved = _apply_p(rest, h, basis, np.column_stack([traits[:, k], probes]))
                gamma = (solved[:, 1:] * probes).sum() / (probes**2).sum()
                scores[:, k] = solved[:, 0] / gamma
                variances.append(solved[:, 0] @ traits[:, k] / df / gamma)
            unit = scores / np.linalg.norm(scores, axis=0)
            found[chrom] = Residuals(scores, _with_variances(unit.T @ (rest @ unit.astype(np.float32)), variances))
    return found


def _apply_p(relationships: np.ndarray, h: float, basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
    covariance = relationships * np.float32(h)
    covariance.flat[:: len(covariance) + 1] += 1 - h
    factor = linalg.cho_factor(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    solved = linalg.cho_solve(factor, np.hstack([basis, columns]).astype(np.float32), check_finite=False)
    on_basis, solved = np.split(solved.astype(np.float64), [basis.shape[1]], axis=1)
    return solved - on_basis @ np.linalg.solve(basis.T @ on_basis, basis.T @ solved)

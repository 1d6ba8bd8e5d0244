"""The correlation of two studies' errors, which shared samples cause, from their null SNPs."""

import numpy as np

FEWEST = 1_000  # null SNPs; with fewer, the estimate's error is over 0.05
_KEPT = 6.0  # the chi-squared, on two degrees of freedom, under which 95% of null SNPs lie


def null_correlation(z: np.ndarray) -> tuple[float, int]:
    """The correlation of the two rows of `z` among null SNPs, and how many those are.

    Cutting each |z| at a threshold would shrink it. Cutting at z' S⁻¹ z < c, with S the null covariance, shrinks all of
    S by one known factor, 1 - (c / 2) / (exp(c / 2) - 1). So S is found by iteration, from the medians of z1 ± z2.
    """
    z = z[:, np.isfinite(z).all(axis=0)].astype(float)
    if z.shape[1] < FEWEST:
        return 0.0, 0
    plus, minus = (np.median(own**2) / 0.4549 + 1e-9 for own in (z[0] + z[1], z[0] - z[1]))
    covariance = np.array([[plus + minus, plus - minus], [plus - minus, plus + minus]]) / 4
    shrinkage = 1 - _KEPT / 2 / np.expm1(_KEPT / 2)
    for _ in range(20):
        null = z[:, (np.linalg.solve(covariance + 1e-9 * np.eye(2), z) * z).sum(axis=0) < _KEPT]
        covariance = null @ null.T / null.shape[1] / shrinkage
    if not covariance.diagonal().all():
        return 0.0, 0
    return float(covariance[0, 1] / np.sqrt(covariance.diagonal().prod())), null.shape[1]

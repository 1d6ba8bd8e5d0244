"""Each SNP's two effects as a point with unit noise. Valid instruments lie on a line through the origin."""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt

import numpy as np
from scipy.special import i0e

from prebim_core.methods.iv import marginal_effects
from prebim_core.methods.mixture.selection import above_cut
from prebim_core.methods.scales import standard_deviations
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries

SINGULAR = 1e-11  # a share of variance this small is rounding error
MIN_DEGREES_OF_FREEDOM = 3


class NoPointsError(Exception):
    """The SNPs' effects cannot be estimated. The message is the reason that users read."""


@dataclass(frozen=True)
class Points:
    """Angles lie in [0, pi). Swapping the traits reflects the plane, so that every angle changes its sign."""

    rows: np.ndarray  # (m,) where each point's SNP stands in the input
    z: np.ndarray  # (m, 2) effects on X and Y over their standard errors
    correlation: float  # between a SNP's two errors
    unit: np.ndarray  # (2,) proportional to a typical SNP's standard errors; Y's is negative if its z was negated
    balance: np.ndarray  # (m, 2): each SNP's standard errors are proportional to unit * balance
    sd_ratio: float  # SD(X) / SD(Y), on the scales on which Assumption 3 is judged
    listed: np.ndarray  # (m, 2) bool: the traits for which it was selected, where that is known
    above_cut: np.ndarray  # (m, 2): how far its |z| is above the threshold that chose it; -inf where none did
    ld: np.ndarray | None = None  # (m, m) correlations between the points' errors; None if independent

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def to_z(self) -> np.ndarray:
        """The plane's axes are the sum and the difference of the two z-scores, which treats X and Y alike."""
        return np.array([[1, 1], [1, -1]]) * np.sqrt([1 + self.correlation, 1 - self.correlation]) / sqrt(2)

    @cached_property
    def from_z(self) -> np.ndarray:
        return np.array([[1, 1], [1, -1]]) / np.sqrt([[1 + self.correlation], [1 - self.correlation]]) / sqrt(2)

    @cached_property
    def to_effects(self) -> np.ndarray:
        """(2, 2): takes a vector in the plane to effects on (X, Y)."""
        return self.unit[:, None] * self.to_z

    @cached_property
    def position(self) -> np.ndarray:
        return (self.z * self.balance) @ self.from_z.T

    @cached_property
    def noise(self) -> np.ndarray:
        """(m, 2, 2) covariances: the identity unless a SNP's standard errors are out of the typical proportion."""
        stretch = self.from_z @ (self.balance[:, :, None] * self.to_z)
        return stretch @ stretch.transpose(0, 2, 1)

    @cached_property
    def chi2(self) -> np.ndarray:
        """The joint test of each SNP: its squared radius."""
        return ((self.z @ self.from_z.T) ** 2).sum(axis=1)

    @cached_property
    def angle(self) -> np.ndarray:
        return np.arctan2(self.position[:, 1], self.position[:, 0]) % pi

    @cached_property
    def precision(self) -> np.ndarray:
        """1 / variance of each point's angle."""
        normal = np.stack([-self.position[:, 1], self.position[:, 0]], axis=1)
        across = np.einsum("ji,jik,jk->j", normal, self.noise, normal)
        return (self.position**2).sum(axis=1) ** 2 / np.maximum(across, np.finfo(float).tiny)

    def squared_distances(self, angles: np.ndarray) -> np.ndarray:
        """(angles, m): from each line to each point, in that point's standard errors."""
        normal = np.stack([-np.sin(angles), np.cos(angles)], axis=1)
        variance = (normal[:, :, None] * normal[:, None, :]).reshape(-1, 4) @ self.noise.reshape(-1, 4).T
        return (normal @ self.position.T) ** 2 / variance

    def line_ratios(self, angles: np.ndarray, overdispersion: np.ndarray) -> np.ndarray:
        """(k, angles, m): the likelihood of a point's angle given its radius, on a line against anywhere.

        exp(k cos 2(phi - theta)) / I0(k) with k = r^2 / 4s, which equals exp(-d^2 / 2s) / (exp(-k) I0(k)).
        The point is at radius r and angle phi, and d standard errors from the line at theta. I0 is the Bessel function:
        this is the von Mises density of an axis. `overdispersion` holds s, in shape (k, 1) or (k, m).
        """
        overdispersion = overdispersion[:, None, :]
        exponent = np.minimum(self.squared_distances(angles) / (2 * overdispersion), 50.0)  # denormals are slow
        return np.exp(-exponent) / i0e(self.chi2 / (4 * overdispersion))

    def effects(self, angles: np.ndarray) -> np.ndarray:
        """(2, ...): effects on X and on Y of a unit step along each line."""
        return np.tensordot(self.to_effects, np.array([np.cos(angles), np.sin(angles)]), axes=1)

    def angle_of(self, on_x: float, on_y: float) -> float:
        along = np.linalg.solve(self.to_effects, [on_x, on_y])
        return float(np.arctan2(along[1], along[0]) % pi)


def from_moments(moments: Moments) -> Points:
    """Regress both traits on all SNPs jointly. The errors have covariance (G'G)^-1 times the residuals'."""
    products = np.asarray(moments.cross_products, dtype=float)
    scale = np.sqrt(np.maximum(np.diag(products), 0))
    if not np.isfinite(products).all() or not scale[-2:].all():
        raise NoPointsError("A trait does not vary, or the data hold values that are not finite.")
    varying = np.flatnonzero(scale[:-2] > 0)
    scale[scale == 0] = 1
    correlation = products / np.outer(scale, scale)
    rows = varying[_independent(correlation[np.ix_(varying, varying)])]
    _require_two(len(rows))
    degrees = moments.n - moments.n_covariates - 1 - len(rows)
    if degrees < MIN_DEGREES_OF_FREEDOM:
        raise NoPointsError(f"{moments.n:,} samples are too few to estimate {len(varying):,} SNPs' effects jointly.")

    inverse = np.linalg.inv(correlation[np.ix_(rows, rows)])
    marginal = correlation[rows, -2:]
    joint = inverse @ marginal
    residual = correlation[-2:, -2:] - marginal.T @ joint
    if np.diag(residual).min() < SINGULAR:
        raise NoPointsError("The SNPs determine a trait exactly, which leaves no noise to judge them by.")
    residual_sd, unit_se = np.sqrt(np.diag(residual)), np.sqrt(np.diag(inverse))
    # Less 2: the variance of Student's t, for the noise is itself estimated.
    errors = np.outer(unit_se, residual_sd * scale[-2:]) / sqrt(degrees - 2)
    return _whiten(
        moments,
        rows,
        joint * scale[-2:],
        errors,
        float((residual[0, 1] + residual[1, 0]) / 2 / residual_sd.prod()),
        inverse / np.outer(unit_se, unit_se),
    )


def from_summaries(summaries: Summaries) -> Points:
    effects = np.column_stack([summaries.beta_x, summaries.beta_y]).astype(float)
    errors = np.column_stack([summaries.se_x, summaries.se_y]).astype(float)
    rows = np.flatnonzero((np.isfinite(effects) & np.isfinite(errors) & (errors > 0)).all(axis=1))
    _require_two(len(rows))
    return _whiten(summaries, rows, effects[rows], errors[rows], summaries.error_correlation, None)


def _require_two(count: int) -> None:
    if count < 2:
        raise NoPointsError(
            f"The method needs at least two SNPs, and there {'is one' if count else 'are none'} to use."
        )


def _independent(correlation: np.ndarray) -> np.ndarray:
    """The SNPs that are no linear combination of those before them."""
    try:
        if (np.diag(np.linalg.cholesky(correlation)) ** 2 > 100 * SINGULAR).all():
            return np.arange(len(correlation))
    except np.linalg.LinAlgError:
        pass
    factor, kept = np.zeros_like(correlation), []
    for j in range(len(correlation)):
        left = correlation[j] - factor[:j, j] @ factor[:j]
        if left[j] > 100 * SINGULAR:
            factor[j] = left / sqrt(left[j])
            kept.append(j)
    return np.array(kept, dtype=int)


def _whiten(
    data: Moments | Summaries,
    rows: np.ndarray,
    effects: np.ndarray,
    errors: np.ndarray,
    correlation: float,
    ld: np.ndarray | None,
) -> Points:
    if 1 - abs(correlation) < SINGULAR:
        raise NoPointsError("The two traits are the same but for their units and the SNPs' effects.")
    z = effects / errors
    # Y's sign is set by the data, so that negating a trait changes nothing but the signs of the effects.
    sign = 1.0 if z.prod(axis=1).sum() >= 0 else -1.0
    proportions = errors / np.sqrt(errors.prod(axis=1))[:, None]
    typical = np.exp(np.log(proportions).mean(axis=0))
    sd_x, sd_y = standard_deviations(data)
    listed, above = _selection(data, rows, z)
    return Points(
        rows,
        z * [1, sign],
        correlation * sign,
        typical * [1, sign],
        proportions / typical,
        sd_x / sd_y,
        listed,
        above,
        ld,
    )


def _selection(data: Moments | Summaries, rows: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Points.listed` and `.above_cut`. A GWAS selects on marginal z-scores, not on those of the joint regression."""
    gwas = marginal_effects(data) if isinstance(data, Moments) else data
    by = np.full(len(rows), "") if gwas.selected_by is None else gwas.selected_by[rows]
    listed = np.column_stack([(by == trait) | (by == "both") for trait in "xy"])
    marginal = np.nan_to_num(
        np.column_stack([gwas.beta_x[rows] / gwas.se_x[rows], gwas.beta_y[rows] / gwas.se_y[rows]])
    )
    return listed, above_cut(marginal, listed, gwas.selection_p)

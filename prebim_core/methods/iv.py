"""Least squares and two-stage least squares (TSLS) from cross-products.

D is the exposure, Y the outcome, Z the k instruments, P the projection on Z and M = I - P, all after the covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import special

from prebim_core.estimates import Direction, Estimate, Status, oriented
from prebim_core.methods.base import NoAnswer
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries

Rows = Sequence[int] | np.ndarray
# A column is taken as a linear function of others when they leave less than this share of its variance.
COLLINEAR = 1e-10
# Of the largest SNP's sum of squares: what rounding can leave of a constant column.
CONSTANT = 1e-13
MIN_RESIDUAL_DOF = 3


def degrees_of_freedom(moments: Moments) -> int:
    """What the intercept and the covariates leave of the sample size."""
    return moments.n - 1 - moments.n_covariates


def correlations(cross_products: np.ndarray) -> np.ndarray:
    """A constant column is uncorrelated with everything, itself included."""
    scale = np.sqrt(np.maximum(np.diag(cross_products), 0))
    scale[scale == 0] = np.inf
    return cross_products / scale / scale[:, None]


def residual_square(products: np.ndarray, beta: np.ndarray | float) -> np.ndarray:
    """The sum of squares of `outcome - beta * exposure`, from the (..., 2, 2) products of (exposure, outcome)."""
    return products[..., 1, 1] - 2 * beta * products[..., 0, 1] + beta**2 * products[..., 0, 0]


def interval_estimate(
    status: Status, beta: float, se: float, level: float, dof: float | None = None, snps: Rows = ()
) -> Estimate:
    """beta ± q se and the two-sided p-value, from Student's t, or from the normal distribution if `dof` is None."""
    if not (np.isfinite(beta) and 0 < se < np.inf):
        raise NoAnswer("The estimate has no finite, positive standard error.")
    tail, t = (1 - level) / 2, -abs(beta) / se
    quantile, p = (
        (special.ndtri(tail), special.ndtr(t)) if dof is None else (special.stdtrit(dof, tail), special.stdtr(dof, t))
    )
    low, high = beta + quantile * se, beta - quantile * se
    members = tuple(sorted(int(j) for j in snps))
    return Estimate(status, float(beta), float(se), float(low), float(high), float(2 * p), snps=members)


def cochran(q: float, df: int) -> dict[str, float]:
    """Cochran's (1954) Q against χ², and I² = max(0, 1 - df / Q) (Higgins and Thompson 2002)."""
    if df < 1:
        return {}
    return {"cochran_q": q, "cochran_df": df, "cochran_p": float(special.chdtrc(df, q)), "i2": 1 - df / max(q, df)}


@dataclass(frozen=True)
class ReducedForm:
    """The joint regressions of (exposure, outcome) on k instruments and the covariates."""

    effects: np.ndarray  # (k, 2)
    inverse: np.ndarray  # (k, k): times a residual variance, the covariance of a column of `effects`
    explained: np.ndarray  # (2, 2) cross-products of what the instruments explain beyond the covariates
    residual: np.ndarray  # (2, 2) cross-products of the residuals
    dof: int  # of the residuals

    def __len__(self) -> int:
        return len(self.effects)

    def facing(self, direction: Direction) -> "ReducedForm":
        """From the columns (X, Y) to this direction's (exposure, outcome)."""
        if direction == "x_to_y":
            return self
        explained, residual = self.explained[::-1, ::-1], self.residual[::-1, ::-1]
        return replace(self, effects=self.effects[:, ::-1], explained=explained, residual=residual)

    def restrict(self, rows: Rows) -> "ReducedForm":
        """Keep these as instruments; the others become covariates."""
        rows = np.asarray(rows, dtype=int)
        effects, inverse = self.effects[rows], self.inverse[rows[:, None], rows]
        return replace(self, effects=effects, inverse=inverse, explained=effects.T @ np.linalg.solve(inverse, effects))

    @property
    def total(self) -> np.ndarray:
        return self.explained + self.residual

    @property
    def f_statistic(self) -> float:
        """The first-stage F: (D'PD / k) / (D'MD / dof)."""
        return float(self.explained[0, 0] / len(self) / (self.residual[0, 0] / self.dof))

    @property
    def tsls_dof(self) -> int:
        return self.dof + len(self) - 1

    def tsls(self) -> tuple[float, float]:
        return tsls(self.explained, self.total, self.tsls_dof)

    def tsls_estimate(self, status: Status, level: float, snps: Rows) -> Estimate:
        return interval_estimate(status, *self.tsls(), level, self.tsls_dof, snps)


def tsls(explained: np.ndarray, total: np.ndarray, dof: int) -> tuple[float, float]:
    """beta = D'PY / D'PD, and its standard error sqrt(s² / D'PD) with s² = |Y - beta D|² / dof."""
    if explained[0, 0] <= COLLINEAR**2 * total[0, 0]:
        raise NoAnswer("The chosen SNPs are not associated with the exposure.")
    beta = explained[0, 1] / explained[0, 0]
    return float(beta), float(np.sqrt(max(float(residual_square(total, beta)), 0) / dof / explained[0, 0]))


class CachingMoments(Moments):
    """Moments that regress the traits on all SNPs once, however many estimators and diagnostics ask."""

    @classmethod
    def of(cls, moments: Moments) -> "CachingMoments":
        return cls(**{field.name: getattr(moments, field.name) for field in fields(moments)})

    @cached_property
    def joint(self) -> ReducedForm:
        return regress(self.cross_products, degrees_of_freedom(self))


def reduced_form(moments: Moments, rows: Rows | None = None) -> ReducedForm:
    """(X, Y) on all SNPs, or on `rows` with the other SNPs ignored."""
    products = moments.cross_products
    if rows is not None and not np.array_equal(rows, np.arange(moments.n_snps)):
        keep = np.array([*rows, -2, -1])
        products = products[keep[:, None], keep]
    elif isinstance(moments, CachingMoments):
        return moments.joint
    return regress(products, degrees_of_freedom(moments))


def instrument_form(moments: Moments, snps: Rows, direction: Direction, adjusts: bool) -> ReducedForm:
    """(exposure, outcome) on these instruments. The other SNPs are covariates if `adjusts`, else ignored."""
    return (reduced_form(moments).restrict(snps) if adjusts else reduced_form(moments, snps)).facing(direction)


def regress(products: np.ndarray, dof: int) -> ReducedForm:
    """The last two columns W on the others Z: the effects are (Z'Z)⁻¹Z'W.

    `dof` is the sample size less the intercept and covariates.
    """
    k = len(products) - 2
    if dof - k < MIN_RESIDUAL_DOF:
        raise NoAnswer(f"Too few samples to regress the traits on {k:,} SNPs together.")
    try:
        inverse = np.linalg.inv(products[:k, :k])
    except np.linalg.LinAlgError:
        inverse = np.zeros((k, k))
    inflation = np.diag(inverse) * np.diag(products)[:k]
    if not np.all((inflation > 0.5) & (inflation < 1 / COLLINEAR)):
        raise NoAnswer("Some SNPs are constant or linear functions of the others.")
    effects = inverse @ products[:k, k:]
    explained = products[k:, :k] @ effects
    residual = products[k:, k:] - explained
    scale = np.sqrt(products.diagonal()[k:])
    left = residual / scale / scale[:, None]  # as shares of the traits' variances
    if min(left.diagonal()) <= COLLINEAR or np.linalg.det(left) <= COLLINEAR * max(left.diagonal()):
        raise NoAnswer("One trait is a linear function of the SNPs and the other trait.")
    return ReducedForm(effects, inverse, explained, residual, dof - k)


def traits_collinear(products: np.ndarray) -> bool:
    """Of the last two columns."""
    return bool(products[-2, -1] ** 2 >= (1 - COLLINEAR) * products[-2, -2] * products[-1, -1])


def marginal_effects(moments: Moments) -> Summaries:
    """Each trait t on each SNP g alone, as a GWAS gives them; NaN for a SNP that does not vary.

    b = g't / g'g, with the variance (t't - b² g'g) / (ν g'g), where ν is the residual degrees of freedom.
    Moments that hold their own marginal effects, as of a disease, give those.
    """
    products, m, varying = moments.cross_products, moments.n_snps, varying_snps(moments)[:, None]
    if moments.marginal is None:
        squares = np.where(varying, np.diag(products)[:m, None], np.nan)
        beta = products[:m, m:] / squares
        residual = np.maximum(np.diag(products)[m:] - beta**2 * squares, 0)
        se = np.sqrt(residual / max(degrees_of_freedom(moments) - 1, 1) / squares)
    else:
        beta, se = (np.where(varying, moments.marginal[:, k::2], np.nan) for k in range(2))
    shared = {name: getattr(moments, name) for name in ("x", "y", "selected_by", "selection_p", "others", "eaf")}
    return Summaries(moments.variants, beta[:, 0], se[:, 0], beta[:, 1], se[:, 1], **shared)


def varying_snps(moments: Moments) -> np.ndarray:
    squares = moments.cross_products.diagonal()[:-2]
    return squares > CONSTANT * squares.max(initial=0)


def strongest_first(correlation: np.ndarray, names: np.ndarray | None = None) -> np.ndarray:
    """An order of the SNPs for breaking ties that input order, alleles, units and rounding error don't change."""
    squares = np.round(correlation[:-2, -2:] ** 2, 12)
    keys = [-squares[:, 0], -np.round(squares.sum(axis=1), 12)]
    return np.lexsort(keys if names is None else [names.astype(str), *keys])


def facing(products: np.ndarray, direction: Direction) -> np.ndarray:
    """(..., m + 2, m + 2) products of [G, X, Y] as those of [G, exposure, outcome]."""
    if direction == "x_to_y":
        return products
    m = products.shape[-1] - 2
    order = np.array([*range(m), *oriented(direction, m, m + 1)])
    return products[..., order[:, None], order]

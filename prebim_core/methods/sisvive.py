"""sisVIVE (Kang, Zhang, Cai and Small 2016): a lasso on the SNPs' direct effects a, tuned by cross-validation.

Z holds the SNPs, D is the exposure, Y the outcome, and P_A the projection on A. With D̂ = P_Z D, Z̃ = (I - P_D̂) Z and
Ỹ = (I - P_D̂) P_Z Y, it minimises |Ỹ - Z̃a|² / 2 + λ Σ |Z̃_j| |a_j|, and beta = D̂'(Y - Za) / |D̂|². The SNPs with
a_j = 0 are its instruments. It has no standard error.
"""

from dataclasses import dataclass

import numpy as np

from prebim_core.estimates import Direction, Estimate, Fit, Settings
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.iv import COLLINEAR, correlations, facing, reduced_form, strongest_first
from prebim_core.moments import Moments

# A column cannot enter if the active ones leave less of its unit variance than this.
_SPANNED = 1e-8
_STEPS_PER_COLUMN = 8

CV_FOLDS = 10
# The eleven lasso paths cost the cube of the number of SNPs.
MAX_SNPS = 500


@dataclass(frozen=True)
class Path:
    """The minimiser of a'Ga / 2 - c'a + penalty |a|₁, which is linear in the penalty between the knots."""

    knots: np.ndarray  # falling, to zero
    coefficients: np.ndarray  # (knots, m)

    def at(self, penalties: np.ndarray) -> np.ndarray:
        """(penalties, m). At a knot, a coefficient that enters there is exactly zero."""
        above = np.maximum(np.searchsorted(-self.knots, -penalties, side="right") - 1, 0)
        below = np.minimum(above + 1, len(self.knots) - 1)
        width = self.knots[above] - self.knots[below]
        share = np.clip((self.knots[above] - penalties) / np.where(width > 0, width, np.inf), 0, 1)[:, None]
        return (1 - share) * self.coefficients[above] + share * self.coefficients[below]


def lasso_paths(gram: np.ndarray, correlation: np.ndarray) -> list[Path]:
    """Exact lasso paths by least-angle regression (Efron, Hastie, Johnstone and Tibshirani 2004), many at once.

    Takes a stack of Gram matrices G with unit diagonals, which may be singular, and their vectors c.
    G is kept swept on the active columns, so that one product with their signs gives both how fast the active
    coefficients move (negated) and how fast the other columns' correlations with the residual fall.
    """
    swept, correlation = gram.copy(), correlation.copy()
    problems, m = np.arange(len(gram)), gram.shape[1]
    signs, coefficients = np.zeros_like(correlation), np.zeros_like(correlation)
    penalty = np.abs(correlation).max(axis=1)
    knots, solutions = [], []
    for _ in range(_STEPS_PER_COLUMN * m + 2):
        rate = (swept @ signs[..., None])[..., 0]
        active = signs != 0
        free = ~active & (swept.diagonal(axis1=1, axis2=2) > _SPANNED)
        # How far the penalty can fall before a column enters with either sign, or leaves.
        gaps = np.stack([penalty[:, None] - correlation, penalty[:, None] + correlation, coefficients * signs], axis=1)
        speeds = np.stack([(1 - rate) * free, (1 + rate) * free, rate * signs], axis=1)
        waits = np.divide(gaps, speeds, out=np.full_like(gaps, np.inf), where=speeds > 1e-12).reshape(len(gram), -1)
        event, column = np.divmod(waits.argmin(axis=1), m)
        step = np.clip(waits.min(axis=1), 0, penalty)
        penalty = penalty - step
        coefficients = coefficients - step[:, None] * rate * active
        correlation = np.where(active, signs * penalty[:, None], correlation - step[:, None] * rate)
        going = problems[penalty > 0]
        coefficients[going, column[going]] = 0
        knots.append(penalty)
        solutions.append(coefficients)
        if not len(going):
            return [Path(*path) for path in zip(np.stack(knots, axis=1), np.stack(solutions, axis=1), strict=True)]
        signs[going, column[going]] = np.array([1.0, -1.0, 0.0])[event[going]]
        _sweep(swept, going, column[going], leaving=event[going] == 2)
    raise NoAnswer("The lasso path did not end within its limit of steps.")


def _sweep(matrices: np.ndarray, which: np.ndarray, column: np.ndarray, leaving: np.ndarray) -> None:
    """The symmetric sweep operator on one column of each chosen matrix, or its inverse, in place."""
    row = matrices[which, column]
    pivot = matrices[which, column, column]
    scaled = row / pivot[:, None]
    # One matrix at a time stays in the cache.
    for k, left, right in zip(which, row, scaled, strict=True):
        matrices[k] -= left[:, None] * right
    matrices[which, column] = matrices[which, :, column] = np.where(leaving[:, None], -scaled, scaled)
    matrices[which, column, column] = -1 / pivot


@dataclass(frozen=True)
class Solution:
    path: Path  # of a_j |Z̃_j|
    lengths: np.ndarray  # |Z̃_j|
    tsls: float  # with every SNP as an instrument
    shift: np.ndarray  # Z'D / |D̂|²

    def at(self, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The direct effects (penalties, m), and beta."""
        direct = self.path.at(penalties) / self.lengths
        return direct, self.tsls - direct @ self.shift


def estimate(moments: Moments, settings: Settings) -> Fit:
    return each_direction(settings, lambda direction: _estimate(moments, direction))


def _estimate(moments: Moments, direction: Direction) -> Estimate:
    m = moments.n_snps
    # Of two SNPs, the lasso cannot tell which one is invalid.
    require_snps(m, 3)
    if m > MAX_SNPS:
        raise NoAnswer(f"Cross-validation would take too long on {m:,} SNPs; the limit is {MAX_SNPS}.")
    if moments.folds is None or len(moments.folds) < 2:
        raise NoAnswer("Cross-validation needs the folds, which these moments lack.")
    reduced_form(moments).facing(direction).tsls()  # raises if the SNPs cannot serve as instruments together
    order = np.append(strongest_first(correlations(moments.cross_products)), [m, m + 1])
    count = min(CV_FOLDS, len(moments.folds))
    parts = np.stack([moments.cross_products, *(moments.folds[k::count].sum(axis=0) for k in range(count))])
    parts = facing(parts[:, order[:, None], order], direction)
    scale = np.append(np.sqrt(np.diag(parts[0])[:m]), [1, 1])
    parts = parts / scale / scale[:, None]
    whole, *trained = solve(np.concatenate([parts[:1], parts[0] - parts[1:]]))
    penalty = _cross_validate(whole, trained, parts[1:])
    direct, beta = whole.at(np.array([penalty]))
    valid = tuple(sorted(order[:m][direct[0] == 0].tolist()))
    return Estimate("estimated", float(beta[0]), snps=valid, details={"penalty": penalty})


def solve(products: np.ndarray) -> list[Solution]:
    """The whole path for each of a stack of cross-products of [Z, D, Y]."""
    snps, exposure, outcome = products[:, :-2, :-2], products[:, :-2, -2], products[:, :-2, -1]
    first_stage = (_pseudo_inverse(snps) @ exposure[..., None])[..., 0]
    explained = (first_stage * exposure).sum(axis=1)
    if np.any(explained <= 0):
        raise NoAnswer("The SNPs are not associated with the exposure in some of the folds.")
    tsls = (first_stage * outcome).sum(axis=1) / explained
    shift = exposure / explained[:, None]
    gram = snps - exposure[:, :, None] * shift[:, None]
    squares = gram.diagonal(axis1=1, axis2=2)
    lengths = np.sqrt(np.where(squares > COLLINEAR * snps.diagonal(axis1=1, axis2=2), squares, np.inf))
    paths = lasso_paths(gram / lengths[:, None] / lengths[:, :, None], (outcome - tsls[:, None] * exposure) / lengths)
    return [Solution(*parts) for parts in zip(paths, lengths, tsls, shift, strict=True)]


def _cross_validate(whole: Solution, trained: list[Solution], held_out: np.ndarray) -> float:
    """The largest penalty whose mean |P_Z (Y - Za - D beta)|² is within one standard error of the least."""
    knots = whole.path.knots[whole.path.knots > 0]
    if not len(knots):
        return 0.0
    penalties = np.unique(np.append(knots, np.linspace(knots[-1], 2 * knots[0], 100)))
    errors = np.empty((len(trained), len(penalties)))
    for k, (fold, inverse) in enumerate(zip(held_out, _pseudo_inverse(held_out[:, :-2, :-2]), strict=True)):
        direct, beta = trained[k].at(penalties)
        scores = fold[-1, :-2] - direct @ fold[:-2, :-2] - beta[:, None] * fold[-2, :-2]
        errors[k] = (scores @ inverse * scores).sum(axis=1)
    mean = errors.mean(axis=0)
    best = mean.argmin()
    return float(penalties[mean <= mean[best] + errors[:, best].std(ddof=1) / np.sqrt(len(errors))].max())


def _pseudo_inverse(matrices: np.ndarray) -> np.ndarray:
    """A fold can have fewer samples than SNPs, or no carrier of an allele."""
    values, vectors = np.linalg.eigh(matrices)
    values[values <= COLLINEAR * values[:, -1:]] = np.inf
    return vectors / values[:, None] @ vectors.transpose(0, 2, 1)

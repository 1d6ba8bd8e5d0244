"""Logistic, Cox and weighted regression on the instruments.

A trait enters the cross-products as its working response z = η + r / w. Here η is the linear predictor of its
regression on all SNPs and the covariates, r the residuals (observed less expected) and w the mean of their variances.
The score equations make r orthogonal to every regressor, so least squares on z returns that regression's coefficients,
and the residual variance 1 / w gives close to its standard errors.
"""

from collections.abc import Iterator

import numpy as np

from prebim_core.cohort.likelihoods import Likelihood, Linear, Point, inverse, maximize
from prebim_core.cohort.snp_blocks import Reader, sample_blocks
from prebim_core.util.parallel import map_in_order, split
from prebim_core.util.progress import progress

# With fewer minor alleles among the cases, or the controls, a log odds ratio is far from normal, and may be infinite.
LEAST_MINOR_ALLELES = 10
MAX_ROUNDS = 30
CONVERGED = 1e-4  # the squared length of the next step, in standard errors
STRONG = 0.3  # a SNP's z times the variance that it adds to η; below, fewer regressors cost about 0.01 standard errors
_STEPS = 127
_CACHED_CELLS, _SNPS_AT_ONCE = 2**17, 8


class HeldCalls:
    """All calls in memory, a byte each, since a fit passes over them a dozen times.

    Each SNP's range is cut into 254 steps: exact for hard calls, and the precision of an 8-bit BGEN for dosages.
    """

    def __init__(self, read: Reader, n: int, means: np.ndarray) -> None:
        m = len(means)
        blocks, (low, high) = sample_blocks(n, m), np.tile(np.nan_to_num(means), (2, 1))
        for rows in blocks:
            calls = read(rows)
            low, high = np.fmin(low, np.fmin.reduce(calls)), np.fmax(high, np.fmax.reduce(calls))
        middle, self.step = (low + high) / 2, np.where(high > low, high - low, 1) / (2 * _STEPS)
        self.varies = high > low
        self.codes = np.empty((m, n), np.int8)
        for rows in blocks:
            calls = read(rows)
            for part in split(len(calls), 256):
                codes = np.rint(
                    (np.where(np.isnan(calls[part]), np.nan_to_num(means), calls[part]) - middle) / self.step
                )
                self.codes[:, rows][:, part] = codes.astype(np.int8).T

    def chunks(self, cells: int = _CACHED_CELLS) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in split(self.codes.shape[1], max(cells // len(self.codes), 128)):
            yield rows, self.codes[:, rows].astype(np.float64)

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        return np.concatenate([coefficients @ codes for _, codes in self.chunks()])

    def against(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.codes), *values.shape[1:]))
        for rows, codes in self.chunks():
            total += codes @ values[rows]
        return total

    def minor_alleles(self, members: np.ndarray) -> np.ndarray:
        """Among those samples, counted as if each SNP's range were 0 to 2."""
        return members.sum() - np.abs(self.against(members.astype(np.float64))) / _STEPS


def regressors(likelihood: Likelihood, basis: np.ndarray) -> np.ndarray:
    return basis if likelihood.has_intercept else basis[:, 1:]


def sparse_snps(calls: HeldCalls, likelihood: Likelihood) -> np.ndarray:
    """Those with too few minor alleles among the cases, or among a disease's controls."""
    if isinstance(likelihood, Linear):
        return np.zeros(len(calls.codes), bool)
    groups = [likelihood.values == 1, *([likelihood.values == 0] if likelihood.has_intercept else [])]
    return np.min([calls.minor_alleles(group) for group in groups], axis=0) < LEAST_MINOR_ALLELES


def working_response(
    calls: HeldCalls, likelihood: Likelihood, basis: np.ndarray, null: Point, free: np.ndarray
) -> np.ndarray | None:
    """None if the regression has no maximum. SNPs that are not `free` stay out of η: they get a score test's estimate.

    Newton's method would multiply all calls by all calls at each step. We do that once, at the null model. Each round
    turns the SNPs' scores into an allele score by that matrix, and refits all allele scores so far with the covariates.
    """
    solve = _preconditioner(calls, basis, null.variances, free)
    columns, point = regressors(likelihood, basis), null
    with progress("Fitting the regression", MAX_ROUNDS) as advance:
        for _ in range(MAX_ROUNDS):
            score = calls.against(point.residuals)
            if (step := solve @ score) @ score < CONVERGED:
                return point.eta + point.working_residuals()
            added = calls.times(step)
            added -= basis @ (basis.T @ added)
            added -= columns @ (columns.T @ added)
            columns = np.column_stack([columns, added / np.linalg.norm(added)])
            found = maximize(likelihood, columns, point, CONVERGED)
            point = found.point
            # The covariates alone may be unbounded, and harmlessly. With the SNPs, most outcomes must stay in doubt.
            if not found.converged or np.abs(point.residuals).sum() < 0.05 * np.abs(null.residuals).sum():
                return None
            advance(1)
    return None


def _preconditioner(calls: HeldCalls, basis: np.ndarray, variances: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse information of the `free` SNPs, given the covariates, with zeros for the other SNPs."""
    loadings, m = _weighted_loadings(calls, basis, variances), len(free)
    information = np.zeros((m, m))
    for rows, codes in calls.chunks(2**22):
        codes -= loadings @ basis[rows].T
        codes *= np.sqrt(variances[rows])
        single = codes.astype(np.float32)
        information += single @ single.T
    kept = np.ix_(*[free & (information.diagonal() > 1e-6 * variances.sum())] * 2)
    solve = np.zeros((m, m))
    # The ridge is above the rounding of float32, for SNPs that determine each other.
    solve[kept] = np.linalg.inv(information[kept] + 1e-4 * np.diag(information[kept].diagonal()))
    return solve


def _weighted_loadings(calls: HeldCalls, basis: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(SNPs, covariates): the coefficients of each SNP's weighted regression on the covariates."""
    weighted = basis * variances[:, None]
    return calls.against(weighted) @ inverse(weighted.T @ basis)


def single_snp_fits(
    calls: HeldCalls, likelihood: Likelihood, basis: np.ndarray, null: Point, threads: int = 1
) -> np.ndarray:
    """(SNPs, 2): beta and se from the regression on each SNP and the covariates; NaN for a SNP that does not vary.

    Refitting every covariate for every SNP is needless. The SNP's residual on them takes up their change to first order
    in beta, and what is left is nearly all a rescaling of the null model's η. So the regressors are that residual, η
    and the intercept; only a very strong SNP gets all covariates. Where the maximum is at infinity, the estimate is
    that of the score test (Peto's).
    """
    n, loadings = len(basis), _weighted_loadings(calls, basis, null.variances)
    spread = null.eta - null.eta.mean()
    fixed = [np.ones(n)] * likelihood.has_intercept + ([spread / spread.std()] if spread.std() > 1e-9 else [])

    def fit(snps: slice) -> list[tuple[float, float]]:
        columns = np.array([np.empty(n), *fixed])
        found = []
        for residual, step in zip(calls.codes[snps] - loadings[snps] @ basis.T, calls.step[snps], strict=True):
            columns[0] = residual / _STEPS
            beta, se = _first_coefficient(likelihood, columns.T, basis, null)
            found.append((beta / (_STEPS * step), se / (_STEPS * step)))
        return found

    results = []
    with progress("Fitting each SNP", len(loadings)) as advance:
        for part in map_in_order(fit, split(len(loadings), _SNPS_AT_ONCE), threads):
            results += part
            advance(len(part))
    return np.array(results).reshape(-1, 2)


def _first_coefficient(
    likelihood: Likelihood, columns: np.ndarray, basis: np.ndarray, null: Point
) -> tuple[float, float]:
    snp = columns[:, 0]
    information = snp * null.variances @ snp
    if information <= 1e-10 * null.variances.sum():
        return np.nan, np.nan
    first = snp @ null.residuals / information
    if abs(first) ** 3 * information**1.5 > STRONG * null.variances.sum():
        columns = np.column_stack([snp, regressors(likelihood, basis) * np.sqrt(len(snp))])
    # One more step nearly always settles it, and the information before so small a step is as good as that after.
    point = likelihood.at(null.eta + first * snp)
    covariance = inverse(likelihood.information(point, columns))
    step = covariance @ (point.residuals @ columns)
    if np.abs(columns @ step).max() * max(abs(step[0]) / np.sqrt(covariance[0, 0]), 0.3) < 0.01:
        return first + step[0], np.sqrt(covariance[0, 0])
    found = maximize(likelihood, columns, null, CONVERGED)
    se = np.sqrt(max(inverse(likelihood.information(found.point, columns))[0, 0], 0))
    if not found.converged or not 0 < se < 30 / np.sqrt(information):
        return first, information**-0.5
    return found.coefficients[0], se

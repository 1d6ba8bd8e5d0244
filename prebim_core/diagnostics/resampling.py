"""How far an estimate moves when it is refitted: under other settings, on half-samples, and without each fold."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import product

import numpy as np
from scipy import special

from prebim_core.errors import InputError
from prebim_core.estimates import Direction, Estimate, Fit, Settings, oriented
from prebim_core.methods import prebim
from prebim_core.methods.base import NoAnswer, run_method
from prebim_core.methods.iv import MIN_RESIDUAL_DOF, Rows, degrees_of_freedom, instrument_form, reduced_form
from prebim_core.methods.registry import METHODS, get_method
from prebim_core.moments import Moments

ALPHAS = (0.01, 0.05, 0.1)
SET_SIZES = (3, 5, 10, 20)
SPLITS = 5  # each gives two halves
MAX_SNPS = 1_500
MIN_FOLDS = 6

# Twenty folds give a standard error to about 16%, so widening whenever it is the larger would follow noise.
# Testing first at this level keeps 95% intervals covering 93.5% or more, whatever the true error.
WIDEN_BELOW_P = 0.1


def sensitivity(moments: Moments, settings: Settings) -> list[tuple]:
    """Rows of `Result.sensitivity`: `prebim` over a grid that includes the settings in use."""
    rows, estimator = [], partial(prebim.estimate_with, prebim.search_of(moments, settings))
    for alpha, size in product(sorted({*ALPHAS, settings.alpha}), sorted({*SET_SIZES, settings.max_set_size})):
        fit = run_method(estimator, moments, replace(settings, alpha=alpha, max_set_size=size))
        rows += [(alpha, size, each, e.status, e.beta, e.se, len(e.snps)) for each, e in fit.estimates.items()]
    return rows


def sensitivity_range(rows: list[tuple], direction: Direction) -> dict[str, float]:
    betas = [beta for _, _, each, status, beta, *_ in rows if each == direction and status != "not_identified"]
    return {"sensitivity_low": min(betas), "sensitivity_high": max(betas)} if betas else {}


def role_stability(moments: Moments, method: str, fit: Fit, settings: Settings, seed: int) -> np.ndarray:
    """For each SNP, the share of half-samples in which it has the role that it has in the whole sample.

    Halves, not a bootstrap: with repeated folds the noise would be twice what the method's tests assume.
    """
    if moments.n_snps > MAX_SNPS:
        raise NoAnswer(f"It would take too long on more than {MAX_SNPS:,} SNPs.")
    halves = _halves(moments, seed, METHODS[method].needs_folds)
    roles = [run_method(get_method(method), half, settings).role_codes(moments.n_snps) for half in halves]
    return (np.array(roles) == fit.role_codes(moments.n_snps)).mean(axis=0)


def _halves(moments: Moments, seed: int, with_folds: bool) -> Iterator[Moments]:
    folds, sizes = moments.folds, moments.fold_sizes
    if folds is None or sizes is None or len(folds) < MIN_FOLDS:
        raise NoAnswer(f"It needs the moments in at least {MIN_FOLDS} folds.")
    for ranks in np.random.PCG64(seed % 2**64).jumped().random_raw((SPLITS, len(folds))):
        for chosen in np.array_split(np.argsort(ranks, kind="stable"), 2):
            try:
                half = replace(
                    moments,
                    cross_products=reduce(np.add, (folds[k] for k in chosen)),
                    n=sizes[chosen].sum(),
                    n_covariates=moments.n_covariates // 2,  # they were fitted to both halves together
                    folds=folds[chosen] if with_folds else None,
                    fold_sizes=sizes[chosen],
                )
            except InputError:
                raise NoAnswer("Half of the samples are too few to refit.") from None
            if degrees_of_freedom(half) - half.n_snps < MIN_RESIDUAL_DOF:
                raise NoAnswer("Half of the samples are too few for this many SNPs.")
            yield half


def with_jackknife(moments: Moments, estimate: Estimate, direction: Direction, adjusts: bool) -> Estimate:
    """Adds the jackknife of TSLS on the estimate's instruments to its details, where there is one."""
    if moments.folds is None or not estimate.snps:
        return estimate
    try:
        se, model_se = _standard_errors(moments, estimate.snps, direction, adjusts)
    except (NoAnswer, np.linalg.LinAlgError):
        return estimate
    dof = _folds_in_use(moments).size - 1
    found = {"jackknife_se": se, "jackknife_ratio": se / model_se}
    found["jackknife_p"] = float(special.chdtrc(dof, dof * (se / model_se) ** 2))
    return replace(estimate, details={**estimate.details, **found})


def widened(moments: Moments, estimate: Estimate, direction: Direction, level: float) -> Estimate:
    """Allows for errors whose variance depends on the genotypes: by the sandwich, or else by the jackknife.

    Either one replaces the variance of TSLS on the estimate's instruments. What the estimate's variance has beyond that
    comes from pleiotropy and from not knowing the instruments, and stays.
    """
    details = dict(estimate.details)
    if moments.excess_products is not None and estimate.snps:
        try:
            details["sandwich_ratio"], tsls_se = _sandwich(moments, estimate.snps, direction)
        except NoAnswer:
            return estimate
        # The ratio of variances has the SD sqrt(6 / n) under normal errors. An excess within that noise is dropped,
        # and a larger one shrunk, so that the interval is a continuous function of the data (Breiman's garrote).
        excess, noise = details["sandwich_ratio"] ** 2 - 1, -special.ndtri(WIDEN_BELOW_P) * np.sqrt(6 / moments.n)
        robust_se = tsls_se * np.sqrt(1 + excess - noise**2 / excess) if excess > noise else 0.0
    elif "jackknife_p" in details:
        tsls_se, tail = details["jackknife_se"] / details["jackknife_ratio"], (1 + level) / 2
        t_over_z = special.stdtrit(_folds_in_use(moments).size - 1, tail) / special.ndtri(tail)
        robust_se = details["jackknife_se"] * t_over_z if details["jackknife_p"] < WIDEN_BELOW_P else 0.0
    else:
        return estimate
    factor = 1.0
    if robust_se and estimate.se > 0:
        factor = float(np.sqrt(1 + (robust_se**2 - tsls_se**2) / max(estimate.se, tsls_se) ** 2))
    estimate = replace(estimate, details=details | {"interval_widening": factor})
    return _stretched(estimate, factor, level) if factor > 1 else estimate


def _sandwich(moments: Moments, snps: Rows, direction: Direction) -> tuple[float, float]:
    """The heteroskedasticity-robust standard error of TSLS (White 1980) over the model's; and the model's.

    TSLS's error is proportional to w'G'e, for the allele score's weights w and the residuals e = r_y - beta r_x. Its
    variance is s² w'G'Gw + w'Ew, where s² is the variance of e, and E is `Moments.excess_products` for that e.
    """
    assert moments.excess_products is not None
    whole, form = reduced_form(moments), instrument_form(moments, snps, direction, adjusts=True)
    beta, model_se = form.tsls()
    rows = list(snps)
    weights = whole.inverse[:, rows] @ np.linalg.solve(whole.inverse[np.ix_(rows, rows)], form.effects[:, 0])
    contrast = np.array(oriented(direction, -beta, 1.0))
    excess = moments.excess_products @ weights @ weights @ (contrast[[0, 0, 1]] * contrast[[0, 1, 1]] * [1, 2, 1])
    expected = contrast @ whole.residual @ contrast / moments.n * form.explained[0, 0]
    return float(np.sqrt(max(1 + excess / expected, 0))), model_se


def _folds_in_use(moments: Moments) -> np.ndarray:
    assert moments.fold_sizes is not None
    return np.flatnonzero(moments.fold_sizes)


def _standard_errors(moments: Moments, snps: Rows, direction: Direction, adjusts: bool) -> tuple[float, float]:
    """The delete-one-fold jackknife's, which needs neither normal errors nor equal variances, and the model's.

    var = mean_k (t_k - sum_l t_l / h_l)^2 / (h_k - 1), with t_k = (h_k - 1)(b - b_k). Here b is the TSLS estimate, b_k
    that without fold k, and h_k = n / n_k for a fold of n_k samples (Busing, Meijer and van der Leeden 1999).
    """
    assert moments.folds is not None and moments.fold_sizes is not None
    folds = _folds_in_use(moments)
    controls = np.setdiff1d(np.arange(moments.n_snps), snps) if adjusts else np.arange(0)
    columns = np.array([*controls, *snps, *oriented(direction, -2, -1)])
    if degrees_of_freedom(moments) - moments.fold_sizes.max() - (len(columns) - 2) < MIN_RESIDUAL_DOF:
        raise NoAnswer("Without one of the folds too few samples are left.")
    beta, model_se = instrument_form(moments, snps, direction, adjusts).tsls()

    def without(fold: np.ndarray) -> float:
        # In the Cholesky factor, the instruments' columns hold what they explain beyond the controls.
        factor = np.linalg.cholesky((moments.cross_products - fold).take(columns, axis=0).take(columns, axis=1))
        exposure, outcome = factor[-2:, len(controls) : -2]
        if not exposure.any():
            raise NoAnswer("Without one of the folds the SNPs are not associated with the exposure.")
        return exposure @ outcome / (exposure @ exposure)

    shifts = np.array([beta - without(moments.folds[k]) for k in folds])
    h = moments.n / moments.fold_sizes[folds]
    pseudo_values = (h - 1) * shifts
    return float(np.sqrt(np.mean((pseudo_values - (pseudo_values / h).sum()) ** 2 / (h - 1)))), model_se


def _stretched(estimate: Estimate, factor: float, level: float) -> Estimate:
    beta, posterior = estimate.beta, estimate.posterior
    if posterior is not None:
        posterior = np.array([beta + factor * (posterior[0] - beta), posterior[1] / factor])
    # The z-score is known at two distances from beta towards zero: the interval's end, and zero itself.
    # Interpolating between them keeps the p-value in step with a skewed interval.
    near_end = abs(beta - (estimate.ci_low if beta > 0 else estimate.ci_high))
    distances = sorted([0, near_end, abs(beta)])
    scores = np.sort(-special.ndtri(np.array([1, 1 - level, max(estimate.p, 1e-300)]) / 2))
    return replace(
        estimate,
        se=factor * estimate.se,
        ci_low=beta + factor * (estimate.ci_low - beta),
        ci_high=beta + factor * (estimate.ci_high - beta),
        p=float(2 * special.ndtr(-np.interp(abs(beta) / factor, distances, scores))),
        posterior=posterior,
    )

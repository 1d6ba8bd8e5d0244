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
from prebim_core.methods.iv import MIN_RESIDUAL_DOF, Rows, degrees_of_freedom, instrument_form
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


def widened(moments: Moments, estimate: Estimate, level: float) -> Estimate:
    """Where the jackknife rejects TSLS's variance, put its own in that one's place.

    What the estimate's variance has beyond TSLS's comes from not knowing the instruments. The jackknife holds them
    fixed, so that part stays.
    """
    if "jackknife_p" not in estimate.details:
        return estimate
    factor, tail = 1.0, (1 + level) / 2
    if estimate.details["jackknife_p"] < WIDEN_BELOW_P and estimate.se > 0:
        t_over_z = special.stdtrit(_folds_in_use(moments).size - 1, tail) / special.ndtri(tail)
        se = estimate.details["jackknife_se"]
        from_selection = max(estimate.se**2 - (se / estimate.details["jackknife_ratio"]) ** 2, 0)
        factor = float(np.sqrt((se * t_over_z) ** 2 + from_selection) / estimate.se)
    estimate = replace(estimate, details={**estimate.details, "interval_widening": factor})
    return _stretched(estimate, factor, level) if factor > 1 else estimate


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

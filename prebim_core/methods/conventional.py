"""The conventional analyses: each direction on its exposure's own SNPs, all taken as instruments.

γ and Γ are the m SNPs' marginal effects on the exposure and the outcome, with standard errors s_γ and s_Γ. The
definitions are those of the R package TwoSampleMR, so the SNPs and the two studies are taken to be independent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from prebim_core.estimates import Direction, Estimate, Fit, Settings, oriented
from prebim_core.methods import mr_egger, wald_ratios
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.iv import (
    cochran,
    correlations,
    degrees_of_freedom,
    facing,
    instrument_form,
    interval_estimate,
    marginal_effects,
    regress,
)
from prebim_core.methods.scales import standard_deviations
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import Summaries, own_snps

DRAWS = 1_000
SEED = 0  # of the bootstrap. It is fixed, so that the same data give the same interval under any seed.
LD_INFLATION = 1.2  # of a standard error, past which a note says that the SNPs are not independent


@dataclass(frozen=True)
class _Own:
    """One direction's problem."""

    data: Moments | Summaries
    direction: Direction
    level: float
    rows: np.ndarray
    effects: SnpEffects


def _on_own_snps(estimator: Callable[[_Own], Estimate]) -> Callable[[Moments | Summaries, Settings], Fit]:
    """Runs an estimator in each direction, and adds Cochran's Q, I² and Steiger's test."""

    def fit(data: Moments | Summaries, settings: Settings) -> Fit:
        summaries = marginal_effects(data) if isinstance(data, Moments) else data

        def one(direction: Direction) -> Estimate:
            rows = np.flatnonzero(exposure_snps(summaries, direction))
            effects = replace(SnpEffects.of_summaries(summaries, direction).take(rows), correlation=0.0)
            found = estimator(_Own(data, direction, settings.level, rows, effects))
            tests = cochran(inverse_variance(effects)[2], len(rows) - 1)
            tests |= steiger(effects, *oriented(direction, *standard_deviations(data, adjusted=False)))
            return replace(found, snps=tuple(rows.tolist()), details=tests | found.details)

        return each_direction(settings, one)

    return fit


def exposure_snps(summaries: Summaries, direction: Direction) -> np.ndarray:
    """The mask of those of the exposure's own SNPs that have a Wald ratio. Raises if there are none."""
    effects = SnpEffects.of_summaries(summaries, direction)
    own = own_snps(summaries, "x" if direction == "x_to_y" else "y")
    own = own & (np.abs(effects.exposure) > 0) & (effects.exposure_se > 0) & (effects.outcome_se > 0)
    if not own.any():
        name = oriented(direction, summaries.x, summaries.y)[0].name
        raise NoAnswer(f"{name} has no usable SNPs of its own, from a list or at p < {summaries.selection_p:g}.")
    return own


def inverse_variance(effects: SnpEffects) -> tuple[float, float, float]:
    """β = Σ wγΓ / Σ wγ² with w = 1 / s_Γ² (Burgess, Butterworth and Thompson 2013), its standard error, and Q.

    Cochran's Q is Σ w (Γ - βγ)². The variance is max(1, Q / (m - 1)) / Σ wγ²: multiplicative random effects.
    For one SNP, β is its Wald ratio.
    """
    exposure, outcome = effects.exposure / effects.outcome_se, effects.outcome / effects.outcome_se
    beta = exposure @ outcome / (exposure @ exposure)
    q = float(((outcome - beta * exposure) ** 2).sum())
    return float(beta), float(np.sqrt(max(q / max(len(effects) - 1, 1), 1) / (exposure @ exposure))), q


def steiger(effects: SnpEffects, exposure_sd: float, outcome_sd: float) -> dict[str, float]:
    """Whether the SNPs explain more of the exposure than of the outcome (Hemani, Tilling and Davey Smith 2017).

    Their multiple correlation with a trait is R = sqrt(Σ v b²) / SD, where b is a SNP's effect and v its variance.
    The test is z = (R_exposure - R_outcome) / SE, by the delta method. With v taken as proportional to 1 / (s_γ s_Γ),
    it needs no sample size, and is Fisher's test of two independent correlations while these are small.
    """
    sds = np.array([[exposure_sd], [outcome_sd]])
    sizes = np.array([effects.exposure, effects.outcome]) / sds
    errors = np.array([effects.exposure_se, effects.outcome_se]) / sds
    terms = sizes**2 / errors.prod(axis=0)
    explained = terms.sum(axis=1)
    if not explained.all():
        return {}
    variance = (terms * errors**2 / errors.prod(axis=0)).sum(axis=1) / explained
    z = (np.sqrt(explained[0]) - np.sqrt(explained[1])) / np.sqrt(variance.sum())
    return {"steiger_p": float(2 * special.ndtr(-abs(z))), "steiger_ratio": float(explained[0] / explained[1])}


def ld_inflation(data: Moments | Summaries, rows: np.ndarray, effects: SnpEffects) -> float:
    """What LD multiplies the IVW estimate's standard error by: sqrt(u'Ru / u'u), for u = γ / s_Γ and correlations R."""
    if isinstance(data, Summaries):
        return 1.0
    u = effects.exposure / effects.outcome_se
    return float(np.sqrt(u @ correlations(data.cross_products[np.ix_(rows, rows)]) @ u / (u @ u)))


def _ivw(own: _Own) -> Estimate:
    found = interval_estimate("estimated", *inverse_variance(own.effects)[:2], own.level)
    if isinstance(own.data, Summaries):
        return found
    return replace(found, details={"ld_inflation": ld_inflation(own.data, own.rows, own.effects)})


def ivw(data: Moments | Summaries, settings: Settings) -> Fit:
    fit = _on_own_snps(_ivw)(data, settings)
    inflation = max(estimate.details.get("ld_inflation", 1) for estimate in fit.estimates.values())
    if inflation <= LD_INFLATION:
        return fit
    message = (
        "The SNPs are in LD, which IVW, MR-Egger and the weighted median and mode ignore. "
        f"It makes the standard error of IVW up to {inflation:.1f} times as large as stated."
    )
    return replace(fit, notes=(Note("warning", "ld_ignored", message, "Use tsls, or prune the SNPs harder."),))


@_on_own_snps
def egger(own: _Own) -> Estimate:
    """Its Q is Rücker's, about the line with an intercept."""
    found, q = mr_egger.regression(own.effects, own.level)
    return replace(found, details=cochran(q, len(own.rows) - 2) | found.details)


@_on_own_snps
def weighted_median(own: _Own) -> Estimate:
    """Bowden, Davey Smith, Haycock and Burgess (2016), with each Wald ratio weighted by its inverse variance."""
    require_snps(len(own.rows), 3)
    beta, se = wald_ratios.bootstrap_median(own.effects, own.effects.wald_ratios()[1] ** -2.0, DRAWS, SEED)
    return interval_estimate("estimated", beta, se, own.level)


@_on_own_snps
def weighted_mode(own: _Own) -> Estimate:
    """Hartwig, Davey Smith and Bowden (2017), with t on m - 1 df."""
    require_snps(len(own.rows), 3)
    beta, se = wald_ratios.bootstrap_mode(own.effects, DRAWS, SEED)
    return interval_estimate("estimated", beta, se, own.level, len(own.rows) - 1)


@_on_own_snps
def tsls(own: _Own) -> Estimate:
    """Two-stage least squares on these SNPs together. The other SNPs are ignored."""
    assert isinstance(own.data, Moments)
    return instrument_form(own.data, own.rows, own.direction, adjusts=False).tsls_estimate("estimated", own.level, ())


@_on_own_snps
def allele_score(own: _Own) -> Estimate:
    """TSLS with one instrument: the count of alleles that raise the exposure (Burgess and Thompson 2013).

    It is unweighted, because weights from the same sample would make it TSLS on all the SNPs again.
    """
    assert isinstance(own.data, Moments)
    columns = np.zeros((own.data.n_snps + 2, 3))
    columns[own.rows, 0], columns[-2:, 1:] = np.sign(own.effects.exposure), np.eye(2)
    form = regress(facing(columns.T @ own.data.cross_products @ columns, own.direction), degrees_of_freedom(own.data))
    return replace(form.tsls_estimate("estimated", own.level, ()), details={"score_f_statistic": form.f_statistic})

"""MR-Egger (Bowden, Davey Smith and Burgess 2015), on each SNP's marginal effects."""

from dataclasses import replace

import numpy as np

from prebim_core.estimates import Estimate, Fit, Settings
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.iv import COLLINEAR, interval_estimate, marginal_effects
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries


def estimate(data: Moments | Summaries, settings: Settings) -> Fit:
    """The paper's baseline, on all SNPs."""
    summaries = marginal_effects(data) if isinstance(data, Moments) else data
    return each_direction(
        settings, lambda each: regression(SnpEffects.of_summaries(summaries, each), settings.level)[0]
    )


def regression(effects: SnpEffects, level: float) -> tuple[Estimate, float]:
    """The weighted regression Γ = a + βγ of the SNPs' effects on the outcome on their effects on the exposure.

    Alleles are turned so that γ > 0, and the weights are 1 / Var(Γ). The intercept a is the directional pleiotropy.
    Variances are multiplied by the residual mean square where that is above 1; tests use t with m - 2 df for m SNPs.
    Also gives the weighted residual sum of squares.
    """
    exposure, outcome, outcome_se = effects.exposure, effects.outcome, effects.outcome_se
    m = len(exposure)
    require_snps(m, 3)
    if not np.all(outcome_se > 0):
        raise NoAnswer("A SNP explains all of the outcome.")
    exposure, outcome = np.abs(exposure), np.where(exposure < 0, -outcome, outcome)
    weights = outcome_se**-2.0
    centre = np.average(exposure, weights=weights)
    sum_of_squares = weights @ (exposure - centre) ** 2
    if sum_of_squares <= COLLINEAR * (weights @ exposure**2):
        raise NoAnswer("All SNPs have the same effect on the exposure, so the slope cannot be told from the intercept.")
    slope = weights @ ((exposure - centre) * outcome) / sum_of_squares
    intercept = np.average(outcome, weights=weights) - slope * centre
    q = float(weights @ (outcome - intercept - slope * exposure) ** 2)
    dispersion = max(q / (m - 2), 1)
    intercept_se = np.sqrt(dispersion * (1 / weights.sum() + centre**2 / sum_of_squares))
    pleiotropy = interval_estimate("estimated", intercept, intercept_se, level, m - 2)
    return replace(
        interval_estimate("estimated", slope, np.sqrt(dispersion / sum_of_squares), level, m - 2, range(m)),
        details={"intercept": pleiotropy.beta, "intercept_se": pleiotropy.se, "intercept_p": pleiotropy.p},
    ), q

"""How near the data come to breaking each of the three identifying assumptions of Xie et al. (2024)."""

import numpy as np

from prebim_core.estimates import DIRECTIONS, Direction, Fit, oriented
from prebim_core.methods.scales import standard_deviations
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries

WEAK_F = 10.0
ON_LINE = 3.841  # chi-square with one degree of freedom, at p = 0.05

LARGE_EFFECT = 0.5  # SD per SD


def enough_instruments(chosen: SnpEffects) -> dict[str, float]:
    """Assumption 1, at least two valid instruments: how many of those that are not weak could be lost."""
    return {"assumption_1_margin": np.count_nonzero(chosen.strength >= WEAK_F) - 2}


def no_invalid_line(every: SnpEffects, fit: Fit, direction: Direction) -> dict[str, float]:
    """Assumption 2, no proportional effects among invalid SNPs: the most unused SNPs that agree on one ratio.

    Only SNPs that are clearly off the fitted lines count. Where the other direction has no line, it is taken to
    have no effect, so that SNPs which act on the outcome alone don't count either.
    """
    own = fit.estimates[direction]
    counted = every.q_terms(own.beta) > WEAK_F
    reverse = [other.beta for each, other in fit.estimates.items() if each != direction and other.snps]
    counted &= (every.q_terms(1 / reverse[0]) if reverse and reverse[0] else every.strength) > WEAK_F
    counted[[j for estimate in fit.estimates.values() for j in estimate.snps]] = False
    unused = every.take(np.flatnonzero(counted))
    ratios = unused.outcome[unused.exposure != 0] / unused.exposure[unused.exposure != 0]
    agreeing = max((np.count_nonzero(unused.q_terms(ratio) < ON_LINE) for ratio in ratios), default=0)
    return {"assumption_2_ratio": agreeing / len(own.snps) if agreeing > 1 else 0.0}


def smaller_than_outcome(beta: float, se: float, sd_ratio: float) -> dict[str, float]:
    """Assumption 3, beta² Var(exposure) < Var(outcome): the ratio of the sides, and its distance from 1 in SEs."""
    size = abs(beta) * sd_ratio
    return {"assumption_3_ratio": size**2, **({"assumption_3_z": (1 - size) / (se * sd_ratio)} if se > 0 else {})}


def suspects_shared_factor(data: Moments | Summaries, fit: Fit, direction: Direction | None = None) -> bool:
    """Whether this direction, or by default either, has an implausibly large effect or an additional SNP cluster."""
    return any(
        bool(fit.further_lines) or abs(estimate.beta * sd_ratio(data, each)) > LARGE_EFFECT
        for each in ([direction] if direction else DIRECTIONS)
        if (estimate := fit.estimates.get(each)) and estimate.status != "not_identified"
    )


def sd_ratio(data: Moments | Summaries, direction: Direction, adjusted: bool = False) -> float:
    """What turns an effect into SD per SD."""
    exposure, outcome = oriented(direction, *standard_deviations(data, adjusted))
    return exposure / outcome

"""The traits' standard deviations, on the scales on which effects' sizes are compared (Assumption 3, Steiger)."""

from math import exp, pi, sqrt
from statistics import NormalDist

from prebim_core.moments import Moments
from prebim_core.summaries import Summaries
from prebim_core.traits import Trait

# Those of the logistic and the extreme-value distribution, which the liability has under each model.
LIABILITY_SD = {"log_odds": pi / sqrt(3), "log_hazard": pi / sqrt(6)}


def standard_deviations(data: Moments | Summaries, adjusted: bool = True) -> tuple[float, float]:
    """X's and Y's, in the units of the effects on them. A disease counts in SDs of its liability.

    Moments give those that the covariates leave, unless `adjusted` is off and the traits' own are known.
    """
    if isinstance(data, Summaries) or (not adjusted and data.x.sd and data.y.sd):
        return trait_sd(data.x), trait_sd(data.y)
    x, y = (
        LIABILITY_SD.get(trait.scale) or sqrt(square / (data.n - 1 - data.n_covariates)) * liability_factor(trait)
        for trait, square in zip((data.x, data.y), data.cross_products.diagonal()[-2:], strict=True)
    )
    return x, y


def trait_sd(trait: Trait) -> float:
    """The SD that a trait states, or else 1. A cohort's disease states that of its 0/1 column, which is not used."""
    if trait.scale in LIABILITY_SD and (trait.sd is None or trait.mean is not None):
        return LIABILITY_SD[trait.scale]
    return (trait.sd or 1.0) * liability_factor(trait)


def liability_factor(trait: Trait) -> float:
    """The change in a trait, in its own SDs, that one SD of its liability makes: 1 unless it is binary.

    At prevalence K it is the normal density at the threshold over sqrt(K (1 - K)) (Dempster and Lerner 1950).
    """
    if not trait.binary or trait.mean is None or not 0 < trait.mean < 1:
        return 1.0
    return exp(-(NormalDist().inv_cdf(trait.mean) ** 2) / 2) / sqrt(2 * pi * trait.mean * (1 - trait.mean))

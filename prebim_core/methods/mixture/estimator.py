"""`prebim-mix`: fits a model of valid instruments and one of balanced pleiotropy, and says which answers.

docs/prebim-mix.md derives both, and `priors` has every prior. Both work on the points of `whitening`, at the angles of
`grid` and `places`. The first model goes through `likelihood`, `search`, `clusters` and `posterior` to `valid`; the
second through `balanced` to `regression`. `selection` has the winner's curse.
"""

from dataclasses import dataclass, replace
from math import hypot, log

import numpy as np
from scipy.special import expit

from prebim_core.estimates import DIRECTIONS, Estimate, Fit, Settings
from prebim_core.methods.mixture import priors
from prebim_core.methods.mixture.balanced import Balanced, fit_balanced
from prebim_core.methods.mixture.grid import adaptive_grid
from prebim_core.methods.mixture.likelihood import Likelihood
from prebim_core.methods.mixture.places import lay_out
from prebim_core.methods.mixture.posterior import IDENTIFIED, TENTATIVE, Effect, effect_of, ld_factor
from prebim_core.methods.mixture.regression import Regression, regress
from prebim_core.methods.mixture.valid import COMPETING_CLUSTER, fit_valid, mostly_in
from prebim_core.methods.mixture.whitening import NoPointsError, Points, from_moments, from_summaries
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries

MANY_SNPS = 10  # for direct effects to average out
BY_CHANCE = "The SNPs are so heterogeneous that they may be no instruments for this exposure at all."
FEW_SNPS = "The SNPs are pleiotropic, and too few for their direct effects to be sure to cancel out."
POOR_FIT = "No valid instruments were found. The estimate assumes balanced pleiotropy, which fits the SNPs poorly."
MODELS_DIFFER = (
    "The conclusion rests on pleiotropy being balanced: the SNPs that agree most closely, taken as the valid ones, "
    "give {0.beta:.3g} ({0.ci_low:.3g} to {0.ci_high:.3g})."
)
FRAGILE = "A slight imbalance in the SNPs' pleiotropy would be enough to explain this effect."


def estimate(moments: Moments, settings: Settings) -> Fit:
    try:
        return _fit(from_moments(moments), moments.n_snps, settings)
    except NoPointsError as error:
        return _no_fit(str(error), moments.n_snps, settings)


def estimate_summaries(summaries: Summaries, settings: Settings) -> Fit:
    try:
        return _fit(from_summaries(summaries), len(summaries.beta_x), settings)
    except NoPointsError as error:
        return _no_fit(str(error), len(summaries.beta_x), settings)


def _no_fit(reason: str, n_snps: int, settings: Settings) -> Fit:
    nothing = Estimate("not_identified", support=0.0, reason=reason, membership=np.zeros(n_snps))
    return Fit(dict.fromkeys(settings.wanted, nothing))


def _fit(points: Points, n_snps: int, settings: Settings) -> Fit:
    likelihood = Likelihood(points, lay_out(points, adaptive_grid(points), settings.directions))
    valid, log_evidence = fit_valid(likelihood, settings)
    balanced = fit_balanced(likelihood)
    probability = _probability_of_balanced(points, balanced.log_evidence - log_evidence)
    bands = {
        direction: band
        for direction, own in valid.estimates.items()
        if (band := _band(own, likelihood, balanced, probability, DIRECTIONS.index(direction)))
    }
    effects = {direction: own.beta for direction, own in valid.estimates.items() if own.snps}
    effects |= {direction: band.effect.median for direction, band in bands.items()}
    replaced = {}
    for direction, band in bands.items():
        reverse = effects.get(DIRECTIONS[1 - DIRECTIONS.index(direction)], 0.0)
        replaced[direction] = _estimate(band, valid.estimates[direction], reverse, probability, settings.level)
    estimates = {}
    for direction, chosen in (valid.estimates | replaced).items():
        membership = np.zeros(n_snps)
        membership[points.rows] = chosen.membership
        details = chosen.details | {"balanced_probability": probability} if chosen.snps else {}
        estimates[direction] = replace(chosen, membership=membership, details=details)
    # Where one model answers for each direction, a SNP that both claim stays with the narrow line.
    if len(replaced) == 1 and len(estimates) == 2:
        (wide,) = replaced
        estimates[wide] = _without(estimates[wide], estimates[DIRECTIONS[1 - DIRECTIONS.index(wide)]])
    # A cluster within a band of balanced pleiotropy is part of it, unless it competes for the direction.
    clusters = tuple(
        line
        for line in valid.further_lines
        if (line.rival_of and line.support >= TENTATIVE)
        or not any(mostly_in(line.snps, found.snps) for found in replaced.values())
    )
    for direction in replaced:
        if estimates[direction].status == "identified" and any(direction in line.rival_of for line in clusters):
            estimates[direction] = replace(estimates[direction], status="tentative", reason=COMPETING_CLUSTER)
    return Fit(estimates, clusters)


def _probability_of_balanced(points: Points, log_bayes_factor: float) -> float:
    even_at = priors.EVEN_AT_IF_LISTED if points.listed.any() else priors.EVEN_AT
    odds = min((len(points) / even_at) ** priors.ODDS_POWER, priors.MAX_ODDS)
    return float(expit(log(odds) + log_bayes_factor * min(priors.TRUSTED_SNPS / len(points), 1)))


@dataclass(frozen=True)
class _Band:
    support: float
    membership: np.ndarray
    snps: tuple[int, ...]
    regression: Regression
    ld_widening: float
    effect: Effect  # before the reverse effect is allowed for


def _band(
    valid: Estimate, likelihood: Likelihood, balanced: Balanced, probability: float, direction: int
) -> _Band | None:
    """A direction's fit under balanced pleiotropy, where it takes the place of that from valid instruments."""
    points, grid = likelihood.points, likelihood.places.grid
    support, membership = float(balanced.support[direction]), balanced.membership[direction]
    members = membership > 0.5 * support
    last_resort = not valid.snps and (members & points.listed[:, direction]).sum() >= MANY_SNPS
    if support < TENTATIVE or members.sum() < 2 or not (probability > 0.5 or last_resort):
        return None
    regression = regress(points, likelihood.places, direction, 1 - balanced.membership[1 - direction])
    if regression is None:
        return None
    pleiotropic = regression.pleiotropy @ (priors.PLEIOTROPY >= 1) > 0.5
    if valid.status == "identified" and not pleiotropic:
        return None  # the models agree that these SNPs are valid, and the first makes better use of that
    widening = ld_factor(points, grid.angles[regression.mass.argmax()], membership)
    effect = effect_of(points, grid, regression.mass, direction).widened(widening * regression.widening)
    return _Band(support, membership, tuple(points.rows[members].tolist()), regression, widening, effect)


def _estimate(band: _Band, valid: Estimate, reverse: float, probability: float, level: float) -> Estimate:
    # The correction is of first order, and takes the reverse effect for causal: it is as uncertain as it is large.
    bias = band.regression.feedback * reverse
    effect = replace(band.effect, values=band.effect.values - bias).widened(hypot(1, bias / band.effect.se))
    low, high = effect.quantiles((1 - level) / 2, (1 + level) / 2)
    claims = low > 0 or high < 0
    doubts = {
        POOR_FIT: probability <= 0.5,
        BY_CHANCE: band.support < IDENTIFIED,
        FEW_SNPS: len(band.snps) < MANY_SNPS,
        MODELS_DIFFER.format(valid): valid.ci_low > high or valid.ci_high < low or (claims and valid.p > 1 - level),
        FRAGILE: claims and effect.widened(hypot(1, band.regression.imbalance / effect.se)).p > 1 - level,
    }
    details = {
        "expected_valid_snps": float(band.membership.sum()),
        "spread": float(1 + band.regression.pleiotropy @ priors.PLEIOTROPY),
        "ld_widening": band.ld_widening,
    }
    return effect.estimate(
        level,
        band.support,
        next((doubt for doubt, holds in doubts.items() if holds), ""),
        snps=band.snps,
        membership=band.membership,
        details=details | ({"feedback_bias": bias} if bias else {}),
        assumes="balanced_pleiotropy",
    )


def _without(estimate: Estimate, other: Estimate) -> Estimate:
    assert estimate.membership is not None and other.membership is not None
    snps = tuple(snp for snp in estimate.snps if snp not in other.snps)
    if not other.snps or len(snps) < 2:
        return estimate
    return replace(estimate, snps=snps, membership=np.minimum(estimate.membership, 1 - other.membership))

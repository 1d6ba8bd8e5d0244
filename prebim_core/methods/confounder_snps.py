"""Finds the SNPs that act through a measured confounder. Two traits alone cannot tell them from valid instruments."""

import numpy as np

from prebim_core.methods.iv import marginal_effects
from prebim_core.methods.multivariable import confounders_of
from prebim_core.methods.scales import standard_deviations, trait_sd
from prebim_core.moments import Moments
from prebim_core.summaries import OtherTrait, Summaries

CLEAR_Z = 1.645  # one-sided, at 5%
SURE_Z = 3.0


def confounder_snps(data: Moments | Summaries) -> dict[str, np.ndarray]:
    """For each confounder by name, the mask of the SNPs that explain more of its variance than of X's or Y's."""
    if not (confounders := confounders_of(data)):
        return {}
    summaries = marginal_effects(data) if isinstance(data, Moments) else data
    sds = standard_deviations(data, adjusted=False)
    return {other.trait.name: _instruments(summaries, sds, other) for other in confounders}


def _instruments(summaries: Summaries, sds: tuple[float, float], other: OtherTrait) -> np.ndarray:
    """Steiger's comparison: z = (|c| - |b|) / SE, with c and b a SNP's effects on the confounder and a trait, in SDs.

    A SNP counts if it is surely associated with the confounder, and z is clearly positive for X and for Y. Where the
    confounder acts strongly, many of its SNPs miss that, and would still form a cluster. So those count too whose
    effects are in the same proportions b / c, if together they pass the comparison: Σ z / sqrt(their number).
    """
    sd = trait_sd(other.trait)
    effect, error = other.beta / sd, other.se / sd
    effects = np.array([summaries.beta_x / sds[0], summaries.beta_y / sds[1]])
    errors = np.array([summaries.se_x / sds[0], summaries.se_y / sds[1]])
    # A confounder that is a copy of X would otherwise differ from it by rounding error over a standard error of zero.
    covariance = np.clip(other.correlations, -0.999, 0.999)[:, None] * error * errors

    def departure(ratio: np.ndarray) -> np.ndarray:
        """(b - ratio c) / SE"""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (effects - ratio * effect) / np.sqrt(errors**2 + (ratio * error) ** 2 - 2 * ratio * covariance)

    signs = np.where(effects < 0, -1.0, 1.0)
    z = -signs * departure(signs * np.sign(effect))
    clear = cluster = (np.abs(effect) > SURE_Z * error) & (z > CLEAR_Z).all(axis=0)
    # The clear SNPs were picked for small ratios, so the second round's proportions are truer.
    for _ in range(2 if clear.any() else 0):
        weights = effect[cluster] / errors[:, cluster] ** 2
        ratio = (weights * effects[:, cluster]).sum(axis=1) / (weights @ effect[cluster])
        alike = (np.abs(departure(ratio[:, None])) < SURE_Z).all(axis=0) & (np.abs(effect) > CLEAR_Z * error)
        cluster = clear | (alike & np.isfinite(z).all(axis=0))
    return cluster if (z[:, cluster].sum(axis=1) > SURE_Z * np.sqrt(cluster.sum())).all() else clear

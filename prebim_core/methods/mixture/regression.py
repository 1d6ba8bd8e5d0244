"""One direction's effect under balanced pleiotropy: a robust random-effects regression through the origin.

With x and y a SNP's z-scores for the exposure and the outcome, signed so that x > 0, and r their errors' correlation,

    y | x = b g + r (x - g) + noise + direct effect,    var(noise) = 1 - r² + (b - r)²

b is the effect in the units of the z-scores, and g the SNP's true x, as expected given the observed one. The direct
effect follows Student's t, and its variance is summed over. Conditioning on x makes any choice of SNPs by x harmless,
once g allows for it. Without tails, and with g = x, this is inverse-variance weighting with random effects.

If the outcome also acts on the exposure, by b', a direct effect d comes round into x, and E[d | x] = b' var(d) (x - g).
That would pass for an effect of the same sign as b'.
"""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from scipy.special import logsumexp, ndtr

from prebim_core.methods.mixture import priors
from prebim_core.methods.mixture.balanced import VARIANCES, mixing_weights
from prebim_core.methods.mixture.places import Places
from prebim_core.methods.mixture.selection import density_at_cut
from prebim_core.methods.mixture.whitening import Points

NEARLY = 0.9  # p < 5e-8 needs a z of 5.45 in one trait's test, and a radius of 5.80 in the joint one


@dataclass(frozen=True)
class Regression:
    mass: np.ndarray  # the posterior over the grid's angles
    pleiotropy: np.ndarray  # and over priors.PLEIOTROPY
    widening: float  # of the interval, for the error in g
    imbalance: float  # the SD of the bias in the effect, if the direct effects' mean is not quite zero
    feedback: float  # the bias in the effect for each unit of the reverse effect


def regress(points: Points, places: Places, direction: int, weights: np.ndarray) -> Regression | None:
    """`weights` are the probabilities that the SNPs are not the other trait's. None if under two are left."""
    # A SNP this strong passes the joint test whatever its y. A weaker one is here only if its y is large, and is used
    # only if it nearly does, and passed the exposure's own threshold.
    cut, size = sqrt(points.chi2.min()) * (1 - 1e-9), np.abs(points.z[:, direction])
    least = np.where(np.isfinite(points.above_cut[:, direction]), NEARLY * cut, cut)
    used = (size >= np.maximum(least, 1e-9)) & (weights > 1e-3)
    if (weights[used & (size >= cut)] > 0.5).sum() < 2:
        return None
    order, weights, r = [direction, 1 - direction], weights[used], points.correlation
    x, y = (points.z[used][:, order] * np.sign(points.z[used, direction, None])).T
    exposure_se, outcome_se = (points.unit * points.balance[used])[:, order].T

    # By Stein's identity, sum x (x - g) = the number of SNPs + cut f(cut). Most of it falls on the weak ones.
    sure, shape = weights * (x >= cut), x / (x**2 + 4)
    at_cut = density_at_cut(np.abs(x - cut), sure).sum()
    g = x - shape * (sure.sum() + cut * at_cut) / (sure @ (x * shape))

    on_exposure, on_outcome = points.effects(places.grid.angles)[order]
    effects = on_outcome / np.where(np.abs(on_exposure) < 1e-12 * np.abs(on_outcome), 1e-12 * on_outcome, on_exposure)
    b = effects[:, None] * exposure_se / outcome_se
    residuals, noise = y - b * g - r * (x - g), 1 - r**2 + (b - r) ** 2
    variance = noise + (VARIANCES[:, None, None] - 1) * (1 - r**2)
    normal = np.exp(-np.minimum(residuals**2 / (2 * variance), 50)) / np.sqrt(2 * pi * variance)
    scale = x * sqrt(1 - r**2)
    anywhere = scale / pi / (scale**2 + (y - r * x) ** 2)  # a uniform angle makes y Cauchy
    log_mass = np.log(_mixed(normal, anywhere)) @ weights
    weak = x < cut  # their density is over the y that pass: |y - r x| > gap
    gap, centre = np.sqrt((cut**2 - x[weak] ** 2) * (1 - r**2)), (b[:, weak] - r) * g[weak]
    passes = ndtr((np.array([centre, -centre])[:, None] - gap) / np.sqrt(variance[..., weak])).sum(axis=0)
    log_mass -= np.log(_mixed(passes, 2 / pi * np.arctan2(scale[weak], gap))) @ weights[weak]
    log_mass += np.log(np.outer(priors.PLEIOTROPY_PRIOR, places.slopes[direction, :-1]) + 1e-300)
    mass = np.exp(log_mass - logsumexp(log_mass))

    best, pleiotropy = mass.sum(axis=0).argmax(), mass.sum(axis=1)
    direct = pleiotropy @ priors.PLEIOTROPY * (1 - r**2)
    curse = (weights @ (b[best] - r) ** 2) * (1 + cut**2 * at_cut / weights.sum())
    widening = sqrt(1 + curse / (weights @ (x**2 * (noise[best] + direct))))
    slope = g * exposure_se / outcome_se
    imbalance = priors.IMBALANCE * sqrt(direct) * abs(weights @ slope) / (weights @ slope**2)
    # A robust fit feels not the variance of the direct effects, but the inverse of their Fisher information.
    felt = direct * (priors.TAIL_DEGREES + 3) / (priors.TAIL_DEGREES + 1)
    feedback = felt * (weights @ (g * (x - g))) / (weights @ slope**2)
    return Regression(mass.sum(axis=0), pleiotropy, widening, imbalance, feedback)


def _mixed(by_variance: np.ndarray, of_outliers: np.ndarray) -> np.ndarray:
    """From (VARIANCES, angles, SNPs) to (PLEIOTROPY, angles, SNPs)."""
    return np.tensordot(mixing_weights(), by_variance, axes=1) * (1 - priors.OUTLIERS) + priors.OUTLIERS * of_outliers

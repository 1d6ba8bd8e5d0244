"""The model of valid instruments the slow and obvious way: every assignment of the SNPs, at every pair of angles.

It is for up to seven SNPs with equal standard errors. It leaves out the tilt, and what needs more SNPs than that:
directional pleiotropy and additional clusters.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import gammaln, i0e

from prebim_core.methods.mixture import priors


def on_line(points, angles, overdispersion):
    """(angles, SNPs): the von Mises density of each SNP's angle given its radius, over the uniform density."""
    kappa = points.chi2 / (4 * overdispersion)
    return np.exp(kappa * (np.cos(2 * (points.angle - np.asarray(angles)[:, None])) - 1)) / i0e(kappa)


def no_effect(points):
    """The odds that a SNP affects neither trait, given its radius."""
    variance = 1 + priors.SIGNAL_VARIANCE
    return priors.NULL_ODDS * np.exp(-points.chi2 / 2) / (np.exp(-points.chi2 / (2 * variance)) / variance)


@cache
def assignments(m, lines):
    """Every labelling of m SNPs as on line 0, 1, ..., invalid, or without effect; and its prior probability."""
    labels = np.array(list(product(range(lines + 2), repeat=m)))
    counts = (labels[:, :, None] == np.arange(lines + 1)).sum(axis=1)
    weights = np.array([priors.LINE_WEIGHT] * lines + [priors.UNSTRUCTURED_WEIGHT])
    log_prior = (gammaln(counts + weights) - gammaln(weights)).sum(axis=1)
    log_prior += gammaln(weights.sum()) - gammaln(weights.sum() + counts.sum(axis=1))  # Dirichlet-multinomial
    prior = np.exp(log_prior) * (counts[:, :lines] >= 2).all(axis=1)
    return labels[prior > 0], prior[prior > 0] / prior[counts.sum(axis=1) == m].sum()


def evidence(points, angles):
    """The log marginal likelihood of exact lines at these angles, and each SNP's probability of lying on each."""
    m = len(points)
    labels, prior = assignments(m, len(angles))
    densities = np.vstack([on_line(points, angles, 1), np.ones(m), no_effect(points)])
    joint = prior * densities[labels, range(m)].prod(axis=1)
    return np.log(joint.sum()), np.array([joint @ (labels == k) for k in range(len(angles))]) / joint.sum()


def x_to_y(points, size=720):
    """The probability that X to Y has valid instruments, and its effect's 2.5%, 50% and 97.5% quantiles."""
    m, angles = len(points), (np.arange(size) + 0.5) * np.pi / size
    on_x, on_y = points.effects(angles)
    slope = on_y / on_x
    flat = np.abs(slope) * points.sd_ratio < 1
    forward = flat / flat.sum() + priors.AGAINST_ASSUMPTION_3 * ~flat / (~flat).sum()
    backward = ~flat / (~flat).sum() + priors.AGAINST_ASSUMPTION_3 * flat / flat.sum()
    both = np.outer(forward, backward) * np.abs(np.sin(angles[:, None] - angles)) * (abs(slope)[:, None] < abs(slope))

    def terms(lines, density):
        """For each assignment: the product over the SNPs of each line, at each angle; and all the rest."""
        labels, prior = assignments(m, lines)
        rest = prior * np.where(labels == lines + 1, no_effect(points), 1).prod(axis=1)
        return [np.exp((labels == k) @ np.log(density.T + 1e-300)) for k in range(lines)], rest

    with_line, without = np.zeros(size), 0.0
    for overdispersion, weight in zip(priors.OVERDISPERSIONS, priors.OVERDISPERSION_PRIOR, strict=True):
        density = on_line(points, angles, overdispersion)
        (first, second), rest = terms(2, density)
        with_line += weight * priors.BOTH_LINES * ((first.T * rest) @ second * both).sum(axis=1) / both.sum()
        (only,), rest = terms(1, density)
        with_line += weight * priors.OTHER_MODEL * (rest @ only) * forward / forward.sum()
        without += (
            weight * priors.OTHER_MODEL * ((rest @ only) @ backward / backward.sum() + terms(0, density)[1].sum())
        )
    order = np.argsort(slope)
    mass = with_line[order] / with_line.sum()
    quantiles = np.interp([0.025, 0.5, 0.975], np.cumsum(mass) - mass / 2, slope[order])
    return with_line.sum() / (with_line.sum() + without), quantiles

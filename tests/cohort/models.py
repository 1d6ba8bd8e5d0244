"""Designs built straight from arrays, and small cohorts with a disease or with families."""

import numpy as np
from scipy.special import expit

from prebim_core.cohort.cross_products import compute_moments
from prebim_core.moments import numbered_variants
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait

X, Y, DISEASE, DEATH = Trait("x"), Trait("y"), Trait("disease", scale="log_odds"), Trait("death", scale="log_hazard")


def people(n):
    ids = np.array([f"P{k:06d}" for k in range(n)], dtype=object)
    return Samples(ids, ids)


def design_for(values, traits, covariates=None, times=None, **fields):
    """`covariates` is a dict of columns. `times` belong to the last trait."""
    values, covariates = np.column_stack(values).astype(float), covariates or {}
    basis = np.linalg.qr(np.column_stack([np.ones(len(values)), *covariates.values()]))[0]
    if times is not None:
        times = np.column_stack([np.full((len(values), len(traits) - 1), np.nan), times])
    x, y, terms = traits[0], traits[1] if traits[1:] else None, tuple(covariates)
    return Design(people(len(values)), values, basis, x, y, terms, (), times=times, basis_terms=terms, **fields)


def moments_for(calls, design, seed=1, **options):
    """The calls are in the order of `people`, whatever the design's."""
    ordered = calls[[int(name[1:]) for name in design.samples.iid]]
    return compute_moments(lambda rows: ordered[rows], numbered_variants(calls.shape[1]), design, seed, **options)


def joint_effects(moments):
    """beta and se, each (SNPs, 2), of the regressions on all SNPs."""
    products = moments.cross_products
    inverse = np.linalg.inv(products[:-2, :-2])
    beta = inverse @ products[:-2, -2:]
    noise = (products[-2:, -2:] - beta.T @ products[:-2, -2:]).diagonal()
    return beta, np.sqrt(np.outer(inverse.diagonal(), noise / (moments.n - moments.n_covariates - 1 - len(beta))))


def ill_cohort(n=6000, m=8, intercept=-2.0, seed=1):
    """Calls, covariates, a continuous trait, a disease, and times in whole years with their events."""
    rng = np.random.default_rng(seed)
    ancestry, age, sex = rng.normal(size=n), rng.normal(size=n), rng.integers(0, 2, n)
    calls = rng.binomial(2, expit(rng.uniform(-2, 0.5, m) + 0.4 * ancestry[:, None])).astype(float)
    x = calls @ rng.uniform(0.1, 0.3, m) + rng.normal(size=n)
    eta = 0.3 * x + calls[:, :3] @ [0.9, -0.5, 0.2] + 0.9 * age + 0.5 * sex + 0.4 * ancestry
    eta += intercept - eta.mean()
    onset, end = rng.exponential(10 * np.exp(-eta)), rng.uniform(2, 15, n)
    covariates = {"age": age, "sex": sex, "ancestry": ancestry}
    return calls, covariates, x, rng.random(n) < expit(eta), np.ceil(np.minimum(onset, end)), onset < end

"""Seeded data sets from the benchmark's scenarios, and SNPs placed by hand."""

from functools import cache

import numpy as np
from scipy import stats

from prebim_core.accuracy.run import select
from prebim_core.estimates import Settings
from prebim_core.methods.mixture import estimator as prebim_mix
from prebim_core.moments import Moments, numbered_variants
from prebim_core.summaries import Summaries, joint_chi2


@cache
def draw(name, seed=0):
    ((_, cell),) = select([name])
    return cell.scenario.draw(np.random.default_rng(seed))


def fit(data, directions="both", **settings):
    estimator = prebim_mix.estimate if isinstance(data, Moments) else prebim_mix.estimate_summaries
    return estimator(data, Settings(directions, **settings))


def on_lines(seed, *lines, z=12.0, se=0.01, **fields):
    """Summaries of standardized traits. Each line is (effect on X, effect on Y, number of SNPs)."""
    rng = np.random.default_rng(seed)
    along = np.concatenate([np.tile(np.array([x, y]) / np.hypot(x, y), (count, 1)) for x, y, count in lines])
    m = len(along)
    beta = se * (along * z * rng.uniform(0.7, 1.3, (m, 1)) + rng.standard_normal((m, 2)))
    return Summaries(numbered_variants(m), beta[:, 0], np.full(m, se), beta[:, 1], np.full(m, se), **fields)


def covers(estimate, truth):
    return estimate.ci_low <= truth <= estimate.ci_high


def gwas_hits(rng, effect, correlation=0.0, pleiotropy=0.0, loci=1000, p=5e-8, joint=False):
    """The loci of a polygenic X that pass `p` in its own GWAS. `pleiotropy` is the scale of a t variable."""
    true, errors = rng.normal(0, 3, loci), rng.standard_normal((2, loci))
    x = true + errors[0]
    y = effect * true + correlation * errors[0] + (1 - correlation**2) ** 0.5 * errors[1]
    y += pleiotropy * rng.standard_t(4, loci)
    kept = (np.abs(x) > stats.norm.isf(p / 2)) & (joint_chi2(x, y, correlation) > -2 * np.log(p) * joint)
    m, se = kept.sum(), np.full(kept.sum(), 0.01)
    listed = np.full(m, "x", dtype=object)
    return Summaries(numbered_variants(m), x[kept] * se, se, y[kept] * se, se, correlation, selected_by=listed)

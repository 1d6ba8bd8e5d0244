from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from prebim_core.estimates import DIRECTIONS, Settings
from prebim_core.methods import prebim
from prebim_core.methods import prebim as pseudo_residual
from prebim_core.methods.iv import correlations
from prebim_core.moments import Moments
from prebim_core.traits import Trait
from tests.methods.cohorts import from_rows, simulate
from tests.methods.oracles import beta_and_se, iv_fit


def correlation_on_rows(data, members, j):
    """corr(PR(members without j), G_j), by the definition."""
    genotypes, x, y = data[:, [k for k in members if k != j]], data[:, -2], data[:, -1]
    fitted = genotypes @ np.linalg.lstsq(genotypes, x, rcond=None)[0]
    residual = y - x * (fitted @ y) / (fitted @ x)
    return residual @ data[:, j] / np.linalg.norm(residual) / np.linalg.norm(data[:, j])


def sets_on_rows(cohort, alpha, size):
    """The search as docs/method.md words it."""
    data = cohort.residuals()
    dof = len(data) - 2 - cohort.covariates.shape[1]

    def passes(members):
        z = [abs(np.arctanh(correlation_on_rows(data, members, j))) * np.sqrt(dof) for j in members]
        return 2 * stats.norm.sf(max(z)) >= alpha

    pool, kept = set(range(data.shape[1] - 2)), []
    while len(kept) < 2 and len(pool) > 1:
        pairs = combinations(sorted(pool), 2)
        grown = list(min(pairs, key=lambda pair: sum(abs(correlation_on_rows(data, pair, j)) for j in pair)))
        while len(grown) < size and (passing := [j for j in pool - set(grown) if passes([*grown, j])]):
            grown.append(passing[np.argmin([abs(correlation_on_rows(data, grown, j)) for j in passing])])
        pool -= set(grown)
        if not kept or not passes(kept[0] + grown):
            kept.append(grown)
    return kept


def test_pseudo_residual_correlations_equal_those_from_rows():
    cohort = simulate(2, n=400, ld=0.5)
    correlation, data = correlations(cohort.moments().cross_products), cohort.residuals()
    for members in ([0, 1], [0, 2, 3], [1, 4, 7, 9]):
        expected = [correlation_on_rows(data, members, j) for j in range(10)]
        assert pseudo_residual.set_correlations(correlation, members) == pytest.approx(expected, abs=1e-12)


@given(
    st.integers(0, 10**6), st.sampled_from([0.01, 0.05, 0.3]), st.sampled_from([2, 3, 10]), st.sampled_from([0, 0.5])
)
def test_the_search_equals_a_plain_one_on_rows(seed, alpha, size, ld):
    cohort = simulate(seed, n=200, ld=ld)
    moments = cohort.moments(folds=0)
    critical = pseudo_residual.critical_correlation(alpha, pseudo_residual.fisher_dof(moments))
    found = prebim.Search(correlations(moments.cross_products)).valid_sets(critical, size)
    assert list(map(sorted, found)) == list(map(sorted, sets_on_rows(cohort, alpha, size)))


def test_estimates_are_tsls_on_the_selected_snps():
    cohort = simulate(3, n=5000)
    fit = prebim.estimate(cohort.moments(), Settings())
    for direction, valid in zip(DIRECTIONS, ({0, 1, 2, 3}, {4, 5, 6}), strict=True):
        estimate = fit.estimates[direction]
        assert estimate.status == "identified" and set(estimate.snps) <= valid
        expected = beta_and_se(iv_fit(cohort, direction, estimate.snps))
        assert (estimate.beta, estimate.se) == pytest.approx(expected, rel=1e-8)


def motivating_example(n):
    """The paper's five SNPs, of which G1 and G3 are valid for X to Y, as the moments of the population."""
    direct = np.array([[1, 1, 1, 1.8, 1.2, 1, 0], [0, 0.5, 0, 0.6, 0.3, 0, 1]])
    loadings = np.vstack([np.eye(5, 7), np.linalg.solve([[1, -0.6], [-0.6, 1]], direct)])
    return Moments(n * loadings @ loadings.T, n)


def test_the_papers_motivating_example():
    moments = motivating_example(100_000)
    correlation = correlations(moments.cross_products)
    assert pseudo_residual.largest_correlation(correlation, [0, 2]) < 1e-12
    assert (np.abs(pseudo_residual.set_correlations(correlation, [1, 3, 4])[[1, 3, 4]]) > 1e-3).all()
    critical = pseudo_residual.critical_correlation(0.05, moments.n - 3)
    assert sorted(prebim.Search(correlation).valid_sets(critical, 10)[0]) == [0, 2]
    estimate = prebim.estimate(moments, Settings("x_to_y")).estimates["x_to_y"]
    assert estimate.status == "identified" and estimate.snps == (0, 2) and estimate.beta == pytest.approx(0.6)
    # The example has no instruments for Y to X, so a search for two sets adds an untested pair, and must say so.
    assert prebim.estimate(moments, Settings()).estimates["x_to_y"].status == "tentative"


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_given_direction_passes_over_the_outcomes_own_snps(direction):
    betas = []
    for seed in range(20):
        moments = simulate(seed, forward=3, backward=6, invalid=0, b_yx=0).moments(folds=0)
        fit = prebim.estimate(moments if direction == "x_to_y" else moments.swapped(), Settings(direction))
        betas.append(fit.estimates[direction].beta)
    answered = np.array(betas)[np.isfinite(betas)]
    assert len(answered) > 10 and answered == pytest.approx(0.4, abs=0.2)


def test_a_seed_pair_that_fails_the_test_is_tentative():
    cohort = simulate(5, n=5000, forward=1, backward=1, invalid=0)
    for estimate in prebim.estimate(cohort.moments(), Settings()).estimates.values():
        assert estimate.status == "tentative" and estimate.reason and estimate.details["seed_p"] < 1e-6


def test_a_rare_disease_is_oriented_on_its_liability():
    rng = np.random.default_rng(6)
    genotypes = rng.binomial(2, 0.4, (200_000, 3))
    liability = 0.15 * (genotypes - 0.8).sum(axis=1) + rng.normal(size=200_000)
    x, y = (liability > 2.4).astype(float), 0.5 * liability + rng.normal(size=200_000)
    cohort = from_rows(genotypes, x, y)
    declared = prebim.estimate(cohort.moments(x=Trait("X", mean=x.mean(), binary=True)), Settings())
    assert declared.estimates["x_to_y"].snps and not declared.estimates["y_to_x"].snps
    assert not prebim.estimate(cohort.moments(), Settings()).estimates["x_to_y"].snps

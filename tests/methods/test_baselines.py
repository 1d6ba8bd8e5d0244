from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from prebim_core.estimates import DIRECTIONS, Settings
from prebim_core.methods import iv_tetrad, mr_egger, naive, sisvive, tsht
from prebim_core.methods.iv import marginal_effects, reduced_form
from prebim_core.methods.registry import METHODS, get_method
from prebim_core.methods.sisvive import lasso_paths
from prebim_core.methods.tsht import largest_clique
from tests.methods.cohorts import Cohort, simulate
from tests.methods.oracles import beta_and_se, iv_fit, others

COHORT = simulate(1, n=1000, forward=6, backward=0, invalid=3, b_yx=0, ld=0.2)
FORWARD = Settings("x_to_y")


def forward(method, moments):
    return method.estimate(moments, FORWARD).estimates["x_to_y"]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_naive_equals_statsmodels(direction):
    exposure, outcome = COHORT.traits(direction)
    theirs = sm.OLS(outcome, np.column_stack([COHORT.covariates, exposure])).fit()
    ours = naive.estimate(COHORT.moments(), Settings()).estimates[direction]
    expected = (theirs.params[-1], theirs.bse[-1], *theirs.conf_int()[-1])
    assert (ours.beta, ours.se, ours.ci_low, ours.ci_high) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("inflate", [1, 100])
def test_mr_egger_equals_weighted_least_squares_with_a_floor_on_the_residual_error(inflate):
    effects = marginal_effects(COHORT.moments())
    effects = replace(effects, se_y=effects.se_y * inflate)
    sign = np.sign(effects.beta_x)
    theirs = sm.WLS(sign * effects.beta_y, sm.add_constant(sign * effects.beta_x), effects.se_y**-2).fit()
    assert (theirs.scale < 1) == (inflate > 1)
    ours = mr_egger.estimate(effects, FORWARD).estimates["x_to_y"]
    assert [ours.details["intercept"], ours.beta] == pytest.approx(theirs.params, rel=1e-8)
    assert [ours.details["intercept_se"], ours.se] == pytest.approx(theirs.bse / min(theirs.scale**0.5, 1), rel=1e-8)


def test_tsht_gives_the_published_result(public_data):
    table = pd.read_csv(public_data / "robustiv" / "lineardata.tsv", sep="\t")
    covariates = sm.add_constant(table[["age", "sex"]].to_numpy())
    cohort = Cohort(table.filter(like="Z.").to_numpy(), table["D"].to_numpy(), table["Y"].to_numpy(), covariates)
    estimate = forward(tsht, cohort.moments())
    assert estimate.snps == (2, 3, 4)
    assert (estimate.beta, estimate.se) == pytest.approx((0.05166598, 0.02015546), abs=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 9), st.floats(0.1, 0.9))
def test_the_clique_is_a_largest_one(seed, size, density):
    adjacent = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    adjacent |= adjacent.T

    def is_clique(vertices):
        return all(adjacent[pair] for pair in combinations(vertices, 2))

    found = largest_clique(adjacent, 10**6)
    assert is_clique(found) and not any(map(is_clique, combinations(range(size), len(found) + 1)))


@given(st.integers(0, 10**6), st.sampled_from([4, 8, 30]))
def test_the_lasso_path_meets_the_optimality_conditions(seed, rows):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows, 8)) + rng.normal(size=(rows, 1))
    design /= np.linalg.norm(design, axis=0)
    gram, correlation = design.T @ design, design.T @ rng.normal(size=rows)
    penalties = np.abs(correlation).max() * np.array([1.1, 0.9, 0.5, 0.1, 0.01])
    for penalty, solution in zip(penalties, lasso_paths(gram[None], correlation[None])[0].at(penalties), strict=True):
        gradient, active = correlation - gram @ solution, solution != 0
        assert gradient[active] == pytest.approx(penalty * np.sign(solution[active]), abs=1e-8)
        assert np.abs(gradient).max() <= penalty + 1e-8


def sisvive_on_rows(data, penalty):
    """Coordinate descent on the lasso as Kang and others state it. Returns the direct effects and beta."""
    z, exposure, outcome = data[:, :-2], data[:, -2], data[:, -1]
    fitted, projected = (z @ np.linalg.lstsq(z, trait, rcond=None)[0] for trait in (exposure, outcome))
    design = z - np.outer(fitted, fitted @ z) / (fitted @ fitted)
    gram, target = design.T @ design, design.T @ projected
    direct = np.zeros(len(gram))
    for _ in range(300):
        for j, square in enumerate(gram.diagonal()):
            pull = target[j] - gram[j] @ direct + square * direct[j]
            direct[j] = np.sign(pull) * max(abs(pull) - penalty * np.sqrt(square), 0) / square
    return direct, fitted @ (outcome - z @ direct) / (fitted @ fitted)


def test_sisvive_equals_a_plain_lasso_and_its_penalty_follows_the_one_standard_error_rule():
    data, estimate = COHORT.residuals(), forward(sisvive, COHORT.moments())
    penalty = estimate.details["penalty"]
    direct, beta = sisvive_on_rows(data, penalty)
    assert estimate.beta == pytest.approx(beta, rel=1e-6) and np.isnan(estimate.se)
    assert estimate.snps == tuple(np.flatnonzero(np.abs(direct) < 1e-8))

    def errors(penalty):
        for k in range(10):
            direct, beta = sisvive_on_rows(np.delete(data, np.s_[k::10], axis=0), penalty)
            z, residual = data[k::10, :-2], data[k::10] @ [*-direct, -beta, 1]
            yield ((z @ np.linalg.lstsq(z, residual, rcond=None)[0]) ** 2).sum()

    scores = {factor: list(errors(factor * penalty)) for factor in (0.1, 0.3, 0.5, 1, 1.3)}
    best = min(scores.values(), key=np.mean)
    limit = np.mean(best) + np.std(best, ddof=1) / np.sqrt(10)
    assert np.mean(scores[1]) <= 1.01 * limit < np.mean(scores[1.3])


def test_the_tetrad_test_has_its_level_and_finds_an_invalid_snp():
    cohorts = (simulate(seed, n=300, forward=2, backward=1, invalid=0, ld=0.3, size=0.8) for seed in range(600))
    p = np.array([iv_tetrad.tetrad_p_values(reduced_form(cohort.moments(folds=0))) for cohort in cohorts])
    valid_pair, *invalid_pairs = (p < 0.05).mean(axis=0)
    assert 0.025 < valid_pair < 0.075 and min(invalid_pairs) > 0.9


def test_the_tetrad_test_equals_wisharts_formula_on_rows():
    cohort = simulate(2, n=60, forward=1, backward=0, invalid=1, ld=0.3)
    covariance, n = np.cov(cohort.residuals().T), 60 - 2
    snps, traits, tetrad = map(np.linalg.det, (covariance[:2, :2], covariance[2:, 2:], covariance[:2, 2:]))
    variance = snps * traits * (n + 1) / (n - 1) / (n - 2) - np.linalg.det(covariance) / (n - 2)
    expected = 2 * stats.norm.sf(abs(tetrad) / np.sqrt(variance))
    assert iv_tetrad.tetrad_p_values(reduced_form(cohort.moments())) == pytest.approx([expected], rel=1e-8)


def test_iv_tetrad_is_tsls_on_a_run_of_neighbouring_ratios():
    moments = COHORT.moments()
    estimate = forward(iv_tetrad, moments)
    expected = beta_and_se(iv_fit(COHORT, "x_to_y", estimate.snps, others(COHORT, estimate.snps)))
    assert (estimate.beta, estimate.se) == pytest.approx(expected, rel=1e-8)
    on_x, on_y = reduced_form(moments).effects.T
    ranks = (on_y / on_x).argsort().argsort()[list(estimate.snps)]
    assert len(ranks) >= 3 and np.ptp(ranks) == len(ranks) - 1


@pytest.mark.parametrize("method", [sisvive, iv_tetrad, tsht])
def test_selecting_baselines_find_the_effect_when_most_snps_are_valid(method):
    cohorts = (simulate(seed, n=4000, forward=7, backward=0, invalid=2, b_yx=0) for seed in range(15))
    assert np.median([abs(forward(method, cohort.moments()).beta - 0.4) for cohort in cohorts]) < 0.05


@pytest.mark.parametrize("name", [name for name in METHODS if name != "multivariable"])
def test_a_given_direction_is_the_only_one_and_mirrors_when_the_traits_are_swapped(name):
    moments = COHORT.moments()
    one, other = get_method(name)(moments, FORWARD), get_method(name)(moments.swapped(), Settings("y_to_x"))
    assert list(one.estimates) == ["x_to_y"] and list(other.estimates) == ["y_to_x"]
    assert one.estimates["x_to_y"].beta == pytest.approx(other.estimates["y_to_x"].beta, rel=1e-8)


def test_work_past_a_limit_is_declined_with_the_reason(monkeypatch):
    monkeypatch.setattr(sisvive, "MAX_SNPS", 8)
    assert "too long" in forward(sisvive, COHORT.moments()).reason
    assert "folds" in forward(sisvive, COHORT.moments(folds=0).subset(range(5))).reason
    adjacent = np.triu(np.random.default_rng(0).random((60, 60)) < 0.7, 1)
    assert largest_clique(adjacent | adjacent.T, work_limit=50) is None


def tetrad_runs_plainly(form, window):
    ratios = form.effects[:, 1] / form.effects[:, 0]
    rest = np.argsort(ratios).tolist()

    def best_of(size, starts):
        sets = [rest[start : start + size] for start in starts if 0 <= start <= len(rest) - size]
        scored = [(np.median(np.abs(ratios[snps] - form.restrict(snps).tsls()[0])), snps) for snps in sets]
        return min(scored, default=(np.inf, []))

    while len(rest) >= window:
        distance, run = best_of(window, range(len(rest)))
        while (longer := best_of(len(run) + 1, rest.index(run[0]) + np.array([-1, 0])))[0] <= distance:
            distance, run = longer
        yield run
        rest = [j for j in rest if j not in run]


@given(st.integers(0, 10**6), st.integers(1, 20), st.sampled_from([2, 3]))
def test_the_tetrad_runs_equal_a_plain_search(seed, valid, window):
    form = reduced_form(simulate(seed, n=200, forward=valid, backward=0, invalid=1, ld=0.3).moments(folds=0))
    assert [run.tolist() for _, run in iv_tetrad._runs(form, window)] == list(tetrad_runs_plainly(form, window))

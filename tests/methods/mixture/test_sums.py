"""Each shortcut in the posterior's sums, against the slow and obvious way."""

from itertools import product

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from prebim_core.methods.mixture import grid, likelihood, search
from prebim_core.methods.mixture import priors as prior
from prebim_core.methods.mixture.likelihood import LINE_WEIGHT, SCATTER_WEIGHT, Likelihood, Scenes
from prebim_core.methods.mixture.whitening import from_moments, from_summaries
from tests.methods.cohorts import simulate
from tests.methods.mixture.draws import draw, fit, on_lines


def test_points_are_the_whitened_joint_regression():
    cohort = simulate(1, ld=0.4)
    design, traits = np.column_stack([cohort.genotypes, cohort.covariates]), np.column_stack([cohort.x, cohort.y])
    effects = np.linalg.lstsq(design, traits, rcond=None)[0]
    residuals = traits - design @ effects
    noise = residuals.T @ residuals / (len(design) - design.shape[1] - 2)
    chi2 = (effects @ np.linalg.inv(noise) * effects).sum(axis=1) / np.diag(np.linalg.inv(design.T @ design))
    points = from_moments(cohort.moments())
    on_x, on_y = points.effects(points.angle)
    assert points.chi2 == pytest.approx(chi2[:10])
    assert on_y / on_x == pytest.approx(effects[:10, 1] / effects[:10, 0])


@pytest.mark.parametrize("spread", [1.0, 3.0])
def test_a_line_s_likelihood_ratio_averages_one_over_its_angle(spread):
    points = from_moments(draw("small/S(3,3,8) n=200").data)
    ratios = points.line_ratios(np.arange(2000) * np.pi / 2000, np.array([[spread]]))[0]
    assert ratios.mean(axis=0) == pytest.approx(1)


def test_the_evidence_is_near_the_sum_over_all_labellings(monkeypatch):
    monkeypatch.setattr(likelihood, "TILT_SD", 1e-9)
    points = from_summaries(on_lines(2, (1, 0.3, 3), (-0.1, 1, 2), (1, -1, 1), (1, 1.5, 1), z=30))
    model = Likelihood(points, prior.lay_out(points, grid.adaptive_grid(points), "both"))
    angles = model.places.grid.angles
    axes = [np.abs(angles - points.angle_of(*line)).argmin() for line in ((1, 0.3), (-0.1, 1))]
    densities = np.vstack([points.line_ratios(angles[axes], np.ones((1, 1)))[0], np.ones(7)])
    labellings = np.array(list(product(range(3), repeat=7)))
    counts = (labellings[:, :, None] == np.arange(3)).sum(axis=1)
    chance = gammaln(counts + np.array([LINE_WEIGHT, LINE_WEIGHT, SCATTER_WEIGHT])).sum(axis=1)
    chance[counts[:, :2].min(axis=1) < 2] = -np.inf
    joint = chance - logsumexp(chance) + np.log(densities[labellings, range(7)]).sum(axis=1)

    scene = Scenes(np.array([axes]), np.array([False]), np.array([0]), np.empty((1, 0), dtype=int))
    assert model.log_evidence(scene)[0] == pytest.approx(logsumexp(joint), abs=0.05)
    exact = [np.exp(joint - logsumexp(joint)) @ (labellings == line) for line in (0, 1)]
    assert next(model.memberships(scene))[1][0] == pytest.approx(np.array(exact), abs=0.02)


def assert_close(ours, theirs, share):
    for a, b in zip(ours.estimates.values(), theirs.estimates.values(), strict=True):
        assert a.support == pytest.approx(b.support, abs=share)
        assert [a.beta, a.ci_low, a.ci_high] == pytest.approx([b.beta, b.ci_low, b.ci_high], abs=share * b.se)


CASES = {
    "strong": lambda: on_lines(3, (1, 0.6, 3), (-0.5, 1, 3), (1, -1, 1), (1, 1.2, 1), z=25),
    "weak": lambda: on_lines(3, (1, 0.3, 10), (-0.1, 1, 8), (1, 1, 2), (1, 2, 2), z=7),
}


@pytest.mark.parametrize("case", CASES)
def test_the_search_leaves_out_nothing_that_matters(case, monkeypatch):
    pruned = fit(CASES[case]())
    monkeypatch.setattr(search, "_contenders", lambda score, stride, limit: np.arange(len(score)))
    assert_close(pruned, fit(CASES[case]()), 0.02)


@pytest.mark.parametrize("case", CASES)
def test_a_finer_grid_gives_the_same(case, monkeypatch):
    """The lines are well away from a slope of 1, where the prior has steps that are rounded over one cell."""
    usual = fit(CASES[case]())
    monkeypatch.setattr(grid, "STEP", grid.STEP / 3)
    assert_close(usual, fit(CASES[case]()), 0.05)

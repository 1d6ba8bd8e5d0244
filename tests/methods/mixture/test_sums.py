"""Each shortcut in the posterior's sums, against the slow and obvious way."""

import numpy as np
import pytest

from prebim_core.methods.mixture import grid, likelihood, places, search, valid
from prebim_core.methods.mixture.likelihood import Likelihood, Models
from prebim_core.methods.mixture.whitening import from_moments, from_summaries
from tests.methods.cohorts import simulate
from tests.methods.mixture import reference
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


@pytest.mark.parametrize("overdispersion", [1.0, 3.0])
def test_a_line_s_likelihood_ratio_averages_one_over_its_angle(overdispersion):
    points = from_moments(draw("small/S(3,3,8) n=200").data)
    ratios = points.line_ratios(np.arange(2000) * np.pi / 2000, np.array([[overdispersion]]))[0]
    assert ratios.mean(axis=0) == pytest.approx(1)


def seven_snps(seed, z):
    return on_lines(seed, (1, 0.3, 3), (-0.1, 1, 2), (1, -1, 1), (1, 1.5, 1), z=z)


@pytest.mark.parametrize(("z", "evidence_error", "membership_error"), [(30, 0.1, 0.02), (6, 0.4, 0.1)])
def test_the_evidence_is_near_the_sum_over_all_assignments(z, evidence_error, membership_error, monkeypatch):
    """Weak SNPs have uncertain labels, and the log evidence is then too low, by up to 0.4."""
    monkeypatch.setattr(likelihood, "TILT_SD", 1e-9)
    for seed in range(5):
        points = from_summaries(seven_snps(seed, z))
        fast = Likelihood(points, places.lay_out(points, grid.adaptive_grid(points), "both"))
        angles = fast.places.grid.angles
        axes = [np.abs(angles - points.angle_of(*line)).argmin() for line in ((1, 0.3), (-0.1, 1))]
        model = Models(np.array([axes]), np.array([False]), np.array([0]), np.empty((1, 0), dtype=int))
        evidence, members = reference.evidence(points, angles[axes])
        assert -0.05 < evidence - fast.log_evidence(model)[0] < evidence_error
        assert next(fast.memberships(model))[1][0] == pytest.approx(members, abs=membership_error)


@pytest.mark.parametrize("z", [6, 15])
def test_the_estimate_is_near_the_reference_version_s(z, monkeypatch):
    monkeypatch.setattr(likelihood, "TILT_SD", 1e-9)
    data = on_lines(1, (1, 0.3, 4), (-0.1, 1, 2), z=z)
    monkeypatch.setattr(valid, "leverage_factor", lambda *_: 1.0)
    monkeypatch.setattr(valid, "winners_curse", lambda *_: (0.0, 0.0))
    ours = fit(data).estimates["x_to_y"]
    support, quantiles = reference.x_to_y(from_summaries(data))
    assert ours.support == pytest.approx(support, abs=0.03)
    assert [ours.ci_low, ours.beta, ours.ci_high] == pytest.approx(quantiles, abs=ours.se / 5)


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

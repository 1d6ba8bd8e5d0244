"""SNPs that were chosen by one trait's p-value in the analysed data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from prebim_core.methods.mixture.posterior import winners_curse
from prebim_core.methods.mixture.selection import density_at_cut
from prebim_core.methods.mixture.whitening import from_moments, from_summaries
from tests.methods.mixture.draws import draw, fit, gwas_hits


@pytest.mark.parametrize("sd", [2, 3, 6])
def test_the_density_at_the_cut_of_a_normal_tail(sd):
    above = stats.norm.isf((np.arange(5000) + 0.5) / 5000 * stats.norm.sf(5.45, 0, sd), 0, sd) - 5.45
    exact = 5000 * stats.norm.pdf(5.45, 0, sd) / stats.norm.sf(5.45, 0, sd)
    assert density_at_cut(above, np.ones(5000)).sum() == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("options", "raw_bias"),
    [
        ({"effect": -0.1, "correlation": 0.7}, 3),
        ({"effect": -0.1, "correlation": 0.7, "p": 1e-5}, 4),
        ({"effect": 0.5, "joint": True}, 1),
    ],
    ids=["one-sample", "unstated-threshold", "two-sample"],
)
def test_the_corrected_angle_has_standard_normal_errors(options, raw_bias):
    """The plain estimate is the points' first principal axis."""
    rng, z = np.random.default_rng(1), []
    for _ in range(600):
        points = from_summaries(gwas_hits(rng, **options))
        axis = np.linalg.eigh(points.position.T @ points.position)[1][:, 1]
        angle = np.arctan2(axis[1], axis[0])
        bias, variance = winners_curse(points, angle, np.ones(len(points)))
        errors = np.sin(2 * (np.array([angle, angle - bias]) - points.angle_of(1, options["effect"]))) / 2
        # Towards larger effects, whichever way the plane is turned.
        sign = np.sign(np.sin(points.angle_of(1, options["effect"] + 0.01) - points.angle_of(1, options["effect"])))
        z.append(sign * errors * (points.chi2 - 2).sum() ** 0.5 / [1, (1 + variance) ** 0.5])
    raw, corrected = np.array(z).T
    assert abs(raw.mean()) > raw_bias
    assert corrected.mean() == pytest.approx(0, abs=0.4) and (abs(corrected) < 1.96).mean() > 0.9


def test_a_list_from_the_analysed_sample_is_corrected():
    found = [fit(draw("discovery/per-trait", seed).data).estimates["y_to_x"] for seed in range(8)]
    assert all(estimate.status == "identified" for estimate in found)
    assert np.mean([estimate.beta for estimate in found]) == pytest.approx(-0.1, abs=0.03)
    assert np.mean([estimate.details["winners_curse"] for estimate in found]) > 0.05


def test_the_joint_test_and_another_study_s_list_need_no_correction():
    for seed in range(8):
        points = from_moments(draw("discovery/polygenic", seed).data)
        backward = np.abs(np.sin(points.angle - points.angle_of(-0.1, 1))) < 0.4
        assert abs(winners_curse(points, points.angle_of(-0.1, 1), backward * 1.0)[0]) < 0.003
    rng = np.random.default_rng(2)
    hits = gwas_hits(rng, 0.3)
    elsewhere = replace(hits, beta_x=hits.beta_x * 0.8 + hits.se_x * rng.normal(size=len(hits.se_x)))
    assert (
        np.isinf(from_summaries(elsewhere).above_cut).all() and np.isfinite(from_summaries(hits).above_cut[:, 0]).all()
    )

"""Balanced pleiotropy: when that model answers, and whether its estimates are right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from prebim_core import fit_summary
from prebim_core.methods.mixture import priors
from prebim_core.methods.mixture.balanced import VARIANCES, mixing_weights
from prebim_core.methods.mixture.grid import adaptive_grid
from prebim_core.methods.mixture.places import lay_out
from prebim_core.methods.mixture.posterior import effect_of
from prebim_core.methods.mixture.regression import regress
from prebim_core.methods.mixture.whitening import from_summaries
from tests.methods.mixture.draws import covers, draw, fit, gwas_hits


def regression_of(data):
    points = from_summaries(data)
    places = lay_out(points, adaptive_grid(points), "both")
    found = regress(points, places, 0, np.ones(len(points)))
    return effect_of(points, places.grid, found.mass, 0).widened(found.widening)


@pytest.mark.parametrize("k", [2, 4, 6])
def test_the_mixture_of_normals_is_noise_plus_a_t_variable(k):
    scale = priors.PLEIOTROPY[k] ** 0.5
    for y in (0, scale, 4 * scale):
        exact = integrate.quad(lambda d, y=y: stats.norm.pdf(y - d) * stats.t.pdf(d, 4, 0, scale), y - 9, y + 9)[0]
        assert mixing_weights()[k] @ stats.norm.pdf(y, 0, VARIANCES**0.5) == pytest.approx(exact, rel=0.05)


def test_strong_snps_give_the_maximum_likelihood_of_a_t_regression():
    rng = np.random.default_rng(1)
    x = rng.uniform(60, 120, 80)
    y = 0.3 * x + 3 * rng.standard_t(4, 80) + rng.normal(size=80)
    slopes, scales = np.linspace(0.27, 0.33, 301), np.linspace(2, 5, 31)
    plain = stats.t.logpdf(y, 4, slopes[:, None, None] * x, scales[:, None]).sum(axis=2)
    mass = np.exp(plain - plain.max()).sum(axis=1)
    mean = np.average(slopes, weights=mass)
    sd = np.average((slopes - mean) ** 2, weights=mass) ** 0.5
    data = gwas_hits(rng, 0.3, loci=2000).subset(np.arange(80))
    effect = regression_of(replace(data, beta_x=x * data.se_x, beta_y=y * data.se_y))
    assert effect.median == pytest.approx(mean, abs=sd / 4) and effect.se == pytest.approx(sd, rel=0.12)


@pytest.mark.parametrize(("effect", "correlation", "joint"), [(0.5, 0, True), (0, 0.5, False)])
def test_the_regression_s_errors_are_standard_normal_on_a_gwas_s_own_hits(effect, correlation, joint):
    """Left alone, the winner's curse would shift them by about one, towards zero or towards the correlation."""
    rng = np.random.default_rng(2)
    found = [regression_of(gwas_hits(rng, effect, correlation, 1.5, loci=1500, joint=joint)) for _ in range(80)]
    z = np.array([(each.median - effect) / each.se for each in found])
    assert z.mean() == pytest.approx(0, abs=0.35) and z.std() == pytest.approx(1, abs=0.22)


@pytest.fixture(scope="module")
def wide():
    return [fit(draw("biobank/wide", seed).data).estimates for seed in range(30)]


def test_wide_lines_are_estimated_and_say_what_they_assume(wide):
    found = [pair for each in wide for pair in zip(each.values(), (0.3, -0.1), strict=True)]
    assert all(estimate.assumes == "balanced_pleiotropy" and estimate.details["spread"] > 2 for estimate, _ in found)
    assert np.mean([estimate.ci_low < truth < estimate.ci_high for estimate, truth in found]) >= 0.88
    assert np.median([estimate.se for estimate, _ in found]) < 0.06


def test_direct_effects_that_come_round_by_the_reverse_effect_leave_no_bias(wide):
    found = [each["y_to_x"] for each in wide]
    errors, taken_off = np.array([(each.beta + 0.1, each.details["feedback_bias"]) for each in found]).T
    assert abs(errors.mean()) < 2.5 * stats.sem(errors) < (errors + taken_off).mean()


@pytest.mark.parametrize("cell", ["clean", "directional", "crowded"])
def test_narrow_lines_rest_on_valid_instruments(cell):
    assert fit(draw(f"biobank/{cell}").data).estimates["x_to_y"].assumes == "valid_instruments"


def test_snps_that_point_anywhere_make_no_wide_line():
    absent = [fit(draw("biobank/one-way", seed).data).estimates["y_to_x"] for seed in range(10)]
    assert sum(bool(estimate.snps) for estimate in absent) <= 1
    assert all(estimate.status != "identified" for estimate in absent)


def test_directional_pleiotropy_of_a_wide_line_is_not_identified():
    """There is no effect. The direct effects' mean is 0.4 of their SD, which is enough for a significant slope."""
    rng, claims = np.random.default_rng(3), []
    for _ in range(8):
        data = gwas_hits(rng, 0, pleiotropy=2, loci=600)
        data = replace(data, beta_y=data.beta_y + 0.8 * np.sign(data.beta_x) * data.se_y)
        estimate = fit(data).estimates["x_to_y"]
        claims += [] if covers(estimate, 0) else [estimate.status]
    assert len(claims) >= 3 and claims.count("tentative") > len(claims) / 2


@pytest.mark.parametrize(
    ("pair", "status", "low", "high"),
    [("mrclust_SBP__CAD", "identified", 0.03, 0.05), ("do_HDL__CAD", "tentative", -0.3, 0)],
)
def test_published_gwas(public_data, pair, status, low, high):
    folder = public_data.parent / "controls"
    about = pd.read_csv(folder / "pairs.tsv", sep="\t").set_index("pair").loc[pair]
    table = pd.read_csv(folder / "snps.tsv.gz", sep="\t").query("pair == @pair").dropna(axis=1)
    result = fit_summary(table, methods=["prebim-mix"], sd_x=about["sd_x"], sd_y=about["sd_y"])
    forward, backward = result.estimates.itertuples()
    assert (forward.status, forward.assumes) == (status, "balanced_pleiotropy") and low < forward.beta < high
    assert backward.status == "not_identified"

"""What prebim-mix makes of known arrangements of SNPs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from prebim_core.accuracy.scenarios import Biobank
from prebim_core.diagnostics.assumptions import suspects_shared_factor
from prebim_core.methods.iv import reduced_form
from prebim_core.moments import numbered_variants
from prebim_core.summaries import Summaries, joint_chi2
from prebim_core.traits import Trait
from tests.methods.cohorts import from_rows, simulate
from tests.methods.mixture.draws import covers, draw, fit, on_lines

FORWARD, BACKWARD = (1, 0.3, 20), (-0.1, 1, 15)


def near(estimate, truth):
    return abs(estimate.beta - truth) < 3.5 * estimate.se


def test_where_the_valid_snps_are_plain_it_agrees_with_tsls_on_them():
    moments = simulate(1, n=20_000, forward=6, backward=5, invalid=0, size=0.25).moments()
    for (direction, estimate), valid in zip(fit(moments).estimates.items(), (range(6), range(6, 11)), strict=True):
        beta, se = reduced_form(moments).facing(direction).restrict(valid).tsls()
        assert (estimate.status, estimate.snps) == ("identified", tuple(valid))
        assert estimate.beta == pytest.approx(beta, abs=se / 5)
        assert se * 0.98 < estimate.se < se * 1.25


def test_the_level_sets_the_interval_and_the_p_value_agrees_with_it():
    data = on_lines(1, (1, 0.03, 20), BACKWARD)
    estimate = fit(data).estimates["x_to_y"]
    touching = fit(data, level=1 - estimate.p).estimates["x_to_y"]
    assert min(abs(touching.ci_low), abs(touching.ci_high)) < 1e-6 * estimate.se
    values, density = estimate.posterior
    assert (np.diff(values) * density[1:]).sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("directions", ["x_to_y", "y_to_x"])
def test_a_given_direction_sets_the_other_trait_s_snps_aside(directions):
    own, others = ((1, 0.3, 8), (0, 1, 20)) if directions == "x_to_y" else ((0.3, 1, 8), (1, 0, 20))
    result = fit(on_lines(2, own, others), directions)
    assert list(result.estimates) == [directions] and not result.further_lines
    estimate = result.estimates[directions]
    assert (estimate.status, estimate.snps) == ("identified", tuple(range(8))) and near(estimate, 0.3)


def test_a_direction_without_snps_is_not_identified():
    estimates = fit(draw("biobank/one-way").data).estimates
    assert estimates["x_to_y"].status == "identified" and near(estimates["x_to_y"], 0.3)
    assert estimates["y_to_x"].status == "not_identified"


def test_a_confounder_s_line_is_listed_with_its_slope_and_snps():
    result = fit(on_lines(3, FORWARD, BACKWARD, (0.9, -1, 12)))
    (line,) = result.further_lines
    assert line.snps == tuple(range(35, 47)) and line.support > 0.95 and not line.rival_of
    assert line.slope == pytest.approx(-1 / 0.9, abs=0.15)
    for estimate, truth in zip(result.estimates.values(), (0.3, -0.1), strict=True):
        assert estimate.status == "identified" and near(estimate, truth)


@pytest.mark.parametrize("count", [10, 20, 60])
def test_a_line_as_plausible_as_another_is_not_identified(count):
    result = fit(on_lines(4, FORWARD, BACKWARD, (1, -0.25, count)))
    forward, (rival,) = result.estimates["x_to_y"], result.further_lines
    assert forward.status == "tentative" and "competing cluster" in forward.reason
    assert rival.rival_of == ("x_to_y",)
    assert sorted([forward.beta, rival.slope]) == pytest.approx([-0.25, 0.3], abs=0.08)
    assert result.estimates["y_to_x"].status == "identified"


def test_a_large_confounder_does_not_displace_a_small_plausible_line():
    backward = fit(draw("biobank/rival").data).estimates["y_to_x"]
    assert backward.status == "tentative" and near(backward, -0.1)


def test_two_close_lines_are_not_taken_for_one_wide_one():
    found = [fit(on_lines(seed, (1, 0.1, 30), (1, 0.42, 20), BACKWARD)) for seed in range(5)]
    assert all(result.estimates["x_to_y"].status == "tentative" and result.further_lines for result in found)


def test_a_confounder_that_stands_in_for_a_direction_is_warned_of():
    data = draw("biobank/stand-in").data
    result = fit(data)
    assert result.estimates["y_to_x"].beta > 0.5
    assert suspects_shared_factor(data, result, "y_to_x") and not suspects_shared_factor(data, result, "x_to_y")


def test_no_line_is_drawn_through_directional_pleiotropy():
    for seed in range(4):
        for estimate, truth in zip(
            fit(draw("biobank/crowded", seed).data).estimates.values(), (0.3, -0.1), strict=True
        ):
            assert near(estimate, truth) and estimate.se < 0.06
            assert estimate.details["crowd_probability"] > 0.9


def test_ld_widens_the_interval_to_the_error_of_the_estimate():
    """Against the estimates' own scatter over fresh samples, which knows nothing of the formula."""
    scenario, rng = Biobank(12, 0, 0, effects=(0.3, 0.0), ld=-0.6), np.random.default_rng(5)
    found = [fit(scenario.draw(rng).data, "x_to_y").estimates["x_to_y"] for _ in range(120)]
    z = np.array([(estimate.beta - 0.3) / estimate.se for estimate in found])
    unwidened = z * [estimate.details["ld_widening"] for estimate in found]
    assert z.std() == pytest.approx(1, abs=0.2)  # its standard error is 0.065
    assert unwidened.std() > 1.3


def test_each_snp_counts_by_its_own_standard_errors():
    """Half of the SNPs say next to nothing about Y, and must neither move the estimate nor be called invalid."""
    precise, rng = on_lines(6, (1, 0.3, 30), BACKWARD), np.random.default_rng(6)
    blur = np.r_[np.full(15, 0.06), np.zeros(30)]
    noisy = replace(precise, beta_y=precise.beta_y + blur * rng.standard_normal(45), se_y=np.hypot(precise.se_y, blur))
    estimate, weights = (
        fit(noisy).estimates["x_to_y"],
        (noisy.beta_x / np.hypot(noisy.se_y, 0.3 * noisy.se_x) ** 2)[:30],
    )
    information = weights @ noisy.beta_x[:30]
    assert estimate.beta == pytest.approx(weights @ noisy.beta_y[:30] / information, abs=estimate.se / 3)
    assert estimate.se == pytest.approx(information**-0.5, rel=0.2)
    assert set(range(30)) <= set(estimate.snps)


def test_the_traits_scales_decide_the_direction_of_a_lone_line():
    data = on_lines(7, (1, 0.4, 20))
    assert [e.status for e in fit(data).estimates.values()] == ["identified", "not_identified"]
    rescaled = replace(data, y=Trait("Y", sd=0.1))
    assert [e.status for e in fit(rescaled).estimates.values()] == ["not_identified", "identified"]


def test_a_rare_disease_is_judged_by_its_liability():
    """Its SNPs move it by 0.33 SD per SD of liability, and Y by 0.6: read as 0 and 1, it would be Y's effect."""
    rng, n = np.random.default_rng(8), 60_000
    genotypes = rng.binomial(2, 0.3, (n, 10)) - 0.6
    liability = genotypes.sum(axis=1) * 0.2 + rng.normal(0, 0.91, n)
    disease = (liability > np.quantile(liability, 0.985)).astype(float)
    cohort = from_rows(genotypes, disease, 0.6 * liability + rng.normal(0, 0.8, n))
    declared = fit(cohort.moments(folds=0, x=Trait("X", mean=disease.mean(), binary=True))).estimates
    assert declared["x_to_y"].support > 0.9 and declared["y_to_x"].status == "not_identified"
    assert fit(cohort.moments(folds=0)).estimates["x_to_y"].status == "not_identified"


def test_body_mass_raises_coronary_disease_and_not_the_reverse(public_data):
    (path,) = (public_data / "bmi_cad").glob("*.tsv")
    table = pd.read_csv(path, sep="\t")
    table = table[joint_chi2(table.beta_x / table.se_x, table.beta_y / table.se_y, 0) > -2 * np.log(5e-8)]
    columns = table[["beta_x", "se_x", "beta_y", "se_y"]].to_numpy().T
    forward, backward = fit(Summaries(numbered_variants(len(table)), *columns)).estimates.values()
    assert forward.status == "identified" and 0.3 < forward.beta < 0.55 and not covers(forward, 0)
    assert backward.status != "identified" or covers(backward, 0)


def test_pairs_that_contradict_each_other_give_no_estimate_and_are_listed():
    beta_x, se = np.full(6, 0.5), np.full(6, 0.01)
    result = fit(Summaries(numbered_variants(6), beta_x, se, beta_x * np.repeat([-0.5, 0.1, 0.6], 2), se), "x_to_y")
    estimate = result.estimates["x_to_y"]
    assert estimate.status == "not_identified" and estimate.support < 0.5 and "different effects" in estimate.reason
    lines = sorted(result.further_lines, key=lambda line: line.slope)
    assert [line.snps for line in lines] == [(0, 1), (2, 3), (4, 5)]
    assert [line.slope for line in lines] == pytest.approx([-0.5, 0.1, 0.6], abs=0.005)

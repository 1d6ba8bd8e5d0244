from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from prebim_core.analysis.fit import analyse
from prebim_core.estimates import Settings
from prebim_core.methods import multivariable
from prebim_core.methods.confounder_snps import confounder_snps
from prebim_core.summaries import OtherTrait, Summaries
from prebim_core.traits import Trait
from prebim_core.variants import Variants
from tests.diagnostics.reading import values_of, warnings_of

SE = 0.004
FORWARD = Settings("x_to_y")


def study(seed, of_z=20, of_x=20, z_to_x=0.6, z_to_y=0.4, x_to_y=0.0, x_to_z=0.0, role="confounder", sd_z=3.0):
    """One cohort's GWAS of three traits. The SNPs of Z come first, then those of X, then ten of Y."""
    rng, m = np.random.default_rng(seed), of_z + of_x + 10
    total = np.linalg.inv(np.eye(3) - [[0, x_to_y, x_to_z], [0, 0, 0], [z_to_x, z_to_y, 0]])
    direct = np.eye(3)[np.repeat([2, 0, 1], [of_z, of_x, 10])] * SE * rng.uniform(8, 16, (m, 1))
    xz = z_to_x + x_to_z
    xy, yz = xz * z_to_y + x_to_y, z_to_y + xz * x_to_y
    errors = rng.multivariate_normal([0, 0, 0], [[1, xy, xz], [xy, 1, yz], [xz, yz, 1]], m)
    x, y, z = ((direct @ total + SE * errors) * rng.choice([-1, 1], (m, 1))).T
    se = np.full(m, SE)
    other = OtherTrait(Trait("Z", sd=sd_z), role, sd_z * z, sd_z * se, None, (xz, yz))
    return Summaries(Variants.named([f"rs{j}" for j in range(m)]), x, se, y, se, xy, others=(other,))


def forward(data, method="prebim-mix"):
    return analyse(data, [method], FORWARD, diagnostics=False).fits[method].estimates["x_to_y"]


@pytest.mark.parametrize("z_to_x", [0.5, 0.9])
def test_a_confounders_snps_no_longer_stand_in_for_an_absent_direction(z_to_x):
    draws = [study(seed, of_x=0, z_to_x=z_to_x, z_to_y=0.25) for seed in range(8)]
    assert all(confounder_snps(data)["Z"].tolist() == [True] * 20 + [False] * 10 for data in draws[:4])
    assert forward(replace(draws[0], others=())).snps
    result = analyse(draws[0], ["prebim-mix"], Settings())
    row, values = result.estimates.iloc[0], values_of(result)
    assert row["status"] == "not_identified" and "Z → X → Y and confounding by Z fit equally well" in row["reason"]
    assert values["with_confounder_snps"] == pytest.approx(0.25 / z_to_x, abs=0.08)
    assert "confounder_only" in warnings_of(result) and values["n_confounder_snps"] == len(result.dropped) == 20
    shown = result.other_traits.iloc[0]
    assert (shown["instruments"], shown["n_set_aside"]) == ("with_confounder_snps", 20) and shown["p"] < 1e-10


def test_the_true_effect_is_found_among_more_snps_of_a_confounder():
    data = study(1, of_z=40, of_x=12, x_to_y=-0.2)
    result = analyse(data, ["prebim-mix", "ivw", "multivariable"], FORWARD)
    mix, ivw, direct = result.estimates["beta"][::2]
    assert [mix, direct] == pytest.approx([-0.2, -0.2], abs=0.07) and ivw > 0.1
    assert "methods_disagree" in warnings_of(result) and result.snps["role"][:40].eq("unused").all()
    assert result.other_traits["direct_beta"][0] == pytest.approx(0.4 / 3, abs=0.03)


@pytest.mark.parametrize("x_to_z", [0.3, 0.9])
def test_a_trait_downstream_of_the_exposure_changes_nothing(x_to_z):
    draws = [study(seed, of_z=0, z_to_x=0, z_to_y=0, x_to_y=0.3, x_to_z=x_to_z) for seed in range(30)]
    assert not any(confounder_snps(data)["Z"].any() for data in draws)
    assert forward(draws[0]).beta == forward(replace(draws[0], others=())).beta
    assert "weak_multivariable" in warnings_of(analyse(draws[0], ["prebim-mix", "multivariable"], FORWARD))


def test_multivariable_mr_equals_weighted_least_squares_on_the_snps_of_all_traits():
    data = study(2, x_to_y=0.2)
    data = replace(data, se_y=SE * np.linspace(0.4, 0.9, 50), selected_by=np.repeat(["other", "x", "y"], [20, 20, 10]))
    design = np.column_stack([data.beta_x, data.others[0].beta])[:40]
    theirs, ours = sm.WLS(data.beta_y[:40], design, data.se_y[:40] ** -2).fit(), forward(data, "multivariable")
    assert theirs.scale > 1 and ours.snps == tuple(range(40))
    assert [ours.beta, ours.se, ours.details["cochran_q"]] == pytest.approx(
        [theirs.params[0], theirs.bse[0], theirs.ssr]
    )
    assert forward(data, "ivw").snps == tuple(range(20, 40)) and forward(data, "mr-egger").snps == tuple(range(20, 50))


def test_multivariable_intervals_cover_and_the_conditional_f_is_one_without_snps_of_its_own():
    found = [forward(study(seed, x_to_y=0.2), "multivariable") for seed in range(120)]
    assert np.mean([each.ci_low < 0.2 < each.ci_high for each in found]) >= 0.92
    assert min(each.details["conditional_f"] for each in found) > 10
    idle = [multivariable.regression(study(seed, of_x=0), "x_to_y").conditional_f[0] for seed in range(100)]
    assert np.mean(idle) == pytest.approx(1, abs=0.12)


def test_multivariable_has_rows_only_with_confounders_and_says_why_if_asked_for_alone():
    data = study(3, role="negative_control")
    assert list(analyse(data, ["ivw", "multivariable"], FORWARD).fits) == ["ivw"]
    assert "needs confounders" in forward(data, "multivariable").reason


def test_snps_without_an_effect_on_the_confounder_on_record_are_kept_and_not_tested():
    data = study(4, x_to_y=0.2)
    gaps = np.where(np.arange(50) % 2, np.nan, 1)
    data = replace(
        data, others=(replace(data.others[0], beta=data.others[0].beta * gaps, se=data.others[0].se * gaps),)
    )
    assert np.flatnonzero(confounder_snps(data)["Z"]).tolist() == list(range(0, 20, 2))
    assert all(j % 2 == 0 for j in forward(data, "multivariable").snps)


def test_a_negative_control_seldom_fails_by_chance_and_fails_for_effects_of_either_sign():
    def fails(data):
        return "negative_control" in warnings_of(analyse(data, ["ivw"], FORWARD, diagnostics=False))

    draws = [study(seed, of_z=0, z_to_x=0, z_to_y=0, role="negative_control") for seed in range(150)]
    assert sum(map(fails, draws)) <= 4
    control = draws[0].others[0]
    for shift in (1.2 * np.sign(draws[0].beta_x), 2.5 * np.sign(draws[0].beta_x) * (-1) ** np.arange(30)):
        assert fails(replace(draws[0], others=(replace(control, beta=control.beta + shift * control.se),)))
    assert analyse(draws[0], ["prebim-mix"], FORWARD, diagnostics=False).dropped.empty


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("role", ["confounder", "negative_control"])
@pytest.mark.parametrize("case", ["unknown", "no effects", "no errors", "the exposure itself", "twice", "no SNPs"])
def test_a_degenerate_other_trait_leaves_an_answer_or_a_reason(case, role):
    data = study(5, of_z=0, z_to_x=0, z_to_y=0, x_to_y=0.3, role=role)
    other, zeros = data.others[0], np.zeros(30)
    others = {
        "unknown": [replace(other, beta=zeros + np.nan, se=zeros + np.nan)],
        "no effects": [replace(other, beta=zeros)],
        "no errors": [replace(other, beta=zeros, se=zeros)],
        "the exposure itself": [replace(other, beta=3 * data.beta_x, se=3 * data.se_x, correlations=(1.0, 0.3))],
        "twice": [other, replace(other, trait=Trait("W", sd=3.0))],
    }.get(case, [other])
    data = replace(data, others=tuple(others)).subset(np.arange(0 if case == "no SNPs" else 30))
    result = analyse(data, ["mr-egger", "multivariable"], Settings(), diagnostics=False)
    assert (result.estimates["beta"].notna() | result.estimates["reason"].notna()).all() and result.dropped.empty
    assert len(result.other_traits) == 2 * len(others) and not any(" nan" in note.message for note in result.notes)

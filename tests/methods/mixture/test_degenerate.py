"""Odd input gets an answer or a reason, and no numerical warning."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.methods.mixture.grid import adaptive_grid
from prebim_core.methods.mixture.whitening import from_summaries
from prebim_core.moments import Moments, numbered_variants
from prebim_core.summaries import Summaries
from tests.methods.cohorts import from_rows, simulate
from tests.methods.mixture.draws import covers, fit, on_lines

pytestmark = pytest.mark.filterwarnings("error")


def checked(data, directions="both"):
    result = fit(data, directions)
    for estimate in result.estimates.values():
        assert 0 <= estimate.support <= 1
        assert ((estimate.membership >= 0) & (estimate.membership <= 1)).all()
        assert bool(estimate.reason) == (estimate.status != "identified")
        if estimate.status == "not_identified":
            assert np.isnan(estimate.beta) and not estimate.snps
        else:
            assert -np.inf < estimate.ci_low < estimate.beta < estimate.ci_high < np.inf
            assert estimate.se > 0 and 0 < estimate.p <= 1
            assert np.isfinite(estimate.posterior).all()
            assert len(estimate.snps) >= 2
    assert all(np.isfinite(line.slope) and len(line.snps) >= 2 for line in result.further_lines)
    return result.estimates


@pytest.mark.parametrize("count", [0, 1])
def test_under_two_snps_give_a_reason(count):
    for estimate in checked(simulate(1).moments().subset(range(count))).values():
        assert "at least two SNPs" in estimate.reason


@pytest.mark.parametrize("count", [2, 3])
def test_two_or_three_valid_snps_give_one_direction(count):
    estimates = checked(simulate(1, n=10_000, forward=count, backward=0, invalid=0, b_yx=0).moments())
    assert estimates["x_to_y"].beta == pytest.approx(0.4, abs=4 * estimates["x_to_y"].se)
    assert estimates["y_to_x"].status == "not_identified"


def test_copies_and_monomorphic_snps_change_nothing():
    cohort = simulate(2, covariates=0)
    g = cohort.genotypes
    padded = np.column_stack([g, g[:, 0], 2 - g[:, 5], np.zeros(len(g)), np.full(len(g), 2)])
    plain, odd = checked(cohort.moments()), checked(from_rows(padded, cohort.x, cohort.y).moments())
    for direction, estimate in plain.items():
        assert (odd[direction].beta, odd[direction].se) == pytest.approx((estimate.beta, estimate.se), rel=1e-8)
        assert odd[direction].snps == estimate.snps


def test_one_snp_twice_is_no_line():
    for estimate in checked(simulate(3).moments().subset([0, 0])).values():
        assert estimate.status == "not_identified"


def test_more_snps_than_samples_give_a_reason():
    for estimate in checked(simulate(4, n=40, invalid=60).moments()).values():
        assert "samples are too few" in estimate.reason


@pytest.mark.parametrize("chi2", [1e5, 1e8])
def test_very_strong_snps(chi2):
    estimates = checked(on_lines(5, (1, 0.3, 5), (-0.1, 1, 4), (1, -2, 1), z=chi2**0.5, se=chi2**-0.5 / 10))
    for estimate, truth in zip(estimates.values(), (0.3, -0.1), strict=True):
        assert estimate.status == "identified"
        assert estimate.se < 1 / chi2**0.5
        assert estimate.beta == pytest.approx(truth, abs=4 * estimate.se)


def test_the_grid_does_not_grow_with_the_snps_strength():
    usual, extreme = (
        len(adaptive_grid(from_summaries(on_lines(5, (1, 0.3, 5), (-0.1, 1, 4), z=z, se=0.1 / z)))) for z in (1e2, 1e8)
    )
    assert extreme < 2 * usual


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-5, 1e-2])
def test_traits_that_are_nearly_equal(gap):
    cohort = simulate(6, covariates=0)
    y = cohort.x + gap * np.random.default_rng(6).standard_normal(len(cohort.x))
    estimates = checked(from_rows(cohort.genotypes, cohort.x, y).moments())
    assert not all(estimate.status == "identified" for estimate in estimates.values())
    for estimate in estimates.values():
        assert estimate.status == "not_identified" or estimate.beta == pytest.approx(1, abs=0.01)


def test_effects_of_exactly_zero():
    """Not a digit of noise across either line."""
    size, zero, se = np.linspace(0.08, 0.12, 6), np.zeros(6), np.full(12, 0.01)
    for estimate in checked(Summaries(numbered_variants(12), np.r_[size, zero], se, np.r_[zero, size], se)).values():
        assert estimate.status == "identified"
        assert estimate.beta == pytest.approx(0, abs=estimate.se / 20)
        assert covers(estimate, 0) and estimate.p > 0.9


def test_snps_without_any_effect_identify_nothing():
    rng = np.random.default_rng(7)
    noise = from_rows(rng.binomial(2, 0.3, (2000, 30)), *rng.standard_normal((2, 2000))).moments()
    for data in (noise, Moments(1000 * np.eye(8), 1000)):
        assert {estimate.status for estimate in checked(data).values()} == {"not_identified"}


Z_SCORES = st.sampled_from([0.0, 1e-3, 1.0, -6.0, 6.0, 30.0, -300.0])


@given(
    st.lists(st.tuples(Z_SCORES, Z_SCORES, st.sampled_from([0.1, 1.0, 10.0])), max_size=7),
    st.sampled_from([-0.99, 0.0, 0.5]),
    st.sampled_from(["both", "x_to_y", "y_to_x"]),
)
def test_any_few_summaries(rows, correlation, directions):
    z_x, z_y, se_y = np.array(rows).reshape(-1, 3).T
    checked(Summaries(numbered_variants(len(rows)), z_x, np.ones(len(rows)), z_y * se_y, se_y, correlation), directions)

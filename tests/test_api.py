import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prebim_core as pb
from tests.analysis.cohorts import NUMBERS, TRUTH, assert_same_estimates, codes, residuals, simulate

PEOPLE = simulate(2000)
few = settings(max_examples=3)
seeds = st.integers(0, 2**32)


def fit(calls=PEOPLE.calls, x=PEOPLE.x, y=PEOPLE.y, covariates=PEOPLE.covariates, methods="all", **options):
    return pb.fit(calls, x, y, covariates, methods, diagnostics=False, **options)


@pytest.fixture(scope="module")
def baseline():
    return fit()


def test_the_default_fit_finds_both_effects_and_the_roles():
    result = pb.fit(PEOPLE.calls, PEOPLE.x, PEOPLE.y, PEOPLE.covariates)
    assert " ".join(result.estimates.columns[:14]) == (
        "analysis method direction exposure outcome status beta se ci_low ci_high p support n n_snps"
    )
    assert result.estimates["method"].tolist() == ["prebim-mix"] * 2 + ["prebim"] * 2
    np.testing.assert_allclose(result.estimates["beta"][:2], list(TRUTH.values()), atol=0.15)
    assert result.snps["role"].tolist() == ["x_to_y"] * 4 + ["y_to_x"] * 4 + ["unused"] * 2
    assert "role_prebim" in result.snps


def test_bare_moments_give_the_same_estimates():
    rows = residuals(np.column_stack([PEOPLE.calls, PEOPLE.x, PEOPLE.y]), np.empty((2000, 0)))
    ours = pb.fit_moments(pb.Moments(rows.T @ rows, 2000), methods=["naive", "prebim"], alpha=0.2, max_set_size=3)
    theirs = fit(covariates=None, methods=["naive", "prebim"], alpha=0.2, max_set_size=3)
    assert_same_estimates(ours.estimates[2:], theirs.estimates[2:])


@few
@given(seeds)
def test_the_order_of_samples_changes_nothing(baseline, seed):
    people = PEOPLE.rows(np.random.default_rng(seed).permutation(2000))
    assert_same_estimates(fit(people.calls, people.x, people.y, people.covariates).estimates, baseline.estimates, 0)


@few
@given(st.permutations(range(10)), st.lists(st.integers(0, 9), unique=True, min_size=1))
def test_the_order_of_snps_and_their_alleles_change_nothing(baseline, order, flips):
    result = fit(PEOPLE.flipped(flips).calls[:, order])
    assert_same_estimates(result.estimates, baseline.estimates)
    assert result.snps["role"].tolist() == baseline.snps["role"][order].tolist()
    signs = np.where(np.isin(order, flips), -1, 1)
    np.testing.assert_allclose(result.snps["beta_x"], baseline.snps["beta_x"][order] * signs)


@few
@given(st.sampled_from([1e-12, -0.01, 7, 1e15]), st.sampled_from([-1e9, 1e-9, 3]), st.floats(-1e4, 1e4))
def test_the_scale_of_a_trait_changes_only_the_units(baseline, scale_x, scale_y, offset):
    estimates = fit(x=(PEOPLE.x + offset) * scale_x, y=PEOPLE.y * scale_y).estimates
    back = np.where(estimates["direction"] == "x_to_y", scale_x / scale_y, scale_y / scale_x)
    limits = np.sort(estimates[["ci_low", "ci_high"]].to_numpy() * back[:, None])
    estimates = estimates.assign(
        beta=estimates["beta"] * back, se=estimates["se"] * abs(back), ci_low=limits[:, 0], ci_high=limits[:, 1]
    )
    assert_same_estimates(estimates, baseline.estimates, 1e-7)


def test_the_scale_and_offset_of_a_covariate_change_nothing(baseline):
    covariates = PEOPLE.covariates * [1e-14, 1e9] + [0, 1e22 / 2**20]
    assert_same_estimates(fit(covariates=covariates).estimates, baseline.estimates)


def test_tied_traits_do_not_let_the_order_of_samples_in():
    x, y, order = np.round(PEOPLE.x), PEOPLE.y > PEOPLE.y.mean(), np.random.default_rng(0).permutation(2000)
    folds = [pb.moments_of(PEOPLE.calls[rows], x[rows], y[rows]).folds for rows in (order, np.sort(order))]
    np.testing.assert_array_equal(*folds)


def test_incomplete_samples_are_left_out_and_counted():
    x, covariates = PEOPLE.x.copy(), PEOPLE.covariates.copy()
    x[:30], covariates[20:50, 0] = np.nan, np.nan
    result, rest = fit(x=x, covariates=covariates), PEOPLE.rows(slice(50, None))
    assert_same_estimates(result.estimates, fit(rest.calls, rest.x, rest.y, rest.covariates).estimates, 0)
    assert result.notes[codes(result).index("incomplete_samples")].message.startswith("50 of 2,000")


def test_a_transform_equals_transforming_first():
    ours, theirs = fit(x=np.exp(PEOPLE.x), transform=("log", "none"), methods="prebim"), fit(methods="prebim")
    assert_same_estimates(ours.estimates, theirs.estimates)


@pytest.mark.parametrize(
    "calls", [PEOPLE.calls[:, :0], PEOPLE.calls[:, 0], np.ones((2000, 3)), PEOPLE.calls[:, [0, 0]]]
)
def test_too_few_usable_snps_is_a_result(calls):
    result = fit(calls)
    assert set(result.estimates["status"][:4]) == {"not_identified"}
    assert result.estimates[NUMBERS[:5]][:4].isna().all(axis=None)
    assert len(result.snps) == calls.size // 2000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": PEOPLE.x[1:]}, "x has 1,999 rows"),
        ({"calls": PEOPLE.calls.T}, "transpose"),
        ({"calls": "cohort.bed"}, "matrix of allele counts"),
        ({"calls": np.zeros((2000, 5001), np.int8)}, "at most 5,000"),
        ({"calls": np.column_stack([PEOPLE.calls, PEOPLE.y])}, 'is the trait "Y" itself'),
        ({"x": "bmi"}, "values themselves"),
        ({"x": np.ones(2000)}, '"X"'),
        ({"x": np.full(2000, np.nan)}, "Only 0 of 2,000"),
        ({"x": np.where(PEOPLE.x > 5, np.inf, PEOPLE.x)}, "infinite"),
        ({"x": ["high", *PEOPLE.x[1:]]}, "high"),
        ({"x": PEOPLE.x * 1e200}, "[Rr]escale"),
        ({"y": PEOPLE.x}, "same values"),
        ({"covariates": 3 * PEOPLE.x}, "covariates"),
        ({"methods": ["prebim_mix"]}, 'Did you mean "prebim-mix"'),
        ({"methods": []}, "No method"),
        ({"directions": "x_y"}, "x_to_y"),
        ({"alpha": 5}, "alpha"),
        ({"max_set_size": 1}, "max_set_size"),
        ({"transform": "ln"}, "transform"),
        ({"seed": -1}, "seed"),
    ],
)
def test_wrong_input_raises_input_error(arguments, message):
    with pytest.raises(pb.InputError, match=message):
        fit(**arguments)

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from prebim_core.analysis.fit import analyse
from prebim_core.diagnostics.resampling import widened, with_jackknife
from prebim_core.estimates import Estimate, Settings
from prebim_core.methods.iv import interval_estimate, reduced_form
from prebim_core.methods.registry import get_method
from prebim_core.moments import Moments
from tests.diagnostics.reading import values_of, warnings_of
from tests.methods.cohorts import simulate


@pytest.mark.parametrize("adjusts", [False, True])
def test_the_jackknife_equals_refitting_on_rows(adjusts):
    cohort, snps = simulate(1, n=600, ld=0.3), [0, 1, 3]
    data, betas = cohort.residuals(), []
    for k in range(20):
        rows = np.delete(data, np.s_[k::20], axis=0)
        controls = np.delete(rows[:, :-2], snps, axis=1) if adjusts else rows[:, :0]
        instruments = np.column_stack([controls, rows[:, snps]])
        fitted = instruments @ np.linalg.lstsq(instruments, rows[:, -2], rcond=None)[0]
        betas.append(np.linalg.lstsq(np.column_stack([controls, fitted]), rows[:, -1], rcond=None)[0][-1])
    found = with_jackknife(cohort.moments(), Estimate("estimated", snps=tuple(snps)), "x_to_y", adjusts)
    assert found.details["jackknife_se"] == pytest.approx(np.sqrt(19) * np.std(betas), rel=1e-8)


def draw(rng, scenario, n=1000):
    """Three instruments for X, and an effect of 0.3 on Y, or 0.1 on its risk."""
    genotypes = rng.integers(0, 2, (n, 3)) + rng.integers(0, 2, (n, 3)) - 1.0
    score = genotypes.sum(axis=1) / 1.5**0.5
    error = rng.normal(size=n)
    x = score + 0.5 * error + rng.normal(size=n)
    if scenario == "binary":
        x = (score + 2.45) / 4.9 + 0.2 * (error > 0)
        y = (rng.random(n) < 0.02 + 0.1 * x).astype(float)
    else:
        errors = {"normal": error, "skewed": np.exp(error), "mild": error * np.sqrt(0.7 + 0.3 * score**2)}
        y = 0.3 * x + errors.get(scenario, error * score)
    data = np.column_stack([genotypes, x, y])
    parts = (data - data.mean(axis=0)).reshape(20, -1, 5)
    folds = parts.transpose(0, 2, 1) @ parts
    return Moments(folds.sum(axis=0), n, folds=folds)


@pytest.mark.parametrize("scenario", ["normal", "skewed", "binary", "mild", "strong"])
def test_the_widened_interval_covers_and_is_seldom_widened_without_cause(scenario):
    rng, truth, rows = np.random.default_rng(3), 0.1 if scenario == "binary" else 0.3, []
    for _ in range(400):
        moments = draw(rng, scenario)
        model = reduced_form(moments).tsls_estimate("identified", 0.95, range(3))
        wide = widened(moments, with_jackknife(moments, model, "x_to_y", adjusts=True), "x_to_y", 0.95)
        rows.append([*(e.ci_low <= truth <= e.ci_high for e in (model, wide)), wide.se / model.se])
    model_covers, covers, factor = np.mean(rows, axis=0)
    assert 0.91 <= covers <= 0.985  # 0.935 to 0.96, within two simulation errors
    if scenario in ("normal", "skewed", "binary"):
        assert factor < 1.07
    if scenario == "strong":
        assert model_covers < 0.85


def rejected(se, tsls_se):
    return {"jackknife_p": 0.0, "jackknife_se": se, "jackknife_ratio": se / tsls_se}


def test_the_variance_from_not_knowing_the_instruments_is_kept():
    model = replace(interval_estimate("identified", 1, 0.5, 0.95), details=rejected(0.6, 0.4))
    wide = widened(simulate(1, n=100).moments(), model, "x_to_y", 0.95)
    assert wide.se == pytest.approx(np.hypot(0.6 * 2.093024 / 1.959964, 0.3))


def test_testing_before_widening_costs_little_coverage_at_any_true_error():
    """For a normal estimate, with the jackknife's variance a chi-square on 19 degrees of freedom."""
    moments, model = simulate(1, n=100).moments(), interval_estimate("identified", 0, 1, 0.95)
    for true_se in (1, 1.1, 1.2, 1.3, 1.5, 2, 4):
        variances = true_se**2 * stats.chi2.ppf((np.arange(200) + 0.5) / 200, 19)
        checks = (rejected((v / 19) ** 0.5, 1) | {"jackknife_p": special.chdtrc(19, v)} for v in variances)
        ends = np.array([widened(moments, replace(model, details=check), "x_to_y", 0.95).ci_high for check in checks])
        assert 0.935 <= 2 * stats.norm.cdf(ends / true_se).mean() - 1 <= 0.96


def test_a_jackknife_that_cannot_be_had_is_named():
    result = analyse(simulate(3, n=20).moments(folds=2), ["tsht"], Settings())
    assert result.estimates["beta"].notna().any() and "jackknife_se" not in set(result.diagnostics["name"])
    assert any("jackknife could not" in note.message for note in result.notes)


@pytest.mark.parametrize("se", [0.1, 0.2, 0.24, 0.25, 0.4])
def test_the_p_value_stays_in_step_with_a_skewed_interval(se):
    skewed = Estimate("identified", -1, 0.1, -1.1, -0.6, 0.002, details=rejected(se, 0.09))
    wide = widened(simulate(1, n=100).moments(), skewed, "x_to_y", 0.95)
    assert wide.beta == -1 and wide.p > 0.002 and (wide.p < 0.05) == (wide.ci_high < 0)


def test_a_normal_interval_stays_normal():
    model = replace(interval_estimate("identified", 1, 0.3, 0.9), details=rejected(0.5, 0.3))
    wide = widened(simulate(1, n=100).moments(), model, "x_to_y", 0.9)
    expected = interval_estimate("identified", 1, 0.5 * 1.729133 / 1.644854, 0.9)
    assert (wide.se, wide.ci_low, wide.p) == pytest.approx((expected.se, expected.ci_low, expected.p), rel=1e-5)


def test_prebim_mix_is_widened_and_a_published_method_is_warned_of():
    cohort = simulate(2, n=20_000, forward=8, invalid=0, b_yx=0, covariates=0)
    score = cohort.genotypes[:, :8] @ reduced_form(cohort.moments()).effects[:8, 0]
    noise = np.random.default_rng(2).normal(size=20_000) * (score - score.mean()) ** 2
    moments = replace(cohort, y=cohort.y + 2 * noise).moments()
    for method in ("prebim-mix", "prebim"):
        result = analyse(moments, [method], Settings("x_to_y"), diagnostics=False)
        bare, reported = get_method(method)(moments, Settings("x_to_y")).estimates["x_to_y"], result.estimates.iloc[0]
        factor = values_of(result).get("interval_widening", 1)
        assert reported["beta"] == bare.beta and reported["se"] == pytest.approx(factor * bare.se)
        assert (factor > 1) == (method == "prebim-mix") != ("interval_too_narrow" in warnings_of(result))

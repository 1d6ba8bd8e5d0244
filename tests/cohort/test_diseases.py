import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from bed_reader import to_bed
from scipy.special import expit

from prebim_core.cohort import snp_blocks
from prebim_core.cohort.null_model import with_model
from prebim_core.cohort.snp_effects import marginal_effects
from prebim_core.errors import InputError
from tests.cohort.models import DEATH, DISEASE, X, design_for, ill_cohort, joint_effects, moments_for


def regressors(calls, covariates, intercept=True):
    return np.column_stack([calls, *covariates.values(), *[np.ones(len(calls))] * intercept])


def assert_within(found, expected, tolerance=0.03):
    """Both are (SNPs, 2): the estimates agree to this share of a standard error, and the errors to 1%."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert (np.abs(found[:, 0] - expected[:, 0]) / expected[:, 1]).max() < tolerance
    np.testing.assert_allclose(found[:, 1], expected[:, 1], rtol=0.01)


def codes(moments):
    return [note.code for note in moments.notes]


@pytest.mark.parametrize(("n", "intercept"), [(6000, -2), (20_000, -5), (500, 0)])
def test_the_moments_give_the_logistic_regression(n, intercept):
    calls, covariates, x, ill, *_ = ill_cohort(n, intercept=intercept)
    moments = moments_for(calls, design_for([x, ill], [X, DISEASE], covariates))
    theirs = sm.Logit(ill, regressors(calls, covariates)).fit(disp=0)
    beta, se = joint_effects(moments)
    assert (np.abs(beta[:, 1] - theirs.params[:8]) / theirs.bse[:8]).max() < 0.01
    assert np.median(se[:, 1] / theirs.bse[:8]) == pytest.approx(1, abs=0.1)
    for trait, model, columns in ((ill, sm.Logit, slice(2, 4)), (x, sm.OLS, slice(2))):
        fits = [model(trait, regressors(snp, covariates)).fit(disp=0) for snp in calls.T]
        assert_within(moments.marginal[:, columns], [(fit.params[0], fit.bse[0]) for fit in fits])


def test_marginal_log_odds_equal_plinks_with_missing_calls(plink2, tmp_path):
    calls, covariates, _, ill, *_ = ill_cohort(20_000, m=30, intercept=-3)
    calls[np.random.default_rng(2).random(calls.shape) < 0.01] = np.nan
    design = design_for([ill], [DISEASE], covariates)
    ids = design.samples.iid.astype(str)
    to_bed(tmp_path / "g.bed", calls, {"fid": ids, "iid": ids, "pheno": ill + 1, "chromosome": ["1"] * 30})
    pd.DataFrame({"#FID": ids, "IID": ids, **covariates}).to_csv(tmp_path / "c.tsv", sep="\t", index=False)
    glm = ["--covar", "c.tsv", "--glm", "hide-covar", "omit-ref", "no-firth", "cols=+beta", "--threads", "1"]
    subprocess.run([plink2, "--bfile", "g", *glm], cwd=tmp_path, check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "plink2.PHENO1.glm.logistic", sep="\t")
    ours = np.hstack(marginal_effects(lambda rows: calls[rows], 30, design))
    # PLINK leaves a sample with a missing call out, where we give it the mean.
    assert (np.abs(ours[:, 0] - theirs["BETA"]) / theirs["SE"]).max() < 0.1
    np.testing.assert_allclose(ours[:, 1], theirs["SE"], rtol=0.01)


@pytest.mark.parametrize("adjusted", [True, False])
def test_the_moments_give_the_cox_regression_with_tied_times(adjusted):
    calls, covariates, x, _, times, events = ill_cohort(3000, m=5)
    covariates = covariates if adjusted else {}
    moments = moments_for(calls, design_for([x, events], [X, DEATH], covariates, times))
    theirs = sm.PHReg(times, regressors(calls, covariates, False), events).fit()
    beta, se = joint_effects(moments)
    assert (np.abs(beta[:, 1] - theirs.params[:5]) / theirs.bse[:5]).max() < 0.01
    assert np.median(se[:, 1] / theirs.bse[:5]) == pytest.approx(1, abs=0.1)
    fits = [sm.PHReg(times, regressors(snp[:, None], covariates, False), events).fit() for snp in calls.T]
    assert_within(moments.marginal[:, 2:], [(fit.params[0], fit.bse[0]) for fit in fits])


def test_dosages_in_strong_ld_with_a_copy_and_a_constant():
    calls, covariates, x, ill, *_ = ill_cohort()
    calls = np.clip(0.8 * calls[:, :1] + 0.2 * calls + np.random.default_rng(3).normal(0, 0.05, calls.shape), 0, 2)
    design = design_for([x, ill], [X, DISEASE], covariates)
    moments = moments_for(np.column_stack([calls, calls[:, 0], np.full(len(x), 2.0), np.full(len(x), np.nan)]), design)
    theirs = sm.Logit(ill, regressors(calls, covariates)).fit(disp=0)
    assert (np.abs(joint_effects(moments.subset(range(8)))[0][:, 1] - theirs.params[:8]) / theirs.bse[:8]).max() < 0.1
    assert np.isnan(moments.marginal[9:]).all() and not moments.cross_products[9:11].any()
    assert "few_minor_alleles" not in codes(moments)


def test_blocks_threads_alleles_and_sides_change_nothing(monkeypatch):
    calls, covariates, x, ill, *_ = ill_cohort(2000)
    calls[::11, 2] = np.nan
    plain = moments_for(calls, design_for([x, ill], [X, DISEASE], covariates))
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 3000)
    other = moments_for(2 - calls, design_for([ill, x], [DISEASE, X], covariates), threads=3)
    other = other.swapped().flipped(np.ones(8, bool))
    np.testing.assert_allclose(other.cross_products, plain.cross_products, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(other.marginal, plain.marginal, rtol=1e-7)


def test_a_snp_that_no_case_carries_gets_its_score_test():
    calls, covariates, x, ill, *_ = ill_cohort(intercept=-4)
    calls[:, 5] = np.isin(np.arange(len(x)), np.flatnonzero(~ill)[:60])
    moments = moments_for(calls, design_for([x, ill], [X, DISEASE], covariates))
    beta, se = joint_effects(moments)
    assert -2.5 < beta[5, 1] / se[5, 1] < 0 and -2.5 < moments.marginal[5, 2] / moments.marginal[5, 3] < 0
    assert "G6" in moments.notes[codes(moments).index("few_minor_alleles")].message


def test_the_prevalence_undoes_case_control_sampling():
    rng, n = np.random.default_rng(1), 300_000
    calls, confounder = rng.binomial(2, 0.3, (n, 2)).astype(float), rng.normal(size=n)
    x = 0.3 * calls[:, 0] + confounder + 0.5 * rng.normal(size=n)
    ill = rng.random(n) < expit(-4.5 + 0.5 * x + 0.6 * calls[:, 1] + 0.5 * confounder)
    rows = np.flatnonzero(ill | (rng.random(n) < ill.mean()))
    naive = moments_for(calls[rows], design_for([x[rows], ill[rows]], [X, DISEASE]))
    design = design_for([x[rows], ill[rows]], [X, replace(DISEASE, prevalence=ill.mean())])
    weighted = moments_for(calls[rows], design)
    assert naive.marginal[1, 0] > 6 * naive.marginal[1, 1] and "cases_may_be_oversampled" in codes(naive)
    assert abs(weighted.marginal[1, 0]) < 3 * weighted.marginal[1, 1] and codes(weighted) == ["case_control_weights"]
    np.testing.assert_allclose(weighted.marginal[:, 2:], naive.marginal[:, 2:])
    theirs = sm.WLS(x[rows], sm.add_constant(calls[rows]), with_model(design).model.weights).fit(cov_type="HC1")
    beta, se = joint_effects(weighted)
    np.testing.assert_allclose(beta[:, 0], theirs.params[1:], atol=1e-4)
    np.testing.assert_allclose(se[:, 0], theirs.bse[1:], rtol=0.1)


@pytest.mark.parametrize("trait", [DISEASE, DEATH])
@pytest.mark.parametrize("kind", ["copy", "threshold"])
def test_a_covariate_that_separates_is_named(trait, kind):
    calls, covariates, x, _, times, events = ill_cohort(1500)
    culprit = events + (kind == "threshold") * np.random.default_rng(1).uniform(0, 0.9, len(x))
    if trait is DEATH and kind == "threshold":
        times = times + np.linspace(0, 0.5, len(x))
        culprit = times
    covariates = {"age": covariates["age"], "treated": culprit, "sex": covariates["sex"]}
    with pytest.raises(InputError, match=f'"treated" separates .* of "{trait.name}"'):
        moments_for(calls, design_for([x, events], [X, trait], covariates, times))


def test_a_level_without_cases_is_warned_of_and_adds_nothing():
    calls, covariates, x, ill, *_ = ill_cohort()
    centre = ~ill & (np.arange(len(x)) < 300)
    moments = moments_for(calls, design_for([x, ill], [X, DISEASE], {"centre": centre, **covariates}))
    assert '"centre"' in moments.notes[codes(moments).index("covariate_separates")].message
    rest = {name: values[~centre] for name, values in covariates.items()}
    without = moments_for(calls[~centre], design_for([x[~centre], ill[~centre]], [X, DISEASE], rest))
    assert_within(moments.marginal[:, 2:], without.marginal[:, 2:])
    assert_within(*(np.column_stack(joint_effects(one))[:, 1::2] for one in (moments, without)), tolerance=0.02)


@pytest.mark.parametrize(
    ("cases", "m", "message"),
    [(6, 3, "6 cases .* at least 10"), (1994, 3, "6 controls"), (30, 40, "too few cases .* 40 SNPs and 3 covariate")],
)
def test_too_few_cases(cases, m, message):
    calls, covariates, x, *_ = ill_cohort(2000, m)
    with pytest.raises(InputError, match=message):
        moments_for(calls, design_for([x, np.arange(2000) < cases], [X, DISEASE], covariates))


def test_snps_that_together_separate_are_refused():
    calls, covariates, x, *_ = ill_cohort(1000)
    with pytest.raises(InputError, match="together separate"):
        moments_for(calls, design_for([x, calls.sum(axis=1) > 6], [X, DISEASE], covariates))


def test_chance_separation_by_many_snps_is_refused():
    calls, covariates, x, *_ = ill_cohort(200, 90)
    with pytest.raises(InputError, match="together separate"):
        moments_for(calls, design_for([x, np.arange(200) % 2], [X, DISEASE], covariates))


def test_few_cases_and_coarse_times_are_warned_of():
    calls, covariates, x, _, times, events = ill_cohort(150, 20, intercept=0)
    assert {"few_cases", "tied_times"} <= set(
        codes(moments_for(calls, design_for([x, events], [X, DEATH], covariates, np.ceil(times / 5))))
    )


def test_no_snps():
    calls, covariates, x, ill, *_ = ill_cohort(500)
    assert moments_for(calls[:, :0], design_for([x, ill], [X, DISEASE], covariates)).marginal.shape == (0, 4)


def test_other_traits_on_their_own_samples(monkeypatch):
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 5000)
    calls, covariates, x, ill, *_ = ill_cohort(3000)
    rng, rows = np.random.default_rng(5), np.arange(0, 3000, 2)
    some = {name: values[rows] for name, values in covariates.items()}
    smoking = x[rows] + rng.normal(size=1500)
    others = (
        design_for([ill[rows]], [DISEASE], some, role="negative_control", rows=rows),
        design_for([smoking], [replace(X, name="smoking")], some, role="confounder", rows=rows),
    )
    design = design_for([x, rng.normal(size=3000)], [X, replace(X, name="y")], covariates, others=others)
    owners = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1], *[[0, 0, 0, 1]] * 3], bool)
    moments = moments_for(calls, design, owners=owners)
    assert moments.selected_by.tolist() == ["x", "y", "both", "other", "", "", "", ""]
    for other, values, model in zip(moments.others, (ill[rows], smoking), (sm.Logit, sm.OLS), strict=True):
        fits = [model(values, regressors(snp, some)).fit(disp=0) for snp in calls[rows].T]
        assert_within(np.column_stack([other.beta, other.se]), [(fit.params[0], fit.bse[0]) for fit in fits])
    assert moments.others[0].own is None and np.flatnonzero(moments.others[1].own).tolist() == [1, 3, 4]
    # The traits correlate by about √½, and half of the samples are shared.
    np.testing.assert_allclose(moments.others[1].correlations, [0.5, 0], atol=0.05)

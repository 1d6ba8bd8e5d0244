"""What happens to a disease after its moments: ratios, pooling and the file."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import prebim_core as pb
from prebim_core.methods.iv import reduced_form
from tests.analysis.cohorts import codes, simulate
from tests.analysis.commands import prebim_fit

ON_X, ON_Y = np.array([0.3, 0.4, 0.5, 0.35, 0, 0, 0]), np.array([0, 0, 0, 0, 0.6, 0.7, 0.8])


def cohort(seed, n=4000, intercept=-1.0, frequency=0.3):
    rng = np.random.default_rng(seed)
    genotypes = rng.binomial(2, frequency, (n, 7)).astype(float)
    centred = genotypes - 2 * frequency
    x = centred @ ON_X + 0.5 * rng.normal(size=n)
    return genotypes, x, (rng.random(n) < expit(intercept + 0.5 * x + centred @ ON_Y)).astype(int)


def test_an_effect_on_a_disease_is_a_ratio_and_its_effect_is_also_per_doubling():
    result = pb.fit(*cohort(1), methods=["prebim-mix", "naive", "ivw"], type_y="binary")
    on, of = (rows for _, rows in result.estimates.groupby("direction"))
    assert set(on["scale"]) == {"log_odds"} and set(of["scale"]) == {"linear"}
    np.testing.assert_allclose(on[["ratio", "ratio_low", "ratio_high"]], np.exp(on[["beta", "ci_low", "ci_high"]]))
    np.testing.assert_allclose(of["beta_per_doubling"], of["beta"] * np.log(2))
    assert of["ratio"].isna().all() and on["beta_per_doubling"].isna().all()
    assert (on["ci_low"] < 0.5).all() and (on["ci_high"] > 0.4).all()
    assert of["beta"].isna().tolist() == [False, True, False] and "disease_as_exposure" in codes(result)


def test_the_effect_of_a_disease_is_tentative_if_its_cases_may_have_been_oversampled():
    def statuses(**given):
        return pb.fit(*cohort(1, 8000, 0.0), methods="prebim", type_y="binary", **given).estimates["status"].tolist()

    assert statuses(prevalence=0.5) == ["identified"] * 2 and statuses() == ["identified", "tentative"]


def test_an_undeclared_column_with_two_values_gives_a_risk_difference():
    estimates = pb.fit(*cohort(1), methods="ivw").estimates
    assert set(estimates["scale"]) == {"linear"} and estimates["ratio"].isna().all() and estimates["beta"][0] < 0.2


def test_the_pool_is_the_inverse_variance_mean_of_the_cohorts_logistic_regressions():
    cohorts = [cohort(1, 6000, -0.3, 0.2), cohort(2, 9000, -3.5, 0.35)]
    fits = [sm.Logit(y, sm.add_constant(genotypes)).fit(disp=0) for genotypes, _, y in cohorts]
    information = [np.linalg.inv(fit.cov_params()[1:, 1:]) for fit in fits]
    covariance = np.linalg.inv(sum(information))
    mean, se = (
        covariance @ sum(i @ fit.params[1:] for i, fit in zip(information, fits, strict=True)),
        covariance.diagonal() ** 0.5,
    )
    parts = [pb.moments_of(*each, type_y="binary") for each in cohorts]
    pooled = pb.pool_moments(parts)
    form = reduced_form(pooled)
    assert np.abs((form.effects[:, 1] - mean) / se).max() < 0.35
    np.testing.assert_allclose(np.sqrt(form.inverse.diagonal() * form.residual[1, 1] / form.dof), se, rtol=0.1)
    np.testing.assert_allclose(pooled.cross_products[:-1, :-1], sum(part.cross_products for part in parts)[:-1, :-1])
    assert pooled.y.cases == sum(y.sum() for *_, y in cohorts) and pooled.folds is not None
    weights = [part.marginal[:, 3] ** -2 for part in parts]
    np.testing.assert_allclose(pooled.marginal[:, 2], np.average([p.marginal[:, 2] for p in parts], 0, weights))


def test_a_pool_depends_neither_on_the_counted_alleles_nor_on_which_trait_is_x():
    def moments(seed):
        genotypes, x, y = cohort(seed, intercept=-seed)
        found = pb.moments_of(genotypes, x, y, type_y="binary", confounders={"z": x + genotypes[::-1, 0]})
        return replace(found, variants=simulate(10).variants.take(np.arange(7)), selected_by=[*"xxxxyyy"])

    first, second = moments(1), moments(2)
    ours = pb.pool_moments([first, second])
    theirs = pb.pool_moments([first.swapped(), second.flipped(np.arange(7) % 2 == 0).swapped()]).swapped()
    for name in ("cross_products", "marginal", "excess_products", "eaf"):
        np.testing.assert_allclose(getattr(theirs, name), getattr(ours, name), atol=1e-7)
    np.testing.assert_allclose(theirs.others[0].beta, ours.others[0].beta)
    assert theirs.selected_by.tolist() == ours.selected_by.tolist() == [*"xxxxyyy"]


def test_a_gwas_that_two_cohorts_both_used_counts_once():
    genotypes, x, y = cohort(1)
    first, second = pb.moments_of(genotypes, x, y, confounders={"z": x[::-1]}), pb.moments_of(*cohort(2))
    pooled = pb.pool_moments([first, replace(second, others=first.others)])
    np.testing.assert_allclose(pooled.others[0].se, first.others[0].se)
    assert "other_traits_differ" in codes(pb.pool_moments([first, second]))


def test_different_scales_and_designs_are_never_pooled():
    first, second = pb.moments_of(*cohort(1), type_y="binary"), pb.moments_of(*cohort(2))
    with pytest.raises(pb.InputError, match=r"scales differ.*log odds"):
        pb.pool_moments([first, second], allow_different_traits=True)
    with pytest.raises(pb.InputError, match="within families"):
        pb.pool_moments([second, replace(pb.moments_of(*cohort(3)), relatives="within_family")])


def test_a_follow_up_time_and_other_traits_from_a_table_from_arrays_and_from_their_file(tmp_path):
    people, rng = simulate(2500), np.random.default_rng(0)
    time = rng.exponential(np.exp(-0.3 * (people.x - people.x.mean())))
    table = people.frame().drop(columns=["sbp", "age", "sex"]).set_index("IID")
    table = table.assign(
        years=np.minimum(time, 1), died=np.where(time < 1, "dead", "alive"), hair=rng.normal(size=2500)
    )
    table["smoking"] = np.where(rng.random(2500) < 0.1, np.nan, rng.normal(size=2500))
    table.to_csv(tmp_path / "people.csv")
    flags = "--x bmi --y years,died --type-y survival --case-y dead --confounders smoking --negative-controls hair"
    printed = prebim_fit(tmp_path / "people.csv", *flags.split(), "--save-moments", tmp_path / "m.npz")
    others = {"confounders": table[["smoking"]], "negative_controls": table["hair"]}
    result = pb.fit(
        table.filter(regex="^rs"), table["bmi"], table[["years", "died"]], type_y="survival", case_y="dead", **others
    )
    np.testing.assert_allclose(printed.estimates["ratio"], result.estimates["ratio"], rtol=1e-6)
    assert list(result.fits) == ["prebim-mix", "prebim", "multivariable"] and result.n == 2500
    assert (
        result.estimates["scale"][0] == "log_hazard"
        and result.estimates["ci_low"][0] < 0.3 < result.estimates["ci_high"][0]
    )
    assert result.other_traits["trait"].tolist() == ["smoking", "hair"] * 2
    assert prebim_fit(tmp_path / "m.npz").stdout == printed.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type_y": "binery"}, 'Did you mean "binary"'),
        ({"case_y": 1}, "declare its type"),
        ({"prevalence": 0.1}, "one trait as binary"),
        ({"type_y": "binary", "prevalence": 10}, "below 1"),
        ({"type_y": "survival"}, "two columns"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.fit(*cohort(1, 300), **options)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy import stats

from prebim_core.analysis.fit import analyse
from prebim_core.estimates import Settings
from prebim_core.methods.conventional import steiger
from prebim_core.methods.iv import marginal_effects
from prebim_core.methods.registry import get_method
from prebim_core.methods.wald_ratios import SnpEffects, _modes
from prebim_core.summaries import Summaries, own_snps
from prebim_core.traits import Trait
from prebim_core.variants import Variants
from tests.diagnostics.reading import warnings_of
from tests.methods.cohorts import from_rows, simulate

FORWARD = Settings("x_to_y")
ON_SUMMARIES = ["ivw", "mr-egger-own", "weighted-median", "weighted-mode"]


def summaries_of(beta_x, se_x, beta_y, se_y, **more):
    columns = np.broadcast_arrays(*(np.asarray(column, float) for column in (beta_x, se_x, beta_y, se_y)))
    return Summaries(Variants.named([f"rs{j}" for j in range(len(columns[0]))]), *columns, **more)


def drawn(rng, m=30, pleiotropy=0.0):
    strength, se = rng.uniform(0.1, 0.3, m) * rng.choice([-1, 1], m), rng.uniform(0.01, 0.02, m)
    beta_y = 0.4 * strength + np.sqrt(1 + pleiotropy) * se * rng.normal(size=m)
    return summaries_of(strength + 0.005 * rng.normal(size=m), 0.005, beta_y, se)


def forward(name, data):
    return get_method(name)(data, FORWARD).estimates["x_to_y"]


def test_the_figures_in_twosamplemrs_documentation(controls):
    table = pd.read_csv(controls / "snps.tsv.gz", sep="\t").query("pair == 'tsmr_BMI__CAD'")
    data = summaries_of(*table[["beta_x", "se_x", "beta_y", "se_y"]].to_numpy().T)
    ivw, egger, median, mode = (forward(name, data) for name in ON_SUMMARIES)
    assert len(ivw.snps) == 79
    assert [ivw.beta, ivw.se, egger.beta, median.beta] == pytest.approx(
        [0.4459091, 0.058983, 0.5024935, 0.3870065], 1e-5
    )
    assert mode.beta == pytest.approx(0.38, abs=0.015)


@pytest.mark.parametrize("pleiotropy", [-0.7, 4])
def test_ivw_and_its_q_equal_weighted_least_squares_with_a_floor_on_the_residual_error(pleiotropy):
    data = drawn(np.random.default_rng(1), pleiotropy=pleiotropy)
    theirs, ours = sm.WLS(data.beta_y, data.beta_x, data.se_y**-2).fit(), forward("ivw", data)
    assert [ours.beta, ours.se] == pytest.approx([theirs.params[0], theirs.bse[0] / min(1, theirs.scale**0.5)])
    expected = [theirs.ssr, stats.chi2.sf(theirs.ssr, 29), max(0, 1 - 29 / theirs.ssr)]
    assert [ours.details[name] for name in ("cochran_q", "cochran_p", "i2")] == pytest.approx(expected)


def test_tsls_and_the_allele_score_equal_linearmodels_on_the_exposures_own_snps():
    cohort = simulate(3, n=2000, covariates=0)
    genotypes = np.column_stack([2 - cohort.genotypes[:, 0], cohort.genotypes[:, 1:]])
    owners = ["x"] * 3 + ["y"] * (genotypes.shape[1] - 3)
    moments, own = from_rows(genotypes, cohort.x, cohort.y).moments(selected_by=owners), genotypes[:, :3]
    signs = np.sign(np.corrcoef(own.T, cohort.x)[-1, :3])
    assert set(signs) == {-1, 1}
    for name, instruments in (("tsls", own), ("allele-score", own @ signs)):
        theirs = IV2SLS(cohort.y, np.ones(2000), cohort.x, instruments).fit(cov_type="unadjusted", debiased=True)
        ours = forward(name, moments)
        assert ours.snps == (0, 1, 2)
        assert [ours.beta, ours.se] == pytest.approx([theirs.params.iloc[-1], theirs.std_errors.iloc[-1]])


@pytest.mark.parametrize("m", [3, 8, 60])
def test_the_mode_is_the_highest_point_of_the_density_on_a_fine_grid(m):
    rng = np.random.default_rng(m)
    values, weights = rng.standard_t(3, (60, m)), rng.dirichlet(np.ones(m))
    shortfalls = []
    for row, peak in zip(values, _modes(values, weights, 1e-12), strict=True):
        bandwidth = 0.9 * min(row.std(ddof=1), stats.median_abs_deviation(row, scale="normal")) * m**-0.2
        grid = np.append(row[:, None] + bandwidth * np.linspace(-1, 1, 101), peak)
        density = stats.norm.pdf(grid[:, None], row, bandwidth) @ weights
        shortfalls.append(1 - density[-1] / density.max())
    # Of two peaks of nearly one height, the search may climb the lower.
    assert np.quantile(shortfalls, 0.85) < 1e-4 and max(shortfalls) < 0.1


@pytest.mark.parametrize("name", ON_SUMMARIES)
def test_intervals_cover_with_valid_instruments(name):
    rng = np.random.default_rng(2)
    found = [forward(name, drawn(rng, m=12)) for _ in range(150)]
    assert np.mean([each.ci_low < 0.4 < each.ci_high for each in found]) >= 0.92
    assert 0.85 < np.mean([each.se for each in found]) / np.std([each.beta for each in found]) < 1.4


def test_the_median_and_the_mode_withstand_a_minority_of_invalid_snps():
    data = drawn(np.random.default_rng(3))
    data = replace(data, beta_y=data.beta_y + 0.3 * np.sign(data.beta_x) * (np.arange(30) < 8))
    ivw, _, median, mode = (forward(name, data).beta for name in ON_SUMMARIES)
    assert ivw > 0.6 and [median, mode] == pytest.approx([0.4, 0.4], abs=0.06)


def test_steigers_test_is_fishers_on_the_multiple_correlations():
    n_x, n_y, sd_x, sd_y = 50_000, 20_000, 4.0, 15.0
    r_x, r_y, genotype_sd = np.array([0.04, -0.03, 0.05]), np.array([0.02, -0.03, 0.03]), np.array([0.4, 0.7, 0.55])
    columns = (r_x * sd_x, r_y * sd_y, sd_x / n_x**0.5, sd_y / n_y**0.5)
    found = steiger(SnpEffects(*(column / genotype_sd for column in columns), 0.0), sd_x, sd_y)
    z = (np.arctanh(np.linalg.norm(r_x)) - np.arctanh(np.linalg.norm(r_y))) / np.sqrt(1 / (n_x - 3) + 1 / (n_y - 3))
    assert stats.norm.isf(found["steiger_p"] / 2) == pytest.approx(z, rel=0.01)
    assert found["steiger_ratio"] == pytest.approx(r_x @ r_x / (r_y @ r_y))


def test_a_conventional_primary_method_warns_of_the_wrong_direction():
    data = drawn(np.random.default_rng(4))
    assert "steiger" not in warnings_of(analyse(data, ["ivw"], FORWARD))
    assert "steiger" in warnings_of(analyse(replace(data, x=Trait("X", sd=10)), ["ivw"], FORWARD))


@pytest.mark.parametrize(
    ("selected_by", "of_x", "of_y"),
    [
        (None, [0, 1], [1, 2]),
        (["", "", "other", ""], [0, 1], [1]),
        (["", "", "", "x"], [3], [1, 2]),
        (["y", "both", "x", "other"], [1, 2], [0, 1]),
        (["x", "x", "x", "x"], [0, 1, 2, 3], []),
    ],
)
def test_own_snps_are_those_selected_for_a_trait_or_else_its_hits(selected_by, of_x, of_y):
    data = summaries_of([6, -6, 5, 0], 1, [0, 6, 6, 0], 1, selected_by=selected_by and np.array(selected_by, object))
    assert [np.flatnonzero(own_snps(data, trait)).tolist() for trait in "xy"] == [of_x, of_y]


def test_one_snp_gives_its_wald_ratio_and_the_others_decline():
    data = summaries_of([0.2, 0.0], 0.01, [0.1, 0.3], 0.02)
    assert (forward("ivw", data).beta, forward("ivw", data).se) == pytest.approx((0.5, 0.1))
    assert all("needs 3" in forward(name, data).reason for name in ON_SUMMARIES[1:])


def test_a_direction_without_selected_snps_has_only_the_observational_estimate():
    moments = simulate(5, n=3000).moments()
    moments = replace(moments, selected_by=["x"] * moments.n_snps)
    table = analyse(moments, ["prebim-mix", "naive", "mr-egger", "ivw"], Settings(), diagnostics=False).estimates
    reverse = table[table["direction"] == "y_to_x"].set_index("method")
    assert reverse["beta"].dropna().index.tolist() == ["naive"] and table["beta"][::2].notna().all()
    assert set(reverse["reason"].dropna()) == {"No SNP was selected for Y."}


def test_an_own_snp_that_fails_the_joint_test_serves_the_conventional_methods_alone():
    data = replace(drawn(np.random.default_rng(6)), joint=np.arange(30) > 1)
    result = analyse(data, ["mr-egger", "ivw"], FORWARD)
    assert [fit.estimates["x_to_y"].snps[0] for fit in result.fits.values()] == [2, 0] and result.dropped.empty
    assert analyse(data, ["mr-egger"], FORWARD).dropped["snp"].tolist() == ["rs0", "rs1"]


def test_ld_among_the_instruments_is_measured_and_warned_of():
    cohort = simulate(7, n=3000, covariates=0)
    g = cohort.genotypes
    proxies = np.where(np.random.default_rng(0).random(g.shape) < 0.05, g[::-1], g)
    doubled = from_rows(np.column_stack([g, proxies]), cohort.x, cohort.y).moments()
    assert forward("ivw", doubled).details["ld_inflation"] == pytest.approx(1.95**0.5, rel=0.15)
    assert "ld_ignored" in warnings_of(analyse(doubled, ["ivw"], FORWARD, diagnostics=False))


@pytest.mark.parametrize("name", ON_SUMMARIES)
def test_moments_give_what_their_marginal_effects_give(name):
    moments = simulate(8, n=3000).moments()
    ours, theirs = forward(name, moments), forward(name, marginal_effects(moments))
    assert (ours.beta, ours.se, ours.snps) == (theirs.beta, theirs.se, theirs.snps)


def test_a_disagreement_that_the_reverse_effect_explains_is_no_warning():
    moments = simulate(9, n=20_000, forward=5, backward=5, invalid=0, b_yx=-0.4).moments(folds=0)
    result = analyse(moments, ["prebim-mix", "tsls"], Settings(), diagnostics=False)
    notes = [note for note in result.notes if note.code == "methods_disagree"]
    reverse = own_snps(marginal_effects(moments), "x")[5:].sum()
    assert {note.level for note in notes} == {"info"} and f"{reverse} of those belong to the reverse" in notes[
        0
    ].message

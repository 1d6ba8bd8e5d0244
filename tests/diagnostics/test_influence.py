from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from prebim_core.analysis.fit import analyse
from prebim_core.diagnostics.influence import SnpEffects, WeightedInfluence, weighted_median
from prebim_core.estimates import DIRECTIONS, Settings
from prebim_core.methods.iv import marginal_effects
from prebim_core.variants import Variants
from tests.diagnostics.reading import values_of
from tests.methods.cohorts import simulate
from tests.methods.oracles import beta_and_se, iv_fit, others

COHORT = simulate(7, n=1500, forward=5, backward=5, invalid=2, ld=0.1)
CHROM = np.array(["10", "2", "10"] * 4, dtype=object)
MOMENTS = COHORT.moments(variants=replace(Variants.named([f"rs{j}" for j in range(12)]), chrom=CHROM))


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_per_snp_and_leave_out_estimates_equal_linearmodels(direction):
    result = analyse(MOMENTS, ["tsht"], Settings(direction))
    snps = result.fits["tsht"].estimates[direction].snps

    def on(instruments):
        return iv_fit(COHORT, direction, instruments, others(COHORT, instruments))

    per_snp, leave_out = result.per_snp.set_index("snp"), result.leave_out.set_index("left_out")[["beta", "se"]]
    assert leave_out.index.tolist() == [*(f"rs{j}" for j in snps), "2", "10"]
    for j in snps:
        rest = [k for k in snps if k != j]
        without = on(rest)
        assert per_snp.loc[f"rs{j}", ["beta", "se"]].tolist() == pytest.approx(beta_and_se(on([j])), rel=1e-8)
        assert leave_out.loc[f"rs{j}"].tolist() == pytest.approx(beta_and_se(without), rel=1e-8)
        direct_p = without.pvalues.iloc[COHORT.covariates.shape[1] + others(COHORT, rest).index(j)]
        assert per_snp.loc[f"rs{j}", "heterogeneity_p"] == pytest.approx(direct_p, rel=1e-6)
    for chrom in ("2", "10"):
        expected = beta_and_se(on([j for j in snps if CHROM[j] != chrom]))
        assert leave_out.loc[chrom].tolist() == pytest.approx(expected, rel=1e-8)
    values, (beta, se) = values_of(result, direction), beta_and_se(on(snps))
    shifts = (leave_out["beta"] - beta).abs() / se
    assert values["largest_snp_influence"] == pytest.approx(shifts.iloc[:-2].max())
    assert values["largest_chromosome_influence"] == pytest.approx(shifts.iloc[-2:].max())
    assert values["outlier_p"] == min(len(snps) * per_snp["heterogeneity_p"].min(), 1)
    assert values["least_pseudo_residual_p"] == per_snp["pseudo_residual_p"].min()


def test_each_snps_pseudo_residual_test_equals_fishers_on_rows():
    result = analyse(MOMENTS, ["prebim"], Settings())
    data = COHORT.residuals()
    for direction, (exposure, outcome) in zip(DIRECTIONS, (data.T[-2:], data.T[:-3:-1]), strict=True):
        snps = result.fits["prebim"].estimates[direction].snps
        for j in (snps[0], others(COHORT, snps)[0]):
            beta, _ = beta_and_se(iv_fit(COHORT, direction, [k for k in snps if k != j]))
            z = np.arctanh(np.corrcoef(outcome - beta * exposure, data[:, j])[0, 1]) * np.sqrt(1500 - 3 - 2)
            p = result.snps[f"pseudo_residual_p_{direction}"][j]
            assert p == pytest.approx(2 * stats.norm.sf(abs(z)), rel=1e-6, abs=0)


def test_inverse_variance_weighting_equals_statsmodels():
    summaries = marginal_effects(MOMENTS)
    result = analyse(summaries, ["mr-egger"], Settings("x_to_y"))
    weights = 1 / (summaries.se_y**2 + (result.estimates["beta"][0] * summaries.se_x) ** 2)

    def on(rows):
        fitted = sm.WLS(summaries.beta_y[rows], summaries.beta_x[rows], weights[rows]).fit(cov_type="fixed scale")
        return [fitted.params[0], fitted.bse[0]]

    assert [values_of(result)["ivw"], values_of(result)["ivw_se"]] == pytest.approx(on(slice(None)))
    assert result.leave_out.loc[0, ["beta", "se"]].tolist() == pytest.approx(on(slice(1, None)))


def drawn_effects(rng, m=15, correlation=0.4):
    truth = np.linspace(6, 14, m) * (-1) ** np.arange(m)
    errors = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], m)
    return SnpEffects(truth + errors[:, 0], 0.5 * truth + 2 * errors[:, 1], np.ones(m), np.full(m, 2.0), correlation)


def test_the_heterogeneity_test_on_summaries_has_its_level():
    rng = np.random.default_rng(1)
    p = np.array([WeightedInfluence(drawn_effects(rng), 0.5).heterogeneity_p() for _ in range(400)])
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.01)


def test_the_weighted_median_interpolates_between_weighted_ratios():
    # Ratios 1, 2, 10 with weights 1, 4, 1 stand at 1/12, 6/12 and 11/12; with 4, 1, 1 at 4/12, 9/12 and 11/12.
    for exposure, expected in (([1.0, -2, 1], 2), ([2.0, -1, 1], 1.4)):
        effects = SnpEffects(np.array(exposure), np.multiply(exposure, [1, 2, 10]), np.ones(3), np.ones(3), 0)
        assert weighted_median(effects, 1)["weighted_median"] == pytest.approx(expected)


def test_the_weighted_medians_interval_covers():
    rng = np.random.default_rng(2)
    beta, se = np.array([list(weighted_median(drawn_effects(rng), 1).values()) for _ in range(200)]).T
    assert (np.abs(beta - 0.5) < 1.96 * se).mean() >= 0.93 and se.mean() < 1.35 * beta.std()

import numpy as np
import pytest
import statsmodels.api as sm

from prebim_core.estimates import DIRECTIONS
from prebim_core.methods.iv import marginal_effects, reduced_form
from tests.methods.cohorts import simulate
from tests.methods.oracles import beta_and_se, iv_fit, others

COHORT = simulate(1, n=500, ld=0.4)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("snps", [[2], [0, 3], [1, 4, 5, 9]])
@pytest.mark.parametrize("adjusted", [False, True])
def test_tsls_equals_linearmodels(direction, snps, adjusted):
    moments = COHORT.moments()
    form = reduced_form(moments).restrict(snps) if adjusted else reduced_form(moments, snps)
    ours = form.facing(direction).tsls_estimate("estimated", 0.9, snps)
    theirs = iv_fit(COHORT, direction, snps, others(COHORT, snps) if adjusted else ())
    assert (ours.beta, ours.se) == pytest.approx(beta_and_se(theirs), rel=1e-8)
    assert [ours.ci_low, ours.ci_high] == pytest.approx(theirs.conf_int(0.9).iloc[-1].tolist(), rel=1e-8)
    assert ours.p == pytest.approx(theirs.pvalues.iloc[-1], abs=1e-12)


def test_marginal_effects_equal_statsmodels():
    effects = marginal_effects(COHORT.moments())
    for j, snp in enumerate(COHORT.genotypes.T):
        for trait, beta, se in ((COHORT.x, effects.beta_x, effects.se_x), (COHORT.y, effects.beta_y, effects.se_y)):
            fitted = sm.OLS(trait, np.column_stack([COHORT.covariates, snp])).fit()
            assert (beta[j], se[j]) == pytest.approx((fitted.params[-1], fitted.bse[-1]), rel=1e-8)

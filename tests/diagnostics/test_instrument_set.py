import ivmodels.tests
import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels.iv import IVLIML

from prebim_core.analysis.fit import analyse
from prebim_core.diagnostics import iv_tests
from prebim_core.estimates import DIRECTIONS, Settings
from prebim_core.methods.iv import reduced_form, regress
from prebim_core.methods.registry import METHODS
from tests.diagnostics.reading import values_of
from tests.methods.cohorts import simulate
from tests.methods.oracles import beta_and_se, iv_fit, others

COHORT = simulate(7, n=1500, forward=5, backward=5, invalid=2, ld=0.1)


@pytest.mark.parametrize("method", ["prebim", "tsht"])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_classical_diagnostics_equal_other_libraries(method, direction):
    result = analyse(COHORT.moments(), [method], Settings(), diagnostics=False)
    ours, snps = values_of(result, direction), list(result.fits[method].estimates[direction].snps)
    controls = others(COHORT, snps) if METHODS[method].adjusts else []
    theirs = iv_fit(COHORT, direction, snps, controls)
    exposure, outcome = COHORT.traits(direction)
    exogenous = np.column_stack([COHORT.covariates, COHORT.genotypes[:, controls]])
    first = sm.OLS(exposure, np.column_stack([exogenous, COHORT.genotypes[:, snps]])).fit()
    control_function = sm.OLS(outcome, np.column_stack([exogenous, exposure, first.resid])).fit()
    liml = beta_and_se(iv_fit(COHORT, direction, snps, controls, IVLIML))
    expected = {
        "f_statistic": first.compare_f_test(sm.OLS(exposure, exogenous).fit())[0],
        "partial_r2": theirs.first_stage.diagnostics["partial.rsquared"].iloc[0],
        "sargan": theirs.sargan.stat,
        "sargan_p": theirs.sargan.pval,
        "heterogeneity": theirs.basmann.stat / (len(snps) - 1),
        "hausman_p": control_function.pvalues[-1],
        **dict(zip(("tsls", "tsls_se", "liml", "liml_se"), (*beta_and_se(theirs), *liml), strict=True)),
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-7, abs=0)


def anderson_rubin_both_ways(cohort, snps):
    ours = iv_tests.anderson_rubin(reduced_form(cohort.moments(), snps), 0.9)
    theirs = ivmodels.tests.inverse_anderson_rubin_test(
        cohort.genotypes[:, snps], cohort.x[:, None], cohort.y, 0.1, C=cohort.covariates[:, 1:], critical_values="f"
    )
    return ours, theirs


def test_the_anderson_rubin_set_equals_ivmodels_in_each_of_its_shapes():
    shapes = set()
    for seed, size, snps in [(s, size, snps) for s in range(6) for size in (0.1, 1) for snps in ([0, 1], [0, 4])]:
        ours, theirs = anderson_rubin_both_ways(simulate(seed, n=300, size=size), snps)
        shapes.add((ours["ar_empty"], ours["ar_unbounded"], "ar_gap_low" in ours))
        ends = [value for name, value in ours.items() if name.endswith(("low", "high")) and np.isfinite(value)]
        for b in [*np.linspace(-20, 20, 41), -1e6, 1e6, *(end + step for end in ends for step in (-1e-6, 1e-6))]:
            inside = ours["ar_low"] <= b <= ours["ar_high"] and not ours.get("ar_gap_low", b) < b < ours.get(
                "ar_gap_high", b
            )
            assert inside == (theirs(np.array([b])) <= 0)
    assert len(shapes) == 4


def test_the_tests_have_their_level_and_the_detectable_effect_its_power():
    rng, n, rows = np.random.default_rng(8), 400, []
    for _ in range(1500):
        genotypes = rng.normal(size=(n, 4))
        x, noise = genotypes.sum(axis=1) * 0.4 + rng.normal(size=n), rng.normal(size=n)
        effect = iv_tests.detectable_effect(1 / np.sqrt(n * 4 * 0.4**2), 0.95)
        data = np.column_stack([genotypes, x, effect * x + noise])
        form = regress(data.T @ data, n)
        tests = iv_tests.overidentification(form, n) | iv_tests.wu_hausman(form)
        p = [
            tests["sargan_p"],
            tests["heterogeneity_p"],
            tests["hausman_p"],
            form.tsls_estimate("estimated", 0.95, ()).p,
        ]
        rows.append(p)
    assert (np.array(rows) < 0.05).mean(axis=0) == pytest.approx([0.05, 0.05, 0.05, 0.8], abs=0.025)

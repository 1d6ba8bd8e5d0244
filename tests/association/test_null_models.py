"""The scan of diseases, follow-up times and relatives."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from prebim_core.association import scan
from prebim_core.association.joint_test import JointTest
from prebim_core.association.saddlepoint import Saddlepoint
from prebim_core.cohort.families import relationship
from prebim_core.cohort.null_model import with_model
from prebim_core.io.genotypes.subset import Calls
from prebim_core.traits import Trait
from tests.instruments.cohorts import InMemory, draw_calls, imputed, make_design


def scan_all(genotypes, designs, p):
    return scan.scan_file(genotypes, np.arange(genotypes.n_variants), [lambda d=d: d for d in designs], p)


def exact(genotypes, design):
    rows = np.arange(genotypes.n_variants)
    return JointTest(Calls([genotypes], design.samples), design).run(0 * rows, rows, "")


def with_disease(samples, x, cases, covariate, times=None):
    """With `x` None, the disease alone."""
    design = make_design(samples, np.c_[cases] if x is None else np.c_[x, cases], covariate)
    disease = Trait("D", scale="log_odds" if times is None else "log_hazard")
    times = None if times is None else np.broadcast_to(times[:, None], design.traits.shape)
    return with_model(replace(design, times=times, **({"x": disease, "y": None} if x is None else {"y": disease})))


@pytest.mark.parametrize("scale", ["log_odds", "log_hazard"])
def test_the_saddlepoint_follows_a_tail_that_is_far_from_normal(scale):
    """The exact distribution of the score of 60 and 540 carriers with dosages near 2 and 1, by convolution."""
    rng, n, mu = np.random.default_rng(0), 10_000, 0.005
    steps = np.r_[rng.integers(17, 21, 60), rng.integers(7, 14, 540), np.zeros(n - 600, int)]  # tenths
    count = (
        stats.binom(np.bincount(steps)[:, None], mu)
        if scale == "log_odds"
        else stats.poisson(mu * np.bincount(steps)[:, None])
    )
    pmf, size = count.pmf(np.arange(120)), 1 << 14
    # The mean dosage is subtracted, so each case of any dosage also moves the score down. The grid is in 1/200ths.
    moves = np.rint(20 * (np.arange(21) - steps.mean())).astype(int)
    spectrum = np.prod(
        [
            np.fft.rfft(np.bincount(move * np.arange(120) % size, own, size))
            for move, own in zip(moves, pmf, strict=True)
        ],
        axis=0,
    )
    tail = np.fft.irfft(spectrum)[: size // 2][::-1].cumsum()[::-1]
    saddlepoint, sd = Saddlepoint(np.full(n, mu), np.full((n, 1), n**-0.5), scale), np.sqrt(n * mu * steps.var() / 100)
    for z in (3, 5, 7):
        expected = tail[round(200 * z * sd)]
        assert stats.norm.sf(saddlepoint.z(steps / 10, z * sd)) == pytest.approx(expected, rel=0.15)
        assert saddlepoint.z(2 - steps / 10, -z * sd) == pytest.approx(-saddlepoint.z(steps / 10, z * sd))
        assert stats.norm.sf(z) < expected / 3


@pytest.mark.parametrize("scale", ["log_odds", "log_hazard"])
def test_the_saddlepoint_is_finite_up_to_the_greatest_score(scale):
    n = 2_000
    for carriers, mu in product((1, 3, 1_000), (1e-9, 0.005, 0.5)):
        calls = (np.arange(n) < carriers) * 1.0
        saddlepoint = Saddlepoint(np.full(n, mu), np.full((n, 1), n**-0.5), scale)
        z = [saddlepoint.z(calls, share * carriers * (1 - mu) * (1 - carriers / n)) for share in (-1, 0, 0.5, 1, 1.5)]
        assert np.isfinite(z).all() and z[1] == 0 < z[3]


@pytest.mark.parametrize("kind", ["disease", "follow-up", "disease alone"])
def test_the_type_i_error_holds_at_one_case_in_200(kind):
    rng, n, m, draws, p = np.random.default_rng(1), 6_000, 2_000, 25, 2e-3
    genotypes = InMemory(rng.binomial(2, rng.uniform(0.01, 0.1, (m, 1)), (m, n)))
    genotypes.packed = genotypes.packed(slice(None)).__getitem__
    designs, age = [], rng.normal(size=n)
    for _ in range(draws):
        x = rng.normal(size=n)
        onset = rng.exponential(np.exp(-0.5 * age - 0.5 * x)) * 250
        times = np.minimum(onset, 1) if kind == "follow-up" else None
        designs.append(with_disease(genotypes.samples, None if "alone" in kind else x, onset < 1, age, times))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scan, "SCREEN_FROM", 0)
        corrected = sum(len(found.row) for found in scan_all(genotypes, designs, p))
        plain = sum(len(found.row) for found in scan_all(genotypes, [replace(d, model=None) for d in designs], p))
    # Correcting only ever lowers a statistic, so with so few cases the thin tail is lost: up to half of the error.
    assert 0.35 < corrected / (m * draws * p) < 1.25 and plain > 1.5 * m * draws * p


def test_a_common_diseases_hits_are_those_of_logistic_regression():
    rng, n = np.random.default_rng(2), 4_000
    genotypes, age = InMemory(draw_calls(rng, 30, n)), rng.normal(size=n)
    calls = imputed(genotypes.calls)
    cases = rng.logistic(size=n) < -1 + age + np.linspace(0.1, 0.35, 5) @ (calls[:5] - 1)
    design = with_disease(genotypes.samples, None, cases, age)
    null = sm.Logit(cases, design.basis).fit(disp=0).llf
    fits = [sm.Logit(cases, np.c_[own, design.basis]).fit(disp=0) for own in calls]
    z = np.sqrt([2 * (fit.llf - null) for fit in fits])
    (found,) = scan_all(genotypes, [design], 1)
    np.testing.assert_allclose(stats.norm.isf(np.exp(-found.chi2 / 2) / 2), z, rtol=0.04, atol=0.02)
    np.testing.assert_allclose(
        exact(genotypes, design).beta[:, 0], [fit.params[0] for fit in fits], rtol=0.1, atol=0.01
    )


@pytest.fixture(scope="module")
def siblings():
    """Sibships of three, scattered over the file, with traits that the genes of all chromosomes and the home act on."""
    rng, m, n = np.random.default_rng(3), 1_000, 600
    family, frequency = rng.permutation(n) // 3, rng.uniform(0.1, 0.9, (m, 1, 1))
    parents = (rng.random((m, n // 3, 4)) < frequency)[:, family]
    calls = np.take_along_axis(parents, rng.integers(0, 2, (m, n, 2)) + np.array([0, 2]), axis=2).sum(axis=2)
    traits = calls[:500].T @ rng.normal(0, 0.1, (500, 2)) + rng.normal(0, 0.5, (n, 2))
    traits[:, 0] += 1.5 * calls[0]
    genotypes = InMemory(calls)
    return genotypes, replace(make_design(genotypes.samples, traits, rng.normal(size=(n, 2))), families=family)


def test_within_families_the_test_is_that_with_a_dummy_for_each_sibship(siblings, monkeypatch):
    genotypes, design = siblings
    families = np.where(design.families < 20, -1, design.families)
    kept, within = families >= 0, with_model(replace(design, families=families), "within_family")
    monkeypatch.setattr(scan, "SCREEN_FROM", 0)
    (found,), listed = scan_all(genotypes, [within], 1), exact(genotypes, within)
    others = np.c_[design.basis[kept, 1:], families[kept, None] == np.unique(families[kept])]
    for j in range(5):
        fit = sm.OLS(genotypes.calls[j, kept].astype(float), np.c_[design.traits[kept], others]).fit()
        assert found.chi2[j] == pytest.approx(-2 * np.log(fit.f_test("x1 = 0, x2 = 0").pvalue), rel=1e-6)
    np.testing.assert_allclose(listed.chi2, found.chi2, rtol=1e-9)


@pytest.mark.parametrize("screen_from", [0, np.inf])
def test_the_mixed_model_takes_the_inflation_off_chromosomes_without_effects(siblings, monkeypatch, screen_from):
    genotypes, design = siblings
    mixed = with_model(design, "mixed_model", relationship([genotypes], [np.arange(1_000)], design.samples, None))
    plain, modelled = exact(genotypes, design).chi2, exact(genotypes, mixed).chi2
    assert plain[500:].mean() / 2 > 1.3 and modelled[500:].mean() / 2 == pytest.approx(1, abs=0.15)
    with_own = exact(genotypes, replace(mixed, model=replace(mixed.model, by_chromosome={}))).chi2
    assert modelled[:500].mean() > 1.1 * with_own[:500].mean()
    monkeypatch.setattr(scan, "SCREEN_FROM", screen_from)
    (found,) = scan_all(genotypes, [mixed], 0.01)
    assert found.row.tolist() == np.flatnonzero(modelled >= -2 * np.log(0.01)).tolist() and found.row[0] == 0
    np.testing.assert_allclose(found.chi2, modelled[found.row], rtol=1e-9)

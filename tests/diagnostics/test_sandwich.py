"""The widening that needs no folds."""

import numpy as np
import pytest
from linearmodels.iv import IV2SLS

import prebim_core as pb
from prebim_core.cohort.heteroskedasticity import FourthMoments
from prebim_core.diagnostics.resampling import widened
from prebim_core.methods.iv import reduced_form
from prebim_core.moments import Moments

VALID = range(8)
ERRORS = {
    "normal": lambda error, score, genotypes: error,
    "grows with the score": lambda error, score, genotypes: error * np.exp(0.4 * score),
    "largest at both ends": lambda error, score, genotypes: error * score,
    "one SNP's": lambda error, score, genotypes: error * (1 + 2 * (genotypes[:, 0] == 2)),
}


def cohort(rng, errors, n):
    """Eight valid SNPs for an effect of 0.3, four that act on Y alone, and two that act on both."""
    genotypes = rng.binomial(2, 0.3, (n, 14))
    score, error = (genotypes[:, :8] - 0.6).sum(axis=1) / 3.36**0.5, rng.normal(size=n)
    x = 0.6 * score + genotypes[:, 12:] @ [0.3, 0.3] + 0.5 * error + rng.normal(size=n)
    y = 0.3 * x + genotypes[:, 8:] @ [0.3, 0.3, 0.3, 0.3, 0.3, -0.4] + ERRORS[errors](error, score, genotypes)
    return genotypes, x, y


def estimates(genotypes, x, y):
    rows = np.column_stack([genotypes, x, y])
    rows -= rows.mean(axis=0)
    fourth = FourthMoments(rows.T @ rows, len(x))
    moments = Moments(rows.T @ rows, len(x), excess_products=fourth.finish(fourth.sums(rows)))
    plain = reduced_form(moments).restrict(VALID).tsls_estimate("identified", 0.95, VALID)
    return plain, widened(moments, plain, "x_to_y", 0.95)


@pytest.mark.parametrize("errors", ERRORS)
def test_the_sandwich_is_that_of_linearmodels(errors):
    genotypes, x, y = cohort(np.random.default_rng(1), errors, 10_000)
    model = IV2SLS(y, np.column_stack([np.ones(len(x)), genotypes[:, 8:]]), x, genotypes[:, :8])
    robust, plain = (model.fit(cov_type=kind).std_errors.iloc[-1] for kind in ("robust", "unadjusted"))
    assert estimates(genotypes, x, y)[1].details["sandwich_ratio"] == pytest.approx(robust / plain, rel=0.02)


@pytest.mark.parametrize("errors", ["normal", "largest at both ends"])
def test_the_widened_interval_covers_and_is_hardly_widened_without_cause(errors):
    rng = np.random.default_rng(2)
    found = [estimates(*cohort(rng, errors, 1500)) for _ in range(300)]
    plain, wide = np.mean([[e.ci_low < 0.3 < e.ci_high for e in pair] for pair in found], axis=0)
    assert 0.92 < wide < 0.98
    assert np.mean([b.se / a.se for a, b in found]) < 1.01 if errors == "normal" else plain < 0.85


def test_no_seed_or_order_of_the_samples_changes_the_interval():
    rng = np.random.default_rng(3)
    genotypes, x, y = cohort(rng, "largest at both ends", 5000)
    found = [
        pb.fit(genotypes[order], x[order], y[order], methods=["prebim-mix"], seed=seed).fits["prebim-mix"]
        for seed, order in ((1, np.arange(5000)), (2, rng.permutation(5000)))
    ]
    first, second = (each.estimates["x_to_y"] for each in found)
    assert first.details["interval_widening"] > 1.2
    assert (second.ci_low, second.ci_high) == pytest.approx((first.ci_low, first.ci_high), rel=1e-8)

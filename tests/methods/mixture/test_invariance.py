"""What must not matter: which trait is called X, the SNPs' order, the counted allele, and the traits' units."""

from dataclasses import replace

import numpy as np
import pytest

from prebim_core.moments import Moments
from tests.methods.mixture.draws import draw, fit

EXACT = {"rel": 1e-8, "abs": 1e-12, "nan_ok": True}
CELLS = [
    "main/S(2,2,6) n=2000",
    "correlated/S(4,4,10) n=5000",
    "small/S(3,3,8) n=200",
    "direction-unknown/S(3,0,8) n=2000",
    "biobank/crowded",
    "biobank/confounder",
    "biobank/wide",
    "discovery/per-trait",
]
OTHER = {"both": "both", "x_to_y": "y_to_x", "y_to_x": "x_to_y"}


def assert_same(ours, theirs, factor=1.0, order=slice(None)):
    """`theirs` has effects `factor` times as large, and its SNPs in `order`."""
    assert (theirs.status, theirs.reason) == (ours.status, ours.reason)
    expected = [ours.beta * factor, ours.se * abs(factor), *sorted([ours.ci_low * factor, ours.ci_high * factor])]
    assert [theirs.beta, theirs.se, theirs.ci_low, theirs.ci_high] == pytest.approx(expected, **EXACT)
    assert [theirs.support, theirs.p] == pytest.approx([ours.support, ours.p], abs=1e-8, nan_ok=True)
    assert theirs.membership == pytest.approx(ours.membership[order], abs=1e-8)


def assert_mirrored(ours, theirs):
    for direction, estimate in ours.estimates.items():
        assert_same(estimate, theirs.estimates[OTHER[direction]])
    assert [line.snps for line in theirs.further_lines] == [line.snps for line in ours.further_lines]
    slopes = [1 / line.slope for line in ours.further_lines]
    assert [line.slope for line in theirs.further_lines] == pytest.approx(slopes, **EXACT)


@pytest.mark.parametrize("directions", ["both", "x_to_y"])
@pytest.mark.parametrize("cell", CELLS)
def test_swapping_the_traits_mirrors_the_result(cell, directions):
    moments = draw(cell).data.without_folds()
    assert_mirrored(fit(moments, directions), fit(moments.swapped(), OTHER[directions]))


def test_swapping_the_traits_mirrors_a_fit_of_summaries():
    data = draw("two-sample/confounder").data
    swapped = replace(data, beta_x=data.beta_y, se_x=data.se_y, beta_y=data.beta_x, se_y=data.se_x)
    assert_mirrored(fit(data), fit(swapped))


@pytest.mark.parametrize("cell", CELLS)
def test_order_alleles_and_units_do_not_matter(cell):
    moments, rng = draw(cell, seed=1).data.without_folds(), np.random.default_rng(2)
    order = rng.permutation(moments.n_snps)
    scale = np.r_[rng.choice([-1, 1], moments.n_snps), 1e4, -3e-3]
    changed = Moments(moments.subset(order).cross_products * np.outer(scale, scale), moments.n)
    ours, theirs = fit(moments).estimates, fit(changed).estimates
    assert_same(ours["x_to_y"], theirs["x_to_y"], scale[-1] / scale[-2], order)
    assert_same(ours["y_to_x"], theirs["y_to_x"], scale[-2] / scale[-1], order)


def test_a_summary_row_may_be_for_either_allele_and_any_frequency():
    data, rng = draw("two-sample/balanced").data, np.random.default_rng(3)
    size = rng.uniform(0.2, 5, len(data.beta_x))
    signed = size * rng.choice([-1, 1], len(size))
    changed = replace(
        data, beta_x=data.beta_x * signed, se_x=data.se_x * size, beta_y=data.beta_y * signed, se_y=data.se_y * size
    )
    for ours, theirs in zip(fit(data).estimates.values(), fit(changed).estimates.values(), strict=True):
        assert_same(ours, theirs)

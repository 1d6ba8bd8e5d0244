"""The simulated data are what they are said to be."""

import numpy as np
import pytest

from prebim_core.accuracy.run import oracle
from prebim_core.accuracy.scenarios import GENOME_WIDE_JOINT, Biobank, Discovery, Paper, TwoSample, wishart_folds
from prebim_core.estimates import Settings
from prebim_core.methods.iv import correlations
from prebim_core.methods.mixture.whitening import from_moments
from prebim_core.moments import FOLDS


def test_wishart_folds_vary_as_products_of_normal_rows_do():
    rng, rows = np.random.default_rng(1), 50
    folds = np.concatenate([wishart_folds(rng, 3, rows * FOLDS) for _ in range(200)])
    assert folds.mean(axis=0) == pytest.approx(rows * np.eye(3), abs=0.6)
    assert folds.var(axis=0) == pytest.approx(rows * (1 + np.eye(3)), rel=0.1)


@pytest.mark.parametrize(
    "scenario",
    [
        Paper(3, 2, 8, 2000),
        Paper(3, 3, 8, 2000, ld=0.5),
        Biobank(6, 4, 5, "both up"),
        Biobank(6, 4, 5, ld=-0.5),
        TwoSample(Biobank(6, 4, 5)),
    ],
    ids=["paper", "correlated", "biobank", "linked", "two-sample"],
)
def test_the_oracle_s_errors_are_standard_normal(scenario):
    """So the effects and the valid SNPs that a draw names are the true ones."""
    rng, z = np.random.default_rng(2), []
    for _ in range(150):
        draw = scenario.draw(rng)
        estimates = oracle(draw, Settings()).estimates.values()
        z.append([(e.beta - truth) / e.se for e, truth in zip(estimates, draw.effects, strict=True)])
    assert np.mean(z, axis=0) == pytest.approx(0, abs=0.35)
    assert np.std(z, axis=0) == pytest.approx(1, abs=0.2)


def test_the_paper_s_draws_meet_assumption_3():
    rng = np.random.default_rng(3)
    for _ in range(50):
        draw = Paper(2, 2, 6, 200).draw(rng)
        square_x, square_y = draw.data.cross_products.diagonal()[-2:]
        assert draw.effects[0] ** 2 * square_x < square_y and draw.effects[1] ** 2 * square_y < square_x


def test_only_neighbours_of_one_direction_are_correlated():
    moments = Paper(3, 2, 7, 10_000, ld=0.5).draw(np.random.default_rng(4)).data
    neighbours = np.diag(correlations(moments.cross_products)[:7, :7], 1)
    assert neighbours == pytest.approx([0.5, 0.5, 0, 0.5, 0, 0], abs=0.04)


def test_discovered_snps_pass_the_joint_test_in_the_analysed_sample():
    draw = Discovery(50, loci=100).draw(np.random.default_rng(5))
    assert draw.data.selected_in_sample
    assert GENOME_WIDE_JOINT * 0.9999 < from_moments(draw.data).chi2.min() < GENOME_WIDE_JOINT * 1.1

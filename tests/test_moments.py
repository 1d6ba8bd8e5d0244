import numpy as np
import pandas as pd
import pytest

from prebim_core import InputError, Moments
from tests.analysis.cohorts import simulate


@pytest.fixture(scope="module")
def products():
    rows = np.random.default_rng(0).normal(size=(50, 4))
    rows -= rows.mean(axis=0)
    return rows.T @ rows


def test_names_are_optional(products):
    assert list(Moments(products, 50).variants.snp) == ["G1", "G2"]
    assert list(Moments(products.tolist(), 50.0, names=["a", "b"]).variants.snp) == ["a", "b"]
    labelled = Moments(pd.DataFrame(products, columns=["a", "b", "bmi", "sbp"]), np.int32(50))
    assert (list(labelled.variants.snp), labelled.x.name, labelled.y.name) == (["a", "b"], "bmi", "sbp")


def changed(matrix, row, column, value):
    matrix = matrix.copy()
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda c: Moments(c[:3], 50), "must be square"),
        (lambda c: Moments("text", 50), "real numbers"),
        (lambda c: Moments(changed(c, 0, 1, np.nan), 50), r"\[0, 1\] is nan"),
        (lambda c: Moments(changed(c, 0, 1, 30), 50), "not symmetric"),
        (lambda c: Moments(changed(changed(c, 0, 1, 900), 1, 0, 900), 50), "semidefinite"),
        (lambda c: Moments(changed(c, 3, 3, 0), 50), '"Y" .* does not vary'),
        (lambda c: Moments(c, 50.5), "whole number"),
        (lambda c: Moments(c, 1), "no variation"),
        (lambda c: Moments(c, 50, names=["a"]), "names must list the 2 SNPs"),
        (lambda c: Moments(c, 50, folds=[c, c]), "do not sum"),
        (lambda c: Moments(c, 50, folds=[c / 2, c / 2], fold_sizes=[20, 20]), "sum to n"),
        (lambda c: Moments(c, 50, eaf=[0.2, 1.5]), "frequencies"),
    ],
)
def test_impossible_moments_are_refused(products, build, message):
    with pytest.raises(InputError, match=message):
        build(products)


def test_a_subset_is_the_moments_of_those_snps():
    people = simulate(400)
    ours, theirs = people.moments().subset([5, 0, 2]), people.snps([5, 0, 2]).moments()
    np.testing.assert_allclose(ours.folds, theirs.folds, atol=1e-10)
    np.testing.assert_allclose(ours.eaf, theirs.eaf)
    assert list(ours.variants.snp) == ["rs6", "rs1", "rs3"]


def test_swapping_exchanges_the_traits():
    moments = simulate(400).moments()
    swapped = moments.swapped()
    assert (swapped.x.name, swapped.y.name) == ("sbp", "bmi")
    assert swapped.folds[3, 0, -2] == moments.folds[3, 0, -1]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.kernels import ld, ld_kernel
from prebim_core.kernels.packed import pack
from tests.instruments.cohorts import draw_calls


@given(st.integers(1, 300), st.integers(0, 99))
def test_both_versions_count_the_pairs_of_genotypes(n, seed):
    calls = np.nan_to_num(draw_calls(np.random.default_rng(seed), 4, n, missing=0.2), nan=-1).astype(np.int8)
    packed = pack(np.pad(calls, [(0, 0), (0, -n % 4)], constant_values=-1))
    expected = [[[((calls[0] == i) & (other == j)).sum() for j in range(3)] for i in range(3)] for other in calls[1:]]
    for version in (ld, ld_kernel):
        np.testing.assert_array_equal(version.pair_tables(packed[0], list(packed[1:])), expected)


@given(st.lists(st.integers(0, 40), min_size=9, max_size=9))
def test_r2_is_a_share_and_ignores_the_order_of_variants_and_alleles(counts):
    table = np.reshape(counts, (3, 3))
    r2 = ld.haplotype_r2(np.array([table, table.T, table[::-1], table[:, ::-1]]))
    assert 0 <= r2[0] <= 1 + 1e-12
    np.testing.assert_allclose(r2, r2[0], atol=1e-5)


def test_r2_of_known_tables():
    independent, constant = np.outer([9, 6, 1], [1, 2, 1]), np.outer([1, 0, 0], [5, 3, 1])
    # Random pairs of the haplotypes 00, 01, 10, 11 with frequencies 0.4, 0.1, 0.2, 0.3.
    linked = np.array([[16, 8, 1], [16, 28, 6], [4, 12, 9]])
    found = ld.haplotype_r2(np.array([np.diag([50, 30, 2]), independent, constant, 0 * constant, linked]))
    assert found == pytest.approx([1, 0, 0, 0, 0.1**2 / (0.5 * 0.5 * 0.6 * 0.4)], abs=1e-10)

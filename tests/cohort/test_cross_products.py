import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.cohort import snp_blocks
from prebim_core.cohort.cross_products import accumulate, assign_folds
from tests.analysis.cohorts import residuals, simulate


def sums_of(calls, traits, covariates, threads=1):
    basis = np.linalg.qr(np.column_stack([np.ones(len(calls)), covariates]))[0]
    return accumulate(lambda rows: calls[rows], calls.shape[1], traits - traits.mean(axis=0), basis, 1, threads=threads)


@given(st.integers(20, 200), st.integers(0, 6), st.integers(0, 3), st.sampled_from([0, 0.2]), st.integers(1, 900))
def test_folds_equal_the_plain_products_of_imputed_residuals(n, m, k, missing, block_cells):
    rng = np.random.default_rng(n)
    calls, traits, covariates = (
        rng.integers(0, 3, (n, m)).astype(float),
        rng.normal(size=(n, 2)),
        rng.normal(size=(n, k)),
    )
    calls[rng.random((n, m)) < missing] = np.nan
    before = calls.copy()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(snp_blocks, "BLOCK_CELLS", block_cells + 10 * m + 20)
        sums = sums_of(calls, traits, covariates)
    rows = residuals(np.column_stack([np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls), traits]), covariates)
    fold = assign_folds(n, 1)
    np.testing.assert_allclose(sums.folds, [rows[fold == f].T @ rows[fold == f] for f in range(20)], atol=1e-10)
    np.testing.assert_allclose(sums.total, rows.T @ rows, atol=1e-10)
    np.testing.assert_array_equal(calls, before)
    assert np.ptp(sums.fold_sizes) <= 1


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 9000)
    people = simulate(3000, valid=10)
    people.calls[::17, 3] = np.nan
    traits = np.column_stack([people.x, people.y])
    assert (
        len({sums_of(people.calls, traits, people.covariates, threads).folds.tobytes() for threads in (1, 2, 5)}) == 1
    )


def test_snps_without_information_get_exact_zeros():
    people = simulate(500)
    calls = people.calls.copy()
    calls[:, 0], calls[:, 1], calls[:, 2] = 2, np.nan, people.covariates[:, 1]
    sums = sums_of(calls, np.column_stack([people.x, people.y]), people.covariates)
    assert not sums.total[:3].any() and not sums.folds[:, :, :3].any()
    assert sums.total[3, 3] > 0 and np.isnan(sums.means[1])


def test_a_huge_offset_costs_no_digits():
    people = simulate(2000)
    traits = np.round(np.column_stack([people.x, people.y]) * 64) / 64  # so that adding the offset rounds nothing
    plain, shifted = (sums_of(people.calls, traits + offset, people.covariates).total for offset in (0, 2.0**44))
    np.testing.assert_allclose(shifted, plain, rtol=1e-11, atol=1e-10)


def test_the_folds_of_a_seed_never_change():
    """Moments files and published jackknives rest on them."""
    assert assign_folds(100, 1)[:8].tolist() == [13, 1, 15, 9, 16, 19, 5, 15]
    assert assign_folds(100, 2)[:8].tolist() != assign_folds(100, 1)[:8].tolist()

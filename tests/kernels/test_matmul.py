import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.kernels.matmul import ROUNDING, Stripes
from tests.instruments.cohorts import InMemory, draw_calls


def compare_with_numpy(n, m, n_columns, share, seed):
    rng = np.random.default_rng(seed)
    calls = draw_calls(rng, m, n, missing=rng.choice([0, 0.02, 0.9]))
    chosen = np.union1d(np.flatnonzero(rng.random(n) < share), [n - 1])
    packed = InMemory(calls).packed(slice(None))
    stripes, rows = Stripes.covering(rng.permutation(chosen), 4 * packed.shape[1]), rng.permutation(m)
    np.testing.assert_array_equal(stripes.columns, chosen)

    matrix = rng.standard_cauchy((len(chosen), n_columns))
    dosages = (calls * rng.random(calls.shape)).astype(np.float32)
    for stored, values in ((packed, calls), (dosages, dosages.astype(float))):
        values = values[rows][:, chosen]
        sums = [np.isfinite(values).sum(axis=1), np.nansum(values, axis=1), np.nansum(values**2, axis=1)]
        np.testing.assert_allclose(stripes.sums(stored, rows).T, sums, rtol=1e-13)
        means = rng.uniform(0, 2, m).astype(np.float32).astype(float)
        centred = np.nan_to_num(values - means[:, None])
        error = stripes.project(stored, rows, means, stripes.arrange(matrix))[:, :n_columns] - centred @ matrix
        lengths = np.outer(np.linalg.norm(centred, axis=1), np.linalg.norm(matrix, axis=0))
        assert (np.abs(error) <= ROUNDING * lengths).all()


@given(
    st.integers(509, 3000), st.integers(1, 70), st.integers(1, 9), st.sampled_from([0.001, 0.5, 1]), st.integers(0, 99)
)
def test_the_kernels_equal_numpy(n, m, n_columns, share, seed):
    compare_with_numpy(n, m, n_columns, share, seed)


@pytest.mark.parametrize("n", [509, 512, 513, 1023, 1025, 1054, 17_003])
def test_the_kernels_equal_numpy_at_the_edges_of_stripes(n):
    compare_with_numpy(n, 5, 3, 1, seed=n)


def test_the_kernels_equal_numpy_on_a_processor_without_avx2():
    code = "from tests.kernels.test_matmul import compare_with_numpy; compare_with_numpy(1301, 7, 5, 0.8, 0)"
    environment = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)


def test_reading_beyond_the_calls_is_refused():
    stripes = Stripes.covering(np.arange(1000), 1000)
    for shape, row in (((3, 249), 0), ((3, 250), 3)):
        with pytest.raises(IndexError):
            stripes.sums(np.zeros(shape, np.uint8), np.array([row]))

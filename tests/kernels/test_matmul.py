import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.kernels.matmul import ROUNDING, Stripes, centred_values
from tests.instruments.cohorts import InMemory, draw_calls, imputed


def compare_with_numpy(n, m, n_columns, share, seed):
    rng = np.random.default_rng(seed)
    calls = draw_calls(rng, m, n, missing=rng.choice([0, 0.02, 0.9]))
    chosen = np.union1d(np.flatnonzero(rng.random(n) < share), [n - 1])
    packed = InMemory(calls).packed(slice(None))
    stripes, rows = Stripes.covering(rng.permutation(chosen), 4 * packed.shape[1]), rng.permutation(m)
    np.testing.assert_array_equal(stripes.columns, chosen)

    calls = calls[rows][:, chosen]
    counts = stripes.count(packed, rows)
    np.testing.assert_array_equal(counts.T, np.sum([calls == 2, np.isnan(calls), calls == 1, calls == 0], axis=2))

    centred, values = imputed(calls) - imputed(calls).mean(axis=1, keepdims=True), centred_values(counts)
    matrix = rng.standard_cauchy((len(chosen), n_columns))
    error = stripes.project(packed, rows, values, stripes.arrange(matrix))[:, :n_columns] - centred @ matrix
    lengths = np.outer(np.linalg.norm(centred, axis=1), np.linalg.norm(matrix, axis=0))
    assert (np.abs(error) <= ROUNDING * lengths + 1e-9).all()

    factors = np.asfortranarray(rng.normal(size=(m, n_columns)))
    combined = stripes.collect(stripes.combine(packed[rows], values, factors), n_columns)
    np.testing.assert_allclose(combined, centred.T @ factors, atol=1e-4)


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
            stripes.count(np.zeros(shape, np.uint8), np.array([row]))

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from prebim_core.kernels.lookup import COLUMNS, TILE, Tiles
from tests.instruments.cohorts import InMemory, draw_calls


@settings(max_examples=20)
@given(
    st.integers(1, 70),
    st.sampled_from([30, TILE - 1, TILE, TILE + 1, 5_001]),
    st.sampled_from([0, 0.02, 0.9, 1]),
    st.integers(0, 99),
)
def test_both_products_equal_numpy(m, n, missing, seed):
    rng = np.random.default_rng(seed)
    calls, means, samples = draw_calls(rng, m, n, missing), rng.uniform(0, 2, m), rng.permutation(n)[: n * 4 // 5]
    packed, centred = InMemory(calls).packed(slice(None)), np.nan_to_num(calls - means[:, None])[:, samples]
    tiles = Tiles(m, samples, 4 * packed.shape[1])
    tiles.fill(slice(0, m), packed, means)
    parts = [slice(0, 1), slice(1, tiles.n_tiles)]

    matrix = rng.normal(1, 1, (len(samples), 11))
    product = sum(tiles.times(tiles.arrange(matrix), part) for part in parts)
    np.testing.assert_allclose(product[:m, :11], centred @ matrix, atol=2e-6 * n)

    factors, out = np.zeros((tiles.n_variants, COLUMNS), np.float32), tiles.zeros()
    factors[:m] = rng.normal(size=(m, COLUMNS))
    for part in parts:
        tiles.add_transposed_times(factors, out, part)
    np.testing.assert_allclose(tiles.collect(out), centred.T @ factors[:m], atol=1e-4)

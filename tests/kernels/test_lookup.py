import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prebim_core.kernels.lookup import COLUMNS, TILE, WORD, Tiles, in_order, tiled
from prebim_core.kernels.packed import pack
from tests.instruments.cohorts import draw_calls


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(1, 3), st.sampled_from([0, 0.02, 0.9, 1]), st.integers(0, 99))
def test_both_products_equal_numpy(n_words, n_tiles, missing, seed):
    rng, m, n = np.random.default_rng(seed), n_words * WORD, n_tiles * TILE
    calls, means, chosen = draw_calls(rng, m, n, missing), rng.uniform(0, 2, m), rng.random(n) < 0.8
    words, mask = (
        pack(own).view(np.uint64) for own in (np.nan_to_num(calls, nan=-1).astype(np.int8), 2 * ~chosen[None])
    )
    tiles, centred = Tiles(words, mask[0], means), np.nan_to_num(calls - means[:, None])[:, chosen]
    parts, samples = [slice(0, 1), slice(1, n_tiles)], np.flatnonzero(chosen)

    matrix = rng.normal(1, 1, (len(samples), 11))
    product = sum(tiles.times(tiled(matrix, samples, n_tiles), part) for part in parts)
    np.testing.assert_allclose(product[:, :11], centred @ matrix, atol=2e-6 * n)

    factors, out = rng.normal(size=(m, COLUMNS)).astype(np.float32), tiled(matrix[:0], samples[:0], n_tiles)
    for part in parts:
        tiles.add_transposed_times(factors, out, part)
    np.testing.assert_allclose(in_order(out)[chosen], centred.T @ factors, atol=1e-4)


def test_partial_tiles_are_refused():
    with pytest.raises(IndexError):
        Tiles(np.zeros((WORD, 3), np.uint64), np.zeros(3, np.uint64), np.zeros(WORD))

import numpy as np
import pytest

from prebim_core.cohort import snp_blocks
from tests.cohort.models import X, Y, design_for, moments_for


def warnings_for(calls, levels):
    traits = np.random.default_rng(2).normal(size=(2, len(calls)))
    indicators = {f"batch={level}": levels == level for level in np.unique(levels)[1:]}
    moments = moments_for(calls, design_for(traits, [X, Y], indicators, categories={"batch": levels}))
    return [note.message for note in moments.notes if note.code == "frequency_differs_by_covariate"]


@pytest.mark.parametrize(("swapped", "frequency"), [(1, 0.2), (3, 0.42), (20, 0.2)])
@pytest.mark.parametrize("n_levels", [2, 12])
def test_alleles_swapped_in_one_batch_are_warned_of(monkeypatch, swapped, frequency, n_levels):
    monkeypatch.setattr(snp_blocks, "BLOCK_CELLS", 20_000)
    rng = np.random.default_rng(1)
    calls, levels = rng.binomial(2, frequency, (6000, 20)).astype(np.float32), rng.integers(0, n_levels, 6000)
    calls[rng.random(calls.shape) < 0.05] = np.nan
    assert not warnings_for(calls, levels)
    calls[levels == 1, :swapped] = 2 - calls[levels == 1, :swapped]
    (message,) = warnings_for(calls, levels)
    assert f'"batch" at {swapped} of the 20 SNPs: G1' in message


def test_drift_small_levels_and_uncalled_batches_are_not():
    rng = np.random.default_rng(1)
    levels = np.minimum(rng.geometric(0.5, 20_000), 13) - 1
    frequency = rng.normal(0.4, np.sqrt(0.01 * 0.24), (13, 40))  # Fst is 0.01, as between northern and southern Europe
    calls = rng.binomial(2, frequency[levels]).astype(float)
    calls[levels == 1, 0] = np.nan
    assert not warnings_for(calls, levels)

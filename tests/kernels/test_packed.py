import numpy as np
import pytest

from prebim_core.kernels.packed import pack, select_samples, unpack
from tests.io.genotypes.filesets import bed_bytes, draw


@pytest.mark.parametrize("n", [1, 2, 3, 4, 33, 127])
def test_packing_gives_the_bytes_of_a_bed(n):
    calls = draw(7, n).calls
    whole = np.nan_to_num(calls, nan=-1).astype(np.int8)
    np.testing.assert_array_equal(pack(whole), bed_bytes(calls))
    np.testing.assert_array_equal(unpack(bed_bytes(calls), n), whole)
    columns = np.random.default_rng(n).integers(n, size=n + 2)
    np.testing.assert_array_equal(select_samples(bed_bytes(calls), columns), bed_bytes(calls[:, columns]))

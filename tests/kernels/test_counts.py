"""The NumPy and the compiled functions, against counts of unpacked calls and exact fractions."""

import os
import subprocess
import sys
from fractions import Fraction
from math import factorial

import numpy as np
import pytest

from prebim_core.kernels import count_kernels as compiled
from prebim_core.kernels import counts as tally
from prebim_core.kernels import hwe, jit
from prebim_core.qc import counts
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.util import store
from tests.io.genotypes.filesets import bed_bytes, draw, written


@pytest.mark.parametrize("version", [tally, compiled])
@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (70, 3), (300, 5), (31, 33), (16, 255), (15, 256), (530, 257), (44, 1001)]
)
def test_counts(version, m, n):
    rng, calls = np.random.default_rng(n), draw(m, n, missing=0.2).calls
    packed = bed_bytes(calls)
    packed[:, -1] |= (rng.integers(256, size=m) << 2 * (n % 4 or 4)).astype(np.uint8)  # the padding may hold anything
    chosen, most_missing = rng.random(n) < 0.8, rng.choice([-1, n // 6, n, n, n], m)
    mask, own = tally.sample_mask(chosen), calls[:, chosen]
    expected = np.column_stack([flags.sum(axis=1) for flags in (np.isnan(own), own == 1, own == 0)])
    np.testing.assert_array_equal(version.count_rows(packed, mask), expected)
    by_row, planes = version.count_rows_and_samples(packed, mask, most_missing)
    np.testing.assert_array_equal(by_row, expected)
    used = calls[expected[:, 0] <= most_missing]
    np.testing.assert_array_equal(tally.by_sample(planes, n).T, [np.isnan(used).sum(axis=0), (used == 1).sum(axis=0)])


@pytest.mark.parametrize("version", [tally, compiled])
def test_a_samples_count_does_not_overflow(version):
    packed, mask = bed_bytes(np.tile([np.nan, 1.0], (1000, 67))), tally.sample_mask(np.ones(134, bool))
    planes = version.count_rows_and_samples(packed, mask, np.full(1000, 134))[1]
    assert tally.by_sample(planes, 134).tolist() == [[1000, 0], [0, 1000]] * 67


@pytest.mark.parametrize("version", [tally, compiled])
def test_sums_of_dosages(version):
    values = np.round(draw(30, 1001, blur=0.4).calls * 2**18) / 2**18
    most_missing = np.random.default_rng(0).choice([-1, 100, 1001], 30)
    sums, of_samples = version.sum_dosages(values.astype(np.float32), most_missing)
    columns = [*(np.abs(values - copies) <= 0.1 + 1e-6 for copies in (2, 1, 0)), ~np.isnan(values), values, values**2]
    np.testing.assert_array_equal(sums.T, np.nansum(columns, axis=2))
    used = values[np.isnan(values).sum(axis=1) <= most_missing]
    np.testing.assert_array_equal(of_samples, [np.isnan(used).sum(axis=0), (np.abs(used - 1) < 0.5).sum(axis=0)])


def exact_hwe(a, h, b):
    def weight(hets):
        shift = (h - hets) // 2
        return Fraction(2**hets, factorial(a + shift) * factorial(hets) * factorial(b + shift))

    weights = [weight(hets) for hets in range(h % 2, h + 2 * min(a, b) + 1, 2)]
    observed = weight(h)
    return float(sum(one for one in weights if one <= observed) / sum(weights))


def test_hardy_weinberg():
    tables = [*np.ndindex(6, 9, 6), (21, 0, 300), (0, 200, 0), (40, 160, 170), (90, 20, 90)]
    np.testing.assert_allclose(hwe.hwe_p(np.array(tables)), [exact_hwe(*table) for table in tables], rtol=1e-12)
    large = np.random.default_rng(0).multinomial(500_000, [0.09, 0.42, 0.49], 21)
    tables = np.vstack([tables, large, [250_000, 0, 250_000]])
    np.testing.assert_array_equal(compiled.hwe_p(tables), hwe.hwe_p(tables))
    assert hwe.hwe_p(tables[-1:]) == 0


@pytest.mark.parametrize(("kind", "blur"), [("bed", 0), ("pgen", 0), ("bgen", 0.4)])
@pytest.mark.parametrize("n_failed", [0, 2, 300])
def test_neither_engine_nor_threads_nor_shortcuts_change_a_bit(tmp_path, monkeypatch, kind, blur, n_failed):
    genotypes = written(tmp_path, draw(40, 1001, missing=0.05, blur=blur).on("1", "1", "X"), kind)
    passed = genotypes.samples.take(np.random.default_rng(0).permutation(1001)[n_failed:])
    plain = counts.count_file(genotypes, 0.05), variant_stats(genotypes, passed)
    monkeypatch.setattr(tally, "COMPILE_FROM_GENOTYPES", 0)
    monkeypatch.setattr(counts, "rows_per_block", lambda *sizes: 17)
    counted = counts.count_file(genotypes, 0.05, threads=3)
    quick = counted, variant_stats(genotypes, passed, counts=counted, threads=3)
    np.testing.assert_equal(store.flatten(quick), store.flatten(plain))


def test_a_later_process_loads_the_kernel_from_the_cache(tmp_path):
    code = (
        "import numpy; from prebim_core.kernels.count_kernels import _hwe_p, hwe_p; "
        "print(hwe_p(numpy.array([[1, 0, 1]]))[0], len(_hwe_p.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)]
    assert [run.split() for run in runs] == [[str(1 / 3), "0"], [str(1 / 3), "1"]]


def test_a_read_only_install_caches_elsewhere(tmp_path, monkeypatch):
    """A file stands where each folder should be made, which stops even root."""
    blocked = tmp_path / "file"
    blocked.touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(jit, "__file__", str(blocked / "jit.py"))
    monkeypatch.setattr(jit.tempfile, "tempdir", str(tmp_path))
    find = jit.cache_folder.__wrapped__
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert find() == tmp_path / "cache" / "prebim"
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    private = find()
    assert private.parent == tmp_path
    private.chmod(0o777)
    assert find() is None

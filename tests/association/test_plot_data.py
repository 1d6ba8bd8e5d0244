import numpy as np
import pytest

from prebim_core.association import plot_data
from prebim_core.association.plot_data import Points


def test_thinning_keeps_each_peak_and_gives_the_same_from_parts():
    rng = np.random.default_rng(0)
    chrom, pos = rng.integers(1, 23, 60_000).astype(str).astype(object), rng.integers(1, 2 * 10**8, 60_000)
    chi2 = rng.chisquare(2, 60_000)
    chi2[:20] = np.geomspace(40, 1e5, 20)
    whole = plot_data.thin([Points(chrom, pos, chi2)])
    assert plot_data.MAX_POINTS / 3 < len(whole.pos) <= plot_data.MAX_POINTS
    assert set(chi2[:20]) <= set(whole.chi2)
    parts = [plot_data.thin([Points(chrom[k], pos[k], chi2[k])]) for k in np.array_split(rng.permutation(60_000), 4)]
    np.testing.assert_array_equal(plot_data.thin(parts).chi2, whole.chi2)


@pytest.mark.parametrize("n", [1, 2, 501, 40_000])
def test_the_histogram_gives_the_median_and_the_qq_plot(n):
    chi2 = 1.3 * np.random.default_rng(n).chisquare(2, n)
    counts = plot_data.add_histograms(plot_data.histogram(chi2[: n // 3]), plot_data.histogram(chi2[n // 3 :]))
    assert plot_data.median(counts) == pytest.approx(np.median(chi2), abs=3e-4)
    expected, observed = plot_data.qq(counts)
    from_top = np.rint(n * 10**-expected + 0.5).astype(int)
    assert (from_top[0], from_top[-1]) == (n, 1)
    np.testing.assert_allclose(10**-observed, np.exp(-np.sort(chi2)[n - from_top] / 2), rtol=2e-3)

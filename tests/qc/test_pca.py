import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from prebim_core.errors import InputError
from prebim_core.io.genotypes.subset import Calls
from prebim_core.qc import pca, standardized
from prebim_core.qc.pca import choose_variants, principal_components
from tests.instruments.cohorts import InMemory, draw_calls, imputed, open_only_fileset


@pytest.fixture(params=["numpy", "kernels"])
def tolerance(request, monkeypatch):
    for name in ("_BLOCK_BYTES", "_PACKED_BYTES", "_TILES_A_TASK"):  # several blocks, for the threads to share
        monkeypatch.setattr(standardized, name, 1)
    if request.param == "kernels":
        monkeypatch.setattr(standardized, "KERNEL_FROM", 0)
    return 1e-5 if request.param == "kernels" else 1e-8


@pytest.fixture(scope="module")
def structured():
    rng = np.random.default_rng(0)
    frequency = rng.uniform(0.25, 0.75, (700, 1)) + rng.normal(size=(700, 4)) * [0.02, 0.04, 0.06, 0.08]
    calls = rng.binomial(2, frequency.clip(0, 1)[:, rng.integers(0, 4, 1101)])
    return InMemory(np.where(rng.random(calls.shape) < 0.02, np.nan, calls))


def frequencies(file, passed):
    return np.nanmean(file.dosages(slice(None))[:, np.isin(file.samples.iid, passed.iid)], axis=1, dtype=float) / 2


def components(files, passed, k=3, **options):
    stats = [SimpleNamespace(eaf=frequencies(file, passed)) for file in files]
    return principal_components(files, [np.arange(file.n_variants) for file in files], stats, passed, k, 1, **options)


def chosen_rows(genotypes, rows=None):
    rows = np.arange(genotypes.n_variants) if rows is None else rows
    return choose_variants(Calls([genotypes], genotypes.samples), [rows], [frequencies(genotypes, genotypes.samples)])[
        1
    ]


def exact_components(calls, k):
    calls = imputed(calls)
    mean = calls.mean(axis=1, keepdims=True)
    _, lengths, vectors = np.linalg.svd((calls - mean) / np.sqrt(mean * (1 - mean / 2)), full_matrices=False)
    vectors = vectors[:k].T
    return lengths[:k] ** 2 / len(calls), vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(k)])


def test_the_components_are_those_of_a_full_decomposition(structured, tolerance):
    passing = np.random.default_rng(1).permutation(1101)[:1050]
    found = components([structured], structured.samples.take(passing))
    eigenvalues, vectors = exact_components(structured.calls[:, passing], 3)
    assert found.n_variants == 700 and found.samples.iid.tolist() == structured.samples.iid[passing].tolist()
    np.testing.assert_allclose(found.eigenvalues, eigenvalues, rtol=1e-5)
    assert (found.scores * vectors).sum(axis=0).min() > 0.9999  # the third is barely above the noise


def test_splitting_flipping_and_threads_change_no_bit_and_sample_order_only_rounding(structured, tolerance):
    rng = np.random.default_rng(2)
    expected = components([structured], structured.samples, k=6).scores  # the last three are noise, and do not converge
    files = [structured.part(rows) for rows in np.array_split(rng.permutation(700), 3)]
    np.testing.assert_array_equal(components(files, structured.samples, 6, threads=2).scores, expected)
    files = [file.flipped(rng.random(file.n_variants) < 0.5).part(columns=rng.permutation(1101)) for file in files]
    order = rng.permutation(1101)
    np.testing.assert_allclose(
        components(files, structured.samples.take(order), 6).scores, expected[order], atol=tolerance
    )


def test_projected_samples_change_no_component_and_a_copy_gets_the_scores_of_its_original(structured, tolerance):
    passed, copied = structured.samples.take(np.arange(1101)), np.arange(0, 1101, 50)
    more = InMemory(np.hstack([structured.calls, structured.calls[:, copied]]))
    found = components([more], passed, 12, projected=more.samples.take(np.arange(1101, more.n_samples)))
    assert found.samples.iid.tolist() == more.samples.iid.tolist()
    np.testing.assert_allclose(found.scores[:1101], components([structured], passed, 12).scores, atol=10 * tolerance)
    np.testing.assert_allclose(found.scores[1101:, :3], found.scores[copied, :3], atol=1e-4)


def test_dosages_are_used_as_they_are(structured, tolerance):
    dosages = InMemory(0.7 * structured.calls + 0.3, has_dosages=True)
    found, (eigenvalues, vectors) = components([dosages], dosages.samples), exact_components(dosages.calls, 3)
    np.testing.assert_allclose(found.eigenvalues, eigenvalues, rtol=1e-4)
    assert (found.scores * vectors).sum(axis=0).min() > 0.9999


@pytest.mark.parametrize(("m", "n"), [(12, 1101), (700, 40)])
def test_few_variants_or_samples_are_decomposed_exactly_or_refused(structured, tolerance, m, n):
    small = structured.part(slice(m), np.arange(n))
    found = components([small], small.samples, k=10)
    np.testing.assert_allclose(found.scores, exact_components(small.calls[chosen_rows(small)], 10)[1], atol=1e-4)
    assert found.notes[0].level == "warning"
    with pytest.raises(InputError, match=rf"qc\.pcs asks for 45 .* at most {min(m, n - 1)}:"):
        components([small], small.samples, k=45)


def test_no_common_variant_is_refused():
    rare = InMemory(np.random.default_rng(0).binomial(2, 0.01, (50, 500)))
    with pytest.raises(InputError, match="at most 0"):
        components([rare], rare.samples)


def test_thinning_is_greedy_along_each_chromosome(monkeypatch):
    genotypes = InMemory(draw_calls(np.random.default_rng(3), 450, 601, copy=0.8))
    r2, expected = np.corrcoef(imputed(genotypes.calls)) ** 2, []
    for j in range(10, 450):
        common = abs(np.nanmean(genotypes.calls[j]) / 2 - 0.5) <= 0.45
        if common and all(r2[j, kept] <= 0.2 for kept in expected if kept // 100 == j // 100):
            expected.append(j)
    assert chosen_rows(genotypes, np.arange(10, 450)).tolist() == expected and len(expected) < 200
    monkeypatch.setattr(pca, "MAX_VARIANTS", 50)
    assert len(set(chosen_rows(genotypes, np.arange(10, 450))) & set(expected)) == 50


def test_the_mice_have_plinks_components(public_data, plink2, tmp_path):
    mice = open_only_fileset(public_data / "mice")
    rows = np.flatnonzero(mice.variants(np.arange(mice.n_variants)).chrom != "X")
    stats = SimpleNamespace(eaf=frequencies(mice, mice.samples))
    found = principal_components([mice], [rows], [stats], mice.samples, 10, 1)
    order = mice.samples.sort_order()
    used = choose_variants(Calls([mice], mice.samples.take(order)), [rows], [stats.eaf])[1]
    (tmp_path / "used").write_text("\n".join(mice.variants(used).snp))
    options = "--extract used --nonfounders --pca 10 meanimpute --threads 1 --memory 1000"
    command = [plink2, "--bfile", mice.fileset.calls.with_suffix(""), *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    theirs = np.loadtxt(tmp_path / "plink2.eigenvec", usecols=range(2, 12))
    assert np.abs((found.scores * theirs).sum(axis=0)).min() > 0.999
    np.testing.assert_allclose(found.eigenvalues, np.loadtxt(tmp_path / "plink2.eigenval"), rtol=1e-3)

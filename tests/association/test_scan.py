from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from prebim_core.association import scan
from prebim_core.association.joint_test import JointTest
from prebim_core.association.prefilter import Screen, read
from prebim_core.association.scan import FileScan, gather_scans, scan_file
from prebim_core.errors import InputError
from prebim_core.io.genotypes.subset import Calls
from prebim_core.util import progress, store
from tests.instruments.cohorts import InMemory, brute_force_chi2, draw_calls, imputed, make_design, public_cohort


@pytest.fixture(params=["exact", "screened"])
def either_path(request, monkeypatch):
    """With small blocks, so that there are many for the threads to share."""
    monkeypatch.setattr("prebim_core.association.joint_test._BLOCK_CELLS", 1)
    monkeypatch.setattr("prebim_core.association.scan._BLOCK_BYTES", 1)
    monkeypatch.setattr(scan, "_CHUNK", 60)
    monkeypatch.setattr("prebim_core.io.genotypes.subset._PIECE_BYTES", 2_000)
    if request.param == "screened":
        monkeypatch.setattr(scan, "SCREEN_FROM", 0)


def cohort(seed=0, m=230, n=1203):
    rng = np.random.default_rng(seed)
    genotypes, covariates = InMemory(draw_calls(rng, m, n, copy=0.5)), rng.normal(size=(n, 3))
    traits = imputed(genotypes.calls[::25]).T @ rng.normal(0, 0.5, (len(range(0, m, 25)), 2)) + rng.normal(size=(n, 2))
    chosen = np.flatnonzero(rng.random(n) < 0.9)
    design = make_design(genotypes.samples.take(chosen), (traits + covariates[:, :2])[chosen], covariates[chosen])
    return genotypes, chosen, design


def scan_one(file, design, p=1e-4, rows=None, threads=1):
    (found,) = scan_file(file, np.arange(file.n_variants) if rows is None else rows, [lambda: design], p, threads)
    if isinstance(found, InputError):
        raise found
    return found


def discover(files, design, p=1e-4, threads=1):
    return gather_scans([scan_one(file, design, p, threads=threads) for file in files], p)


def screen(genotypes, design, threshold):
    test, rows = JointTest(Calls([genotypes], design.samples), design), np.arange(genotypes.n_variants)
    return Screen(test, threshold).chi2(*read(genotypes, rows), genotypes.variants(rows).chrom)


def assert_same(one, other):
    (tree, arrays), (other_tree, other_arrays) = store.flatten(one), store.flatten(other)
    assert tree == other_tree and [array.tobytes() for array in arrays] == [array.tobytes() for array in other_arrays]


def test_the_statistic_and_the_effects_equal_statsmodels():
    genotypes, chosen, design = cohort()
    found = JointTest(Calls([genotypes], design.samples), design).run(np.zeros(30, int), np.arange(30), "")
    for j, calls in enumerate(imputed(genotypes.calls[:30, chosen])):
        fit = sm.OLS(calls, np.column_stack([design.traits, design.basis])).fit()
        assert np.exp(-found.chi2[j] / 2) == pytest.approx(fit.f_test("x1 = 0, x2 = 0").pvalue, rel=1e-8, abs=0)
        effects = [sm.OLS(trait, np.column_stack([calls, design.basis])).fit().params[0] for trait in design.traits.T]
        np.testing.assert_allclose(found.beta[j], effects, rtol=1e-8)


def test_null_p_values_are_uniform_in_a_small_sample():
    rng = np.random.default_rng(1)
    genotypes = InMemory(rng.binomial(2, 0.4, (8000, 30)))
    design = make_design(genotypes.samples, rng.normal(size=(30, 2)) @ [[1, 0.8], [0, 0.6]], rng.normal(size=(30, 8)))
    candidates, summary = discover([genotypes], design, p=0.05)
    assert len(candidates.row) / 8000 == pytest.approx(0.05, abs=0.008)
    assert summary.inflation == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("name", "p"), [("mice", 5e-8), ("mice", 1e-3), ("1000g_eur", 5e-8)])
def test_public_data_give_the_hits_of_a_brute_force_scan(public_data, monkeypatch, name, p):
    genotypes, calls, design = public_cohort(public_data, name)
    expected = brute_force_chi2(calls, design)
    hits = np.flatnonzero(expected >= -2 * np.log(p))
    assert len(hits) >= 5
    # Samples that are not analysed make the 379 people's rows long enough for the screen.
    padded = (
        genotypes if name == "mice" else InMemory(np.pad(calls, [(0, 0), (0, 134)]), samples=_more(design.samples, 134))
    )
    for source, screen_from in ((genotypes, np.inf), (padded, 0)):
        monkeypatch.setattr(scan, "SCREEN_FROM", screen_from)
        found = scan_one(source, design, p)
        np.testing.assert_array_equal(found.row, hits)
        np.testing.assert_allclose(found.chi2, expected[hits], rtol=1e-8)
    estimates = screen(padded, design, -2 * np.log(p))
    ruled_out = ~np.isnan(estimates)
    assert ruled_out.mean() > 0.9
    np.testing.assert_allclose(estimates[ruled_out], expected[ruled_out], rtol=1e-3, atol=1e-3)


def _more(samples, count):
    ids = np.array([f"extra{k}" for k in range(count)], dtype=object)
    return replace(samples, fid=np.append(samples.fid, ids), iid=np.append(samples.iid, ids))


@given(st.integers(0, 10**6), st.sampled_from([515, 4_099, 17_001]), st.sampled_from([0, 0.02, 0.7]), st.booleans())
def test_the_screen_loses_nothing_among_hostile_covariates_and_gaps(seed, n, missing, dosages):
    """Some variants are nearly covariates, so that a tiny product with the traits is a large statistic."""
    rng = np.random.default_rng(seed)
    calls = draw_calls(rng, 24, n, missing)
    traits = rng.standard_t(3, (n, 2))
    calls[8:12] = np.where(traits[:, 0] > 0.5, np.nan, calls[8:12])  # missing by trait
    calls[12:15] = rng.random((3, n)) < 3 / n
    calls[15, : n // 2], calls[16], calls[17] = 0, 1, np.nan
    if dosages:  # down to a variance that is all in the last bits
        calls = (1.9 + (calls - 1.9) * rng.choice([1, 0.7, 1e-3, 1e-6], (24, 1))).astype(np.float32).astype(float)
    noise = rng.normal(size=(6, n)) * np.array([0, 1e-4, 1e-3, 1e-2, 0.1, 0.3])[:, None]
    traits[:, 0] += (noise[1:] / noise[1:].std(axis=1, keepdims=True)).sum(axis=0) * rng.uniform(0, 15) / np.sqrt(n)
    covariates = np.column_stack([(imputed(calls[:6]) + noise).T, np.arange(n) < n // 2, np.arange(n) == n - 3])
    chosen = np.union1d(np.flatnonzero(rng.random(n) < 0.9), [n - 3])
    genotypes = InMemory(calls, has_dosages=dosages)
    design = make_design(genotypes.samples.take(chosen), traits[chosen], covariates[chosen])
    exact = brute_force_chi2(calls[:, chosen], design)
    # Thresholds that a variant only just reaches are the hardest.
    for threshold in (33.6, *rng.choice(exact[exact > 0], 3) * (1 - 1e-9)):
        ruled_out = ~np.isnan(screen(genotypes, design, threshold))
        assert (exact[ruled_out] < threshold).all()


def test_the_screen_rules_out_nearly_all_null_variants_and_estimates_them_closely():
    rng = np.random.default_rng(2)
    n, population = 20_001, np.arange(20_001) < 8_000
    calls = rng.binomial(2, np.where(population, *rng.uniform(0.1, 0.7, (2, 200, 1)))).astype(float)
    genotypes = InMemory(calls)
    design = make_design(genotypes.samples, rng.normal(size=(n, 2)), np.c_[population, rng.normal(size=(n, 10))])
    exact = brute_force_chi2(calls, design)
    ratio = screen(genotypes, design, 33.6) / exact
    assert not np.isnan(ratio).any()
    assert np.abs(ratio - 1).max() < 0.1
    assert np.median(ratio) == pytest.approx(1, abs=0.005)


def test_dosages_are_tested_as_they_are(either_path):
    genotypes, chosen, design = cohort()
    dosages = InMemory(0.8 * genotypes.calls + np.random.default_rng(0).uniform(0, 0.4, (230, 1203)), has_dosages=True)
    found, expected = scan_one(dosages, design, np.exp(-5)), brute_force_chi2(dosages.calls[:, chosen], design)
    assert found.row.tolist() == np.flatnonzero(expected >= 10).tolist() and len(found.row) > 10
    np.testing.assert_allclose(found.chi2, expected[found.row], rtol=1e-7)


def test_one_trait_has_the_p_values_of_a_t_test(either_path):
    genotypes, chosen, design = cohort()
    design = replace(design, traits=design.traits[:, :1], y=None)
    fits = (sm.OLS(design.traits, np.c_[calls, design.basis]).fit() for calls in imputed(genotypes.calls[:, chosen]))
    p = np.array([fit.pvalues[0] for fit in fits])
    candidates, summary = discover([genotypes], design, 0.01)
    assert candidates.row.tolist() == np.flatnonzero(p <= 0.01).tolist()
    np.testing.assert_allclose(candidates.chi2, -2 * np.log(p[candidates.row]), rtol=3e-4)
    assert summary.inflation == pytest.approx(np.median(stats.chi2.isf(p, 1)) / stats.chi2.median(1), rel=2e-3)


@pytest.mark.parametrize("pass_bytes", [1e9, 3e6])
def test_designs_share_a_pass_and_each_gives_what_it_gives_alone(either_path, monkeypatch, pass_bytes):
    genotypes, _, whole = cohort()
    rng, designs = np.random.default_rng(4), []
    for k in range(5):
        own = np.flatnonzero(rng.random(len(whole.basis)) < 1 - k / 8)
        designs.append(make_design(whole.samples.take(own), whole.traits[own, k % 2 :], whole.basis[own, 1 : k + 1]))
    alone = [scan_one(genotypes, design) for design in designs]

    def faulty():
        raise InputError("no such column")

    read_rows, packed = [], genotypes.packed
    monkeypatch.setattr(genotypes, "packed", lambda rows: read_rows.extend(np.arange(230)[rows]) or packed(rows))
    monkeypatch.setattr(scan, "PASS_BYTES", pass_bytes)
    fault, *found = scan_file(genotypes, np.arange(230), [faulty, *(lambda d=d: d for d in designs)], 1e-4, 2)
    assert str(fault) == "no such column"
    assert_same(found, alone)
    if scan.SCREEN_FROM == 0:
        assert np.bincount(read_rows).min() == (1 if pass_bytes == 1e9 else 3)


def test_only_the_given_rows_are_scanned_and_constant_ones_are_counted(either_path, tmp_path):
    genotypes, chosen, design = cohort()
    genotypes.calls[10, chosen] = 2
    for rows in (np.delete(np.arange(230), [0, 26]), np.arange(0, 230, 5)):
        store.save(tmp_path / "scan", scan_one(genotypes, design, rows=rows))
        candidates, summary = gather_scans([store.load(tmp_path / "scan", FileScan)], 1e-4)
        hits = rows[brute_force_chi2(genotypes.calls[rows][:, chosen], design) >= -2 * np.log(1e-4)]
        assert candidates.variants.snp.tolist() == [f"rs{row}" for row in hits]
        assert [step.remaining for step in candidates.flow] == [len(rows), len(rows) - 1, len(hits)]
        assert summary.n_tested == len(summary.pos) == len(rows) - 1


def test_the_hits_depend_on_no_order_split_allele_unit_or_thread_count(either_path):
    genotypes, _, design = cohort()
    rng = np.random.default_rng(3)
    expected, summary = discover([genotypes], design)
    assert_same(*(scan_one(genotypes, design, threads=threads) for threads in (1, 3)))
    flipped = genotypes.flipped(rng.random(230) < 0.5)
    files = [flipped.part(rows, rng.permutation(1203)) for rows in np.array_split(rng.permutation(230), 3)]
    found, other = discover(files, replace(design, traits=design.traits[:, ::-1] * [1e-9, -1e6] + [0, 1e9]))
    assert dict(zip(found.variants.snp, found.chi2, strict=True)) == pytest.approx(
        dict(zip(expected.variants.snp, expected.chi2, strict=True)), rel=1e-8
    )
    assert [files[k].described.snp[row] for k, row in zip(found.file, found.row, strict=True)] == list(found.listed_as)
    assert other.inflation == pytest.approx(summary.inflation, rel=1e-3)


def test_each_step_reports_its_progress_up_to_the_end(either_path, monkeypatch, tmp_path):
    genotypes, _, design = cohort()
    shares = {}
    monkeypatch.setenv(progress.FILE_VARIABLE, str(tmp_path / "progress"))
    monkeypatch.setattr(progress, "INTERVAL_SECONDS", -1)
    monkeypatch.setattr(progress, "write_text", lambda _, text: shares.setdefault(text[8:], []).append(float(text[:7])))
    discover([genotypes], design, p=0.01, threads=2)
    assert ("Scanning" in shares) == (scan.SCREEN_FROM == 0) and "Testing variants" in shares
    assert all(own == sorted(own) and own[0] < own[-1] == 1 for own in shares.values())


def test_no_rows_and_no_hits_are_results(either_path):
    genotypes, _, design = cohort()
    candidates, summary = gather_scans([scan_one(genotypes, design, 5e-8, np.empty(0, int))], 5e-8)
    assert (len(candidates.row), summary.n_tested, len(summary.qq_observed)) == (0, 0, 0)
    assert [note.code for note in candidates.notes] == ["nothing_discovered"]


def test_a_threshold_of_one_keeps_everything(either_path):
    genotypes, _, design = cohort()
    assert len(discover([genotypes], design, p=1)[0].row) == 230


def test_traits_that_are_one_trait_still_give_finite_statistics(either_path):
    genotypes, _, design = cohort()
    candidates, summary = discover([genotypes], replace(design, traits=design.traits[:, [0, 0]] * [1, 2]))
    assert len(candidates.row) and np.isfinite(summary.neg_log10_p).all()


def test_too_many_hits_are_refused(monkeypatch):
    genotypes, _, design = cohort()
    monkeypatch.setattr(scan, "MAX_CANDIDATES", 150)
    for files in ([genotypes], [genotypes.part(slice(100)), genotypes.part(slice(100, None))]):
        with pytest.raises(InputError, match=r"more than 150 .* Lower discovery\.p"):
            discover(files, design, p=1)

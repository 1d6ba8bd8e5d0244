import numpy as np
import pandas as pd
import pytest

from prebim_core.errors import InputError
from prebim_core.kernels import king, planes
from prebim_core.qc import kinship
from prebim_core.qc.kinship_blocks import n_blocks
from prebim_core.qc.samples import inspect_files, sample_qc
from prebim_core.records.qc import SampleFilters
from prebim_core.util import store
from tests.io.genotypes.filesets import bed_bytes, draw, run_plink, written
from tests.qc.pedigrees import families, with_copies


def computed(files, folder, samples=None, of=1, threads=1, **options):
    kinship.prepare(files, samples or files[0].samples, folder, threads)
    return kinship.gather(kinship.kinship_block(folder, k, of, threads, **options) for k in range(of))


def as_table(pairs, folder):
    kinship.write_kinship(folder / "kinship.tsv.gz", pairs)
    return pd.read_csv(folder / "kinship.tsv.gz", sep="\t")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinship")
    cohort = with_copies(families(100, 29, 12_000), [510], errors=0.002)
    genotypes = written(folder, cohort)
    return folder, cohort, genotypes, computed([genotypes], folder / "work")


@pytest.mark.parametrize(("m", "n"), [(1, 2), (77, 5), (2048, 1030)])
def test_counts_of_pairs(m, n):
    calls = draw(m, n, missing=0.2).calls
    panel, first, second = planes.to_panel(bed_bytes(calls))[:n], np.arange(n - 1), np.arange(1, n)
    a, b = calls[:, first], calls[:, second]
    flags = (a == 1) & (b == 1), abs(a - b) == 2, (a == 1) & (b % 2 == 0), (a % 2 == 0) & (b == 1), a % 2 + b % 2 == 0
    np.testing.assert_array_equal(planes.pair_counts(panel[first], panel[second]), np.sum(flags, axis=1).T)
    found = king.search(panel[None], m, slice(0, 1), slice(0, 2), -100.0)
    assert found.tolist() in ([[0, 1, *np.sum(flags, axis=1)[:, 0]]], [] if m == 1 else None)


def test_the_table_is_plinks_but_for_what_the_screen_may_lose(study, plink2):
    folder, _, _, pairs = study
    used = pd.read_csv(folder / "work/variants.tsv.gz", sep="\t").snp
    used.to_csv(folder / "used.txt", index=False, header=False)
    options = "--extract", "used.txt", "--make-king-table", "--king-table-filter", 0.0442
    theirs, ours = run_plink(plink2, folder, "--bfile", "geno", *options)("kin0"), as_table(pairs, folder)
    theirs.index, ours.index = (
        map(frozenset, theirs[["IID1", "IID2"]].values),
        map(frozenset, ours[["iid1", "iid2"]].values),
    )
    assert len(used) == pairs.n_variants > 11_900
    np.testing.assert_allclose(ours[["kinship", "ibs0"]], theirs.loc[ours.index, ["KINSHIP", "IBS0"]], rtol=1e-5)
    lost, third = theirs.KINSHIP.drop(ours.index), (theirs.KINSHIP <= 0.0884).sum()
    assert third > 80
    assert len(lost) < 0.01 * third
    assert not (lost > 0.0884).any()


def test_neither_blocks_nor_threads_nor_files_change_a_bit(study, tmp_path):
    _, cohort, _, pairs = study
    order = np.random.default_rng(0).permutation(len(cohort.people))
    parts = cohort.part(slice(5000), order), cohort.part(slice(5000, None))
    files = [written(tmp_path, part, kind, kind) for part, kind in zip(parts, ("pgen", "bed"), strict=True)]
    pd.testing.assert_frame_equal(
        as_table(computed(files, tmp_path, of=8, threads=2), tmp_path), as_table(pairs, tmp_path)
    )


def test_a_sample_with_many_missing_calls_keeps_its_relatives(study, tmp_path):
    cohort = study[1].part(columns=np.arange(0, 500, 5))
    cohort.calls[:7000, 60] = np.nan
    table = as_table(computed([written(tmp_path, cohort)], tmp_path), tmp_path)
    assert {*table.query("'p300' in iid1 or 'p300' in iid2")[["iid1", "iid2"]].values.flat} >= {"p0", "p100", "p200"}


def test_relatives_are_marked_and_each_analysis_chooses(study, tmp_path):
    _, _, genotypes, pairs = study
    removed, kept = (sample_qc([genotypes], None, SampleFilters(), [], [], pairs, (), flag) for flag in (True, False))
    store.save(tmp_path / "kept", kept)
    kept = store.load(tmp_path / "kept", type(kept))
    assert (len(removed.passed), len(kept.passed)) == (len(removed.analysed(False)[0]), 530)
    for keep in (True, False):
        (samples, summary), (same, its) = removed.analysed(keep), kept.analysed(keep)
        assert (samples.iid.tolist(), summary.flow, summary.notes) == (same.iid.tolist(), its.flow, its.notes)
        assert summary.flow[-1].remaining == len(samples)
        assert [note.code for note in summary.notes] == ["duplicate_samples"] + ["filter_removed_many"] * (not keep)
    assert pairs.among(removed.passed).kinship.max() <= 0.0884
    described = removed.summary.kinship
    assert (described.degrees["duplicate"], described.related) == (1, 502)
    assert described.degrees["first"] == pytest.approx(500, abs=15)
    assert described.counts.sum() == sum(described.degrees.values()) == len(pairs)


def test_a_low_cutoff_reaches_beyond_the_table(study, tmp_path):
    folder, _, _, pairs = study
    more = kinship.gather([kinship.kinship_block(folder / "work", 0, 1, cutoff=0.03)])
    assert len(more) > len(pairs)
    assert len(as_table(more, tmp_path)) == (more.kinship > 0.0442).sum()


def test_no_relatives(study, tmp_path):
    genotypes = study[2]
    pairs = computed([genotypes], tmp_path, genotypes.samples.take(np.arange(500, 520)), of=2)
    assert as_table(pairs, tmp_path).columns.tolist() == ["fid1", "iid1", "fid2", "iid2", "kinship", "ibs0"]
    result = sample_qc([genotypes], None, SampleFilters(), [], [], pairs)
    assert (len(pairs), len(result.passed), result.summary.kinship.related) == (0, 530, 0)


def test_too_few_variants_or_too_many_pairs(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"at least 200 variants.*have 199"):
        inspect_files([written(tmp_path, draw(199, 40))], kinship=True)
    with pytest.raises(InputError, match="have 150 autosomal"):
        computed([written(tmp_path, draw(300, 40).on("1", "X"))], tmp_path)
    genotypes = written(tmp_path, draw(300, 40, missing=0.2))
    assert [note.code for note in computed([genotypes], tmp_path).notes] == ["kinship_imprecise"]
    monkeypatch.setattr(kinship, "MAX_PAIRS", 3)
    with pytest.raises(InputError, match="over 3 related pairs"):
        computed([genotypes], tmp_path)


def test_the_number_of_blocks():
    assert [n_blocks(n) for n in (1, 10_000, 20_000, 500_000)] == [1, 1, 2, 128]

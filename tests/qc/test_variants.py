import numpy as np
import pandas as pd
import pytest

from prebim_core.qc.counts import FileCounts, count_file
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.util import spill, store
from tests.io.genotypes.filesets import WRITERS, draw, written
from tests.qc.running import qc_variants


def statuses(folder, genotypes, **settings):
    summary = qc_variants(genotypes, folder / "variants.tsv.gz", **settings)
    return pd.read_csv(folder / "variants.tsv.gz", sep="\t").status.tolist(), summary


@pytest.mark.parametrize("flip", [False, True])
def test_each_variant_has_the_first_filter_that_it_fails(tmp_path, flip):
    cohort = draw(12, 200, missing=0).on("chrX", "0", "chrUn_gl000220", *["chr1"] * 9)
    calls = cohort.calls
    calls[5, :11] = calls[6, :10] = np.nan
    calls[7], calls[8], calls[9], calls[10] = np.arange(200) < 3, np.arange(200) < 4, np.arange(200) % 2 * 2, 0
    calls[11] = np.nan
    cohort.calls = 2 - calls if flip else calls
    genotypes = written(tmp_path, cohort)
    found, summary = statuses(tmp_path, genotypes, exclude=["rs3", "1:4500-5500"])
    rest = ["variant_missing", "pass", "maf", "pass", "hwe", "maf", "variant_missing"]
    assert found == ["not_autosome"] * 3 + ["exclude"] * 2 + rest
    assert [step.remaining for step in summary.flow] == [12, 9, 7, 5, 3, 2]
    found, _ = statuses(tmp_path, genotypes, variant_missing=None, maf=None, hwe=None)
    assert found[3:] == ["pass"] * 7 + ["monomorphic"] * 2


def test_inbred_lines_get_a_warning_that_names_the_setting(tmp_path):
    cohort = draw(10, 300, missing=0)
    cohort.calls[:3] = 2 * (cohort.calls[:3] > 1)
    (note,) = statuses(tmp_path, written(tmp_path, cohort))[1].notes
    assert note.level == "warning"
    assert "(qc.hwe) removed 3 of the 10 variants" in note.message
    assert "Inbred lines" in note.advice


def test_all_formats_give_the_same_table(tmp_path):
    cohort = draw(40, 101, missing=0.04)
    for kind in WRITERS:
        qc_variants(written(tmp_path, cohort, kind), tmp_path / f"{kind}.tsv.gz")
    assert len({(tmp_path / f"{kind}.tsv.gz").read_bytes() for kind in WRITERS}) == 1


@pytest.mark.parametrize("kind", ["pgen", "bgen"])
def test_dosages_fail_for_their_quality_but_not_for_uncertain_calls(tmp_path, kind):
    cohort, rng = draw(3, 4000, missing=0), np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, 4000)
    unsure_heterozygotes = np.where((calls == 1) & (rng.random(4000) < 0.6), 0.8, calls)
    cohort.calls[:] = 0.8 + 0.4 * (calls - 1), unsure_heterozygotes, np.where(calls > 0, 2, 0.04)
    genotypes = written(tmp_path, cohort, kind)
    assert variant_stats(genotypes, genotypes.samples).hwe_p[1] < 1e-15
    assert statuses(tmp_path, genotypes)[0] == ["info", "pass", "hwe"]


def test_a_negative_position_marks_a_variant_to_skip(tmp_path):
    cohort = draw(3, 100, missing=0)
    cohort.variants[1] = ("rs1", "1", -2000, "A", "G")
    genotypes = written(tmp_path, cohort)
    assert statuses(tmp_path, genotypes)[0] == ["pass", "negative_position", "pass"]
    assert count_file(genotypes, None).n_used == 2


@pytest.mark.parametrize("n_failed", [0, 1, 100])
def test_a_long_files_numbers_are_kept_on_disk_and_are_the_same(tmp_path, monkeypatch, n_failed):
    genotypes = written(tmp_path, draw(50, 300))
    passed = genotypes.samples.take(np.arange(n_failed, 300))
    expected = variant_stats(genotypes, passed)
    monkeypatch.setattr(spill, "FROM_ROWS", 16)
    store.save(tmp_path / "counts", count_file(genotypes, 0.05, scratch=tmp_path / "scratch"))
    counts = store.load(tmp_path / "counts", FileCounts)
    store.save(tmp_path / "stats", variant_stats(genotypes, passed, counts=counts, scratch=tmp_path / "scratch"))
    stats = store.load(tmp_path / "stats", type(expected))
    assert isinstance(counts.variants.calls, np.memmap)
    assert isinstance(stats.eaf, np.memmap)
    np.testing.assert_equal(vars(stats.take(slice(None))), vars(expected))
    assert not list((tmp_path / "scratch").iterdir())

from dataclasses import replace

import numpy as np
import pytest
from bed_reader import open_bed

from prebim_core.instruments.extract import extract, screen_candidates
from prebim_core.io.genotypes import extracted as reading
from prebim_core.io.genotypes.extracted import read_extracted
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.records.qc import VariantFilters
from tests.instruments.cohorts import candidates_of
from tests.io.genotypes.filesets import WRITERS, draw, run_plink, write_lines, written


@pytest.mark.parametrize("kind", WRITERS)
def test_the_effect_allele_is_counted_for_the_right_people(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(reading, "CHUNK_SAMPLES", 8)
    cohort, rng = draw(20, 43), np.random.default_rng(0)
    parts = cohort.part(slice(10)), cohort.part(slice(10, None), rng.permutation(43))
    files = [written(tmp_path, part, kind, name) for part, name in zip(parts, "ab", strict=True)]
    people, folder = rng.permutation(43)[:29], tmp_path / "it's [a] $b {c} * ?"
    extract(candidates_of(files, [np.array([7, 2, 3]), np.array([0, 9])]), files, files[0].samples.take(people), folder)
    expected, read = cohort.part([7, 2, 3, 10, 19], people), read_extracted(folder)
    for rows in (slice(0, 29), slice(5, 22), slice(27, 40)):
        np.testing.assert_array_equal(read(rows), expected.calls.T[rows])
    theirs = open_bed(folder / "instruments.bed")
    np.testing.assert_array_equal(theirs.read(num_threads=1), expected.calls.T)
    assert theirs.allele_1.tolist() == [variant[3] for variant in expected.variants]
    assert theirs.iid.tolist() == [iid for _, iid in expected.people]


def test_odd_names_do_not_upset_pandas_plink(tmp_path):
    cohort = draw(3, 4)
    genotypes = written(tmp_path, cohort)
    odd, candidates = np.array(["NA", 'a "b', "#c", "NA"], object), candidates_of([genotypes])
    genotypes.samples = replace(genotypes.samples, iid=odd)
    variants = replace(candidates.variants, snp=odd[[0, 1, 3]], pos=np.array([0, 2**40, 5]))
    extract(replace(candidates, variants=variants), [genotypes], genotypes.samples, tmp_path / "out")
    np.testing.assert_array_equal(read_extracted(tmp_path / "out")(slice(None)), cohort.calls.T)


def test_no_instruments_after_some_dosages(tmp_path):
    genotypes = written(tmp_path, draw(blur=0.5), "bgen")
    for m in (3, 0):
        extract(candidates_of([genotypes], [np.arange(m)]), [genotypes], genotypes.samples, tmp_path / "out")
        assert read_extracted(tmp_path / "out")(slice(2, 8)).shape == (6, m)


@pytest.mark.parametrize(
    ("kind", "blur", "source"),
    [
        ("bed", 0, "--bfile geno"),
        ("pgen", 0.5, "--pfile geno"),
        ("bgen", 0.5, "--bgen geno.bgen ref-first --sample geno.sample"),
    ],
)
def test_effects_equal_plinks(plink2, tmp_path, kind, blur, source):
    cohort, rng = draw(8, 301, missing=0, blur=blur), np.random.default_rng(0)
    genotypes, age = written(tmp_path, cohort, kind), rng.normal(size=301)
    trait = rng.normal(size=8) @ cohort.calls + age + rng.normal(size=301)
    for name, values in (("y", trait), ("age", age)):
        rows = [(*person, value) for person, value in zip(cohort.people, values, strict=True)]
        write_lines(tmp_path / name, [("#FID", "IID", name), *rows])
    asked = f"{source} --pheno y --covar age --glm omit-ref hide-covar"
    theirs = run_plink(plink2, tmp_path, *asked.split())("y.glm.linear")
    candidates = candidates_of([genotypes])
    extract(candidates, [genotypes], genotypes.samples, tmp_path / "out")
    designs = (np.column_stack([g, age, np.ones(301)]) for g in read_extracted(tmp_path / "out")(slice(None)).T)
    assert theirs.A1.tolist() == candidates.variants.effect_allele.tolist()
    np.testing.assert_allclose([np.linalg.lstsq(a, trait, rcond=None)[0][0] for a in designs], theirs.BETA, atol=1e-4)


def test_listed_snps_are_screened_on_the_samples_that_passed_and_from_their_own_rows(tmp_path, monkeypatch):
    cohort = draw(30, 100, missing=0).on("X", *"1" * 29)
    cohort.calls[5, 20:], cohort.calls[6, :20], cohort.calls[7, 20:30] = 0, np.nan, np.nan
    genotypes, read = written(tmp_path, cohort), []
    packed, passed = genotypes.packed, genotypes.samples.take(np.arange(20, 100))
    monkeypatch.setattr(genotypes, "packed", lambda rows: read.extend(rows) or packed(rows))
    listed = candidates_of([genotypes], [np.array([20, 0, 5, 6, 7, 8])])
    kept, _ = screen_candidates(listed, [genotypes], passed, VariantFilters(), read_exclusions(["rs8"]))
    assert (kept.variants.snp.tolist(), kept.row.tolist()) == (["rs20", "rs6"], [20, 6])
    assert {one.snp: one.reason for one in kept.dropped} == {
        "rs0": "not_autosome: chromosome X",
        "rs5": "maf: minor allele frequency 0 is below 0.01",
        "rs7": "variant_missing: missing rate 0.125 is above 0.05",
        "rs8": "exclude: in qc.exclude",
    }
    assert kept.flow[-1].remaining == 2
    assert sorted(read) == [0, 5, 6, 7, 8, 20]

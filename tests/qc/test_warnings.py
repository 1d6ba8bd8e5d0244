"""What sample QC says of identical samples, relatives, specimens and chromosomes without being asked."""

import numpy as np
import pytest

from prebim_core.qc.samples import inspect_files, sample_qc
from prebim_core.records.qc import SampleFilters
from tests.io.genotypes.filesets import (
    draw,
    edit_lines,
    open_all,
    open_checked,
    write_bed,
    write_lines,
    write_pgen,
    written,
)
from tests.qc.pedigrees import families, with_copies
from tests.qc.running import failed, qc_samples


def said(files, kinship=None):
    return {n.code: n.message for n in sample_qc(files, None, SampleFilters(), [], [], kinship).summary.notes}


@pytest.mark.parametrize(
    ("m", "kind", "errors", "missing"), [(60, "bed", 0, 0), (300, "pgen", 0.005, 0.01), (3000, "bgen", 0.01, 0.03)]
)
def test_identical_samples(tmp_path, m, kind, errors, missing):
    cohort = draw(m, 600, missing=missing)
    assert not said([written(tmp_path, cohort)])
    notes = said([written(tmp_path, with_copies(cohort, [*range(20), 0], errors, missing), kind, "twice")])
    assert list(notes) == ["duplicate_samples"]
    assert notes["duplicate_samples"].startswith("21 samples are identical")


@pytest.mark.parametrize(("independent", "times"), [(12, 1), (24, 1), (10, 6)])
def test_few_variants_or_ld_make_samples_identical_by_chance(tmp_path, independent, times):
    cohort = draw(independent * times, 4000, missing=0)
    cohort.calls = np.tile(cohort.calls[:independent], (times, 1))
    assert not said([written(tmp_path, cohort)])


def test_a_table_of_kinship_that_lacks_a_duplicate(tmp_path):
    files = [written(tmp_path, with_copies(draw(300, 100, missing=0), [0]))]
    for second, kinship in (("p1", 0.25), ("again0", 0.5)):
        write_lines(tmp_path / "a.kin0", [("ID1", "ID2", "Kinship"), ("p0", second, kinship)])
        assert said(files, [tmp_path / "a.kin0"])["duplicate_samples"].startswith("One sample")


def test_a_table_of_kinship_that_changes_nothing(tmp_path):
    write_lines(tmp_path / "a.kin0", [("ID1", "ID2", "Kinship"), ("p0", "p1", 0.01)])
    assert list(said([written(tmp_path, draw())], [tmp_path / "a.kin0"])) == ["kinship_names_nobody"]


def test_many_relatives(tmp_path):
    assert said([written(tmp_path, families(20, 400, 2500))])["many_relatives"].startswith("About 20% of the samples")
    assert not said([written(tmp_path, families(2, 490, 2500))])


def test_two_ancestries_are_not_relatives(tmp_path):
    cohort = draw(2500, 400, missing=0.01)
    cohort.calls[::3, :150] = draw(2500, 150, seed=1, missing=0).calls[::3]
    assert not said([written(tmp_path, cohort)])


def test_one_specimen_of_each_person_is_used(tmp_path):
    write_pgen(tmp_path, with_copies(draw(100, 20, missing=0), [3]))
    write_lines(tmp_path / "geno.psam", [("#IID", "SID"), *((f"p{k}", 1) for k in range(20)), ("p3", 2)])
    result = qc_samples([open_checked(tmp_path)])
    assert failed(result) == {"p3#2": "repeat_specimen"}
    assert [note.code for note in result.summary.notes] == ["repeat_specimens"]


def by_chromosome(folder, chroms, name="chr"):
    for chrom in chroms:
        write_bed(folder, draw().on(str(chrom)), f"{name}{chrom}")
    return open_all(folder, name + "{chrom}")


@pytest.mark.parametrize(
    ("chroms", "gap"),
    [
        ([1, 3], "chromosome 2."),
        (range(2, 23), "chromosome 1."),
        (range(1, 22), "chromosome 22."),
        ([1, 7], "chromosomes 2, 3, 4, 5, 6."),
        ([*range(1, 20), "X"], None),
        ([22], None),
    ],
)
def test_missing_chromosomes(tmp_path, chroms, gap):
    assert [note.message.partition(" on ")[2] for note in inspect_files(by_chromosome(tmp_path, chroms))] == [
        gap
    ] * bool(gap)


def test_a_last_chromosome_is_missed_by_other_evidence(tmp_path):
    files = by_chromosome(tmp_path, [1, 2, 3])
    (note,) = inspect_files(files, by_chromosome(tmp_path, [1, 2], "imp"))
    assert note.message == "The files in imputed have no variant on chromosome 3."
    (tmp_path / "chr3.bed").unlink()
    assert "chromosome 3" in said(files[:2])["missing_chromosomes"]


def test_a_gap_within_one_file_counts_unless_it_holds_chosen_snps(tmp_path):
    assert not inspect_files([written(tmp_path, draw(20).on("1", "3"))])
    assert "chromosome 2" in inspect_files([written(tmp_path, draw(200).on("1", "3"))])[0].message


def test_autosomes_beyond_the_22nd(tmp_path):
    write_pgen(tmp_path, draw().on("1", "25"))
    edit_lines(tmp_path / "geno.pvar", lambda lines: ["##chrSet=<autosomePairCt=29,X,Y,XY,M>\n", *lines])
    assert [note.code for note in inspect_files([open_checked(tmp_path)])] == ["autosomes_left_out"]

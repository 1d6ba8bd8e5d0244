import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from prebim_core.errors import InputError
from prebim_core.io.genotypes import bgen
from prebim_core.util.parallel import map_in_order
from tests.io.genotypes.filesets import (
    WRITERS,
    all_variants,
    assert_holds,
    draw,
    edit_lines,
    open_checked,
    run_plink,
    write_bgen,
    write_lines,
    written,
)


@pytest.mark.parametrize(("kind", "part"), [("pgen", "psam"), ("pgen", "pvar"), ("bgen", "sample")])
def test_a_lost_line(tmp_path, kind, part):
    WRITERS[kind](tmp_path, draw(10, 10))
    edit_lines(tmp_path / f"geno.{part}", lambda lines: lines[:-1])
    with pytest.raises(InputError, match=rf"geno\.{part} lists 9 \w+, but geno\.{kind} has 10"):
        open_checked(tmp_path)


@pytest.mark.parametrize(("kind", "index"), [("pgen", False), ("bgen", True), ("bgen", False)])
def test_a_file_cut_anywhere_is_refused(tmp_path, kind, index):
    path = tmp_path / WRITERS[kind](tmp_path, draw(5, 30, blur=0.3))
    if not index:
        (tmp_path / "geno.bgen.bgi").unlink(missing_ok=True)
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 11), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            open_checked(tmp_path)


@pytest.mark.parametrize("kind", ["pgen", "bgen"])
def test_another_kind_of_file(tmp_path, kind):
    (tmp_path / WRITERS[kind](tmp_path, draw())).write_bytes(b"<html>" * 50)
    with pytest.raises(InputError, match=rf"geno\.{kind} .*(not a PLINK 2|as a BGEN)"):
        open_checked(tmp_path)


@pytest.mark.parametrize("kind", WRITERS)
def test_threads_read_side_by_side(tmp_path, kind):
    cohort = draw(60, 500)
    genotypes, rows = written(tmp_path, cohort, kind), np.random.default_rng(0).integers(60, size=(40, 9))
    np.testing.assert_array_equal(list(map_in_order(genotypes.dosages, list(rows), 4)), cohort.calls[rows])


def test_the_sample_file_is_preferred_to_the_ids_inside(tmp_path):
    cohort, inside = draw(), [f"anonymous{k}" for k in range(10)]
    write_bgen(tmp_path, cohort, inside=inside)
    assert_holds(open_checked(tmp_path), cohort)
    (tmp_path / "geno.sample").unlink()
    assert open_checked(tmp_path).samples.iid.tolist() == inside


def test_with_an_index_the_other_variants_are_not_visited(tmp_path, monkeypatch):
    cohort, visited, entry = draw(200), [], bgen.read_entry
    monkeypatch.setattr(bgen, "read_entry", lambda *given: visited.append(given[2]) or entry(*given))
    genotypes = written(tmp_path, cohort, "bgen")
    assert len(all_variants(genotypes)) == 200
    np.testing.assert_array_equal(genotypes.dosages(np.array([77])), cohort.calls[[77]])
    assert len(set(visited)) <= 3


def test_an_index_that_does_not_fit_is_refused(tmp_path):
    write_bgen(tmp_path, draw())
    index = tmp_path / "geno.bgen.bgi"
    with closing(sqlite3.connect(index)) as connection, connection:
        connection.execute("DELETE FROM Variant WHERE rsid = 'rs4'")
    with pytest.raises(InputError, match="lists 11 variants, not 12"):
        open_checked(tmp_path)
    write_bgen(tmp_path, draw(seed=1), "other")
    shutil.copy(tmp_path / "other.bgen.bgi", index)
    with pytest.raises(InputError, match=r"bgi does not fit geno\.bgen"):
        open_checked(tmp_path)
    index.write_text("not a database" * 10)
    with pytest.raises(InputError, match="cannot be read as a BGEN index"):
        open_checked(tmp_path)


@pytest.mark.parametrize("how", ["--make-pgen", "--export bgen-1.2 ref-first"])
def test_phased_calls(plink2, tmp_path, how):
    genotypes = from_vcf(plink2, tmp_path, how, ("T", "0|1", "1|0", "1|1"), ("G", "0|0", ".|.", "1|0"))
    np.testing.assert_array_equal(genotypes.dosages(slice(None)), [[1, 1, 2], [0, np.nan, 1]])


def test_a_variant_with_three_alleles_leaves_its_neighbours_readable(plink2, tmp_path):
    genotypes = from_vcf(plink2, tmp_path, "--make-pgen", ("T,G", "0/2", "1/2", "2/2"), ("G", "0/0", "1/1", "0/1"))
    assert all_variants(genotypes).effect_allele.tolist() == ["T,G", "G"]
    np.testing.assert_array_equal(genotypes.dosages(slice(None))[1], [0, 2, 1])


def test_a_bgen_variant_with_three_alleles_is_missing(tmp_path):
    from bgen import BgenWriter

    with BgenWriter(tmp_path / "geno.bgen", 3, ["a", "b", "c"]) as writer:
        writer.add_variant("v1", "rs1", "1", 5, ["A", "T", "G"], np.eye(6)[3:])
        writer.add_variant("v2", ".", "1", 6, ["A", "G"], np.eye(3))
    genotypes = open_checked(tmp_path)
    variants = all_variants(genotypes)
    assert (variants.snp.tolist(), variants.effect_allele.tolist()) == (["rs1", "v2"], ["T,G", "G"])
    np.testing.assert_array_equal(genotypes.dosages(slice(None)), [[np.nan] * 3, [0, 1, 2]])


def from_vcf(plink2, folder, how, *records):
    header = [("##fileformat=VCFv4.2",), "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c".split()]  # noqa: SIM905
    rows = [(1, k, f"rs{k}", "A", alt, ".", ".", ".", "GT", *calls) for k, (alt, *calls) in enumerate(records, 1)]
    write_lines(folder / "a.vcf", header + rows)
    run_plink(plink2, folder, "--vcf", "a.vcf", *how.split())
    return open_checked(folder, "plink")

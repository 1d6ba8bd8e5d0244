import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io.snp_lists.exclusions import idle_exclusions, read_exclusions
from tests.io.snp_lists.lists import Described

VARIANTS = Described(
    "rs0 6 24999999 A G", "rs1 6 25000000 A G", "rs2 6 34000000 A G", "rs3 6 34000001 A G", "rs4 7 30000000 A G"
).all


def covered(*entries):
    return np.flatnonzero(read_exclusions(entries).covers(VARIANTS)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "6:25000000-34000000",
        "chr6:25,000,000–34,000,000",
        "6:25-34Mb",
        "6:25 Mb - 34 Mb",
        "chr6:25000kb-34Mb",
        "6:25000000..34000000",
        "6:2.5e7-3.4e7",
        "6 25000000 34000000",
        "6:25000000:34000000",
    ],
)
def test_a_region_includes_both_ends(text):
    assert covered(text) == [1, 2]


def test_snps_and_whole_chromosomes():
    assert covered() == []
    assert covered("RS3", "chr7:30000000", "rs99") == [3, 4]
    assert covered("6:25000000:C:T", "6:34000000:A:C", "6-34000001-A-G") == [1, 3]
    assert covered("chr6") == [0, 1, 2, 3]


@pytest.mark.parametrize("text", ["6:34000000-25000000", "6:25.5-34", "6:25000000-", "6p21.3", "6:25-34Gb"])
def test_a_mistyped_region_does_not_pass_for_a_snp(text):
    with pytest.raises(InputError, match=r"in qc\.exclude"):
        covered(text)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ids.txt", "rs1\nrs2\n"),
        ("plink.txt", "6 25000000 34000000 MHC\n8 1 2 R2\n"),
        ("table.csv", "chr,start,end\nchr6,25000000,34000000\n"),
        ("labelled.tsv", "name\tchr\tstart\tend\nMHC\t6\t25000000\t34000000\n"),
        ("numbered.csv", ",chr,start,end\n1,6,25000000,34000000\n2,8,10,20\n"),
        ("typed.txt", "# MHC\nchr6:25,000,000-34,000,000\n"),
        ("ucsc.bed", "track name=mhc\nchr6\t24999999\t34000000\tMHC\n"),
        ("mixed.txt", "rs1\n6:33000000-34000000\n"),
        ("mixed.txt", "6 33000000 34000000\nrs1\n"),
        ("gwas.tsv", "SNP\tCHR\tBP\tN\nrs1\t6\t25000000\t100\nrs_old\t6\t34000000\t100\n"),
        ("places.tsv", "CHR\tBP\tN\n6\t25000000\t90000000\n6\t34000000\t100\n"),
        ("some.bim", "6\trs1\t0\t25000000\tA\tG\n6\trs2\t0\t34000000\tA\tG\n"),
    ],
)
def test_files(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert covered(tmp_path / name) == [1, 2]


def test_a_region_without_its_chromosome_is_refused(tmp_path):
    (tmp_path / "regions.csv").write_text("chr,start,end\n6,1,2\n,25000000,34000000\n")
    with pytest.raises(InputError, match=r"regions\.csv cannot be read"):
        covered(tmp_path / "regions.csv")


def test_an_empty_file_excludes_nothing(tmp_path):
    (tmp_path / "none.txt").write_text("")
    assert covered(tmp_path / "none.txt") == []


def test_no_entries_cost_no_heavy_import():
    code = "import sys, prebim_core.io.snp_lists.exclusions as e; e.read_exclusions(['rs1']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"pandas", "scipy", "numba", "pyarrow"}.isdisjoint(loaded)


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 30), st.integers(0, 12)), max_size=8))
def test_overlapping_regions(regions):
    places = [(chrom, pos) for chrom in (1, 2) for pos in range(1, 45)]
    variants = Described(*(f". {chrom} {pos} A G" for chrom, pos in places)).all
    found = read_exclusions([f"{chrom}:{start}-{start + size}" for chrom, start, size in regions]).covers(variants)
    assert found.tolist() == [any(c == chrom and s <= pos <= s + n for c, s, n in regions) for chrom, pos in places]


def test_entries_that_match_nothing_are_named(tmp_path):
    files = [Described("rs1 6 100 A G", "rs2 6 200 A G", ". 7 300 A G", "rs4 7 900 A G")]
    (tmp_path / "some.txt").write_text("rs1\nrs99\n7:301-899\n")
    (tmp_path / "none.txt").write_text("rs98\n")
    working = ["RS2", "7:300", "6:150-200", "chr7"]
    assert idle_exclusions(read_exclusions(working), files) == []
    idle = ["rs3", "6:100:A:C", "6:101-199", tmp_path / "none.txt"]
    warning, count = idle_exclusions(read_exclusions([*working, *idle, tmp_path / "some.txt"]), files)
    assert warning.level == "warning" and "rs3, 6:100:A:C, 6:101-199, none.txt in qc.exclude" in warning.message
    assert "2 of the 3 entries of some.txt" in count.message and "rs99, 7:301-899" in count.message

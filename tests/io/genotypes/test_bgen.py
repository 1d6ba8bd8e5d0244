"""What the BGEN specification allows, beyond what PLINK writes."""

import sqlite3
import struct
import zlib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from bgen import BgenWriter

from prebim_core.errors import InputError
from tests.io.genotypes.filesets import all_variants, as_tuples, assert_holds, draw, open_checked, write_bgen

IDS = list("abcdefg")


@pytest.mark.parametrize("bits", [1, 3, 8, 10, 16, 23, 32])
@pytest.mark.parametrize("phased", [False, True])
@pytest.mark.parametrize("ploidy", [[2] * 7, [1, 2, 2, 1, 2, 1, 1]])
def test_every_depth_phase_and_ploidy_gives_the_expected_dosage(tmp_path, bits, phased, ploidy):
    rng, haploid = np.random.default_rng(bits), np.array(ploidy) == 1
    first, second = rng.integers(0, 2**bits, (2, 7)) / (2**bits - 1)
    if phased:
        probabilities, expected = np.c_[1 - first, first, 1 - second, second], first + second
    else:
        low, high = np.minimum(first, second), np.maximum(first, second)
        probabilities, expected = np.c_[1 - high, high - low, low], first + second
    probabilities[haploid] = np.nan
    probabilities[haploid, :2], expected[haploid] = np.c_[1 - first, first][haploid], 2 * first[haploid]
    probabilities[2] = expected[2] = np.nan
    with BgenWriter(tmp_path / "geno.bgen", 7, IDS, "zstd") as writer:
        writer.add_variant("v", "rs1", "1", 5, ["A", "G"], probabilities, np.array(ploidy, np.uint8), phased, bits)
    np.testing.assert_allclose(open_checked(tmp_path).dosages(slice(None))[0], expected, atol=5e-6)


@pytest.mark.parametrize("compressed", [False, True])
def test_in_layout_1_a_low_sum_is_missing_and_others_are_renormalised(tmp_path, compressed):
    rows = [(1, 0, 0), (0, 0, 1), (0.9, 0, 0), (0, 0.4, 0.4), (0.02, 0, 0), (0, 0, 0), (0.1, 0.1, 0.1)]
    block = np.rint(np.array(rows) * 2**15).astype("<u2").tobytes()
    if compressed:
        block = struct.pack("<I", len(packed := zlib.compress(block))) + packed
    variant = struct.pack("<IH1sH3sH1sII1sI1s", 7, 1, b"v", 3, b"rs1", 1, b"1", 5, 1, b"A", 1, b"G")
    (tmp_path / "geno.bgen").write_bytes(struct.pack("<4I4sI", 20, 20, 1, 7, b"bgen", 4 + compressed) + variant + block)
    (tmp_path / "geno.sample").write_text("ID\n0\n" + "\n".join(IDS))
    np.testing.assert_array_equal(open_checked(tmp_path).dosages(slice(None))[0], [0, 2, 0, 1.5, *[np.nan] * 3])


def test_a_ploidy_over_two_is_named(tmp_path):
    with BgenWriter(tmp_path / "geno.bgen", 7, IDS) as writer:
        writer.add_variant("v", "rs1", "1", 5, ["A", "G"], np.full((7, 4), 0.25), 3)
    with pytest.raises(InputError, match="ploidy 3 at rs1"):
        open_checked(tmp_path)


def test_damaged_probabilities_are_refused(tmp_path):
    path = tmp_path / write_bgen(tmp_path, draw())
    path.write_bytes(path.read_bytes()[:-6] + bytes(6))
    with pytest.raises(InputError, match="damaged at byte"):
        open_checked(tmp_path)


@pytest.mark.parametrize("spelling", ["{1}", "{0}_{1}", "{0} {1}"])
def test_a_sample_file_in_another_order_is_matched_by_id(tmp_path, spelling):
    cohort = draw()
    write_bgen(tmp_path, cohort, inside=[spelling.format(*person) for person in cohort.people])
    write_bgen(tmp_path, cohort.part(columns=np.random.default_rng(0).permutation(10)), "other")
    (tmp_path / "other.sample").replace(tmp_path / "geno.sample")
    assert_holds(open_checked(tmp_path), cohort)


def test_withdrawn_ids_are_taken_only_where_the_others_keep_their_places(tmp_path):
    cohort = draw()
    inside, people = [iid for _, iid in cohort.people], [("-1", "-1"), *cohort.people[1:]]
    assert_holds(*_with_people(tmp_path, cohort, people, inside))
    with pytest.raises(InputError, match=r"geno\.sample and the IDs inside geno\.bgen disagree: 9 samples"):
        _with_people(tmp_path, cohort, people[::-1], inside)


def test_row_numbers_inside_are_no_ids(tmp_path):
    people = [(str(k), str(k)) for k in range(14, 4, -1)]
    assert_holds(*_with_people(tmp_path, draw(), people, list(map(str, range(10)))))


def _with_people(folder, cohort, people, inside):
    write_bgen(folder, cohort := replace(cohort, people=people), inside=inside)
    return open_checked(folder), cohort


@pytest.mark.parametrize(("snp", "chrom"), [(".", "1"), ("1:5_A_G", "1"), ("snp", "")])
def test_ids_and_chromosomes_that_only_the_index_has_are_used(tmp_path, snp, chrom):
    cohort = draw()
    write_bgen(tmp_path, replace(cohort, variants=[(snp, chrom, *rest) for _, _, *rest in cohort.variants]))
    with closing(sqlite3.connect(tmp_path / "geno.bgen.bgi")) as connection, connection:
        connection.execute("UPDATE Variant SET rsid = 'rs' || (position / 1000 - 1), chromosome = '01'")
    assert_holds(genotypes := open_checked(tmp_path), cohort)
    assert as_tuples(genotypes.variants(np.array([7, 2, 7]))) == [cohort.variants[k] for k in (7, 2, 7)]


@pytest.mark.parametrize("index", [False, True])
def test_blank_chromosomes_are_read_from_the_ids_or_refused(tmp_path, index):
    cohort = draw().on("")
    write_bgen(tmp_path, cohort, index=index)
    with pytest.raises(InputError, match=r"blank chromosome.*--oxford-single-chr"):
        open_checked(tmp_path)
    named = [(f"chr7:{pos}_A_G", chrom, pos, *alleles) for _, chrom, pos, *alleles in cohort.variants]
    write_bgen(tmp_path, replace(cohort, variants=named), "named", index=index)
    assert set(all_variants(open_checked(tmp_path, "named")).chrom) == {"7"}

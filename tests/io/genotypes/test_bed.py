import numpy as np
import pytest

from prebim_core.errors import InputError
from prebim_core.io.genotypes import bed
from tests.io.genotypes.filesets import assert_holds, draw, edit_lines, open_checked, write_bed


def test_a_truncated_bed_is_named(tmp_path):
    path = tmp_path / write_bed(tmp_path, draw(60, 400))
    path.write_bytes(path.read_bytes()[:-77])
    with pytest.raises(InputError, match=r"geno\.bed is probably cut short"):
        open_checked(tmp_path)


@pytest.mark.parametrize("sample_major", [False, True])
@pytest.mark.parametrize("part", ["fam", "bim"])
@pytest.mark.parametrize("size", [80, 81, 82, 83])
def test_a_lost_line_is_noticed_even_if_the_size_fits(tmp_path, size, part, sample_major):
    write_bed(tmp_path, draw(size, size), sample_major=sample_major)
    edit_lines(tmp_path / f"geno.{part}", lambda lines: lines[1:])
    with pytest.raises(InputError, match=rf"geno\.{part}"):
        open_checked(tmp_path)


@pytest.mark.parametrize("n", [80, 81, 82, 83])
def test_a_gained_sample_is_noticed_even_if_the_size_fits(tmp_path, n):
    write_bed(tmp_path, draw(60, n))
    edit_lines(tmp_path / "geno.fam", lambda lines: ["new new 0 0 0 -9\n", *lines])
    with pytest.raises(InputError, match=r"geno\.fam has probably (lost or )?gained"):
        open_checked(tmp_path)


def test_a_last_sample_that_is_like_others_is_not_taken_for_padding(tmp_path):
    cohort = draw(60, 82)
    cohort.calls[:, -2:] = 2  # two of an inbred parental line
    assert_holds(open_checked(tmp_path, write_bed(tmp_path, cohort)), cohort)


def test_padding_of_ones_is_accepted(tmp_path):
    cohort = draw(20, 9)
    path = tmp_path / write_bed(tmp_path, cohort)
    data = np.fromfile(path, np.uint8)
    data[5::3] |= 0xFC
    data.tofile(path)
    assert_holds(open_checked(tmp_path), cohort)


def test_a_large_sample_major_file_is_refused_with_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(bed, "MAX_SAMPLE_MAJOR_BYTES", 10)
    with pytest.raises(InputError, match="plink2 --bfile OLD --make-bed"):
        open_checked(tmp_path, write_bed(tmp_path, draw(), sample_major=True))


def test_blocks_are_read_from_anywhere_in_the_file(tmp_path):
    cohort = draw(300, 201)
    genotypes = open_checked(tmp_path, write_bed(tmp_path, cohort))
    for rows in (slice(0, 300), slice(170, 299), slice(299, 400), slice(5, 5), np.array([299, 3, 3])):
        np.testing.assert_array_equal(genotypes.dosages(rows), cohort.calls[rows])
    with pytest.raises(IndexError):
        genotypes.packed(np.array([300]))

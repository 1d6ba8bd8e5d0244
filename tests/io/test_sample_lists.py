import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io.sample_lists import read_sample_list
from prebim_core.records.samples import Samples

IDS = ["1000000", "1000001", "1000002", "1000003"]


def cohort(fids, iids):
    return Samples(np.array(list(fids), dtype=object), np.array(list(iids), dtype=object), "geno.fam")


@pytest.fixture
def listed(tmp_path):
    def listed(text, samples):
        (tmp_path / "list.txt").write_text(text, encoding="utf-8")
        return np.flatnonzero(read_sample_list(tmp_path / "list.txt", samples)).tolist()

    return listed


@pytest.mark.parametrize("fids", [IDS, "0000"])
@pytest.mark.parametrize(
    "text",
    [
        "1000000\n1000002\n",
        "1000002\n77\n1000000\n1000002\n",
        "1000000 1000000\n1000002 1000002\n",
        "0\t1000000\n0\t1000002\n",
        "#FID\tIID\n0\t1000000\n0\t1000002\n",
        "#IID\n1000000\n1000002\n",
        "eid,withdrawn on\n1000000,2020-01-01\n1000002,2021-01-01\n",
        "1000000,moved away\n1000002,\n",
        "Withdrawn\n\n# by letter\n1000000\n1000002\n",
        "1,000,000\n1,000,002\n",
        "IID;n\n1.000.000;1\n1.000002E+06;2\n",
        "1\u00a0000\u00a0000\n1\u00a0000\u00a0002\n",
        "1000000.0\n1000002.0\n",
        '"x"\n"1" 1e+06\n"2" 1000002\n',
        "id,eid\n1,1000000\n2,1000002\n",
        "mother\tIID\n1000001\t1000000\n1000003\t1000002\n",
        "ID_1 ID_2 missing\n0 0 0\n1000000 1000000 0\n1000002 1000002 0\n",
        "1000000 1000000 1000001 1000003 1 -9\n1000002 1000002 1000001 1000003 2 -9\n",
        "# FID IID\n0 1000000\n0 1000002\n",
        "# one ID a line\n1000000\n1000002\n",
        "77, 1000000, 78, 1000002\n",
    ],
)
def test_two_people_however_listed(listed, fids, text):
    assert listed(text, cohort(fids, IDS)) == [0, 2]


def test_families_tell_equal_iids_apart(listed):
    families = cohort("1122", "1212")
    assert listed("2 1\n1 2\n", families) == [1, 2]
    assert listed("1 1\n2 2\n", families) == [0, 3]
    assert listed("IID FID\n1 2\n", families) == [2]
    with pytest.raises(InputError, match="Only FID tells them apart"):
        listed("1\n", families)


def test_the_same_iid_in_another_family_is_another_person(listed):
    families = cohort("AB", ["p1", "p2"])
    assert listed("A p1\nC p2\n", families) == [0]
    assert listed("A p1\np2\n", families) == [0, 1]
    with pytest.raises(InputError, match="other family IDs"):
        listed("C p1\nC p2\nC p3\n", families)


def test_a_family_id_is_not_taken_for_a_person(listed):
    assert listed("1 77\n2 78\n", cohort("112", "123")) == []


def test_one_line_of_two_people_is_ambiguous(listed):
    with pytest.raises(InputError, match="one person a line"):
        listed("1000000, 1000002\n", cohort(IDS, IDS))


@pytest.mark.parametrize("text", ["FID\nA\n", "FID,IID\nA,p1\nB,\n"])
def test_a_family_is_not_a_person(listed, text):
    with pytest.raises(InputError, match="IID"):
        listed(text, cohort("AB", ["p1", "p2"]))


def test_ids_that_a_spreadsheet_changed(listed):
    assert listed("7\n", cohort("00", ["007", "008"])) == [0]
    assert listed("7\n", cohort("00", ["007", "7"])) == [1]
    assert listed("7\n007\n", cohort("00", ["007", "008"])) == [0]
    assert listed("7\n", cohort("00", ["007", "07"])) == []
    with pytest.raises(InputError, match="rounded"):
        listed("1.00001E+11\n", cohort("0", ["100001000000"]))


@pytest.mark.parametrize("text", ["", "eid\n", "55\n56\n"])
def test_a_list_may_name_nobody(listed, text):
    assert listed(text, cohort(IDS, IDS)) == []


@given(
    st.lists(st.from_regex(r"[A-Z]{0,2}[1-9][0-9]{0,6}", fullmatch=True), min_size=1, max_size=12, unique=True),
    st.sampled_from(["{i}", "{f}{s}{i}", '"{f}"{s}"{i}"', "{f}{s}{i}{s}0{s}0{s}1{s}-9"]),
    st.sampled_from([" ", "\t", ",", ";"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.data(),
)
def test_a_random_list_is_read_back(tmp_path_factory, iids, form, sep, encoding, data):
    samples = cohort([f"fam{k // 2}" for k in range(len(iids))], iids)
    rows = data.draw(st.lists(st.integers(0, len(iids) - 1), min_size=1))
    path = tmp_path_factory.mktemp("list") / "keep.txt"
    path.write_bytes("".join(form.format(f=samples.fid[k], i=iids[k], s=sep) + "\r\n" for k in rows).encode(encoding))
    assert np.flatnonzero(read_sample_list(path, samples)).tolist() == sorted(set(rows))


@pytest.mark.parametrize("text", ["A 2\nB 1\n", "FID IID\nA 2\nB 1\n", "A_2\nB_1\n", "0 A_2\n0 B_1\n"])
@pytest.mark.parametrize("ids", [("AABB", "1212"), ("0000", ["A_1", "A_2", "B_1", "B_2"])])
def test_fid_and_iid_joined_on_either_side(tmp_path, text, ids):
    (tmp_path / "list.txt").write_text(text)
    cohort = Samples(*(np.array(list(side), dtype=object) for side in ids))
    assert read_sample_list(tmp_path / "list.txt", cohort).tolist() == [False, True, True, False]

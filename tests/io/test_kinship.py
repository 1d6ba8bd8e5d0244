import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io.kinship import read_kinship
from prebim_core.records.samples import Samples

COHORT = Samples(np.array(list("AABB"), dtype=object), np.array(["11", "12", "13", "14"], dtype=object), "geno.fam")


def read_related_pairs(path, cohort, least):
    pairs = read_kinship([path], cohort, least)
    return np.column_stack([pairs.first, pairs.second])


@pytest.fixture
def pairs(tmp_path):
    def pairs(text, cohort=COHORT):
        (tmp_path / "king.kin0").write_text(text)
        return read_related_pairs(tmp_path / "king.kin0", cohort, 0.0884)

    return pairs


@pytest.mark.parametrize(
    "text",
    [
        "FID1\tID1\tFID2\tID2\tN_SNP\tKinship\nA\t11\tA\t12\t9\t0.25\nA\t11\tB\t13\t9\t-0.02\n",
        "FID\tID1\tID2\tN_SNP\tZ0\tPhi\tKinship\tError\nA\t11\t12\t9\t0\t0\t0.25\t1\nB\t13\t14\t9\t0\t0.25\t0.01\t1\n",
        "#FID1\tIID1\tFID2\tIID2\tKINSHIP\nA\t12\tA\t11\t0.25\nB\t13\tA\t11\tnan\n",
        "#IID1\tIID2\tKINSHIP\n12\t11\t0.25\n11\t12\t0.25\n13\t13\t0.5\n",
        "ID1 ID2 HetHet IBS0 Kinship\n11 12 0.07 0.01 0.25\n-1 13 0.07 0.01 0.25\n13 14 0.05 0.01 0.0442\n",
        "ID1;ID2;Kinship\n11;12;0,25\n13;14;0,05\n",
        '"ID1" "ID2" "Kinship"\n"1" 11 12 0.25\n',
    ],
)
def test_one_pair_in_each_tools_form(pairs, text):
    assert pairs(text).tolist() == [[0, 1]]


def test_no_pairs(pairs):
    for text in ("ID1 ID2 Kinship\n", "ID1 ID2 Kinship\n11 12 0.01\n", "ID1 ID2 Kinship\n11 99 0.25\n"):
        assert pairs(text).shape == (0, 2) and pairs(text).dtype == np.int64


def test_families_tell_equal_iids_apart(pairs):
    cohort = Samples(COHORT.fid, np.array(list("1212"), dtype=object), "geno.fam")
    assert pairs("FID1 ID1 FID2 ID2 Kinship\nA 2 B 1 0.2\n", cohort).tolist() == [[1, 2]]
    with pytest.raises(InputError, match="Only FID tells them apart"):
        pairs("ID1 ID2 Kinship\n2 1 0.2\n", cohort)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ID1 ID2 Kinship\n51 52 0.25\n", 'They look like "51" and "11"'),
        ("FID1 IID1 FID2 IID2 PI_HAT\nA 11 A 12 0.5\n", 'no column "Kinship"'),
        ("0.5 0.1\n0.1 0.5\n", "no header"),
        ("ID1 ID2 Kinship\n11 12 0.25\n13 14", "Pair 2 .* cut short"),
        ("ID1 ID2 Kinship\n11 12 sibling\n", 'the kinship "sibling"'),
        ("ID1 ID2 Kinship\n11 12 NA\n", "no values"),
        ("ID1 ID2 Kinship\n11 12 25\n", 'the kinship "25"'),
    ],
)
def test_refusals_name_the_cause(pairs, text, cause):
    with pytest.raises(InputError, match=cause):
        pairs(text)


def test_plinks_table_of_the_mice(public_data, plink2, tmp_path):
    prefix = next((public_data / "mice").glob("*.bed")).with_suffix("")
    fam = pd.read_csv(f"{prefix}.fam", sep=r"\s+", header=None, dtype=str)
    fam.head(120).to_csv(tmp_path / "some.txt", sep=" ", header=False, index=False)
    for out, extra in (("all", []), ("close", ["--king-table-filter", "0.177"])):
        arguments = ["--bfile", prefix, "--keep", tmp_path / "some.txt", "--make-king-table", *extra]
        subprocess.run(
            [plink2, *arguments, "--memory", "700", "--out", tmp_path / out], check=True, capture_output=True
        )
    cohort = Samples(fam[0].to_numpy(object), fam[1].to_numpy(object))
    close = pd.read_csv(tmp_path / "close.kin0", sep="\t", dtype=str).filter(regex="^#?I?ID[12]$")
    found = cohort.iid[read_related_pairs(tmp_path / "all.kin0", cohort, 0.177)]
    assert len(found) > 10 and set(map(frozenset, found)) == set(map(frozenset, close.to_numpy()))


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.sampled_from([-0.1, 0.05, 0.09, 0.5])), max_size=12),
    st.sampled_from([" ", "\t", ","]),
)
def test_a_random_table_is_read_back(tmp_path_factory, rows, sep):
    rows = [(0, 1, 0.0), *rows]
    path = tmp_path_factory.mktemp("kinship") / "rel.dat"
    path.write_text(("ID1 ID2 Kinship\n" + "".join(f"{11 + a} {11 + b} {k}\n" for a, b, k in rows)).replace(" ", sep))
    expected = {(min(a, b), max(a, b)) for a, b, k in rows if k > 0.0884 and a != b and max(a, b) < 4}
    assert list(map(tuple, read_related_pairs(path, COHORT, 0.0884).tolist())) == sorted(expected)


def test_several_tables_give_each_pair_once_with_its_share_of_ibs0(tmp_path):
    texts = "ID1 ID2 Kinship\n12 11 0.2\n13 14 0.1\n", "#IID1 IID2 NSNP IBS0 KINSHIP\n11 12 1000 20 0.25\n"
    for k, text in enumerate(texts):
        (tmp_path / str(k)).write_text(text)
    pairs = read_kinship([tmp_path / "0", tmp_path / "1"], COHORT, 0.04)
    found = np.column_stack([pairs.first, pairs.second, pairs.kinship, pairs.ibs0])
    np.testing.assert_array_equal(found, [[0, 1, 0.25, 0.02], [2, 3, 0.1, np.nan]])
    assert not pairs.notes


def test_a_table_mostly_of_other_people_is_warned_of(tmp_path):
    (tmp_path / "k").write_text("ID1 ID2 Kinship\n11 12 0.2\n13 51 0.2\n52 53 0.2\n")
    (note,) = read_kinship([tmp_path / "k"], COHORT, 0.04).notes
    assert note.level == "warning" and "2 of the 3" in note.message

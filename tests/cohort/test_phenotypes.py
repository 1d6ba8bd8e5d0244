import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.errors import InputError
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.records.samples import locate
from prebim_core.util import store
from tests.cohort.study import IDS, REQUEST, N, codes, merge, people, traits

T = traits()
BARE = T.drop(columns=["FID", "IID"])
PADDED = [f"{k + 1:07d}" for k in range(N)]
COUNTED = [str(k + 1) for k in range(N)]
FAMILIES, MEMBERS = [f"f{k // 4}" for k in range(N)], [str(k % 4 + 1) for k in range(N)]
ENROLMENT = BARE[["age", "sex", "centre"]].assign(record_id=IDS, event="enrolment")
VISIT = BARE[["bmi", "sbp"]].assign(record_id=IDS, event="visit_1")
EVENTS = pd.concat([ENROLMENT, VISIT])
ROUND = [str(100_000 + k) for k in range(N)]


def assert_clean(merged, absent=0):
    for name, column in merged.columns.items():
        assert column[absent:].tolist() == T[name][absent:].tolist()
    assert merged.found.tolist() == [False] * absent + [True] * (N - absent)


TWINS = {
    "eid alone": (BARE.assign(eid=IDS), people()),
    "#FID": (T.rename(columns={"FID": "#FID"}), people()),
    "FID 0 in the genotypes only": (T, people(fid=["0"] * N)),
    "families in the genotypes only": (T, people(fid=FAMILIES)),
    "families in the table only": (T.assign(FID=FAMILIES), people()),
    "the study's name as FID": (T.assign(FID="UKB"), people(fid=FAMILIES)),
    "IIDs that repeat across families": (T.assign(FID=FAMILIES, IID=MEMBERS), people(MEMBERS, FAMILIES)),
    "FID identifies the genotypes": (BARE.assign(ID=IDS), people(["1"] * N, IDS)),
    "FID identifies the rows": (T.assign(IID=1), people()),
    "FID and IID joined": (T, people([f"{one}_{one}" for one in IDS])),
    "extra people": (pd.concat([T, T[:50].assign(FID="x", IID="x", sbp="mmHg")]), people()),
    "leading zeros": (T.assign(FID=PADDED, IID=PADDED), people(PADDED)),
    "leading zeros lost": (T.assign(FID=COUNTED, IID=COUNTED), people(PADDED)),
    "IDs saved as floats": (T.assign(FID=T.IID + ".0", IID=T.IID + ".0"), people()),
    "thousands marks": (BARE.assign(IID=[f"{int(one):,}" for one in IDS]), people()),
    "R's 1e+05": (BARE.assign(IID=["1e+05", *ROUND[1:]]), people(ROUND)),
    "R's 1e+05 in the genotypes": (BARE.assign(IID=ROUND), people(["1e+05", *ROUND[1:]])),
    "numpy's floats": (BARE.assign(IID=[f"{int(one):.18e}" for one in IDS]), people()),
    "an ID that reads NA": (BARE.assign(IID=["NA", *IDS[1:]]), people(["NA", *IDS[1:]])),
    "found by content": (BARE.assign(mouse=IDS, weight=COUNTED), people()),
    "ID is a row number": (BARE.assign(ID=COUNTED, barcode=IDS), people()),
    "FID 0 and IID joined": (T, people([f"0_{one}" for one in IDS])),
    "joined in the table": (
        BARE.assign(IID=[f"{f}_{m}" for f, m in zip(FAMILIES, MEMBERS, strict=True)]),
        people(MEMBERS, FAMILIES),
    ),
    "REDCap's events": (EVENTS, people()),
    "a row copied": (pd.concat([T, T[7:8]]), people()),
}


@pytest.mark.parametrize("form", TWINS)
def test_people_are_matched_by_id_in_any_order(tmp_path, form):
    frame, cohort = TWINS[form]
    assert_clean(merge(tmp_path, frame.sample(frac=1, random_state=1), cohort=cohort))


@pytest.mark.parametrize(
    "saving",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": " ", "compression": "gzip"},
        {"sep": " ", "decimal": ",", "index": True, "index_label": False},
    ],
)
def test_saved_in_other_ways(tmp_path, saving):
    assert_clean(merge(tmp_path, T, saving=saving))


def test_ids_as_row_names(tmp_path):
    assert_clean(merge(tmp_path, BARE.set_axis(IDS)[::-1], saving={"index": True, "index_label": False}))


def test_withdrawn_people_match_nobody(tmp_path):
    assert_clean(merge(tmp_path, T, cohort=people([str(-1 - k) for k in range(40)] + IDS[40:])), absent=40)


def test_zeros_are_kept_where_they_tell_people_apart(tmp_path):
    merged = merge(tmp_path, BARE.assign(IID=["7", "08", *IDS[2:]]), cohort=people(["07", "8", *IDS[2:]]))
    assert_clean(merged, absent=2)


REFUSALS = {
    'None of the 200 IDs in traits.tsv is in geno.fam. They look like "1" and "1000001"': (
        T.assign(FID=COUNTED, IID=COUNTED),
        {},
    ),
    'the ID "1000008" more than once, with different values of "sbp"': (pd.concat([T, T[7:8].assign(sbp=99)]), {}),
    "under different FIDs": (pd.concat([T.assign(FID=FAMILIES), T[:1].assign(FID="other")]), {}),
    "Only FID tells them apart": (BARE.assign(IID=MEMBERS), {"cohort": people(MEMBERS, FAMILIES)}),
    "no pair of FID and IID": (T.assign(FID=MEMBERS), {"cohort": people(fid=FAMILIES)}),
    "rounded": (BARE.assign(IID=["1.00001E+06", *IDS[1:]]), {}),
    "they disagree": (BARE.assign(eid=IDS, sample=IDS[::-1]), {}),
    "no column of sample IDs": (BARE.set_axis(COUNTED), {"cohort": people(COUNTED), "saving": {"index": True}}),
    "no rows below its header": (T[:0], {}),
    r'no column "bim" \(analyses.main.x\). Did you mean "bmi"': (T, {"x": "bim"}),
    r'"agee" \(covariates\)': (T, {"covariates": ("agee^2",)}),
    r'"center" \(categorical\)': (T, {"categorical": ("center",)}),
    r'"person" \(id_column\)': (T, {"id_column": "person"}),
    "Set qc.pcs": (T, {"covariates": ("PC*",)}),
    r"\[age, sex, age:sex\]": (T, {"covariates": ("age*sex",)}),
    '"bmi" is a trait of analyses.main and also among its covariates': (T, {"covariates": ("age:BMI",)}),
    'both "bmi"': (T, {"y": "BMI"}),
    '"sbp" of traits.tsv holds "<120"': (T.assign(sbp=["<120", *T.sbp[1:]]), {}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(tmp_path, cause):
    frame, options = REFUSALS[cause]
    with pytest.raises(InputError, match=cause):
        merge(tmp_path, frame, **options)


def test_id_column_settles_doubts(tmp_path):
    assert_clean(merge(tmp_path, BARE.assign(eid=IDS[::-1], sample=IDS), id_column="sample"))
    assert_clean(merge(tmp_path, T.assign(FID=MEMBERS), cohort=people(fid=FAMILIES), id_column="IID"))


def test_doubtful_matches_are_warned_of(tmp_path):
    assert "few_ids_match" in codes(merge(tmp_path, BARE.assign(IID=IDS[:20] + COUNTED[20:])))
    moved = merge(tmp_path, T.assign(FID=["other", *FAMILIES[1:]]), cohort=people(fid=FAMILIES))
    assert_clean(moved, absent=1)
    assert "families_differ" in codes(moved)


def test_minus_nine_is_missing(tmp_path):
    merged = merge(tmp_path, T.assign(sbp=T.sbp.where(T.index >= 40, -9)))
    np.testing.assert_array_equal(merged.columns["sbp"], T.sbp.where(T.index >= 40))


def test_tables_join_side_by_side_or_stacked(tmp_path):
    assert_clean(merge(tmp_path, T.drop(columns=["age", "centre"]), T[["IID", "age", "sex", "centre"]][::-1]))
    assert_clean(merge(tmp_path, T[:120], T[100:]))
    assert_clean(merge(tmp_path, T.drop(columns="age"), T[["IID", "age"]][5:]), absent=5)
    with pytest.raises(InputError, match=r'traits.tsv and more.tsv both have a column "sex".* 200 samples'):
        merge(tmp_path, T, T[["IID"]].assign(sex=T.sex - 1))


def test_where_chooses_among_visits(tmp_path):
    visits = pd.concat([T.assign(visit=2, bmi=20), T.assign(visit=1)])
    merged = merge(tmp_path, visits, where={"visit": ("1",)})
    assert merged.columns["bmi"].tolist() == T.bmi.tolist()


def test_neither_row_order_nor_unused_columns_change_the_result(tmp_path):
    frame = pd.concat([T.assign(age=T.age.where(T.index > 3, -1)), T[9:12], T[:5].assign(IID="x")])
    other = frame.sample(frac=1, random_state=2).assign(extra="1,5")
    first, second = (store.flatten(merge(tmp_path, one)) for one in (frame, other[other.columns[::-1]]))
    assert first[0] == second[0]
    assert [array.tobytes() for array in first[1]] == [array.tobytes() for array in second[1]]


def test_patterns_expand_in_natural_order(tmp_path):
    merged = merge(tmp_path, T.assign(PC10=T.age, PC2=T.age, PC1=T.age, PCV=T.age), covariates=("PC*",))
    assert list(merged.columns)[2:] == ["PC1", "PC2", "PC10", "PCV"]
    assert codes(merged) == ["wide_pattern"]


def test_a_subset_is_found_again_though_it_has_lost_its_families():
    cohort = people(["1", "1", "2"], ["1", "2", "2"])
    assert locate(cohort.take(np.array([2, 0])), cohort).tolist() == [2, 0]


def test_no_heavy_library_is_imported():
    code = (
        "import sys, prebim_core.cohort.phenotypes, prebim_core.cohort.design;"
        "print({'pandas', 'scipy', 'pyarrow', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_where_and_redcaps_events(tmp_path):
    later = pd.concat([EVENTS, VISIT.assign(event="visit_2", bmi=20)])
    for frame, where in (
        (EVENTS, {"sex": ("1", "2")}),
        (later, {"event": ("visit_1",)}),
        (later, {"event": ("enrolment", "visit_1"), "age": ("> 0",)}),
    ):
        merged = merge(tmp_path, frame.sample(frac=1, random_state=1), where=where)
        assert all(merged.columns[name].tolist() == T[name].tolist() for name in BARE)
    with pytest.raises(InputError, match='different values of "bmi"'):
        merge(tmp_path, later, where={"sex": ("1",)})


def test_a_mark_on_one_row_chooses_it_and_no_other_visit_fills_its_gaps(tmp_path):
    marked = T.assign(baseline="x", bmi=T.bmi.where(T.index > 0))
    merged = merge(tmp_path, pd.concat([T.assign(bmi=20), marked]), where={"baseline": ("x",)})
    np.testing.assert_array_equal(merged.columns["bmi"], marked.bmi)


def test_a_person_with_no_selected_row_fails_the_filter(tmp_path):
    frame = pd.concat([T.assign(visit=1, fasted=(T.index > 0).astype(int)), T.assign(visit=2, fasted=1)])
    columns = merge(tmp_path, frame, where={"visit": ("1",), "fasted": ("1",)}).columns
    assert ((columns["visit"] == 1) & (columns["fasted"] == 1)).tolist() == [False] + [True] * (N - 1)


def test_a_code_of_one_column_is_a_value_of_another(tmp_path):
    frame = T.assign(sbp=(T.sbp - 30).round(), drinks=np.where(T.index < 9, 99, T.index % 15))
    assert (frame.sbp == 99).any()
    options = {"covariates": ("drinks",)}
    (note,) = merge(tmp_path, frame, **options).notes
    assert "holds 99 for 9 samples" in note.message and "traits.drinks.missing_values: [99]" in note.advice
    advised = merge(tmp_path, frame, traits=(TraitSpec("drinks", missing_values=("99",)),), **options)
    assert advised.columns["sbp"].tolist() == frame.sbp.tolist() and not advised.notes
    assert np.isnan(advised.columns["drinks"]).sum() == 9
    (note,) = merge(tmp_path, frame, missing_values=("99",), **options).notes
    assert (
        note.code == "code_among_values" and f'"sbp" of traits.tsv has {(frame.sbp == 99).sum()} values' in note.message
    )


def test_a_declared_trait_names_its_column(tmp_path):
    frame = T.assign(age=T.age.where(T.index > 4, -1)).rename(columns={"bmi": "p21001"})
    declared = TraitSpec("bmi", "p21001"), TraitSpec("years", "age", missing_values=("-1",))
    merged = merge(tmp_path, frame, traits=declared)
    assert merged.columns["bmi"].tolist() == T.bmi.tolist() and np.isnan(merged.columns["age"]).sum() == 5
    with pytest.raises(InputError, match="also among its covariates"):
        merge(tmp_path, frame, traits=declared, covariates=("p21001",))
    with pytest.raises(InputError, match=r'"p2101" \(traits.bmi.column\)'):
        merge(tmp_path, frame, traits=(TraitSpec("bmi", "p2101"),))
    assert codes(merge(tmp_path, T, traits=(TraitSpec("agee", missing_values=("99",)),))) == ["trait_not_found"]


def test_a_table_without_a_header_is_blamed(tmp_path):
    merge(tmp_path, T.drop(columns="age"), covariates=())
    T[["FID", "IID", "age"]].to_csv(tmp_path / "more.txt", sep=" ", header=False, index=False)
    paths = [tmp_path / "traits.tsv", tmp_path / "more.txt"]
    with pytest.raises(InputError, match=r"first row of more.txt seems to hold values. Add a header"):
        merge_phenotypes(paths, people(), REQUEST)
    assert codes(merge_phenotypes(paths, people(), replace(REQUEST, covariates=()))) == ["no_header"]


def test_ids_joined_on_a_trip_through_vcf_are_located_both_ways():
    plain = people(MEMBERS, FAMILIES)
    joined = people([f"{fid}_{iid}" for fid, iid in zip(FAMILIES, MEMBERS, strict=True)][::-1], ["0"] * N)
    assert locate(plain, joined).tolist() == locate(joined, plain).tolist() == list(range(N))[::-1]
    with pytest.raises(InputError, match="more than once"):
        locate(people(["a_b_c"]), people(["c", "b_c"], ["a_b", "a"]))

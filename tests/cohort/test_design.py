from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from prebim_core.cohort.covariates import expand, term_basis
from prebim_core.cohort.design import build_design
from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.cohort.traits import code_trait
from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.records.qc import Components
from tests.cohort.study import IDS, REQUEST, N, codes, merge, people, traits

T = traits()


@pytest.fixture
def design(tmp_path):
    def design(frame=T, passed=None, pcs=None, **changes):
        merged = merge(tmp_path, frame, **changes)
        return build_design(merged, passed or people(), replace(REQUEST, **changes), pcs, 1)

    return design


def residuals(design):
    return design.traits - design.basis @ (design.basis.T @ design.traits)


@pytest.mark.parametrize(
    ("terms", "formula"),
    [
        ((), "1"),
        (("age", "sex", "centre"), "age + sex + centre"),
        (("age", "age^2", "age:sex", "sex"), "age * sex + I(age ** 2)"),
        (("age^2",), "I(age ** 2)"),
        (("age:sex",), "age:sex"),
        (("age:centre",), "age:centre"),
        (("centre", "age", "centre:age", "age^3"), "age * centre + I(age ** 3)"),
        (("centre:sex", "sex"), "centre:sex + sex"),
    ],
)
def test_residuals_equal_those_of_statsmodels(design, terms, formula):
    from statsmodels.formula.api import ols

    built, fitted = design(covariates=terms), ols(f"bmi ~ {formula}", T).fit()
    np.testing.assert_allclose(residuals(built)[:, 0], fitted.resid, atol=1e-8)
    np.testing.assert_allclose(built.basis.T @ built.basis, np.eye(int(fitted.df_model) + 1), atol=1e-13)


@pytest.mark.parametrize(("scale", "shift"), [(31_557_600, 10**12), (1, 10**12), (1e-200, 0), (1e200, 0)])
def test_covariates_of_any_scale(design, scale, shift):
    terms = ("age", "age^2", "sex", "age:sex")
    moved = design(T.assign(age=T.age * scale + shift), covariates=terms)
    np.testing.assert_allclose(residuals(moved), residuals(design(covariates=terms)), atol=1e-9)
    assert not moved.notes


def test_constant_and_redundant_covariates_are_dropped_with_a_note(design):
    frame = T.assign(birth_year=2010 - T.age, array="axiom", tenth=0.1)
    built = design(frame, covariates=("age", "birth_year", "array", "sex", "tenth", "centre"))
    np.testing.assert_allclose(residuals(built), residuals(design()), atol=1e-10)
    assert built.covariates == ("age", "sex", "centre")
    assert [note.message.partition(": ")[2] for note in built.notes] == ["array, tenth.", "birth_year."]


def test_a_basis_over_many_blocks_of_rows():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 20_000))
    columns = {"a": a, "twice": 2 * a, "near": a + 1e-5 * b}
    basis, kept, _ = term_basis(columns, expand(list(columns), list(columns), ""), set(), len(a))
    assert kept == ("a", "near")
    np.testing.assert_allclose(basis.T @ basis, np.eye(3), atol=1e-13)
    np.testing.assert_allclose(basis @ (basis.T @ b), b, atol=1e-8)


def test_numbers_that_are_categories(design):
    frame = T.assign(centre=T.centre.map({"Leeds": 11010, "Besançon": 11002, "Oxford": 11021}))
    assert codes(design(frame)) == ["looks_categorical"]
    declared = design(frame, categorical=("centre",))
    np.testing.assert_allclose(residuals(declared), residuals(design()), atol=1e-10)
    assert not declared.notes


def test_levels_that_are_nearly_the_same_are_warned_of(design):
    for pair in (["Leeds", "leeds"], ["St John's", "St John’s"], ["Leeds", "Leeds."], ["Leeds", "Ｌｅｅｄｓ"]):
        assert codes(design(T.assign(centre=pair * (N // 2)))) == ["similar_levels"]
    (note,) = design(T.assign(centre=["Oxfrod", *T.centre[1:]])).notes
    assert '"Oxford"' in note.message and "Oxfrod" not in note.message
    assert codes(design(T.assign(centre=["<b>Leeds</b>", *T.centre[1:]]))) == ["similar_levels"]
    assert not design(T.assign(centre=["A+", "A-", "b1.5", "b15", "b1-5"] * (N // 5))).notes
    stray = design(T.assign(centre=["Leeds.", *T.centre[1:]]), where={"centre": ("Leeds",)}, covariates=())
    assert codes(stray) == ["similar_levels"]


def test_samples_are_counted_through_each_filter_and_sorted(design):
    frame = T.assign(bmi=T.bmi.where(T.index % 10 != 0), age=T.age.where(T.index % 10 != 1))[5:]
    built = design(frame, people(IDS[:190][::-1]), where={"sex": ("2.0",), "centre": ("leeds", "Oxford")})
    women = frame[:185].query("sex == 2")
    chosen = women.query("centre != 'Besançon'")
    counts = [190, 185, len(women), len(chosen), chosen.bmi.count(), chosen.bmi.count(), len(chosen.dropna())]
    assert [step.remaining for step in built.flow] == counts
    assert [step.removed for step in built.flow[1:]] == (-np.diff(counts)).tolist()
    assert built.samples.iid.tolist() == chosen.dropna().IID.tolist()
    np.testing.assert_array_equal(built.traits, chosen.dropna()[["bmi", "sbp"]])
    assert built.covariates == ("age", "centre")


def test_computed_components_are_used_once_and_follow_the_ids(design):
    scores = np.random.default_rng(1).normal(size=(N, 2))
    pcs = Components(people(IDS[::-1]), scores[::-1], np.ones(2), 100)
    terms = ("sex", "PC*", "PC1:sex")
    in_table = design(T.assign(PC1=scores[:, 0], PC2=scores[:, 1]), covariates=terms)
    computed = design(pcs=pcs, covariates=terms, computed_pcs=2)
    np.testing.assert_allclose(residuals(computed), residuals(in_table), atol=1e-10)
    assert computed.covariates == ("sex", "PC1", "PC2", "PC1:sex")
    assert design(pcs=pcs, covariates=("sex",), computed_pcs=2).covariates == ("sex", "PC1", "PC2")
    assert design(covariates=terms, computed_pcs=2).covariates == ("sex",)
    both = design(T.assign(PC1=T.age), pcs=pcs, covariates=("PC*",), computed_pcs=2)
    assert both.covariates == ("PC1", "computed PC1", "PC2")


def test_descriptions_single_nobody_out(design):
    lines = design(T.assign(centre=["Thule"] + ["Leeds"] * 150 + ["York"] * 49)).descriptions
    assert [(line.level, line.count) for line in lines if line.name == "centre"] == [
        ("Leeds", 150),
        ("York", None),
        ("rarer levels", None),
    ]
    assert (lines[0].mean, lines[0].sd) == pytest.approx((T.bmi.mean(), T.bmi.std()))


REFUSALS = {
    '"sbp" has the same value': (T.assign(sbp=130), {}),
    'determine the trait "bmi"': (T.assign(age=T.bmi * 2.2), {}),
    "are one trait": (T.assign(sbp=T.bmi * 2 + T.age), {}),
    "200 levels": (T.assign(centre="c" + T.IID), {}),
    'holds numbers, but also ">89"': (T.assign(age=[">89", *T.age[1:]]), {}),
    "has no powers": (T, {"covariates": ("centre^2",)}),
    "power from 1 to 9": (T, {"covariates": ("age^0",)}),
    r'"F" in the column "sex" \(analyses.main.where\). Its values are: 1, 2': (T, {"where": {"sex": ("F",)}}),
    "Only 0 of 200 samples are left.*No value of age: 200": (T.assign(age=np.nan), {}),
    "no logarithm": (T.assign(bmi=T.bmi - T.bmi.min()), {"transforms": ("log", "none")}),
    "text with 3 values": (T, {"y": "centre", "covariates": ()}),
    "too many for 12 samples": (T[:12], {"covariates": (*(f"age^{k}" for k in range(1, 8)), "sex", "centre")}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals(design, cause):
    frame, changes = REFUSALS[cause]
    with pytest.raises(InputError, match=cause):
        design(frame, **changes)


@pytest.mark.parametrize(("limit", "value"), [("MAX_LEVELS", 2), ("MAX_COLUMNS", 4), ("MAX_CELLS", 4 * N)])
def test_limits(design, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="the limit"):
        design()


@pytest.mark.parametrize("pair", [(0, 1), (1, 2), ("control", "Case"), ("No", "Yes"), (False, True)])
def test_binary_traits_become_zero_and_one(design, pair):
    cases = T.sbp > 131
    built = design(T.assign(sbp=pd.Series(pair)[cases.astype(int)].to_numpy()), transforms=("none", "log"))
    np.testing.assert_array_equal(built.traits[:, 1], cases)
    assert (built.y.binary, built.y.transform, built.y.mean) == (True, "none", cases.mean())
    assert f"{str(pair[1]).lower()} was read as 1 ({cases.sum()} samples)" in built.notes[0].message
    assert built.notes[0].level == "info"


def test_a_guessed_coding_is_a_warning():
    assert code_trait(np.array(["F", "M", "F"], dtype=object), "sex", "none")[2][0].level == "warning"
    assert code_trait(np.array([0.0, 1, 2]), "status", "none")[2][0].code == "three_valued_trait"


def test_transforms_equal_scipys():
    values = T.age.to_numpy(float)
    expected = {
        "log": np.log(values),
        "standardize": stats.zscore(values, ddof=1),
        "inverse_normal": stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (N + 1 / 4)),
    }
    for transform, wanted in expected.items():
        coded, trait, _ = code_trait(values, "age", transform)
        np.testing.assert_allclose(coded, wanted, atol=1e-12)
        assert (trait.transform, trait.sd) == (transform, pytest.approx(wanted.std(ddof=1)))


@pytest.mark.parametrize(
    ("wanted", "query"),
    [
        ((">= 65",), "age >= 65"),
        (("≥50", "<60"), "50 <= age < 60"),
        (("> 50 & <= 60",), "50 < age <= 60"),
        (("< 45", "> 65"), "age < 45 or age > 65"),
        (("< 45", "50"), "age < 45 or age == 50"),
        (("!= 50", "!= 51"), "age < 50 or age > 51"),
        (("> 45", "!= 50"), "age > 45 and age != 50"),
    ],
)
def test_comparisons(design, wanted, query):
    frame = T.assign(age=T.age.where(T.index > 3))
    built = design(frame, where={"age": wanted}, covariates=())
    assert built.samples.iid.tolist() == frame.query(query).query("age == age").IID.tolist()


def test_comparisons_in_text_and_filters_that_do_nothing(design):
    bands = T.assign(band=["< 5", "5+"] * (N // 2))
    assert design(bands, where={"band": ("< 5",)}).samples.iid.tolist() == IDS[::2]
    with pytest.raises(InputError, match='Only numbers can be compared, and it holds "old"'):
        design(T.assign(age=["old", *T.age[1:]]), where={"age": ("> 50",)}, covariates=())
    with pytest.raises(InputError, match="run from 40 to 69"):
        design(where={"age": ("> 80",)})
    assert codes(design(where={"age": ("> 18",)})) == ["idle_filter"]


def test_the_type_d_of_a_sample_file_makes_a_category(design, tmp_path):
    frame = T.assign(centre=T.index % 20).rename(columns={"FID": "ID_1", "IID": "ID_2"})
    header, *rows = frame.to_csv(sep=" ", index=False).splitlines()
    (path := tmp_path / "study.sample").write_text("\n".join([header, "0 0 P P C D D", *rows]))
    built = build_design(merge_phenotypes([path], people(), REQUEST), people(), REQUEST, None, 1)
    np.testing.assert_allclose(residuals(built), residuals(design(frame, categorical=("centre",))), atol=1e-10)
    assert built.basis_terms == ("age", "sex", *["centre"] * 19) and not built.notes


ILL = T.sbp > 131


def coded(pair):
    return T.assign(sbp=pd.Series(pair)[ILL.astype(int)].to_numpy())


def test_a_column_known_for_cases_alone_is_blamed(design):
    frame = coded((0, 1)).assign(onset=T.age.where(ILL))
    for changes in ({"covariates": ("sex", "onset")}, {"x": "onset", "covariates": ()}):
        with pytest.raises(InputError, match=rf'"onset" is missing for {(~ILL).sum()} of the .* "sbp" is 0'):
            design(frame, **changes)
    assert len(design(frame, covariates=("sex",)).samples) == N
    assert "missing_by_status" in codes(
        design(frame.assign(onset=T.age.where(ILL | (T.index < 20))), covariates=("onset",))
    )


@pytest.mark.parametrize(
    ("pair", "case", "level"),
    [
        ((0, 1), None, "info"),
        ((1, 2), None, "warning"),
        ((2, 1), "1.0", "info"),
        (("No", "Yes"), None, "info"),
        (("survived", "died"), None, "info"),
        (("control", "T2D"), None, "info"),
        (("B", "A"), "a", "info"),
        ((False, True), "1", "info"),
    ],
)
def test_a_declared_disease(design, pair, case, level):
    built = design(coded(pair), traits=(TraitSpec("sbp", type="binary", case=case),))
    np.testing.assert_array_equal(built.traits[:, 1], ILL)
    assert (built.y.scale, built.y.cases, built.y.n, built.y.binary) == ("log_odds", ILL.sum(), N, False)
    assert [(note.level, note.code) for note in built.notes] == [(level, "case_coding")]
    assert built.y.case == str(pair[1]).lower() and built.times is None


DEATH = TraitSpec("death", type="survival", time="years", event="died")
FOLLOWED = T.assign(years=(T.sbp / 10).round(1), died=ILL.astype(int))


def test_a_follow_up_time(design):
    built = design(FOLLOWED.assign(years=FOLLOWED.years.where(T.index > 4)), y="death", traits=(DEATH,))
    np.testing.assert_array_equal(built.traits[:, 1], ILL[5:])
    np.testing.assert_array_equal(built.times, np.column_stack([np.full(N - 5, np.nan), FOLLOWED.years[5:]]))
    assert (built.y.scale, built.y.cases, built.y.follow_up) == (
        "log_hazard",
        ILL[5:].sum(),
        FOLLOWED.years[5:].median(),
    )
    assert design(FOLLOWED.assign(died=1), y="death", traits=(DEATH,)).y.cases == N


@pytest.mark.parametrize(
    ("frame", "spec", "cause"),
    [
        (
            T.assign(sbp=[9, *ILL[1:].astype(int)]),
            {},
            r"has 3: 0 \(\d+\), 1 \(\d+\), 9 \(1\).*traits.sbp.missing_values",
        ),
        (coded(("A", "B")), {}, "either could mean a case.*traits.sbp.case"),
        (coded(("F", "M")), {}, "either could mean"),
        (coded((0, 2)), {}, "either could mean"),
        (coded((0, 1)), {"case": "yes"}, 'No analysed sample has "yes"'),
        (coded((np.nan, 1)), {}, "nobody to compare"),
        (FOLLOWED.assign(years=[-0.5, *FOLLOWED.years[1:]]), DEATH, "negative in 1 samples"),
        (FOLLOWED.assign(died=0), DEATH, "is 0 in all"),
        (FOLLOWED.assign(years="2020-01-31"), DEATH, "2020-01-31"),
        (FOLLOWED.assign(censored=FOLLOWED.died), replace(DEATH, event="censored"), "either could mean an event"),
        (FOLLOWED, replace(DEATH, time="died", event="years"), "Is it the time"),
        (FOLLOWED, replace(DEATH, time="age"), "also among its covariates"),
    ],
)
def test_faulty_diseases_and_times(design, frame, spec, cause):
    spec = spec if isinstance(spec, TraitSpec) else TraitSpec("sbp", type="binary", **spec)
    with pytest.raises(InputError, match=cause):
        design(frame, y=spec.name, traits=(spec,))


def test_an_analysiss_settings_win_over_its_traits(design):
    declared = TraitSpec("bmi", transform="log", units="kg/m2"), TraitSpec("sbp", transform="log", units="kPa")
    built = design(traits=declared, transforms=("", "none"), units=("", "mmHg"))
    np.testing.assert_array_equal(built.traits, np.column_stack([np.log(T.bmi), T.sbp]))
    assert (built.x.unit, built.y.unit) == ("kg/m2", "mmHg")


def test_other_traits_cost_no_sample_and_get_their_own_designs(design):
    frame = T.assign(tg=(T.bmi * T.sbp).where(T.index % 4 > 0), hair=T.index % 2, sibs=["0", None, *T.index[2:] // 2])
    built = design(frame, confounders=("tg", "bmi"), negative_controls=("hair",), family="sibs")
    np.testing.assert_array_equal(built.basis, design().basis)
    assert [(other.x.name, other.role) for other in built.others] == [
        ("tg", "confounder"),
        ("hair", "negative_control"),
    ]
    alone, other = design(frame, x="tg", y=None), built.others[0]
    assert alone.y is None and alone.traits.shape == (150, 1)
    np.testing.assert_array_equal(residuals(other), residuals(alone))
    assert built.samples.iid[other.rows].tolist() == alone.samples.iid.tolist()
    assert built.families[:6].tolist() == [-1, -1, 0, 0, 1, 1] and list(built.categories) == ["sex", "centre"]
    with pytest.raises(InputError, match=r"is a confounder or negative control .* also among its covariates"):
        design(negative_controls=("sex",))

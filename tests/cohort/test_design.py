from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from prebim_core.cohort.covariates import expand, term_basis
from prebim_core.cohort.design import build_design
from prebim_core.cohort.traits import code_trait
from prebim_core.errors import InputError
from prebim_core.io import limits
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
    for pair in (["Leeds", "leeds"], ["St John's", "St John’s"]):
        assert codes(design(T.assign(centre=pair * (N // 2)))) == ["similar_levels"]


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

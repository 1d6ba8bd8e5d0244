"""Tables that are parsed once give each analysis what it would get alone."""

from dataclasses import replace

import numpy as np
import pytest

from prebim_core.cohort import inspection, phenotype_file
from prebim_core.cohort.column_files import load_phenotypes, save_columns
from prebim_core.cohort.design import build_design
from prebim_core.cohort.inspection import inspect
from prebim_core.cohort.phenotypes import merge_phenotypes, read_columns
from prebim_core.errors import InputError
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.util import store
from tests.cohort.study import REQUEST, N, people, traits

T = traits()
T = T.assign(
    ldl=(T.sbp / 40).where(T.index % 7 > 0),
    faulty=["<5", *T.bmi[1:]],
    doubtful=[f"{1 + k % 9},{100 + k}" for k in range(N)],  # a thousandth or a thousand
    commas=[f"{k},5" for k in range(N)],
    ill=["9", *(T.index[1:] % 2)],
    copy=T.age * 2,
    near=T.age + T.sbp / 100,
    twin=["Leeds.", *T.centre[1:]],
)
CHANGES = [
    {},
    {"y": "ldl", "where": {"age": ("> 42",)}, "transforms": ("log", "inverse_normal")},
    {"x": "doubtful", "y": "commas"},
    {"y": "ill", "traits": (TraitSpec("ill", type="binary", missing_values=("9",)),)},
    {"y": "near", "covariates": ("age", "twin"), "confounders": ("ldl",)},
    # The rest are refused.
    {"x": "doubtful", "y": "age", "covariates": ()},
    {"y": "faulty"},
    {"y": "absent"},
    {"y": "twice"},
    {"y": "ill", "traits": (TraitSpec("ill", type="binary"),)},
    {"y": "copy"},
    {"covariates": ("faulty",)},
]
REQUESTS = [replace(REQUEST, analysis=f"a{k}", **changes) for k, changes in enumerate(CHANGES)]


@pytest.fixture
def paths(tmp_path):
    frame = T.assign(twice=1, again=2).rename(columns={"again": "twice"})
    frame.to_csv(tmp_path / "traits.tsv", sep="\t", index=False)
    return [tmp_path / "traits.tsv"]


def outcome(function, *arguments):
    try:
        tree, arrays = store.flatten(function(*arguments))
    except InputError as error:
        return str(error)
    return tree, [array.tobytes() for array in arrays]


@pytest.mark.parametrize("kept", [2**25, 1])
def test_each_gets_what_it_would_alone_from_one_reading(paths, tmp_path, monkeypatch, kept):
    alone = [outcome(merge_phenotypes, paths, people(), request) for request in REQUESTS]
    assert [isinstance(one, str) for one in alone] == [False] * 5 + [True] * 4 + [False] * 3
    readings, read = [], phenotype_file.read_table
    monkeypatch.setattr(phenotype_file, "read_table", lambda *a, **k: readings.append(a) or read(*a, **k))
    monkeypatch.setattr(phenotype_file, "_KEPT_VALUES", kept)
    save_columns(tmp_path / "columns", read_columns(paths, people(), REQUESTS))
    assert [outcome(load_phenotypes, tmp_path / "columns", request) for request in REQUESTS] == alone
    assert len(readings) == 1


@pytest.mark.parametrize("thinned", [5000, 40])
def test_a_check_says_what_the_design_does(paths, monkeypatch, thinned):
    monkeypatch.setattr(inspection, "THINNED", thinned)
    tables = read_columns(paths, people(), REQUESTS)

    def warnings(notes):
        return sorted(note.code for note in notes if note.level == "warning")

    def designed(request):
        design = build_design(tables.take(request), people(), request, None, 1)
        return len(design.samples), design.basis.shape[1], warnings(design.notes)

    def inspected(request):
        facts = inspect(tables, request)
        return facts.complete, facts.columns, warnings(facts.notes)

    expected = [outcome(designed, request) for request in REQUESTS]
    assert [outcome(inspected, request) for request in REQUESTS] == expected
    assert [isinstance(one, str) for one in expected] == [False] * 5 + [True] * 7
    assert bool(tables.checked) == (thinned < N)


def test_the_digest_follows_the_columns_in_use_alone(paths):
    def digest(frame, requests=REQUESTS[:1]):
        frame.to_csv(paths[0], sep="\t", index=False)
        return inspect(read_columns(paths, people(), requests), requests[0]).digest

    assert digest(T) == digest(T.assign(ldl=1)[::-1], REQUESTS)
    assert digest(T) != digest(T.assign(bmi=np.append(T.bmi[:-1], 20)))

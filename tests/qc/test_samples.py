from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.qc.relatives import relatives_to_remove
from prebim_core.qc.samples import sample_qc, write_sample_table
from prebim_core.records.qc import SampleFilters
from tests.io.genotypes.filesets import draw, write_lines, written
from tests.qc.running import failed, qc_samples


def test_each_filter_in_turn(tmp_path):
    cohort = draw(200, 100, missing=0)
    cohort.calls[:11, [0, 2]] = cohort.calls[20:30, 3] = np.nan  # 5.5% fails, and just 5% passes
    cohort.calls[:, 4], cohort.calls[:, 5] = 1, 0
    write_lines(tmp_path / "keep.txt", cohort.people[1:])
    write_lines(tmp_path / "remove.txt", [("p0",), ("p1",), ("stranger",)])
    pairs = [(3, 6, 0.25), (2, 7, 0.25), (8, 9, 0.05), (10, 11, 0.2), (10, 12, 0.2)]
    rows = [(*cohort.people[a], *cohort.people[b], kinship) for a, b, kinship in pairs]
    write_lines(tmp_path / "a.kin0", [("#FID1", "IID1", "FID2", "IID2", "KINSHIP"), *rows])
    lists = [tmp_path / "keep.txt"], [tmp_path / "remove.txt"], tmp_path / "a.kin0"
    result = qc_samples([written(tmp_path, cohort)], *lists, heterozygosity_sd=3)
    assert failed(result) == {
        "p0": "keep",
        "p1": "remove",
        "p2": "sample_missing",
        "p4": "heterozygosity_sd",
        "p5": "heterozygosity_sd",
        "p3": "kinship",  # it lacks more calls than its relative
        "p10": "kinship",  # so that two can stay
    }
    assert [(step.removed, step.remaining) for step in result.summary.flow] == [
        (0, 100), (1, 99), (1, 98), (1, 97), (2, 95), (2, 93),
    ]  # fmt: skip
    assert not result.summary.notes
    write_sample_table(tmp_path / "samples.tsv.gz", result)
    assert pd.read_csv(tmp_path / "samples.tsv.gz", sep="\t").iloc[2].tolist() == ["f1", "p2", 0.055, "sample_missing"]


def test_a_list_that_names_nobody_is_warned_of(tmp_path):
    write_lines(tmp_path / "withdrawn.txt", [("stranger",)])
    result = qc_samples([written(tmp_path, draw(200, 100, missing=0))], [], [tmp_path / "withdrawn.txt"])
    assert not failed(result)
    assert [(note.level, "withdrawn.txt" in note.message) for note in result.summary.notes] == [("warning", True)]


def test_merging_two_arrays_does_not_cost_the_smaller_one_its_samples(tmp_path):
    cohort = draw(100, 100, missing=0).on(*"1" * 9, "Y")
    cohort.calls[:40, :10] = np.nan
    cohort.calls[9::10, 50:53] = np.nan
    files = [written(tmp_path, cohort)]
    assert not qc_samples(files).missing_rate.any()
    assert set(failed(qc_samples(files, variant_missing=None))) == {f"p{k}" for k in range(10)}


@pytest.mark.parametrize("kinds", [("bed", "bed"), ("pgen", "bgen")])
def test_files_whose_samples_differ_in_order_and_number(tmp_path, kinds):
    cohort, order = draw(80, 30, missing=0.04), np.random.default_rng(0).permutation(30)
    parts = cohort.part(slice(50), slice(1, None)), cohort.part(slice(50, None), order[order != 7])
    files = [written(tmp_path, part, kind, name) for part, kind, name in zip(parts, kinds, "ab", strict=True)]
    result = qc_samples(files, variant_missing=None, sample_missing=None)
    assert failed(result) == {"p0": "not_in_every_file", "p7": "not_in_every_file"}
    rows = [int(iid[1:]) for iid in result.passed.iid]
    np.testing.assert_allclose(result.missing_rate[result.status == "pass"], np.isnan(cohort.calls).mean(axis=0)[rows])


def test_those_not_imputed_fail_even_without_a_pass_over_the_calls(tmp_path):
    cohort = draw()
    files, imputed = [written(tmp_path, cohort)], [written(tmp_path, cohort.part(columns=slice(9, 0, -1)), "bgen")]
    result = sample_qc(files, None, SampleFilters(sample_missing=None), [], [], None, imputed)
    assert failed(result) == {"p0": "not_imputed"}
    assert np.isnan(result.missing_rate).all()


def test_files_of_other_people_are_refused(tmp_path):
    cohort = draw()
    files = [written(tmp_path, cohort.part(columns=slice(k, k + 5)), name=f"batch{k}") for k in (0, 5)]
    with pytest.raises(InputError, match=r"None of the 5 IDs in batch5\.fam is in batch0\.fam"):
        qc_samples(files)


@pytest.mark.parametrize(("n_failing", "warned"), [(4, False), (5, True)])
def test_removing_over_a_fifth_is_a_warning_with_the_setting(tmp_path, n_failing, warned):
    cohort = draw(10, 20, missing=0)
    cohort.calls[range(n_failing), range(n_failing)] = np.nan
    notes = qc_samples([written(tmp_path, cohort)]).summary.notes
    assert [(note.level, "qc.sample_missing" in note.message) for note in notes] == [("warning", True)] * warned


def test_removing_everyone_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"No sample passes QC.*qc\.sample_missing"):
        qc_samples([written(tmp_path, draw(100, missing=0.5))], variant_missing=None)


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=30))
def test_no_relatives_remain_and_nobody_is_removed_without_need(pairs):
    removed = set(relatives_to_remove(np.array(pairs, int).reshape(-1, 2), np.arange(12)[::-1]).tolist())
    pairs = [{a, b} for a, b in pairs if a != b]
    assert all(pair & removed for pair in pairs)
    assert all(any(pair & removed == {person} for pair in pairs) for person in removed)


@given(st.lists(st.integers(0, 100), min_size=1, max_size=9))
def test_a_family_without_loops_loses_the_fewest_possible(choices):
    pairs, n = [(k, choice % k) for k, choice in enumerate(choices, 1)], len(choices) + 1
    subsets = (set(some) for size in range(n) for some in combinations(range(n), size))
    fewest = next(some for some in subsets if all(some.intersection(pair) for pair in pairs))
    assert len(relatives_to_remove(np.array(pairs), np.arange(n))) == len(fewest)

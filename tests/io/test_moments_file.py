import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prebim_core as pb
from prebim_core.analysis.fit import analyse
from prebim_core.analysis.refit import write_shareable
from prebim_core.estimates import Recipe, Settings
from prebim_core.io.moments_file import read_stored
from prebim_core.methods.registry import METHODS
from prebim_core.notes import Note
from tests.analysis.cohorts import TRUTH, assert_same_estimates, codes, simulate

# Written once, by release 0.1.0, from `simulate(2000)`. Never write it again: every later release must open it.
FORMAT_1 = Path(__file__).with_name("format_1.npz")
# Likewise, with a disease as Y, a confounder and a negative control.
FORMAT_2 = FORMAT_1.with_name("format_2.npz")
SETTINGS = Settings(alpha=0.01, max_set_size=3, level=0.9)


def rewritten(path, drop=(), **changes):
    with np.load(FORMAT_1) as arrays:
        np.savez_compressed(path, **{name: arrays[name] for name in arrays if name not in drop} | changes)
    return path


def test_format_1_still_opens():
    stored = read_stored(FORMAT_1)
    moments = stored.moments
    assert (moments.n, moments.n_snps, moments.n_covariates, moments.folds.shape) == (2000, 10, 2, (20, 12, 12))
    assert (moments.x.name, moments.y.name, moments.covariates) == ("bmi", "sbp", ("age", "sex"))
    assert [column[1] for column in moments.variants.columns().values()] == ["rs2", "2", 2_000_000, "A", "G"]
    assert stored.recipe == Recipe("bmi_sbp", ("prebim-mix", "prebim", "naive"), Settings(), 1)
    estimates = pb.fit_moments(FORMAT_1).estimates.set_index(["method", "direction"])
    assert estimates.loc[("naive", "x_to_y"), "beta"] == pytest.approx(0.7074623545836625, rel=1e-10)
    for direction, truth in TRUTH.items():
        assert estimates.loc[("prebim-mix", direction), "beta"] == pytest.approx(truth, abs=0.15)


def test_format_2_still_opens():
    stored = read_stored(FORMAT_2)
    moments = stored.moments
    assert (moments.n, moments.y.scale, moments.y.cases) == (2000, "log_odds", 600)
    assert [(other.trait.name, other.role) for other in moments.others] == [
        ("smoking", "confounder"),
        ("hair", "negative_control"),
    ]
    assert moments.selected_by.tolist() == [*"xxxxyyyy", "other", "other"]
    assert stored.recipe.methods == ("prebim-mix", "ivw", "multivariable")
    estimates = pb.fit_moments(FORMAT_2).estimates.set_index(["method", "direction"])
    assert estimates.loc[("ivw", "x_to_y"), "ratio"] == pytest.approx(1.392576661343054, rel=1e-10)
    assert estimates.loc[("multivariable", "x_to_y"), "n_snps"] == 6


def test_every_field_of_format_2_is_written_as_it_was_read(tmp_path):
    pb.save_moments(pb.load_moments(FORMAT_2), tmp_path / "m.npz")
    with np.load(FORMAT_2) as first, np.load(tmp_path / "m.npz") as again:
        assert {"marginal", "selected_by", "other_0_own", "other_1_se"} < set(first) <= set(again)
        for name in set(first) - {"metadata"}:
            np.testing.assert_array_equal(again[name], first[name])


def test_a_file_has_format_2_only_if_the_first_release_would_misread_it(tmp_path):
    def written(**changes):
        write_shareable(tmp_path / "m.npz", replace(plain, **changes), "a", ["naive", "ivw", "prebim"], SETTINGS, 1)
        with np.load(tmp_path / "m.npz") as arrays:
            return int(arrays["format_version"]), json.loads(str(arrays["metadata"]))["analysis"]["methods"]

    plain, rich = pb.load_moments(FORMAT_1), pb.load_moments(FORMAT_2)
    assert written(selected_by=["x"] * 10, others=rich.others[1:]) == (1, ["naive", "prebim"])
    assert read_stored(tmp_path / "m.npz").recipe.methods == ("naive", "ivw", "prebim")
    misread = {"y": rich.y, "others": rich.others, "selected_by": rich.selected_by, "relatives": "within_family"}
    assert [written(**{field: value})[0] for field, value in misread.items()] == [2] * 4


def test_what_is_saved_is_loaded(tmp_path):
    moments = replace(simulate(2000).moments(), notes=(Note("warning", "a", "é <b>", "c"),), selected_in_sample=True)
    pb.save_moments(moments, tmp_path / "a.npz")
    loaded = pb.load_moments(tmp_path / "a.npz")
    np.testing.assert_equal(*({**vars(one), "variants": one.variants.columns()} for one in (loaded, moments)))
    pb.save_moments(loaded, tmp_path / "b.npz")
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()


@pytest.mark.parametrize(("n", "has_folds"), [(1999, False), (2000, True)])
def test_folds_are_shared_only_with_ten_samples_per_snp(tmp_path, n, has_folds):
    write_shareable(tmp_path / "m.npz", simulate(n).moments(), "a", ["prebim"], SETTINGS, 1)
    with np.load(tmp_path / "m.npz", allow_pickle=False) as arrays:
        assert ("folds" in arrays) == has_folds
        assert max(max(array.shape, default=0) for array in arrays.values()) <= 20
        assert "P0_0" not in str(arrays["metadata"])


def test_a_refit_repeats_the_analysis_exactly(tmp_path):
    moments, methods = simulate(2500).moments(seed=7), list(METHODS)
    write_shareable(tmp_path / "m.npz", moments, "mine", methods, SETTINGS, 7)
    first, again = analyse(moments, methods, SETTINGS, name="mine", seed=7), pb.fit_moments(tmp_path / "m.npz")
    for table in ("estimates", "snps", "diagnostics"):
        assert getattr(again, table).equals(getattr(first, table))


def test_without_folds_a_refit_repeats_the_widened_interval_and_says_what_it_cannot(tmp_path):
    people, methods = simulate(1900), list(METHODS)
    # Y varies most where X's instruments push hardest, which the model's standard error does not expect.
    calls = people.calls[:, :4] - people.calls[:, :4].mean(axis=0)
    score = calls @ np.linalg.lstsq(calls, people.x, rcond=None)[0]
    noise = np.random.default_rng(0).normal(size=1900) * score**2 / score.var()
    moments = replace(people, y=people.y + noise).moments()
    write_shareable(tmp_path / "m.npz", moments, "mine", methods, SETTINGS, 1)
    first, again = analyse(moments, methods, SETTINGS, name="mine"), pb.fit_moments(tmp_path / "m.npz")
    assert first.fits["prebim-mix"].estimates["x_to_y"].details["interval_widening"] > 1
    assert_same_estimates(*(result.estimates.query("method != 'sisvive'") for result in (first, again)), 0)
    assert again.estimates.query("method == 'sisvive'")["beta"].isna().all()

    def said(result):
        return result.notes[codes(result).index("no_folds")].message

    assert "sisvive" in said(again) and "jackknife" not in said(again)
    fewer = pb.fit_moments(tmp_path / "m.npz", exclude="rs9")
    assert fewer.fits["prebim-mix"].estimates["x_to_y"].details["interval_widening"] > 1
    write_shareable(tmp_path / "old.npz", replace(moments, excess_products=None), "mine", methods, SETTINGS, 1)
    assert "jackknife" not in said(pb.fit_moments(tmp_path / "old.npz"))
    assert "jackknife that may widen the intervals of prebim-mix" in said(
        pb.fit_moments(tmp_path / "old.npz", exclude="rs9")
    )


def test_a_refit_takes_other_settings_and_snps():
    moments = pb.load_moments(FORMAT_1)
    ours = pb.fit_moments(FORMAT_1, "tsht", "x_to_y", level=0.8, snps=["rs[1-5]", "RS9"], exclude="rs2")
    theirs = analyse(moments.subset([0, 2, 3, 4, 8]), ["tsht"], Settings("x_to_y", level=0.8))
    assert_same_estimates(ours.estimates, theirs.estimates, 0)
    assert ours.dropped["snp"].tolist() == ["rs2", "rs6", "rs7", "rs8", "rs10"]
    with pytest.raises(pb.InputError, match=r'no SNP "rs11"\. Did you mean'):
        pb.fit_moments(FORMAT_1, snps=["rs1", "rs11"])


def test_unknown_additions_are_ignored(tmp_path):
    with np.load(FORMAT_1) as arrays:
        metadata = json.loads(str(arrays["metadata"]))
    metadata["later"] = metadata["x"]["later"] = metadata["analysis"]["settings"]["later"] = 1
    assert pb.load_moments(rewritten(tmp_path / "m.npz", metadata=json.dumps(metadata), later=[1])).n == 2000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3, "drop": ["n"]}, "version 3, which is newer .* Upgrade"),
        ({"drop": ["format_version"]}, "not a PReBiM moments file"),
        ({"drop": ["cross_products"]}, 'damaged: it has no array "cross_products"'),
        ({"snp": np.array(["a", None])}, 'damaged: the array "snp"'),
        ({"snp": ["rs1"]}, "damaged: variants"),
        ({"n": -5}, "damaged: n"),
        ({"cross_products": np.full((12, 12), np.nan)}, "damaged: cross_products"),
        ({"folds": np.zeros((20, 12, 12))}, "damaged: The folds"),
        ({"metadata": "{"}, "damaged: metadata"),
        ({"metadata": '{"x": {"name": 1}}'}, "damaged: metadata.x.name"),
    ],
)
def test_a_newer_or_altered_file_is_refused(tmp_path, changes, message):
    with pytest.raises(pb.InputError, match=message):
        pb.load_moments(rewritten(tmp_path / "m.npz", **changes))


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_never_misread(tmp_path_factory, place, cut):
    data, path = bytearray(FORMAT_1.read_bytes()), tmp_path_factory.getbasetemp() / "damaged.npz"
    at = int(place * len(data))
    data[at] ^= 0x55
    path.write_bytes(data[:at] if cut else data)
    try:
        loaded = pb.load_moments(path)
    except pb.InputError as error:
        assert "damaged.npz" in str(error)
    else:  # a byte that the zip format does not use
        np.testing.assert_array_equal(loaded.folds, pb.load_moments(FORMAT_1).folds)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.tables import write_result
from prebim_core.api import fit_moments
from prebim_core.errors import InputError
from prebim_core.estimates import DIRECTIONS, Settings
from prebim_core.methods.iv import marginal_effects
from prebim_core.methods.registry import METHODS
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.result_files import RESULT_FILES, RESULT_TABLES
from prebim_core.summaries import Summaries
from prebim_core.variants import Variants
from tests.methods.cohorts import from_rows, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ALL = [name for name in METHODS if name != "multivariable"]
COHORT = simulate(11, n=3000, forward=5, backward=4)
NAMES = [f"rs{j}" for j in range(12)]


@pytest.fixture(scope="module")
def result():
    return analyse(COHORT.moments(names=NAMES), ALL, Settings())


def assert_answers_or_reasons(result):
    estimates = result.estimates
    answered = estimates[estimates["status"] != "not_identified"]
    declined = estimates.drop(answered.index)
    assert np.isfinite(answered["beta"]).all()
    with_interval = answered[answered["method"] != "sisvive"]
    assert np.isfinite(with_interval[["se", "ci_low", "ci_high", "p"]]).all(axis=None)
    assert (
        (with_interval["ci_low"] <= with_interval["beta"]) & (with_interval["beta"] <= with_interval["ci_high"])
    ).all()
    assert declined["beta"].isna().all() and declined["reason"].map(bool).all()
    for _, rows in result.diagnostics.groupby(["method", "direction"]):
        values = rows.set_index("name")["value"]
        explained = {"ar_low", "ar_high"} if values.get("ar_empty") or values.get("ar_unbounded") else set()
        assert set(values.index[~np.isfinite(values)]) == explained
    assert all(note.advice for note in result.notes if note.level == "warning")
    assert not any(" nan" in note.message for note in result.notes)


def test_the_tables_have_their_documented_columns(result):
    assert " ".join(result.estimates) == (
        "analysis method direction exposure outcome status beta se ci_low ci_high p support n n_snps reason "
        "scale ratio ratio_low ratio_high beta_per_doubling assumes"
    )
    assert " ".join(result.snps).startswith(
        "snp chrom pos effect_allele other_allele eaf beta_x se_x beta_y se_y role p_x_to_y p_y_to_x "
        "role_prebim-mix role_prebim role_sisvive role_iv-tetrad role_tsht"
    )
    assert " ".join(result.snps).endswith("stability p_x p_y f_x f_y selected_by")
    assert list(result.diagnostics) == ["method", "direction", "name", "value"]
    assert not result.diagnostics.duplicated(["method", "direction", "name"]).any()
    assert result.estimates[["method", "direction"]].to_numpy().tolist() == [[m, d] for m in ALL for d in DIRECTIONS]
    assert result.snps["snp"].tolist() == NAMES
    assert result.snps["role"][:9].tolist() == ["x_to_y"] * 5 + ["y_to_x"] * 4
    assert_answers_or_reasons(result)


def test_a_result_prints_as_its_estimates_and_warnings():
    header, forward, backward, warning, *_ = repr(analyse(COHORT.moments(), ["prebim"], Settings())).splitlines()
    assert header.split()[:4] == ["method", "exposure", "outcome", "status"] and warning.startswith("Warning: ")
    assert forward.split()[:3] == ["prebim", "X", "Y"] and backward.split()[:3] == ["prebim", "Y", "X"]


def test_every_diagnostic_is_documented(result, request):
    docs = "".join(page.read_text() for page in (request.config.rootpath / "docs").glob("*.md"))
    assert [name for name in set(result.diagnostics["name"]) if f"`{name}`" not in docs] == []


def test_a_direction_declared_absent_has_a_row_without_an_estimate():
    result = analyse(COHORT.moments(), ALL, Settings("y_to_x"), diagnostics=False)
    absent = result.estimates[result.estimates["direction"] == "x_to_y"]
    assert len(absent) == len(ALL) and absent["beta"].isna().all() and absent["reason"].str.contains("absent").all()
    assert "x_to_y" not in {*result.snps["role"], *result.diagnostics["direction"]}


def test_estimates_depend_neither_on_the_diagnostics_nor_on_which_method_is_primary(result):
    other = analyse(COHORT.moments(names=NAMES), ALL[::-1], Settings(), diagnostics=False)
    by_method = (r.estimates.sort_values(["method", "direction"], ignore_index=True) for r in (result, other))
    pd.testing.assert_frame_equal(*by_method, check_exact=True)


def test_reordering_flipping_and_rescaling_change_only_the_units(result):
    order, flip = np.random.default_rng(0).permutation(12), np.arange(12) % 3 == 0
    genotypes = np.where(flip, 2 - COHORT.genotypes, COHORT.genotypes)[:, order]
    changed = replace(COHORT, genotypes=genotypes, x=1e4 * COHORT.x, y=-1e-3 * COHORT.y)
    other = analyse(changed.moments(names=np.array(NAMES)[order]), ALL, Settings())
    unit = np.where(result.estimates["direction"] == "x_to_y", -1e-7, -1e7)
    np.testing.assert_allclose(other.estimates["beta"] / unit, result.estimates["beta"], rtol=1e-6)
    np.testing.assert_allclose(other.estimates["se"] / -unit, result.estimates["se"], rtol=1e-6)
    assert other.estimates["status"].equals(result.estimates["status"])
    unitless = result.snps.filter(regex="^snp|role|p_|stability")
    pd.testing.assert_frame_equal(other.snps[unitless.columns], unitless.iloc[order].reset_index(drop=True))
    ours, theirs = (r.diagnostics.set_index(["method", "direction", "name"])["value"] for r in (result, other))
    unitless = ours.index.get_level_values("name").str.contains(
        "_p$|ratio|statistic|r2|margin|stability|widening|influence"
    )
    np.testing.assert_allclose(theirs[ours.index[unitless]], ours[unitless], rtol=1e-5)
    median_se = ("prebim-mix", "x_to_y", "weighted_median_se")
    assert theirs[median_se] == pytest.approx(1e-7 * ours[median_se], rel=1e-6)


def test_constant_repeated_and_combined_snps_are_set_aside_and_change_nothing(result):
    g = COHORT.genotypes
    padded = replace(COHORT, genotypes=np.column_stack([np.ones(len(g)), 2 - g[:, 0], g]))
    other = analyse(padded.moments(names=["constant", "twin", *NAMES]), ALL, Settings())
    pd.testing.assert_frame_equal(other.estimates, result.estimates)
    assert other.dropped["snp"].tolist() == ["constant", "twin"] and "rs0" in other.dropped["reason"][1]
    assert other.snps["role"].tolist() == ["unused", "unused", *result.snps["role"]]
    assert other.snps["p_x_to_y"].tolist() == pytest.approx([0, 0, *result.snps["p_x_to_y"]])
    assert other.snps["beta_x"][1] == pytest.approx(-result.snps["beta_x"][0]) and np.isnan(other.snps["beta_x"][0])
    combined = replace(COHORT, genotypes=np.column_stack([g, g[:, 0] + g[:, 1]]))
    assert len(analyse(combined.moments(), ["tsht"], Settings(), diagnostics=False).dropped) == 1


def population(direct, n=1000):
    """Exact moments, in which an effect of zero is exactly zero."""
    loadings = np.eye(len(direct) + 2)
    loadings[:-2, -2:] = direct
    return Moments(n * loadings.T @ loadings, n)


def degenerate_cases():
    small = simulate(12, n=400, covariates=0)
    g, x, y = small.genotypes, small.x, small.y
    noise = np.random.default_rng(1).normal(size=(400, 60))
    carrier = np.eye(400, 1)
    rows = {
        **{f"{m} SNPs": (g[:, :m], x, y) for m in range(4)},
        **{f"{n} samples": (g[:n], x[:n], y[:n]) for n in (2, 3, 4, 5, 13, 14, 15, 21)},
        "identical SNPs": (g[:, [0, 0, 0, 0]], x, y),
        "nearly identical SNPs": (g[:, [0, 0, 1, 1]] + 1e-3 * noise[:, :4], x, y),
        "monomorphic SNPs": (np.ones((400, 3)), x, y),
        "one carrier": (np.column_stack([g, carrier]), x + 50 * carrier[:, 0], y),
        "more SNPs than samples": (noise[:40], x[:40], y[:40]),
        "unrelated SNPs": (noise[:, :8], x, y),
        "enormous chi-squares": (g, x + 50 * g[:, :4].sum(axis=1), y + 20 * g[:, :4].sum(axis=1)),
        **{f"X within {gap} of Y": (g, x, x + gap * y) for gap in (1e-2, 1e-4, 1e-5, 1e-7, 0)},
        "X is a SNP": (g, g[:, 0], y),
        "X is an allele score": (g, g[:, :4].sum(axis=1), y),
        "Y is X but for a trace of noise": (g, x + 1e3 * g[:, 0], 1e4 * (x + 1e3 * g[:, 0]) + noise[:, 0]),
        "extreme units": (g, 1e-9 * x, 1e25 * y),
    }
    return {name: from_rows(*data).moments(folds=20 * (len(data[1]) >= 20)) for name, data in rows.items()} | {
        "effects of exactly zero": population([[0.3, 0], [0.4, 0], [0.5, 0], [0, 0.3], [0, 0.4], [0, 0.5]]),
        "SNPs with exactly no effect": population(np.zeros((4, 2))),
        "one SNP with an effect": population([[0.5, 0.1], [0, 0], [0, 0], [0, 0]]),
        "equal effects": population([[0.3, 0.3]] * 4),
    }


DEGENERATE = degenerate_cases()


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_input_gets_an_answer_or_a_reason(case, tmp_path):
    moments = DEGENERATE[case]
    result = analyse(moments, ALL, Settings())
    assert_answers_or_reasons(result)
    write_result(result, tmp_path)
    for primary in ("tsht", "mr-egger"):
        assert_answers_or_reasons(analyse(moments, [primary], Settings("y_to_x" if primary == "tsht" else "both")))
    assert_answers_or_reasons(analyse(marginal_effects(moments), ALL, Settings()))


def test_summaries_run_what_they_can_and_say_what_they_cannot():
    effects = marginal_effects(COHORT.moments(names=NAMES))
    effects = replace(effects, beta_y=np.append(effects.beta_y[:-1], np.nan))
    result = analyse(effects, ALL, Settings())
    estimated = result.estimates["beta"].notna()
    assert set(result.estimates["method"][estimated]) == {
        "prebim-mix",
        "mr-egger",
        "ivw",
        "mr-egger-own",
        "weighted-median",
        "weighted-mode",
    }
    assert result.estimates["reason"][~estimated].str.contains("summary statistics").all()
    assert result.n is None and result.estimates["n"].isna().all() and result.dropped["snp"].tolist() == ["rs11"]
    nothing = Summaries(Variants.named([]), *np.zeros((4, 0)))
    assert_answers_or_reasons(analyse(nothing, ALL, Settings()))


def test_notes_of_earlier_stages_come_first_and_missing_folds_are_named():
    earlier = Note("info", "earlier", "From QC.")
    result = analyse(COHORT.moments(folds=0, notes=(earlier,)), ["prebim-mix"], Settings())
    assert result.notes[0] == earlier and "no_folds" in [note.code for note in result.notes]
    assert "jackknife_se" not in set(result.diagnostics["name"]) and result.snps["stability"].isna().all()


@pytest.mark.parametrize(("methods", "message"), [([], "No method"), (["prebim-mx"], 'Did you mean "prebim-mix"')])
def test_wrong_methods_are_refused(methods, message):
    with pytest.raises(InputError, match=message):
        analyse(COHORT.moments(), methods, Settings())


@pytest.mark.parametrize("setting", [{"directions": "xy"}, {"alpha": 0}, {"level": 95}, {"max_set_size": 1}])
def test_wrong_settings_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Settings(**setting)


def test_written_tables_equal_the_frames_and_names_stay_text(tmp_path):
    result = analyse(COHORT.moments(names=["=cmd()", *NAMES[1:]]), ["prebim"], Settings())
    write_result(result, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(RESULT_FILES)
    for name, attribute in RESULT_TABLES.items():
        written, frame = pd.read_csv(tmp_path / name, sep="\t"), getattr(result, attribute)
        assert list(written) == list(frame) and "\t=cmd" not in (tmp_path / name).read_text()
        numbers = frame.select_dtypes("number")
        np.testing.assert_allclose(written[numbers.columns].to_numpy(float), numbers, rtol=1e-11)
    assert (tmp_path / "snps.tsv").read_text().splitlines()[1].startswith("'=cmd()\tNA\tNA\t")


def test_variants_that_share_an_id_get_unique_names_by_which_they_can_be_chosen():
    variants = Variants.named(["rs1", "rs1", "rs2", "rs2", "rs2#1", *NAMES[5:]])
    effect, other = (np.array([*pair, *[""] * 10], dtype=object) for pair in ("CT", "AA"))
    moments = COHORT.moments(variants=replace(variants, effect_allele=effect, other_allele=other))
    result = analyse(moments, ["prebim"], Settings())
    assert result.snps["snp"][:5].tolist() == ["rs1:A:C", "rs1:A:T", "rs2#2", "rs2#3", "rs2#1"]
    assert set(result.per_snp["snp"]) <= set(result.snps["snp"]) and "ids_repeated" in [n.code for n in result.notes]
    assert fit_moments(moments, "naive", exclude="rs1").dropped["snp"].tolist() == ["rs1:A:C", "rs1:A:T"]
    assert fit_moments(moments, "naive", exclude="rs1:A:T").dropped["snp"].tolist() == ["rs1:A:T"]
    assert len(fit_moments(moments, "naive", snps=["rs2", "rs1:A:C"]).snps) == 3

"""Tables whose own columns contradict the plain reading of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prebim_core as pb
from prebim_core.analysis.summary import SummaryRequest, read_summaries

N, FLIP = 200_000, str.maketrans("ACGT", "TGCA")


@pytest.fixture(scope="module")
def clean():
    """30 SNPs of X, which has an effect of 0.3 on Y, and 30 of Y."""
    rng = np.random.default_rng(1)
    eaf = rng.uniform(0.1, 0.9, 60)
    se = 1 / np.sqrt(2 * eaf * (1 - eaf) * N)
    direct = rng.uniform(0.04, 0.07, 60) * rng.choice([-1, 1], 60)
    on_x = direct * (np.arange(60) < 30)
    table = pd.DataFrame({"snp": [f"rs{k}" for k in range(60)]})
    for axis, beta in (("x", on_x), ("y", direct - 0.7 * on_x)):
        beta = rng.normal(beta, se)
        own = {"effect_allele": "A", "other_allele": "G", "beta": beta, "se": se, "eaf": eaf, "n": N}
        own["p"] = 2 * stats.norm.sf(abs(beta) / se)
        table = table.assign(**{f"{name}_{axis}": column for name, column in own.items()})
    return table


def read(table, **options):
    return read_summaries(table, SummaryRequest(**options))


def warned(table, **options):
    return {note.code for note in read(table, **options)[0].notes if note.level == "warning"}


def assert_same_effects(table, clean):
    found, dropped = read(table)
    assert not dropped
    for name in ("beta_x", "se_x", "beta_y", "se_y"):
        np.testing.assert_allclose(getattr(found, name), clean[name], rtol=1e-6)


def for_other_allele(table, rows):
    turned = table.assign(
        effect_allele_y=table.other_allele_y,
        other_allele_y=table.effect_allele_y,
        beta_y=-table.beta_y,
        eaf_y=1 - table.eaf_y,
    )
    return table.mask(pd.Series(rows), turned, axis=0)


def as_twosamplemr(table, exposure="BMI", outcome="SBP", ids=("a", "b")):
    names = {"p": "pval", "n": "samplesize"}
    sides = {"x": "exposure", "y": "outcome"}
    table = table.rename(columns=lambda c: f"{names.get(c[:-2], c[:-2])}.{sides[c[-1]]}" if c[-2] == "_" else c)
    return table.assign(
        exposure=exposure, outcome=outcome, mr_keep=True, **{"id.exposure": ids[0], "id.outcome": ids[1]}
    )


def reversed_roles(table):
    return table.rename(columns=lambda c: c[:-1] + {"x": "y", "y": "x"}[c[-1]] if c[-2] == "_" else c)


def test_a_clean_table_is_not_warned_of(clean):
    assert not warned(clean) and not warned(as_twosamplemr(clean)) and not warned(clean.round(4))


def test_real_tables_are_not_taken_for_faulty_ones(public_data):
    snps = pd.read_csv(public_data.parent / "controls" / "snps.tsv.gz", sep="\t")
    for pair, table in snps.groupby("pair"):
        assert warned(table.dropna(axis=1), sd_x=1, sd_y=1) <= {"summary_rows", "snps_in_ld"}, pair


@pytest.mark.parametrize(
    "rename",
    [
        lambda c: c.replace("_x", ".x").replace("_y", ".y"),
        lambda c: (
            c.replace("effect_allele", "EA").replace("other_allele", "NEA").replace("_x", "_e").replace("_y", "_o")
        ),
        lambda c: c.replace("effect_allele", "ALT").replace("other_allele", "REF"),
        lambda c: {"x": "exposure_", "y": "outcome_"}[c[-1]] + c[:-2] if c != "snp" else "rsID",
        lambda c: {"effect_allele_x": "A1", "other_allele_x": "A2"}.get(c, c),
    ],
)
def test_two_gwas_side_by_side_are_harmonised(clean, rename):
    table = for_other_allele(clean, clean.index % 3 > 0)
    alleles = ["effect_allele_y", "other_allele_y"]
    table.loc[::2, alleles] = table.loc[::2, alleles].map(lambda allele: allele.translate(FLIP).lower())
    assert_same_effects(table.rename(columns=rename), clean)
    assert warned(table.rename(columns=rename)) == {"harmonised"}


def test_palindromes_go_by_frequency_once_strands_differ(clean):
    table = clean.copy()
    table.loc[:2, ["other_allele_x", "other_allele_y"]] = "T"
    table.loc[:2, ["eaf_x", "eaf_y"]] = [[0.2, 0.8], [0.2, 0.2], [0.48, 0.48]]
    table.loc[3, ["effect_allele_y", "other_allele_y"]] = "T", "C"
    table.loc[4, "other_allele_y"] = "C"
    found, dropped = read(table)
    assert found.beta_y[:3].tolist() == [-clean.beta_y[0], clean.beta_y[1], clean.beta_y[3]]
    assert [(one.snp, one.reason[:15]) for one in dropped] == [("rs2", "strand_ambiguou"), ("rs4", "allele_mismatch")]


def test_frequencies_of_the_other_allele(clean):
    for rows in (clean.index >= 0, clean.index % 2 == 0):
        table = for_other_allele(clean, rows).assign(effect_allele_y="A", other_allele_y="G")
        with pytest.raises(pb.InputError, match="opposite alleles"):
            read(table)
    one = for_other_allele(clean, clean.index == clean.eaf_x.idxmin()).filter(regex="^(?!.*allele)")
    assert [entry.reason[:18] for entry in read(one)[1]] == ["frequency_mismatch"]
    minor = clean.assign(eaf_y=np.minimum(clean.eaf_y, 1 - clean.eaf_y))
    assert_same_effects(minor, clean)
    assert warned(minor) == {"minor_frequencies"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(se_y=t.p_y, p_y=t.se_y), '"se_y" holds the p-values'),
        (lambda t: t.assign(se_y=t.p_y).drop(columns="p_y"), "as p-values do"),
        (lambda t: t.assign(beta_y=np.exp(t.beta_y)), "odds ratios"),
        (lambda t: t.assign(beta_x=t.beta_x / t.se_x), '"beta_x" holds z-scores'),
        (lambda t: t.assign(se_x=t.se_x**2), "variances"),
        (lambda t: t.assign(se_x=1.96 * t.se_x), "half-width"),
        (lambda t: t.assign(beta_x=t.se_x, se_x=t.beta_x), "swapped"),
        (lambda t: t.rename(columns={"beta_y": "OR_y"}), "negative values"),
        (lambda t: t.rename(columns={"effect_allele_x": "EA", "effect_allele_y": "A1"}).assign(A1="G"), "two effect"),
        (lambda t: t.assign(selected_by="z"), "Write x, y or both"),
    ],
)
def test_columns_that_are_not_what_they_are_called(clean, change, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(change(clean))


def test_p_values_that_fit_nothing_and_those_that_do(clean):
    assert warned(clean.assign(se_y=clean.se_y * 4)) == {"p_mismatch"}
    assert warned(clean.assign(p_y=clean.p_y.to_numpy()[::-1])) == {"p_mismatch"}
    controlled = 2 * stats.norm.sf(abs(clean.beta_y / clean.se_y) / 1.3**0.5)
    for p in (controlled, -np.log10(clean.p_y), clean.p_y.clip(2.2e-16), "<0.001"):
        assert not warned(clean.assign(p_y=p))


def test_odds_ratios_with_their_interval(clean):
    bounds = {f"{name}_y": np.exp(clean.beta_y + k * 1.959964 * clean.se_y) for name, k in (("L95", -1), ("U95", 1))}
    table = clean.assign(OR_y=np.exp(clean.beta_y), **bounds).drop(columns=["beta_y", "se_y", "n_y"])
    assert_same_effects(table, clean)
    assert read(table)[0].y.scale == "log_odds"


def test_the_sd_comes_from_the_table(clean):
    table = as_twosamplemr(clean[:30].assign(beta_y=clean.beta_y * 19, se_y=clean.se_y * 19))
    table["units.outcome"] = "mmHg"
    forward, reverse = pb.fit_summary(table, "prebim-mix").estimates.itertuples()
    assert forward.beta == pytest.approx(0.3 * 19, rel=0.1) and np.isnan(reverse.beta)
    assert (read(table)[0].x.sd, read(table)[0].y.sd, read(table, sd_y=25)[0].y.sd) == (1, 19, 25)
    assert read(table, type_y="binary")[0].y.sd is None
    for lacking in (["samplesize.outcome"], ["samplesize.outcome", "units.outcome"]):
        assert warned(table.drop(columns=lacking)) == {"unknown_sd"}


def test_risk_differences_are_no_log_odds(clean):
    table = clean.assign(beta_y=0.2 * clean.beta_y, se_y=0.2 * clean.se_y)
    assert warned(table, type_y="binary") == {"not_log_odds"}


@pytest.mark.parametrize(
    "place",
    [
        lambda pos: {"chr": 1, "position": pos},
        lambda pos: {"CHR_o": "chr1", "BP_o": pos},
        lambda pos: {"snp": [f"chr1:{k}:A:G" for k in pos]},
    ],
)
def test_unclumped_rows_are_seen_wherever_the_position_stands(clean, place):
    assert warned(clean.assign(**place(1 + clean.index * 3000))) == {"snps_in_ld"}
    assert not warned(clean.assign(**place(1 + clean.index * 3_000_000)))


def test_the_advice_for_unnamed_pairs_gives_both_directions(clean):
    def stacked(x, y):
        back = as_twosamplemr(reversed_roles(clean[30:]), *((x, y) if x == "exposure" else (y, x)), ids=("c", "d"))
        return pd.concat([as_twosamplemr(clean[:30], x, y), back])

    with pytest.raises(pb.InputError, match=r"Name the traits.*phenotype_col"):
        read(stacked("exposure", "outcome"))
    assert_same_effects(stacked("BMI", "SBP"), clean)


def test_whose_each_snp_is(clean):
    back = reversed_roles(clean[29:])
    rows = [as_twosamplemr(clean[:30]), as_twosamplemr(back, "SBP", "BMI", ("b", "a"))]
    table = pd.concat(rows).assign(selected_by="x")
    assert read(table)[0].selected_by.tolist() == ["x"] * 29 + ["both"] + ["y"] * 30
    assert read(table, x="SBP")[0].selected_by.tolist() == ["y"] * 29 + ["both"] + ["x"] * 30


def test_the_joint_filter_takes_no_own_snp(clean):
    found, dropped = read(clean, p=1e-60)
    assert not dropped and 0 < found.joint.sum() < 60
    weak = clean.assign(beta_x=clean.se_x, beta_y=0.0, selected_by=["x", "smoking", ""] * 20).filter(regex="^(?!p_)")
    found, dropped = read(weak.assign(beta_smoking=0.01, se_smoking=0.01), confounders=("smoking",))
    assert found.selected_by.tolist() == ["x", "other"] * 20 and not found.joint.any() and len(dropped) == 20
    assert found.others[0].own.tolist() == [False, True] * 20

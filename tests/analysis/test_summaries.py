import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prebim_core as pb
from tests.analysis.cohorts import TRUTH, assert_same_estimates, codes, residuals, simulate

STATISTICS = ["snp", "beta_x", "se_x", "beta_y", "se_y"]


@pytest.fixture(scope="module")
def table():
    """Two separate studies, whose standard errors differ from SNP to SNP. The last 20 SNPs have no effect."""
    rng = np.random.default_rng(0)
    direct = np.zeros((70, 2))
    direct[:30, 0], direct[30:50, 1] = (rng.uniform(0.03, 0.06, k) * rng.choice([-1, 1], k) for k in (30, 20))
    se = rng.uniform(0.002, 0.005, (70, 2))
    beta = direct @ np.linalg.inv([[1, -TRUTH["x_to_y"]], [-TRUTH["y_to_x"], 1]]) + rng.normal(0, se)
    columns = [f"rs{j}" for j in range(70)], beta[:, 0], se[:, 0], beta[:, 1], se[:, 1]
    return pd.DataFrame(dict(zip(STATISTICS, columns, strict=True)))


@pytest.fixture(scope="module")
def expected(table):
    return pb.fit_summary(table).estimates


def harmonised(table, exposure="Body mass index || id:a-2", outcome="Heart disease || id:a-7"):
    names = ["SNP", "beta.exposure", "se.exposure", "beta.outcome", "se.outcome"]
    constants = {"exposure": exposure, "id.exposure": exposure[-3:], "outcome": outcome, "id.outcome": outcome[-3:]}
    alleles = {"effect_allele.exposure": "T", "other_allele.exposure": "C", "effect_allele.outcome": "T"}
    return table.set_axis(names, axis=1).assign(**constants, **alleles, mr_keep=True)


def test_both_effects_are_recovered(table):
    result = pb.fit_summary(table)
    assert result.estimates["method"].unique().tolist() == ["prebim-mix", "mr-egger"]
    assert result.estimates["status"][:2].tolist() == ["identified"] * 2
    np.testing.assert_allclose(result.estimates["beta"][:2], list(TRUTH.values()), atol=0.05)
    assert {"assumed_standardized", "assumed_separate"} <= set(codes(result))


@pytest.mark.parametrize(("correlation", "p"), [(0, 5e-8), (0.6, 0.3), (-0.6, 1e-40), (0, 1)])
def test_snps_are_kept_by_the_joint_test(table, correlation, p):
    z = np.column_stack([table["beta_x"] / table["se_x"], table["beta_y"] / table["se_y"]])
    passes = stats.chi2.sf((z @ np.linalg.inv([[1, correlation], [correlation, 1]]) * z).sum(axis=1), 2) <= p
    result = pb.fit_summary(table, "mr-egger", error_correlation=correlation, p=p)
    assert result.snps["snp"].tolist() == table["snp"][passes].tolist()
    assert result.dropped["snp"].tolist() == table["snp"][~passes].tolist()


def test_with_its_scale_given_a_traits_unit_changes_only_the_unit(table, expected):
    result = pb.fit_summary(table.assign(beta_y=table["beta_y"] * 20, se_y=table["se_y"] * 20), sd_x=1, sd_y=20)
    np.testing.assert_allclose(result.estimates["beta"], expected["beta"] * [20, 1 / 20, 20, 1 / 20], rtol=1e-6)
    assert "assumed_standardized" not in codes(result)


def test_summaries_of_a_cohort_give_nearly_its_own_estimates():
    people = simulate(40_000, valid=12, invalid=6, size=0.16)
    own = pb.fit(people.calls, people.x, people.y, people.covariates, "prebim-mix", diagnostics=False)
    traits = residuals(np.column_stack([people.x, people.y]), people.covariates)
    sd_x, sd_y = traits.std(axis=0)
    ours = pb.fit_summary(own.snps, "prebim-mix", error_correlation=np.corrcoef(traits.T)[0, 1], sd_x=sd_x, sd_y=sd_y)
    assert ours.estimates["status"].tolist() == own.estimates["status"].tolist() == ["identified"] * 2
    assert (abs(ours.estimates["beta"] - own.estimates["beta"]) < 0.5 * own.estimates["se"]).all()
    np.testing.assert_allclose(ours.estimates["se"], own.estimates["se"], rtol=0.2)


def test_body_mass_index_raises_coronary_disease_and_not_the_reverse(public_data):
    forward, reverse = pb.fit_summary(public_data / "bmi_cad" / "bmi_cad.tsv", "prebim-mix").estimates.itertuples()
    assert forward.status == "identified" and 0.3 < forward.beta < 0.55 and forward.ci_low > 0
    assert reverse.status != "identified" or reverse.ci_low < 0 < reverse.ci_high


def test_methods_that_need_more_say_so(table):
    result = pb.fit_summary(table, ["prebim-mix", "tsht"])
    assert result.estimates["status"][2:].tolist() == ["not_identified"] * 2
    assert "summary" in result.fits["tsht"].estimates["x_to_y"].reason.lower()


@pytest.mark.parametrize("row_names", [False, True])
def test_twosamplemrs_table_is_read_as_r_writes_it(tmp_path, table, expected, row_names):
    rejected = harmonised(table[:2]).assign(SNP=["bad1", "bad2"], mr_keep=False, **{"beta.outcome": [0.5, np.nan]})
    rows = pd.concat([rejected, harmonised(table)], ignore_index=True)
    rows["mr_keep"] = np.where(rows["mr_keep"], "TRUE", "FALSE")
    rows.to_csv(tmp_path / "dat.csv", index=row_names, na_rep="NA", quoting=2)
    result = pb.fit_summary(tmp_path / "dat.csv")
    assert_same_estimates(result.estimates, expected)
    assert (result.x.name, result.y.name, result.snps["effect_allele"][0]) == ("Body mass index", "Heart disease", "T")
    assert result.dropped["reason"][:2].tolist() == ["mr_keep_false"] * 2


def test_both_directions_harmonised_tables_may_be_stacked(table, expected):
    reverse = table[25:][["snp", "beta_y", "se_y", "beta_x", "se_x"]].assign(
        beta_x=-table["beta_x"], beta_y=-table["beta_y"]
    )
    both = pd.concat(
        [harmonised(table[:30]), harmonised(reverse, "Heart disease || id:a-7", "Body mass index || id:a-2")]
    )
    assert_same_estimates(pb.fit_summary(both).estimates, expected)
    assert pb.fit_summary(both, x="heart disease").estimates["beta"][0] == pytest.approx(expected["beta"][1])


def test_a_no_break_space_makes_no_second_trait(table, expected):
    rows = pd.concat([harmonised(table[:9]), harmonised(table[9:], "Body\u00a0mass index || id:a-2")])
    assert_same_estimates(pb.fit_summary(rows).estimates, expected)


def test_several_pairs_of_traits_need_a_choice(table, expected):
    several = pd.concat([harmonised(table.assign(beta_y=0.0), outcome="Stroke || id:b-1"), harmonised(table)])
    for choice in ({}, {"x": "a-2"}, {"y": "gout"}):
        with pytest.raises(pb.InputError, match="2 pairs of traits"):
            pb.fit_summary(several, **choice)
    assert_same_estimates(pb.fit_summary(several, y="a-7").estimates, expected)


def test_missing_and_repeated_rows_are_accounted_for(table):
    rows = pd.concat([table, table[:1], table[1:2].assign(beta_y=0.3)], ignore_index=True)
    rows.loc[2, "se_y"] = np.nan
    result = pb.fit_summary(rows, p=1)
    reasons = [(snp, reason.partition(":")[0]) for snp, reason in result.dropped.to_numpy()]
    assert reasons == [("rs1", "conflicting"), ("rs2", "missing_value"), ("rs0", "repeated"), ("rs1", "conflicting")]
    assert len(result.snps) == 68 and "conflicting_rows" in codes(result)


def test_no_associated_snp_is_a_result(table):
    result = pb.fit_summary(table[50:])
    assert set(result.estimates["status"]) == {"not_identified"} and len(result.dropped) == 20


def test_odds_ratios_and_unclumped_snps_are_warned_of(table):
    assert not {"odds_ratios", "snps_in_ld"} & set(codes(pb.fit_summary(table.assign(chrom=1, pos=table.index * 1e6))))
    result = pb.fit_summary(table.assign(beta_y=np.exp(table["beta_y"]), chrom=1, pos=table.index * 1e3), "mr-egger")
    assert {"odds_ratios", "snps_in_ld"} <= set(codes(result))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.rename(columns={"se_y": "sey"}), {}, 'no column "se_y". Did you mean "sey"'),
        (lambda t: t.assign(se_x=-t["se_x"]), {}, "for rs0. A standard error must be above zero"),
        (lambda t: t.assign(beta_x="high"), {}, '"beta_x" holds text, such as "high"'),
        (lambda t: t.assign(effect_allele_x="T", effect_allele_y="C"), {}, "not harmonised"),
        (lambda t: harmonised(t).assign(mr_keep="perhaps"), {}, "TRUE or FALSE"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t.to_numpy(), {}, "must be a DataFrame"),
        (lambda t: t, {"error_correlation": 1}, "above -1 and below 1"),
        (lambda t: t, {"p": 0}, "threshold"),
        (lambda t: t, {"sd_x": -1}, "standard deviation of X"),
    ],
)
def test_wrong_summaries_are_refused(table, change, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.fit_summary(change(table), **options)

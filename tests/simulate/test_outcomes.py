"""Diseases, follow-up, siblings and GWAS files."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from bed_reader import open_bed

from prebim_core.pipeline.config.study import Study
from prebim_core.simulate.cohort import write_cohort
from prebim_core.simulate.genotypes import sibling_pairs
from prebim_core.simulate.settings import Simulation

N = 12_000
PLAIN = {"samples": N, "variants": 800, "chromosomes": 1, "populations": 1, "missing": 0, "y_to_x": 0, "invalid": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "cohort"
    added = {"prevalence": 0.2, "events": 0.1, "siblings": 0.8, "parental_effect": 1, "gwas": 1_000_000}
    write_cohort(folder, Simulation(**PLAIN, **added))
    return folder


@pytest.fixture(scope="module")
def calls(folder):
    return open_bed(folder / "chr1.bed").read(dtype="float64")


@pytest.fixture(scope="module")
def traits(folder):
    return pd.read_csv(folder / "traits.tsv", sep="\t").sort_values("IID").reset_index(drop=True)


def test_the_config_has_an_analysis_of_each(folder):
    names = ["listed", "discovered", "disease", "survival", "mixed_model", "within_family", "two_sample"]
    assert list(Study.read(folder / "config.yaml").config.analyses) == names


def test_y_is_the_log_odds_and_the_log_hazard(traits):
    assert traits[["Disease", "Died"]].mean().tolist() == pytest.approx([0.2, 0.1], abs=1e-3)
    table = traits.dropna()
    logistic = sm.Logit(table["Disease"], sm.add_constant(table["TraitY"])).fit(disp=0)
    cox = sm.PHReg(table["Years"][:2000], table[["TraitY"]][:2000], table["Died"][:2000]).fit()
    assert abs(logistic.params["TraitY"] - 1) < 3 * logistic.bse["TraitY"] and abs(cox.params[0] - 1) < 3 * cox.bse[0]


def test_siblings_share_half_their_alleles_and_both_parents(folder, calls):
    first, second = sibling_pairs(N, 0.8)
    z = (calls - calls.mean(axis=0)) / calls.std(axis=0)
    assert len(first) == 4800 and (z[first] * z[second]).mean() == pytest.approx(0.5, abs=0.01)
    p = calls.mean(axis=0) / 2
    ibs0 = (np.abs(calls[first] - calls[second]) == 2).mean()
    assert ibs0 == pytest.approx(0.25 * np.mean(2 * p**2 * (1 - p) ** 2), rel=0.05)
    fam = pd.read_csv(folder / "chr1.fam", sep="\t", header=None)[[0, 2, 3]].to_numpy()
    assert (fam[first] == fam[second]).all() and (fam[:, 1] != "0").sum() == 9600


def test_the_parents_bias_the_population_and_not_the_siblings(folder, calls, traits):
    truth = pd.read_csv(folder / "truth_snps.tsv", sep="\t")
    score = calls[:, truth["snp"].str[5:].astype(int) - 1] @ truth["direct_x"].to_numpy()
    rest, (first, second) = (traits["TraitY"] - 0.3 * traits["TraitX"]).to_numpy(), sibling_pairs(N, 0.8)
    between = sm.OLS(rest, sm.add_constant(score), missing="drop").fit()
    within = sm.OLS(rest[first] - rest[second], score[first] - score[second], missing="drop").fit()
    assert between.params[1] == pytest.approx(0.5, abs=0.08) and abs(within.params[0]) < 3 * within.bse[0]


@pytest.mark.parametrize(("name", "trait"), [("x_gwas.tsv.gz", "TraitX"), ("y_gwas.tsv.gz", "TraitY")])
def test_the_gwas_finds_what_the_cohort_would(folder, calls, traits, name, trait):
    gwas, values = pd.read_csv(folder / name, sep="\t"), (traits[trait] - traits[trait].mean()).fillna(0).to_numpy()
    centred = calls - calls.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    se = values.std() / np.sqrt(squares)
    assert np.std((values @ centred / squares - gwas["beta"]) / se) < 1.3 < 2 < np.std(gwas["beta"] / se)
    np.testing.assert_allclose(gwas["se"] * np.sqrt(1e6 / N), se, rtol=0.1)


def test_outcomes_change_nothing_else(tmp_path):
    small = PLAIN | {"samples": 500}
    write_cohort(tmp_path / "plain", Simulation(**small))
    write_cohort(tmp_path / "more", Simulation(**small, prevalence=0.1, events=0.1))
    plain, more = (pd.read_csv(tmp_path / name / "traits.tsv", sep="\t") for name in ("plain", "more"))
    pd.testing.assert_frame_equal(more[plain.columns], plain)

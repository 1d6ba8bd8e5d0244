"""The tutorial's and the how-tos' configs and commands, run as they are printed."""

import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prebim_core as pb
from tests.analysis.cohorts import simulate
from tests.pipeline.studies import CHECKOUT, call, prebim

DOCS = CHECKOUT / "docs"
pytestmark = pytest.mark.xdist_group("manual")


def follow(page, folder):
    """Returns what the commands printed."""
    said, path = "", {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name, text in re.findall(r'```(?:sh|yaml title="(.*?)")\n(.*?)```', (DOCS / page).read_text(), re.DOTALL):
        if name:
            (folder / name).write_text(text)
        else:
            said += call(["bash", "-ec", text], cwd=folder, env=path).stdout
    return said


def primary(folder):
    table = pd.read_csv(folder / "results" / "estimates.tsv", sep="\t").query("method == 'prebim-mix'")
    return table.set_index(["analysis", "direction"])


def covers(row, truth):
    return abs(row.beta - truth) < 3.5 * row.se


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A simulated cohort under the names that the how-tos use."""
    folder = tmp_path_factory.mktemp("manual") / "cohort"
    kinds = ("--prevalence", 0.3, "--events", 0.3, "--siblings", 0.6, "--gwas", 100_000)
    prebim("simulate", folder, "--samples", 2000, "--variants", 6000, "--chromosomes", 2, "--populations", 1, *kinds)
    for old, new in (("x_hits", "bmi_hits"), ("y_hits", "sbp_hits")):
        (folder / f"{old}.tsv").rename(folder / f"{new}.tsv")
    for old, new in (("x_gwas", "ldl"), ("y_gwas", "sbp")):
        (folder / f"{old}.tsv.gz").rename(folder / f"{new}.txt.gz")
    table = pd.merge(*(pd.read_csv(folder / f"{name}.tsv", sep="\t") for name in ("traits", "covariates")))
    table = table.rename(columns={"TraitX": "bmi", "TraitY": "sbp", "Disease": "cad", "Years": "years", "Died": "died"})
    noise = np.random.default_rng(1).normal(size=(3, len(table)))
    table = table.assign(lipid_1=table.sbp, lipid_2=table.sbp + noise[0] / 2, smoking=noise[1], hair_colour=noise[2])
    table.to_csv(folder / "traits.tsv", sep="\t", index=False, na_rep="NA")
    return folder


def test_the_tutorial(tmp_path):
    follow("tutorial.md", tmp_path)
    found = primary(tmp_path / "study")
    assert list(found.status) == ["identified"] * 2
    assert (found.ci_low < [0.3, -0.15]).all()
    assert (found.ci_high > [0.3, -0.15]).all()
    assert (tmp_path / "study" / "results" / "first" / "supplement.xlsx").exists()


def test_a_disease(cohort):
    follow("how-to/disease.md", cohort)
    found = primary(cohort).xs("x_to_y", level=1)
    assert found.scale.to_dict() == {"bmi_cad": "log_odds", "bmi_death": "log_hazard"}
    assert found.ratio.notna().any()
    np.testing.assert_allclose(found.ratio, np.exp(found.beta))


def test_relatives(cohort):
    follow("how-to/relatives.md", cohort)
    found = primary(cohort)
    assert covers(found.loc["population", "x_to_y"], 0.3)
    assert found.n["siblings", "x_to_y"] < 0.7 * found.n["population", "x_to_y"]
    assert (pd.read_csv(cohort / "results" / "qc" / "kinship.tsv.gz", sep="\t").kinship > 0.177).sum() > 400


def test_two_gwas(cohort):
    follow("how-to/two-gwas.md", cohort)
    assert covers(primary(cohort).loc["ldl_sbp", "x_to_y"], 0.3)


def test_a_screen(cohort):
    assert "2 pairs were screened" in follow("how-to/screen.md", cohort)
    others = pd.read_csv(cohort / "results" / "lipids.bmi.lipid_1" / "other_traits.tsv", sep="\t")
    assert set(others.trait) == {"smoking", "hair_colour"}


def test_pooling(tmp_path):
    for seed, name in enumerate(("north", "south")):
        pb.save_moments(simulate(1000, seed=seed).moments(), tmp_path / f"{name}.npz")
    follow("how-to/pooling.md", tmp_path)
    assert "south" in (tmp_path / "pooled" / "report.html").read_text()


def test_uk_biobank(cohort, plink2, tmp_path):
    fam = pd.read_csv(cohort / "chr1.fam", sep=r"\s+", header=None)
    eids = dict(zip(fam[1], range(1_000_001, 2_000_000), strict=False))
    fam[0] = fam[1] = fam[1].map(eids)
    fam[[2, 3]] = 0
    fam.to_csv(tmp_path / "ukb22418_c1_b0_v2.fam", sep=" ", header=False, index=False)
    for k in (1, 2):
        bed = shutil.copy(cohort / f"chr{k}.bed", tmp_path / f"ukb22418_c{k}_b0_v2.bed")
        bim = shutil.copy(cohort / f"chr{k}.bim", tmp_path / f"ukb_snp_chr{k}_v2.bim")
        export = ["--export", "bgen-1.2", "bits=8", "id-paste=iid", "--out", f"ukb22828_c{k}_b0_v3"]
        call([plink2, "--bed", bed, "--bim", bim, "--fam", "ukb22418_c1_b0_v2.fam", *export], cwd=tmp_path)
    fields = {"sex": "p31", "age": "p21022", "bmi": "p21001_i0", "sbp": "p4080_i0_a0", "PC1": "p22009_a1"}
    table = pd.read_csv(cohort / "traits.tsv", sep="\t")
    table = (
        table[list(fields)]
        .rename(columns=fields)
        .assign(eid=table.IID.map(eids), p54_i0=11010 + table.index % 3, p22006=1)
    )
    table.to_csv(tmp_path / "participants.csv", index=False)
    (tmp_path / "withdrawn.csv").write_text("1000005\n")
    (tmp_path / "ukb_rel.dat").write_text("ID1 ID2 HetHet IBS0 Kinship\n1000001 1000002 0.07 0.004 0.25\n")
    for name in ("bmi_hits.tsv", "sbp_hits.tsv"):
        shutil.copy(cohort / name, tmp_path)
    assert "2,000 of 2,000 samples match" in follow("how-to/uk-biobank.md", tmp_path)


def test_the_reference_is_current():
    for path, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert path.read_text() == text, "run `make schema`"

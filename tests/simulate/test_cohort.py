import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import typer
from bed_reader import open_bed
from linearmodels.iv import IV2SLS
from typer.testing import CliRunner

from prebim_core.cli.simulate import simulate
from prebim_core.errors import InputError
from prebim_core.pipeline.config.study import Study
from prebim_core.simulate.cohort import write_cohort
from prebim_core.simulate.genotypes import COPY_DIGITS, FREQUENCY_DIGITS, plan_genome, population_of
from prebim_core.simulate.settings import Simulation

SETTINGS = Simulation(samples=12_003, variants=700, chromosomes=2, fst=0.02, missing=0.03, seed=5)
SMALL = Simulation(samples=1_001, variants=20_000, chromosomes=2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    write_cohort(folder, SETTINGS)
    return folder


@pytest.fixture(scope="module")
def calls(folder):
    files = [open_bed(folder / f"chr{k}.bed") for k in (1, 2)]
    return pd.concat([pd.DataFrame(file.read(dtype="float64"), file.iid, file.sid) for file in files], axis=1)


@pytest.fixture(scope="module")
def plan():
    return plan_genome(SETTINGS.variants, 2, SETTINGS.populations, SETTINGS.fst, SETTINGS.seed)[0]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_population_has_its_frequencies_in_equilibrium(calls, plan):
    population, scores = population_of(SETTINGS.samples, SETTINGS.populations), []
    for k in range(SETTINGS.populations):
        own, f = calls.iloc[population == k, : len(plan)], plan.frequency[plan.block, k] / 2**FREQUENCY_DIGITS
        h = 2 * f * (1 - f)
        scores.append((own.mean() - 2 * f) / np.sqrt(h / own.count()))
        scores.append(((own == 1).sum() / own.count() - h) / np.sqrt(h * (1 - h) / own.count()))
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.1)


def test_neighbours_correlate_as_planned_and_calls_are_missing_at_the_rate(calls, plan):
    own = calls.iloc[population_of(SETTINGS.samples, SETTINGS.populations) == 2, : len(plan)]
    r = [own.iloc[:, j].corr(own.iloc[:, j - 1]) for j in range(1, len(plan))]
    assert np.abs(r - plan.copy[1:] / 2**COPY_DIGITS).mean() < 0.025
    assert calls.isna().to_numpy().mean() == pytest.approx(0.03, rel=0.02)


def test_the_truth_files_describe_the_traits(folder, calls):
    truth, snps = json.loads((folder / "truth.json").read_text()), pd.read_csv(folder / "truth_snps.tsv", sep="\t")
    traits, covariates = (
        pd.read_csv(folder / f"{name}.tsv", sep="\t", index_col=[0, 1]) for name in ("traits", "covariates")
    )
    table = traits.join(covariates).droplevel(0).join(calls[snps.snp].fillna(calls.mean())).dropna().assign(one=1)
    for role, exposure, outcome in (("x_to_y", truth["x"], truth["y"]), ("y_to_x", truth["y"], truth["x"])):
        others = [*snps.snp[snps.role != role], *covariates, "one"]
        fit = IV2SLS(table[outcome], table[others], table[exposure], table[snps.snp[snps.role == role]]).fit()
        assert abs(fit.params[exposure] - truth[role]) < 3.5 * fit.std_errors[exposure] < 0.1
    effects = np.linalg.lstsq(table[[*snps.snp, *covariates, "one"]], table[list(traits)], rcond=None)[0]
    np.testing.assert_allclose(effects[: len(snps)], snps[["beta_x", "beta_y"]], atol=0.08)
    listed = pd.concat([pd.read_csv(folder / name, sep="\t") for name in ("x_hits.tsv", "y_hits.tsv")])
    assert sorted(listed.snp) == sorted(snps.snp)


def test_the_files_depend_on_the_seed_and_not_on_the_threads(tmp_path):
    for name, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1)):
        write_cohort(tmp_path / name, replace(SMALL, seed=seed), threads)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert contents(tmp_path / "a")["chr1.bed"] != contents(tmp_path / "c")["chr1.bed"]


@pytest.mark.parametrize("options", ["", "--pcs 3", "--samples 10 --variants 3 --populations 1 --missing 0 --fst 0"])
def test_the_command_writes_a_valid_config(tmp_path, options):
    app = typer.Typer()
    app.command()(simulate)
    result = CliRunner().invoke(app, [str(tmp_path), *f"--samples 50 --variants 200 --chromosomes 3 {options}".split()])
    assert result.exit_code == 0, result.exception
    study = Study.read(tmp_path / "config.yaml")
    assert len(study.filesets) == 3 and study.config.qc.pcs == (3 if "pcs" in options else 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"samples": 0}, "--samples is 0"),
        ({"missing": float("nan")}, "--missing is nan"),
        ({"x_to_y": 2, "y_to_x": 0.5}, "no equilibrium"),
        ({"valid": 5_000}, "Raise --variants"),
        ({"samples": 10**7, "variants": 10**8}, "GB free"),
    ],
)
def test_impossible_cohorts_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        write_cohort(tmp_path, replace(SMALL, **settings))
    assert not contents(tmp_path)


def test_nothing_is_overwritten(folder):
    with pytest.raises(InputError, match="not an empty folder"):
        write_cohort(folder, SMALL)

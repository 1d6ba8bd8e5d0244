"""`prebim benchmark`, small. The bounds leave room for the few draws: docs/accuracy.md has the full run."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from prebim_core.methods.registry import METHODS as ALL
from tests.pipeline.studies import prebim

METHODS = {name: about for name, about in ALL.items() if not about.needs_confounders}


def benchmark(folder, *experiments, options):
    done = prebim("benchmark", folder, *(f"--experiment={name}" for name in experiments), *options.split())
    return done.stdout, pd.read_csv(folder / "summary.tsv", sep="\t")


@pytest.fixture(scope="module")
def main_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    return folder, *benchmark(folder, "main", options="--draws 12 --cores 2")


def test_the_main_experiment_ranks_the_methods(main_run):
    _, printed, summary = main_run
    summary = summary.set_index("method")
    assert list(summary.index) == [*METHODS, "oracle"] and all(method in printed for method in METHODS)
    ours, published = summary.loc["prebim-mix"], summary.loc["prebim"]
    oracle = summary.loc["oracle"]
    # Over three seeds its MSE was 0.0008 to 0.0013, and its median error at most 1.16 times the oracle's.
    assert ours["mse"] < 0.0025 and ours["median_error"] < 1.3 * oracle["median_error"]
    assert ours["recall"] > 0.96 and ours["coverage"] > 0.92 and ours["no_estimate"] < 0.02
    assert published["recall"] > 0.82
    assert published["mse"] < summary.loc[[name for name in METHODS if METHODS[name].baseline], "mse"].min()


def test_it_writes_each_draw_each_cell_and_a_plot(main_run):
    folder = main_run[0]
    assert len(pd.read_csv(folder / "draws.tsv.gz", sep="\t")) == 9 * 12 * (len(METHODS) + 1) * 2
    assert len(pd.read_csv(folder / "cells.tsv", sep="\t")) == 9 * (len(METHODS) + 1) * 2
    assert ElementTree.parse(folder / "paper.svg").getroot().tag.endswith("svg")


def test_a_draw_does_not_depend_on_the_cores_or_on_what_else_runs(main_run, tmp_path):
    cell = "S(3,3,8) n=5000"
    _, summary = benchmark(
        tmp_path,
        *(f"main/{cell}", "biobank/stand-in", "two-sample/clean", "discovery/null"),
        options="--draws 3 --cores 1 --method prebim-mix",
    )
    ours, theirs = (
        pd.read_csv(folder / "draws.tsv.gz", sep="\t").query(
            "cell == @cell and draw < 3 and method == 'prebim-mix'", local_dict={"cell": cell}
        )
        for folder in (tmp_path, main_run[0])
    )
    assert len(ours) == 6 and ours.to_csv(index=False) == theirs.to_csv(index=False)

    summary = summary[summary["method"] == "prebim-mix"].set_index(["cell", "direction"])
    assert summary.loc["stand-in", "warned"].to_dict() == {"x_to_y": 0, "y_to_x": 1}
    assert (summary.loc[["clean", "null"], "rmse"] < 0.05).all()
    assert {path.stem for path in tmp_path.glob("*.svg")} == {"paper", "biobank", "two-sample", "discovery"}


@pytest.mark.parametrize(
    ("option", "hint"), [("--experiment=biobank/crowed", "biobank/crowded"), ("--method=egger", "mr-egger")]
)
def test_a_misspelt_name_is_refused_before_anything_is_written(tmp_path, option, hint):
    assert f'Did you mean "{hint}"' in " ".join(prebim("benchmark", tmp_path / "out", option, expect=2).stderr.split())
    assert not (tmp_path / "out").exists()

"""The examples in the docs, as they are printed there."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from bed_reader import to_bed

import prebim_core as pb
from tests.analysis.cohorts import simulate
from tests.analysis.commands import prebim_fit

DOCS = Path(__file__).resolve().parents[2] / "docs"
FORMAT_1 = Path(__file__).parents[1] / "io" / "format_1.npz"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandera's, on importing pandas-plink
def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = simulate(1000)
    to_bed("cohort.bed", people.calls, {"iid": people.ids, "chromosome": people.variants.chrom})
    people.frame().to_csv("traits.tsv", sep="\t", index=False)
    shutil.copy(FORMAT_1, "moments.npz")
    names = {}
    for code in (*examples("python.md", "python"), *examples("moments-format.md", "python")):
        exec(code, names)
    for result in ("result", "published", "pooled", "summary"):
        np.testing.assert_allclose(names[result].estimates["beta"][:2], [0.4, -0.2], atol=0.1)
    assert len(names["from_plink"].snps) == 9
    np.testing.assert_allclose(names["beta_x"], pb.fit_moments(FORMAT_1, "naive").snps["beta_x"])


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("prebim_core.report.page.write_report", lambda *_: None)  # slow, and tested elsewhere
    north, south = simulate(1000, seed=1), simulate(1000, seed=2)
    north.frame().to_csv("people.tsv", sep="\t", index=False)
    pb.save_moments(north.moments(), "north.npz")
    pb.save_moments(south.moments(), "south.npz")
    pb.fit_moments(FORMAT_1, "naive").snps.to_csv("gwas.tsv", sep="\t", index=False)
    Path("results/bmi_sbp").mkdir(parents=True)
    shutil.copy(FORMAT_1, "results/bmi_sbp/moments.npz")
    commands = "".join(examples("fit.md", "sh")).splitlines()
    assert commands
    for command in commands:
        arguments = shlex.split(command.removeprefix("prebim fit ").partition(" > ")[0])
        assert prebim_fit(*arguments).estimates["beta"].notna().any()

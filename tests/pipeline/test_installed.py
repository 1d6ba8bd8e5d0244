"""The demo, from each kind of installation. The libraries are borrowed; .ci/check-wheel installs them anew."""

import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

from tests.pipeline.studies import CHECKOUT, call, job_labels
from tests.tools import find_tool

pytestmark = pytest.mark.xdist_group("installed")


def build(kind, folder):
    if kind == "git":
        git, source = find_tool("git"), folder / "source"
        for part in ("prebim_core", "workflow", "scripts", "envs", "config"):
            shutil.copytree(CHECKOUT / part, source / part)
        for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
            shutil.copy(CHECKOUT / name, source)
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-mx"],
        ):
            call([git, *step], cwd=source)
        return f"git+{source.as_uri()}"
    call([sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "--outdir", folder / "dist", CHECKOUT])
    return next((folder / "dist").iterdir())


def test_the_demo_runs_from_a_wheel_an_sdist_and_a_git_url(tmp_path):
    venv.create(tmp_path / "env")
    python, command = tmp_path / "env" / "bin" / "python", tmp_path / "env" / "bin" / "prebim"
    packages = Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "env"}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for kind in ("wheel", "sdist", "git"):
        (tmp_path / kind).mkdir()
        options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
        shutil.rmtree(packages / "prebim_core", ignore_errors=True)
        call([python, "-m", "pip", "install", *options, build(kind, tmp_path / kind)])
        assert (packages / "prebim_core" / "bundled" / "Snakefile").exists()
        if kind == "wheel":
            said = call([command, "demo"], cwd=tmp_path).stdout
            assert "Truth" in said
        else:
            # The same version again: only what was deleted is made anew.
            (tmp_path / "demo" / "results" / "demo" / "report.html").unlink()
            assert job_labels(call([command, "demo"], cwd=tmp_path).stdout) == {"demo: write the report"}
    primary = pd.read_csv(tmp_path / "demo" / "results" / "estimates.tsv", sep="\t")[:2]
    assert list(primary.status) == ["identified"] * 2
    assert list(primary.beta) == pytest.approx([0.3, -0.15], abs=4 * primary.se.max())

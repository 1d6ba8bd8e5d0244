"""The conventions of the Snakemake workflow catalogue."""

import shutil
import zipfile

from tests.pipeline.studies import CHECKOUT, SNAKEMAKE, call


def test_the_test_study_runs_and_snakemakes_report_has_our_figures(tmp_path):
    shutil.copytree(CHECKOUT / ".test", tmp_path / "test", ignore=shutil.ignore_patterns("results"))
    command = [*SNAKEMAKE, "--snakefile", "workflow/Snakefile", "--directory", tmp_path / "test", "--cores", "2"]
    call(command, cwd=CHECKOUT)
    call([*command, "--report", tmp_path / "report.zip"], cwd=CHECKOUT)
    names = [name.rpartition("/")[2] for name in zipfile.ZipFile(tmp_path / "report.zip").namelist()]
    figures = {path.name for path in (tmp_path / "test" / "results" / "test" / "figures").glob("*.svg")}
    assert figures
    assert figures | {"estimates.tsv"} <= set(names)

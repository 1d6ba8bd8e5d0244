import sys

from prebim_core import __version__
from prebim_core.pipeline.config.reading import read_config
from tests.pipeline.studies import call, prebim


def test_help_imports_no_numeric_library():
    done = call([sys.executable, "-X", "importtime", "-m", "prebim_core", "--help"])
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "numba", "matplotlib", "pyarrow", "snakemake"}
    assert all(name in done.stdout for name in ("demo", "init", "check", "run", "fit", "simulate", "benchmark"))


def test_version():
    assert prebim("--version").stdout == f"prebim {__version__}\n"


def test_init_writes_a_config_once(tmp_path):
    prebim("init", tmp_path / "new")
    config = tmp_path / "new" / "config.yaml"
    assert list(read_config(config).analyses) == ["bmi_sbp"]
    config.write_text("mine")
    assert "exists already" in prebim("init", tmp_path / "new", expect=2).stderr
    assert config.read_text() == "mine"

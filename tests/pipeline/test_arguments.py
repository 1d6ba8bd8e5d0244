import os
import shlex
from pathlib import Path

import pytest

from prebim_core.pipeline import arguments
from prebim_core.pipeline.paths import SNAKEFILE


@pytest.fixture
def parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    (tmp_path / "c.json").write_text("{}")
    return lambda *words: arguments.parse(["--snakefile", str(SNAKEFILE), "--configfile", "c.json"], words)[1]


def test_the_users_own_profile_wins_and_an_empty_folder_hides_nothing(parse, tmp_path):
    (tmp_path / "slurm").mkdir()
    assert parse("--profile", "slurm").retries == 2
    own = tmp_path / "config" / "snakemake" / "slurm"
    own.mkdir(parents=True)
    (own / "config.yaml").write_text("executor: slurm\njobs: 7\ndefault-resources: [slurm_account=lab]\n")
    found = parse("--profile=slurm")
    assert (found.jobs, found.retries) == (7, 0)


@pytest.mark.parametrize(("status", "command"), [(0, "sacct"), (1, "squeue")])
def test_sacct_is_asked_where_it_works(parse, tmp_path, monkeypatch, status, command):
    (tmp_path / "sacct").write_text(f"#!/bin/sh\nexit {status}\n")
    (tmp_path / "sacct").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert parse("--profile", "slurm").slurm_status_command == command
    assert parse("--profile", "slurm", "--slurm-status-command", "squeue").slurm_status_command == "squeue"


def test_relative_paths_start_where_the_command_was_given(parse, tmp_path):
    found = parse("--report", "mine.html", "--conda-prefix", "envs", "--jobscript", "job.sh")
    assert {Path(path).parent for path in (found.report, found.conda_prefix, found.jobscript)} == {tmp_path}
    (tmp_path / "my status.sh").touch()
    (tmp_path / "normal").mkdir()
    command = arguments._anchored("cluster_generic_status_cmd", "sh './my status.sh' -q normal {threads}")
    assert shlex.split(command) == ["sh", str(tmp_path / "my status.sh"), "-q", "normal", "{threads}"]

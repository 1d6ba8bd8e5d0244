"""The Slurm profile, on a real scheduler."""

import subprocess
import time

import pytest

from tests.pipeline.one_node_slurm import NoSlurm, one_node_slurm
from tests.pipeline.studies import PREBIM, assert_same_outputs, call
from tests.tools import unavailable

pytestmark = pytest.mark.xdist_group("slurm")


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    home = tmp_path_factory.mktemp("nodes") / "home"
    home.touch()  # Not even root can write under a file.
    try:
        with one_node_slurm() as environment:
            yield environment | {"HOME": str(home), "XDG_CACHE_HOME": ""}
    except NoSlurm as reason:
        unavailable(f"Slurm cannot be started: {reason}")


def queue(slurm, states, fields):
    return call(["squeue", "--noheader", f"--states={states}", f"--format={fields}"], env=slurm).stdout.splitlines()


def test_slurm_writes_the_same_bytes_as_a_local_run(slurm, finished, tmp_path):
    study = finished.copy(tmp_path / """it's a "$HOME" folder""", results=False)
    study.run("--profile", "slurm", "--retries", "0", env=slurm)
    assert_same_outputs(study, finished)
    queued = "\n".join(queue(slurm, "COMPLETED", "%k"))
    assert "count_genotypes" in queued
    assert "summarize" not in queued


def test_a_job_that_the_scheduler_ends_is_retried_with_more_and_then_reported(slurm, study):
    study.set("analyses.discovered", ...).set("method.alpha", 0.2)
    command = [*PREBIM, "run", study.config, "--profile", "slurm", "--retries", "1"]
    asked = {}
    with subprocess.Popen(command, env=slurm, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            for line in queue(slurm, "RUNNING", "%i %m"):
                number, memory = line.split()
                asked[number] = int(memory.rstrip("M"))
                subprocess.run(["scancel", "--full", "--signal=KILL", number], env=slurm, capture_output=True)
            time.sleep(0.2)
        said = run.stderr.read()
    first, second = asked.values()
    assert second == 2 * first
    assert run.returncode == 1
    assert '"listed: identify the effects" failed' in said
    assert "SLURM status" in said


def test_wrong_input_found_on_a_node_is_reported_with_its_cause(slurm, study):
    study.set("qc.heterozygosity_sd", 1e-9)
    said = study.run("--profile", "slurm", "--retries", "0", env=slurm, expect=2).stderr
    assert "qc.heterozygosity_sd" in said
    assert "Traceback" not in said

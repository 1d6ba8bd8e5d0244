import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest

from tests.pipeline.studies import PREBIM, Folder, assert_same_outputs, call, prebim


def assert_listed_analysis_is_right(study, finished):
    ours, theirs = study.outputs(), finished.outputs()
    names = [name for name in theirs if name.startswith(("listed/", "qc/"))]
    assert [name for name in names if ours[name] != theirs[name]] == []
    assert theirs["estimates.tsv"].startswith(ours["estimates.tsv"])


@contextmanager
def running(study):
    """A run in a process group of its own, as a shell would start it."""
    process = subprocess.Popen(
        [*PREBIM, "run", study.config, "--cores", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"PYTHONUNBUFFERED": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_for_a_job(process):
    assert any(line.startswith("[") for line in process.stdout), process.stderr.read()


def test_runs_killed_at_random_points_recover(finished, fresh):
    rng = random.Random(3)
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGINT):
        with running(fresh) as process:
            wait_for_a_job(process)
            time.sleep(rng.uniform(0, 1))
            os.killpg(process.pid, number)
            said = process.communicate(timeout=120)[1]
            assert "Traceback" not in said
            assert (process.returncode, "Interrupted" in said) == (
                (130, True) if number == signal.SIGINT else (-9, False)
            )
    with running(fresh) as process:
        wait_for_a_job(process)
        assert "Another run is already using" in fresh.run(expect=2).stderr
        process.kill()  # The launcher alone: its jobs live on while the next run starts.
        process.wait()
        fresh.run()
    assert_same_outputs(fresh, finished)
    assert not list(fresh.output.rglob("*.partial"))


def test_a_full_disk_is_named_and_the_next_run_recovers(finished, fresh):
    fresh.set("analyses.discovered", ...).output.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=500k", "tmpfs", fresh.output]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    try:
        said = fresh.run(expect=1).stderr
        assert "No space" in said
        assert "Traceback" not in said
        call(["mount", "-o", "remount,size=200m", fresh.output])
        fresh.run()
        assert_listed_analysis_is_right(fresh, finished)
    finally:
        call(["umount", "--lazy", fresh.output])


def test_read_only_inputs_a_read_only_home_and_odd_paths(finished, tmp_path):
    odd = """it's a "$HOME" {x} [1]* é"""
    inputs = finished.copy(tmp_path / f"in {odd}", results=False)
    inputs.set("analyses.discovered", ...).set("output", str(tmp_path / f"out {odd}" / "results"))
    before = {path: path.stat().st_mtime_ns for path in (inputs.path, *inputs.path.iterdir())}
    inputs.path.chmod(0o555)
    (tmp_path / "home").touch()  # Not even root can write under a file.
    try:
        prebim("run", inputs.config, cwd=inputs.path, env={"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": ""})
    finally:
        inputs.path.chmod(0o755)
    assert before == {path: path.stat().st_mtime_ns for path in (inputs.path, *inputs.path.iterdir())}
    assert_listed_analysis_is_right(Folder(tmp_path / f"out {odd}"), finished)

"""Each use of Snakemake's internals, on a toy workflow, so that a change in Snakemake shows here first."""

import json
import sys

import pytest

from prebim_core.pipeline import snakemake_compat
from tests.pipeline.studies import call

SNAKEFILE = """
from prebim_core.pipeline import snakemake_compat
session = snakemake_compat.open_session(workflow)
print("SESSION", [path.name for path in session.config_files], session.is_module, session.is_main_process)
def first(wildcards):
    print("OPTIONS", session.is_dry_run(), session.flag_that_skips_work())
    return "first.txt"
rule second:
    input: first
    output: "second.txt"
    log: "second.log"
    shell: "test ! -e broken && touch {output}"
rule first:
    output: "first.txt"
    script: "first.py"
"""
DRIVER = """
import json, subprocess, sys
from prebim_core.pipeline import snakemake_compat as compat
events, jobs = [], []
def hear(event):
    events.append([event.kind, [path.name for path in event.logs]])
    if event.kind == "planned" and not jobs:
        jobs.extend([job.rule, job.lacks_output, job.forced, len(job.follows)] for job in compat.planned_jobs())
def run_script(path):
    events.append(["script", []])
    subprocess.run([sys.executable, path], check=True)
with compat.listening(hear), compat.running_scripts_with(run_script):
    done = compat.execute(*compat.parse_arguments(["--cores", "1", "--configfile", "c.yaml", *sys.argv[1:]]))
print(json.dumps([done, jobs, events]))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "first.py").write_text("open(snakemake.output[0], 'w').close()")
    (tmp_path / "c.yaml").write_text("answer: no")

    def run(*words, options="False \n"):
        said = call([sys.executable, "-c", DRIVER, *words], cwd=tmp_path).stdout
        assert "SESSION ['c.yaml'] False True" in said
        assert f"OPTIONS {options}" in said
        return json.loads(said.splitlines()[-1])

    return run


def test_the_session_the_plan_and_the_events(run, tmp_path):
    done, jobs, events = run()
    assert done
    assert jobs == [["first", True, False, 0], ["second", True, False, 1]]
    assert [kind for kind, _ in events] == ["planned", "started", "script", "finished", "started", "finished"]
    assert run() == [True, [], [["idle", []]]]
    (tmp_path / "broken").touch()
    done, jobs, events = run("--forcerun", "second")
    assert (done, jobs) == (False, [["second", False, True, 0]])
    assert ["failed", ["second.log"]] in events


def test_the_options_that_are_known_only_late(run):
    run("-n", "--allowed-rules", "first", "second", options="True --allowed-rules")
    run("--touch", options="False --touch")
    run("-n", "--consider-ancient", "second=0", options="True --consider-ancient")


def test_snakemakes_reading_of_a_config(tmp_path):
    (tmp_path / "c.yaml").write_text("answer: no")
    assert snakemake_compat.read_as_snakemake_does(tmp_path / "c.yaml") == {"answer": False}


def test_an_odd_path_reaches_a_cluster_jobs_shell_whole():
    from snakemake_interface_executor_plugins.utils import format_cli_arg

    snakemake_compat._quote_paths_for_the_shell()
    path = """/it's a "$HOME" folder"""
    said = call(["sh", "-c", "printf '%s\\n' " + format_cli_arg("--directory", path)]).stdout
    assert said.splitlines() == ["--directory", path]

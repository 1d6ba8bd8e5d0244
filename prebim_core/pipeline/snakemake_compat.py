"""All use of Snakemake's internals, each with its reason. tests/pipeline/test_snakemake_compat.py guards each."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class PlannedJob:
    number: int
    rule: str
    wildcards: dict[str, str]
    logs: list[Path]
    lacks_output: bool
    forced: bool  # or left unfinished
    follows: list[int]  # the numbers of the planned jobs that it waits for


@dataclass(frozen=True)
class Event:
    kind: str  # "planned", "started", "finished", "failed" or "idle"
    number: int = 0
    logs: tuple[Path, ...] = ()
    message: str = ""  # the executor's, such as the scheduler's verdict


@dataclass(frozen=True)
class Session:
    """What a Snakefile must know of the run that reads it. Snakemake tells that only through its `workflow` object."""

    config_files: list[Path]
    is_module: bool  # another workflow has imported ours
    is_main_process: bool  # not so inside a cluster job
    # These two are known only once the Snakefile has been read.
    is_dry_run: Callable[[], bool]
    flag_that_skips_work: Callable[[], str]  # by which Snakemake takes outdated files as they are; "" if none
    change_folder: Callable[[Path], None]  # the directive `workdir`


_workflows: list[Any] = []


def open_session(workflow: Any) -> Session:
    _workflows.append(workflow)
    _quote_paths_for_the_shell()
    files = [Path(path) for path in workflow.configfiles]

    def flag_that_skips_work() -> str:
        flags = {
            "--touch": workflow.touch,
            "--consider-ancient": workflow.workflow_settings.consider_ancient,
            "--allowed-rules": workflow.dag_settings.allowed_rules,
        }
        return next((flag for flag, given in flags.items() if given), "")

    return Session(
        files,
        is_module=not workflow.modifier.is_main_snakefile(),
        is_main_process=workflow.is_main_process,
        is_dry_run=lambda: workflow.dryrun,
        flag_that_skips_work=flag_that_skips_work,
        change_folder=workflow.workdir,
    )


def read_as_snakemake_does(path: Path) -> object:
    """To tell whether `--config` has changed a config file's settings."""
    from snakemake.common.configfile import load_configfile

    return load_configfile(path)


def parse_arguments(words: list[str]) -> tuple[ArgumentParser, Namespace]:
    """The public API takes no command line, and so no profile and no plugin's flags."""
    from snakemake.cli import parse_args

    parser, arguments = parse_args(words)
    return parser, arguments


def profile_folders(name: str) -> list[Path]:
    """Where Snakemake looks for a profile, in its order. Its own search stops at any folder of that name."""
    from snakemake.common import get_appdirs

    places = get_appdirs()
    return [Path(place, name) for place in (Path.cwd(), places.user_config_dir, places.site_config_dir)]


def execute(parser: ArgumentParser, arguments: Namespace) -> bool:
    """In this process, so that the run ends with it."""
    from snakemake.cli import args_to_api

    return bool(args_to_api(arguments, parser))


def planned_jobs() -> list[PlannedJob]:
    """In an order in which they can run. Snakemake's log gives its reasons only as prose."""
    dag = _workflows[-1].dag

    def planned(job: Any) -> PlannedJob:
        reason = dag.reason(job)
        return PlannedJob(
            dag.jobid(job),
            job.rule.name,
            dict(job.wildcards_dict or {}),
            [Path(path).absolute() for path in job.log],
            lacks_output=bool(reason.missing_output) or not all(Path(path).exists() for path in job.output),
            forced=bool(reason.forced or reason.incomplete_output),
            follows=[dag.jobid(other) for other in dag.job_dependencies(job) if dag.needrun(other)],
        )

    levels = (sorted(level, key=lambda job: list(job.log)) for level in dag.toposorted())
    return [planned(job) for level in levels for job in level if dag.needrun(job) and job.output]


@contextmanager
def listening(listener: Callable[[Event], None]) -> Iterator[None]:
    """A filter on Snakemake's logger, since it replaces the handlers when it starts and a plugin needs installing."""
    from snakemake.logging import logger

    def relay(record: logging.LogRecord) -> bool:
        fields = vars(record)
        match fields.get("event"):
            case "run_info":
                listener(Event("planned"))
            case "job_info":
                listener(Event("started", fields["jobid"]))
            case "job_finished":
                listener(Event("finished", fields["job_id"]))
            case "job_error":
                listener(Event("failed", fields["jobid"], tuple(map(Path, fields["log"])), fields["rule_msg"] or ""))
            case _ if str(record.msg).startswith("Nothing to be done"):
                listener(Event("idle"))
        return True

    logger.addFilter(relay)
    try:
        yield
    finally:
        logger.removeFilter(relay)


@contextmanager
def running_scripts_with(run: Callable[[str], None]) -> Iterator[None]:
    """Snakemake starts a new Python for each job. It still does where the job has an environment of its own."""
    from snakemake.script import PythonScript

    usual = PythonScript.execute_script

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        if script.conda_env or script.container_img or script.env_modules:
            return usual(script, fname, edit)
        return run(fname)

    PythonScript.execute_script = execute_script
    try:
        yield
    finally:
        PythonScript.execute_script = usual


@cache
def _quote_paths_for_the_shell() -> None:
    """Snakemake quotes text for a cluster job's shell with `repr`, which exposes `$` and `"` in a path with a `'`.

    It quotes a `Path` rightly, so such text is handed to it as one.
    """
    from snakemake_interface_executor_plugins import utils

    usual = utils.format_cli_value

    def format_cli_value(value: Any, quote: bool = False, base64_encode: bool = False) -> str:
        if quote and isinstance(value, str) and value.startswith("/") and "'" in value:
            value = Path(value)
        return str(usual(value, quote=quote, base64_encode=base64_encode))

    utils.format_cli_value = format_cli_value

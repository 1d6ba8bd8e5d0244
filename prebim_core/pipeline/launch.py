"""Runs Snakemake on a study, in this process, so that the run ends with it."""

import io
import os
import signal
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.arguments import is_local, parse, prints_for_a_pipe
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.monitor import Monitor, diagnose, progress_bars
from prebim_core.pipeline.paths import SNAKEFILE
from prebim_core.pipeline.snakemake_compat import execute, listening, running_scripts_with
from prebim_core.pipeline.startup import plans, portable_config
from prebim_core.pipeline.warm_start import run_script
from prebim_core.util.files import write_json

# Each job's ticket covers what the other triggers would: see `job_records`.
_ALWAYS = ("--rerun-triggers", "mtime", "--rerun-incomplete", "--scheduler", "greedy")


@dataclass(frozen=True)
class Outcome:
    dry_run: bool
    reached_jobs: bool
    jobs: list[tuple[str, str]]  # what ran or would run, and why
    log: str
    refused: dict[str, str]  # the pairs of a screen that cannot be analysed, and why
    complete: bool  # every result is now up to date: not so after --until or a named target


def arguments_for(study: Study, extra: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    """The output folder must have been claimed."""
    # Jobs on a cluster read the config again. This copy cannot be edited while they wait.
    frozen = study.output / paths.WORK / "config.json"
    write_json(frozen, portable_config(study))
    return parse(["--snakefile", str(SNAKEFILE), "--configfile", str(frozen), *_ALWAYS], extra)


def run_snakemake(study: Study, parser: ArgumentParser, args: Namespace, console: Console) -> Outcome:
    """Raises InputError, RunFailed or KeyboardInterrupt."""
    _choose_cache(study.output, on_cluster=not is_local(args))
    args.keep_going |= any(pair.in_screen for pair in study.pairs.values())
    while True:
        try:
            return _run_once(study, parser, copy(args), console)
        except InputError:
            # Where a job has refused a pair of a screen, the next pass plans without that pair.
            known = plans[-1].seen.refused if plans else None
            if known is None or Inspector(study, study.output / paths.CACHE).refused.keys() <= known.keys():
                raise
            args.forceall, args.forcerun = False, set()


def _run_once(study: Study, parser: ArgumentParser, args: Namespace, console: Console) -> Outcome:
    plans.clear()
    monitor, log = Monitor(console, args.dryrun), io.StringIO()
    with ExitStack() as stack:
        interrupted = stack.enter_context(_noting_interrupts())
        stack.enter_context(listening(monitor.hear))
        stack.enter_context(running_scripts_with(run_script))
        stack.enter_context(chdir(study.output))  # Snakemake writes its log where it starts.
        if not args.verbose:
            stack.enter_context(progress_bars(console, study.output / paths.PROGRESS))
            stack.enter_context(_children_writing_to(log))
            stack.enter_context(redirect_stderr(log))
            if args.dryrun and not prints_for_a_pipe(args):
                stack.enter_context(redirect_stdout(log))
        try:
            succeeded = execute(parser, args)
        except SystemExit:  # The Snakefile has refused to start.
            raise InputError(log.getvalue().rpartition("Error: ")[2].strip() or "The run was refused.") from None
    if monitor.to_do and not args.dryrun:
        with suppress(OSError):  # A full disk must not hide the reason for the failure.
            (study.output / "logs" / "snakemake.log").write_text(log.getvalue())
    if interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        raise diagnose(monitor.failures.values(), study.output, log.getvalue())
    jobs = [(name, monitor.reasons[number]) for number, name in monitor.to_do.items()]
    in_part = (
        args.dryrun
        or args.targets
        or args.until
        or args.omit_from
        or args.batch
        or args.immediate_submit
        or args.report
    )
    return Outcome(
        args.dryrun,
        monitor.reached_jobs,
        jobs,
        log.getvalue(),
        plans[-1].seen.refused if plans else {},
        monitor.reached_jobs and not in_part,
    )


def _choose_cache(output: Path, on_cluster: bool) -> None:
    """Snakemake and matplotlib write under ~/.cache, which compute nodes often cannot."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 - never raises
    with suppress(OSError):
        usual.mkdir(exist_ok=True)
    if on_cluster or not (usual.is_dir() and os.access(usual, os.W_OK)):
        os.environ["XDG_CACHE_HOME"] = str(output / paths.CACHE)
        os.environ.setdefault("MPLCONFIGDIR", str(output / paths.CACHE / "matplotlib"))


@contextmanager
def _children_writing_to(log: io.StringIO) -> Iterator[None]:
    """What a job says before it has opened its own log, as when Ctrl-C meets it starting."""
    with tempfile.TemporaryFile() as said:
        terminal = os.dup(2)
        os.dup2(said.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
            said.seek(0)
            log.write(said.read().decode(errors="replace"))


@contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """Snakemake turns Ctrl-C into failed jobs, which are not worth reporting."""
    received: list[int] = []

    def note(number: int, frame: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, note)
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, before)

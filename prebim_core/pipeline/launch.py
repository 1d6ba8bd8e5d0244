"""Runs Snakemake on a study, in this process, so that the run ends with it."""

import io
import os
import signal
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.monitor import Monitor, diagnose, progress_bars
from prebim_core.pipeline.paths import PROFILES, SNAKEFILE
from prebim_core.pipeline.snakemake_compat import execute, listening, parse_arguments
from prebim_core.pipeline.startup import portable_config
from prebim_core.util.files import write_json

# The code trigger is left out: it judges scripts by their time of change, and each rule's fingerprint covers its code.
_ALWAYS = ("--rerun-triggers", "mtime", "params", "input", "--rerun-incomplete", "--scheduler", "greedy")


@dataclass(frozen=True)
class Outcome:
    dry_run: bool
    reached_jobs: bool
    jobs: list[tuple[str, str]]  # what ran or would run, and why
    log: str
    complete: bool  # every result is now up to date: not so after --until or a named target


def run_snakemake(study: Study, extra: Sequence[str], console: Console) -> Outcome:
    """The output folder must have been claimed. Raises InputError, RunFailed or KeyboardInterrupt."""
    # Jobs on a cluster read the config again. This copy cannot be edited while they wait.
    frozen = study.output / paths.WORK / "config.json"
    write_json(frozen, portable_config(study))
    parser, args = _parse(["--snakefile", str(SNAKEFILE), "--configfile", str(frozen), *_ALWAYS], extra)
    _choose_cache(study.output, on_cluster=not _is_local(args))

    monitor, log = Monitor(console, args.dryrun), io.StringIO()
    with ExitStack() as stack:
        interrupted = stack.enter_context(_noting_interrupts())
        stack.enter_context(listening(monitor.hear))
        stack.enter_context(chdir(study.output))  # Snakemake writes its log where it starts.
        if not args.verbose:
            stack.enter_context(progress_bars(console, study.output / paths.PROGRESS))
            stack.enter_context(_children_writing_to(log))
            stack.enter_context(redirect_stderr(log))
            if args.dryrun and not (args.dag or args.rulegraph or args.filegraph or args.summary):
                stack.enter_context(redirect_stdout(log))
        succeeded = execute(parser, args)
    if monitor.to_do and not args.dryrun:
        with suppress(OSError):  # A full disk must not hide the reason for the failure.
            (study.output / "logs" / "snakemake.log").write_text(log.getvalue())
    if interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        raise diagnose(monitor.failures.values(), study.output, log.getvalue())
    jobs = [(name, monitor.reasons[number]) for number, name in monitor.to_do.items()]
    in_part = args.dryrun or args.targets or args.until or args.omit_from or args.batch or args.immediate_submit
    return Outcome(args.dryrun, monitor.reached_jobs, jobs, log.getvalue(), monitor.reached_jobs and not in_part)


def _parse(ours: list[str], extra: Sequence[str]) -> tuple[Any, Any]:
    words = [part for word in extra for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    for k, word in enumerate(words):
        if k and words[k - 1] == "--profile" and not Path(word).exists() and (PROFILES / word).is_dir():
            words[k] = str(PROFILES / word)
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            parser, args = parse_arguments([*ours, *words])
            if _is_local(args):
                defaults = [] if args.cores or args.jobs else ["--cores", "all"]
                memory_mb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20
                defaults += [] if args.resources else ["--resources", f"mem_mb={memory_mb}"]
                parser, args = parse_arguments([*defaults, *ours, *words])
    except SystemExit as stop:
        if not stop.code:
            raise
        raise InputError(f"Snakemake refused the arguments: {said.getvalue().strip().splitlines()[-1]}") from None
    if args.config or len(args.configfile) > 1 or args.directory:
        raise InputError("prebim run takes its settings and its output folder from the one config file. Edit that.")
    return parser, args


def _is_local(args: Any) -> bool:
    return args.executor in (None, "local", "dryrun", "touch")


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

"""Follows Snakemake's log events, and shows the run in the user's terms."""

import shutil
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from prebim_core.errors import InputError, RunFailed
from prebim_core.pipeline.job import INPUT_ERROR_MARK
from prebim_core.pipeline.reasons import explain, label
from prebim_core.pipeline.snakemake_compat import Event, planned_jobs
from prebim_core.pipeline.startup import plans
from prebim_core.pipeline.warm_start import prepare

NEARLY_FULL_BYTES = 1 << 20


@dataclass(frozen=True)
class Failure:
    label: str
    logs: list[Path]
    message: str  # the executor's, such as the scheduler's verdict


class Monitor:
    def __init__(self, console: Console, dry_run: bool) -> None:
        self.console, self.dry_run = console, dry_run
        self.reached_jobs = False  # not so for --dag, --summary and the like
        self.to_do: dict[int, str] = {}
        self.reasons: dict[int, str] = {}
        self.failures: dict[int, Failure] = {}
        self._logs: dict[int, list[Path]] = {}
        self._started: dict[int, float] = {}
        self._finished = 0

    def hear(self, event: Event) -> None:
        job = event.number
        match event.kind:
            case "planned" if not self.reached_jobs:
                self._read_plan()
            case "started":
                self._started[job] = time.monotonic()
            case "finished" if job in self.to_do:
                self._finished += 1
                self.failures.pop(job, None)
                took = time.monotonic() - self._started.get(job, time.monotonic())
                self.console.print(f"[{self._finished}/{len(self.to_do)}] {self.to_do[job]} ({took:.0f} s)")
            # Snakemake logs a failure twice; the scheduler's verdict and log come the first time.
            case "failed" if job in self.to_do and (job not in self.failures or event.message):
                logs = [*self._logs[job], *event.logs[len(self._logs[job]) :]]
                self.failures[job] = Failure(self.to_do[job], logs, event.message)
        self.reached_jobs |= event.kind in ("planned", "idle")

    def _read_plan(self) -> None:
        jobs = planned_jobs()
        prepare([job.rule for job in jobs])
        for job in jobs:
            self.to_do[job.number], self._logs[job.number] = label(job), job.logs
            self.reasons[job.number] = explain(job, plans[-1], self.to_do)
            # A job that is killed before it starts would be explained by its last run's log.
            for path in [] if self.dry_run else job.logs:
                path.unlink(missing_ok=True)


@contextmanager
def progress_bars(console: Console, folder: Path) -> Iterator[None]:
    """On a terminal, a bar for each job that reports its progress into `folder`."""
    if not console.is_terminal:
        yield
        return
    folder.mkdir(parents=True, exist_ok=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    stop = threading.Event()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bars:
        follower = threading.Thread(target=_follow, args=(bars, folder, stop), daemon=True)
        follower.start()
        try:
            yield
        finally:
            stop.set()
            follower.join()


def _follow(bars: Progress, folder: Path, stop: threading.Event) -> None:
    shown: dict[tuple[str, str], TaskID] = {}
    while not stop.wait(0.5):
        running = {}
        for path in folder.glob("[!.]*"):
            with suppress(OSError):  # The step has just ended.
                share, _, text = path.read_text().partition(" ")
                running[path.name, text] = float(share)
        for step in shown.keys() - running.keys():
            bars.remove_task(shown.pop(step))
        for step, done in running.items():
            if step not in shown:
                shown[step] = bars.add_task(step[1], total=1.0)
            bars.update(shown[step], completed=done)


def diagnose(failures: Iterable[Failure], output: Path, snakemake_log: str) -> InputError | RunFailed:
    wrong_inputs, causes = [], []
    for failure in failures:
        own_log = _read(failure.logs[0])
        if INPUT_ERROR_MARK in own_log:
            wrong_inputs.append(own_log.partition(INPUT_ERROR_MARK)[2].strip())
        elif not _last_line(own_log).startswith("Done in"):  # as when another job of its group failed
            verdict = failure.message.partition("For further error details")[0]
            cause = f"{_last_line(own_log)} {verdict}".strip() or _silent_cause(snakemake_log)
            logs = ", ".join(str(path) for path in failure.logs if path.exists())
            causes.append(f'"{failure.label}" failed: {cause}' + (f"\nSee {logs}" if logs else ""))
    if wrong_inputs:
        return InputError("\n".join(dict.fromkeys(wrong_inputs)))
    causes = causes or ["Snakemake stopped:", *snakemake_log.strip().splitlines()[-12:]]
    if "No space left" in snakemake_log or shutil.disk_usage(output).free < NEARLY_FULL_BYTES:
        causes.append(f"No space is left on the disk that holds {output}.")
    return RunFailed("\n".join([*causes, "Finished steps are kept: the same command goes on from here."]))


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""


def _last_line(text: str) -> str:
    return "".join(text.strip().splitlines()[-1:])


def _silent_cause(snakemake_log: str) -> str:
    if "SIGKILL" in snakemake_log or "exit status 137" in snakemake_log:
        return "it was killed, perhaps for want of memory."
    return "it ended without a message."

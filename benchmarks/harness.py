"""What the benchmark scripts share: whole processes, timed side by side on a simulated cohort."""

import argparse
import ctypes
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Command = Sequence[object]  # each word goes through str()
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PR_SET_CHILD_SUBREAPER = 36
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    peak_mb: float  # of the process's own memory: mapped files are not counted


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    options.add_argument("folder", type=Path, help="a cohort from `prebim simulate --chromosomes 1`; made if absent")
    options.add_argument("--threads", type=int, default=min(os.cpu_count() or 1, 8), help="for every program")
    options.add_argument("--repeats", type=int, default=3, help="the quickest run counts")
    return options


def cohort(folder: Path, samples: int = 100_000, variants: int = 100_000, **options: Any) -> Path:
    """The prefix of the cohort's first fileset, simulated (with 1% of calls missing) unless the folder has one."""
    if not (folder / "config.yaml").exists():
        settings = {"samples": samples, "variants": variants, "chromosomes": 1, **options}
        subprocess.run(prebim("simulate", folder, *(f"--{key}={value}" for key, value in settings.items())), check=True)
    return folder / "chr1"


def prebim(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "prebim_core", *map(str, arguments)]


def stage(name: str, scratch: Path, **arguments: Any) -> Command:
    """A command that does the work of one job: `run` of a module in `prebim_core.pipeline.stages`."""
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as handle:
        pickle.dump(arguments, handle)
    code = f"import pickle, sys; from prebim_core.pipeline.stages.{name} import run; "
    code += "run(**pickle.load(open(sys.argv[1], 'rb')))"
    return [sys.executable, "-c", code, handle.name]


def warm(path: Path) -> None:
    """Brings a file into the cache."""
    with path.open("rb", buffering=0) as handle:
        buffer = bytearray(1 << 20)
        while handle.readinto(buffer):
            pass


def measure(command: Command, repeats: int = 1, blas_threads: int = 1) -> Timing:
    """The quickest of some runs. Our jobs keep BLAS to one thread and start threads of their own; a peer may not."""
    environment = os.environ | dict.fromkeys(_BLAS_THREADS, str(blas_threads))
    return min((_run(list(map(str, command)), environment) for _ in range(repeats)), key=lambda run: run.seconds)


def _run(command: list[str], environment: dict[str, str]) -> Timing:
    # The process that forks a workflow's jobs outlives the command. Adopt it, to learn the jobs' CPU time.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    peak, finished = 0.0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not finished.wait(_POLL_SECONDS):
            peak = max(peak, own_mb(process.pid))

    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=subprocess.STDOUT)
        threading.Thread(target=watch, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        finished.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{output.read().decode(errors='replace')[-3000:]}")
    usages = [usage]
    with suppress(ChildProcessError):
        while True:
            usages.append(os.wait4(-1, 0)[2])
    return Timing(seconds, sum(each.ru_utime + each.ru_stime for each in usages), peak)


def own_mb(pid: int) -> float:
    """A process's anonymous resident memory, on Linux; 0 once it has ended."""
    try:
        return int(Path(f"/proc/{pid}/status").read_text().split("RssAnon:")[1].split()[0]) * 1024 / 1e6
    except (OSError, IndexError):
        return 0.0


def plink2_version() -> str:
    return subprocess.run(["plink2", "--version"], capture_output=True, text=True, check=True).stdout.strip()


def print_runs(runs: Mapping[str, Timing]) -> None:
    """The first is ours. On a busy machine only the CPU times mean anything, and only with one thread."""
    ours = next(iter(runs.values()))
    rows = [
        (label, run.seconds, run.seconds / ours.seconds, run.cpu_seconds, run.cpu_seconds / ours.cpu_seconds)
        for label, run in runs.items()
    ]
    print_table(["", "seconds", "÷ ours", "CPU seconds", "÷ ours"], rows)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """In Markdown, as the docs have it."""
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(_cell, row)), "|")


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

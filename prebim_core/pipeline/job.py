"""Runs one stage as a job of the workflow: its arguments, its log, and its way of failing."""

import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError
from prebim_core.pipeline.job_records import record_of
from prebim_core.pipeline.paths import PROGRESS, REFUSAL, RUN_LOCK, RUN_TOKEN, STUDY_KEY
from prebim_core.util.files import write_json
from prebim_core.util.progress import FILE_VARIABLE

INPUT_ERROR_MARK = "Wrong input: "
ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Setting(dict[str, str]):
    """One param of a rule. As a dict it is what a rerun depends on, flat and readable; the stage gets the value.

    That stays pickled until BLAS has been told how many threads to use, since unpickling imports NumPy.
    """

    pickled: bytes | None = None

    def __str__(self) -> str:
        return "".join(f"\n        {name}: {text}" for name, text in self.items())


def run_stage(job: Any, module: str) -> None:
    """Call `run` of a module in `stages` with the job's named inputs, outputs and params."""
    # Sums in BLAS depend on its number of threads. The stages split their work into fixed blocks themselves.
    os.environ.update(ONE_BLAS_THREAD)
    log = Path(job.log[0])
    output = next(folder for folder in log.absolute().parents if (folder / RUN_LOCK).exists())
    _send_output_to(log)
    _stop_with_the_run(output / RUN_TOKEN)
    if (output / PROGRESS).is_dir():
        os.environ[FILE_VARIABLE] = str(output / PROGRESS / ".".join([job.rule, *job.wildcards]))
    files = {name: _paths(value) for name, value in (*job.input.items(), *job.output.items()) if name != "ticket"}
    record = record_of(Path(job.input.ticket))
    record.unlink(missing_ok=True)
    started = time.monotonic()
    try:
        run: Callable[..., None] = import_module(f"prebim_core.pipeline.stages.{module}").run
        threads = {"threads": job.threads} if "threads" in run.__annotations__ else {}
        settings = {name: pickle.loads(param.pickled) for name, param in job.params.items() if param.pickled}
        run(**files, **settings, **threads)
    except InputError as error:
        print(f"{INPUT_ERROR_MARK}{error}")
        if analysis := job.wildcards.get("analysis"):
            refusal = {"reason": str(error), "study": (output / STUDY_KEY).read_text()}
            write_json(output / REFUSAL.format(analysis=analysis), refusal)
        sys.exit(2)
    except Exception:
        traceback.print_exc()
        sys.exit(1)
    write_json(record, {name: text for param in job.params for name, text in param.items()})
    print(f"Done in {time.monotonic() - started:.1f} s.")


def _paths(value: str | list[str]) -> Path | list[Path]:
    return Path(value) if isinstance(value, str) else [Path(name) for name in value]


def _send_output_to(log: Path) -> None:
    with log.open("wb") as handle:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(handle.fileno(), stream.fileno())


def _stop_with_the_run(token_file: Path) -> None:
    """A job whose run was killed must not write over the files of the next run."""

    def token() -> bytes | None:
        try:
            return token_file.read_bytes()
        except OSError:
            return None

    def watch(ours: bytes | None) -> None:
        while token() in (ours, None):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(token(),), daemon=True).start()

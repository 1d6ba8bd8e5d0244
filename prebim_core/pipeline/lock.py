"""One run at a time in an output folder, and a clean start after a run that was killed."""

import fcntl
import os
import shutil
import uuid
from pathlib import Path

from prebim_core.errors import InputError
from prebim_core.pipeline.paths import PROGRESS, RUN_LOCK, RUN_TOKEN, WORK
from prebim_core.util.files import PARTIAL_SUFFIX, write_text

_held: dict[Path, int] = {}


def claim(output: Path) -> None:
    """Hold the folder until this process ends. The kernel frees the lock however it ends, so none goes stale."""
    if output in _held:
        return
    try:
        (output / WORK).mkdir(parents=True, exist_ok=True)
        descriptor = os.open(output / RUN_LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"Cannot write to {output} (output): {error.strerror}. Choose another folder.") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another run is already using {output}. Wait for it to end, or give this one another `output`."
        ) from None
    except OSError:
        pass  # This file system has no locks; Snakemake's lock files stay in force.
    else:
        _clear_leftovers(output)
    _held[output] = descriptor


def _clear_leftovers(output: Path) -> None:
    shutil.rmtree(output / ".snakemake" / "locks", ignore_errors=True)
    shutil.rmtree(output / PROGRESS, ignore_errors=True)
    for partial in output.rglob(f".*.[0-9]*{PARTIAL_SUFFIX}"):
        partial.unlink(missing_ok=True)
    for record in (output / ".snakemake" / "metadata").glob("*"):
        if record.is_file() and not record.stat().st_size:  # emptied by a full disk
            record.unlink()
    # Jobs that outlived their run see the new token, and stop.
    write_text(output / RUN_TOKEN, uuid.uuid4().hex)

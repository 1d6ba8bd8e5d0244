"""Progress of a long step, with an estimate of the time left."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from prebim_core.util.files import write_text

FILE_VARIABLE = "PREBIM_PROGRESS_FILE"
INTERVAL_SECONDS = 0.5


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields `advance(amount)`. A job of `prebim run` reports to the launcher, which draws the bars of all jobs."""
    if name := os.environ.get(FILE_VARIABLE):
        try:
            yield _reporter(Path(name), label, total)
        finally:
            Path(name).unlink(missing_ok=True)
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bars:
            task = bars.add_task(escape(label), total=total)
            yield lambda amount: bars.advance(task, amount)
    else:
        yield lambda amount: None


def _reporter(path: Path, label: str, total: float) -> Callable[[float], None]:
    done, written = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, written
        done += amount
        if time.monotonic() - written > INTERVAL_SECONDS:
            written = time.monotonic()
            write_text(path, f"{done / max(total, done):.5f} {label}")

    return advance

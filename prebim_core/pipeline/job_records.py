"""Each job's own record of what it last ran with, so that no option of Snakemake can leave a stale result.

Snakemake's records can be switched off, moved or dropped, and it then takes any file as up to date. One trigger it
always obeys: an input that is newer than the outputs. So each job has an input, its ticket, which is made new at the
start of a run if the job's record differs from its fingerprint, and is made ancient otherwise.
"""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path

from prebim_core.util.files import write_text

Fingerprint = dict[str, str]


def record_of(ticket: Path) -> Path:
    return ticket.with_suffix(".json")


def last_run(ticket: Path) -> Fingerprint | None:
    with suppress(OSError, ValueError):
        return dict(json.loads(record_of(ticket).read_bytes()))
    return None


def issue(ticket: Path, now: Fingerprint) -> None:
    is_current = last_run(ticket) == now
    if not (is_current and ticket.exists()):
        # Snakemake passes over a newer file whose content it has seen.
        write_text(ticket, uuid.uuid4().hex)
    if is_current and ticket.stat().st_mtime > 1:
        os.utime(ticket, (1, 1))

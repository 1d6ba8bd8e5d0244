"""Checksums of input files, some of which run to terabytes."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from prebim_core.util.files import write_json
from prebim_core.util.progress import progress

SAMPLED_BLOCKS = 1024
BLOCK_BYTES = 64 << 10
SAMPLED_BYTES = SAMPLED_BLOCKS * BLOCK_BYTES


def sha256(path: Path) -> str:
    hashed = hashlib.sha256()
    with path.open("rb") as handle, progress(f"Checksum of {path.name}", path.stat().st_size) as advance:
        while block := handle.read(4 << 20):
            hashed.update(block)
            advance(len(block))
    return hashed.hexdigest()


def sampled_sha256(path: Path) -> str:
    """Of evenly spaced blocks, the first and the last among them."""
    hashed, last_start = hashlib.sha256(), path.stat().st_size - BLOCK_BYTES
    with path.open("rb") as handle:
        for k in range(SAMPLED_BLOCKS):
            handle.seek(k * last_start // (SAMPLED_BLOCKS - 1))
            hashed.update(handle.read(BLOCK_BYTES))
    return hashed.hexdigest()


def remembered_checksum(path: Path, may_sample: bool, cache: Path) -> dict[str, str | int]:
    """A large file is hashed once, and again only when its size or time of change is another."""
    status = path.stat()
    if status.st_size <= SAMPLED_BYTES:
        return {"bytes": status.st_size, "sha256": sha256(path)}
    key = f"{path} {status.st_size} {status.st_mtime_ns} {may_sample}"
    memory = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
    with suppress(OSError, ValueError):
        return dict(json.loads(memory.read_bytes()))
    entry: dict[str, str | int] = {"bytes": status.st_size}
    entry |= {"sampled_sha256": sampled_sha256(path)} if may_sample else {"sha256": sha256(path)}
    write_json(memory, entry)
    return entry

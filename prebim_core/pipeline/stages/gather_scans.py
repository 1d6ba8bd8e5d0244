"""The hits of all files as one set of candidates, and what the Manhattan and QQ plots need."""

from pathlib import Path

from prebim_core.association.scan import FileScan, gather_scans
from prebim_core.util import store


def run(scans: list[Path], p: float, candidates: Path, summary: Path) -> None:
    hits, overview = gather_scans((store.load(path, FileScan) for path in scans), p)
    store.save(candidates, hits)
    store.save(summary, overview)

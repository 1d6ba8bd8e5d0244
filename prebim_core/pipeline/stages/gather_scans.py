"""The hits of all files as one set of candidates, and what the Manhattan and QQ plots need."""

from functools import partial
from pathlib import Path

from prebim_core.association.scan import gather_scans
from prebim_core.pipeline.parts import load_member, save_member
from prebim_core.records.instruments import Candidates, ScanSummary


def run(scans: list[Path], analyses: list[str], p: float, discovered: Path) -> None:
    def gather(name: str) -> list[tuple[Candidates, ScanSummary]]:
        by_file = (load_member(folder, name, list) for folder in scans)
        return [gather_scans(of_one_design, p) for of_one_design in zip(*by_file, strict=True)]

    for name in analyses:
        save_member(discovered, name, partial(gather, name))

"""The related pairs of all blocks, and their table."""

from pathlib import Path

from prebim_core.qc.kinship import gather, write_kinship
from prebim_core.records.qc import Pairs
from prebim_core.util import store


def run(blocks: list[Path], pairs: Path, table: Path) -> None:
    found = gather([store.load(path, Pairs) for path in blocks])
    store.save(pairs, found)
    write_kinship(table, found)

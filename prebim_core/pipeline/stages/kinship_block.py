"""The related pairs in one block of all pairs."""

from pathlib import Path

from prebim_core.qc.kinship import kinship_block
from prebim_core.util import store


def run(genotypes: Path, block: int, blocks: int, cutoff: float, pairs: Path, threads: int) -> None:
    store.save(pairs, kinship_block(genotypes, block - 1, blocks, threads, cutoff=cutoff))

"""Finds the listed SNPs in the genotype files."""

from pathlib import Path

from prebim_core.instruments.matching import match_lists
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.records.fileset import Fileset
from prebim_core.util import store


def run(lists: list[Path], filesets: list[Fileset], p: float, candidates: Path) -> None:
    store.save(candidates, match_lists(lists, [open_genotypes(fileset) for fileset in filesets], p))

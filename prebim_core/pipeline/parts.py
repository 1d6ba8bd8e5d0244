"""What the jobs of an analysis know of its traits, and how they share a batch's files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from prebim_core.errors import InputError
from prebim_core.notes import Note
from prebim_core.records.gwas import GwasSpec
from prebim_core.records.instruments import Candidates
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import QcSummary
from prebim_core.util import store

T = TypeVar("T")


@dataclass(frozen=True)
class Part:
    """One trait of an analysis, or X and Y together: where its values are, and where its SNPs come from."""

    role: str  # "x", "y", "confounder", "negative_control", or "pair"
    owner: int | None = None  # its column of `Candidates.owners`: X, Y, the cohort's confounders, the others
    design: int | None = None  # 0 is the analysis's design, and the others follow
    gwas: GwasSpec | None = None
    gwas_key: str = ""  # the wildcard of its GWAS file
    lists_key: str = ""  # and of its lists
    scanned: bool = False

    def of(self, design: Design) -> Design:
        assert self.design is not None
        return (design, *design.others)[self.design]


def save_member(folder: Path, analysis: str, make: Callable[[], object]) -> None:
    """Wrong input in one analysis must not stop its batch: the message is kept for that analysis's own next job."""
    try:
        value = make()
    except InputError as error:
        value = str(error)
    store.save(folder / f"{analysis}.npz", {"value": value})


def load_member(folder: Path, analysis: str, kind: type[T]) -> T:
    value = store.load(folder / f"{analysis}.npz", dict)["value"]
    if isinstance(value, str):
        raise InputError(value)
    assert isinstance(value, kind)
    return value


def candidates_of(
    parts: list[Part], analysis: str, listed: list[Path], discovered: list[Path]
) -> list[list[Candidates]]:
    """For each part, those of its lists and of its scan. The files come in the order of the parts."""
    lists = (store.load(path, Candidates) for path in listed)
    scans = (hits for folder in discovered for hits, _ in load_member(folder, analysis, list))
    return [[next(found) for found, has in ((lists, part.lists_key), (scans, part.scanned)) if has] for part in parts]


def gwas_folders(parts: list[Part], folders: list[Path]) -> list[Path | None]:
    given = iter(folders)
    return [next(given) if part.gwas else None for part in parts]


def sample_notes(qc: QcSummary, relatives: str) -> list[Note]:
    """An analysis that models relatives needs no warning of them."""
    return [note for note in qc.notes if relatives == "ignore" or note.code != "many_relatives"]

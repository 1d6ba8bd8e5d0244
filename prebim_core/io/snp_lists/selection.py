"""Choosing SNPs by name: `--snps` and `--exclude`."""

import os
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError, did_you_mean, first_few
from prebim_core.io.tables.names import plain
from prebim_core.io.tables.reader import read_rows
from prebim_core.notes import Note

_HEADINGS = ("snp", "snps", "rsid", "id", "name", "variant", "variantid", "markername", "x")  # R names a vector x


@dataclass(frozen=True)
class Selection:
    """Each entry is a name, a pattern such as `rs*` or, with `files`, a file of names."""

    snps: tuple[str, ...] | None = None  # None is all
    exclude: tuple[str, ...] = ()
    files: bool = False

    @staticmethod
    def is_file(entry: str) -> bool:
        return os.path.isfile(entry)  # noqa: PTH113  (Path.is_file raises on a name that is too long)

    def mask(self, names: Sequence[str] | np.ndarray, source: str) -> tuple[np.ndarray, list[Note]]:
        if self.snps is not None and not self.snps:
            raise InputError("The list of SNPs is empty. Name some, or leave the option out to use all.")
        notes: list[Note] = []
        chosen = np.ones(len(names), bool) if self.snps is None else self._find(self.snps, names, source, notes)
        if self.exclude:
            chosen &= ~self._find(self.exclude, names, source, notes)
        return chosen, notes

    def _find(
        self, entries: Sequence[str], names: Sequence[str] | np.ndarray, source: str, notes: list[Note]
    ) -> np.ndarray:
        known, found = set(names), set()
        for entry in entries:
            if entry in known:
                found.add(entry)
            elif self.files and self.is_file(entry):
                found |= _listed(Path(entry), known, source, notes)
            else:
                found |= _matches(entry, known, source)
        return np.array([name in found for name in names], dtype=bool)


def _matches(entry: str, known: set[str], source: str) -> set[str]:
    folded = {name for name in known if name.strip().casefold() == entry.strip().casefold()}
    matches = folded if len(folded) == 1 else {name for name in known if fnmatchcase(name, entry)}
    if not matches:
        hint = did_you_mean(entry, sorted(known)[:50_000])
        raise InputError(f'{source} has no SNP "{entry}".{hint} Its SNPs are named like {first_few(sorted(known))}')
    return matches


def _listed(path: Path, known: set[str], source: str, notes: list[Note]) -> set[str]:
    """A list may name SNPs that the data lack, as a typed name may not."""
    listed = read_names(path, known)
    if not known.intersection(listed):
        raise InputError(
            f"None of the names in {path} is a SNP of {source}, whose SNPs are named like {first_few(sorted(known))}"
        )
    if absent := [name for name in dict.fromkeys(listed) if name not in known]:
        message = f"{len(absent):,} names in {path.name} are not among the SNPs: {first_few(absent)}."
        notes.append(Note("info", "snps_not_found", message))
    return known.intersection(listed)


def read_names(path: Path, known: Set[str]) -> list[str]:
    """Of a table, the column that holds the most `known` names; of a bare list, every cell. Case may differ."""
    spellings = {name.casefold(): name for name in sorted(known)}
    rows = [
        [cell if cell in known else spellings.get(cell.casefold(), cell) for cell in row]
        for row in read_rows(path, comments=("##", "# "))
    ]
    hits = Counter(k for row in rows for k, cell in enumerate(row) if cell in known)
    has_header = bool(rows) and known.isdisjoint(rows[0]) and any(plain(cell) in _HEADINGS for cell in rows[0])
    if not has_header and (len(rows) == 1 or len(hits) != 1):
        return [cell for row in rows for cell in row if cell]
    column = hits.most_common(1)[0][0] if hits else 0
    # A second column may name other SNPs, such as proxies, and more of them may be known.
    headed = [k for k, cell in enumerate(rows[0]) if has_header and plain(cell) in _HEADINGS and k in hits]
    column = headed[0] if headed else column
    return [row[column] for row in rows[has_header:] if column < len(row) and row[column]]

"""Tables of related pairs, as KING, PLINK 2 and UK Biobank write them."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.sample_lists import cohort_rows
from prebim_core.io.tables.names import plain
from prebim_core.io.tables.numbers import as_number
from prebim_core.io.tables.reader import read_rows
from prebim_core.notes import Note
from prebim_core.records.qc import Pairs
from prebim_core.records.samples import Samples

_NAMES = {
    "first": ("iid1", "id1", "eid1", "sample1", "ida"),
    "second": ("iid2", "id2", "eid2", "sample2", "idb"),
    "kinship": ("kinship", "kin", "kinshipcoefficient", "kinshipcoeff"),
    "ibs0": ("ibs0",),
    "n_snps": ("nsnp",),
    "first_family": ("fid1", "fid"),
    "second_family": ("fid2", "fid"),
}
_NO_VALUE = ("na", "nan", "-nan", "n/a", "#n/a", ".", "")
_EXAMINED = 100_000  # pairs, related or not, in which some genotyped sample must occur


def read_kinship(paths: Sequence[Path], cohort: Samples, least: float) -> Pairs:
    """The cohort's pairs whose kinship is above `least`, sorted. Of a pair that is listed twice, the higher counts."""
    parts, notes = zip(*(_read_table(path, cohort, least) for path in paths), strict=True)
    found = np.concatenate(parts)
    found = found[np.lexsort([found[:, 3], -found[:, 2], found[:, 1], found[:, 0]])]
    first, second, kinship, ibs0 = found[np.diff(found[:, :2], axis=0, prepend=-1).any(axis=1)].T
    return Pairs(cohort, first.astype(np.int64), second.astype(np.int64), kinship, ibs0, notes=tuple(chain(*notes)))


def _read_table(path: Path, cohort: Samples, least: float) -> tuple[np.ndarray, list[Note]]:
    """For each pair: its two rows of the cohort, its kinship and its IBS0."""
    rows = read_rows(path, comments=("##", "# "))
    columns, header = _find_header(rows, path.name)
    head = list(islice(rows, 1))
    if head and len(head[0]) == len(header) + 1 and head[0][-1].strip():  # R's row names
        columns = {role: k + 1 for role, k in columns.items()}
    kept, values = [], []
    for count, row in enumerate(chain(head, rows), 1):
        if row != header and not row[0].startswith("#"):
            value = _kinship(row, columns, count, path.name)
            if value > least or count <= _EXAMINED:
                kept.append(row)
                values.append(value)
    if values and np.isnan(values).all():
        raise InputError(f'The column "Kinship" of {path.name} has no values. Make the table again.')
    if not kept:
        return np.empty((0, 4)), []

    def both(first: str, second: str) -> list[str]:
        return [row[columns[role]] for role in (first, second) for row in kept]

    def numbers(role: str) -> np.ndarray:
        return np.array([as_number(row[columns[role]]) if role in columns else None for row in kept], np.float64)

    iids = both("first", "second")
    fids = both("first_family", "second_family") if {"first_family", "second_family"} <= columns.keys() else None
    found = cohort_rows(fids, iids, cohort, path.name)
    if (found < 0).all():
        raise InputError(
            f'None of the IDs in {path.name} is in {cohort.source}. They look like "{iids[0]}" and "{cohort.iid[0]}": '
            "are they from the same release? If none of these samples has a relative, leave qc.kinship out."
        )
    ibs0 = numbers("ibs0")
    if (ibs0 > 1).any():  # PLINK's modifier `counts`
        ibs0 /= np.maximum(numbers("n_snps"), 1)
    pairs, related = np.sort(found.reshape(2, -1).T, axis=1), np.array(values) > least
    genotyped = pairs[:, 0] >= 0
    used = np.column_stack([pairs, values, ibs0])[related & genotyped & (pairs[:, 0] != pairs[:, 1])]
    if not (absent := int((related & ~genotyped).sum())):
        return used, []
    message = f"{absent:,} of the {related.sum():,} related pairs in {path.name} have a member who is not genotyped."
    if 2 * absent <= related.sum():
        return used, [Note("info", "kinship_of_others", message)]
    advice = "That is expected of part of a cohort. Otherwise, check that both use the same IDs."
    return used, [Note("warning", "kinship_of_others", message, advice)]


def _find_header(rows: Iterator[list[str]], source: str) -> tuple[dict[str, int], list[str]]:
    for row in islice(rows, 20):
        keys = [plain(cell) for cell in row]
        columns = {role: keys.index(n) for role, names in _NAMES.items() for n in reversed(names) if n in keys}
        if {"first", "second", "kinship"} <= columns.keys():
            return columns, row
        if {"first", "second"} <= columns.keys():
            raise InputError(
                f'{source} has no column "Kinship". Make the table with plink2 --make-king-table or king --kinship; '
                "PI_HAT and PropIBD are twice the kinship."
            )
    raise InputError(
        f'{source} has no header with "ID1", "ID2" and "Kinship". '
        "qc.kinship takes a table of pairs, as plink2 --make-king-table and king --kinship write it."
    )


def _kinship(row: list[str], columns: dict[str, int], count: int, source: str) -> float:
    if len(row) <= max(columns.values()):
        raise InputError(f"Pair {count:,} of {source} has too few columns. Is the file cut short?")
    cell = row[columns["kinship"]].strip()
    try:
        value = math.nan if cell.lower() in _NO_VALUE else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.inf
    if value > 1:
        raise InputError(
            f'Pair {count:,} of {source} has the kinship "{cell[:40]}". Give a coefficient, such as 0.25 for siblings.'
        )
    return value

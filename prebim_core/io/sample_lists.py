"""Lists of samples to keep or remove."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.sample_ids import respell
from prebim_core.io.tables.names import FAMILY_NAMES, ID_NAMES, plain
from prebim_core.io.tables.reader import read_rows
from prebim_core.records.samples import NO_FAMILY, Samples, locate, locate_joined

Row = list[str]
Columns = tuple[int | None, int, list[Row]]  # of FID and IID, and the rows of data

_GROUPED = re.compile(r"\d{1,3}([,.'\s])\d{3}(\1\d{3})*")


def read_sample_list(path: Path, cohort: Samples) -> np.ndarray:
    """Whether each sample of the cohort is listed. The list may hold others too, and nobody at all."""
    rows = [row for row in read_rows(path, comments=("##",)) if any(row)]
    if any(len(row) > 1 for row in rows) and all(_GROUPED.fullmatch(",".join(row)) for row in rows[len(rows) > 1 :]):
        joined = [[",".join(row)] for row in rows]  # 1,000,001 without quotes
        rows = joined if _matches(joined, 0, cohort, path.name) else rows
    fid, iid, rows = _by_header(rows, cohort, path.name) or _by_content(rows, cohort, path.name)
    found = cohort_rows(None if fid is None else _column(rows, fid), _column(rows, iid), cohort, path.name)
    listed = np.zeros(len(cohort), bool)
    listed[found[found >= 0]] = True
    return listed


def cohort_rows(fids: Sequence[str] | None, iids: Sequence[str], cohort: Samples, source: str) -> np.ndarray:
    """Each person's row in the cohort, or -1. A person may be named many times."""
    written = np.array(["0"] * len(iids) if fids is None else fids, dtype=object)
    iids = _as_in(cohort.iid, iids, source)
    if set(cohort.iid).isdisjoint(iids):
        return locate_joined(Samples(written, np.array(iids, dtype=object), source), cohort)
    fids = ["0"] * len(iids) if fids is None or not cohort.has_families() else _as_in(cohort.fid, fids, source)
    people: dict[tuple[str, str], int] = {}
    index = [people.setdefault(("0" if f in NO_FAMILY else f, i), len(people)) for f, i in zip(fids, iids, strict=True)]
    fid, iid = (np.array([person[k] for person in people], dtype=object) for k in (0, 1))
    own = Samples(fid, iid, source)
    if not own.has_families() and len(set(own.iid)) < len(own):
        return cohort_rows(None, iids, cohort, source)
    if own.has_families():
        families = ["0" if fid in NO_FAMILY else fid for fid in cohort.fid.tolist()]
        cohort = Samples(np.array(families, dtype=object), cohort.iid, cohort.source)
    if set(own.fid) != {"0"} and not own.has_families() and len(set(cohort.iid)) < len(cohort):
        pairs = {pair: row for row, pair in enumerate(zip(cohort.fid, cohort.iid, strict=True))}
        if all(person in pairs for person in people):  # "1 1" is the first of family 1, not a copied ID
            return np.array([pairs[person] for person in people], np.int64)[np.array(index, np.int64)]
    rows = locate(own, cohort)
    if own.has_families():  # those among them who are named by IID alone
        alone = np.flatnonzero((rows < 0) & ((own.fid == own.iid) | (own.fid == "0")))
        rows[alone] = cohort_rows(None, own.iid[alone].tolist(), cohort, source)
    if (rows < 0).all() and not set(own.iid).isdisjoint(cohort.iid) and len(set(cohort.iid)) == len(cohort):
        raise InputError(
            f"The IIDs in {source} are in {cohort.source}, but under other family IDs. "
            "Correct the family IDs, or delete their column."
        )
    return rows[np.array(index, np.int64)]


def _as_in(cohort_ids: np.ndarray, ids: Sequence[str], source: str) -> list[str]:
    """Undoes what saving IDs as numbers did, as for the phenotypes, and a spreadsheet's 1,000,001."""
    known = set(cohort_ids.tolist())
    digits = [re.sub(r"\D", "", one) if one not in known and _GROUPED.fullmatch(one) else one for one in ids]
    return list(respell(np.array(digits, dtype=object), cohort_ids, source)[0])


def _column(rows: list[list[str]], k: int) -> list[str]:
    """A lone cell among pairs is an IID."""
    return [row[k] if k < len(row) and row[k] else row[0] if not any(row[1:]) else "" for row in rows]


def _by_header(rows: list[Row], cohort: Samples, source: str) -> Columns | None:
    known = set(cohort.iid.tolist())
    for start, row in enumerate(rows[:20]):
        if not known.isdisjoint(row):
            break
        keys, below = [plain(cell) for cell in row if cell != "#"], _without_comments(rows[start + 1 :], known)
        if len(row) > 1 and below and all(len(one) == len(keys) + 1 and one[-1] for one in below):  # R's row names
            keys.insert(0, "")
        if below and len(keys) > max(map(len, below)) and len(keys) > 2:  # a sentence
            continue
        fid = next((keys.index(name) for name in (*FAMILY_NAMES, "id1") if name in keys), None)
        for iid in (keys.index(name) for name in ID_NAMES if name in keys):
            if keys[iid] == "iid" or _matches(below, iid, cohort, source):
                is_sample_file = keys[0] == "id1" and below and below[0][0] == "0"  # its second row gives types
                if any(len(one) > iid and not one[iid] and fid is not None and one[fid] for one in below):
                    raise InputError(f"{source} has a row with a family ID but no IID. Fill it in, or delete the row.")
                return fid, iid, below[1:] if is_sample_file else below
        if keys == ["fid"] and below and not _matches(below, 0, cohort, source):
            raise InputError(f"{source} lists families, not people. Add a column IID.")
    return None


def _by_content(rows: list[Row], cohort: Samples, source: str) -> Columns:
    """Two columns are FID and IID, as for PLINK, unless the cohort's IDs show otherwise."""
    known = set(cohort.iid.tolist())
    rows = _without_comments(rows, known)
    pairs = set(zip(cohort.fid.tolist(), cohort.iid.tolist(), strict=True))
    is_fam = all(len(row) == 6 and row[4] in ("0", "1", "2", "-9", "NA") for row in rows)  # its parents are not listed
    if is_fam or any(tuple(row[:2]) in pairs for row in rows):
        return 0, 1, rows
    if len(rows) == 1 and len(known.intersection(rows[0])) > 1:
        if len(rows[0]) > 2:
            return None, 0, [[cell] for cell in rows[0]]
        raise InputError(f"{source} has one line, which could be two people, or FID and IID. Give one person a line.")
    counts = [_matches(rows, k, cohort, source) for k in range(min(20, max(map(len, rows), default=1)))]
    if (
        len(counts) > 1
        and not any(counts)
        and (cohort_rows(_column(rows, 0), _column(rows, 1), cohort, source) >= 0).any()
    ):
        return 0, 1, rows
    if len(counts) > 1 and any(counts[:2]):
        families = {fid for fid, iid in pairs if fid != iid} - NO_FAMILY
        if counts[1] >= counts[0] or all(row[0] in families for row in rows if row[0] in known):
            return (0, 1, rows) if counts[1] or families else (None, 0, rows)
    return None, 0 if counts[0] else int(np.argmax(counts)), rows


def _without_comments(rows: list[Row], known: set[str]) -> list[Row]:
    return [row for row in rows if not row[0].startswith("#") or row[0] in known]


def _matches(rows: list[list[str]], k: int, cohort: Samples, source: str) -> int:
    try:
        return len(set(_as_in(cohort.iid, [row[k] for row in rows if k < len(row)], source)).intersection(cohort.iid))
    except InputError:  # rounded numbers: if no column does better, they are refused as IDs
        return 1

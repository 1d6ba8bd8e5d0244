"""Which genotyped sample each row of a table belongs to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import filterfalse, repeat
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.tables.names import FAMILY_NAMES, ID_NAMES, is_unnamed, plain
from prebim_core.io.tables.numbers import MISSING
from prebim_core.io.tables.reader import Table, read_table
from prebim_core.notes import Note
from prebim_core.records.samples import NO_FAMILY, Samples, locate_joined

_POINT_ZERO = re.compile(r"(-?\d+)[.,]0+")
_RESPELLABLE = re.compile(r"[\0.,+'\s](?:(?<=\0)0|(?<!\0)\d)")  # in IDs joined by "\0"
_MILLIONS = re.compile(r"[1-9]\d{0,2}([,.'\s])\d{3}(?:\1\d{3})+")  # with one mark, 5.000 may be five
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d+))?([eE])\+(\d\d?)")

_PREVIEW_CELLS = 1_000_000
_MOST_GUESSES = 20
_MOST_VISITS = 5  # rows for each person, on average, in a column that could hold IDs


def respell(ours: np.ndarray, theirs: np.ndarray, source: str) -> tuple[np.ndarray, bool]:
    """Our IDs, spelt as in `theirs` where that can mean only one of them; and whether leading zeros were at stake."""
    known = set(theirs.tolist())
    if not (strays := set(filterfalse(known.__contains__, ours.tolist()))):
        return ours, False
    own = set(ours.tolist())
    # The usual strays are people who were not genotyped: no ID on either side has a mark or a leading zero.
    if not any(_RESPELLABLE.search("\0" + "\0".join(ids)) for ids in (strays, known)):
        return ours, False
    whole = {text: _whole_number(text) for text in known}
    targets: dict[str, str | None] = {}
    for text, number in whole.items():
        targets[number] = None if number in targets else text
    numbers = {text: _whole_number(text) for text in own}
    _refuse_rounded(strays, source)

    ours_padded, theirs_padded = _padded_width(set(numbers.values())), _padded_width(set(targets))
    one_side_padded = (ours_padded == 0 and theirs_padded) or (theirs_padded == 0 and ours_padded)
    changes, zeros = {}, False
    for text in strays:
        number = numbers[text]
        if one_side_padded and number not in targets and number.isdigit():
            number = number.zfill(theirs_padded) if theirs_padded else number.lstrip("0") or "0"
            zeros = zeros or number in targets
        # "7.0" beside "7" is another ID, as "7.1" would be.
        if (target := targets.get(number)) and target not in own:
            changes[text] = target
    return np.array([changes.get(text, text) for text in ours], dtype=object) if changes else ours, zeros


def _whole_number(text: str) -> str:
    """1000001.0, 1,000,001 and 1e+05 in digits. Any other ID stays as it is."""
    if text.isalnum():
        return text
    if found := _POINT_ZERO.fullmatch(text):
        return found[1]
    if found := _MILLIONS.fullmatch(text):
        return text.replace(found[1], "")
    if _SCIENTIFIC.fullmatch(text) and (value := Decimal(text.replace(",", "."))) == int(value):
        return str(int(value))
    return text


def _refuse_rounded(ids: set[str], source: str) -> None:
    """R writes 1e+05 only where that is exact and shorter. Spreadsheets and %g round to six digits or fewer."""
    for text in sorted(text for text in ids if "+" in text):
        if found := _SCIENTIFIC.fullmatch(text):
            decimals, exponent = len(found[1] or ""), int(found[3])
            if exponent > 15 or (decimals < exponent and (found[2] == "E" or len(text) > exponent + 1)):
                raise InputError(
                    f'{source} has IDs such as "{text}", which a program has rounded as if they were numbers. '
                    "Export the table again with its IDs as text."
                )


def _padded_width(ids: set[str]) -> int | None:
    """0 if no ID has leading zeros; else the one width of those made of digits, or None if they have several."""
    digits = [text for text in ids if text.isdigit()]
    if not any(text.startswith("0") and text != "0" for text in digits):
        return 0
    widths = set(map(len, digits))
    return widths.pop() if len(widths) == 1 else None


@dataclass(frozen=True)
class RowSamples:
    """The reading of one column as sample IDs."""

    column: str
    samples: np.ndarray  # for each row of the table, its sample's position in the cohort, or -1
    notes: tuple[Note, ...] = ()
    families: np.ndarray | None = None  # the rows' family IDs, where they say something but could not be used

    @property
    def matched(self) -> int:
        return int(np.count_nonzero(np.bincount(self.samples + 1)[1:]))


def id_columns(header: Sequence[str], given: str | None) -> list[str]:
    """The columns to read for `match_samples`."""
    return [name for name in header if name == given or _is_family(name, header) or plain(name) in ID_NAMES]


def match_samples(
    path: Path, header: Sequence[str], table: Table, cohort: Samples, given: str | None, sheet: str | None
) -> RowSamples:
    """`table` holds the `id_columns` and the columns in use. `given` is the column that the user named."""
    family = next((name for name in header if _is_family(name, header) and name != given), None)
    named = sorted((name for name in header if plain(name) in ID_NAMES and name != family), key=_rank)
    named = [given] if given else named or ([family] if family else [])
    readings = [_read_as_ids(table, name, family if name != family else None, cohort, bool(given)) for name in named]
    matches = _best(readings, table.source)
    if matches is None and not given and not any(plain(name) == "iid" for name in named):
        matches = _by_content(path, [name for name in header if name not in table.names], cohort, named, sheet)
    if matches is None:
        raise _no_match(table, named, family, cohort)
    twice = 2 * matches.matched
    if matches.column in named and twice < len(cohort) and twice < len(set(table.cells(matches.column))):
        message = (
            f"Only {matches.matched:,} of the {len(cohort):,} genotyped samples are among the {len(table):,} rows of "
            f"{table.source}."
        )
        advice = "Check that both use the same IDs: those of different projects can coincide by chance."
        matches = replace(matches, notes=(*matches.notes, Note("warning", "few_ids_match", message, advice)))
    return matches


def _rank(name: str) -> int:
    return ID_NAMES.index(plain(name))


def _is_family(name: str, header: Sequence[str]) -> bool:
    return plain(name) in FAMILY_NAMES or (plain(name) == "id1" and "id2" in map(plain, header))


def _best(readings: list[RowSamples], source: str) -> RowSamples | None:
    most = max((reading.matched for reading in readings), default=0)
    if not most:
        return None
    first, *others = [reading for reading in readings if 2 * reading.matched > most]
    for other in others if plain(first.column) != "iid" else ():
        if ((first.samples != other.samples) & (first.samples >= 0) & (other.samples >= 0)).any():
            raise InputError(
                f'The columns "{first.column}" and "{other.column}" of {source} both hold IDs of genotyped samples, '
                "and they disagree. Name the right one in id_column."
            )
    return first


def _read_as_ids(table: Table, column: str, family: str | None, cohort: Samples, given: bool) -> RowSamples:
    iid, zeros = respell(np.array(table.cells(column), dtype=object), cohort.iid, table.source)
    ours = Samples(np.full(len(iid), "0", dtype=object), iid, table.source)
    if family:
        written = np.array(table.cells(family), dtype=object)
        copied = written == np.array(table.cells(column), dtype=object)
        ours = replace(ours, fid=np.where(copied, iid, respell(written, cohort.fid, table.source)[0]))
    matches = _match(ours, cohort, column, given)
    if zeros and matches.matched:
        message = f"The IDs of {table.source} were matched without regard to their leading zeros, which one file lacks."
        advice = "Check that they are the same people, and save IDs as text."
        matches = replace(matches, notes=(*matches.notes, Note("warning", "leading_zeros", message, advice)))
    return matches


def _match(ours: Samples, cohort: Samples, column: str, given: bool) -> RowSamples:
    our_families, their_families = ours.has_families(), cohort.has_families()
    known = set(cohort.iid.tolist())
    iids_suffice = len(known) == len(cohort)
    if our_families and their_families and not (given and iids_suffice and len(set(ours.iid)) == len(ours)):
        paired = _look_up(_pairs(ours), _pairs(cohort), cohort, ours.source)
        # One label for a whole file, such as the study's name, is no family ID.
        labelled = (len(set(ours.fid)) == 1) != (len(set(cohort.fid)) == 1)
        if (paired >= 0).any() or not labelled:
            return RowSamples(column, paired, _family_notes(ours, cohort, paired) if iids_suffice else ())

    by_family = their_families and not iids_suffice and len(set(cohort.fid)) == len(cohort)
    if by_family and (known.isdisjoint(ours.iid) or set(ours.iid) <= set(cohort.fid) > known):
        found = _look_up(ours.iid.tolist(), cohort.fid.tolist(), cohort, ours.source)
    elif our_families and not their_families and 2 * len(set(ours.iid)) < len(set(ours.fid)) == len(ours):
        found = _look_up(ours.fid.tolist(), cohort.iid.tolist(), cohort, ours.source)
    else:
        found = _look_up(ours.iid.tolist(), cohort.iid.tolist(), cohort, ours.source)
        if (found >= 0).any():
            return RowSamples(column, found, families=ours.fid if our_families else None)
    return RowSamples(column, found if (found >= 0).any() else locate_joined(ours, cohort))


def _pairs(samples: Samples) -> list[str]:
    people = zip(samples.fid, samples.iid, strict=True)
    return [iid if fid in NO_FAMILY or fid == iid else f"{fid}\t{iid}" for fid, iid in people]


def _look_up(keys: list[str], known: list[str], cohort: Samples, source: str) -> np.ndarray:
    places = dict(zip(known, range(len(known)), strict=True))
    if len(places) < len(known) and (shared := {key for key, n in Counter(known).items() if n > 1}.intersection(keys)):
        remedy = f"Only FID tells them apart: add that column to {source}." if cohort.has_families() else ""
        raise InputError(
            f'{cohort.source} has the ID "{" ".join(min(shared).split())}" more than once. '
            + (remedy or "Give each sample its own.")
        )
    places.pop("", None)
    return np.fromiter(map(places.get, keys, repeat(-1)), np.int64, len(keys))


def _family_notes(ours: Samples, cohort: Samples, paired: np.ndarray) -> tuple[Note, ...]:
    lost = set(ours.iid[paired < 0]).intersection(cohort.iid) - set(cohort.iid[paired[paired >= 0]])
    if not lost:
        return ()
    message = f"{len(lost):,} genotyped samples have their IID in {ours.source} under another FID, and were left out."
    return (Note("warning", "families_differ", message, "If IID alone identifies people, name it in id_column."),)


def _by_content(
    path: Path, others: list[str], cohort: Samples, named: list[str], sheet: str | None
) -> RowSamples | None:
    """Among the other columns, the one in which most rows, or most samples, find their match."""
    if not others:
        return None
    others = [name for name, count in Counter(others).items() if count == 1]
    preview = read_table(path, others, most_rows=max(_PREVIEW_CELLS // max(len(others), 1), 50), sheet=sheet)
    known, hits = set(cohort.iid), {}
    for name in others:
        cells = [cell for cell in preview.cells(name) if cell not in MISSING]
        if _MOST_VISITS * len(set(cells)) > len(cells):
            hits[name] = len(known.intersection(cells))
    table = read_table(path, sorted(hits, key=lambda name: -hits[name])[:_MOST_GUESSES], sheet=sheet)
    readings = []
    for name in table.names:
        cells = table.cells(name)
        # Row numbers would match IDs that count from 1, which is matching by row order.
        if is_unnamed(name) and _are_row_numbers(cells):
            continue
        try:
            reading = _read_as_ids(table, name, None, cohort, False)
        except InputError:  # measurements can look like rounded IDs
            continue
        if 2 * reading.matched > min(len(set(cells)), len(cohort)) and _MOST_VISITS * len(set(cells)) > len(cells):
            readings.append(reading)
    matches = _best(readings, table.source)
    if matches is None:
        return None
    message = f'The sample IDs of {table.source} were taken from "{matches.column}", which matches the genotypes.'
    doubtful = named or _are_row_numbers(table.cells(matches.column))
    note = Note("warning" if doubtful else "info", "id_column_found", message, "To confirm it, name it in id_column.")
    return replace(matches, notes=(*matches.notes, note))


def _are_row_numbers(cells: list[str]) -> bool:
    """Also after some rows were dropped or sorted."""
    return all(cell.isdigit() and len(cell) < 10 and int(cell) <= 2 * len(cells) for cell in cells)


def _no_match(table: Table, named: list[str], family: str | None, cohort: Samples) -> InputError:
    if not named:
        return InputError(
            f"{table.source} has no column of sample IDs: none is named IID, eid or ID, and none holds those of "
            f'{cohort.source}, such as "{cohort.iid[0]}". Add one, or name it in id_column.'
        )
    ids = table.cells(named[0])
    if family and not set(ids).isdisjoint(cohort.iid):
        return InputError(
            f"{table.source} and {cohort.source} share IIDs but no pair of FID and IID. Their FIDs look like "
            f'"{table.cells(family)[0]}" and "{cohort.fid[0]}". If IID alone identifies people, '
            f"set id_column: {named[0]}."
        )
    return InputError(
        f"None of the {len(ids):,} IDs in {table.source} is in {cohort.source}. They look like "
        f'"{ids[0][:60]}" and "{cohort.iid[0]}": are they from the same release? '
        f'If "{named[0]}" is the wrong column, name the right one in id_column.'
    )

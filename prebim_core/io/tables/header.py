"""Which row of a table is its header, and how the rows below line up with it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from prebim_core.errors import InputError
from prebim_core.io.tables.delimited import SAMPLE_LINES, SPACES, Row
from prebim_core.io.tables.names import is_id_name
from prebim_core.io.tables.numbers import as_number

_VALUE = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_SPLIT_TIME = re.compile(r"\d[-/.]\d+[-/.]\d+\0\d\d?:\d\d")
_RULE = re.compile(r"[-=+|: ]{3,}")
_OXFORD_TYPES = re.compile(r"0( 0){0,2}( [DCPB])+")
_SAMPLE_CELLS = 300_000
_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each column; "" for one without a name, such as R's row names
    rows: Iterator[Row]  # each at least as long as `names`
    first_cell: str = ""  # of the header, as written
    discrete: tuple[str, ...] = ()  # the columns that an Oxford .sample file gives the type D


def find_layout(rows: Iterator[Row], separator: str | None, source: str) -> Layout:
    """`separator` is None for a workbook, whose rows are in line whatever their lengths."""
    sample = _sample(rows)
    if not sample:
        raise InputError(f"{source} is empty. It needs a row of column names, and rows of values below it.")
    if ".eigenvec" in source.lower() and (names := _eigenvec_names(sample[0][1])):
        sample.insert(0, (0, names))
    at = _header_row([cells for _, cells in sample], separator)
    header, body = sample[at][1], sample[at + 1 :]
    names = _names(header, separator)
    discrete: tuple[str, ...] = ()
    if body and _RULE.fullmatch("".join(body[0][1])):
        body = body[1:]
    elif body and is_id_name(names[0]) and _OXFORD_TYPES.fullmatch(" ".join(map(str.strip, body[0][1]))):
        discrete = tuple(name for name, kind in zip(names, body.pop(0)[1], strict=False) if kind.strip() == "D")
    if separator is None:
        names += [""] * (max((len(cells) for _, cells in body), default=0) - len(names))
        rows = ((n, cells + [""] * (len(names) - len(cells))) for n, cells in chain(body, rows) if cells != header)
    else:
        names, width = _line_up(names, [cells for _, cells in body if not _is_comment(cells)], separator)
        rows = _checked(chain(body, rows), header, len(names), width, separator, source)
    return Layout(names, rows, header[0], discrete)


def _eigenvec_names(first: list[str]) -> list[str]:
    """PLINK 1.9 and GCTA write FID, IID and the components without a header."""
    if len(first) < 3 or is_id_name(first[0]) or not all(_VALUE.fullmatch(cell.strip()) for cell in first[2:]):
        return []
    ids = ["IID"] if _VALUE.fullmatch(first[1]) and abs(as_number(first[1]) or 1) < 1 else ["FID", "IID"]
    return [*ids, *(f"PC{k + 1}" for k in range(len(first) - len(ids)))]


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith("#")


def _sample(rows: Iterator[Row]) -> list[Row]:
    sample: list[Row] = []
    size = 0
    for row in rows:
        if len(sample) > _MOST_TITLE_ROWS // 2 and _is_comment(row[1]) and all(_is_comment(c) for _, c in sample):
            del sample[0]
        sample.append(row)
        size += len(row[1])
        if len(sample) >= SAMPLE_LINES or (size > _SAMPLE_CELLS and len(sample) > _MOST_TITLE_ROWS):
            break
    return sample


def _names(cells: list[str], separator: str | None) -> list[str]:
    names = [cell.strip() for cell in cells]
    if names[0] == "#" and separator == SPACES:
        return names[1:]
    return [names[0].removeprefix("# ").strip(), *names[1:]]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(len(cells) for cells in reversed(rows)).most_common(1)[0][0]


def _header_row(rows: list[list[str]], separator: str | None) -> int:
    """Above the header may stand titles and comments, which are shorter than it or hold none of its signs."""
    body = [cells for cells in rows if not _is_comment(cells)] or rows
    body = body[len(body) // 2 :]
    used = len({k for cells in body for k, cell in enumerate(cells) if cell.strip()})
    width = _usual_width(body)
    candidates: list[tuple[tuple[bool, ...], int]] = []
    below_names = below_full_names = False
    for at, cells in enumerate(rows[:_MOST_TITLE_ROWS]):
        names = _names(cells, separator)
        filled = [name for name in names if name]
        has_ids, comment = any(map(is_id_name, filled)), _is_comment(cells)
        if (len(filled) < 2 and used > 2) or not filled or (2 * len(filled) < used and not has_ids):
            continue
        has_numbers = any(_VALUE.fullmatch(name) for name in filled)
        in_line = not comment and (len(names) == width or separator is None)
        if has_numbers and in_line and (below_full_names if has_ids else below_names):
            break  # the values have begun
        is_names = has_ids or not has_numbers
        spans = len(filled) >= used - 1 and (separator is None or len(names) <= width + 1)
        whole = len(filled) >= used or (len(filled) > 1 and spans)
        candidates.append(((has_ids and whole, is_names and whole, has_ids, whole, is_names, not comment), -at))
        below_names |= is_names
        below_full_names |= is_names and in_line and len(filled) >= used
    return -max(candidates)[1] if candidates else 0


def _line_up(names: list[str], body: list[list[str]], separator: str) -> tuple[list[str], int]:
    """The columns' names, and how many cells a row must have."""
    width = _usual_width(body) if body else len(names)
    if width <= len(names):
        return (names, len(names)) if any(names[width:]) else (names[:width], width)
    if any(len(cells) == len(names) for cells in body):
        return names, len(names)
    if not any(cell.strip() for cells in body for cell in cells[len(names) :]):
        return names, width  # a separator ends each row
    if width == len(names) + 1 and _has_row_names(body, separator):
        return ["", *names], width
    return names, len(names)


def _has_row_names(body: list[list[str]], separator: str) -> bool:
    """The other causes of one cell too many are a decimal comma among commas, and a date and time among spaces."""
    if len({cells[0] for cells in body}) < len(body):
        return False
    if separator == ",":
        return any("." in cell and _VALUE.fullmatch(cell) for cells in body for cell in cells)
    return separator != SPACES or not any(_SPLIT_TIME.search("\0".join(cells)) for cells in body)


def _checked(
    rows: Iterator[Row], header: list[str], named: int, width: int, separator: str, source: str
) -> Iterator[Row]:
    for number, cells in rows:
        if cells == header:
            continue  # files were joined here
        if len(cells) == width and (width == named or not "".join(cells[named:]).strip()):
            yield number, cells
        elif not _is_comment(cells):
            if len(cells) < width:
                remedy = "Write NA for each missing value, and check that the file is not cut short."
            elif separator == SPACES:
                remedy = "Put quotes around names and values that hold spaces, or separate the columns by tabs."
            else:
                remedy = f"Put quotes around values that hold {separator!r}, and give each column a name."
            expected = f"the header has {named:,}" if named != len(cells) else f"the other rows have {width:,}"
            raise InputError(f"Line {number:,} of {source} has {len(cells):,} cells, and {expected}. {remedy}")

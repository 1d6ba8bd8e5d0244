"""Cells into numbers: missing codes, decimal marks and thousands marks."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.tables import blocks

MISSING = frozenset({"", ".", "NA", "na", "N/A", "n/a", "NaN", "nan", "NAN", "NULL", "null", "#N/A", "<NA>", "\\N"})
# Among text these may be levels, as "None" is of a medication. In lower case.
MISSING_AMONG_NUMBERS = frozenset(
    {code.lower() for code in MISSING}
    | {"none", "missing", "unknown", "-", "--", "–", "—", "?", "n.a.", "-nan", "nat", "#na", "#nv", "#n/d", "#n/b"}
    | {"#null!", "#div/0!", "#value!", "#num!", "#ref!"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}  # Stata and SAS
)
_AS_NAN = dict.fromkeys(MISSING, "nan")
Marks = Callable[[], set[str]]
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_STYLES = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+){_EXPONENT}", re.ASCII
    )
    for point, group in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be near one or near a thousand
# In cells joined by "\0": a point that cannot mark thousands, by the digits after it or by those before.
_CERTAIN_POINT = re.compile(
    r"\.(?:(?!\d{3}(?:\0|\Z))(?:(?=\d)|(?<=\d\.))|(?=\d)(?:(?<!\d\.)|(?<=\d{4}\.)|(?<=0\.)(?<!\d0\.)))"
)
_HUNDREDS = re.compile(r"[-+]?(?!777|888|99[789])[1-9]\d\d")  # but for codes of missing answers
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    cell = _respelt(cell)
    return bool(_STYLES["."].fullmatch(cell) or _STYLES[","].fullmatch(cell) or _INFINITE.fullmatch(cell))


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_AMONG_NUMBERS and not is_number(cell)


def as_number(cell: str) -> float | None:
    """One cell by itself, such as a code in the config."""
    cell = _respelt(cell.strip())
    return next((float(cell.translate(_TO_PYTHON[mark])) for mark in ".," if _STYLES[mark].fullmatch(cell)), None)


def shown_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark, if a column holds only numbers and some can be read in one way alone."""
    if plain_numbers([joined := "\0".join(cells)], "\t") is not None:
        return "." if _CERTAIN_POINT.search(joined) else None
    spelt = [_respelt(cell) for cell in set(cells) if cell.lower() not in MISSING_AMONG_NUMBERS]
    marks = [mark for mark, style in _STYLES.items() if all(map(style.fullmatch, spelt))]
    return marks[0] if len(marks) == 1 else None


def plain_numbers(pieces: Sequence[str], separator: str | None) -> np.ndarray | None:
    """The quick way, for cells joined by "\\0" that are all missing or written as Python would; else None."""
    if any("_" in piece or not piece.isascii() for piece in pieces):  # float() takes 1_000 and any script's digits
        return None
    if sum(map(len, pieces)) >= blocks.WORTHWHILE:
        values = blocks.parse_floats(pieces, MISSING)
    else:
        cells = "\0".join(pieces).split("\0") if pieces else []
        try:
            values = np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), np.float64, len(cells))
        except ValueError:
            return None
    if values is None or not separator:
        return values
    pointed = [piece for piece in pieces if "." in piece]
    in_doubt = not any(map(_CERTAIN_POINT.search, pointed)) and any(map(_EITHER.search, pointed))
    return None if in_doubt else values


def parse_numbers(cells: list[str], place: str, separator: str | None, others: Marks) -> np.ndarray | None:
    """float64 with NaN, or None if a cell is a word.

    `others` gives the decimal marks of the table's other columns. With no `separator`, the file stores numbers as
    numbers, so a point is always a decimal one.
    """
    distinct = set(cells)
    if any(map(is_word, distinct)):
        return None
    spelt = {cell: _respelt(cell) for cell in distinct if cell.lower() not in MISSING_AMONG_NUMBERS}
    finite = [cell for cell in spelt.values() if not cell[-1].isalpha()]
    mark = _decimal_mark(finite, place, separator, others)
    known = {cell: float(text.translate(_TO_PYTHON[mark])) for cell, text in spelt.items()}
    return np.array([known.get(cell, np.nan) for cell in cells], dtype=np.float64)


def _respelt(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_SPELLINGS)


def _decimal_mark(cells: list[str], place: str, separator: str | None, others: Marks) -> str:
    fitting = [mark for mark, style in _STYLES.items() if all(map(style.fullmatch, cells))]
    if not fitting:
        comma, point = (min(cell for cell in cells if not style.fullmatch(cell)) for style in _STYLES.values())
        raise InputError(f'{place} has both "{comma}" and "{point}". Use one decimal mark, and no thousands marks.')
    doubtful = [cell for cell in cells if _EITHER.fullmatch(cell)]
    used = {cell[-4] for cell in doubtful}
    if len(fitting) == 1 or not used or (not separator and used == {"."}):
        return fitting[0]
    # Beside whole numbers in the hundreds, 1.234 looks like the next thousand.
    grouped = any(map(_HUNDREDS.fullmatch, cells)) and any(len(cell.lstrip("+-")) == 5 for cell in doubtful)
    if len(used) == 1:
        known = others()
        if len(known) == 1 and known != used and (grouped or (separator == "," and known == {"."})):
            return min(known)
        # Semicolons are chosen to leave commas free for decimals.
        if not grouped and (known == used if known else used == {"."} or separator == ";"):
            return min(used)
    example = min(doubtful)
    raise InputError(
        f'{place} has numbers such as "{example}", which could mean {example.replace(",", ".")} or '
        f"{example[:-4]}{example[-3:]}. Save it with decimal points and without thousands marks."
    )

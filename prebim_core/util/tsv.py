"""The writer of every output table. It takes data frames, but does not import pandas."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from prebim_core.util.files import output_stream
from prebim_core.util.parallel import split

if TYPE_CHECKING:
    import pandas as pd

    Table: TypeAlias = pd.DataFrame | Mapping[str, np.ndarray]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|-")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_QUOTED = re.compile(r'["\t\r\n]')
_IS_SUSPECT = np.array([chr(code) in "=+@-\t" for code in range(256)])  # as a first byte: a formula, or an empty cell
_CHUNK_ROWS = 4096


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def format_tsv(table: Table, header: bool = True, empty: str = "") -> str:
    """Tabs, `NA` for missing, twelve significant digits, and `empty` for text without a character."""
    names, columns = [str(name) for name in table], [_as_array(column) for _, column in table.items()]
    if len(columns) == 1:
        empty = empty or '""'  # a blank line would be skipped by readers
    lines = ["\t".join(_text(name, empty) for name in names) + "\n"] if header else []
    chunks = split(len(columns[0]) if columns else 0, _CHUNK_ROWS)
    return "".join(lines + [_lines([column[rows] for column in columns], empty) for rows in chunks])


def write_tsv(path: Path, *tables: Table, empty: str = "") -> None:
    """One table from parts with the same columns."""
    with output_stream(path) as handle:
        for k, table in enumerate(tables):
            handle.write(format_tsv(table, k == 0, empty).encode())


def _as_array(column: np.ndarray | pd.Series) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return column
    column = column.infer_objects()
    if column.dtype.kind == "f":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    return np.asarray(column.to_numpy(object, na_value=None) if column.hasnans else column)


def _lines(columns: list[np.ndarray], empty: str) -> str:
    """One call of % formats all the cells."""
    cells: list[object] = [None] * sum(map(len, columns))
    formats = []
    for k, column in enumerate(columns):
        form, cells[k :: len(columns)] = _cells(column, empty)
        formats.append(form)
    return ("\t".join(formats) + "\n") * len(columns[0]) % tuple(cells)


def _cells(column: np.ndarray, empty: str) -> tuple[str, list]:
    """A format and its values."""
    cells = column.tolist()
    if column.dtype.kind in "biu":
        return "%s", cells
    if column.dtype.kind != "f":
        return "%s", cells if _is_plain(cells) else [_text(cell, empty) for cell in cells]
    # Rates are ratios of counts, so many recur. They are compared by their bits, which tells -0 from 0.
    bits, which = np.unique(column.astype(np.float64).view(np.int64), return_inverse=True)
    values = bits.view(np.float64)
    if 2 * len(values) > len(column) and not np.isnan(values).any():
        return "%.12g", cells
    texts = ("%.12g " * len(values) % tuple(values.tolist())).replace("nan", "NA").split()
    return "%s", np.array(texts, dtype=object)[which].tolist()


def _is_plain(cells: list[str]) -> bool:
    """Whether all are text that can be written as it is."""
    try:
        data = ("\t" + "\t".join(cells) + "\t").encode()
    except TypeError:
        return False
    codes = np.frombuffer(data, np.uint8)
    starts = codes[np.flatnonzero(codes[:-1] == ord("\t")) + 1]
    return len(starts) == len(cells) and not (_IS_SUSPECT[starts].any() or any(char in data for char in b'"\r\n'))


def _text(cell: object, empty: str) -> str:
    if cell is None or cell != cell:
        return "NA"
    text = format(cell, ".12g") if isinstance(cell, float) else str(as_text(cell))
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text or empty

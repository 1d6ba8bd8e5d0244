"""The form of every output table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from prebim_core.util.files import output_stream
from prebim_core.util.parallel import split

if TYPE_CHECKING:
    import pandas as pd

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


def format_tsv(table: pd.DataFrame, header: bool = True) -> str:
    """The form of every output table: tabs, `NA` for missing, twelve significant digits."""
    texts = {name: column.map(as_text) for name, column in table.items() if column.dtype.kind == "O"}
    safe = table.assign(**texts).rename(columns=as_text)
    return str(
        safe.to_csv(sep="\t", index=False, header=header, na_rep="NA", float_format="%.12g", lineterminator="\n")
    )


def write_tsv(path: Path, *tables: pd.DataFrame) -> None:
    write_tsv_parts(path, tables)


def write_tsv_parts(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """One table from parts with the same columns, holding one part at a time."""
    with output_stream(path) as handle:
        for k, part in enumerate(parts):
            handle.write(format_tsv(part, header=k == 0).encode())


def format_rows(columns: Sequence[np.ndarray]) -> bytes:
    """Columns of text (object arrays), whole numbers or floats, as lines without a header."""
    chunks = split(len(columns[0]), _CHUNK_ROWS)
    return b"".join(_lines([column[rows] for column in columns]) for rows in chunks)


def _lines(columns: list[np.ndarray]) -> bytes:
    """One call of % formats all the cells."""
    cells: list[object] = [None] * sum(map(len, columns))
    formats = []
    for k, column in enumerate(columns):
        form, cells[k :: len(columns)] = _cells(column)
        formats.append(form)
    return (("\t".join(formats) + "\n") * len(columns[0]) % tuple(cells)).encode()


def _cells(column: np.ndarray) -> tuple[str, list]:
    """A format and its values."""
    cells = column.tolist()
    if column.dtype.kind == "O":
        return "%s", cells if _is_plain(cells) else [_quoted(as_text(cell)) or "NA" for cell in cells]
    if column.dtype.kind != "f":
        return "%d", cells
    # Rates are ratios of counts, so many recur.
    values, which = np.unique(column, return_inverse=True)
    if 2 * len(values) > len(column) and not np.isnan(values[-1]):
        return "%.12g", cells
    texts = ("%.12g " * len(values) % tuple(values.tolist())).replace("nan", "NA").split()
    return "%s", np.array(texts, dtype=object)[which].tolist()


def _is_plain(cells: list[str]) -> bool:
    data = ("\t" + "\t".join(cells) + "\t").encode()
    codes = np.frombuffer(data, np.uint8)
    starts = codes[np.flatnonzero(codes[:-1] == ord("\t")) + 1]
    return len(starts) == len(cells) and not (_IS_SUSPECT[starts].any() or any(char in data for char in b'"\r\n'))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _QUOTED.search(cell) else cell

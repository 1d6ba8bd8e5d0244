"""The one reader of tables: delimited text in any usual form, .xlsx and Parquet."""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from operator import itemgetter
from pathlib import Path
from unicodedata import normalize

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.tables.binary import parquet_batches, parquet_names, workbook_rows
from prebim_core.io.tables.delimited import Row, split_lines
from prebim_core.io.tables.header import find_layout
from prebim_core.io.tables.names import UNNAMED, find_name, no_column
from prebim_core.io.tables.numbers import MISSING, as_number, is_word, parse_numbers, plain_numbers, shown_mark
from prebim_core.io.text import kind_of, read_lines

_BATCH_CELLS = 20_000


@dataclass(frozen=True)
class Table:
    source: str  # the file's name
    # Each column in pieces of cells joined by "\0": a string for each cell would take seven times the memory.
    packed: dict[str, list[str]]
    n_rows: int
    separator: str | None = None  # None for a workbook or Parquet
    missing_values: tuple[str, ...] = ()
    rows: np.ndarray | None = None  # those in view; None is all

    @property
    def names(self) -> list[str]:
        return list(self.packed)

    def __len__(self) -> int:
        return self.n_rows if self.rows is None else len(self.rows)

    def take(self, rows: np.ndarray) -> "Table":
        """A view of these rows, given by their positions."""
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def place(self, name: str) -> str:
        return f'The column "{name}" of {self.source}'

    def cells(self, name: str) -> list[str]:
        """As written, without surrounding spaces. No cell counts as missing, so this suits IDs."""
        cells = "\0".join(self._pieces(name)).split("\0") if self.n_rows else []
        return cells if self.rows is None else [cells[row] for row in self.rows.tolist()]

    def text(self, name: str) -> np.ndarray:
        """Objects: text, or None where it is missing."""
        cells = self.cells(name)
        missing = MISSING.union(self.missing_values)
        shared = {cell: None if cell in missing else normalize("NFC", cell) for cell in set(cells)}
        return np.array([shared[cell] for cell in cells], dtype=object)

    def numbers(self, name: str) -> np.ndarray:
        """float64 with NaN. A cell that is not a number is an error; -9 is a number here."""
        values = self._parsed(name)
        if values is None:
            word = min(cell for cell in set(self.text(name)) if cell is not None and is_word(cell))
            raise InputError(
                f'{self.place(name)} holds "{word[:60]}", which is not a number. Correct it, or write NA in its place.'
            )
        return values

    def values(self, name: str) -> np.ndarray:
        """As `numbers` if every cell is a number or missing, else as `text`."""
        values = self._parsed(name)
        return self.text(name) if values is None else values

    def _pieces(self, name: str) -> list[str]:
        found = name if name in self.packed else find_name(name, self.names, self.source)
        if found is None:
            raise no_column(name, self.names, self.source)
        return self.packed[found]

    def _declared_as_empty(self, name: str) -> list[str]:
        cells, declared = self.cells(name), set(self.missing_values)
        return ["" if cell in declared else cell for cell in cells] if declared else cells

    def _parsed(self, name: str) -> np.ndarray | None:
        declared = self.missing_values
        values = plain_numbers(self._pieces(name), self.separator)
        if values is not None:
            values = values if self.rows is None else values[self.rows]
        else:  # perhaps only for rows out of view, or for declared codes
            cells = self._declared_as_empty(name)
            values = plain_numbers(["\0".join(cells)] if cells else [], self.separator)
            if values is None:
                values = parse_numbers(cells, self.place(name), self.separator, lambda: self._decimal_marks)
        if values is not None and declared:
            values[np.isin(values, [code for code in map(as_number, declared) if code is not None])] = np.nan
        return values

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {mark for name in self.names if (mark := shown_mark(self._declared_as_empty(name)))}

    def only(self, names: Sequence[str]) -> "Table":
        return replace(self, packed={name: self.packed[name] for name in names})


def read_header(path: Path) -> list[str]:
    if kind_of(path) == "parquet":
        return _named(parquet_names(path))
    with _opened(path) as (separator, rows):
        return _named(find_layout(rows, separator, path.name).names)


def read_table(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    missing_values: Sequence[str] = (),
    most_rows: int | None = None,
) -> Table:
    """Only `columns` are kept in memory, under the names that the file gives them."""
    codes = tuple(str(code).strip() for code in missing_values)
    if kind_of(path) == "parquet":
        stored = parquet_names(path)
        names = _named(stored)
        positions = _positions(names, columns, path.name)
        with closing(parquet_batches(path, list(dict.fromkeys(stored[k] for k in positions)))) as batches:
            if len({stored[k] for k in positions}) < len(positions):
                raise _repeated(Counter(names[k] for k in positions).most_common(1)[0][0], path.name)
            return Table(path.name, *_pack([names[k] for k in positions], batches, most_rows, path.name), None, codes)
    with _opened(path, needed=None if columns is None else len(columns)) as (separator, rows):
        layout = find_layout(rows, separator, path.name)
        names = _named(layout.names)
        positions = _positions(names, columns, path.name)
        picked = _batches(islice(layout.rows, most_rows), positions)
        return Table(path.name, *_pack([names[k] for k in positions], picked, None, path.name), separator, codes)


def read_rows(path: Path, comments: Sequence[str] = ()) -> Generator[list[str], None, None]:
    """The cells of each row that is not empty and starts with none of `comments`. Rows may differ in length.

    No header is assumed, but a Parquet file's first row is its column names.
    """
    if kind_of(path) == "parquet":
        names = parquet_names(path)
        yield [name.strip() for name in names]
        for columns in parquet_batches(path, names):
            yield from ([cell.strip() for cell in row] for row in zip(*columns, strict=True) if any(row))
        return
    with _opened(path, tuple(comments)) as (_, rows):
        for _, cells in rows:
            yield list(map(str.strip, cells))


@contextmanager
def _opened(
    path: Path, comments: tuple[str, ...] = (), needed: int | None = None
) -> Iterator[tuple[str | None, Iterator[Row]]]:
    if kind_of(path) == "workbook":
        with closing(workbook_rows(path)) as rows:
            yield None, (row for row in rows if not row[1][0].startswith(comments))
    else:
        with closing(read_lines(path)) as lines:
            yield split_lines(lines, path.name, comments, needed)


def _named(names: Sequence[str]) -> list[str]:
    return [name.strip() or UNNAMED.format(k + 1) for k, name in enumerate(names)]


def _positions(names: list[str], columns: Sequence[str] | None, source: str) -> list[int]:
    """Every column of each name, so that repeats can be compared."""
    if columns is None:
        return list(range(len(names)))
    places: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        places.setdefault(name, []).append(k)
    positions = []
    for column in columns:
        found = column if column in places else find_name(column, names, source)
        if found is None:
            raise no_column(column, names, source)
        positions += places[found]
    return list(dict.fromkeys(positions))


def _batches(rows: Iterator[Sequence[str]], positions: list[int]) -> Iterator[Sequence[Sequence[str]]]:
    if not positions:
        return
    picked = map(itemgetter(*positions), rows)
    while batch := list(islice(picked, max(_BATCH_CELLS // len(positions), 100))):
        yield list(zip(*batch, strict=True)) if len(positions) > 1 else [batch]


def _pack(
    names: list[str], batches: Iterable[Sequence[Sequence[str]]], most_rows: int | None, source: str
) -> tuple[dict[str, list[str]], int]:
    pieces: list[list[str]] = [[] for _ in names]
    n_rows = 0
    for columns in batches:
        if not columns or (most_rows is not None and n_rows >= most_rows):
            break
        size = len(columns[0]) if most_rows is None else min(len(columns[0]), most_rows - n_rows)
        n_rows += size
        for packed, cells in zip(pieces, columns, strict=True):
            joined = "\0".join(cells[:size])
            is_trim = joined.isascii() and not any(space in joined for space in " \t\n")
            packed.append(joined if is_trim else "\0".join(map(str.strip, cells[:size])))
    table: dict[str, list[str]] = {}
    for name, packed in zip(names, pieces, strict=True):
        if table.setdefault(name, packed) != packed:
            raise _repeated(name, source)
    return table, n_rows


def _repeated(name: str, source: str) -> InputError:
    return InputError(f'{source} has more than one column named "{name}", and they differ. Rename or remove one.')

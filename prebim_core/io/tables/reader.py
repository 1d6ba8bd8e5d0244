"""The one reader of tables: delimited text in any usual form, .xlsx and Parquet."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.tables.binary import parquet_batches, parquet_names, workbook_rows
from prebim_core.io.tables.blocks import split_block
from prebim_core.io.tables.delimited import Row, split_lines
from prebim_core.io.tables.header import Layout, find_layout
from prebim_core.io.tables.names import UNNAMED, find_name, no_column
from prebim_core.io.tables.numbers import MISSING, as_number, is_word, parse_numbers, plain_numbers, shown_mark
from prebim_core.io.text import Lines, kind_of
from prebim_core.notes import Note

_BATCH_CELLS = 20_000
_UNCOMPRESSED = 2**29  # characters of a table that are held as they are; any more are compressed


@dataclass(frozen=True)
class Table:
    source: str  # the file's name
    # Each column in pieces of cells joined by "\0": a string for each cell would take seven times the memory.
    packed: dict[str, list[str | bytes]]
    n_rows: int
    separator: str | None = None  # None for a workbook or Parquet
    missing_values: tuple[str, ...] = ()
    rows: np.ndarray | None = None  # those in view; None is all
    discrete: tuple[str, ...] = ()  # the columns that the file marks as categories
    notes: tuple[Note, ...] = ()
    marks: Callable[[], set[str]] | None = None  # the decimal marks of the columns in use, if it does not hold them all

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
        return [piece if isinstance(piece, str) else _expanded(piece) for piece in self.packed[found]]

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
                values = parse_numbers(cells, self.place(name), self.separator, self.marks or (lambda: self._marks))
        if values is not None and declared:
            values[np.isin(values, [code for code in map(as_number, declared) if code is not None])] = np.nan
        return values

    def decimal_mark(self, name: str) -> str | None:
        return shown_mark(self._declared_as_empty(name))

    @cached_property
    def _marks(self) -> set[str]:
        return set(filter(None, map(self.decimal_mark, self.names)))

    def only(self, names: Sequence[str]) -> "Table":
        return replace(self, packed={name: self.packed[name] for name in names})


def read_header(path: Path, sheet: str | None = None) -> list[str]:
    """`sheet` is of a workbook. Other files ignore it."""
    if kind_of(path) == "parquet":
        return _named(parquet_names(path))
    with _opened(path, sheet) as source:
        return _named(find_layout(source.rows, source.separator, path.name).names)


def column_names(paths: Iterable[Path], sheet: str | None = None) -> list[str]:
    """Of all the tables, each once."""
    return list(dict.fromkeys(name for path in paths for name in read_header(path, sheet)))


def read_table(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    missing_values: Sequence[str] = (),
    most_rows: int | None = None,
    sheet: str | None = None,
    repeats: dict[str, InputError] | None = None,
) -> Table:
    """Only `columns` are kept in memory, under the names that the file gives them.

    Columns of one name that differ are an error. With `repeats`, it is put there and not raised.
    """
    codes = tuple(str(code).strip() for code in missing_values)
    if kind_of(path) == "parquet":
        stored = parquet_names(path)
        names = _named(stored)
        positions = _positions(names, columns, path.name)
        with closing(parquet_batches(path, list(dict.fromkeys(stored[k] for k in positions)))) as batches:
            if len({stored[k] for k in positions}) < len(positions):
                raise _repeated(Counter(names[k] for k in positions).most_common(1)[0][0], path.name)
            table = _pack([names[k] for k in positions], batches, most_rows, path.name, repeats)
        return replace(table, missing_values=codes)
    with _opened(path, sheet) as source:
        layout = find_layout(source.rows, source.separator, path.name)
        names = _named(layout.names)
        positions = _positions(names, columns, path.name)
        picked = _batches(source, layout, positions, most_rows)
        table = _pack([names[k] for k in positions], picked, most_rows, path.name, repeats)
    if source.lines and source.lines.is_legacy:
        message = f"{path.name} is not UTF-8, and its encoding was guessed to be Windows-1252."
        advice = "If names or levels look wrong, save it as UTF-8."
        matters = not all(isinstance(text, str) and text.isascii() for text in chain(*table.packed.values()))
        source.notes.append(Note("warning" if matters else "info", "encoding_guessed", message, advice))
    return replace(
        table, separator=source.separator, missing_values=codes, discrete=layout.discrete, notes=tuple(source.notes)
    )


def read_rows(path: Path, comments: Sequence[str] = ()) -> Generator[list[str], None, None]:
    """The cells of each row that is not empty and starts with none of `comments`. Rows may differ in length.

    No header is assumed, but a Parquet file's first row is its column names.
    """
    if kind_of(path) == "parquet":
        names = parquet_names(path)
        yield [name.strip() for name in names]
        for columns in parquet_batches(path, names):
            rows = zip(*(column.split("\0") for column in columns), strict=True)
            yield from ([cell.strip() for cell in row] for row in rows if any(row))
        return
    with _opened(path, None, tuple(comments)) as source:
        for _, cells in source.rows:
            yield list(map(str.strip, cells))


@dataclass(frozen=True)
class _Source:
    separator: str | None
    rows: Iterator[Row]
    notes: list[Note]
    lines: Lines | None = None  # None for a workbook


@contextmanager
def _opened(path: Path, sheet: str | None, comments: tuple[str, ...] = ()) -> Iterator[_Source]:
    notes: list[Note] = []
    if kind_of(path) == "workbook":
        with closing(workbook_rows(path, sheet, notes)) as rows:
            yield _Source(None, (row for row in rows if not row[1][0].startswith(comments)), notes)
    else:
        with closing(Lines(path)) as lines:
            yield _Source(*split_lines(lines, path.name, comments), notes, lines)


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


def _batches(source: _Source, layout: Layout, positions: list[int], most_rows: int | None) -> Iterator[list[str]]:
    """Some rows at a time, each column's cells joined by "\\0"."""
    if not positions:
        return
    pick, lines = itemgetter(*positions), source.lines
    batch: list[Any] = []
    size = min(max(_BATCH_CELLS // len(positions), 100), most_rows or _BATCH_CELLS)
    split = partial(split_block, source.separator or "", len(layout.names), positions, layout.first_cell)

    def flushed() -> Iterator[list[str]]:
        if batch:
            yield list(map("\0".join, zip(*batch, strict=True) if len(positions) > 1 else [batch]))
        batch.clear()

    for number, cells in layout.rows:
        batch.append(pick(cells))
        if lines and number == lines.number and len(cells) == len(layout.names):  # no line is waiting to be split
            yield from flushed()
            yield from lines.take_blocks(split)
        elif len(batch) == size:
            yield from flushed()
    yield from flushed()


def _pack(
    names: list[str],
    batches: Iterable[list[str]],
    most_rows: int | None,
    source: str,
    repeats: dict[str, InputError] | None,
) -> Table:
    pieces: list[list[str | bytes]] = [[] for _ in names]
    n_rows = held = 0
    for columns in batches:
        if not columns:
            break
        size = columns[0].count("\0") + 1
        if most_rows is not None and size > most_rows - n_rows:
            size = most_rows - n_rows
            columns = ["\0".join(text.split("\0")[:size]) for text in columns]
        n_rows += size
        for packed, text in zip(pieces, columns, strict=True):
            if not text.isascii() or " " in text or "\t" in text or "\n" in text:
                text = "\0".join(map(str.strip, text.split("\0")))
            packed.append(text if held < _UNCOMPRESSED else _compressed(text))
        held += sum(map(len, columns))
        if n_rows == most_rows:
            break
    table: dict[str, list[str | bytes]] = {}
    for name, packed in zip(names, pieces, strict=True):
        if table.setdefault(name, packed) != packed:
            if repeats is None:
                raise _repeated(name, source)
            repeats[name] = _repeated(name, source)
    return Table(source, table, n_rows)


def _compressed(text: str) -> bytes:
    import zstandard

    return zstandard.compress(text.encode(), 1)


def _expanded(piece: bytes) -> str:
    import zstandard

    return zstandard.decompress(piece).decode()


def _repeated(name: str, source: str) -> InputError:
    return InputError(f'{source} has more than one column named "{name}", and they differ. Rename or remove one.')

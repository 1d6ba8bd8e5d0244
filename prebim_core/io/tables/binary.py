"""The cells of Parquet files and .xlsx workbooks, as text."""

import warnings
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.io.tables.blocks import joined
from prebim_core.io.tables.delimited import Row
from prebim_core.io.tables.names import find_name
from prebim_core.notes import Note

_BATCH_CELLS = 500_000


def parquet_names(path: Path) -> list[str]:
    with _opened(path) as file:
        return list(file.schema_arrow.names)


def parquet_batches(path: Path, names: Sequence[str]) -> Generator[list[str], None, None]:
    """Some rows at a time, each column's cells joined by "\\0". A number has the fewest digits that give it back."""
    import pyarrow as pa

    with _opened(path) as file:
        if file.metadata.num_rows > limits.MAX_ROWS:
            raise InputError(f"{path.name} holds more than the limit of {limits.MAX_ROWS:,} rows. Save fewer.")
        size = max(_BATCH_CELLS // max(len(names), 1), 1)
        for batch in filter(len, file.iter_batches(size, columns=list(names), use_threads=False)):
            columns = []
            for name in names:
                column = batch.column(name)
                if pa.types.is_nested(column.type):
                    raise InputError(
                        f'The column "{name}" of {path.name} holds lists or records. Give one value in each cell.'
                    )
                text = joined(strings := column.cast(pa.string()))
                if text.count("\0") >= len(column):
                    text = "\0".join((cell or "").replace("\0", "") for cell in strings.to_pylist())
                columns.append(text)
            yield columns


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as handle:
            yield pq.ParquetFile(handle, pre_buffer=False, buffer_size=2**16)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read as Parquet ({error}). Copy or save it again.") from None


def workbook_rows(path: Path, name: str | None, notes: list[Note]) -> Generator[Row, None, None]:
    """The rows of the named sheet, else of the first with a table. Rows end at their last filled cell."""
    with _workbook(path) as book:
        if name is None:
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            title, rows = _first_table(visible)
            if len(visible) > 1:
                message = f'Of the {len(visible)} sheets of {path.name}, "{title}" was read.'
                notes.append(Note("info", "sheet_chosen", message, "To read another, name it in `sheet` (--sheet)."))
            yield from rows
        elif found := find_name(name, book.sheetnames, path.name):
            yield from _sheet_rows(book[found])
        else:
            raise InputError(f'{path.name} has no sheet "{name}". Its sheets are: {", ".join(book.sheetnames)}.')


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    allowed = min(limits.MAX_WORKBOOK, max(limits.FREE_EXPANSION, limits.MAX_EXPANSION * path.stat().st_size))
    if size > allowed:
        raise InputError(f"{path.name} expands to more than the limit of {allowed:,} bytes. Save it as CSV.")
    try:
        # By handle, because openpyxl judges a path by its ending.
        with path.open("rb") as handle:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(handle, read_only=True, data_only=True, keep_links=False)
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a broken file
        raise InputError(f"{path.name} cannot be read as a workbook ({error}). Save it again, or as CSV.") from None


def _first_table(sheets: list[Any]) -> tuple[str, Iterator[Row]]:
    """A sheet of one column, such as a page of notes, is taken only if there is no wider one."""
    narrow: tuple[str, Iterator[Row]] | None = None
    for sheet in sheets:
        rows = _sheet_rows(sheet)
        start = list(islice(rows, 50))
        if sum(sum(map(bool, cells)) > 1 for _, cells in start) > 1:
            return sheet.title, chain(start, rows)
        if start and narrow is None:
            narrow = sheet.title, chain(start, rows)
            if len(start) == 50:  # too long for notes: a list
                break
    return narrow or ("", iter(()))


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_as_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).replace("\0", "").strip()

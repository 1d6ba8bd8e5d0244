"""The text files beside genotypes (.bim, .fam, .pvar, .psam, .sample), read in chunks of whole lines."""

import re
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.io.text import decode, open_text

CHUNK_BYTES = 1 << 17  # the cells of a chunk then stay in the processor's cache
_BLANK_LINE = re.compile(rb"\n\s*\n")
_CELL = re.compile(r'"[^"\t]*"(?!\S)|\S+')
_NOT_TEXT = "Is it another file of the set, or damaged?"


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank, each ended by a line feed."""

    path: Path
    data: bytes
    first: int  # how many such lines the file has before these
    count: int

    def after(self, skipped: int) -> "Lines":
        return Lines(self.path, self.data.split(b"\n", skipped)[-1], self.first + skipped, self.count - skipped)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path.name}, line {self.first + line + 1:,}: {problem}")

    def columns(self, wanted: list[int], cells_of: Callable[[str], list[str] | None], expected: str) -> list[list[str]]:
        """Some columns. `cells_of` splits a line, or gives None if it does not have the `expected` columns."""
        text = decode(self.data)
        # A marker at each line's end shows whether all have the width of the first, without a loop over lines.
        line = text[: text.find("\n")]
        cells, width, used = text.replace("\n", " \0 ").split(), len(line.split()), max(wanted) + 1
        even = len(cells) == self.count * (width + 1) and cells[width :: width + 1].count("\0") == self.count
        if even and (cells_of(line) or [])[:used] == cells[:used]:
            columns = [cells[column :: width + 1] for column in wanted]
        else:
            rows = []
            for k, line in enumerate(text.split("\n")[:-1]):
                if (row := cells_of(line)) is None:
                    problem = f"it has {len(line.split())} columns, which are not {expected}."
                    raise self.error(k, f"{problem} Mend or restore the file.")
                rows.append(row)
            columns = [[row[column] for row in rows] for column in wanted]
        return [list(map(unquoted, column)) for column in columns] if '"' in text else columns

    def first_cells(self) -> list[str]:
        return split_line(decode(self.data[: self.data.find(b"\n")]))


def by_spaces(line: str) -> list[str]:
    return _CELL.findall(line) if '"' in line else line.split()


def by_tabs(line: str) -> list[str]:
    """Here a cell may be empty, or hold spaces."""
    return [cell.strip() or "." for cell in line.split("\t")]


def at_least(width: int, line: str) -> list[str] | None:
    """A line's cells, by the separator that gives it just this width. Failing that it may have more, as for PLINK."""
    if len(spaced := by_spaces(line)) == width:
        return spaced
    if len(tabbed := by_tabs(line)) >= width and (" " not in tabbed[0] or not set(tabbed[width:]) - {"."}):
        return tabbed
    return spaced if len(spaced) > width else None


def split_line(line: str) -> list[str]:
    """A line whose width is not known: by tabs if there are many or it is a header with tabs, else by spaces."""
    line = line.strip()
    tabbed = line.count("\t") >= 5 or re.match(r"#\w+\t", line)
    return list(map(unquoted, by_tabs(line) if tabbed else by_spaces(line)))


def unquoted(cell: str) -> str:
    """R's write.table quotes text unless told not to."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def read_lines(path: Path) -> Iterator[Lines]:
    first, rest = 0, b""
    with open_text(path, _NOT_TEXT) as text:
        for data in chain(iter(lambda: text.read(CHUNK_BYTES).encode(), b""), [b"\n"]):
            if b"\0" in data:
                raise InputError(f"{path.name} is not a text file. {_NOT_TEXT}")
            whole, end, rest = (rest + data).rpartition(b"\n")
            if len(rest) > limits.MAX_LINE:
                raise InputError(f"{path.name} has a line of over {limits.MAX_LINE >> 20} MB. Is it the right file?")
            if whole := (whole + end).removeprefix(BOM_UTF8).lstrip():
                lines = _without_blanks(path, whole, first)
                first += lines.count
                yield lines


def _without_blanks(path: Path, data: bytes, first: int) -> Lines:
    """Only a line that starts with white space can be blank, and looking for one is quicker than the pattern."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    if (codes[ends[:-1] + 1] > ord(" ")).all():
        return Lines(path, data, first, len(ends))
    data = _BLANK_LINE.sub(b"\n", data)
    return Lines(path, data, first, data.count(b"\n"))

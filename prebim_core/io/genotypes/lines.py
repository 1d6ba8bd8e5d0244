"""The text files beside genotypes (.bim, .fam, .pvar, .psam, .sample), read in chunks of whole lines."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from prebim_core.errors import InputError

CHUNK_BYTES = 1 << 17  # the cells of a chunk then stay in the processor's cache
MAX_LINE_BYTES = 1 << 24
_BLANK_LINE = re.compile(rb"\n\s*\n")
_CELL = re.compile(r'"[^"\t]*"(?!\S)|\S+')
_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"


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

    def columns(self, width: int, wanted: list[int], expected: str) -> list[list[str]]:
        """Some of the `width` columns. Spaces and tabs both separate, unless tabs alone give each line its width."""
        text = decode(self.data)
        # A marker at each line's end shows whether every line has its width, without a loop over lines.
        cells = text.replace("\n", " \0 ").split()
        if len(cells) == self.count * (width + 1) and cells[width :: width + 1].count("\0") == self.count:
            columns = [cells[column :: width + 1] for column in wanted]
        else:
            rows = [self._cells(k, line, width, expected) for k, line in enumerate(text.split("\n")[:-1])]
            columns = [[row[column] for row in rows] for column in wanted]
        return [list(map(_unquoted, column)) for column in columns] if '"' in text else columns

    def _cells(self, k: int, line: str, width: int, expected: str) -> list[str]:
        for cells in (_CELL.findall(line), line.split("\t"), line.rstrip().split("\t")):
            if len(cells) == width:
                return [cell.strip() or "." for cell in cells]
        raise self.error(k, f"it has {len(line.split())} columns, not {width} ({expected}). Mend or restore the file.")

    def first_cells(self) -> list[str]:
        return split_line(decode(self.data[: self.data.find(b"\n")]))


def split_line(line: str) -> list[str]:
    """A header, or another line whose width is not known: by tabs if there are many, else by any white space."""
    cells = line.strip().split("\t") if line.strip().count("\t") >= 5 else _CELL.findall(line)
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    """R's write.table quotes text unless told not to."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_lines(path: Path) -> Iterator[Lines]:
    """A plain, gzip or Zstandard file with any line ends, in UTF-8 or, after a byte order mark, UTF-16."""
    first, rest = 0, b""
    for data in _read_bytes(path):
        if b"\0" in data:
            raise InputError(f"{path.name} is not a text file. Is it another file of the set, or damaged?")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        whole, end, rest = (rest + data).rpartition(b"\n")
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{path.name} has a line of over {MAX_LINE_BYTES >> 20} MB. Is it the right file?")
        if whole := (whole + end).lstrip():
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


def _read_bytes(path: Path) -> Iterator[bytes]:
    with _decompressed(path) as handle:
        data = handle.read(CHUNK_BYTES)
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        decoder = codecs.getincrementaldecoder("utf-16")("replace")
        data = data.removeprefix(codecs.BOM_UTF8)
        while data:
            yield decoder.decode(data).encode() if wide else data
            data = handle.read(CHUNK_BYTES)
    yield b"\n"


@contextmanager
def _decompressed(path: Path) -> Iterator[Any]:
    damage: tuple[type[Exception], ...] = (EOFError, zlib.error, gzip.BadGzipFile)
    with readable(path), path.open("rb") as raw:
        magic = raw.peek(4)
        handle: Any = gzip.GzipFile(fileobj=raw) if magic.startswith(_GZIP) else raw
        if magic.startswith(_ZSTD):
            import zstandard

            handle = zstandard.ZstdDecompressor().stream_reader(raw, read_across_frames=True)
            damage = (zstandard.ZstdError,)
        try:
            yield handle
        except damage as error:
            raise InputError(f"{path.name} cannot be decompressed ({error}). Copy or download it again.") from None


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turns a failure to open or read `path` into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check its name and permissions.") from None

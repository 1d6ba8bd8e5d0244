"""Opens every text file that a user gives, however it was compressed and encoded. Imports no numeric library."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Literal, TypeVar

from prebim_core.errors import InputError
from prebim_core.io import limits

T = TypeVar("T")
Kind = Literal["text", "workbook", "parquet"]
_ZIP = b"PK\x03\x04"
_CODECS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\x00": "lzma", b"\x28\xb5\x2f\xfd": "zstandard"}
_CODECS |= {b"BZh%d1AY" % level: "bz2" for level in range(1, 9)}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"ARROW1": "a Feather file",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"\x6c\x1b\x01": "a PLINK .bed file",
    b"\x00" * 12 + b"\xc2\xea\x81\x60": "a SAS file",
    b"<!DOCTYPE html": "a web page, perhaps from a failed download",
    b"<!doctype html": "a web page, perhaps from a failed download",
    b"<html": "a web page, perhaps from a failed download",
    b"version https://git-lfs": "a Git LFS pointer, whose file was not fetched",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NO_CONTENT = str.maketrans("", "", ' \t\n,;|"')
_LEADING_MARKS = re.compile("^[\ufeff\x1a]+", re.MULTILINE)
FIRST_BLOCK, LARGEST_BLOCK = 2**16, 2**22  # characters
SAVE_AS = "Save the table as CSV, TSV, .xlsx or Parquet."


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


# Bytes that are not UTF-8 are read as Windows-1252 one by one, so that a file pasted from both reads rightly too.
codecs.register_error("prebim_windows", _as_windows)


def kind_of(path: Path) -> Kind:
    with explained(path):
        with path.open("rb") as handle:
            start = handle.read(8)
        if start.startswith(b"PAR1") and (b"\x15" in start or b"\x00" in start):
            return "parquet"
        if start.startswith(_ZIP):
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return "workbook"
    return "text"


@contextmanager
def open_text(path: Path, remedy: str = SAVE_AS) -> Iterator[io.TextIOWrapper]:
    """Decompressed and decoded, with "\\n" for every line end. `remedy` is the advice for a file that is not text."""
    with explained(path), ExitStack() as stack:
        yield _decoded(_decompressed(path, stack), path.name, remedy)


def decode(data: bytes) -> str:
    """For text inside a binary file."""
    return data.decode("utf-8", "prebim_windows")


class Lines:
    """The numbered lines of a table, without their ends and within the limits on its size.

    They are read in blocks. Once the last line of one was taken, `take_blocks` hands over whole ones.
    """

    def __init__(self, path: Path) -> None:
        self.number = 0  # of the last line of the latest block
        self.is_legacy = False  # whether some bytes were not UTF-8
        self._blocks = self._read(path)
        self._declined: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, str]]:
        while block := self._declined.pop() if self._declined else next(self._blocks, ""):
            lines = block.split("\n")[:-1]
            yield from enumerate(lines, self.number - len(lines) + 1)

    def take_blocks(self, parse: Callable[[str], T | None]) -> Iterator[T]:
        """Stops at the first block for which `parse` gives None. Its lines come next."""
        for block in self._blocks:
            if (parsed := parse(block)) is None:
                self._declined.append(block)
                return
            yield parsed

    def close(self) -> None:
        self._blocks.close()

    def _read(self, path: Path) -> Generator[str, None, None]:
        with open_text(path) as text:
            if text.encoding == "utf-8":
                text.reconfigure(errors="surrogateescape")
            allowed = min(limits.MAX_TEXT, max(limits.FREE_EXPANSION, limits.MAX_EXPANSION * path.stat().st_size))
            total = 0
            # The blocks start small, for those who want only the header.
            while block := text.read(min(max(total, FIRST_BLOCK), LARGEST_BLOCK, limits.MAX_LINE)):
                block += text.readline(limits.MAX_LINE + 2)
                total += len(block)
                block += "" if block.endswith("\n") else "\n"
                self.number += block.count("\n")
                self._check(block, total, allowed, path.name)
                # Spreadsheets add empty rows by the million.
                if len(block) < FIRST_BLOCK or block[:1000].translate(_NO_CONTENT) or block.translate(_NO_CONTENT):
                    yield self._cleaned(block)

    def _check(self, block: str, total: int, allowed: int, source: str) -> None:
        if len(block) - block.rfind("\n", 0, -1) - 2 > limits.MAX_LINE:
            raise InputError(
                f"Line {self.number:,} of {source} is over the limit of {limits.MAX_LINE:,} characters. "
                "Check that it is a table with one row on each line."
            )
        if total > allowed or self.number > limits.MAX_ROWS:
            limit = f"{allowed:,} characters" if total > allowed else f"{limits.MAX_ROWS:,} lines"
            raise InputError(
                f"{source} holds more than the limit of {limit}. "
                "Save the rows and columns that you need in a file that is not compressed."
            )
        if "\0" in block:
            number = self.number - block.count("\n", block.index("\0")) + 1
            raise InputError(f"{source} is not text, or is damaged: line {number:,} has zero bytes. {SAVE_AS}")

    def _cleaned(self, block: str) -> str:
        if not block.isascii():
            try:
                block.encode()
            except UnicodeEncodeError:
                block, self.is_legacy = decode(block.encode("utf-8", "surrogateescape")), True
        # Joined files have byte-order marks inside, and DOS ends a file with ^Z.
        return _LEADING_MARKS.sub("", block) if "\ufeff" in block or "\x1a" in block else block


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns a failure to open, decompress or decode into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and its folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the file itself.") from None
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check its name and its disk.") from None
        damage = OSError | EOFError | zlib.error | zipfile.BadZipFile | UnicodeError | NotImplementedError
        if not isinstance(error, damage) and type(error).__name__ not in ("LZMAError", "ZstdError"):
            raise
        raise InputError(f"{path.name} is damaged or cut short ({error}). Copy or save it again.") from None


def _decompressed(path: Path, stack: ExitStack) -> io.BufferedReader:
    stream = stack.enter_context(path.open("rb"))
    for _ in range(2):  # a download is sometimes compressed once more on its way
        start = stream.peek(8)
        inner: IO[bytes]
        if start.startswith(_ZIP):
            inner = _only_member(stack.enter_context(zipfile.ZipFile(stream)), path.name)
        elif codec := next((name for magic, name in _CODECS.items() if start.startswith(magic)), None):
            inner = _Zstandard(stream) if codec == "zstandard" else import_module(codec).open(stream, "rb")  # type: ignore[assignment]
        else:
            break
        stream = stack.enter_context(io.BufferedReader(inner, 2**16))  # type: ignore[arg-type]
    return stream


class _Zstandard(io.RawIOBase):
    """The library's own reader takes a file that is cut short for a whole one."""

    def __init__(self, stream: IO[bytes]) -> None:
        import zstandard

        self._stream, self._codec = stream, zstandard.ZstdDecompressor()
        self._frame, self._ready = self._codec.decompressobj(), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self._ready:
            packed = (self._frame.eof and self._frame.unused_data) or self._stream.read(2048)
            if not packed:
                if self._frame.eof:
                    return 0
                raise EOFError("it ends inside a compressed block")
            if self._frame.eof:
                self._frame = self._codec.decompressobj()
            self._ready = memoryview(self._frame.decompress(packed))
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size


def _only_member(archive: zipfile.ZipFile, source: str) -> IO[bytes]:
    members = [
        entry for entry in archive.infolist() if not entry.is_dir() and not entry.filename.startswith("__MACOSX")
    ]
    names = {entry.filename for entry in members}
    if names & {"mimetype", "[Content_Types].xml"}:
        raise InputError(f"{source} is a document or a compressed workbook that cannot be read as it is. {SAVE_AS}")
    if len(members) != 1:
        raise InputError(f"{source} is an archive of {len(members)} files. Unpack it and name the file itself.")
    if members[0].flag_bits & 1:
        raise InputError(f"{source} is an archive with a password. Unpack it and name the file itself.")
    return archive.open(members[0])


def _decoded(stream: io.BufferedReader, source: str, remedy: str) -> io.TextIOWrapper:
    start = stream.peek(512)[:512]
    if start[257:262] == b"ustar":
        raise InputError(f"{source} is a tar archive. Unpack it and name the file itself.")
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic) and (magic != b"RDX" or start[4:5] == b"\n"):
            raise InputError(f"{source} is {what}. {remedy}")
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if encoding is None and high.count(0) > 0.7 * len(high) and 0 not in low:
            encoding = name
    return io.TextIOWrapper(stream, encoding or "utf-8", "strict" if encoding else "prebim_windows")

"""Opens every text file that a user gives, however it was compressed and encoded. Imports no numeric library."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Literal

from prebim_core.errors import InputError
from prebim_core.io import limits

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


def read_lines(path: Path) -> Generator[str, None, None]:
    """The lines of a table, within the limits on its size."""
    with open_text(path) as text:
        allowed = min(limits.MAX_TEXT, max(limits.FREE_EXPANSION, limits.MAX_EXPANSION * path.stat().st_size))
        longest, total, number = limits.MAX_LINE, 0, 0
        while line := text.readline(longest + 2):
            number += 1
            total += len(line)
            if len(line) > longest and len(line.rstrip("\n")) > longest:
                raise InputError(
                    f"Line {number:,} of {path.name} is over the limit of {longest:,} characters. "
                    "Check that it is a table with one row on each line."
                )
            if total > allowed or number > limits.MAX_ROWS:
                limit = f"{allowed:,} characters" if total > allowed else f"{limits.MAX_ROWS:,} lines"
                raise InputError(
                    f"{path.name} holds more than the limit of {limit}. "
                    "Save the rows and columns that you need in a file that is not compressed."
                )
            if "\0" in line:
                raise InputError(f"{path.name} is not text, or is damaged: line {number:,} has zero bytes. {SAVE_AS}")
            yield line.lstrip("\ufeff\x1a")  # joined files have byte-order marks inside, and DOS ends a file with ^Z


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

"""The quick way through large tables: Arrow splits regular blocks of lines, and parses plain numbers.

Each function returns None for anything irregular, which the plain Python code then reads or explains.
Arrow's arrays are read through their buffers, because `to_numpy` imports pandas.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from prebim_core.io.tables.delimited import SPACES

WORTHWHILE = 2**19  # characters; less is read sooner than Arrow is imported
_QUOTE, _LINE_FEED = ord('"'), ord("\n")


def split_block(separator: str, width: int, positions: Sequence[int], first_name: str, block: str) -> list[str] | None:
    """The cells at each of `positions`, joined by "\\0". Every line must be a row of `width` cells."""
    if len(block) < WORTHWHILE or not separator.isascii():
        return None
    data = block.encode()
    if separator == SPACES and (data.startswith(b" ") or any(gap in data for gap in (b"\t", b"  ", b" \n", b"\n "))):
        return None
    if b'"' in data and not _has_standard_quotes(data, separator):
        return None
    if (table := _read(data, separator, width, {0, *positions}, "string")) is None:
        return None
    first, *columns = ("\0".join(map(joined, table.column(str(k)).chunks)) for k in (0, *positions))
    # The first cell shows an empty row, and a header that is repeated where files were joined.
    return columns if {"", first_name.strip()}.isdisjoint(map(str.strip, first.split("\0"))) else None


def parse_floats(pieces: Sequence[str], missing: Collection[str]) -> np.ndarray | None:
    """Cells joined by "\\0", as float64 with NaN for those in `missing`."""
    text = "\0".join([*pieces, ""])
    if any(odd in text for odd in '"\n\r('):  # Arrow would unquote a cell, split it, or read "nan(1)"
        return None
    if (table := _read(text.encode().replace(b"\0", b"\n"), "\t", 1, {0}, "float64", missing)) is None:
        return None
    parts = []
    for chunk in table.column(0).chunks:
        known, data = chunk.buffers()
        values = np.frombuffer(data, np.float64, len(chunk))
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(known, np.uint8), count=len(chunk), bitorder="little")
            values = np.where(bits, values, np.nan)
        parts.append(values)
    return np.concatenate(parts)


def _read(data: bytes, separator: str, width: int, wanted: set[int], kind: str, missing: Collection[str] = ()) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    names = [str(k) for k in sorted(wanted)]
    try:
        return csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(use_threads=False, block_size=2**23, column_names=[str(k) for k in range(width)]),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.type_for_alias(kind)),
                null_values=list(missing),
                include_columns=names,
            ),
        )
    except pa.ArrowInvalid:
        return None


def joined(strings: Any) -> str:
    """The cells of an Arrow array of strings, joined by "\\0"."""
    _, offsets, data = strings.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
    codes = np.frombuffer(data or b"", np.uint8, bounds[-1])[bounds[0] :]
    is_text = np.ones(len(codes) + len(strings) - 1, bool)
    is_text[bounds[1:-1] - bounds[0] + np.arange(len(strings) - 1)] = False
    text = np.zeros(len(is_text), np.uint8)
    text[is_text] = codes
    return str(text.data, "utf-8")


def _has_standard_quotes(data: bytes, separator: str) -> bool:
    """Around whole cells, doubled inside them, and closed on the line that opens them."""
    if b"\\" in data and b'\\"' in data:
        return False
    codes = np.frombuffer(data, np.uint8)  # it ends with a line feed, which so also stands before the first byte
    quotes = np.flatnonzero(codes == _QUOTE)
    if (np.searchsorted(quotes, np.flatnonzero(codes == _LINE_FEED)) % 2).any():
        return False
    beside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return bool(((beside == ord(separator)) | (beside == _QUOTE) | (beside == _LINE_FEED)).all())

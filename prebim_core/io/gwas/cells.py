"""The wanted columns of a GWAS file as text, many rows at a time: by Arrow's reader if the file is regular."""

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from prebim_core.io.gwas.layout import COMMENTS, Layout
from prebim_core.io.snp_lists.fields import tidy
from prebim_core.io.snp_lists.headers import VCF_FIELDS, unpacked_vcf
from prebim_core.io.tables.delimited import SEPARATORS, SPACES
from prebim_core.io.tables.reader import read_rows
from prebim_core.io.text import Lines, kind_of

BATCH_BYTES = 2**24
BATCH_ROWS = 50_000  # of the general reader
_MOST_LINES_ABOVE = 100_000  # the header; a VCF may list that many contigs

Cells = dict[int, pa.Array]  # by the layout's column numbers


class IrregularError(Exception):
    """The file needs the general reader of tables."""


def general_batches(path: Path, layout: Layout, size: int = BATCH_ROWS) -> Generator[Cells, None, None]:
    """Any form that a table may have. Between spaces a lost cell shifts the rest, so a short row is read as blank."""
    width, wanted = len(layout.names), layout.wanted
    may_be_short = _separator_in(path, layout) != SPACES
    with closing(read_rows(path, COMMENTS)) as stream:
        rows = (row for row in islice(stream, layout.start, None) if not row[0].startswith("#"))
        rows = (unpacked_vcf(row) for row in rows) if layout.is_vcf else rows
        while batch := list(islice(rows, size)):
            whole = [
                row + [""] * (width - len(row))
                if (may_be_short or len(row) >= min(width, layout.width)) and not any(row[max(width, layout.width) :])
                else [""] * width
                for row in batch
            ]
            yield {k: pa.array([row[k] for row in whole], pa.string()) for k in wanted}


def regular_batches(path: Path, layout: Layout) -> Iterator[Cells]:
    """As `general_batches`, ten times as fast. It may raise IrregularError at any point."""
    separator = _separator_in(path, layout)
    if separator is None or layout.width < (10 if layout.is_vcf else len(layout.names)):
        raise IrregularError
    wanted = [*(k for k in layout.wanted if k < 5), 8, 9] if layout.is_vcf else layout.wanted
    columns = [str(k) for k in wanted]
    options = (
        csv.ReadOptions(use_threads=False, column_names=[str(k) for k in range(layout.width)], block_size=2**26),
        csv.ParseOptions(delimiter=separator),
        csv.ConvertOptions(check_utf8=False, include_columns=columns, column_types=dict.fromkeys(columns, pa.string())),
    )
    for data in _blocks(path, layout):
        data = _single_spaces(data) if separator == SPACES else data
        try:
            table = csv.read_csv(pa.py_buffer(data), *options)
        except pa.ArrowInvalid:
            raise IrregularError from None
        cells = {k: column.combine_chunks() for k, column in zip(wanted, table.columns, strict=True)}
        if separator != SPACES and b" " in data:
            cells = {k: pc.ascii_trim_whitespace(column) for k, column in cells.items()}
        if table.num_rows:
            yield _unpacked(cells, layout) if layout.is_vcf else cells


def _separator_of(line: str, layout: Layout) -> str | None:
    """That by which the line is the header."""
    for separator in SEPARATORS:
        cells = line.split() if separator == SPACES else line.split(separator)
        if len(cells) == len(layout.header) and list(map(tidy, cells)) == layout.header:
            return separator
    return None


def _separator_in(path: Path, layout: Layout) -> str | None:
    if kind_of(path) != "text":
        return None
    with closing(Lines(path)) as lines:
        return next(filter(None, (_separator_of(line, layout) for _, line in islice(lines, _MOST_LINES_ABOVE))), None)


def _blocks(path: Path, layout: Layout) -> Iterator[bytes]:
    """Whole lines, from below the header."""
    held: list[bytes] = []
    is_below = False
    with closing(Lines(path)) as lines:
        for block in lines.take_blocks(str):
            start = 0
            while not is_below and start < len(block):
                line, start = block[start : (end := block.index("\n", start))], end + 1
                is_below = bool(_separator_of(line, layout))
            held.append(block[start:].encode())
            if sum(map(len, held)) >= BATCH_BYTES:
                yield b"".join(held)
                held = []
    if any(held):
        yield b"".join(held)


def _single_spaces(data: bytes) -> bytes:
    """One space between cells and none around a line, where PLINK 1.9 pads its columns."""
    codes = np.frombuffer(data.replace(b"\t", b" ") + b"\n", np.uint8)
    is_space = codes == ord(" ")
    after_gap = np.append(True, (is_space | (codes == ord("\n")))[:-1])
    codes = codes[~(is_space & after_gap)] if (is_space & after_gap).any() else codes
    return codes.tobytes().replace(b" \n", b"\n")


def _unpacked(cells: Cells, layout: Layout) -> Cells:
    """As `unpacked_vcf`, for whole columns."""
    formats, parts = pc.dictionary_encode(cells.pop(8)), pc.split_pattern(cells.pop(9), ":")
    keys, offsets = [one.split(":") for one in formats.dictionary.to_pylist()], parts.offsets.to_numpy()
    for k in (k for k in layout.wanted if k >= 5):
        field = VCF_FIELDS[k - 5]
        place = np.array([own.index(field) if field in own else 2**20 for own in keys])[formats.indices.to_numpy()]
        at = offsets[:-1] + place
        cells[k] = parts.values.take(pa.array(at, mask=at >= offsets[1:])).fill_null("")
    return cells

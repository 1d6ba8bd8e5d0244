"""BGEN files, with their .sample and .bgi where there are any. The probabilities are decoded by the bgen package."""

import logging
import sqlite3
import struct
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import NO_ID, Genotypes, Rows, make_variants
from prebim_core.io.genotypes.lines import decode, readable
from prebim_core.io.genotypes.sidecars import make_samples, read_oxford_samples
from prebim_core.kernels.packed import hard_calls, pack, packed_width
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.util.parallel import rows_per_block, split
from prebim_core.variants import Variants

_START = struct.Struct("<IIII4s")  # offset of the first variant less 4, header's length, variants, samples, magic
_FLAG_BYTES = 4

CHUNK_VARIANTS = 20_000
REMEDY = "Make it anew with bgenix -index -clobber, or move it away: it is not needed."
_WAYS = ("ASC", "DESC")
_FIELDS = "file_start_position, size_in_bytes, rsid, chromosome, position, allele1, allele2, number_of_alleles"

VERIFIED_VARIANTS = 200_000
# Adding and subtracting this rounds a float32 dosage to a multiple of 2^-18, so that a certain call comes out whole.
_ROUNDER = np.float32(32)


@dataclass(frozen=True)
class BgenHeader:
    n_variants: int
    n_samples: int
    first_variant: int  # offsets in the file
    sample_block: int | None
    file_size: int


def read_bgen_header(path: Path) -> BgenHeader:
    with readable(path), path.open("rb") as handle:
        size, start = path.stat().st_size, handle.read(_START.size)
        if len(start) < _START.size:
            raise InputError(f"{path.name} is empty or cut short. Copy or download it again.")
        offset, length, m, n, magic = _START.unpack(start)
        if magic not in (b"bgen", bytes(4)) or not _START.size <= length <= offset:
            raise InputError(f"{path.name} does not start as a BGEN file does. Is it compressed, or damaged?")
        handle.seek(length)
        flags = int.from_bytes(handle.read(_FLAG_BYTES), "little")
    if m == 0:
        raise InputError(f"{path.name} has no variants. Leave it out, or, if writing it was cut short, write it again.")
    if size <= offset + 4:
        raise InputError(f"{path.name} is cut short before its first variant. Copy or download it again.")
    compression, layout = flags & 3, flags >> 2 & 15
    if layout not in (1, 2) or compression == 3:
        raise InputError(
            f"{path.name} has layout {layout} and compression {compression}, which is not BGEN 1.1, 1.2 or 1.3. "
            "Convert it with qctool."
        )
    return BgenHeader(m, n, offset + 4, length + _FLAG_BYTES if flags >> 31 else None, size)


def read_embedded_ids(path: Path, header: BgenHeader) -> list[str]:
    """After the block's length and number of samples, each ID has two bytes for its own length."""
    assert header.sample_block
    with readable(path), path.open("rb") as handle:
        handle.seek(header.sample_block)
        block = handle.read(header.first_variant - header.sample_block)
    ids: list[str] = []
    start = 8
    while len(ids) < header.n_samples and start < len(block):
        end = start + 2 + int.from_bytes(block[start : start + 2], "little")
        ids.append(decode(block[start + 2 : end]))
        start = end
    if len(ids) < header.n_samples or start > len(block):
        raise InputError(f"The sample IDs inside {path.name} are damaged. Give its .sample file, or copy it again.")
    return ids


class Entry(NamedTuple):
    offset: int
    size: int
    rsid: str
    chrom: str
    pos: int
    first_allele: str
    second_allele: str
    n_alleles: int


def read_entries(path: Path) -> Iterator[list[Entry]]:
    """All of them in the order of the BGEN file, in chunks."""
    for rows in _query(path, f"SELECT {_FIELDS} FROM Variant ORDER BY file_start_position"):
        yield list(map(Entry._make, rows))


def read_outer_entries(path: Path) -> list[Entry]:
    """The first and the last by position, which the table's key gives at once."""
    queries = (f"SELECT {_FIELDS} FROM Variant ORDER BY chromosome {way}, position {way} LIMIT 1" for way in _WAYS)
    return [Entry._make(rows[0]) for query in queries for rows in _query(path, query)]


def read_extents(path: Path) -> np.ndarray:
    """(variants, 2) offsets and sizes, in the order of the BGEN file."""
    chunks = _query(path, "SELECT CAST(file_start_position AS INT), CAST(size_in_bytes AS INT) FROM Variant")
    extents = np.concatenate([np.empty((0, 2), np.int64), *(np.array(rows, np.int64) for rows in chunks)])
    return extents[np.argsort(extents[:, 0])]


def _query(path: Path, query: str) -> Iterator[list[tuple]]:
    # Immutable: no lock is taken and no journal is written beside it, so read-only and network folders work.
    address = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as connection:
            cursor = connection.execute(query)
            while rows := cursor.fetchmany(CHUNK_VARIANTS):
                yield rows
    except sqlite3.Error as error:
        raise InputError(f"{path.name} cannot be read as a BGEN index ({error}). {REMEDY}") from None


class Bgen(Genotypes):
    """The effect allele is each variant's second, which is ALT in UK Biobank's files."""

    has_dosages = True

    def __init__(self, fileset: Fileset) -> None:
        self.fileset, self._name = fileset, fileset.calls.name
        self._header = read_bgen_header(fileset.calls)
        self.n_variants = self._header.n_variants
        self.samples = self._read_samples()
        self._lock = threading.RLock()  # the library has one place in the file

    def iter_variants(self) -> Iterator[tuple[int, Variants]]:
        first = 0
        for entries in self._indexed() if self.fileset.variants else self._walk():
            yield first, _as_variants(entries)
            first += len(entries)

    def variants(self, rows: np.ndarray) -> Variants:
        return _as_variants([self._entry(offset) for offset in self._offsets[self.row_numbers(rows)].tolist()])

    def packed(self, rows: Rows) -> np.ndarray:
        numbers = self.row_numbers(rows)
        packed = np.empty((len(numbers), packed_width(self.n_samples)), np.uint8)
        for block in split(len(numbers), rows_per_block(16 * self.n_samples)):
            packed[block] = pack(hard_calls(self.dosages(numbers[block])))
        return packed

    def dosages(self, rows: Rows) -> np.ndarray:
        offsets = self._offsets[self.row_numbers(rows)].tolist()
        dosages = np.empty((len(offsets), self.n_samples), np.float32)
        for row, offset in zip(dosages, offsets, strict=True):
            with self._decoding(offset) as variant:
                row[:] = variant.alt_dosage if len(variant.alleles) == 2 else np.nan
            row += _ROUNDER
            row -= _ROUNDER
        return dosages

    def verify(self) -> None:
        if self.fileset.variants:
            self._check_entries(read_outer_entries(self.fileset.variants))
        if self.n_variants <= VERIFIED_VARIANTS:
            self.dosages(np.array([0, self.n_variants - 1]))
        else:
            self._entry(self._header.first_variant)

    def _read_samples(self) -> Samples:
        path, n = self.fileset.samples, self._header.n_samples
        if path:
            samples = read_oxford_samples(path)
            if len(samples) != n:
                raise InputError(
                    f"{path.name} lists {len(samples):,} samples, but {self._name} has {n:,}. Give the .sample file "
                    "that came with it, with no line removed, and leave samples out with qc.remove."
                )
            return samples
        if not self._header.sample_block:
            raise InputError(
                f"{self._name} holds no sample IDs, and no .sample file of its name lies beside it. "
                "Give both parts: {bgen: ..., sample: ...}."
            )
        return make_samples(["0"] * n, read_embedded_ids(self.fileset.calls, self._header), self.fileset.calls)

    @cached_property
    def _offsets(self) -> np.ndarray:
        """Where each variant starts."""
        if not self.fileset.variants:
            return np.concatenate([np.array([entry.offset for entry in chunk]) for chunk in self._walk()])
        self._check_entries(read_outer_entries(self.fileset.variants))
        starts, sizes = read_extents(self.fileset.variants).T
        if len(starts) != self.n_variants:
            raise self._misfit(f"it lists {len(starts):,} variants, not {self.n_variants:,}")
        if not np.array_equal(starts, np.append(self._header.first_variant, (starts + sizes)[:-1])):
            raise self._misfit("its variants do not follow each other in the file")
        self._entry(int(starts[-1]))
        return starts.copy()

    def _walk(self) -> Iterator[list[Entry]]:
        """Without an index, each variant's own header leads to the next."""

        def entries() -> Iterator[Entry]:
            offset = self._header.first_variant
            for _ in range(self.n_variants):
                yield (entry := self._entry(offset))
                offset += entry.size
            if offset < self._header.file_size:
                raise InputError(
                    f"{self._name} goes on after the {self.n_variants:,} variants that its header counts. "
                    "If files were joined, do that with cat-bgen; otherwise copy or download it again."
                )

        remaining = entries()
        while chunk := list(islice(remaining, CHUNK_VARIANTS)):
            yield chunk

    def _indexed(self) -> Iterator[list[Entry]]:
        assert self.fileset.variants
        count = 0
        for chunk in read_entries(self.fileset.variants):
            self._check_entries([chunk[0], chunk[-1]])
            if (count := count + len(chunk)) > self.n_variants:
                break
            # An index has neither a variant's other ID nor its further alleles.
            yield [self._entry(one.offset) if one.rsid in NO_ID or one.n_alleles != 2 else one for one in chunk]
        if count != self.n_variants:
            raise self._misfit(f"it does not list {self.n_variants:,} variants")

    def _check_entries(self, entries: list[Entry]) -> None:
        for listed in entries:
            if listed.offset + listed.size > self._header.file_size:
                raise self._misfit(f"it points beyond the end, so {self._name} may be cut short")
            try:
                found = self._entry(listed.offset)
            except InputError:
                self._entry(self._header.first_variant)  # if this fails too, the fault is not the index's
                raise self._misfit(f"no variant starts at byte {listed.offset:,}") from None
            same_id = listed.rsid in NO_ID or listed.rsid == found.rsid
            if not (same_id and (listed.pos, listed.first_allele) == (found.pos, found.first_allele)):
                raise self._misfit(f"it has {listed.rsid} at {listed.pos} where {found.rsid} at {found.pos} stands")

    def _misfit(self, why: str) -> InputError:
        assert self.fileset.variants
        return InputError(f"{self.fileset.variants.name} does not fit {self._name}: {why}. {REMEDY}")

    def _entry(self, offset: int) -> Entry:
        with self._decoding(offset) as variant:
            first, *others = variant.alleles
            name = variant.varid if variant.rsid in NO_ID else variant.rsid
            size = variant.next_variant_offset - offset
            if offset + size > self._header.file_size:
                raise IndexError("its last variant is not whole")
            return Entry(offset, size, name, variant.chrom, variant.pos, first, ",".join(others), 1 + len(others))

    @contextmanager
    def _decoding(self, offset: int) -> Iterator[Any]:
        try:
            with self._lock:
                yield self._variant_at(offset)
        except InputError:
            raise
        except (ValueError, IndexError, RuntimeError, OverflowError, MemoryError, StopIteration) as error:
            raise InputError(
                f"{self._name} is cut short or damaged at byte {offset:,} ({error}). Copy or download it again."
            ) from None

    @cached_property
    def _variant_at(self) -> Callable[[int], Any]:
        """The library's own look-up by number knows only an index named FILE.bgi, and else holds every variant.

        A variant's recipe for pickling has its offset as second argument, so it can make the variant at any other.
        """
        from bgen import BgenReader

        # The library logs to the root logger, which if it has no handler gets one, and then echoes Snakemake's log.
        logging.root.addHandler(quiet := logging.NullHandler())
        try:
            self._reader = BgenReader(self.fileset.calls, delay_parsing=True)
        except sqlite3.Error as error:
            raise InputError(f"{self._name}.bgi cannot be read ({error}). {REMEDY}") from None
        finally:
            logging.root.removeHandler(quiet)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the reader must be kept, as it is
            kind, (stream, _, *settings) = next(self._reader).__reduce__()
        return lambda offset: kind(stream, offset, *settings)


def _as_variants(entries: list[Entry]) -> Variants:
    if not entries:
        return Variants.concat([])
    _, _, rsid, chrom, pos, first, second, _ = map(list, zip(*entries, strict=True))
    return make_variants(rsid, chrom, np.array(pos, np.int64), second, first)

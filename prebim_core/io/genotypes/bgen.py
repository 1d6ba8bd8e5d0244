"""BGEN files, with their .sample and their .bgi index where there are any."""

import re
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import islice
from typing import IO

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import NO_ID, Genotypes, Rows, make_variants
from prebim_core.io.genotypes.bgen_format import (
    DamageError,
    Entry,
    PloidyError,
    read_dosages,
    read_embedded_ids,
    read_entry,
    read_header,
)
from prebim_core.io.genotypes.sidecars import make_samples, read_oxford_samples
from prebim_core.io.text import explained
from prebim_core.kernels.packed import hard_calls, pack, packed_width
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.util.parallel import rows_per_block, split
from prebim_core.variants import Variants

CHUNK_VARIANTS = 20_000
VERIFIED_VARIANTS = 200_000
_FIRST_VARIANTS = 100  # if none of these has a chromosome, the file is taken to have none
_NO_CHROMOSOME = frozenset({"", ".", "NA"})
_PLACE_IN_ID = re.compile(r"((?:chr)?(?:\d{1,2}|X|Y|XY|MT?))[:_-](\d+)", re.I)

_REMEDY = "Make it anew with bgenix -index -clobber, or move it away: it is not needed."
_SELECT = (
    "SELECT file_start_position, size_in_bytes, CAST(IFNULL(rsid, '') AS TEXT), CAST(IFNULL(chromosome, '') AS TEXT), "
    "position, allele1, allele2, number_of_alleles FROM Variant"
)


class Bgen(Genotypes):
    """The effect allele is each variant's second, which is ALT in UK Biobank's files.

    An index's IDs and chromosomes win over the file's own: people add rsIDs there, since it is small.
    """

    has_dosages = True

    def __init__(self, fileset: Fileset) -> None:
        self.fileset, self._name, self._index = fileset, fileset.calls.name, fileset.variants
        self._header = read_header(fileset.calls)
        self.n_variants = self._header.n_variants
        self._refuse_blank_chromosomes()

    @property
    def n_samples(self) -> int:
        return self._header.n_samples

    @cached_property
    def samples(self) -> Samples:  # type: ignore[override]
        path, n = self.fileset.samples, self.n_samples
        inside = read_embedded_ids(self.fileset.calls, self._header) if self._header.sample_block else None
        if path:
            samples = read_oxford_samples(path)
            if len(samples) != n:
                raise InputError(
                    f"{path.name} lists {len(samples):,} samples, but {self._name} has {n:,}. Give the .sample file "
                    "that came with it, with no line removed, and leave samples out with qc.remove."
                )
            return _in_order_of(inside, samples, self._name) if inside else samples
        if not self._header.sample_block:
            raise InputError(
                f"{self._name} holds no sample IDs, and no .sample file of its name lies beside it. "
                "Give both parts: {bgen: ..., sample: ...}."
            )
        if inside is None:
            raise InputError(f"The sample IDs inside {self._name} are damaged. Give its .sample file, or copy it anew.")
        return make_samples(["0"] * n, inside, self.fileset.calls)

    def iter_variants(self) -> Iterator[tuple[int, Variants]]:
        first = 0
        for entries in self._indexed() if self._index else _chunks(self._walk()):
            yield first, _as_variants(entries)
            first += len(entries)

    def variants(self, rows: np.ndarray) -> Variants:
        return _as_variants(self._entries(self._offsets[self.row_numbers(rows)].tolist()))

    def packed(self, rows: Rows) -> np.ndarray:
        numbers = self.row_numbers(rows)
        packed = np.empty((len(numbers), packed_width(self.n_samples)), np.uint8)
        for block in split(len(numbers), rows_per_block(16 * self.n_samples)):
            packed[block] = pack(hard_calls(self.dosages(numbers[block])))
        return packed

    def dosages(self, rows: Rows) -> np.ndarray:
        return self._dosages_at(self._offsets[self.row_numbers(rows)].tolist())

    def verify(self) -> None:
        _ = self.samples
        if self._index:
            self._check_outer_entries()
        if self.n_variants <= VERIFIED_VARIANTS:
            self.dosages(np.linspace(0, self.n_variants - 1, min(self.n_variants, 8)).astype(np.int64))
        else:
            self._dosages_at([self._header.first_variant])

    def _dosages_at(self, offsets: list[int]) -> np.ndarray:
        dosages = np.empty((len(offsets), self.n_samples), np.float32)
        with self._open() as handle:
            for row, offset in zip(dosages, offsets, strict=True):
                try:
                    read_dosages(handle, self._header, offset, row)
                except DamageError as error:
                    raise self._damaged(offset, error) from None
                except PloidyError as error:
                    raise InputError(
                        f"{self._name} has samples of ploidy {error} at {_name_of(self._entry(handle, offset))}. Only "
                        "diploid and haploid calls are read. Leave out such variants or samples with qctool."
                    ) from None
        return dosages

    def _refuse_blank_chromosomes(self) -> None:
        with closing(self._walk()) as walk:
            if any(map(_chromosome_of, islice(walk, _FIRST_VARIANTS))):
                return
        if not any(_chromosome_of(Entry(*row)) for row in self._query(f"{_SELECT} LIMIT {_FIRST_VARIANTS}")):
            raise InputError(
                f"The variants of {self._name} have a blank chromosome, so none counts as autosomal. Write it in: "
                f"plink2 --bgen {self._name} ref-first --sample ... --oxford-single-chr NUMBER --make-pgen --out NEW"
            )

    @cached_property
    def _offsets(self) -> np.ndarray:
        """Where each variant starts."""
        if not self._index:
            return np.fromiter((entry.offset for entry in self._walk()), np.int64)
        self._check_outer_entries()
        rows = self._query("SELECT CAST(file_start_position AS INT), CAST(size_in_bytes AS INT) FROM Variant")
        extents = np.fromiter(rows, np.dtype((np.int64, 2)))
        starts, sizes = extents[np.argsort(extents[:, 0])].T
        if len(starts) != self.n_variants:
            raise self._misfit(f"it lists {len(starts):,} variants, not {self.n_variants:,}")
        if not np.array_equal(starts, np.append(self._header.first_variant, (starts + sizes)[:-1])):
            raise self._misfit("its variants do not follow each other in the file")
        with self._open() as handle:
            self._entry(handle, int(starts[-1]))
        return starts.copy()

    def _walk(self) -> Generator[Entry, None, None]:
        """Without an index, each variant's own description leads to the next."""
        offset = self._header.first_variant
        with self._open() as handle:
            for _ in range(self.n_variants):
                yield (entry := self._entry(handle, offset))
                offset += entry.size
        if offset < self._header.file_size:
            raise InputError(
                f"{self._name} goes on after the {self.n_variants:,} variants that its header counts. "
                "If files were joined, do that with cat-bgen; otherwise copy or download it again."
            )

    def _indexed(self) -> Iterator[list[Entry]]:
        count = 0
        for chunk in _chunks(Entry(*row) for row in self._query(f"{_SELECT} ORDER BY file_start_position")):
            self._check_entries([chunk[0], chunk[-1]])
            if (count := count + len(chunk)) > self.n_variants:
                break
            yield self._completed(chunk)
        if count != self.n_variants:
            raise self._misfit(f"it does not list {self.n_variants:,} variants")

    def _entries(self, offsets: list[int]) -> list[Entry]:
        if not self._index:
            with self._open() as handle:
                return [self._entry(handle, offset) for offset in offsets]
        lists = (",".join(map(str, offsets[part])) for part in split(len(offsets), 3 * CHUNK_VARIANTS))
        rows = (row for text in lists for row in self._query(f"{_SELECT} WHERE file_start_position IN ({text})"))
        listed = {row[0]: Entry(*row) for row in rows}
        return self._completed([listed[offset] for offset in offsets])

    def _completed(self, listed: list[Entry]) -> list[Entry]:
        """An index has neither a variant's other ID nor its further alleles."""

        def complete(entry: Entry) -> Entry:
            if entry.rsid not in NO_ID and entry.chrom not in _NO_CHROMOSOME and entry.n_alleles == 2:
                return entry
            own = self._entry(handle, entry.offset)
            return own._replace(
                rsid=own.rsid if entry.rsid in NO_ID else entry.rsid,
                chrom=own.chrom if entry.chrom in _NO_CHROMOSOME else entry.chrom,
            )

        with self._open() as handle:
            return list(map(complete, listed))

    def _check_outer_entries(self) -> None:
        """The first and the last by position, which the table's key gives at once."""
        queries = (f"{_SELECT} ORDER BY Variant.chromosome {way}, position {way} LIMIT 1" for way in ("ASC", "DESC"))
        self._check_entries([Entry(*row) for query in queries for row in self._query(query)])

    def _check_entries(self, entries: list[Entry]) -> None:
        with self._open() as handle:
            for listed in entries:
                if listed.offset + listed.size > self._header.file_size:
                    raise self._misfit(f"it points beyond the end, so {self._name} may be cut short")
                try:
                    found = read_entry(handle, self._header, listed.offset)
                except DamageError:
                    raise self._misfit(f"no variant starts at byte {listed.offset:,}") from None
                alleles = listed.first_allele == found.first_allele and (
                    found.n_alleles != 2 or listed.second_allele == found.second_allele
                )
                if not (alleles and (listed.pos, listed.size) == (found.pos, found.size)):
                    raise self._misfit(f"it has {_describe(listed)} where {_describe(found)} stands")

    def _query(self, query: str) -> Iterator[tuple]:
        if not self._index:
            return
        # Immutable: no lock is taken and no journal is written beside it, so read-only and network folders work.
        address = f"{self._index.absolute().as_uri()}?mode=ro&immutable=1"
        try:
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as connection:
                yield from connection.execute(query)
        except sqlite3.Error as error:
            raise InputError(f"{self._index.name} cannot be read as a BGEN index ({error}). {_REMEDY}") from None

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with explained(self.fileset.calls), self.fileset.calls.open("rb", buffering=1024) as handle:
            yield handle

    def _entry(self, handle: IO[bytes], offset: int) -> Entry:
        try:
            return read_entry(handle, self._header, offset)
        except DamageError as error:
            raise self._damaged(offset, error) from None

    def _damaged(self, offset: int, why: DamageError) -> InputError:
        return InputError(f"{self._name} is cut short or damaged at byte {offset:,}: {why}. Copy or download it again.")

    def _misfit(self, why: str) -> InputError:
        assert self._index
        return InputError(f"{self._index.name} does not fit {self._name}: {why}. {_REMEDY}")


def _in_order_of(inside: list[str], samples: Samples, name: str) -> Samples:
    """The samples of a .sample file, in the order of the IDs inside the BGEN file unless those are placeholders."""
    fid, iid = samples.fid.tolist(), samples.iid.tolist()
    if inside == iid:
        return samples
    # Writers store one of the two IDs, or both joined.
    spellings = [iid, fid, *([f"{one}{joint}{two}" for one, two in zip(fid, iid, strict=True)] for joint in "_ ")]
    known = set(inside)
    listed = max(spellings, key=lambda ids: len(known.intersection(ids)))
    misplaced = [own for own, other in zip(listed, inside, strict=True) if own != other and own in known]
    if not misplaced or len(known) == 1:
        return samples
    if len(known) == len(inside) and known == set(listed):
        row_of = {own: row for row, own in enumerate(listed)}
        return samples.take(np.array([row_of[own] for own in inside]))
    if any(inside == list(map(str, range(first, first + len(inside)))) for first in (0, 1)):  # only row numbers
        return samples
    raise InputError(
        f"{samples.source} and the IDs inside {name} disagree: {len(misplaced):,} samples stand at other places, and "
        "the two do not list the same people. Give the .sample file that came with it, or none, to use the IDs inside."
    )


def _chunks(entries: Iterator[Entry]) -> Iterator[list[Entry]]:
    while chunk := list(islice(entries, CHUNK_VARIANTS)):
        yield chunk


def _name_of(entry: Entry) -> str:
    return entry.other_id if entry.rsid in NO_ID else entry.rsid


def _describe(entry: Entry) -> str:
    return f"{_name_of(entry)} ({entry.first_allele}/{entry.second_allele} at {entry.pos}, {entry.size:,} bytes)"


def _chromosome_of(entry: Entry) -> str:
    """Where it is blank, an ID such as 7:1234_A_G gives it, if the position there is the variant's."""
    if entry.chrom not in _NO_CHROMOSOME:
        return entry.chrom
    places = (_PLACE_IN_ID.match(name) for name in (entry.other_id, entry.rsid))
    return next((place[1] for place in places if place and int(place[2]) == entry.pos), "")


def _as_variants(entries: list[Entry]) -> Variants:
    return make_variants(
        list(map(_name_of, entries)),
        list(map(_chromosome_of, entries)),
        np.array([entry.pos for entry in entries], np.int64),
        [entry.second_allele for entry in entries],
        [entry.first_allele for entry in entries],
    )

"""PLINK 2 filesets: .pgen, .pvar and .psam. The calls are decoded by Pgenlib."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Rows
from prebim_core.io.genotypes.sidecars import PlinkFileset
from prebim_core.io.text import explained
from prebim_core.kernels.packed import pack, packed_width
from prebim_core.records.fileset import Fileset
from prebim_core.util.parallel import rows_per_block, split

_START = struct.Struct("<2sBIIB")  # magic, storage mode, variants, samples, format of the index
_BLOCK_VARIANTS = 1 << 16
_MULTIALLELIC, _DOSAGE = 0x08, 0x60  # bits of a record's type
_FIXED_DOSAGE_BYTES = {0x02: 0, 0x03: 2, 0x04: 4}  # a sample, in the modes whose records all have one length
_INDEXED_MODES = (0x10, 0x11)

ALT = 1  # Pgenlib's index of the allele to count; 0 is REF
_CACHE_BYTES = 1 << 19
_RESTORE = "Restore the one that was written with the .pgen, and remove samples or variants only with PLINK."


@dataclass(frozen=True)
class PgenHeader:
    n_variants: int
    n_samples: int
    has_dosages: bool
    has_multiallelic: bool


def read_pgen_header(path: Path) -> PgenHeader:
    with explained(path), path.open("rb") as handle:
        size = path.stat().st_size
        magic, mode, m, n, control = _START.unpack(_read(handle, _START.size, path))
        if magic != b"\x6c\x1b":
            raise InputError(
                f"{path.name} is not a PLINK 2 .pgen file: it does not start with the bytes 6c 1b. "
                "Is it compressed (plink2 --zst-decompress), or damaged?"
            )
        if mode in _FIXED_DOSAGE_BYTES:
            kinds = _DOSAGE if _FIXED_DOSAGE_BYTES[mode] else 0
            end = _START.size + m * (packed_width(n) + n * _FIXED_DOSAGE_BYTES[mode])
        elif mode in _INDEXED_MODES:
            kinds, end = _read_index(handle, m, control, path)
        else:
            remedy = "If it is a PLINK 1 .bed, name it so" if mode < 2 else "Rewrite it with plink2 --make-pgen"
            raise InputError(f"{path.name} has the storage mode {mode:#04x}, which is not read. {remedy}.")
    if size < end:
        raise InputError(
            f"{path.name} is cut short: it has {size:,} bytes, and its header needs {end:,}. Copy or download it again."
        )
    return PgenHeader(m, n, bool(kinds & _DOSAGE), bool(kinds & _MULTIALLELIC))


def _read_index(handle: IO[bytes], m: int, control: int, path: Path) -> tuple[int, int]:
    """The bits set in any record's type, and the end of the last record.

    After the offset of each block of variants come, block by block, the records' types and lengths, and perhaps
    their allele counts and reference flags.
    """
    if control & 8:
        raise InputError(f"{path.name} has a kind of index that is not read. Rewrite it with plink2 --make-pgen.")
    type_bits, length_bytes = 8 if control & 4 else 4, 1 + (control & 3)
    kinds = end = 0
    offsets = np.frombuffer(_read(handle, 8 * -(-m // _BLOCK_VARIANTS), path), "<u8").tolist()
    for block, offset in enumerate(offsets):
        count = min(_BLOCK_VARIANTS, m - block * _BLOCK_VARIANTS)
        types = np.frombuffer(_read(handle, -(-count * type_bits // 8), path), np.uint8)
        found = int(np.bitwise_or.reduce(types))
        kinds |= found if type_bits == 8 else (found | found >> 4) & 0x0F
        if block < len(offsets) - 1:
            flag_bytes = count // 8 if control >> 6 == 3 else 0
            handle.seek(count * (length_bytes + (control >> 4 & 3)) + flag_bytes, 1)
        else:
            digits = np.frombuffer(_read(handle, count * length_bytes, path), np.uint8).reshape(count, -1)
            end = offset + int(digits.sum(axis=0, dtype=np.int64) @ 256 ** np.arange(length_bytes))
    return kinds, end


def _read(handle: IO[bytes], count: int, path: Path) -> bytes:
    if len(data := handle.read(count)) < count:
        raise InputError(f"{path.name} is empty or cut short. Copy or download it again.")
    return data


class Pgen(PlinkFileset):
    def __init__(self, fileset: Fileset) -> None:
        assert fileset.variants and fileset.samples
        self._header = read_pgen_header(fileset.calls)
        super().__init__(fileset)
        self.has_dosages = self._header.has_dosages
        self._idle_readers: list[Any] = []
        self._check_count(fileset.samples.name, self.n_samples, self._header.n_samples, "samples")
        self._check_count(fileset.variants.name, self.n_variants, self._header.n_variants, "variants")

    def packed(self, rows: Rows) -> np.ndarray:
        numbers = self.row_numbers(rows).astype(np.uint32)
        packed = np.empty((len(numbers), packed_width(self.n_samples)), np.uint8)
        with self._reader() as reader:
            for block in split(len(numbers), rows_per_block(self.n_samples, _CACHE_BYTES)):
                calls = np.empty((block.stop - block.start, self.n_samples), np.int8)
                reader.read_list(numbers[block], calls, ALT)
                packed[block] = pack(calls)
        return packed

    def dosages(self, rows: Rows) -> np.ndarray:
        numbers = self.row_numbers(rows).astype(np.uint32)
        dosages = np.empty((len(numbers), self.n_samples), np.float32)
        with self._reader() as reader:
            for block in split(len(numbers), rows_per_block(4 * self.n_samples, _CACHE_BYTES)):
                reader.read_dosages_list(numbers[block], dosages[block], ALT)
                if (cells := dosages[block].reshape(-1)).min() < 0:
                    cells[np.flatnonzero(cells < 0)] = np.nan
        return dosages

    def verify(self) -> None:
        super().verify()
        self.dosages(np.array([0, self.n_variants - 1]))

    def _check_count(self, name: str, listed: int, held: int, units: str) -> None:
        if listed != held:
            super().verify()
            raise InputError(f"{name} lists {listed:,} {units}, but {self.fileset.calls.name} has {held:,}. {_RESTORE}")
        if not held:
            raise InputError(f"{name} lists no {units}. Leave this fileset out.")

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        """A reader has its own buffers and place in the file, so each thread borrows one."""
        from pgenlib import PgenReader

        try:
            try:
                reader = self._idle_readers.pop()
            except IndexError:
                reader = PgenReader(os.fsencode(self.fileset.calls), allele_idx_offsets=self._allele_offsets)
            yield reader
        except RuntimeError as error:
            raise InputError(
                f"{self.fileset.calls.name} cannot be decoded ({str(error).strip()}). "
                "Test it with plink2 --validate, and copy or download it again."
            ) from None
        self._idle_readers.append(reader)

    @cached_property
    def _allele_offsets(self) -> np.ndarray | None:
        """Without each variant's number of alleles, Pgenlib cannot read a file in which any has more than two."""
        if not self._header.has_multiallelic:
            return None
        counts = [
            np.array([2 + allele.count(",") for allele in chunk.effect_allele.tolist()], np.uintp)
            for _, chunk in self._variant_file
        ]
        return np.concatenate([np.zeros(1, np.uintp), *counts]).cumsum()

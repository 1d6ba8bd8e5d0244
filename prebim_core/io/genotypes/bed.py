"""PLINK 1 filesets: .bed, .bim and .fam."""

import mmap
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Rows
from prebim_core.io.genotypes.sidecars import PlinkFileset
from prebim_core.io.text import explained
from prebim_core.kernels.packed import pack, packed_width, unpack
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.util.files import atomic, write_text
from prebim_core.variants import Variants

MAGIC = b"\x6c\x1b\x01"
SAMPLE_MAJOR_MAGIC = b"\x6c\x1b\x00"
MAX_SAMPLE_MAJOR_BYTES = 1 << 28  # such a file is transposed in memory
PADDING_ROWS_AT_OPEN = 64
PADDING_ROWS_AT_VERIFY = 2048
_BEYOND_BELIEF = 1e-12
_RESTORE = "Restore the one that was written with the .bed, and leave things out with qc.remove or qc.exclude."
# Asking for all of a block's pages at once is quicker than a fault for each.
_MAP_FLAGS = mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)

_UNREADABLE = re.compile(r'[\s"]')  # for PLINK, and for readers that take a quote to open a field


class Bed(PlinkFileset):
    def __init__(self, fileset: Fileset) -> None:
        self._bed, self._bim, self._fam = (path.name for path in fileset.paths)
        with explained(fileset.calls), fileset.calls.open("rb") as handle:
            magic, size = handle.read(len(MAGIC)), fileset.calls.stat().st_size - len(MAGIC)
        self._check_magic(magic)
        self._sample_major = magic == SAMPLE_MAJOR_MAGIC
        super().__init__(fileset)
        self._width = packed_width(self.n_samples)
        self._check_size(size)
        self._check_padding(PADDING_ROWS_AT_OPEN)

    def packed(self, rows: Rows) -> np.ndarray:
        numbers = self.row_numbers(rows)
        if self._sample_major:
            return self._transposed[numbers]
        if len(numbers) > 1 and (np.diff(numbers) == 1).all():
            return self._map(int(numbers[0]), len(numbers))
        return self._read(numbers, self._width)

    def verify(self) -> None:
        super().verify()
        self._check_padding(PADDING_ROWS_AT_VERIFY)

    def _map(self, first: int, count: int) -> np.ndarray:
        """Each block has its own mapping, which ends with the array: pages do not pile up in the process."""
        start, length = len(MAGIC) + first * self._width, count * self._width
        lead = start % mmap.ALLOCATIONGRANULARITY
        with explained(self.fileset.calls), self.fileset.calls.open("rb", buffering=0) as handle:
            pages = mmap.mmap(handle.fileno(), lead + length, _MAP_FLAGS, mmap.PROT_READ, offset=start - lead)
        return np.frombuffer(pages, np.uint8, length, lead).reshape(count, self._width)

    def _read(self, numbers: np.ndarray, width: int, skip: int = 0) -> np.ndarray:
        """These rows of the file, without the first `skip` bytes of each."""
        packed = np.empty((len(numbers), width - skip), np.uint8)
        with explained(self.fileset.calls), self.fileset.calls.open("rb", buffering=0) as handle:
            for target, row in zip(packed, numbers.tolist(), strict=True):
                handle.seek(len(MAGIC) + row * width + skip)
                if handle.readinto(target) != len(target):
                    raise InputError(f"{self._bed} changed while it was being read. Run again once it is whole.")
        return packed

    @cached_property
    def _transposed(self) -> np.ndarray:
        by_sample = np.fromfile(self.fileset.calls, np.uint8, offset=len(MAGIC)).reshape(self.n_samples, -1)
        packed = np.empty((self.n_variants, self._width), np.uint8)
        step = max(1, (1 << 20) // self.n_variants)
        for byte in range(0, self._width, step):
            packed[:, byte : byte + step] = pack(unpack(by_sample[4 * byte : 4 * (byte + step)], self.n_variants).T)
        return packed

    def _check_magic(self, magic: bytes) -> None:
        if len(magic) < len(MAGIC):
            raise InputError(f"{self._bed} is empty or cut short. Copy or download it again.")
        if magic[:2] != MAGIC[:2]:
            raise InputError(
                f"{self._bed} is not a PLINK .bed file: it does not start with the bytes 6c 1b. "
                "Is it compressed, damaged, or a BED file of genomic regions?"
            )
        if magic not in (MAGIC, SAMPLE_MAJOR_MAGIC):
            raise InputError(
                f"{self._bed} has the mode byte {magic[2]:#04x}, and a .bed has 0x01 or 0x00. "
                "If it is a PLINK 2 .pgen, name it so; otherwise it is damaged: copy or download it again."
            )

    def _check_size(self, size: int) -> None:
        n, m = self.n_samples, self.n_variants
        if m == 0:
            raise InputError(f"{self._bim} lists no variants. Restore it, or leave this fileset out.")
        expected = n * packed_width(m) if self._sample_major else m * self._width
        if size != expected:
            super().verify()
            raise InputError(
                f"{self._bed} has {size + len(MAGIC):,} bytes, but the {n:,} samples of {self._fam} and the {m:,} "
                f"variants of {self._bim} need {expected + len(MAGIC):,}. {self._blame(size, expected)}"
            )
        if self._sample_major and size > MAX_SAMPLE_MAJOR_BYTES:
            raise InputError(
                f"{self._bed} is in the old sample-major order, which is read only up to "
                f"{MAX_SAMPLE_MAJOR_BYTES >> 20} MB. Convert it: plink2 --bfile OLD --make-bed --out NEW"
            )

    def _blame(self, size: int, expected: int) -> str:
        """The file likely at fault: the one whose count alone, if changed, would explain the size."""
        causes = []
        if size and not self._sample_major:
            if size % self.n_variants == 0:
                most = 4 * size // self.n_variants
                causes.append(f"{most - 3:,} to {most:,} samples, so {self._fam} has probably lost or gained lines")
            if size % self._width == 0:
                causes.append(f"{size // self._width:,} variants, so {self._bim} has probably lost or gained lines")
        if causes:
            cut = f" Failing that, {self._bed} is cut short." if size < expected else ""
            return f"Its size fits {'; or '.join(causes)}. {_RESTORE}{cut}"
        fault = "cut short" if size < expected else "damaged"
        return f"{self._bed} is probably {fault}, or from another fileset: copy or download it again."

    def _check_padding(self, n_rows: int) -> None:
        """A line lost or gained need not change the size, but it moves the edge between the calls and the padding."""
        by_sample = self._sample_major
        n_stored, n = (self.n_samples, self.n_variants) if by_sample else (self.n_variants, self.n_samples)
        name, units = (self._bim, "variants") if by_sample else (self._fam, "samples")
        rows = np.linspace(0, n_stored - 1, min(n_rows, n_stored)).astype(np.int64)
        last_bytes = self._read(rows, packed_width(n), packed_width(n) - 1)
        codes = (last_bytes >> 2 * ((n - 1) % 4)).ravel()  # the last call, and the padding above it
        if np.ptp(codes >> 2):
            raise InputError(
                f"{name} lists {n:,} {units}, but {self._bed} holds genotypes beyond the last of them. {name} has "
                f"probably lost a line, which gives all after it another's genotypes. {_RESTORE}"
            )
        if n % 4 != 1 and not codes.any() and not by_sample and self._too_rare_to_be_a_sample(rows):
            raise InputError(
                f"{name} lists {n:,} samples, but {self._bed} has only padding in place of the last. {name} has "
                f"probably gained a line, which gives all after it another's genotypes. {_RESTORE} If the last sample "
                "truly has two copies of the first allele everywhere, remove it with plink2 --remove."
            )

    def _too_rare_to_be_a_sample(self, rows: np.ndarray) -> bool:
        """Whether two copies in all these rows, which is how padding reads, is beyond belief given the others."""
        calls = unpack(self.packed(rows[:PADDING_ROWS_AT_OPEN]), self.n_samples)[:, :-1]
        twos = calls == 2
        return not twos.all(axis=0).any() and twos.mean(axis=1).clip(0.1).prod() < _BEYOND_BELIEF


def write_bed(prefix: Path, samples: Samples, variants: Variants, blocks: Iterable[np.ndarray]) -> None:
    """PREFIX.bed from blocks of packed rows, with its .bim and .fam. A space or quote in an ID becomes _."""
    width, written = packed_width(len(samples)), 0
    with atomic(Path(f"{prefix}.bed")) as handle:
        handle.write(MAGIC)
        for block in blocks:
            written += handle.write(np.ascontiguousarray(block, np.uint8).reshape(-1).data)
        if written != width * len(variants):
            raise ValueError(f"{written} bytes of calls for {len(variants)} variants of {width} bytes")
    bim = (
        _cells(variants.chrom),
        _cells(variants.snp),
        ["0"] * len(variants),
        map(str, variants.pos.tolist()),
        _cells(variants.effect_allele),
        _cells(variants.other_allele),
    )
    write_text(Path(f"{prefix}.bim"), "".join("\t".join(line) + "\n" for line in zip(*bim, strict=True)))
    fam = zip(_cells(samples.fid), _cells(samples.iid), strict=True)
    write_text(Path(f"{prefix}.fam"), "".join(f"{fid}\t{iid}\t0\t0\t0\t-9\n" for fid, iid in fam))


def _cells(column: np.ndarray) -> list[str]:
    cells: list[str] = column.tolist()
    if all(cells) and not _UNREADABLE.search("".join(cells)):
        return cells
    return [_UNREADABLE.sub("_", cell) or "0" for cell in cells]

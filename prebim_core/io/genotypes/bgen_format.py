"""The bytes of a BGEN file: its header, its sample IDs, and each variant's description and probabilities.

The format is specified at https://www.chg.ox.ac.uk/~gav/bgen_format/. Layout 1 is BGEN 1.1; layout 2 is 1.2 and 1.3.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, cast

import deflate
import numpy as np
import zstandard

from prebim_core.errors import InputError
from prebim_core.io.text import decode, explained

_START = struct.Struct("<IIII4s")  # offset of the first variant less 4, header's length, variants, samples, magic
_FLAG_BYTES = 4
_PLAIN, _ZLIB, _ZSTD = range(3)
_PROBABILITIES = struct.Struct("<IHBB")  # samples, alleles, least and greatest ploidy
_MISSING, _MAX_PLOIDY = 0x80, 63  # in a sample's byte of ploidy

LEAST_SUM = 0.5  # in layout 1: below this, no call is likelier than any call
# Adding and subtracting this rounds a float32 dosage to a multiple of 2^-18, so that a certain call comes out whole.
_ROUNDER = np.float32(32)


class DamageError(Exception):
    """The bytes at a variant's offset are no variant."""


class PloidyError(Exception):
    """A sample has more than two copies of the chromosome. The argument is the greatest number."""


@dataclass(frozen=True)
class Header:
    n_variants: int
    n_samples: int
    layout: int
    compression: int
    first_variant: int  # offsets in the file
    sample_block: int | None
    file_size: int


class Entry(NamedTuple):
    """A variant, as the file or its index describes it."""

    offset: int
    size: int
    rsid: str
    chrom: str
    pos: int
    first_allele: str
    second_allele: str  # or all further ones, joined by commas
    n_alleles: int
    other_id: str = ""


def read_header(path: Path) -> Header:
    with explained(path), path.open("rb") as handle:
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
    return Header(m, n, layout, compression, offset + 4, length + _FLAG_BYTES if flags >> 31 else None, size)


def read_embedded_ids(path: Path, header: Header) -> list[str] | None:
    """None if they are damaged. After the block's length and number of samples, each ID has two bytes for its own."""
    assert header.sample_block
    with explained(path), path.open("rb") as handle:
        handle.seek(header.sample_block)
        block = handle.read(max(header.first_variant - header.sample_block, 0))
    ids: list[str] = []
    start = 8
    while len(ids) < header.n_samples and start < len(block):
        end = start + 2 + int.from_bytes(block[start : start + 2], "little")
        ids.append(decode(block[start + 2 : end]))
        start = end
    return ids if len(ids) == header.n_samples and start <= len(block) else None


def read_entry(handle: IO[bytes], header: Header, offset: int) -> Entry:
    """Leaves the handle at the variant's probabilities."""
    handle.seek(offset)

    def take(count: int) -> bytes:
        if count > header.file_size - offset or len(data := handle.read(count)) < count:
            raise DamageError("the file ends within a variant")
        return data

    def number(size: int) -> int:
        return int.from_bytes(take(size), "little")

    if header.layout == 1 and number(4) != header.n_samples:
        raise DamageError("a variant has another number of samples than the header")
    other_id, rsid, chrom = (decode(take(number(2))) for _ in range(3))
    pos, n_alleles = number(4), 2 if header.layout == 1 else number(2)
    if not n_alleles:
        raise DamageError("a variant has no alleles")
    first, *others = (decode(take(number(4))) for _ in range(n_alleles))
    length = 6 * header.n_samples if (header.layout, header.compression) == (1, _PLAIN) else number(4)
    end = handle.tell() + length
    if end > header.file_size:
        raise DamageError("the file ends within a variant")
    return Entry(offset, end - offset, rsid, chrom, pos, first, ",".join(others), n_alleles, other_id)


def read_dosages(handle: IO[bytes], header: Header, offset: int, out: np.ndarray) -> None:
    """Fills `out` with the expected copies of the second allele; NaN for missing, and unless there are two alleles."""
    entry = read_entry(handle, header, offset)
    if entry.n_alleles != 2:
        out[:] = np.nan
        return
    data = _inflate(handle.read(offset + entry.size - handle.tell()), header)
    (_layout_1 if header.layout == 1 else _layout_2)(data, out)
    out += _ROUNDER
    out -= _ROUNDER


def _inflate(block: bytes, header: Header) -> bytes:
    """libdeflate is over twice as quick as zlib. Both libraries let other threads run meanwhile."""
    if header.compression == _PLAIN:
        return block
    size, packed = 6 * header.n_samples, memoryview(block)
    if header.layout == 2:
        size, packed = int.from_bytes(block[:4], "little"), packed[4:]
    if not 0 < size <= _PROBABILITIES.size + 2 + header.n_samples * (1 + 4 * _MAX_PLOIDY):
        raise DamageError("a variant's probabilities have an impossible length")
    try:
        if header.compression == _ZLIB:
            return cast(bytes, deflate.zlib_decompress(packed, size))  # a bytearray, which need not be copied
        return zstandard.ZstdDecompressor().stream_reader(packed).read(size)
    except (deflate.DeflateError, zstandard.ZstdError):
        raise DamageError("a variant's probabilities cannot be decompressed") from None


def _layout_1(data: bytes, out: np.ndarray) -> None:
    """Three probabilities a sample, in 32,768ths. What they lack of 1 is the probability that there is no call."""
    if len(data) != 6 * len(out):
        raise DamageError("a variant's probabilities do not fit the number of samples")
    none, one, two = (column.astype(np.float32) for column in np.frombuffer(data, "<u2").reshape(-1, 3).T)
    total = none + one + two
    total[total < LEAST_SUM * 2**15] = np.nan
    np.divide(one + 2 * two, total, out=out)


def _layout_2(data: bytes, out: np.ndarray) -> None:
    """Each sample has as many stored probabilities as chromosomes. A haploid call counts twice, as in PLINK.

    Unphased, they are those of no and one copy of the second allele; phased, of the first allele on each haplotype.
    """
    n, start = len(out), _PROBABILITIES.size + len(out) + 2
    if len(data) < start or _PROBABILITIES.unpack_from(data)[:2] != (n, 2):
        raise DamageError("a variant's probabilities do not fit the number of samples")
    phased, bits = data[start - 2 : start]
    if phased > 1 or not 1 <= bits <= 32:
        raise DamageError("a variant's probabilities have an unknown coding")
    flags = np.frombuffer(data, np.uint8, n, _PROBABILITIES.size)
    ploidy = flags & _MAX_PLOIDY
    if (most := int(ploidy.max())) > 2:
        raise PloidyError(most)
    diploid, certain = ploidy.min() == 2, 2**bits - 1
    if diploid and bits == 8 and len(data) >= start + 2 * n:  # the usual case, without strided reads
        pairs = np.frombuffer(data, "<u2", n, start)
        first, second = pairs & 0xFF, pairs >> 8
    elif diploid:
        first, second = _unpack_bits(data, start, 2 * n, bits).reshape(n, 2).T
    else:
        ends = ploidy.cumsum(dtype=np.int64)
        stored = np.append(_unpack_bits(data, start, int(ends[-1]), bits), 0)
        first = stored[ends - ploidy]
        second = np.where(ploidy == 2, stored[ends - 1], first if phased else 0)
    first_alleles = first + second
    if not phased:
        first_alleles += first
    out[:] = first_alleles
    out *= np.float32(-1 / certain)
    out += 2
    if first_alleles.max() > 2 * certain:  # a writer's rounding
        np.maximum(out, 0, out=out)
    if not diploid or flags.max() >= _MISSING:
        out[np.flatnonzero((flags >= _MISSING) | (ploidy == 0))] = np.nan


def _unpack_bits(data: bytes, start: int, count: int, bits: int) -> np.ndarray:
    """`count` numbers of `bits` bits each, the lowest bit first."""
    if 8 * (len(data) - start) < count * bits:
        raise DamageError("a variant has too few probabilities")
    if bits in (8, 16):
        return np.frombuffer(data, f"<u{bits // 8}", count, start).astype(np.int32)
    padded = data[start:] + bytes(8)
    words: np.ndarray = np.ndarray(len(padded) - 7, "<i8", padded, strides=(1,))  # one from each byte on
    place = np.arange(count) * bits
    return words[place >> 3] >> (place & 7) & (2**bits - 1)

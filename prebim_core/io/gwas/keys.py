"""IDs, places and alleles as whole numbers, by which millions of variants can be joined."""

import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from prebim_core.io.snp_lists.fields import EMPTY
from prebim_core.io.snp_lists.lookup import site_chrom
from prebim_core.variants import normalize_chrom

POSITION_BITS = 40
POSITION = 2**POSITION_BITS - 1  # a site is its chromosome's number, and below that the position; 0 where unknown
SPELLS_SITE = r"^(?:chr)?(?P<chrom>\d{1,2}|xy|x|y|mt|m)[:_-](?P<pos>\d{1,12})(?:$|[:_-])"
_HOLDS_RSID = r"(?:^|[^a-z0-9])rs(?P<number>\d{1,17})(?:$|[^a-z0-9])"


def name_keys(names: pa.Array) -> np.ndarray:
    """An rsID's number, also from inside rs1:A:G; a negative hash of another ID; 0 for none, or one that is a place."""
    keys, names = np.zeros(len(names), np.int64), pc.ascii_lower(names)
    digits = pc.binary_slice(names.view(pa.binary()), 2, 20).view(pa.string())
    plain = pc.and_(pc.starts_with(names, "rs"), pc.ascii_is_decimal(digits))
    plain = pc.and_(plain, pc.less(pc.binary_length(digits), 18))
    keys[mask(plain)] = digits.filter(plain).cast(pa.int64()).to_numpy()
    rows, names = np.flatnonzero(~mask(plain)), names.filter(pc.invert(plain))
    holds = mask(pc.match_substring(names, "rs"))
    numbers = pc.extract_regex(names.filter(holds), _HOLDS_RSID).flatten()[0]
    keys[rows[holds]] = numbers.fill_null("0").cast(pa.int64()).to_numpy()
    nameless = pc.or_(pc.is_in(names, pa.array(sorted(EMPTY))), pc.match_substring_regex(names, SPELLS_SITE))
    if (other := (keys[rows] == 0) & ~mask(nameless)).any():
        from pandas.util import hash_array

        hashes = hash_array(names.filter(other).to_numpy(zero_copy_only=False), categorize=False)
        keys[rows[other]] = -1 - (hashes >> np.uint64(1)).astype(np.int64)
    return keys


def chrom_numbers(names: pa.Array) -> np.ndarray:
    """The upper part of a site."""
    encoded = pc.dictionary_encode(names)
    chroms = [
        site_chrom(normalize_chrom(name)) if name.lower() not in EMPTY else ""
        for name in encoded.dictionary.to_pylist()
    ]
    numbers = [
        int(chrom)
        if chrom.isdecimal() and len(chrom) < 4
        else 1000 + zlib.crc32(chrom.encode()) % 2**22
        if chrom
        else 0
        for chrom in chroms
    ]
    return (np.array(numbers, np.int64) << POSITION_BITS)[encoded.indices.to_numpy()]


def sites(chroms: np.ndarray, pos: np.ndarray) -> np.ndarray:
    return chroms | np.where((chroms > 0) & (pos > 0) & (pos < POSITION), pos, 0).astype(np.int64)


def combinations(columns: Sequence[pa.Array]) -> tuple[np.ndarray, list[list[str]]]:
    """Each row's number among the distinct rows, and those."""
    encoded = pc.dictionary_encode(pc.binary_join_element_wise(*columns, "\0"))
    return encoded.indices.to_numpy(), [row.split("\0") for row in encoded.dictionary.to_pylist()]


def mask(flags: pa.Array) -> np.ndarray:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)

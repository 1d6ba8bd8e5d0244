"""What one cell of a SNP list can say: a name, a place, an allele or a number."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from prebim_core.records.alleles import ALLELE
from prebim_core.variants import normalize_chrom

EMPTY = frozenset({"", ".", "-", "?", "na", "#na", "n/a", "#n/a", "nan", "nr", "null", "none"})
RSID = re.compile(r"(?<![a-z0-9])rs\d+(?![a-z0-9])", re.IGNORECASE | re.ASCII)
CHROM = r"(?:chr(?:om)?[ _]?)?(?:\d{1,2}|XY|X|Y|MT|M|PAR[12])|NC_\d{6}(?:\.\d+)?"
POSITION = r"\d{1,3}(?:,\d{3}){1,3}|\d(?:\.\d+)?e\+?\d{1,2}|\d{1,12}"
_ALLELES = rf"(?:[:_ -]\(?(?P<first>{ALLELE})[:_/>, -](?P<second>{ALLELE})\)?|[:_-](?P<only>[ACGT]+))"
_SITE = re.compile(
    rf"(?P<chrom>{CHROM})(?::\s?|[_ -])(?P<pos>{POSITION}){_ALLELES}?(?:[:_](?:b3[678]|SNP|INDEL|ID|I|D))?",
    re.IGNORECASE | re.ASCII,
)
_HGVS = re.compile(rf"(?P<chrom>{CHROM}):g\.(?P<pos>\d{{1,12}})(?P<first>[ACGT])>(?P<second>[ACGT])", re.IGNORECASE)
_IS_CHROM = re.compile(rf"(?:{CHROM})(?:\.0)?", re.IGNORECASE)
_RSID_AND_ALLELES = re.compile(rf"rs\d+(?::\d+)?{_ALLELES}", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}([,.' \u00a0\u202f\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]0+)?")
_TIMES_TEN = re.compile(r"[x×*·]10\^?")
_TYPESET = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−–,", "0123456789---.", " \u00a0\u2009\u202f<≤")
_BEFORE_THOUSANDS = re.compile(
    rf"(?:{CHROM})(?:[: ]\d{{1,3}}(?:,\d{{3}})*)(?:[-–— ]+\d{{1,3}}(?:,\d{{3}})*)?", re.IGNORECASE
)
_INVISIBLE = " \t\u00a0\u200b\ufeff\"'“”‘’"


@dataclass(frozen=True, slots=True)
class Spelled:
    """What a name such as 1:1000:A:G or rs12_A says besides being a name."""

    chrom: str = ""
    pos: int = 0
    alleles: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Listed:
    """One SNP of a list."""

    name: str  # as the list spells it
    ids: tuple[str, ...]  # in lower case, in the order in which they are tried
    chrom: str = ""
    pos: int = 0
    alleles: tuple[str, ...] = ()  # none, one or two
    sign: int = 0  # of the first allele's effect
    ref: str = ""  # of an indel, where the list says which allele that is
    places: tuple[tuple[str, int], ...] = ()  # by each of the list's columns of positions, if it has several


def tidy(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE)


def tidy_row(row: list[str]) -> list[str]:
    """Also puts together 1:1,000,000, whose commas were taken for separators."""
    cells = [tidy(cell) for cell in row]
    while len(cells) > 1 and re.match(r"\d{3}(?![\d.])", cells[1]) and _BEFORE_THOUSANDS.fullmatch(cells[0]):
        cells[:2] = [f"{cells[0]},{cells[1]}"]
    return cells


def spelled(name: str) -> Spelled:
    match = _SITE.fullmatch(name) or _HGVS.fullmatch(name) or _RSID_AND_ALLELES.fullmatch(name)
    if not match:
        return Spelled()
    parts = match.groupdict()
    alleles = tuple(text.upper() for key in ("first", "second", "only") if (text := parts.get(key)))
    return Spelled(normalize_chrom(parts.get("chrom", "")), position(parts.get("pos", "")) or 0, alleles)


def from_names(names: Iterable[str]) -> Listed:
    """A SNP known by these names, with whatever position and alleles they spell."""
    names = list(names)
    said = [spelled(name) for name in names]
    ids = [key.lower() for name in names for key in (name, *RSID.findall(name))]
    place = next((one for one in said if one.pos), said[0])
    alleles = max((one.alleles for one in said), key=len)
    ref = alleles[0] if len(set(map(len, place.alleles))) > 1 and alleles == place.alleles else ""
    return Listed(names[0], tuple(dict.fromkeys(ids)), place.chrom, place.pos, alleles, ref=ref)


def is_snp_name(cell: str) -> bool:
    """Whether the cell can only be a SNP's name. Arrays have other names too, which look like any word."""
    return (" " not in cell and bool(RSID.search(cell))) or spelled(cell).pos > 0


def is_chrom(cell: str) -> bool:
    return bool(_IS_CHROM.fullmatch(cell))


def position(cell: str) -> int | None:
    """A whole number, also as R (1e+06) or a spreadsheet (1,000,000) writes it; None if it is not one."""
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"\D", "", re.sub(r"[.,]0{1,2}$", "", cell))
    value = number(cell)
    return int(value) if value is not None and 0 <= value < 1e12 and value.is_integer() else None


def number(cell: str) -> float | None:
    """Also with a decimal comma, or as a journal prints it (<5 × 10−8); None if it is not a number."""
    try:
        value = float(cell)
    except ValueError:
        try:
            value = float(_TIMES_TEN.sub("e", cell.translate(_TYPESET)))
        except ValueError:
            return None
    return None if math.isnan(value) else value

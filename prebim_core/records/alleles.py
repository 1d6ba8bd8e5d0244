"""The one comparison of alleles: swapped, on the other strand, a respelt indel, or A/T and C/G by frequency."""

import math
import re
from enum import IntEnum
from itertools import takewhile
from operator import eq

ALLELE = r"[ACGT]+|[IDR]|-"
_IS_ALLELE = re.compile(ALLELE, re.IGNORECASE)
AMBIGUOUS_MAF = 0.42  # above it, frequency cannot tell the strand of an A/T or C/G SNP
FREQUENCY_GAP = 0.2  # past it, two studies' frequencies are not taken for those of one allele

_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_CODES = frozenset("IDR")  # insertion, deletion, reference


def allele(cell: str) -> str:
    """Bases, I, D or - (none), in upper case; empty for anything else."""
    if cell == "TRUE":  # what R makes of a column that holds only T
        return "T"
    return cell.upper() if _IS_ALLELE.fullmatch(cell) else ""


class Fit(IntEnum):
    """The lower, the better."""

    SAME = 0
    RESPELLED = 1  # an indel as I/D, as -/T, or with other flanking bases
    OTHER_STRAND = 2
    UNKNOWN = 3  # one side has no alleles to compare
    DIFFERENT = 4


def compare(listed: tuple[str, ...], effect: str, other: str) -> tuple[Fit, int]:
    """The fit, and 1 or -1 as the first listed allele is `effect` or `other`; 0 if that is not known."""
    literal = (effect.upper(), other.upper())
    if listed in (literal, literal[::-1]):  # whatever they are called: 1/2, <DEL>, or nothing on both sides
        return Fit.SAME, 1 if listed == literal else -1
    own = tuple(allele(one) for one in (*effect.split(","), other))
    if not listed or not any(own) or {effect, other} == {"A", "B"}:
        return Fit.UNKNOWN, 0
    if not all(own):  # a variant at which only one allele was seen
        seen = set(filter(None, own))
        return (Fit.UNKNOWN if len(listed) == 1 or seen & {*listed, *_flipped(listed)} else Fit.DIFFERENT), 0
    if way := _orientation(listed, own):
        return Fit.SAME, way
    if _is_indel(listed) and _is_indel(own):
        if _CODES.isdisjoint((*listed, *own)):
            way = _orientation(_trimmed(listed), _trimmed(own))
        else:
            way = _orientation(_coded(listed), _coded(own))
    elif _is_indel(own) and listed[0] in ("I", "D", "-") and len(listed) == 1:
        way = _orientation(_coded(listed), _coded(own))
    if way:
        return Fit.RESPELLED, way
    way = _orientation(_flipped(listed), own)
    return (Fit.OTHER_STRAND, way) if way else (Fit.DIFFERENT, 0)


def is_palindromic(effect: str, other: str) -> bool:
    """Whether the other strand shows the same two alleles, swapped: A/T and C/G."""
    return effect.upper() != other.upper() and _flipped((effect.upper(),)) == (other.upper(),)


def orient_by_frequency(first: float, second: float, n_first: float = math.inf, n_second: float = math.inf) -> int:
    """For a palindromic SNP: 1 if two studies' frequencies are of one allele, -1 if of opposite ones, else 0.

    Each must be away from one half by a margin, and by three standard errors in a study of few people (`n`).
    """
    way = -1 if (first < 0.5) != (second < 0.5) else 1
    is_clear = all(
        abs(frequency - 0.5) >= max(0.5 - AMBIGUOUS_MAF, 3 * math.sqrt(0.25 / (2 * n)))
        for frequency, n in ((first, n_first), (second, n_second))
    )
    return way if is_clear and abs(first - (second if way > 0 else 1 - second)) <= FREQUENCY_GAP else 0


def _orientation(listed: tuple[str, ...], own: tuple[str, ...]) -> int:
    return 0 if not set(listed) <= set(own) else -1 if listed[0] == own[-1] else 1


def _flipped(alleles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(one.translate(_COMPLEMENT)[::-1] for one in alleles)


def _is_indel(pair: tuple[str, ...]) -> bool:
    return len(pair) == 2 and (len(pair[0]) != len(pair[1]) or not {*_CODES, "-"}.isdisjoint(pair))


def _trimmed(pair: tuple[str, ...]) -> tuple[str, ...]:
    """Without the bases that both alleles end or start with: CAT/CATAT and -/AT are one insertion."""
    first, second = (one.replace("-", "") for one in pair)
    for _ in range(2):
        first, second = first[::-1], second[::-1]
        shared = sum(1 for _ in takewhile(bool, map(eq, first, second)))
        first, second = first[shared:], second[shared:]
    return first, second


def _coded(pair: tuple[str, ...]) -> tuple[str, ...]:
    """I for the longer allele, D for the shorter."""
    size = [{"I": 10**9, "D": -1, "-": -1, "R": 0}.get(one, len(one)) for one in pair]
    if len(pair) == 1:
        return ("I" if size[0] > 0 else "D",)
    return ("I", "D") if size[0] > size[1] else ("D", "I")

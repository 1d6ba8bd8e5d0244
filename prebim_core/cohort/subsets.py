"""`where`: which of a column's values it selects, and what it says if that is none."""

import operator
import re
from collections.abc import Sequence

import numpy as np

from prebim_core.cohort.traits import equals_any, factorize, is_missing, loose
from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.tables.numbers import as_number, is_number, is_word
from prebim_core.notes import Note

_SIGNS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt, "!=": operator.ne, "=": operator.eq}
_SPELLINGS = {"≥": ">=", "≤": "<=", "≠": "!=", "<>": "!=", "==": "=", "=>": ">=", "=<": "<="}
_COMPARISON = re.compile(r"\s*([<>=!≥≤≠]{1,2})\s*(.+)")
_AND = re.compile(r"\s*(?:,|&+|and)\s*(?=[<>=!≥≤≠])")


def _comparisons(wanted: Sequence[str]) -> list[tuple[str, float]]:
    """A number by itself is compared for equality."""
    found = []
    for part in (part for text in wanted for part in _AND.split(str(text))):
        sign, text = written.groups() if (written := _COMPARISON.fullmatch(part)) else ("=", part)
        if (sign := _SPELLINGS.get(sign, sign)) not in _SIGNS or (number := as_number(text)) is None:
            return []
        found.append((sign, number))
    return found


def _is_range(comparisons: list[tuple[str, float]]) -> bool:
    """[">= 40", "< 65"] can only mean both, and ["< 40", "> 65"] only either."""
    lows, highs = ([number for sign, number in comparisons if sign[0] == side] for side in "><")
    closed = not any(sign in ("<", ">") for sign, _ in comparisons)
    return not (lows and highs) or max(lows) < min(highs) or (closed and max(lows) == min(highs))


def selects(values: np.ndarray, wanted: Sequence[str]) -> np.ndarray:
    """A missing value is never selected. In a column of text, "< 5" is a level like any other."""
    if values.dtype == object:
        return equals_any(values, wanted)
    comparisons = _comparisons(wanted)
    listed, barred = ([number for sign, number in comparisons if sign == kind] for kind in ("=", "!="))
    bounds = [_SIGNS[sign](values, number) for sign, number in comparisons if sign[0] in "<>"]
    chosen = np.isin(values, listed) if listed or bounds or not barred else ~np.isnan(values)
    if bounds:
        chosen |= np.all(bounds, axis=0) if _is_range(comparisons) else np.any(bounds, axis=0)
    return chosen & ~np.isin(values, barred)


def in_words(values: np.ndarray, wanted: Sequence[str]) -> str:
    comparisons = [] if values.dtype == object else _comparisons(wanted)
    both = comparisons and _is_range(comparisons) and all(sign != "=" for sign, _ in comparisons)
    return (" and " if both else " or ").join(wanted)


def check_wanted(values: np.ndarray, wanted: Sequence[str], name: str, setting: str) -> list[Note]:
    """Each value must be somebody's, and comparisons must select somebody."""
    for compares, text in sorted((bool(_COMPARISON.fullmatch(text) and _comparisons([text])), text) for text in wanted):
        if selects(values, wanted if compares and values.dtype != object else [text]).any():
            continue
        levels = factorize(values[~is_missing(values)])[1]
        shown = ", ".join(level[:30] for level in levels[:8]) + (", ..." if levels[8:] else "")
        hint = did_you_mean(text, levels[:1000]) if values.dtype == object else ""
        if compares and values.dtype == object and (word := next(filter(is_word, levels), None)):
            remedy = "Correct that, or add it to missing_values." if any(map(is_number, levels)) else "List its values."
            hint = f' Only numbers can be compared, and it holds "{word[:60]}". {remedy}'
        elif compares and levels:
            hint = f" Its values run from {levels[0]} to {levels[-1]}."
        raise InputError(
            f'No genotyped sample has "{text}" in the column "{name}" ({setting}).'
            + (hint or f" Its values are: {shown or 'all missing'}.")
        )
    if values.dtype != object:
        return []
    written, keys = np.array(sorted(set(values) - {None}), dtype=object), set(map(loose, wanted))
    if not (twins := [level for level in written[~equals_any(written, wanted)] if loose(level) in keys]):
        return []
    message = (
        f'{equals_any(values, twins).sum():,} samples have a value of "{name}" that differs from one in {setting} '
        "only in case, spaces, punctuation or the form of its letters. They were not selected."
    )
    return [Note("warning", "similar_levels", message, "If they are the same, spell them in one way.")]

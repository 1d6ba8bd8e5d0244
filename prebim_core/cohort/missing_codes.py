"""Values that are no measurement: -9, declared codes that may be real values, and values far from the rest."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.cohort.traits import label
from prebim_core.errors import InputError, first_few
from prebim_core.io.tables.numbers import as_number
from prebim_core.io.tables.reader import Table
from prebim_core.notes import Note

MINUS_NINE_IS_A_VALUE = "not -9"  # an entry of missing_values
_NEGATIVE_CODES = (-1, -2, -3, -7, -8, -10, -77, -88, -98, -99, -121, -313, -818, -888, -999, -9999, -99999)
# 7, 97, 999.96, 9.99, 888, 99.9: what surveys write for "refused", "unknown" and "not asked".
_CODE = re.compile(r"[6-9]|9+[4-9]|([5-9])\1+|9+(\.9+\d?)|([78])\3*\.\3+")
_TAIL = 50  # values from which the weight of a tail is judged
_LIGHTEST_TAIL = 0.1  # about that of a normal distribution
_UNLIKELY, _IMPOSSIBLE = 5, 11  # a gap this surprising has a chance of exp(-5), or exp(-11), in a smooth tail


def read_column(
    table: Table, name: str, setting: str = "missing_values", is_category: bool = False
) -> tuple[np.ndarray, list[Note]]:
    """A trait or covariate, with -9 read as missing. `setting` is where the user can declare this column's codes."""
    values, place = table.values(name), table.place(name)
    if values.dtype == object:
        nines = (values == "-9") | (values == "-9.0")
    else:
        if np.isinf(values).any():
            raise InputError(f"{place} holds an infinite value, perhaps the logarithm of zero. Write NA in its place.")
        nines = values == -9
        if nines.any() and _could_be_a_value(values[~nines & ~np.isnan(values)]):
            if MINUS_NINE_IS_A_VALUE not in table.missing_values:
                raise InputError(
                    f"{place} holds -9, the usual code for a missing value, but also other values near it. If it means "
                    f'missing, add -9 to {setting}. If it is a measurement, add "{MINUS_NINE_IS_A_VALUE}" there.'
                )
            nines[:] = False
    notes = []
    if nines.any():
        values[nines] = None if values.dtype == object else np.nan
        notes.append(Note("info", "minus_nine", f"{place} holds -9 for {nines.sum():,} samples: read as missing."))
    return values, notes if is_category else notes + outlier_notes(values, place, setting)


def _could_be_a_value(others: np.ndarray) -> bool:
    """Whether other values lie within 3 of -9, beyond it, or so widely below zero that they could reach it."""
    rest = others[~np.isin(others, _NEGATIVE_CODES)]
    if not len(rest) or rest.min() >= 0:
        # Whole numbers that run down to -9 without a gap are a scale, not a set of codes.
        return bool(np.isin([-8, -7, -3, -2, -1], others).all())
    return bool((np.abs(others + 9) <= 3).any() or rest.min() + 9 < rest.std())


def shared_code_notes(table: Table, name: str, values: np.ndarray, codes: Sequence[str], advice: str) -> list[Note]:
    """`codes` were declared for all columns. One column's code may be an ordinary value of this one."""
    numbers = {code: number for code in codes if (number := as_number(code)) is not None}
    if not numbers or values.dtype == object:
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    levels = levels[~_outlying(levels, counts)]
    if len(levels) < 3:
        return []
    # A long scale, such as age, may end at the code.
    reach = np.diff(levels).min() if len(levels) > 12 and levels[0] > 0 else 0
    among = {code: number for code, number in numbers.items() if levels[0] < number <= levels[-1] + reach}
    if not among:
        return []
    written = replace(table, missing_values=tuple(set(table.missing_values) - set(among))).values(name)
    if not (lost := [number for number in among.values() if (written == number).any()]):
        return []
    message = (
        f"{table.place(name)} has {np.isin(written, lost).sum():,} values of {', '.join(map(label, lost))}, which "
        "lie among its measurements but were left out, as missing_values applies to every column."
    )
    return [Note("warning", "code_among_values", message, advice)]


def outlier_notes(values: np.ndarray, place: str, setting: str = "") -> list[Note]:
    """One person's value is shown only if it looks like a code. Without a `setting`, the values came from Python."""
    if values.dtype == object:
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not (apart := _outlying(levels, counts)).any():
        return []
    levels, counts = levels[apart], counts[apart]
    shown = (counts > 1) | _looks_like_code(levels) | _looks_like_code(-levels) | (levels == 0)
    shown |= np.isin(levels, _NEGATIVE_CODES)
    codes = [label(level) for level in levels[shown].tolist()]
    parts = [f"{first_few(codes)} for {_samples(counts[shown])}"] if codes else []
    if not shown.all():
        rough = dict.fromkeys(label(float(f"{level:.1g}")) for level in levels[~shown][[0, -1]])
        parts.append(f"values of roughly {' to '.join(rough)} for {_samples(counts[~shown])}")
    message = f"{place} holds {', and '.join(parts)}, apart from its other values. They were used as numbers."
    remedy = f"set {setting}: [{', '.join(codes)}]"
    if setting.startswith("--"):
        remedy = f"add {setting}={','.join(codes)}"
    remedy = remedy if setting and 0 < len(codes) <= 12 else "make them missing"
    advice = f"If they stand for missing answers, {remedy}. If they are mistakes or in other units, correct them."
    return [Note("warning", "undeclared_codes", message, advice)]


def _samples(counts: np.ndarray) -> str:
    return "1 sample" if counts.sum() == 1 else f"{counts.sum():,} samples"


def _looks_like_code(levels: np.ndarray) -> np.ndarray:
    found = (levels >= 6) & (levels < 1e12)
    found[found] = levels[found].round(2) == levels[found]
    found[found] = levels[found] % 10 >= 4  # as the last whole digit of every code is
    found[found] = [bool(_CODE.fullmatch(f"{level:.2f}".rstrip("0").rstrip("."))) for level in levels[found].tolist()]
    return found


def _outlying(levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which of the sorted distinct values lie beyond a gap that neither skewness nor chance explains."""
    apart = np.zeros(len(levels), bool)
    if len(levels) < 3 or not levels[-1] - levels[0] < 1e300:
        return apart
    negative = np.isin(levels, _NEGATIVE_CODES)
    symmetric = levels[0] == -levels[-1] and len(levels) == 2 * levels[-1] + 1  # a scale such as -2 to 2
    if (~negative).sum() > 1 and (levels[~negative] >= 0).all() and not symmetric:
        apart |= negative
    kept = np.flatnonzero(~apart)
    apart[kept] = _beyond_gap(levels[kept], counts[kept], _looks_like_code(levels[kept]))
    kept = np.flatnonzero(~apart)[::-1]
    turned = -levels[kept]
    # Zero is a code where the measurements lie well above it, as for blood pressure.
    apart[kept] = _beyond_gap(turned, counts[kept], _looks_like_code(turned) | negative[kept] | (turned == 0))
    return apart


def _beyond_gap(levels: np.ndarray, counts: np.ndarray, is_code: np.ndarray) -> np.ndarray:
    """The upper tail, from its first gap that is too wide.

    In a tail that falls as a power, j log(d[j] / d[j + 1]) is exponential, where d[j] is the j-th largest distance
    from the median (Renyi's representation). Its mean is Hill's estimate from the values below the gap, so a skewed
    trait is judged by its own tail. A value that looks like a code needs less of a gap, and may be the commonest.
    """
    none = np.zeros(len(levels), bool)
    if len(levels) < 3 or is_code.all():
        return none
    measured = np.cumsum(np.where(is_code, 0, counts))
    low, median, high = levels[np.searchsorted(measured, np.array([0.1, 0.5, 0.9]) * measured[-1])]
    gaps, below = np.diff(levels), np.cumsum(counts)
    step = gaps.min()
    distance = np.maximum(levels - median, 0) + step
    # A gap has two values or more below it, and a tenth of the measurements at most above it.
    for k in np.flatnonzero((levels[:-1] >= high) & (gaps > max(1.5 * step, (high - low) / 5))):
        if k == 0:
            continue
        beyond, ratio = below[-1] - below[k], distance[k + 1] / distance[k]
        ranks = below[k] - np.arange(max(min(_TAIL, below[k] // 4, below[k] - below[levels == median][0]), 1) + 1)
        tail = np.log(distance[np.searchsorted(below, ranks)])
        surprise = beyond * np.log(ratio) / max((tail[:-1] - tail[-1]).mean(), _LIGHTEST_TAIL)
        coded = is_code[k + 1] and 2 * counts[k + 1 :][is_code[k + 1 :]].sum() >= beyond
        coded |= k >= 30 and counts[k + 1] >= max(5, 3 * counts[k - 2 : k + 1].max())  # a heap, where others are scarce
        # On a scale around zero, many different values are a cluster, as of one ancestry on a principal component.
        cluster = levels[0] < 0 < levels[k] and len(levels) - k > 6
        if (coded and (surprise > _UNLIKELY or gaps[k] > levels[k] - levels[0])) or (
            ratio > 2.5 and surprise > _IMPOSSIBLE and not cluster
        ):
            return levels > levels[k]
    return none

"""A trait's values as they enter the model: binary ones as 0 and 1, the others transformed."""

from statistics import NormalDist

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.tables.names import folded
from prebim_core.io.tables.numbers import as_number, is_number, is_word
from prebim_core.io.tables.reader import Table
from prebim_core.notes import Note
from prebim_core.traits import Trait

MINUS_NINE_IS_A_VALUE = "not -9"  # an entry of missing_values
_NEGATIVE_CODES = (-1, -2, -3, -7, -8, -10, -77, -88, -98, -99, -121, -313, -818, -888, -999, -9999, -99999)
_POSITIVE_CODES = (9, 77, 88, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9998, 9999, 99999, 999999)

_ZERO = {"control", "controls", "ctrl", "no", "n", "false", "f", "unaffected", "absent", "negative", "healthy", "never"}
_ONE = {"case", "cases", "yes", "y", "true", "t", "affected", "present", "positive", "ever"}


def is_missing(values: np.ndarray) -> np.ndarray:
    return np.equal(values, None) if values.dtype == object else np.isnan(values)  # type: ignore[call-overload]


def label(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def factorize(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each value's position among the sorted levels, and their labels. None may be missing."""
    if values.dtype != object:
        numbers, codes = np.unique(values, return_inverse=True)
        return codes, [label(number) for number in numbers.tolist()]
    levels = sorted(set(values))
    places = {level: k for k, level in enumerate(levels)}
    return np.fromiter(map(places.__getitem__, values), np.int64, len(values)), levels


def equals_any(values: np.ndarray, wanted: tuple[str, ...]) -> np.ndarray:
    """Numbers are compared as numbers. Text that is not there as written is looked for in any case."""
    if values.dtype != object:
        return np.isin(values, [number for number in map(as_number, map(str, wanted)) if number is not None])
    levels = set(values) - {None}
    chosen: set[str] = set()
    for text in map(str, wanted):
        chosen |= {text} if text in levels else {level for level in levels if folded(level) == folded(text)}
    return np.fromiter(map(chosen.__contains__, values), bool, len(values))


def read_column(table: Table, name: str) -> tuple[np.ndarray, list[Note]]:
    """A trait or covariate, with -9 read as missing and a warning of other likely codes."""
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
                    f'missing, add -9 to missing_values. If it is a measurement, add "{MINUS_NINE_IS_A_VALUE}" there.'
                )
            nines[:] = False
    notes = []
    if nines.any():
        values[nines] = None if values.dtype == object else np.nan
        notes.append(Note("info", "minus_nine", f"{place} holds -9 for {nines.sum():,} samples: read as missing."))
    if values.dtype != object and (codes := _likely_codes(values)):
        listed = ", ".join(map(str, codes))
        message = f"{place} holds {listed} for {np.isin(values, codes).sum():,} samples, apart from its other values."
        advice = f"If that stands for a missing answer, set missing_values: [{listed}]. It was used as a number."
        notes.append(Note("warning", "undeclared_codes", message, advice))
    return values, notes


def _could_be_a_value(others: np.ndarray) -> bool:
    """Whether other values lie within 3 of -9, beyond it, or so widely below zero that they could reach it."""
    rest = others[~np.isin(others, _NEGATIVE_CODES)]
    if not len(rest) or rest.min() >= 0:
        # Whole numbers that run down to -9 without a gap are a scale, not a set of codes.
        return bool(np.isin([-8, -7, -3, -2, -1], others).all())
    return bool((np.abs(others + 9) <= 3).any() or rest.min() + 9 < rest.std())


def _likely_codes(values: np.ndarray) -> list[int]:
    known = values[~np.isnan(values)]
    suspect = known == np.round(known)
    suspect[suspect] = np.isin(known[suspect], _NEGATIVE_CODES + _POSITIVE_CODES)
    rest = known[~suspect]
    if not suspect.any() or not len(rest) or rest.min() == rest.max():
        return []
    low, high = rest.min(), rest.max()
    codes = [int(code) for code in np.unique(known[suspect])]
    return [code for code in codes if code < 0 <= low or not 2 * low - high <= code <= 2 * high - low]


def code_trait(values: np.ndarray, name: str, transform: str) -> tuple[np.ndarray, Trait, list[Note]]:
    """`values` are those of the analysed samples, so none is missing."""
    levels = text_levels(values, f'The trait "{name}"') if values.dtype == object else np.unique(values).tolist()
    if len(levels) < 2:
        raise InputError(
            f'The trait "{name}" has the same value in all {len(values):,} analysed samples. Check its column, '
            "and any `where` that selects on it."
        )
    if len(levels) == 2:
        coded, notes = _binary(values, levels, name)
        if transform != "none":
            message = f'"{name}" is binary, so the transform {transform} was not applied to it.'
            notes.append(Note("info", "transform_skipped", message))
        return coded, Trait(name, mean=float(coded.mean()), sd=float(coded.std(ddof=1)), binary=True), notes
    if not 1e-100 < levels[-1] - levels[0] < 1e100:  # type: ignore[operator]
        raise InputError(f'The trait "{name}" spans over 1e100 or under 1e-100, too far to compute with. Rescale it.')
    notes = []
    if levels == [0, 1, 2]:
        message = f'"{name}" has the values 0, 1 and 2, and was analysed as a quantity.'
        advice = "If it is PLINK's coding of cases and controls, where 0 is missing, write NA in place of 0."
        notes.append(Note("warning", "three_valued_trait", message, advice))
    coded = _transformed(values.astype(np.float64), name, transform)
    return coded, Trait(name, transform, mean=float(coded.mean()), sd=float(coded.std(ddof=1))), notes


def text_levels(values: np.ndarray, place: str) -> list[str]:
    """The one or two words of a trait that is text, case aside."""
    written = sorted(set(values) - {None})
    levels = sorted(set(map(folded, written)))
    if any(map(is_number, written)):
        word = next((cell for cell in written if is_word(cell)), written[-1])
        raise InputError(
            f'{place} holds "{word[:60]}", which is not a number. Correct it, or add it to missing_values '
            "to leave those samples out."
        )
    if len(levels) > 2:
        shown = ", ".join(f'"{level[:30]}"' for level in written[:4])
        raise InputError(
            f"{place} is text with {len(levels):,} values, such as {shown}. A trait must be numbers, or two words "
            "such as case and control. Recode it, or add the other words to missing_values."
        )
    return levels


def _binary(values: np.ndarray, levels: list, name: str) -> tuple[np.ndarray, list[Note]]:
    zero, one = levels
    understood = True
    if values.dtype == object:
        lean = [(level in _ONE) - (level in _ZERO) for level in levels]
        understood = lean[0] != lean[1] and levels != ["f", "m"]
        if lean[0] > lean[1]:
            zero, one = one, zero
        is_one = {cell: folded(cell) == one for cell in set(values)}
        coded = np.array([is_one[cell] for cell in values], dtype=np.float64)
    else:
        coded = (values == one).astype(np.float64)
    ones = int(coded.sum())
    message = (
        f'"{name}" is binary: {label(one)} was read as 1 ({ones:,} samples) '
        f"and {label(zero)} as 0 ({len(coded) - ones:,})."
    )
    if understood:
        return coded, [Note("info", "two_valued_trait", message)]
    return coded, [
        Note("warning", "two_valued_trait", message, "The signs follow from this. To choose, write 0 and 1.")
    ]


def _transformed(values: np.ndarray, name: str, transform: str) -> np.ndarray:
    match transform:
        case "none":
            return values
        case "log":
            if count := int((values <= 0).sum()):
                raise InputError(
                    f'The trait "{name}" is zero or negative in {count:,} samples, so it has no logarithm. '
                    "Use the transform inverse_normal, or declare codes for missing answers in missing_values."
                )
            return np.log(values)
        case "standardize":
            return (values - values.mean()) / values.std(ddof=1)
        case "inverse_normal":
            # Blom's scores, with tied values at their mean rank.
            _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
            shares = (np.cumsum(counts) - (counts - 1) / 2 - 3 / 8) / (len(values) + 1 / 4)
            return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))[codes]
    raise InputError(f'There is no transform "{transform}". Choose from none, log, standardize, inverse_normal.')

"""Covariate terms as they are written (`age`, `age^2`, `age:sex`, `PC*`), and an orthonormal basis of their span."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice, product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from prebim_core.cohort.traits import factorize, loose
from prebim_core.errors import InputError, first_few
from prebim_core.io import limits
from prebim_core.io.tables.names import find_name, matching, no_column
from prebim_core.io.tables.numbers import is_number, is_word
from prebim_core.notes import Note

_POWER = re.compile(r"(.+?)\s*(?:\^|\*\*)\s*(\d{1,6})")

REDUNDANT = 1e-7  # a column is redundant if earlier ones leave less than this share of its length
_BLOCK_ROWS = 8192

SOURCE = "the covariates"
SPARE_SAMPLES = 3  # beyond one for each column
_FEW_VALUES = 12
_CATEGORY_NAME = re.compile(
    r"cent(re|er)|batch|site|array|chip|plate|region|ethnic|race|ancestry|cohort|study|clinic|cage", re.IGNORECASE
)
_QUANTITY_NAME = re.compile(r"(?<![a-z])(age|years?|num(ber)?|n|count|score)(?![a-z])", re.IGNORECASE)
Categories = dict[str, tuple[np.ndarray, int]]  # each sample's level, and the number of levels


@dataclass(frozen=True)
class Term:
    """A product of columns, each to a power."""

    factors: tuple[tuple[str, int], ...]

    @property
    def label(self) -> str:
        return ":".join(name if power == 1 else f"{name}^{power}" for name, power in self.factors)

    @property
    def key(self) -> frozenset[tuple[str, int]]:
        return frozenset(self.factors)


def columns_of(terms: Sequence[Term]) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name, _ in term.factors))


def expand(written: Sequence[str], names: Sequence[str], source: str, spare: Sequence[str] = ()) -> list[Term]:
    """Each term once. What matches none of `names` may match the `spare` ones."""
    terms: dict[frozenset[tuple[str, int]], Term] = {}
    for text in written:
        whole = find_name(text, names, source)
        choices = [[(whole, 1)]] if whole else [_factor(part.strip(), names, source, spare) for part in text.split(":")]
        for factors in islice(product(*choices), 2 * limits.MAX_COLUMNS + 1):
            powers = Counter[str]()
            for name, power in factors:
                powers[name] += power
            if not all(1 <= power <= limits.MAX_POWER for power in powers.values()):
                raise InputError(f'The covariate "{text}" needs a power from 1 to {limits.MAX_POWER}.')
            term = Term(tuple(powers.items()))
            terms.setdefault(term.key, term)
        if len(terms) > limits.MAX_COLUMNS:
            raise InputError(f'With "{text}" the covariates pass the limit of {limits.MAX_COLUMNS:,}. Name fewer.')
    return list(terms.values())


def _factor(text: str, names: Sequence[str], source: str, spare: Sequence[str]) -> list[tuple[str, int]]:
    power = 1
    if not find_name(text, names, source) and (raised := _POWER.fullmatch(text)):
        text, power = raised[1], int(raised[2])
    if found := text and (matching(text, names, source) or matching(text, spare, source)):
        return [(name, power) for name in found]
    parts = [part.strip() for part in re.split(r"[*+,]", text)]
    if len(parts) > 1 and all(part and find_name(part, names, source) for part in parts):
        listed = ", ".join([*parts, ":".join(parts)] if "*" in text else parts)
        raise InputError(f'"{text}" is not a covariate term. List each term by itself: [{listed}].')
    if "*" in text:
        remedy = (
            "Set qc.pcs to compute them, or take it out." if text.upper() == "PC*" else "Correct it or take it out."
        )
        raise InputError(f'No column of {source} matches "{text}" (covariates). {remedy}')
    raise no_column(text, names, source, "covariates")


def component_names(count: int) -> list[str]:
    return [f"PC{k + 1}" for k in range(count)]


def orthonormalize(matrix: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The basis, and the columns that add to those before them. `matrix` is in C order, and is overwritten."""
    with threadpool_limits(1):  # the order of a sum, and so its last digits, would follow the number of threads
        triangle: Any = np.empty((0, matrix.shape[1]))
        for start in range(0, len(matrix), _BLOCK_ROWS):
            triangle = np.linalg.qr(np.vstack([triangle, matrix[start : start + _BLOCK_ROWS]]), mode="r")
        kept = _independent(triangle)
        weights = np.zeros((matrix.shape[1], len(kept)))
        weights[kept] = np.linalg.inv(np.linalg.qr(triangle[:, kept], mode="r"))
        basis = _multiply(matrix, weights)
        # A R⁻¹ is orthonormal only to the condition number times the rounding error; a second pass removes that.
        return _multiply(basis, np.linalg.inv(np.linalg.cholesky(basis.T @ basis).T)), kept


def _independent(columns: np.ndarray) -> list[int]:
    kept: list[int] = []
    spanned = np.empty(columns.shape[::-1])
    for k, column in enumerate(columns.T):
        rest, earlier = column, spanned[: len(kept)]
        for _ in range(2):
            rest = rest - (earlier @ rest) @ earlier
        if (length := np.linalg.norm(rest)) > REDUNDANT * np.linalg.norm(column):
            spanned[len(kept)] = rest / length
            kept.append(k)
    return kept


def _multiply(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The product is no wider than the matrix, so each block lands on rows that were already read."""
    n, width = len(matrix), weights.shape[1]
    product = matrix.reshape(-1)[: n * width].reshape(n, width)
    for start in range(0, n, _BLOCK_ROWS):
        product[start : start + _BLOCK_ROWS] = matrix[start : start + _BLOCK_ROWS] @ weights
    return product


def declared_categories(categorical: Sequence[str], names: Sequence[str]) -> set[str]:
    return {name for pattern in categorical for name in matching(pattern, names, SOURCE)}


def check_terms(
    columns: Mapping[str, np.ndarray], terms: Sequence[Term], categorical: set[str], n: int
) -> tuple[Categories, list[int], list[Note]]:
    """The categories, the number of columns that each term takes, and notes."""
    categories: Categories = {}
    notes = []
    for name in columns_of(terms):
        values = columns[name]
        raised = any(power > 1 for term in terms for column, power in term.factors if column == name)
        if values.dtype == object or name in categorical:
            codes, levels = factorize(values)
            notes += _check_levels(name, levels, n, name in categorical)
            notes += _similar_levels(name, levels, np.bincount(codes)) if values.dtype == object else []
            categories[name] = codes.astype(np.int16), len(levels)
            if raised:
                raise InputError(f'The covariate "{name}" is a category, so it has no powers. Take that term out.')
        elif not raised:
            notes += _category_in_numbers(name, values)

    widths = [
        math.prod(categories[name][1] - whole for name, _ in term.factors if name in categories)
        for term, whole in zip(terms, _nested(terms), strict=True)
    ]
    _check_size(1 + sum(widths), n)
    return categories, widths, notes


def term_basis(
    columns: Mapping[str, np.ndarray], terms: Sequence[Term], categorical: set[str], n: int
) -> tuple[np.ndarray, tuple[str, ...], list[Note]]:
    """Orthonormal columns that span the intercept and the terms; the term of each after the first; and notes."""
    categories, widths, notes = check_terms(columns, terms, categorical, n)
    nested = _nested(terms)
    matrix = np.ones((n, 1 + sum(widths)))
    owners, varying = [-1], set()
    for k, term in enumerate(terms):
        for column in _term_columns(term, nested[k], columns, categories):
            matrix[:, len(owners)] = centred = _centred(column)
            owners.append(k)
            if centred.any():
                varying.add(k)
    basis, independent = orthonormalize(matrix)
    if terms and n < basis.shape[1] + SPARE_SAMPLES:
        raise InputError(
            f"The covariates take {basis.shape[1] - 1:,} columns, too many for {n:,} samples. Use fewer covariates."
        )
    kept = {owners[k] for k in independent}
    for code, dropped, why in (
        ("constant_covariate", set(range(len(terms))) - varying, "constant in the analysed samples"),
        ("redundant_covariate", varying - kept, "determined by the covariates listed earlier"),
    ):
        if dropped:
            listed = ", ".join(terms[k].label for k in sorted(dropped))
            notes.append(Note("info", code, f"Left out of the covariates, as {why}: {listed}."))
    return basis, tuple(terms[owners[k]].label for k in independent[1:]), notes


def _nested(terms: Sequence[Term]) -> list[bool]:
    present = {term.key for term in terms}
    return [_has_lower_terms(term, present) for term in terms]


def _has_lower_terms(term: Term, present: set[frozenset[tuple[str, int]]]) -> bool:
    """If so, centring the factors and leaving out a category's first level do not change what the terms span."""
    for powers in product(*(range(power + 1) for _, power in term.factors)):
        lower = frozenset((name, power) for (name, _), power in zip(term.factors, powers, strict=True) if power)
        if lower and lower not in present:
            return False
    return True


def _term_columns(
    term: Term, nested: bool, columns: Mapping[str, np.ndarray], categories: Categories
) -> Iterator[np.ndarray]:
    base: np.ndarray = np.ones(1)
    for name, power in term.factors:
        if name not in categories:
            base = base * (_centred(columns[name]) if nested else _scaled(columns[name])) ** power
    factors = [categories[name] for name, _ in term.factors if name in categories]
    for levels in product(*(range(nested, count) for _, count in factors)):
        column = base
        for (codes, _), level in zip(factors, levels, strict=True):
            column = column * (codes == level)
        yield column


def _scaled(values: np.ndarray) -> np.ndarray:
    """Into [-1, 1] by a power of two, which rounds nothing."""
    return np.ldexp(values.astype(np.float64), -math.frexp(np.abs(values).max())[1])


def _centred(values: np.ndarray) -> np.ndarray:
    """Zeros for values that differ by no more than rounding."""
    values = _scaled(values)
    return _scaled(values - values.mean()) if np.ptp(values) > 1e-15 else np.zeros(len(values))


def _check_size(width: int, n: int) -> None:
    if width > limits.MAX_COLUMNS or width * n > limits.MAX_CELLS:
        most = min(limits.MAX_COLUMNS, limits.MAX_CELLS // n)
        raise InputError(
            f"The covariates take {width:,} columns, and the limit for {n:,} samples is {most:,}. "
            "Use fewer interactions, or merge the levels of categories."
        )


def _check_levels(name: str, levels: list[str], n: int, declared: bool) -> list[Note]:
    notes = []
    numbers = 0 if declared else sum(map(is_number, levels))
    word = next((level for level in levels if is_word(level)), levels[-1])[:60]
    if numbers > _FEW_VALUES and 2 * numbers > len(levels):
        raise InputError(
            f'The covariate "{name}" holds numbers, but also "{word}". Correct that or add it to its missing_values. '
            "If the column is a category, list it under categorical."
        )
    if len(levels) > limits.MAX_LEVELS or (len(levels) > max(n / 2, 2)):
        excess = f"for {n:,} samples" if len(levels) > n / 2 else f"and the limit is {limits.MAX_LEVELS:,}"
        raise InputError(
            f'The covariate "{name}" is a category with {len(levels):,} levels, such as "{word}", {excess}. '
            "If it is a date or a measurement, write it as a number. Otherwise merge its levels or leave it out."
        )
    if numbers > 1 and 2 * numbers >= len(levels):
        message = f'The covariate "{name}" holds both numbers and words, and was treated as {len(levels)} categories.'
        advice = "If the words stand for missing answers, add them to missing_values; else list it under categorical."
        notes.append(Note("warning", "numbers_and_words", message, advice))
    return notes


def _similar_levels(name: str, levels: list[str], counts: np.ndarray) -> list[Note]:
    """Levels that are one but for their spelling. Only a common one is named: a rare one may be one person's."""
    keys, sizes = list(map(loose, levels)), dict(zip(levels, counts.tolist(), strict=True))
    usual = {key: level for level, key in sorted(zip(levels, keys, strict=True), key=lambda pair: sizes[pair[0]])}
    common = [key for key, level in usual.items() if sizes[level] >= 30]
    twins = {}
    for level, key in zip(levels, keys, strict=True):
        if usual[key] == level and sizes[level] <= 2 and len(key) > 3:  # a typing error, or something left around it
            near = [one for one in get_close_matches(key, common, cutoff=0.8) if (one + key).isalpha()]
            key = next(iter(near + [one for one in common if one in key and len(one) > 3 and one.isalpha()]), key)
        if usual[key] != level:
            twins[level] = usual[key]
    if not twins:
        return []
    named = [f'"{level[:30]}"' for level in dict.fromkeys(twins.values()) if sizes[level] >= 5]
    message = (
        f'In {sum(map(sizes.__getitem__, twins)):,} samples, the covariate "{name}" is spelt almost as '
        f"{first_few(named) or 'another level'}, but for case, spaces, punctuation or a few letters. "
        "They were kept apart."
    )
    return [Note("warning", "similar_levels", message, "If they are the same, spell them in one way.")]


def _category_in_numbers(name: str, values: np.ndarray) -> list[Note]:
    if (values != np.round(values)).any() or _QUANTITY_NAME.search(name):
        return []
    levels = np.unique(values)
    if not 2 < len(levels) <= min(len(values) / 5, limits.MAX_LEVELS):
        return []
    # Codes such as 11001 to 11023 lie close together and far from zero; so do years.
    codes = levels[0] > 2100 and levels[-1] < 1.2 * levels[0] and levels[-1] < 1e6 and len(levels) <= 100
    if len(levels) > _FEW_VALUES and not codes and not _CATEGORY_NAME.search(name):
        return []
    message = f'The covariate "{name}" has only {len(levels):,} values, all whole numbers, and was used as a quantity.'
    return [Note("warning", "looks_categorical", message, "If they are codes, list it under categorical.")]

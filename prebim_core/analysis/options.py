"""Checking the options that the Python functions and `prebim fit` share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from prebim_core.errors import InputError, did_you_mean
from prebim_core.estimates import Recipe
from prebim_core.methods.registry import METHODS, describe
from prebim_core.traits import SCALES


def amend(
    recipe: Recipe,
    *,
    name: str | None = None,
    methods: str | Sequence[str] | None = None,
    directions: str | None = None,
    alpha: float | None = None,
    max_set_size: int | None = None,
    level: float | None = None,
    seed: int | None = None,
) -> Recipe:
    """The recipe with whatever is not None put in. What is kept is checked too: it may come from a file."""
    old = recipe.settings
    settings = replace(
        old,
        directions=_first(directions, old.directions),
        alpha=between(_first(alpha, old.alpha), "alpha", 0, 1),
        max_set_size=whole(_first(max_set_size, old.max_set_size), "max_set_size", 2),
        level=between(_first(level, old.level), "level", 0, 1),
    )
    chosen = _methods(_first(methods, recipe.methods))
    return Recipe(str(_first(name, recipe.name)), chosen, settings, whole(_first(seed, recipe.seed), "seed", 0))


def _methods(value: Any) -> tuple[str, ...]:
    names = [name for given in as_names(value, "methods") for name in (METHODS if given == "all" else [given])]
    if not names:
        raise InputError(f"No method was named. Choose from {', '.join(METHODS)}.")
    for name in names:
        describe(name)
    return tuple(dict.fromkeys(names))


def as_types(type_x: Any, type_y: Any) -> tuple[str, str]:
    """An undeclared type becomes empty."""
    known = [name for name in SCALES if name]
    for trait, value in (("X", type_x), ("Y", type_y)):
        if value is not None and (not isinstance(value, str) or value not in known):
            hint = did_you_mean(str(value), known)
            raise InputError(f'The type of {trait} is "{value}", but must be continuous, binary or survival.{hint}')
    return type_x or "", type_y or ""


def as_cases(case_x: Any, case_y: Any, types: tuple[str, str]) -> tuple[str | None, str | None]:
    for trait, value, kind in zip("XY", (case_x, case_y), types, strict=True):
        if value is not None and SCALES[kind] == "linear":
            raise InputError(f"The value of a case is given for {trait}. Also declare its type: binary or survival.")
    return None if case_x is None else str(case_x), None if case_y is None else str(case_y)


def as_prevalences(prevalence: Any, types: tuple[str, str]) -> tuple[float | None, float | None]:
    """For X and for Y."""
    if prevalence is None:
        return None, None
    if types.count("binary") != 1:
        raise InputError(
            "A prevalence is for a case-control sample of one disease. Declare the type of one trait as binary."
        )
    value = between(prevalence, "The prevalence", 0, 1)
    return (value, None) if types[0] == "binary" else (None, value)


def as_names(value: Any, option: str) -> list[str]:
    """One name, or several."""
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} must be a name or a list of names; it is {value!r}.")
    return [str(name) for name in names]


def between(value: Any, option: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{option} is {value!r}. It must be a number above {low:g} and below {high:g}.")
    return float(value)


def whole(value: Any, option: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer() or value < least:
        raise InputError(f"{option} is {value!r}. It must be a whole number, {least} or more.")
    return int(value)  # type: ignore[call-overload]


def _first(given: Any, kept: Any) -> Any:
    return kept if given is None else given

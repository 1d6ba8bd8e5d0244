"""Traits and covariates as Python users hold them, turned into plain columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prebim_core.cohort.missing_codes import outlier_notes
from prebim_core.cohort.traits import parts_of
from prebim_core.errors import InputError
from prebim_core.notes import Note
from prebim_core.records.phenotypes import TraitSpec


@dataclass(frozen=True)
class Columns:
    """One argument of `fit`."""

    argument: str
    values: dict[str, np.ndarray]  # float64 with NaN, or object with text and None
    n: int
    index: pd.Index | None  # None for plain arrays
    categorical: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


class FrameCells:
    """A DataFrame, or a dict of columns, that answers as a table read from a file does."""

    def __init__(self, table: Any, source: str) -> None:
        frame, index = _as_frame(table, source)
        self.source = source
        self.frame = frame.rename(columns=str)
        if index is not None and index.dtype.kind == "O" and index.nlevels == 1:
            self.frame = self.frame.assign(**{} if {"snp", "SNP"} & set(self.frame) else {"snp": index})
        self.names = list(self.frame.columns)

    def text(self, name: str) -> np.ndarray:
        column = self.frame.iloc[:, self.names.index(name)]
        return np.where(column.isna(), None, column.astype(str).str.strip().to_numpy(object))  # type: ignore[call-overload]

    def numbers(self, name: str) -> np.ndarray:
        values = plain(self.frame.iloc[:, self.names.index(name)], f'The column "{name}"')
        if values.dtype == object:
            raise InputError(f'The column "{name}" holds text, such as "{first_word(values)}". Give numbers, or NaN.')
        return values


def first_word(cells: np.ndarray) -> str:
    """The first cell that is neither missing nor a number."""
    return cells[pd.notna(cells) & pd.isna(pd.to_numeric(cells, errors="coerce"))][0]


def trait_column(value: Any, argument: str, survival: bool = False) -> Columns:
    """A survival trait has two columns: the time, and then the event."""
    if survival and isinstance(value, list | tuple) and len(value) == 2:
        value = value if all(isinstance(part, pd.Series) for part in value) else dict(enumerate(value))
    frame, index = _as_frame(value, argument)
    if frame.shape[1] != 1 + survival:
        needed = "two columns, the follow-up time and then the event" if survival else "one value for each sample"
        raise InputError(f"{argument} has the shape {frame.shape}. It must be {needed}.")
    name = frame.columns[-1] if isinstance(frame.columns[-1], str) else argument.upper()
    parts = parts_of(TraitSpec(name, type="survival" if survival else ""))
    values = {part: plain(frame.iloc[:, -1 - k], argument) for k, part in enumerate(parts)}
    return _with_notes(Columns(argument, values, len(frame), index))


def covariate_columns(value: Any, argument: str = "covariates") -> Columns:
    """Also for confounders and negative controls."""
    frame, index = _as_frame(value, argument)
    prefix = "C" if argument == "covariates" else argument.removesuffix("s") + "_"
    names = [name if isinstance(name, str) else f"{prefix}{k + 1}" for k, name in enumerate(frame.columns)]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f'{argument} has two columns named "{repeated}". Rename or drop one.')
    columns = {name: frame.iloc[:, k] for k, name in enumerate(names)}
    what = argument.removesuffix("s").replace("_", " ")
    values = {name: plain(column, f'The {what} "{name}"') for name, column in columns.items()}
    categorical = tuple(name for name, column in columns.items() if isinstance(column.dtype, pd.CategoricalDtype))
    return _with_notes(Columns(argument, values, len(frame), index, categorical))


def _with_notes(columns: Columns) -> Columns:
    measured = ((name, values) for name, values in columns.values.items() if name not in columns.categorical)
    notes = (note for name, values in measured for note in outlier_notes(values, f'"{name}" of {columns.argument}'))
    return replace(columns, notes=tuple(notes))


def plain(column: pd.Series, what: str) -> np.ndarray:
    """Numbers if every value is one, else text."""
    if column.dtype.kind in "cmM":
        raise InputError(f"{what} has the type {column.dtype}. Convert it to real numbers.")
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(np.float64, na_value=np.nan)
    else:
        cells = [
            None if gap or str(cell).strip() == "" else cell for cell, gap in zip(column, column.isna(), strict=True)
        ]
        try:
            numbers = np.array([np.nan if cell is None else float(cell) for cell in cells], dtype=np.float64)
        except (TypeError, ValueError):
            return np.array([None if cell is None else str(cell).strip() for cell in cells], dtype=object)
    if np.isinf(numbers).any():
        raise InputError(
            f"{what} is infinite at position {np.isinf(numbers).argmax()}, perhaps from the logarithm of zero. "
            "Set such values to NaN to leave those samples out."
        )
    return numbers


def unmasked(value: Any) -> Any:
    """np.asarray would expose whatever lies under a mask."""
    return value.astype(np.float64).filled(np.nan) if np.ma.isMaskedArray(value) else value


def _as_frame(value: Any, argument: str) -> tuple[pd.DataFrame, pd.Index | None]:
    if hasattr(value, "coords") and np.ndim(value) in (1, 2):  # xarray: labelled only if it has a coordinate
        value = value.to_pandas() if value.dims[0] in value.coords else value.to_numpy()
    if isinstance(value, pd.Series | pd.DataFrame):
        return pd.DataFrame(value), value.index
    if isinstance(value, list | tuple) and value and all(isinstance(item, pd.Series) for item in value):
        names = [item.name for item in value]
        distinct = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
        value = dict(zip(names if distinct else range(len(value)), value, strict=True))
    try:
        if isinstance(value, Mapping):
            frame = pd.DataFrame({name: unmasked(column) for name, column in value.items()})
            return frame, frame.index if any(isinstance(column, pd.Series) for column in value.values()) else None
        # Lists go in as objects, or NumPy would turn the NaN among text into the word "nan".
        array = np.asarray(unmasked(value), dtype=object if isinstance(value, list | tuple) else None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} cannot be read as columns of equal length: {error}") from None
    if array.ndim not in (1, 2) or (array.dtype == object and any(np.ndim(cell) for cell in array.flat[:1])):
        raise InputError(
            f"{argument} must hold the values themselves, one row for each sample: an array, a Series or a DataFrame. "
            f"It is a {type(value).__name__} of shape {array.shape}."
        )
    return pd.DataFrame(array), None

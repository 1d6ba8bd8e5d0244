"""Joins the columns that one analysis uses to the genotyped samples, by ID."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from prebim_core.cohort.covariates import columns_of, component_names, expand, matching
from prebim_core.cohort.traits import equals_any, is_missing, label, read_column, text_levels
from prebim_core.errors import InputError
from prebim_core.io.sample_ids import RowSamples, id_columns, match_samples
from prebim_core.io.tables.names import find_name, no_column
from prebim_core.io.tables.reader import Table, read_header, read_table
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Phenotypes, Request
from prebim_core.records.samples import Samples


def merge_phenotypes(paths: Sequence[Path], cohort: Samples, request: Request) -> Phenotypes:
    """The result depends neither on the order of a table's rows nor on columns that are not used."""
    headers = {path: read_header(path) for path in paths}
    names = list(dict.fromkeys(name for header in headers.values() for name in header))
    source = " or ".join(path.name for path in headers)
    traits, wanted, notes = _wanted_columns(request, names, source)
    if request.id_column and not any(find_name(request.id_column, header, source) for header in headers.values()):
        raise no_column(request.id_column, names, source, "id_column")

    columns: dict[str, np.ndarray] = {}
    sources: dict[str, str] = {}
    listed = {name: np.zeros(len(cohort), bool) for name in wanted}
    for path, header in headers.items():
        here = [name for name in wanted if name in header]
        if not here:
            continue
        table, samples, table_notes = _genotyped_rows(path, header, here, cohort, request)
        notes += table_notes
        for name in here:
            values, column_notes = read_column(table, name)
            if name in traits and values.dtype == object:
                text_levels(values, table.place(name))
            notes += column_notes
            column = np.full(len(cohort), None if values.dtype == object else np.nan, dtype=values.dtype)
            column[samples], listed[name][samples] = values, True
            if name in columns:
                column = _combined(columns[name], column, name, (sources[name], path.name), cohort)
            columns[name] = column
            sources[name] = f"{sources[name]} and {path.name}" if name in sources else path.name
    found = np.all(list(listed.values()), axis=0)
    return Phenotypes(cohort, found, {name: columns[name] for name in wanted}, sources, tuple(notes))


def _wanted_columns(request: Request, names: list[str], source: str) -> tuple[list[str], list[str], list[Note]]:
    """The traits' columns, and all that the analysis uses."""

    def column(name: str, key: str) -> str:
        if (found := find_name(name, names, source)) is None:
            raise no_column(name, names, source, f"analyses.{request.analysis}.{key}")
        return found

    traits = [column(request.x, "x"), column(request.y, "y")]
    if traits[0] == traits[1]:
        raise InputError(f'x and y of analyses.{request.analysis} are both "{traits[0]}". Name two different traits.')
    subsets = [column(name, "where") for name in request.where]
    terms = expand(request.covariates, names, source, component_names(request.computed_pcs))
    covariates = [name for name in columns_of(terms) if name in names]
    for trait in traits:
        if trait in covariates:
            raise InputError(
                f'"{trait}" is a trait of analyses.{request.analysis} and also among its covariates, which would leave '
                f"nothing of it. List the others in analyses.{request.analysis}.covariates."
            )
    for name in request.categorical:
        if not matching(name, names, source):
            raise no_column(name, names, source, "categorical")
    notes = []
    for pattern in request.covariates:
        fits = matching(pattern, names, source) if pattern.endswith("*") else []
        odd = [name for name in fits if not re.search(r"\d$", name)]
        if 0 < 2 * len(odd) < len(fits):
            message = f'Besides numbered columns, the covariate "{pattern}" also matches {", ".join(odd)}.'
            notes.append(Note("warning", "wide_pattern", message, "If that is not meant, list the columns by name."))
    return traits, list(dict.fromkeys([*traits, *covariates, *subsets])), notes


def _genotyped_rows(
    path: Path, header: list[str], used: list[str], cohort: Samples, request: Request
) -> tuple[Table, np.ndarray, list[Note]]:
    """The table cut to one row for each genotyped sample in it, in the cohort's order; and those samples."""
    given = find_name(request.id_column, header, path.name) if request.id_column else None
    ids = [name for name in id_columns(header, given) if name not in used or name == given]
    table = read_table(path, [*ids, *used], missing_values=request.missing_values)
    if not len(table):
        raise InputError(f"{path.name} has no rows below its header. Give a row for each person.")
    matches = match_samples(path, header, table, cohort, given)
    table = table.only(used)
    rows = np.flatnonzero(matches.samples >= 0)
    rows = rows[np.argsort(matches.samples[rows], kind="stable")]
    notes = list(matches.notes)
    if ungenotyped := len(table) - len(rows):
        message = f"{ungenotyped:,} of the {len(table):,} rows of {path.name} belong to no genotyped sample."
        notes.append(Note("info", "rows_without_genotypes", message))
    if repeats := len(rows) - matches.matched:
        rows = _one_row_each(table, rows, matches, cohort, request)
        message = f"{repeats:,} rows of {path.name} repeat a person and were left out, as copies or by `where`."
        notes.append(Note("info", "repeated_rows", message))
    return table.take(rows), matches.samples[rows], notes


def _one_row_each(table: Table, rows: np.ndarray, matches: RowSamples, cohort: Samples, request: Request) -> np.ndarray:
    """Of a person's rows, those that `where` selects must agree in every column in use."""
    view, selected = table.take(rows), np.ones(len(rows), bool)
    order_keys = []
    for written, values in request.where.items():
        if name := find_name(written, table.names, table.source):
            selected &= equals_any(view.values(name), values)
    samples = matches.samples[rows]
    # Each row's rank by its content, so that the choice among rows that are not selected ignores their order.
    for name in table.names:
        order_keys.append(np.unique(np.array(view.cells(name), dtype=object), return_inverse=True)[1].astype(np.int32))
    if matches.families is not None:
        order_keys.append(np.unique(matches.families[rows], return_inverse=True)[1].astype(np.int32))
    order = np.lexsort([*order_keys, ~selected, samples])
    again = np.diff(samples[order]) == 0
    for k, key in enumerate(order_keys):
        differs = again & (np.diff(key[order]) != 0)
        if k < len(table.names):
            differs &= selected[order][1:]
            cause = (
                f'with different values of "{table.names[k]}". Keep one row for each person, '
                "or choose among visits with `where`."
            )
        else:
            cause = f"under different FIDs, and {cohort.source} has no family IDs to tell them apart. Add them there."
        if differs.any():
            person = cohort.iid[samples[order][differs.argmax()]]
            raise InputError(f'{table.source} has the ID "{person}" more than once, {cause}')
    return rows[order[np.append(True, ~again)]]


def _combined(
    first: np.ndarray, second: np.ndarray, name: str, sources: tuple[str, str], cohort: Samples
) -> np.ndarray:
    """One column from two tables: each fills the other's gaps, and they must agree where both have a value."""
    gaps = is_missing(first), is_missing(second)
    if object in (first.dtype, second.dtype):
        first, second = (
            np.array([None if gap else label(value) for value, gap in zip(column, missing, strict=True)], dtype=object)
            for column, missing in zip((first, second), gaps, strict=True)
        )
        same = first == second
    else:
        same = np.isclose(first, second, rtol=1e-6, atol=0)  # one may have passed through single precision
    if (conflicts := ~same & ~gaps[0] & ~gaps[1]).any():
        k = conflicts.argmax()
        raise InputError(
            f'{sources[0]} and {sources[1]} both have a column "{name}", and it differs for {conflicts.sum():,} '
            f'samples: "{cohort.iid[k]}" has {label(first[k])} and {label(second[k])}. Rename or remove one.'
        )
    return np.where(gaps[0], second, first)

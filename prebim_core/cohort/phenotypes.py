"""Joins phenotype tables to the genotyped samples by ID, parsing them once for any number of analyses."""

import hashlib
import re
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from prebim_core.cohort.covariates import declared_categories
from prebim_core.cohort.phenotype_file import PhenotypeFile, Use
from prebim_core.cohort.roles import FAMILY, Roles, resolve
from prebim_core.cohort.traits import is_missing, label, parts_of
from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.tables.names import are_values, column_named, find_name, matching, no_column
from prebim_core.io.text import kind_of
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Phenotypes, Request, TraitSpec
from prebim_core.records.samples import Samples

_ADD_HEADER = "Add a header: a row of column names above it."


@dataclass(frozen=True)
class _Plan:
    uses: dict[str, Use]  # by the column's key in `Phenotypes`
    roles: Roles
    notes: list[Note]


@dataclass(frozen=True)
class Outline:
    """A `Phenotypes` with digests in place of its arrays."""

    samples: tuple[str, str]
    found: str
    columns: dict[str, str]
    rest: tuple[Any, ...]


def merge_phenotypes(paths: Sequence[Path], cohort: Samples, request: Request) -> Phenotypes:
    """The result depends neither on the order of a table's rows nor on columns that are not used."""
    return read_columns(paths, cohort, [request]).take(request)


def read_columns(paths: Sequence[Path], cohort: Samples, requests: Sequence[Request]) -> "StudyTables":
    """A fault of one request, or of its columns, is raised when that request is taken."""
    return StudyTables(paths, cohort, requests)


class StudyTables:
    """Gives each request what it would get alone. The requests agree in `id_column` and `sheet`."""

    def __init__(self, paths: Sequence[Path], cohort: Samples, requests: Sequence[Request]) -> None:
        self.cohort, self.requests = cohort, requests
        sheet, id_column = (requests[0].sheet, requests[0].id_column) if requests else (None, None)
        if sheet and not any(kind_of(path) == "workbook" for path in paths):
            raise InputError(f'sheet is "{sheet}", but none of the phenotype tables is a workbook. Take it out.')
        self._files = [PhenotypeFile(path, sheet, id_column, cohort) for path in dict.fromkeys(paths)]
        self._names = list(dict.fromkeys(name for file in self._files for name in file.header))
        self._source = " or ".join(file.path.name for file in self._files)
        self._digests: dict[int, tuple[weakref.ref[np.ndarray], str]] = {}
        self.checked: dict[str, tuple[int, list[Note]]] = {}  # what `inspect` found of each set of covariates
        self._plans: dict[str, _Plan] = {}
        for request in requests:
            with suppress(InputError):
                columns = {use.column for use in self._plan(request).uses.values()}
                for file in self._files:
                    file.wanted |= columns.intersection(file.header)

    def take(self, request: Request) -> Phenotypes:
        plan = self._plan(request)
        columns: dict[str, np.ndarray] = {}
        sources: dict[str, str] = {}
        listed = {key: np.zeros(len(self.cohort), bool) for key in plan.roles.required}
        notes, discrete, visits = list(plan.notes), [], []
        for file in self._files:
            uses = {key: use for key, use in plan.uses.items() if use.column in file.wanted}
            if not uses:
                if are_values(file.header):
                    message = f"{file.path.name} was not used, and its first row seems to hold values."
                    notes.append(Note("warning", "no_header", message, _ADD_HEADER))
                continue
            joined, name = file.joined, file.path.name
            filters = tuple((uses[key], wanted) for key, wanted in plan.roles.where if key in uses)
            where = joined.where(filters, list(uses.values()))
            notes += joined.notes
            for key, use in uses.items():
                column, column_notes = joined.read(use, where, tuple(uses.values()))
                notes += column_notes
                discrete += [key] if use.column in joined.table.discrete else []
                visits += [key] if use.column in joined.repeats(where).visits else []
                if key in listed:
                    listed[key] |= joined.listed
                if key in columns:
                    column = _combined(columns[key], column, use.column, (sources[key], name), self.cohort)
                columns[key], sources[key] = column, f"{sources[key]} and {name}" if key in sources else name
        found = np.all(list(listed.values()), axis=0)
        columns = {key: columns[key] for key in plan.uses}
        return Phenotypes(
            self.cohort, found, columns, sources, tuple(dict.fromkeys(notes)), tuple(discrete), tuple(visits)
        )

    def outline(self, phenotypes: Phenotypes) -> Outline:
        samples = self.digest(self.cohort.fid), self.digest(self.cohort.iid)
        columns = {name: self.digest(values) for name, values in phenotypes.columns.items()}
        rest = phenotypes.sources, phenotypes.notes, phenotypes.categorical, phenotypes.visits
        return Outline(samples, self.digest(phenotypes.found), columns, rest)

    def digest(self, values: np.ndarray) -> str:
        """Of an array's content. It is remembered for as long as the array lives."""
        known = self._digests.get(id(values))
        if known is None or known[0]() is not values:
            data = repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            known = self._digests[id(values)] = weakref.ref(values), hashlib.sha256(data).hexdigest()[:32]
        return known[1]

    def _plan(self, request: Request) -> _Plan:
        if (key := repr(request)) not in self._plans:
            try:
                self._plans[key] = _plan(request, self._names, self._source)
            except InputError as error:
                bare = [file.path.name for file in self._files if are_values(file.header)]
                if bare and "no column" in str(error).lower():
                    raise InputError(
                        f"The first row of {bare[0]} seems to hold values. {_ADD_HEADER} {error}"
                    ) from None
                raise
        return self._plans[key]


def _plan(request: Request, header: list[str], source: str) -> _Plan:
    declared, key = {spec.name: spec for spec in request.traits}, f"analyses.{request.analysis}"
    roles = resolve(request, list(dict.fromkeys([*header, *declared])), source, request.computed_pcs)
    if request.id_column:
        column_named(request.id_column, header, source, "id_column")
    for name in request.categorical:
        if not matching(name, [*header, *declared], source):
            raise no_column(name, header, source, "categorical")
    categories = declared_categories(request.categorical, roles.covariates)

    written = {}  # a declared trait's keys: the trait, its column as the config spells it, and that setting
    for spec in declared.values():
        names = {"event": spec.event or spec.column, "time": spec.time} if spec.type == "survival" else {}
        for part, (setting, name) in zip(parts_of(spec), (names or {"column": spec.column}).items(), strict=True):
            written[part] = spec, name or spec.name, f"traits.{spec.name}.{setting}"

    def use(name: str, kind: Any) -> Use:
        if name in written:
            spec, column, setting = written[name]
            column, owners = column_named(column, header, source, setting), [spec]
        else:  # a declared trait's codes hold for its column under either name
            column = name
            owners = [spec for spec, other, _ in written.values() if spec.missing_values and _is(other, name, header)]
        own = [str(code).strip() for spec in owners for code in spec.missing_values]
        shared = tuple(code for code in map(str.strip, map(str, request.missing_values)) if code not in own)
        setting = f"traits.{owners[0].name if owners else name}.missing_values"
        return Use(column, (*shared, *own), shared, setting, "category" if name in categories else kind)

    def trait_uses(specs: Sequence[TraitSpec]) -> dict[str, Use]:
        # A declared disease's values are checked as it is coded, which tells more.
        kinds = {True: "status", False: "trait"}
        return {
            part: use(part, kinds[spec.type in ("binary", "survival") and part == spec.name])
            for spec in specs
            for part in parts_of(spec)
        }

    traits, others = trait_uses(roles.traits), trait_uses([spec for _, spec in roles.others])
    uses = {name: use(name, "covariate" if name in roles.covariates else "filter") for name in roles.required}
    uses |= traits | others
    if len(roles.traits) == 2 and (x := uses[roles.traits[0].name].column) == uses[roles.traits[1].name].column:
        raise InputError(f'x and y of {key} are both "{x}". Name two different traits.')
    adjusted = {uses[name].column for name in roles.covariates}
    for role, group in (("trait", traits), ("confounder or negative control", others)):
        for name in (name for name, one in group.items() if one.column in adjusted):
            raise InputError(
                f'"{name}" is a {role} of {key} and also among its covariates, which would leave nothing of it. '
                f"List the others in {key}.covariates."
            )
    if request.family:
        uses[FAMILY] = Use(column_named(request.family, header, source, "family"), (), kind="text")
    notes = _pattern_notes(request.covariates, header, source)
    for _, column, setting in written.values():
        if column not in header and not any(_is(column, name, header) for name in header):
            advice = "Correct it or take it out." + did_you_mean(column, header)
            notes.append(Note("warning", "trait_not_found", f'{source} has no column "{column}" ({setting}).', advice))
    return _Plan(uses, roles, notes)


def _is(written: str, column: str, header: list[str]) -> bool:
    return written == column or (find_name(written, [column], "") is not None and written not in header)


def _pattern_notes(covariates: Sequence[str], names: list[str], source: str) -> list[Note]:
    notes = []
    for pattern in covariates:
        fits = matching(pattern, names, source) if pattern.endswith("*") else []
        odd = [name for name in fits if not re.search(r"\d$", name)]
        if 0 < 2 * len(odd) < len(fits):
            message = f'Besides numbered columns, the covariate "{pattern}" also matches {", ".join(odd)}.'
            notes.append(Note("warning", "wide_pattern", message, "If that is not meant, list the columns by name."))
    return notes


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

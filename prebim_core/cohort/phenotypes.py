"""Joins phenotype tables to the genotyped samples by ID, parsing them once for any number of analyses."""

import hashlib
import re
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from prebim_core.cohort.covariates import declared_categories
from prebim_core.cohort.missing_codes import read_column, shared_code_notes
from prebim_core.cohort.repeats import Repeats
from prebim_core.cohort.roles import FAMILY, Roles, resolve
from prebim_core.cohort.traits import is_missing, label, parts_of, text_levels
from prebim_core.errors import InputError
from prebim_core.io.sample_ids import id_columns, match_samples
from prebim_core.io.tables.names import are_values, column_named, find_name, matching, no_column
from prebim_core.io.tables.reader import Table, read_header, read_table
from prebim_core.io.text import kind_of
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Phenotypes, Request, TraitSpec
from prebim_core.records.samples import Samples

_KEPT_VALUES = 2**25  # of parsed columns, for the next analysis: 256 MB
_ADD_HEADER = "Add a header: a row of column names above it."
_OWN_CODES = "Move each code to the columns that use it: traits.NAME.missing_values, which covariates take too."
_VISITS = "Keep one row for each person, or choose among visits with `where`."


@dataclass(frozen=True)
class _Use:
    """How an analysis reads one column."""

    column: str  # as the header spells it
    codes: tuple[str, ...]  # all that mean missing
    shared: tuple[str, ...] = ()  # those that were not declared for this column in particular
    setting: str = ""  # where more can be declared
    kind: str = "values"  # or "trait", "category", "text", or "filter" if only `where` reads it


@dataclass(frozen=True)
class _Plan:
    uses: dict[str, _Use]  # by the column's key in `Phenotypes`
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
        self._files = [_File(path, sheet, id_column, cohort) for path in dict.fromkeys(paths)]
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
            where = tuple((uses[key], wanted) for key, wanted in plan.roles.where if key in uses)
            joined, name = file.joined, file.path.name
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

    def use(name: str, kind: str) -> _Use:
        if name in written:
            spec, column, setting = written[name]
            column, owners = column_named(column, header, source, setting), [spec]
        else:  # a declared trait's codes hold for its column under either name
            column = name
            owners = [spec for spec, other, _ in written.values() if spec.missing_values and _is(other, name, header)]
        own = [str(code).strip() for spec in owners for code in spec.missing_values]
        shared = tuple(code for code in map(str.strip, map(str, request.missing_values)) if code not in own)
        setting = f"traits.{owners[0].name if owners else name}.missing_values"
        return _Use(column, (*shared, *own), shared, setting, "category" if name in categories else kind)

    def trait_uses(specs: Sequence[TraitSpec]) -> dict[str, _Use]:
        # A declared disease's values are checked as it is coded, which tells more.
        kinds = {True: "category", False: "trait"}
        return {
            part: use(part, kinds[spec.type in ("binary", "survival") and part == spec.name])
            for spec in specs
            for part in parts_of(spec)
        }

    traits, others = trait_uses(roles.traits), trait_uses([spec for _, spec in roles.others])
    uses = {name: use(name, "values" if name in roles.covariates else "filter") for name in roles.required}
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
        uses[FAMILY] = _Use(column_named(request.family, header, source, "family"), (), kind="text")
    return _Plan(uses, roles, _pattern_notes(request.covariates, header, source))


def _is(written: str, column: str, header: list[str]) -> bool:
    return written == column or (written not in header and find_name(written, [column], "") is not None)


def _pattern_notes(covariates: Sequence[str], names: list[str], source: str) -> list[Note]:
    notes = []
    for pattern in covariates:
        fits = matching(pattern, names, source) if pattern.endswith("*") else []
        odd = [name for name in fits if not re.search(r"\d$", name)]
        if 0 < 2 * len(odd) < len(fits):
            message = f'Besides numbered columns, the covariate "{pattern}" also matches {", ".join(odd)}.'
            notes.append(Note("warning", "wide_pattern", message, "If that is not meant, list the columns by name."))
    return notes


class _File:
    def __init__(self, path: Path, sheet: str | None, id_column: str | None, cohort: Samples) -> None:
        self.path, self.sheet, self.cohort = path, sheet, cohort
        self.header = read_header(path, sheet)
        self.id_column = find_name(id_column, self.header, path.name) if id_column else None
        self.wanted: set[str] = set()

    @cached_property
    def _outcome(self) -> "_Joined | InputError":
        try:
            return _Joined(self)
        except InputError as error:
            return error

    @property
    def joined(self) -> "_Joined":
        if isinstance(self._outcome, InputError):
            raise self._outcome
        return self._outcome


Where = tuple[tuple[_Use, tuple[str, ...]], ...]


class _Joined:
    """The wanted columns of one table, with its rows in the order of the genotyped samples."""

    def __init__(self, file: _File) -> None:
        path, self.cohort = file.path, file.cohort
        self._faults: dict[str, InputError] = {}
        ids = id_columns(file.header, file.id_column)
        table = read_table(path, [*ids, *sorted(file.wanted)], sheet=file.sheet, repeats=self._faults)
        for name in self._faults.keys() & ids:
            raise self._faults[name]
        if not len(table):
            raise InputError(f"{path.name} has no rows below its header. Give a row for each person.")
        matches = match_samples(path, file.header, table, self.cohort, file.id_column, file.sheet)
        rows = np.flatnonzero(matches.samples >= 0)
        rows = rows[np.argsort(matches.samples[rows], kind="stable")]
        self.table, self._people = table.take(rows), matches.samples[rows]
        self.listed = np.bincount(self._people, minlength=len(self.cohort)) > 0
        self.notes = [*table.notes, *matches.notes]
        if ungenotyped := len(table) - len(rows):
            message = f"{ungenotyped:,} of the {len(table):,} rows of {path.name} belong to no genotyped sample."
            self.notes.append(Note("info", "rows_without_genotypes", message))
        if (again := np.diff(self._people) == 0).any():
            message = f"{again.sum():,} rows of {path.name} repeat a person, and were joined or left out by `where`."
            self.notes.append(Note("info", "repeated_rows", message))
            if matches.families is not None and (again := again & (np.diff(_codes(matches.families[rows])) != 0)).any():
                raise InputError(
                    f'{path.name} has the ID "{self.cohort.iid[self._people[again.argmax()]]}" more than once, under '
                    f"different FIDs, and {self.cohort.source} has no family IDs to tell them apart. Add them there."
                )
        self._has_repeats = len(rows) > self.listed.sum()
        self._repeats, self._mark = cache(self._repeats), cache(self._mark)  # type: ignore[method-assign]
        self._parsed: dict[tuple[_Use, Where], tuple[set[str] | None, np.ndarray, list[Note]]] = {}

    def repeats(self, where: Where) -> Repeats:
        return self._repeats(where if self._has_repeats else ())

    def read(self, use: _Use, where: Where, beside: tuple[_Use, ...]) -> tuple[np.ndarray, list[Note]]:
        """One value for each genotyped sample. The columns `beside` it may have to tell what "1,234" means."""
        where, asked = where if self._has_repeats else (), []

        def marks() -> set[str]:
            asked.append({mark for other in beside if other.kind != "text" and (mark := self._mark(other, where))})
            return asked[-1]

        known = self._parsed.pop((use, where), None)
        if known is None or (known[0] is not None and known[0] != marks()):
            column, notes = self._parse(replace(self._view(use, where), marks=marks), use)
            known = asked[-1] if asked else None, column, notes
        self._parsed[use, where] = known  # now the last to be forgotten
        if len(self._parsed) * len(self.cohort) > _KEPT_VALUES:
            del self._parsed[next(iter(self._parsed))]
        return known[1:]

    def _parse(self, table: Table, use: _Use) -> tuple[np.ndarray, list[Note]]:
        notes: list[Note] = []
        if use.kind == "text":
            values = table.text(use.column)
        else:
            is_category = use.kind == "category" or (use.kind != "trait" and use.column in table.discrete)
            values, notes = read_column(table, use.column, use.setting, is_category)
            notes += shared_code_notes(table, use.column, values, use.shared, _OWN_CODES)
        if use.kind == "trait" and values.dtype == object:
            text_levels(values, table.place(use.column), use.setting)
        column = np.full(len(self.cohort), None if values.dtype == object else np.nan, dtype=values.dtype)
        column[self.listed] = values
        column.flags.writeable = False  # analyses share it
        return column, notes

    def _view(self, use: _Use, where: Where) -> Table:
        if use.column in self._faults:
            raise self._faults[use.column]
        table = replace(self.table, missing_values=use.codes)
        return self.repeats(where).column(table, use.column, must_agree=use.kind != "filter")

    def _mark(self, use: _Use, where: Where) -> str | None:
        return self._view(use, where).decimal_mark(use.column)

    def _repeats(self, where: Where) -> Repeats:
        filters = [(replace(self.table, missing_values=use.codes), use.column, wanted) for use, wanted in where]
        return Repeats(self._people, self.cohort.iid, _VISITS, filters)


def _codes(text: np.ndarray) -> np.ndarray:
    return np.unique(text, return_inverse=True)[1]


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

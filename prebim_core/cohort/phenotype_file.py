"""One phenotype table, read once and matched to the genotyped samples, whose columns are parsed on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from prebim_core.cohort.missing_codes import read_column, shared_code_notes
from prebim_core.cohort.repeats import Repeats
from prebim_core.cohort.traits import text_levels
from prebim_core.errors import InputError
from prebim_core.io.sample_ids import id_columns, match_samples
from prebim_core.io.tables.names import find_name
from prebim_core.io.tables.reader import Table, read_header, read_table
from prebim_core.notes import Note
from prebim_core.records.samples import Samples

_KEPT_VALUES = 2**25  # of parsed columns, for the next analysis: 256 MB
_OWN_CODES = "Move each code to the columns that use it: traits.NAME.missing_values, which covariates take too."
_VISITS = "Keep one row for each person, or choose among visits with `where`."


@dataclass(frozen=True)
class Use:
    """How an analysis reads one column."""

    column: str  # as the header spells it
    codes: tuple[str, ...]  # all that mean missing
    shared: tuple[str, ...] = ()  # those that were not declared for this column in particular
    setting: str = ""  # where more can be declared
    # A "status" is a declared disease or event, "text" the family column, and a "filter" is read by `where` alone.
    kind: Literal["trait", "status", "covariate", "category", "text", "filter"] = "trait"


class PhenotypeFile:
    def __init__(self, path: Path, sheet: str | None, id_column: str | None, cohort: Samples) -> None:
        self.path, self.sheet, self.cohort = path, sheet, cohort
        self.header = read_header(path, sheet)
        self.id_column = find_name(id_column, self.header, path.name) if id_column else None
        self.wanted: set[str] = set()

    @cached_property
    def _outcome(self) -> "Joined | InputError":
        try:
            return Joined(self)
        except InputError as error:
            return error

    @property
    def joined(self) -> "Joined":
        if isinstance(self._outcome, InputError):
            raise self._outcome
        return self._outcome


Filters = tuple[tuple[Use, tuple[str, ...]], ...]  # those of `where` that are in this table
Where = tuple[Filters, bool]  # and `by_row`, as `Repeats` takes it


class Joined:
    """The wanted columns of one table, with its rows in the order of the genotyped samples."""

    def __init__(self, file: PhenotypeFile) -> None:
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
        self.repeats, self._mark, self._survey = cache(self.repeats), cache(self._mark), cache(self._survey)  # type: ignore[method-assign]
        self._parsed: dict[tuple[Use, Where], tuple[set[str] | None, np.ndarray, list[Note]]] = {}

    def where(self, filters: Filters, uses: Sequence[Use]) -> Where:
        """A column that is filled in one of a person's rows may mark a visit: so it does if the rows conflict."""
        if not self._has_repeats or not filters:
            return (), False
        torn = [use for use in uses if use.kind != "filter" and not self._survey(use, (filters, False))[1]]
        return filters, bool(torn) and all(self._survey(use, (filters, True))[0] for use in torn)

    def repeats(self, where: Where) -> Repeats:
        filters = [(self._declared(use), use.column, wanted) for use, wanted in where[0]]
        return Repeats(self._people, self.cohort.iid, _VISITS, filters, where[1])

    def read(self, use: Use, where: Where, beside: tuple[Use, ...]) -> tuple[np.ndarray, list[Note]]:
        """One value for each genotyped sample. The columns `beside` it may have to tell what "1,234" means."""
        asked: list[set[str]] = []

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

    def _parse(self, table: Table, use: Use) -> tuple[np.ndarray, list[Note]]:
        notes: list[Note] = []
        if use.kind == "text":
            values = table.text(use.column)
        else:
            is_category = use.kind in ("category", "status") or (use.kind != "trait" and use.column in table.discrete)
            values, notes = read_column(table, use.column, use.setting, is_category)
            notes += shared_code_notes(table, use.column, values, use.shared, _OWN_CODES)
        if use.kind == "trait" and values.dtype == object:
            text_levels(values, table.place(use.column), use.setting)
        column = np.full(len(self.cohort), None if values.dtype == object else np.nan, dtype=values.dtype)
        column[self.listed] = values
        column.flags.writeable = False  # analyses share it
        return column, notes

    def _declared(self, use: Use) -> Table:
        if use.column in self._faults:
            raise self._faults[use.column]
        return replace(self.table, missing_values=use.codes)

    def _view(self, use: Use, where: Where) -> Table:
        # REDCap has age and sex in the row of enrolment alone.
        describes_person = use.kind in ("covariate", "category", "text")
        return self.repeats(where).column(self._declared(use), use.column, use.kind != "filter", describes_person)

    def _survey(self, use: Use, where: Where) -> tuple[bool, bool]:
        return self.repeats(where).survey(self._declared(use), use.column)

    def _mark(self, use: Use, where: Where) -> str | None:
        return self._view(use, where).decimal_mark(use.column)


def _codes(text: np.ndarray) -> np.ndarray:
    return np.unique(text, return_inverse=True)[1]

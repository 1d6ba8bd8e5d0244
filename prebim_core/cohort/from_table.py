"""One table with a row for each person and a column for each SNP, reduced to its moments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from prebim_core.cohort.array_columns import Columns
from prebim_core.cohort.covariates import columns_of, declared_categories, expand
from prebim_core.cohort.from_arrays import Calls, check_values, refuse_too_many
from prebim_core.cohort.missing_codes import read_column, shared_code_notes
from prebim_core.cohort.reduce import Model, as_transforms, reduce
from prebim_core.cohort.repeats import Repeats
from prebim_core.cohort.traits import parts_of, text_levels
from prebim_core.errors import InputError
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.io.tables.names import (
    FAMILY_NAMES,
    ID_NAMES,
    column_named,
    is_id_name,
    is_unnamed,
    matching,
    no_column,
    plain,
)
from prebim_core.io.tables.numbers import MISSING, is_number, is_word
from prebim_core.io.tables.reader import Table, read_header, read_table
from prebim_core.io.text import kind_of
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.records.samples import Samples
from prebim_core.variants import Variants

_PLINK_COLUMNS = ("pat", "mat", "sex", "phenotype")  # between the IDs and the SNPs, after --export A

_ROWS_TO_TELL_IDS = 10  # with fewer, any column's values may all differ
_WRITE_NA = "Write NA for the code in the columns that use it, and take it out of --missing-values."
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_GENOTYPE = re.compile(r"[ACGT]{2}|[ACGT01][/|:_ ][ACGT01]")


@dataclass(frozen=True)
class TableRequest:
    x: str | None
    y: str | None
    selection: Selection = field(default_factory=Selection)
    covariates: tuple[str, ...] = ()  # terms
    categorical: tuple[str, ...] = ()
    transforms: tuple[str, ...] = ()
    missing_values: tuple[str, ...] = ()
    id_column: str | None = None
    types: tuple[str, str] = ("", "")  # a survival trait is named "TIME,EVENT"
    cases: tuple[str | None, str | None] = (None, None)
    confounders: tuple[str, ...] = ()
    negative_controls: tuple[str, ...] = ()
    sheet: str | None = None
    prevalences: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True)
class Roles:
    """Columns, as the header spells them."""

    x: tuple[str, ...]  # its column, or a survival trait's event and time
    y: tuple[str, ...]
    covariates: tuple[str, ...]
    confounders: tuple[str, ...]
    negative_controls: tuple[str, ...]
    fid: str | None
    iid: str | None
    snps: tuple[str, ...]
    notes: tuple[Note, ...]

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.fid, self.iid, *self.measured, *self.snps) if name]

    @property
    def measured(self) -> list[str]:
        return [*self.x, *self.y, *self.covariates, *self.confounders, *self.negative_controls]


def find_roles(header: Sequence[str], request: TableRequest, source: str) -> Roles:
    names = list(dict.fromkeys(header))
    if request.x is None or request.y is None:
        raise _no_traits(names, source)
    x = _trait(request.x, request.types[0], names, source, "--x")
    y = _trait(request.y, request.types[1], names, source, "--y")
    if x[0] == y[0]:
        raise InputError(f'--x and --y are both "{x[0]}". Name two different traits.')
    covariates = _covariates(request, names, x + y, source)
    taken = dict.fromkeys(x, "--x") | dict.fromkeys(y, "--y") | dict.fromkeys(covariates, "--covariates")

    def others(written: Sequence[str], option: str) -> tuple[str, ...]:
        found = tuple(dict.fromkeys(column_named(name, names, source, option) for name in written))
        for name in found:
            if taken.setdefault(name, option) != option:
                raise InputError(f'"{name}" is given both for {taken[name]} and for {option}. Take it out of one.')
        return found

    confounders = others(request.confounders, "--confounders")
    controls = others(request.negative_controls, "--negative-controls")

    free = [name for name in names if name not in taken]
    iid = column_named(request.id_column, names, source, "--id-column") if request.id_column else _named(ID_NAMES, free)
    fid = _named((*FAMILY_NAMES, "id1"), [name for name in free if name != iid])
    if iid:
        taken.setdefault(iid, "the sample IDs")
    snps, notes = _snps(names, taken, request.selection, source)
    return Roles(x, y, covariates, confounders, controls, fid, iid, snps, tuple(notes))


def _no_traits(names: list[str], source: str) -> InputError:
    if {"betax", "betaexposure"} & set(map(plain, names)):
        return InputError(f"{source} seems to hold summary statistics. Add --summary.")
    return InputError(f"Name the two traits' columns in {source} with --x and --y.")


def _trait(written: str, kind: str, names: list[str], source: str, option: str) -> tuple[str, ...]:
    parts = written.split(",")[::-1] if kind == "survival" else [written]
    if kind == "survival" and len(parts) != 2:
        raise InputError(f"A survival trait has two columns. Write {option} TIME,EVENT, such as {option} years,died.")
    return tuple(column_named(part, names, source, option) for part in parts)


def _named(spellings: Sequence[str], names: list[str]) -> str | None:
    return next((name for spelling in spellings for name in names if plain(name) == spelling), None)


def _covariates(request: TableRequest, names: list[str], traits: tuple[str, ...], source: str) -> tuple[str, ...]:
    covariates = columns_of(expand(request.covariates, names, source))
    for trait in traits:
        if trait in covariates:
            raise InputError(f'"{trait}" is a trait and also a covariate. Take it out of --covariates.')
    for pattern in request.categorical:
        if not (fits := matching(pattern, names, source)):
            raise no_column(pattern, names, source, "--categorical")
        if not set(fits) & set(covariates):
            raise InputError(f'"{pattern}" is in --categorical but is no covariate. Add it to --covariates as well.')
    return tuple(covariates)


def _snps(
    names: list[str], taken: dict[str, str], selection: Selection, source: str
) -> tuple[tuple[str, ...], list[Note]]:
    """A column that is no SNP by its name is used only if `--snps` spells it out."""
    spelt = set(selection.snps or ())
    for name in sorted(spelt & taken.keys()):
        raise InputError(f'"{name}" is given both as a SNP and for {taken[name]}. Take it out of --snps.')
    chosen, notes = selection.mask(names, source)
    candidates = [name for name, wanted in zip(names, chosen, strict=True) if wanted and name not in taken]
    from_plink = {"pat", "mat"} <= set(map(plain, names))
    snps = []
    for name in candidates:
        is_plinks = from_plink and (plain(name) in _PLINK_COLUMNS or name.endswith("_HET"))
        if name in spelt or not (is_id_name(name) or is_unnamed(name) or is_plinks or plain(name) == "sex"):
            snps.append(name)
        elif plain(name) == "sex":
            message = f'The column "{name}" was not used. To adjust for it, add it to --covariates.'
            notes.append(Note("info", "column_not_used", message))
    return tuple(snps), notes


def reduce_table(path: Path, request: TableRequest, seed: int) -> Moments:
    transforms = as_transforms(request.transforms or "none")
    if request.sheet and kind_of(path) != "workbook":
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave --sheet out.")
    roles = find_roles(read_header(path, request.sheet), request, path.name)
    refuse_too_many(len(roles.snps))
    table = read_table(path, roles.columns, missing_values=request.missing_values, sheet=request.sheet)
    if not len(table):
        raise InputError(f"{path.name} has no rows below its header. Give a row for each person.")
    _refuse_totals(table, roles)
    if request.selection.snps is None:
        roles = _without_labels(table, roles)
    if not roles.snps:
        raise InputError(
            f"{path.name} has no column left to be a SNP, besides the traits, covariates and IDs. Add a column of "
            "allele counts for each SNP; for genotypes in files of their own, use `prebim run`."
        )
    table, samples, notes = _one_row_each(table, roles)

    columns, categories = {}, declared_categories([*request.categorical, *table.discrete], roles.covariates)
    for name in roles.measured:
        columns[name], column_notes = read_column(table, name, "--missing-values", name in categories)
        notes += column_notes + shared_code_notes(table, name, columns[name], request.missing_values, _WRITE_NA)
        if name not in roles.covariates and columns[name].dtype == object:
            text_levels(columns[name], table.place(name), "--missing-values")

    def argument(option: str, names: Sequence[str], keys: Sequence[str] = ()) -> Columns:
        values = {key: columns[name] for key, name in zip(keys or names, names, strict=True)}
        return Columns(option, values, len(table), None, tuple(categories))

    x, y = (
        argument(axis, names, parts_of(TraitSpec(names[0], type=kind)))
        for axis, names, kind in zip("xy", (roles.x, roles.y), request.types, strict=True)
    )
    covariates, confounders, controls = (
        argument(option, names) if (names := getattr(roles, option)) else None
        for option in ("covariates", "confounders", "negative_controls")
    )
    model = Model(
        x, y, covariates, request.covariates, transforms, request.types, request.cases, request.prevalences,
        confounders, controls,
    )  # fmt: skip
    calls = Calls(_counts(table, roles.snps), Variants.named(roles.snps), samples=samples, notes=(*roles.notes, *notes))
    return reduce(check_values(calls), model, seed)


def _refuse_totals(table: Table, roles: Roles) -> None:
    last = table.take(np.array([len(table) - 1]))
    for name in filter(None, (roles.fid, roles.iid)):
        if (cell := last.cells(name)[0]).casefold().rstrip(":") in _TOTALS:
            raise InputError(f'The last row of {table.source} has the ID "{cell}", so it is no person. Delete it.')


def _without_labels(table: Table, roles: Roles) -> Roles:
    """IDs under an unusual name, remarks and other text are no SNPs. Genotypes in letters stay, to be refused."""
    snps, iid, notes = [], roles.iid, list(roles.notes)
    for name in roles.snps:
        cells = set(table.cells(name))
        if len(cells) == len(table) >= _ROWS_TO_TELL_IDS and all(cell.isdigit() or is_word(cell) for cell in cells):
            iid = iid or name
            message = f'The column "{name}" differs for every person, and was taken for IDs, not for a SNP.'
            notes.append(Note("info", "id_column_found", message))
        elif not any(is_number(cell) or _GENOTYPE.fullmatch(cell) for cell in cells) and any(map(is_word, cells)):
            message = f'The column "{name}" holds text, and was not used. To adjust for it, add it to --covariates.'
            notes.append(Note("info", "column_not_used", message))
        else:
            snps.append(name)
    return replace(roles, iid=iid, snps=tuple(snps), notes=tuple(notes))


def _one_row_each(table: Table, roles: Roles) -> tuple[Table, Samples | None, list[Note]]:
    """A person who counts twice would make the intervals too narrow. There are no `Samples` unless all have an ID."""
    if roles.iid is None:
        return table, None, list(table.notes)
    iids = table.cells(roles.iid)
    fids = table.cells(roles.fid) if roles.fid else ["0"] * len(table)
    seen: dict[tuple[str, str], int] = {}
    people = enumerate(zip(fids, iids, strict=True))
    first = np.array([row if person[1] in MISSING else seen.setdefault(person, row) for row, person in people])
    is_first, notes = first == np.arange(len(table)), list(table.notes)
    if not is_first.all():
        remedy = (
            f'Keep one row for each person. If "{roles.iid}" does not identify people, name the column that does '
            "with --id-column."
        )
        order = np.argsort(first, kind="stable")
        repeats, by_person = Repeats(first[order], np.array(iids, object), remedy), table.take(order)
        packed = {name: ["\0".join(repeats.column(by_person, name).cells(name))] for name in table.names}
        message = f"{(~is_first).sum():,} rows of {table.source} repeat a person, and were joined to the first."
        notes.append(Note("info", "repeated_rows", message))
        table = replace(table, packed=packed, n_rows=int(is_first.sum()))  # type: ignore[arg-type]
    if len(seen) < len(table):
        return table, None, notes
    return table, Samples(np.array(fids, object), np.array(iids, object), table.source).take(is_first), notes


def _counts(table: Table, snps: tuple[str, ...]) -> np.ndarray:
    matrix = np.empty((len(table), len(snps)))
    for j, name in enumerate(snps):
        values = table.values(name)
        if values.dtype == object:
            word = next(cell for cell in values if cell is not None and is_word(cell))
            raise InputError(
                f'{table.place(name)} is taken as a SNP, but holds "{word[:60]}". A SNP must be allele counts (0 to 2, '
                "or NA), as PLINK's --export A writes them. If it is no SNP, name it in --covariates or --exclude; "
                "if that is a code for a missing call, in --missing-values."
            )
        matrix[:, j] = values
    return matrix

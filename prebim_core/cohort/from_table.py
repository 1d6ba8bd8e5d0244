"""One table with a row for each person and a column for each SNP, reduced to its moments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from prebim_core.cohort.array_columns import Columns
from prebim_core.cohort.covariates import columns_of, expand, matching
from prebim_core.cohort.from_arrays import Calls, check_values, refuse_too_many
from prebim_core.cohort.reduce import Model, as_transforms, reduce
from prebim_core.cohort.traits import read_column, text_levels
from prebim_core.errors import InputError
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.io.tables.names import FAMILY_NAMES, ID_NAMES, find_name, is_id_name, is_unnamed, no_column, plain
from prebim_core.io.tables.numbers import MISSING, is_number, is_word
from prebim_core.io.tables.reader import Table, read_header, read_table
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.samples import Samples
from prebim_core.variants import Variants

_PLINK_COLUMNS = ("pat", "mat", "sex", "phenotype")  # between the IDs and the SNPs, after --export A

_ROWS_TO_TELL_IDS = 10  # with fewer, any column's values may all differ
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


@dataclass(frozen=True)
class Roles:
    """Columns, as the header spells them."""

    x: str
    y: str
    covariates: tuple[str, ...]
    fid: str | None
    iid: str | None
    snps: tuple[str, ...]
    notes: tuple[Note, ...]

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.fid, self.iid, self.x, self.y, *self.covariates, *self.snps) if name]


def find_roles(header: Sequence[str], request: TableRequest, source: str) -> Roles:
    names = list(dict.fromkeys(header))
    if request.x is None or request.y is None:
        raise _no_traits(names, source)
    x, y = _column(request.x, names, source, "--x"), _column(request.y, names, source, "--y")
    if x == y:
        raise InputError(f'--x and --y are both "{x}". Name two different traits.')
    covariates = _covariates(request, names, (x, y), source)
    taken = {x: "--x", y: "--y"} | dict.fromkeys(covariates, "--covariates")

    free = [name for name in names if name not in taken]
    iid = _column(request.id_column, names, source, "--id-column") if request.id_column else _named(ID_NAMES, free)
    fid = _named((*FAMILY_NAMES, "id1"), [name for name in free if name != iid])
    if iid:
        taken.setdefault(iid, "the sample IDs")
    snps, notes = _snps(names, taken, request.selection, source)
    return Roles(x, y, covariates, fid, iid, snps, tuple(notes))


def _no_traits(names: list[str], source: str) -> InputError:
    if {"betax", "betaexposure"} & set(map(plain, names)):
        return InputError(f"{source} seems to hold summary statistics. Add --summary.")
    return InputError(f"Name the two traits' columns in {source} with --x and --y.")


def _column(name: str, names: list[str], source: str, option: str) -> str:
    if (found := find_name(name, names, source)) is None:
        raise no_column(name, names, source, option)
    return found


def _named(spellings: Sequence[str], names: list[str]) -> str | None:
    return next((name for spelling in spellings for name in names if plain(name) == spelling), None)


def _covariates(request: TableRequest, names: list[str], traits: tuple[str, str], source: str) -> tuple[str, ...]:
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
    roles = find_roles(read_header(path), request, path.name)
    refuse_too_many(len(roles.snps))
    table = read_table(path, roles.columns, missing_values=request.missing_values)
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

    columns = {}
    for name in (roles.x, roles.y, *roles.covariates):
        columns[name], column_notes = read_column(table, name)
        notes += column_notes
        if name in (roles.x, roles.y) and columns[name].dtype == object:
            text_levels(columns[name], table.place(name))

    def argument(option: str, *names: str) -> Columns:
        return Columns(option, {name: columns[name] for name in names}, len(table), None, request.categorical)

    covariates = argument("covariates", *roles.covariates) if roles.covariates else None
    model = Model(argument("x", roles.x), argument("y", roles.y), covariates, request.covariates, transforms)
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
        return table, None, []
    iids = table.cells(roles.iid)
    fids = table.cells(roles.fid) if roles.fid else ["0"] * len(table)
    seen: dict[tuple[str, str], int] = {}
    people = enumerate(zip(fids, iids, strict=True))
    first = np.array([row if person[1] in MISSING else seen.setdefault(person, row) for row, person in people])
    is_first, notes = first == np.arange(len(table)), []
    if len(repeats := np.flatnonzero(~is_first)):
        _refuse_differing(table.take(repeats), table.take(first[repeats]), roles.iid)
        message = f"{len(repeats):,} rows of {table.source} are copies of another, and were left out."
        notes.append(Note("info", "repeated_rows", message))
        table = table.take(np.flatnonzero(is_first))
    if len(seen) < len(table):
        return table, None, notes
    return table, Samples(np.array(fids, object), np.array(iids, object), table.source).take(is_first), notes


def _refuse_differing(later: Table, earlier: Table, iid: str) -> None:
    for name in later.names:
        if (differs := later.text(name) != earlier.text(name)).any():
            raise InputError(
                f'{later.source} has the ID "{later.cells(iid)[differs.argmax()]}" more than once, with different '
                f'values of "{name}". Keep one row for each person. If "{iid}" does not identify people, name the '
                "column that does with --id-column."
            )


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

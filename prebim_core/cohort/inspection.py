"""What `prebim check` learns of an analysis from the phenotype tables."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from prebim_core.cohort.covariates import check_terms
from prebim_core.cohort.design import (
    Rows,
    build_design,
    categories_in,
    design_of,
    measured_in,
    other_rows,
    roles_in,
    select_samples,
)
from prebim_core.cohort.phenotypes import StudyTables
from prebim_core.cohort.subsets import selects
from prebim_core.cohort.traits import is_missing
from prebim_core.errors import InputError
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Phenotypes, Request

THINNED = 5_000  # samples in which a large analysis's traits are regressed on its covariates


@dataclass(frozen=True)
class Facts:
    genotyped: int
    matched: int  # in the tables
    complete: int  # selected, and with every value
    columns: int  # of the covariates' basis, with the intercept; for a large analysis, perhaps a few too many
    notes: tuple[Note, ...]
    digest: str  # of all that the analysis takes from the tables, and of nothing else


def inspect(tables: StudyTables, request: Request) -> Facts:
    """Refuses what `build_design` does, by its code, as if every sample passed QC."""
    phenotypes, found = tables.take(request), None
    if len(phenotypes.samples) > 2 * THINNED:
        with suppress(InputError):  # which the whole design then confirms, or not
            found = _quickly(tables, phenotypes, request)
    if found is None:
        design = build_design(phenotypes, phenotypes.samples, request, None, 0)
        found = len(design.samples), design.basis.shape[1], design.notes
    digest = hashlib.sha256(repr(tables.outline(phenotypes)).encode()).hexdigest()[:20]
    return Facts(len(phenotypes.samples), int(phenotypes.found.sum()), *found, digest)


def _quickly(tables: StudyTables, phenotypes: Phenotypes, request: Request) -> tuple[int, int, tuple[Note, ...]] | None:
    """Every value is checked, but the covariates once for all analyses that share them, and regressions are thinned."""
    roles = roles_in(phenotypes, request)
    rows, _, notes = select_samples(phenotypes, phenotypes.samples, request, roles)
    if len(rows) <= 2 * THINNED:
        return None
    traits, others = measured_in(Rows(phenotypes.columns, rows), roles)
    for trait in (*traits, *(other.take(other_rows(other)) for other in others)):
        notes += trait.check()
    columns, categorical = phenotypes.columns, categories_in(phenotypes, request, roles)
    used = [tables.digest(columns[name]) for name in (*roles.covariates, *(name for name, _ in roles.where))]
    if (key := repr((used, roles.terms, roles.where, sorted(categorical)))) not in tables.checked:
        lacking = [is_missing(columns[name]) for name in roles.covariates]
        lacking += [~selects(columns[name], wanted) for name, wanted in roles.where]
        usable = np.flatnonzero(~reduce(or_, lacking, np.zeros(len(phenotypes.samples), bool)))
        _, widths, covariate_notes = check_terms(Rows(columns, usable), roles.terms, categorical, len(usable))
        tables.checked[key] = 1 + sum(widths), covariate_notes
    width, covariate_notes = tables.checked[key]
    few = rows[:: len(rows) // THINNED]
    traits, others = measured_in(Rows(columns, few), roles)
    thinned = design_of(phenotypes.samples.take(few), traits, Rows(columns, few), roles.terms, categorical, others)
    notes += [note for note in thinned.notes if note.code == "trait_in_covariates"]
    return len(rows), width, (*phenotypes.notes, *notes, *covariate_notes)

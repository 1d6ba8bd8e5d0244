"""Genotypes, traits and covariates in memory, reduced to their moments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from prebim_core.cohort.array_columns import Columns
from prebim_core.cohort.covariates import SOURCE, declared_categories, expand
from prebim_core.cohort.cross_products import compute_moments
from prebim_core.cohort.design import Rows, check_gaps, design_of
from prebim_core.cohort.from_arrays import Calls, content_order, match_rows
from prebim_core.cohort.traits import Measured
from prebim_core.errors import InputError, did_you_mean, first_few
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.records.samples import Samples

TRANSFORMS = ("none", "log", "standardize", "inverse_normal")
MIN_SAMPLES = 3
_NO_IDS = Samples(np.empty(0, object), np.empty(0, object))


@dataclass(frozen=True)
class Model:
    x: Columns
    y: Columns
    covariates: Columns | None = None
    terms: tuple[str, ...] | None = None  # None is each covariate as it stands
    transforms: tuple[str, str] = ("none", "none")
    types: tuple[str, str] = ("", "")  # as `TraitSpec.type`; likewise the next two
    cases: tuple[str | None, str | None] = (None, None)
    prevalences: tuple[float | None, float | None] = (None, None)
    confounders: Columns | None = None
    negative_controls: Columns | None = None


def as_transforms(given: str | Sequence[str]) -> tuple[str, str]:
    """One for both traits, or X's and then Y's."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    for name in names:
        if not isinstance(name, str) or name not in TRANSFORMS:
            hint = did_you_mean(str(name), TRANSFORMS)
            raise InputError(f'There is no transform "{name}".{hint} Choose from {", ".join(TRANSFORMS)}.')
    if len(names) not in (1, 2):
        raise InputError(f"{len(names)} transforms were given. Give one for both traits, or X's and then Y's.")
    return str(names[0]), str(names[-1])


def reduce(calls: Calls, model: Model, seed: int, *, threads: int = 1) -> Moments:
    given = {
        "covariates": model.covariates,
        "confounder": model.confounders,
        "negative_control": model.negative_controls,
    }
    extra = {role: columns for role, columns in given.items() if columns}
    arguments = [model.x, model.y, *extra.values()]
    matched = match_rows(calls, arguments)
    x, y, *rest = (_in_genotype_order(one, rows) for one, rows in zip(arguments, matched.rows, strict=True))
    by_role = dict(zip(extra, rest, strict=True))
    covariates, trait_values = by_role.pop("covariates", {}), [*x.items(), *y.items()]
    settings = zip((x, y), model.types, model.cases, model.transforms, model.prevalences, strict=True)
    traits = [
        Measured.of(TraitSpec(next(iter(own)), type=kind, case=case, transform=transform, prevalence=prevalence), own)
        for own, kind, case, transform, prevalence in settings
    ]
    others = [Measured(TraitSpec(name), own[name], role=role) for role, own in by_role.items() for name in own]

    rows, left_out = _complete_rows([*trait_values, *covariates.items()], traits)
    if matched.samples is None:
        values = [(trait.values if trait.times is None else trait.times)[rows] for trait in traits]
        events = [trait.values[rows] for trait in traits if trait.times is not None]
        rows = rows[content_order(calls.matrix, rows, values, chain(events, Rows(covariates, rows).values()))]
    else:
        rows = rows[matched.samples.take(rows).sort_order()]

    names = list(covariates)
    design = design_of(
        _NO_IDS if matched.samples is None else matched.samples.take(rows),
        [trait.take(rows) for trait in traits],
        Rows(covariates, rows),
        expand(names if model.terms is None else model.terms, names, SOURCE),
        declared_categories(model.covariates.categorical if model.covariates else (), names),
        [other.take(rows) for other in others],
    )
    if design.y and design.x.name == design.y.name:
        design = replace(design, x=replace(design.x, name="X"), y=replace(design.y, name="Y"))
    _refuse_traits_among_snps(calls, trait_values)
    notes = (
        *calls.notes,
        *matched.notes,
        *(note for one in arguments for note in one.notes),
        *left_out,
        *design.notes,
        *_missing_call_notes(calls),
    )
    dtype = np.result_type(calls.matrix.dtype, np.float32)
    return compute_moments(
        lambda block: calls.matrix[rows[block]].astype(dtype, copy=False),
        calls.variants,
        design,
        seed,
        notes=notes,
        counts=calls.are_counts,
        threads=threads,
    )


def _in_genotype_order(argument: Columns, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Row -1, for a sample that the argument lacks, lands on an added missing value."""
    return {
        name: np.append(column, None if column.dtype == object else np.nan)[rows]  # type: ignore[arg-type]
        for name, column in argument.values.items()
    }


def _complete_rows(
    columns: Sequence[tuple[str, np.ndarray]], traits: Sequence[Measured]
) -> tuple[np.ndarray, list[Note]]:
    gaps = [(name, pd.isna(column)) for name, column in columns]
    lacking = np.any([gap for _, gap in gaps], axis=0)
    rows = np.flatnonzero(~lacking)
    causes = first_few([f"{gap.sum():,} lack {name}" for name, gap in gaps if gap.any()])
    if len(rows) < MIN_SAMPLES:
        raise InputError(
            f"Only {len(rows)} of {len(lacking):,} samples have both traits and every covariate"
            + (f" ({causes}). Leave out the covariates that are mostly missing." if causes else ". A fit needs more.")
        )
    if not causes:
        return rows, []
    everyone = np.ones(len(lacking), bool)
    notes = [note for trait in traits for note in check_gaps(trait.spec.name, trait.values, dict(gaps), everyone)]
    message = f"{lacking.sum():,} of {len(lacking):,} samples were left out: {causes}."
    if lacking.mean() <= 0.5:
        return rows, [Note("info", "incomplete_samples", message), *notes]
    return rows, [Note("warning", "incomplete_samples", message, "Check that those who remain are typical."), *notes]


def _refuse_traits_among_snps(calls: Calls, traits: Sequence[tuple[str, np.ndarray]]) -> None:
    for name, values in traits:
        if values.dtype == object:
            continue
        known = np.flatnonzero(~np.isnan(values))
        for j in np.flatnonzero((calls.matrix[known[:20]] == values[known[:20], None]).all(axis=0)):
            if np.array_equal(calls.matrix[known, j], values[known]):
                raise InputError(
                    f'The column "{calls.variants.snp[j]}", taken as a SNP, is the trait "{name}" itself. '
                    "Take it out of the SNPs."
                )


def _missing_call_notes(calls: Calls) -> list[Note]:
    if calls.matrix.dtype.kind != "f" or not calls.matrix.size:
        return []
    gaps = sum(np.isnan(calls.matrix[start : start + 4096]).sum(axis=0) for start in range(0, len(calls.matrix), 4096))
    if not np.any(gaps):
        return []
    notes = [Note("info", "imputed_calls", f"{np.sum(gaps):,} missing calls were set to their SNP's mean.")]
    if len(poor := calls.variants.snp[gaps > 0.2 * len(calls.matrix)]):
        message = f"{len(poor):,} SNPs lack over a fifth of their calls: {first_few(poor)}."
        notes.append(Note("warning", "poorly_called", message, "No QC is done here. Leave such SNPs out."))
    return notes

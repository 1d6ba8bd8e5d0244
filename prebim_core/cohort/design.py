"""The design of an analysis: its samples, their coded traits and the basis of their covariates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from prebim_core.cohort.covariates import Term, columns_of, component_names, declared_categories, expand, term_basis
from prebim_core.cohort.traits import code_trait, equals_any, factorize, is_missing
from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.tables.names import find_name, is_id_name, no_column
from prebim_core.notes import Note, Step
from prebim_core.records.phenotypes import Description, Design, Phenotypes, Request
from prebim_core.records.qc import Components
from prebim_core.records.samples import Samples, locate

FEWEST_SHOWN = 5
MIN_SAMPLES = 10
_SOURCE = "the phenotype tables"


def describe(name: str, values: np.ndarray, categorical: bool) -> list[Description]:
    """A mean and SD; or for a category, and for numbers with two values, a count of each level."""
    if values.dtype != object and not categorical and not np.isin(values, [values.min(), values.max()]).all():
        scale = float(np.abs(values).max())  # squares of very large values would overflow
        scaled = values / scale
        return [Description(name, mean=float(scaled.mean()) * scale, sd=float(scaled.std(ddof=1)) * scale)]
    codes, levels = factorize(values)
    if is_id_name(name):
        return [Description(name, f"{len(levels):,} levels", len(values))]
    counts = np.bincount(codes).tolist()
    shown = {level: count for level, count in zip(levels, counts, strict=True) if count >= FEWEST_SHOWN}
    rest = len(values) - sum(shown.values())
    # A small remainder could be worked out from the total, so one more count is withheld with it.
    withheld = min(shown, key=shown.__getitem__, default=None) if 0 < rest < FEWEST_SHOWN else None
    lines = [Description(name, level, None if level == withheld else count) for level, count in shown.items()]
    if rest:
        lines.append(Description(name, "rarer levels", rest if rest >= FEWEST_SHOWN else None))
    return lines


class _Rows(Mapping[str, np.ndarray]):
    """Some rows of each column, cut out when asked for: a copy of all would double the memory."""

    def __init__(self, columns: dict[str, np.ndarray], rows: np.ndarray) -> None:
        self.parts = {name: (values, rows) for name, values in columns.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        values, rows = self.parts[name]
        return values[rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)


def design_of(
    samples: Samples,
    traits: Sequence[tuple[str, np.ndarray]],
    transforms: Sequence[str],
    columns: Mapping[str, np.ndarray],
    terms: Sequence[Term],
    categorical: set[str],
) -> Design:
    """For the workflow, the command and Python alike. `traits` and `columns` hold the analysed samples alone."""
    (x, x_trait, x_notes), (y, y_trait, y_notes) = (
        code_trait(values, name, transform) for (name, values), transform in zip(traits, transforms, strict=True)
    )
    basis, kept, covariate_notes = term_basis(columns, terms, categorical, len(x))
    values = np.column_stack([x, y])
    notes = (*x_notes, *y_notes, *covariate_notes, *_check_residuals(values, basis, [name for name, _ in traits]))
    return Design(samples, values, basis, x_trait, y_trait, kept, (), notes=notes)


def build_design(
    phenotypes: Phenotypes, passed: Samples, request: Request, pcs: Components | None, seed: int
) -> Design:
    """The design of one analysis of the workflow. Without `pcs`, terms that need computed components are skipped."""
    names = list(phenotypes.columns)
    traits = [_column(name, names) for name in (request.x, request.y)]
    computed = component_names(request.computed_pcs if pcs is None else pcs.scores.shape[1])
    terms = expand(request.covariates, names, _SOURCE, computed)
    covariates = [name for name in columns_of(terms) if name in names]
    rows, flow, notes = _select(phenotypes, passed, request, traits, covariates)
    rows = rows[phenotypes.samples.take(rows).sort_order()]
    samples, columns = phenotypes.samples.take(rows), _Rows(phenotypes.columns, rows)

    if pcs is None:
        terms = [term for term in terms if all(name in names for name, _ in term.factors)]
    else:
        places = locate(samples, pcs.samples)
        if (places < 0).any():
            raise ValueError("the principal components do not cover the samples that passed QC")
        for k, name in enumerate(computed):
            name = f"computed {name}" if name in names else name
            columns.parts[name] = pcs.scores[:, k], places
            terms += [] if Term(((name, 1),)) in terms else [Term(((name, 1),))]

    categorical = declared_categories(request.categorical, names)
    design = design_of(
        samples, [(name, columns[name]) for name in traits], request.transforms, columns, terms, categorical
    )
    descriptions = [
        line
        for name in [*traits, *covariates]
        for line in describe(name, columns[name], name in categorical and name not in traits)
    ]
    return replace(
        design,
        x=replace(design.x, unit=request.units[0]),
        y=replace(design.y, unit=request.units[1]),
        flow=tuple(flow),
        descriptions=tuple(descriptions),
        notes=(*phenotypes.notes, *notes, *design.notes),
    )


def _column(name: str, names: list[str]) -> str:
    if (found := find_name(name, names, _SOURCE)) is None:
        raise no_column(name, names, _SOURCE)
    return found


def _select(
    phenotypes: Phenotypes, passed: Samples, request: Request, traits: list[str], covariates: list[str]
) -> tuple[np.ndarray, list[Step], list[Note]]:
    """The rows of `phenotypes` to analyse, and the count left after each filter."""
    rows = locate(passed, phenotypes.samples)
    flow, key = [Step("Passed QC", 0, len(rows))], f"analyses.{request.analysis}"

    def keep(mask: np.ndarray, label: str, setting: str, always: bool = True) -> None:
        nonlocal rows
        if always or not mask.all():
            flow.append(Step(label, int((~mask).sum()), int(mask.sum()), setting))
        rows = rows[mask]

    keep((rows >= 0) & phenotypes.found[rows], "Not in the phenotype tables", "phenotypes")
    for written, wanted in request.where.items():
        name = _column(written, list(phenotypes.columns))
        _check_wanted(phenotypes.columns[name], wanted, name, key)
        may_list = len(wanted) < 6 and not is_id_name(name) and name != request.id_column
        label = f"{name} is not {' or '.join(wanted)}" if may_list else f"Not selected by {name}"
        keep(equals_any(phenotypes.columns[name][rows], wanted), label, f"{key}.where")
    eligible = len(rows)
    for name, axis in zip(traits, "xy", strict=True):
        keep(~is_missing(phenotypes.columns[name][rows]), f"No value of {name}", f"{key}.{axis}")
    with_traits = len(rows)
    for name in covariates:
        keep(~is_missing(phenotypes.columns[name][rows]), f"No value of {name}", "covariates", always=False)

    losses = sorted((step for step in flow if step.removed), key=lambda step: -step.removed)
    if len(rows) < MIN_SAMPLES:
        causes = "; ".join(f"{step.label}: {step.removed:,}" for step in losses[:4])
        raise InputError(
            f"Only {len(rows)} of {len(passed):,} samples are left for {key}, and it needs at least {MIN_SAMPLES}."
            + (f" {causes}. Check those columns in {_files(phenotypes)}." if causes else "")
        )
    notes = []
    if len(rows) < 0.8 * with_traits:
        worst = next(step for step in losses if step.setting == "covariates")
        message = (
            f"{with_traits - len(rows):,} of the {with_traits:,} samples with both traits lack a covariate and were "
            f"left out ({worst.label}: {worst.removed:,})."
        )
        notes.append(Note("warning", "incomplete_samples", message, "Consider doing without that covariate."))
    if with_traits < 0.5 * eligible or flow[1].remaining < 0.5 * len(passed):
        message = f"Only {len(rows):,} of the {len(passed):,} samples that passed QC have the values for this analysis."
        notes.append(Note("warning", "few_phenotyped", message, "Check that those who remain are typical."))
    return rows, flow, notes


def _files(phenotypes: Phenotypes) -> str:
    return ", ".join(dict.fromkeys(phenotypes.sources.values()))


def _check_wanted(values: np.ndarray, wanted: tuple[str, ...], name: str, key: str) -> None:
    for text in wanted:
        if not equals_any(values, (text,)).any():
            levels = factorize(values[~is_missing(values)])[1]
            shown = ", ".join(level[:30] for level in levels[:8]) + (", ..." if levels[8:] else "")
            hint = did_you_mean(text, levels[:1000]) if values.dtype == object else ""
            raise InputError(
                f'No genotyped sample has "{text}" in the column "{name}" ({key}.where).'
                + (hint or f" Its values are: {shown or 'all missing'}.")
            )


def _check_residuals(values: np.ndarray, basis: np.ndarray, traits: list[str]) -> list[Note]:
    """A trait may be among the covariates, or be the other trait, under another name or in other units."""
    standard = values - values.mean(axis=0)
    standard /= np.linalg.norm(standard, axis=0)
    residuals = standard - basis @ (basis.T @ standard)
    left = residuals.T @ residuals
    notes = []
    for name, share in zip(traits, left.diagonal(), strict=True):
        if share < 1e-8:
            raise InputError(
                f'The covariates determine the trait "{name}" completely. Take its copy, or its parts, out of them.'
            )
        if share < 0.05:
            message = f'The covariates explain {1 - share:.1%} of the variance of "{name}".'
            notes.append(Note("warning", "trait_in_covariates", message, "Check that none is a form of the trait."))
    if left[0, 1] ** 2 > (1 - 1e-8) * left[0, 0] * left[1, 1]:
        raise InputError(
            f'"{traits[0]}" and "{traits[1]}" are one trait: they hold the same values, but for units and covariates. '
            "Name two different traits."
        )
    return notes

"""The design of an analysis: its samples, their coded traits and the basis of their covariates."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from prebim_core.cohort.covariates import Term, columns_of, component_names, declared_categories, term_basis
from prebim_core.cohort.roles import FAMILY, Roles, resolve
from prebim_core.cohort.subsets import check_wanted, in_words, selects
from prebim_core.cohort.traits import Measured, factorize, has_two_values, is_missing, parts_of
from prebim_core.errors import InputError
from prebim_core.io.tables.names import is_id_name
from prebim_core.notes import Note, Step
from prebim_core.records.phenotypes import Description, Design, Phenotypes, Request
from prebim_core.records.qc import Components
from prebim_core.records.samples import NO_FAMILY, Samples, locate

FEWEST_SHOWN = 5
MIN_SAMPLES = 10


class Rows(Mapping[str, np.ndarray]):
    """Some rows of each column, cut out when asked for: a copy of all would double the memory."""

    def __init__(self, columns: Mapping[str, np.ndarray], rows: np.ndarray) -> None:
        self._columns, self._rows = columns, rows

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name][self._rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def design_of(
    samples: Samples,
    traits: Sequence[Measured],
    columns: Mapping[str, np.ndarray],
    terms: Sequence[Term],
    categorical: set[str],
    others: Sequence[Measured] = (),
) -> Design:
    """For the workflow, the command and Python alike. All hold the analysed samples, and only `others` have gaps."""
    coded, described, trait_notes = zip(*(trait.coded() for trait in traits), strict=True)
    values = np.column_stack(coded)
    basis, labels, notes = term_basis(columns, terms, categorical, len(values))
    notes = [*sum(trait_notes, []), *notes, *_check_residuals(traits, values, basis)]  # noqa: RUF017 - two lists
    times = [np.full(len(values), np.nan) if trait.times is None else trait.times for trait in traits]
    design = Design(
        samples,
        values,
        basis,
        described[0],
        described[1] if described[1:] else None,
        tuple(dict.fromkeys(labels)),
        (),
        basis_terms=labels,
        times=np.column_stack(times) if any(trait.times is not None for trait in traits) else None,
    )
    categories = {
        name: factorize(column)[0].astype(np.int16)
        for name in columns_of(terms)
        if (column := columns[name]).dtype == object or name in categorical or has_two_values(column)
    }
    designs = []
    for other in others:
        rows = other_rows(other)
        some = samples.take(rows) if len(samples) else samples
        own = design_of(some, [other.take(rows)], Rows(columns, rows), terms, categorical)
        notes += [note for note in own.notes if f'"{other.spec.name}"' in note.message]
        designs.append(replace(own, role=other.role, rows=rows, categories={}))
    return replace(design, notes=tuple(notes), categories=categories, others=tuple(designs))


def other_rows(other: Measured) -> np.ndarray:
    """The analysed samples that have a confounder or negative control."""
    if len(rows := np.flatnonzero(~other.missing())) < MIN_SAMPLES:
        raise InputError(
            f'Only {len(rows)} of the analysed samples have a value of "{other.spec.name}", and it needs at least '
            f"{MIN_SAMPLES}. Take it out of the {other.role}s."
        )
    return rows


def build_design(
    phenotypes: Phenotypes, passed: Samples, request: Request, pcs: Components | None, seed: int
) -> Design:
    """The design of one analysis of the workflow. Without `pcs`, terms that need computed components are skipped."""
    roles = roles_in(phenotypes, request, pcs)
    rows, flow, notes = select_samples(phenotypes, passed, request, roles)
    rows = rows[phenotypes.samples.take(rows).sort_order()]
    samples, terms, scores = phenotypes.samples.take(rows), list(roles.terms), {}
    columns: Mapping[str, np.ndarray] = Rows(phenotypes.columns, rows)
    if pcs is not None:
        places = locate(samples, pcs.samples)
        if (places < 0).any():
            raise ValueError("the principal components do not cover the samples that passed QC")
        for k, name in enumerate(component_names(pcs.scores.shape[1])):
            name = f"computed {name}" if name in phenotypes.columns else name
            scores[name] = pcs.scores[:, k]
            terms += [] if Term(((name, 1),)) in terms else [Term(((name, 1),))]
        columns = ChainMap(columns, Rows(scores, places))  # type: ignore[arg-type]

    categorical = categories_in(phenotypes, request, roles)
    traits, others = measured_in(columns, roles)
    design = design_of(samples, traits, columns, terms, categorical, others)
    names = [*(part for spec in roles.traits for part in parts_of(spec)), *roles.covariates]
    return replace(
        design,
        flow=tuple(flow),
        descriptions=tuple(line for name in names for line in describe(name, columns[name], name in categorical)),
        notes=(*phenotypes.notes, *notes, *design.notes),
        families=_family_codes(columns[FAMILY]) if FAMILY in phenotypes.columns else None,
    )


def roles_in(phenotypes: Phenotypes, request: Request, pcs: Components | None = None) -> Roles:
    hidden = {FAMILY, *(part for spec in request.traits for part in parts_of(spec)[1:])}
    names = [name for name in phenotypes.columns if name not in hidden]
    roles = resolve(request, names, "the phenotype tables", pcs.scores.shape[1] if pcs else request.computed_pcs)
    terms = [term for term in roles.terms if pcs or all(name in names for name, _ in term.factors)]
    return replace(roles, terms=terms)


def categories_in(phenotypes: Phenotypes, request: Request, roles: Roles) -> set[str]:
    declared = declared_categories(request.categorical, list(phenotypes.columns))
    return declared.union(phenotypes.categorical).intersection(roles.covariates)


def measured_in(columns: Mapping[str, np.ndarray], roles: Roles) -> tuple[list[Measured], list[Measured]]:
    """The traits, and then the confounders and negative controls."""
    traits = [Measured.of(spec, columns) for spec in roles.traits]
    return traits, [Measured.of(spec, columns, role) for role, spec in roles.others]


def select_samples(
    phenotypes: Phenotypes, passed: Samples, request: Request, roles: Roles
) -> tuple[np.ndarray, list[Step], list[Note]]:
    """The rows of `phenotypes` to analyse, in its order, and the count left after each filter."""
    places = locate(passed, phenotypes.samples)
    kept = np.zeros(len(phenotypes.samples), bool)
    kept[places[places >= 0]] = True
    flow, key, notes = [Step("Passed QC", 0, len(passed))], f"analyses.{request.analysis}", []

    def keep(mask: np.ndarray, label: str, setting: str, always: bool = True) -> None:
        left = int(np.count_nonzero(np.logical_and(kept, mask, out=kept)))
        if always or left < flow[-1].remaining:
            flow.append(Step(label, flow[-1].remaining - left, left, setting))

    keep(phenotypes.found, "Not in the phenotype tables", "phenotypes")
    for name, wanted in roles.where:
        values = phenotypes.columns[name]
        notes += check_wanted(values, wanted, name, f"{key}.where")
        may_list = len(wanted) < 6 and not is_id_name(name) and name != request.id_column
        label = f"{name} is not {in_words(values, wanted)}" if may_list else f"Not selected by {name}"
        keep(chosen := selects(values, wanted), label, f"{key}.where")
        if name not in phenotypes.visits and chosen[phenotypes.found].all():
            message = f'Every sample passes the filter on "{name}" in {key}.where, so it does nothing.'
            notes.append(Note("warning", "idle_filter", message, "Check its values and their units."))
    eligible, gaps = kept.copy(), {name: is_missing(phenotypes.columns[name]) for name in roles.required}
    for spec, axis in zip(roles.traits, "xy", strict=False):
        for name in parts_of(spec):
            keep(~gaps[name], f"No value of {name}", f"{key}.{axis}")
    with_traits = flow[-1].remaining
    for name in roles.covariates:
        keep(~gaps[name], f"No value of {name}", "covariates", always=False)

    rows = np.flatnonzero(kept)
    losses = sorted((step for step in flow if step.removed), key=lambda step: -step.removed)
    if len(rows) < MIN_SAMPLES:
        causes = "; ".join(f"{step.label}: {step.removed:,}" for step in losses[:4])
        files = ", ".join(dict.fromkeys(phenotypes.sources.values()))
        raise InputError(
            f"Only {len(rows)} of {len(passed):,} samples are left for {key}, and it needs at least {MIN_SAMPLES}."
            + (f" {causes}. Check those columns in {files}." if causes else "")
        )
    for spec in roles.traits:
        notes += check_gaps(spec.name, phenotypes.columns[spec.name], gaps, eligible)
    if len(rows) < 0.8 * with_traits:
        worst = next(step for step in losses if step.setting == "covariates")
        message = (
            f"{with_traits - len(rows):,} of the {with_traits:,} samples with both traits lack a covariate and were "
            f"left out ({worst.label}: {worst.removed:,})."
        )
        notes.append(Note("warning", "incomplete_samples", message, "Consider doing without that covariate."))
    if with_traits < 0.5 * eligible.sum() or flow[1].remaining < 0.5 * len(passed):
        message = f"Only {len(rows):,} of the {len(passed):,} samples that passed QC have the values for this analysis."
        notes.append(Note("warning", "few_phenotyped", message, "Check that those who remain are typical."))
    return rows, flow, notes


def check_gaps(trait: str, values: np.ndarray, gaps: Mapping[str, np.ndarray], eligible: np.ndarray) -> list[Note]:
    """A column that is known for cases alone, such as the age at onset, takes all the controls with it."""
    known = eligible & ~is_missing(values)
    if not has_two_values(values[known]):
        return []
    codes, levels = factorize(values[known])
    sizes, notes = np.bincount(codes), []
    for name, gap in gaps.items():
        lost = np.bincount(codes[gap[known]], minlength=2)
        shares, worse = lost / sizes, int((lost / sizes).argmax())
        group = f'the {sizes[worse]:,} samples whose "{trait}" is {levels[worse]}'
        cause = f'"{name}" is missing for {lost[worse]:,} of {group}'
        remedy = f'Leave "{name}" out of this analysis, or fill in its values.'
        if shares[worse] == 1:
            raise InputError(f"{cause}, so the trait would have one value left. {remedy}")
        if shares[worse] > max(0.5, 2 * shares.min()) and sizes[worse] >= FEWEST_SHOWN:
            message = f"{cause}, and for only {shares.min():.0%} of the others. They were left out."
            notes.append(Note("warning", "missing_by_status", message, remedy))
    return notes


def _check_residuals(traits: Sequence[Measured], values: np.ndarray, basis: np.ndarray) -> list[Note]:
    """A trait may be among the covariates, or be the other trait, under another name or in other units."""
    # A survival trait is told apart by its times: every sample may have an event.
    standard = np.column_stack([v if t.times is None else v - t.times for t, v in zip(traits, values.T, strict=True)])
    standard -= standard.mean(axis=0)
    standard /= np.linalg.norm(standard, axis=0)
    residuals = standard - basis @ (basis.T @ standard)
    left, names, notes = residuals.T @ residuals, [trait.spec.name for trait in traits], []
    for name, share in zip(names, left.diagonal(), strict=True):
        if share < 1e-8:
            raise InputError(
                f'The covariates determine the trait "{name}" completely. Take its copy, or its parts, out of them.'
            )
        if share < 0.05:
            message = f'The covariates explain {1 - share:.1%} of the variance of "{name}".'
            notes.append(Note("warning", "trait_in_covariates", message, "Check that none is a form of the trait."))
    if len(names) == 2 and left[0, 1] ** 2 > (1 - 1e-8) * left[0, 0] * left[1, 1]:
        raise InputError(
            f'"{names[0]}" and "{names[1]}" are one trait: they hold the same values, but for units and covariates. '
            "Name two different traits."
        )
    return notes


def _family_codes(families: np.ndarray) -> np.ndarray:
    """In the order of the samples, so that they do not depend on how families are named."""
    codes: dict[str, int] = {}
    return np.array([-1 if not one or one in NO_FAMILY else codes.setdefault(one, len(codes)) for one in families])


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

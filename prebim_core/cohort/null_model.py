"""From a design to one with its null models: for diseases and follow-up times, and for relatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from prebim_core.cohort.regressions import sampling_notes, sampling_weights, traits_of, with_regressions
from prebim_core.cohort.whitening import Whitening, orthonormal, rotate
from prebim_core.errors import InputError
from prebim_core.notes import Note, Step
from prebim_core.records.models import ModelSummary, Relationship, Residuals
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import Pairs

if TYPE_CHECKING:
    from prebim_core.io.genotypes.base import Genotypes

LEAST_CONTRASTS = 10  # between siblings, beyond those that the covariates take


def with_model(
    design: Design,
    relatives: str = "ignore",
    relationship: Relationship | None = None,
    files: Sequence[Genotypes] = (),
    pairs: Pairs | None = None,
    *,
    scan: bool = True,
) -> Design:
    """Fits the null models of the design and of its other traits. With relatives, the samples go into family order.

    A mixed model needs the `relationship`; sibships come from `files` or `pairs` if the design has no families.
    Without `scan`, the residuals that leave out each chromosome are not computed.
    """
    if relatives == "ignore":
        every = [trait for part in (design, *design.others) for trait in traits_of(part)]
        if design.model is not None or all(trait.scale == "linear" for trait in every):
            return design
        return _with_all_regressions(design)

    from prebim_core.cohort import families  # it imports SciPy

    if relatives == "within_family":
        labels, source = families.sibships(design, files, pairs)
        rows = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
        step = Step("No sibling among the analysed samples", len(labels) - len(rows), len(rows), "relatives")
        design = replace(_take(replace(design, families=labels), rows), flow=(*design.flow, step))
        design = _with_all_regressions(design)
        others = [_within(other, labels[rows][other.rows], source) for other in design.others]
        return _joined(_within(design, labels[rows], source), others)

    assert relationship is not None
    if relationship.pairs is None:
        design = _with_all_regressions(design)
        others = [_dense(other, relationship, scan) for other in design.others]
        return _joined(_dense(design, relationship, scan), others)

    labels, close, notes = families.close_families(relationship.pairs.among(design.samples))
    rows = np.argsort(labels, kind="stable")
    design = _with_all_regressions(replace(_take(design, rows), notes=(*design.notes, *notes)))
    others = [_close_pairs(other, labels, close, rows[other.rows]) for other in design.others]
    return _joined(_close_pairs(design, labels, close, rows), others)


def _with_all_regressions(design: Design) -> Design:
    weights = sampling_weights(design)
    others = [with_regressions(other, None if weights is None else weights[other.rows]) for other in design.others]
    added = [note for old, new in zip(design.others, others, strict=True) for note in new.notes[len(old.notes) :]]
    design = with_regressions(design, weights)
    return replace(design, others=tuple(others), notes=(*design.notes, *sampling_notes(design), *added))


def _joined(design: Design, others: list[Design]) -> Design:
    return replace(design, others=tuple(others))


def _take(design: Design, rows: np.ndarray) -> Design:
    """Some samples, in this order. The traits keep the scale of the whole sample, so that estimates can be compared."""
    from prebim_core.cohort.covariates import orthonormalize

    basis, terms, traits = design.basis[rows], design.basis_terms, traits_of(design)
    values, times = design.traits[rows], None if design.times is None else design.times[rows]
    if len(rows) < len(design.basis):
        if len(rows) < basis.shape[1] + LEAST_CONTRASTS:
            raise _too_few_siblings(design, len(rows))
        basis, kept = orthonormalize(basis)
        terms = tuple(terms[k - 1] for k in kept[1:]) if terms else ()
        for k, trait in enumerate(traits):
            traits[k] = replace(
                trait,
                n=trait.n and len(rows),
                cases=trait.cases and int(values[:, k].sum()),
                follow_up=trait.follow_up and times is not None and float(np.median(times[:, k])),
            )
    others = []
    for other in design.others:
        place = np.full(len(design.basis), -1)
        place[other.rows] = np.arange(len(other.basis))
        present = np.flatnonzero(place[rows] >= 0)
        others.append(replace(_take(other, place[rows][present]), rows=present))
    return replace(
        design,
        samples=design.samples.take(rows) if len(design.samples) else design.samples,
        traits=values,
        basis=basis,
        basis_terms=terms,
        x=traits[0],
        y=traits[1] if design.y else None,
        times=times,
        families=None if design.families is None else design.families[rows],
        categories={name: codes[rows] for name, codes in design.categories.items()},
        others=tuple(others),
    )


def _too_few_siblings(design: Design, count: int) -> InputError:
    names = " and ".join(f'"{trait.name}"' for trait in traits_of(design))
    return InputError(
        f"relatives: within_family found only {count:,} siblings with values of {names}: too few sibships for an "
        "analysis. Use a cohort with more families, or relatives: mixed_model."
    )


def _within(design: Design, labels: np.ndarray, source: str) -> Design:
    from prebim_core.cohort.families import sibship_rotation

    rotation = sibship_rotation(labels)
    whiten = Whitening.of(rotation, ())
    basis, traits = orthonormal(whiten(design.basis)), whiten(design.model.residuals.values)
    df = len(labels) - whiten.lost - basis.shape[1]
    if df < LEAST_CONTRASTS:
        raise _too_few_siblings(design, len(labels))
    traits -= basis @ (basis.T @ traits)
    covariance = traits.T @ traits / df
    for trait, share in zip(
        traits_of(design), (covariance / design.model.residuals.covariance).diagonal(), strict=True
    ):
        if share < 1e-12:
            raise InputError(
                f'"{trait.name}" does not differ between siblings, so relatives: within_family cannot use it.'
            )
    model = replace(
        design.model,
        residuals=Residuals(rotate(rotation, traits, back=True), covariance),
        rotation=rotation,
        within=rotate(rotation, np.ascontiguousarray(basis), back=True),
        summary=ModelSummary("within_family", n_families=whiten.lost, source=source),
    )
    return replace(design, model=model, families=np.repeat(np.arange(whiten.lost), np.diff(rotation.bounds)))


def _dense(design: Design, relationship: Relationship, scan: bool) -> Design:
    from prebim_core.cohort.families import DenseMatrix
    from prebim_core.cohort.mixed_model import leave_chromosomes_out

    matrix, traits = DenseMatrix(relationship, design.samples), design.model.residuals.values
    summary = ModelSummary("mixed_model", "dense", matrix.n_variants)
    design = _mixed(replace(design, model=replace(design.model, rotation=matrix.rotation(), summary=summary)))
    left_out = leave_chromosomes_out(matrix, design.basis, traits, design.model.heritability) if scan else {}
    return replace(design, model=replace(design.model, by_chromosome=left_out))


def _close_pairs(design: Design, labels: np.ndarray, pairs: Pairs, rows: np.ndarray) -> Design:
    """The design's samples are these `rows` of those that `labels` and `pairs` describe."""
    from prebim_core.cohort.families import pairs_rotation, reordered

    pairs = reordered(pairs, rows, design.samples)
    rotation, notes = pairs_rotation(labels[rows], pairs)
    n_families = sum(len(group.first) for group in rotation.groups)
    summary = ModelSummary("mixed_model", "close_pairs", n_pairs=len(pairs), n_families=n_families)
    design = replace(design, model=replace(design.model, rotation=rotation, summary=summary))
    if len(pairs):
        return _mixed(replace(design, notes=(*design.notes, *notes)))
    message = "No two analysed samples are close relatives, so the mixed model is the same as ignoring relatives."
    model = replace(design.model, heritability=(0.0,) * design.traits.shape[1])
    return replace(design, model=model, notes=(*design.notes, Note("info", "no_relatives", message)))


def _mixed(design: Design) -> Design:
    from prebim_core.cohort.mixed_model import fit

    residuals, estimates = fit(design.model.rotation, design.basis, design.model.residuals.values)
    heritabilities, errors = map(tuple, estimates.T.tolist())
    summary = replace(design.model.summary, heritability_se=errors)
    traits = [replace(trait, heritability=h) for trait, h in zip(traits_of(design), heritabilities, strict=True)]
    model = replace(design.model, residuals=residuals, heritability=heritabilities, summary=summary)
    return replace(design, model=model, x=traits[0], y=traits[1] if design.y else None)

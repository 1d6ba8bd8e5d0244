"""The null models of an analysis that keeps relatives. Its samples go into the order of their families."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.cohort import families, mixed_model
from prebim_core.cohort.covariates import orthonormalize
from prebim_core.cohort.regressions import model_of, traits_of, with_regressions
from prebim_core.cohort.whitening import Whitening, orthonormal, rotate
from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.notes import Note, Step
from prebim_core.records.models import ModelSummary, Relationship, Residuals, Rotation
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import Pairs

LEAST_CONTRASTS = 10  # between siblings, beyond those that the covariates take


def within_families(design: Design, files: Sequence[Genotypes], pairs: Pairs | None) -> Design:
    labels, source = families.sibships(design, files, pairs)
    rows = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    step = Step("No sibling among the analysed samples", len(labels) - len(rows), len(rows), "relatives")
    design = with_regressions(replace(_take(design, rows), flow=(*design.flow, step)))
    others = tuple(_within(other, labels[rows][other.rows], source) for other in design.others)
    return replace(_within(design, labels[rows], source), others=others)


def with_mixed_model(design: Design, relationship: Relationship, scan: bool) -> Design:
    if relationship.pairs is None:
        design = with_regressions(design)
        others = tuple(_dense(other, relationship, scan) for other in design.others)
        return replace(_dense(design, relationship, scan), others=others)
    labels, close, notes = families.close_families(relationship.pairs.among(design.samples))
    rows = np.argsort(labels, kind="stable")
    design = with_regressions(replace(_take(design, rows), notes=(*design.notes, *notes)))
    others = tuple(_close_pairs(other, labels, close, rows[other.rows]) for other in design.others)
    return replace(_close_pairs(design, labels, close, rows), others=others)


def _take(design: Design, rows: np.ndarray) -> Design:
    """Some samples, in this order. The traits keep the scale of the whole sample, so that estimates can be compared."""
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
    model, rotation = model_of(design), families.sibship_rotation(labels)
    whiten = Whitening.of(rotation, ())
    basis, traits = orthonormal(whiten(design.basis)), whiten(model.residuals.values)
    df = len(labels) - whiten.lost - basis.shape[1]
    if df < LEAST_CONTRASTS:
        raise _too_few_siblings(design, len(labels))
    traits -= basis @ (basis.T @ traits)
    covariance = traits.T @ traits / df
    for trait, share in zip(
        traits_of(design), covariance.diagonal() / model.residuals.covariance.diagonal(), strict=True
    ):
        if share < 1e-12:
            raise InputError(f'"{trait.name}" does not differ between siblings, so within_family cannot analyse it.')
    model = replace(
        model,
        residuals=Residuals(rotate(rotation, traits, back=True), covariance),
        rotation=rotation,
        within=rotate(rotation, basis, back=True),
        summary=ModelSummary("within_family", n_families=whiten.lost, source=source),
    )
    return replace(design, model=model, families=np.repeat(np.arange(whiten.lost), np.diff(rotation.bounds)))


def _dense(design: Design, relationship: Relationship, scan: bool) -> Design:
    matrix, traits = families.DenseMatrix(relationship, design.samples), model_of(design).residuals.values
    design = _mixed(design, matrix.rotation(), ModelSummary("mixed_model", "dense", matrix.n_variants))
    model = model_of(design)
    left_out = mixed_model.leave_chromosomes_out(matrix, design.basis, traits, model.heritability) if scan else {}
    return replace(design, model=replace(model, by_chromosome=left_out))


def _close_pairs(design: Design, labels: np.ndarray, pairs: Pairs, rows: np.ndarray) -> Design:
    """The design's samples are these `rows` of those that `labels` and `pairs` describe."""
    pairs = families.reordered(pairs, rows, design.samples)
    rotation, notes = families.pairs_rotation(labels[rows], pairs)
    n_families = sum(len(group.first) for group in rotation.groups)
    summary = ModelSummary("mixed_model", "close_pairs", n_pairs=len(pairs), n_families=n_families)
    if len(pairs):
        return _mixed(replace(design, notes=(*design.notes, *notes)), rotation, summary)
    message = "No two analysed samples are close relatives, so the mixed model is the same as ignoring relatives."
    model = replace(model_of(design), rotation=rotation, heritability=(0.0,) * design.traits.shape[1], summary=summary)
    return replace(design, model=model, notes=(*design.notes, Note("info", "no_relatives", message)))


def _mixed(design: Design, rotation: Rotation, summary: ModelSummary) -> Design:
    model = model_of(design)
    residuals, estimates = mixed_model.fit(rotation, design.basis, model.residuals.values)
    heritabilities, errors = map(tuple, estimates.T.tolist())
    traits = [replace(trait, heritability=h) for trait, h in zip(traits_of(design), heritabilities, strict=True)]
    summary = replace(summary, heritability_se=errors)
    model = replace(model, residuals=residuals, rotation=rotation, heritability=heritabilities, summary=summary)
    return replace(design, model=model, x=traits[0], y=traits[1] if design.y else None)

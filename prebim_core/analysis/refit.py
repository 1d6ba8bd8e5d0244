"""Refitting stored moments, of one cohort or of a pool, and storing what a refit needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from prebim_core.analysis.fit import analyse, with_unique_names
from prebim_core.analysis.pool import Cohort, pool, with_cohorts
from prebim_core.analysis.tables import with_dropped
from prebim_core.estimates import Fit, Jackknife, Recipe, Settings
from prebim_core.io.moments_file import SAMPLES_PER_SNP, shareable, write_stored
from prebim_core.io.snp_lists.selection import Selection
from prebim_core.methods.registry import METHODS
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.instruments import Dropped
from prebim_core.result import Result
from prebim_core.version import __version__


def jackknives_of(moments: Moments, fits: Mapping[str, Fit]) -> tuple[Jackknife, ...]:
    """One for each estimate whose interval rests on the folds."""
    sizes = () if moments.fold_sizes is None else tuple(moments.fold_sizes.tolist())
    return tuple(
        Jackknife(
            method,
            direction,
            tuple(map(int, estimate.snps)),
            sizes,
            {name: value for name, value in estimate.details.items() if name.startswith("jackknife_")},
        )
        for method, fit in fits.items()
        for direction, estimate in fit.estimates.items()
        if METHODS[method].widens and estimate.snps
    )


def write_shareable(
    path: Path,
    moments: Moments,
    name: str,
    methods: Sequence[str],
    settings: Settings,
    seed: int,
    fits: Mapping[str, Fit] | None = None,
) -> None:
    """An analysis's moments.npz. Passing its `fits` saves repeating them."""
    shared, jackknives = shareable(moments), tuple[Jackknife, ...]()
    if shared.folds is None and moments.folds is not None:
        jackknives = jackknives_of(moments, fits or analyse(moments, methods, settings, diagnostics=False).fits)
    write_stored(path, shared, Recipe(name, tuple(methods), settings, seed), jackknives)


def follow(recipe: Recipe, moments: Moments, diagnostics: bool = True, jackknives: Sequence[Jackknife] = ()) -> Result:
    return analyse(moments, recipe.methods, recipe.settings, recipe.name, recipe.seed, diagnostics, (), jackknives)


def refit(
    cohorts: Sequence[Cohort],
    recipe: Recipe,
    selection: Selection,
    allow_different_traits: bool = False,
    same_strand: bool = False,
    diagnostics: bool = True,
) -> tuple[Result, Moments]:
    """The result, and the moments that were analysed."""
    cohorts, unselected, notes = _select(cohorts, selection)
    pooled = pool(cohorts, allow_different_traits, same_strand)
    whole = len(cohorts) == 1 and not unselected
    result = follow(recipe, pooled.moments, diagnostics, cohorts[0].jackknives if whole else ())
    if pooled.cohorts:
        primary = replace(recipe, methods=recipe.methods[:1])
        alone = {label: follow(primary, part, False) for label, part in pooled.cohorts.items()}
        result = with_cohorts(result, alone)
    if pooled.moments.folds is None and any(cohort.written_by for cohort in cohorts):
        result = _without_folds(result)
    notes += _recipe_notes(cohorts, recipe)
    result = with_dropped(result, [*unselected, *pooled.dropped])
    return replace(result, notes=(*result.notes, *notes)), pooled.moments


def _select(cohorts: Sequence[Cohort], selection: Selection) -> tuple[Sequence[Cohort], list[Dropped], list[Note]]:
    if selection.snps is None and not selection.exclude:
        return cohorts, [], []
    # A variant whose ID is repeated answers to that ID, and to its unique name in the results.
    unique = [with_unique_names(cohort.moments).variants.snp for cohort in cohorts]
    id_of = dict(zip(np.concatenate(unique), np.concatenate([c.moments.variants.snp for c in cohorts]), strict=True))
    names, spellings = np.array(list(id_of), dtype=object), [*id_of, *id_of.values()]
    source = cohorts[0].source if len(cohorts) == 1 else "The pool"
    wanted, notes = replace(selection, exclude=()).mask(spellings, source)
    allowed, more = replace(selection, snps=None).mask(spellings, source)
    chosen, notes = wanted.reshape(2, -1).any(axis=0) & allowed.reshape(2, -1).all(axis=0), notes + more
    kept = set(names[chosen])
    subsets = [
        replace(cohort, moments=cohort.moments.subset([j for j, name in enumerate(own) if name in kept]))
        for cohort, own in zip(cohorts, unique, strict=True)
    ]
    notes.append(Note("info", "snps_selected", f"{len(kept):,} of the {len(names):,} stored SNPs were selected."))
    return subsets, [Dropped(name, "not_selected") for name in names[~chosen]], notes


def _without_folds(result: Result) -> Result:
    """Say what cannot be repeated of the analysis that wrote the file."""
    unchecked = [
        method
        for method, fit in result.fits.items()
        if METHODS[method].widens
        and any(e.snps and "interval_widening" not in e.details for e in fit.estimates.values())
    ]
    lacking = [f"the estimates of {name}" for name in result.fits if METHODS[name].needs_folds]
    lacking += [f"the jackknife that may widen the intervals of {name}" for name in unchecked]
    message = (
        f"These moments have no folds: a file holds them only if each has {SAMPLES_PER_SNP} samples per SNP. "
        f"Folds are needed for {', '.join([*lacking, 'the resampling diagnostics'])}. No other estimate needs them."
    )
    advice = "For these, use the cohort's own run."
    note = Note("warning", "no_folds", message, advice) if lacking else Note("info", "no_folds", message)
    return replace(result, notes=(*(other for other in result.notes if other.code != note.code), note))


def _recipe_notes(cohorts: Sequence[Cohort], recipe: Recipe) -> list[Note]:
    notes = []
    if len({(c.recipe.methods[0], c.recipe.settings) for c in cohorts if c.recipe and c.recipe.methods}) > 1:
        message = (
            "The cohorts' own analyses differed in method or settings. Where no option says otherwise, "
            f"the pool follows {cohorts[0].label}; its directions are {recipe.settings.directions}."
        )
        notes.append(Note("info", "settings_differ", message))
    if others := sorted({cohort.written_by for cohort in cohorts} - {"", __version__}):
        message = f"The moments come from PReBiM {', '.join(others)}; the estimators are those of {__version__}."
        notes.append(Note("info", "other_release", message))
    return notes

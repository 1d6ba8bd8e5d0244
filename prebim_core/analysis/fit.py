"""From moments or summary statistics to a `Result`, in three steps: estimators, diagnostics, tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from prebim_core.analysis.tables import result_of, with_dropped
from prebim_core.diagnostics.other_traits import SetAside
from prebim_core.diagnostics.run import diagnose
from prebim_core.errors import first_few
from prebim_core.estimates import Estimate, Fit, Jackknife, Settings, oriented
from prebim_core.methods.base import no_answer, run_method
from prebim_core.methods.confounder_snps import confounder_snps
from prebim_core.methods.multivariable import confounders_of
from prebim_core.methods.registry import METHODS, checked_names, get_method, get_summary_method
from prebim_core.methods.usable import Part, not_candidates, usable_part
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.records.instruments import Dropped
from prebim_core.result import Result
from prebim_core.summaries import Summaries

Data = TypeVar("Data", Moments, Summaries)
NEEDS_MOMENTS = "This method needs individual-level data or their moments; summary statistics are not enough."


def analyse(
    data: Data,
    methods: Sequence[str],
    settings: Settings,
    name: str = "main",
    seed: int = 1,
    diagnostics: bool = True,
    dropped: Sequence[Dropped] = (),
    jackknives: Sequence[Jackknife] = (),
) -> Result:
    """The first method is the primary one. `diagnostics=False` skips the slower ones and changes no estimate.

    `dropped` are the SNPs that were left out earlier, and `jackknives` stand in for folds that a file withheld.
    """
    primary, *others = checked_names(methods)
    names = [primary, *(method for method in others if confounders_of(data) or not METHODS[method].needs_confounders)]
    data = with_unique_names(data)
    parts, aside = _parts(data, names)

    fits = {method: _qualified(_fit(part, method, settings), method, data) for method, part in parts.items()}
    with_them = None
    if any(mask.any() for mask in aside.values()):
        with_them = analyse(replace(data, others=()), [primary], settings, diagnostics=False).fits[primary]

    findings = diagnose(data, parts, fits, SetAside(aside, with_them), settings, seed, diagnostics, jackknives)
    return with_dropped(result_of(name, settings, data, parts, findings), dropped)


analyse_summaries = analyse


def with_unique_names(data: Data) -> Data:
    """Variants that share an ID become ID:other_allele:effect_allele, or where that is no help, ID#1, ID#2, ..."""
    variants = data.variants
    repeated = {name for name, count in Counter(variants.snp).items() if count > 1}
    if not repeated:
        return data
    columns = list(zip(variants.snp, variants.other_allele, variants.effect_allele, strict=True))
    copies, taken, numbers = Counter(columns), set(variants.snp), Counter[str]()
    names = variants.snp.astype(object)
    for j, spelling in enumerate(columns):
        if (name := spelling[0]) in repeated:
            names[j] = ":".join(spelling) if all(spelling) and copies[spelling] == 1 else name
            while names[j] in taken:
                numbers[name] += 1
                names[j] = f"{name}#{numbers[name]}"
            taken.add(names[j])
    message = (
        f"Some variants share an ID, to which their alleles or a number were added: {first_few(sorted(repeated))}."
    )
    notes = (*data.notes, Note("info", "ids_repeated", message))
    return replace(data, variants=replace(variants, snp=names), notes=notes)


def _parts(data: Moments | Summaries, methods: Sequence[str]) -> tuple[dict[str, Part], dict[str, np.ndarray]]:
    """What each method is given, and by confounder the mask of the SNPs that the primary one loses to it.

    The conventional methods get all SNPs and take the exposure's own. The others get the candidates of X and Y.
    """
    excluded = not_candidates(data)
    candidate = ~np.isin(np.arange(len(data.variants)), list(excluded))
    aside = {name: mask & candidate for name, mask in confounder_snps(data).items()}
    for name, mask in reversed(aside.items()):
        excluded |= dict.fromkeys(np.flatnonzero(mask).tolist(), f"confounder: explains more of {name}")
    narrowed = {method: bool(excluded) and not METHODS[method].own for method in methods}
    parts = {each: usable_part(data, excluded if each else {}) for each in set(narrowed.values())}
    about = METHODS[methods[0]]
    return {method: parts[narrowed[method]] for method in methods}, aside if about.uses_snps and not about.own else {}


def _fit(part: Part, method: str, settings: Settings) -> Fit:
    if isinstance(part.data, Moments):
        return run_method(get_method(method), part.data, settings)
    estimator = get_summary_method(method)
    return run_method(estimator, part.data, settings) if estimator else no_answer(settings, NEEDS_MOMENTS)


def _qualified(fit: Fit, method: str, data: Moments | Summaries) -> Fit:
    """What the way in which the SNPs and the samples were chosen takes from any method's claims."""
    owners = {""} if data.selected_by is None else set(data.selected_by)
    oversampled = " ".join(note.message for note in data.notes if note.code == "cases_may_be_oversampled")
    estimates = dict(fit.estimates)
    for direction, estimate in fit.estimates.items():
        exposure = oriented(direction, data.x, data.y)[0]
        if METHODS[method].uses_snps and not owners & {oriented(direction, "x", "y")[0], "both", ""}:
            estimates[direction] = Estimate("not_identified", reason=f"No SNP was selected for {exposure.name}.")
        elif estimate.status == "identified" and f'cases of "{exposure.name}"' in oversampled:
            reason = f"If cases of {exposure.name} were oversampled, this effect is biased: give its prevalence."
            estimates[direction] = replace(estimate, status="tentative", reason=reason)
    return replace(fit, estimates=estimates)

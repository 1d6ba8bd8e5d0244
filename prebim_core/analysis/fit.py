"""From moments or summary statistics to a `Result`: the estimators, the diagnostics and the warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.analysis.tables import estimates_table, lines_table, snp_table, table
from prebim_core.diagnostics import resampling
from prebim_core.diagnostics.run import Findings, add_primary_findings, basic_findings
from prebim_core.diagnostics.warnings import cautions
from prebim_core.estimates import Fit, Settings
from prebim_core.methods.base import no_answer, run_method
from prebim_core.methods.iv import CachingMoments, marginal_effects
from prebim_core.methods.registry import METHODS, checked_names, get_method, get_summary_method
from prebim_core.methods.usable import Usable, usable_snps, usable_summaries
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.result import Result
from prebim_core.summaries import Summaries

NEEDS_MOMENTS = "This method needs individual-level data or their moments; summary statistics are not enough."
NO_FOLDS = Note(
    "info",
    "no_folds",
    "These moments have no folds, which the jackknife, the stability of the SNPs' roles and sisvive need. "
    "The intervals were not checked against skewed traits or unequal variances, and none was widened.",
)
ONLY_SUMMARIES = Note(
    "info",
    "summary_diagnostics",
    "Summary statistics do not give the partial R², the pseudo-residual, Sargan and Wu-Hausman tests, LIML, "
    "the Anderson-Rubin set, the jackknife or the stability of the SNPs' roles.",
)


def analyse(
    moments: Moments,
    methods: Sequence[str],
    settings: Settings,
    name: str = "main",
    seed: int = 1,
    diagnostics: bool = True,
) -> Result:
    """The first method is the primary one. `diagnostics=False` skips the slower ones and changes no estimate."""
    names, usable = checked_names(methods), usable_snps(moments)
    data = CachingMoments.of(moments.subset(usable.rows) if usable.reasons else moments)
    fits = {method: _fit(data, method, settings, checked=method == names[0]) for method in names}
    findings = basic_findings(data, fits, settings)
    if diagnostics:
        add_primary_findings(findings, data, fits, settings, seed)
    notes = (*moments.notes, *cautions(data, fits, findings.values), *([NO_FOLDS] if moments.folds is None else []))
    result = _result(name, settings, marginal_effects(moments), moments.eaf, moments.n, usable, fits, findings, notes)
    return replace(result, covariates=moments.covariates, selected_in_sample=moments.selected_in_sample)


def analyse_summaries(
    summaries: Summaries, methods: Sequence[str], settings: Settings, name: str = "main", seed: int = 1
) -> Result:
    usable = usable_summaries(summaries)
    columns = {field: getattr(summaries, field)[usable.rows] for field in ("beta_x", "se_x", "beta_y", "se_y")}
    data = replace(summaries, variants=summaries.variants.take(usable.rows), **columns)
    fits = {}
    for method in checked_names(methods):
        estimator = get_summary_method(method)
        fits[method] = run_method(estimator, data, settings) if estimator else no_answer(settings, NEEDS_MOMENTS)
    findings = basic_findings(data, fits, settings)
    add_primary_findings(findings, data, fits, settings, seed)
    notes = (*cautions(data, fits, findings.values), ONLY_SUMMARIES)
    return _result(name, settings, summaries, None, None, usable, fits, findings, notes)


def _fit(moments: Moments, method: str, settings: Settings, checked: bool) -> Fit:
    """`checked`: compare its error with the jackknife's, even if its interval is to stay as published."""
    fit, about = run_method(get_method(method), moments, settings), METHODS[method]
    if not (checked or about.widens):
        return fit
    estimates = {}
    for direction, estimate in fit.estimates.items():
        estimate = resampling.with_jackknife(moments, estimate, direction, about.adjusts)
        estimates[direction] = resampling.widened(moments, estimate, settings.level) if about.widens else estimate
    return replace(fit, estimates=estimates)


def _result(
    name: str,
    settings: Settings,
    effects: Summaries,
    eaf: np.ndarray | None,
    n: int | None,
    usable: Usable,
    fits: dict[str, Fit],
    findings: Findings,
    notes: Sequence[Note],
) -> Result:
    fits, snps = {method: usable.restore(fit) for method, fit in fits.items()}, effects.variants.snp
    notes = [*notes, *(note for fit in fits.values() for note in fit.notes), *findings.notes]
    if usable.reasons:
        message = f"{len(usable.reasons):,} of {len(snps):,} SNPs were set aside as constant, incomplete or redundant."
        notes.append(Note("info", "snps_set_aside", message))
    values = ((*key, *item) for key, by_name in findings.values.items() for item in by_name.items())
    snp_columns = {column: usable.spread(cells) for column, cells in findings.snp_columns.items()}
    return Result(
        name,
        effects.x,
        effects.y,
        n,
        settings,
        estimates=estimates_table(name, fits, (effects.x.name, effects.y.name), n),
        snps=snp_table(effects, eaf, fits, snp_columns),
        diagnostics=table("diagnostics", values),
        per_snp=table("per_snp", findings.per_snp),
        leave_out=table("leave_out", findings.leave_out),
        sensitivity=table("sensitivity", findings.sensitivity),
        lines=lines_table(next(iter(fits.values())), snps),
        cohorts=table("cohorts"),
        dropped=table("dropped", ((snps[j], reason) for j, reason in usable.reasons.items())),
        fits=fits,
        notes=tuple(dict.fromkeys(notes)),
    )

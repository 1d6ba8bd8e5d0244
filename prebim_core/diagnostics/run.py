"""Runs the diagnostics on finished fits, and gathers their rows and notes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from prebim_core.diagnostics import assumptions, iv_tests, other_traits, resampling
from prebim_core.diagnostics.assumptions import sd_ratio, suspects_shared_factor
from prebim_core.diagnostics.influence import Influence, TslsInfluence, WeightedInfluence, weighted_median
from prebim_core.diagnostics.warnings import cautions
from prebim_core.estimates import Direction, Estimate, Fit, Jackknife, Settings, oriented
from prebim_core.methods import prebim
from prebim_core.methods.base import NoAnswer
from prebim_core.methods.iv import correlations, facing, instrument_form, reduced_form
from prebim_core.methods.registry import METHODS
from prebim_core.methods.usable import Part
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import Summaries
from prebim_core.variants import Variants

Values = dict[str, float]
NO_FOLDS = Note(
    "info",
    "no_folds",
    "These moments have no folds, which the jackknife, the stability of the SNPs' roles and sisvive need.",
)
UNCHECKED = " The intervals were not checked against skewed traits or unequal variances, and none was widened."
ONLY_SUMMARIES = Note(
    "info",
    "summary_diagnostics",
    "Summary statistics do not give the partial R², the pseudo-residual, Sargan and Wu-Hausman tests, LIML, "
    "the Anderson-Rubin set, the jackknife or the stability of the SNPs' roles.",
)


@dataclass(frozen=True)
class Findings:
    """What goes into the fields of the same names in `Result`."""

    fits: dict[str, Fit] = field(default_factory=dict)  # with their final intervals, and SNPs as rows of the input
    values: dict[tuple[str, Direction], Values] = field(default_factory=dict)  # by method and direction
    per_snp: list[tuple] = field(default_factory=list)
    leave_out: list[tuple] = field(default_factory=list)
    sensitivity: list[tuple] = field(default_factory=list)
    other_traits: list[tuple] = field(default_factory=list)
    snp_columns: dict[str, np.ndarray] = field(default_factory=dict)  # for the SNPs that the primary method was given
    notes: list[Note] = field(default_factory=list)


def diagnose(
    data: Moments | Summaries,
    parts: dict[str, Part],
    fits: dict[str, Fit],
    aside: other_traits.SetAside,
    settings: Settings,
    seed: int,
    thorough: bool = True,
    stored: Sequence[Jackknife] = (),
) -> Findings:
    """Each method's fit is of its part of the data, and the first is the primary one.

    Without `thorough`, only what the intervals and warnings rest on is run.
    """
    findings, primary = Findings(), next(iter(fits))
    for method, part in parts.items():
        fit = _with_intervals(part, method, fits[method], settings, method == primary, stored)
        _test_instruments(findings, part.data, method, fit, settings)
        if thorough and method == primary:
            _examine_primary(findings, part.data, method, fit, settings, seed)
        if thorough and method == "prebim" and isinstance(part.data, Moments):
            findings.sensitivity.extend(resampling.sensitivity(part.data, settings))
            for direction in settings.wanted:
                findings.values[method, direction] |= resampling.sensitivity_range(findings.sensitivity, direction)
        findings.fits[method] = part.restore(fit)

    fit, of_confounders = other_traits.compared(data, findings.fits[primary], aside)
    findings.fits[primary] = fit
    for direction, estimate in fit.estimates.items():
        findings.values[primary, direction] |= estimate.details
    rows, of_controls = other_traits.associations(data, fit, aside)
    notes = [*cautions(data, findings.fits, findings.values), *of_confounders, *of_controls, *_lacking(data, fit)]
    notes += [note for each in fits.values() for note in each.notes]
    return replace(findings, other_traits=rows, notes=[*notes, *findings.notes])


def _with_intervals(
    part: Part, method: str, fit: Fit, settings: Settings, primary: bool, stored: Sequence[Jackknife]
) -> Fit:
    """The primary method's error is compared with the jackknife's even if its interval is to stay as published.

    A stored jackknife holds for one set of instruments.
    """
    about, estimates = METHODS[method], {}
    if isinstance(part.data, Summaries) or about.needs_confounders or not (primary or about.widens):
        return fit
    known = {(entry.method, entry.direction, entry.snps): entry for entry in stored}
    for direction, estimate in fit.estimates.items():
        moments = part.data
        if entry := known.get((method, direction, tuple(part.rows[list(estimate.snps)].tolist()))):
            estimate = replace(estimate, details=estimate.details | entry.values)
            moments = replace(moments, fold_sizes=np.array(entry.fold_sizes))
        else:
            estimate = resampling.with_jackknife(moments, estimate, direction, about.adjusts)
        estimates[direction] = (
            resampling.widened(moments, estimate, direction, settings.level) if about.widens else estimate
        )
    return replace(fit, estimates=estimates)


def _lacking(data: Moments | Summaries, primary: Fit) -> list[Note]:
    if isinstance(data, Summaries):
        return [ONLY_SUMMARIES]
    if data.folds is None:
        return [
            NO_FOLDS if data.excess_products is not None else replace(NO_FOLDS, message=NO_FOLDS.message + UNCHECKED)
        ]
    if any(e.snps and not {"jackknife_se", "conditional_f"} & set(e.details) for e in primary.estimates.values()):
        return [_skipped("The jackknife", "Without one of the folds the regression cannot be fitted.")]
    return []


def _test_instruments(findings: Findings, data: Moments | Summaries, method: str, fit: Fit, settings: Settings) -> None:
    """The strength and agreement of one method's instruments."""
    for direction, estimate in fit.estimates.items():
        values = findings.values[method, direction] = {}
        if estimate.snps:
            try:
                # These tests have one exposure, and multivariable MR brings its own.
                if not METHODS[method].needs_confounders:
                    values |= _set_values(data, method, direction, estimate, settings.level)
            except NoAnswer as reason:
                findings.notes.append(_skipped(f"The tests of {method}'s instruments", reason))
            values["shared_factor"] = suspects_shared_factor(data, fit, direction)
            values |= assumptions.smaller_than_outcome(estimate.beta, estimate.se, sd_ratio(data, direction, True))
            if estimate.se > 0:
                values["detectable_effect"] = iv_tests.detectable_effect(estimate.se, settings.level)
        if estimate.status != "not_identified":
            values["standardized_effect"] = estimate.beta * sd_ratio(data, direction)
        values |= estimate.details


def _examine_primary(
    findings: Findings, data: Moments | Summaries, method: str, fit: Fit, settings: Settings, seed: int
) -> None:
    """The primary method's instruments one by one, and its refits to half-samples."""
    for direction, estimate in fit.estimates.items():
        # A set that cannot be tested already has its note.
        if "f_statistic" in findings.values[method, direction]:
            influence = _influence(data, method, direction, estimate)
            values = findings.values[method, direction]
            values |= weighted_median(influence.effects, seed) | assumptions.enough_instruments(influence.effects)
            with suppress(NoAnswer):
                values |= assumptions.no_invalid_line(_all_effects(data, direction), fit, direction)
            values |= _add_snp_rows(findings, data, direction, estimate, influence)
    if isinstance(data, Summaries):
        return
    if METHODS[method].selects and data.folds is not None and any(e.snps for e in fit.estimates.values()):
        try:
            kept = findings.snp_columns["stability"] = resampling.role_stability(data, method, fit, settings, seed)
        except NoAnswer as reason:
            findings.notes.append(_skipped("The stability of the SNPs' roles", reason))
            return
        for direction, estimate in fit.estimates.items():
            if estimate.snps:
                findings.values[method, direction]["role_stability"] = kept[list(estimate.snps)].mean()


def _skipped(what: str, reason: NoAnswer | str) -> Note:
    return Note("info", "diagnostic_skipped", f"{what} could not be computed. {reason}")


def _set_values(
    data: Moments | Summaries, method: str, direction: Direction, estimate: Estimate, level: float
) -> Values:
    influence = _influence(data, method, direction, estimate)
    if isinstance(data, Moments) and isinstance(influence, TslsInfluence):
        form = influence.form
        beta, se = form.tsls()
        return {
            **iv_tests.strength(form),
            **iv_tests.overidentification(form, data.n),
            # It compares with the observational estimate, which a disease's liability does not have.
            **(iv_tests.wu_hausman(form) if oriented(direction, data.x, data.y)[0].scale == "linear" else {}),
            "tsls": beta,
            "tsls_se": se,
            **iv_tests.liml(form),
            **iv_tests.anderson_rubin(form, level),
        }
    effects = influence.effects
    beta, se = influence.without([np.arange(0)])[:, 0]
    if np.isnan(beta):
        raise NoAnswer("The chosen SNPs are not associated with the exposure.")
    values = {"f_statistic": effects.strength.mean(), "ivw": beta, "ivw_se": se}
    if restrictions := len(effects) - 1:
        q = effects.q_terms(beta).sum()
        values |= {"heterogeneity": q / restrictions, "heterogeneity_p": special.chdtrc(restrictions, q)}
    return values


def _influence(data: Moments | Summaries, method: str, direction: Direction, estimate: Estimate) -> Influence:
    if isinstance(data, Summaries):
        return WeightedInfluence(SnpEffects.of_summaries(data, direction).take(estimate.snps), estimate.beta)
    return TslsInfluence(instrument_form(data, estimate.snps, direction, METHODS[method].adjusts))


def _all_effects(data: Moments | Summaries, direction: Direction) -> SnpEffects:
    if isinstance(data, Summaries):
        return SnpEffects.of_summaries(data, direction)
    return SnpEffects.of_form(reduced_form(data).facing(direction))


def _add_snp_rows(
    findings: Findings, data: Moments | Summaries, direction: Direction, estimate: Estimate, influence: Influence
) -> Values:
    """Also gives the worst of each kind of row, for diagnostics.tsv."""
    snps, worst = np.array(estimate.snps), {}
    variants, tested = data.variants.take(snps), np.full(len(snps), np.nan)
    if isinstance(data, Moments) and len(snps) > 1:
        correlation = prebim.set_correlations(correlations(facing(data.cross_products, direction)), snps)
        p_values = prebim.p_values(correlation, prebim.fisher_dof(data))
        findings.snp_columns[f"pseudo_residual_p_{direction}"], tested = p_values, p_values[snps]
        worst["least_pseudo_residual_p"] = tested.min()
    outlying = influence.heterogeneity_p()
    if np.isfinite(outlying).any():
        worst["outlier_p"] = min(np.nanmin(outlying) * len(snps), 1)
    columns = (variants.snp, *influence.effects.wald_ratios(), outlying, tested)
    (beta,), (se,) = influence.without([np.arange(0)])
    findings.per_snp.extend((direction, *row) for row in zip(*columns, strict=True))
    for unit, labels, groups in (("snp", variants.snp, influence.each()), ("chromosome", *_chromosomes(variants))):
        if len(groups) > 1:
            rows = [row for row in zip(labels, *influence.without(groups), strict=True) if np.isfinite(row[1])]
            findings.leave_out.extend((direction, unit, *row) for row in rows)
            worst[f"largest_{unit}_influence"] = max((abs(row[1] - beta) / se for row in rows), default=0)
    return worst


def _chromosomes(variants: Variants) -> tuple[list[str], list[np.ndarray]]:
    """In natural order; SNPs of unknown place are never left out."""
    names = sorted({name for name in variants.chrom if name}, key=lambda name: (not name.isdigit(), len(name), name))
    return names, [np.flatnonzero(variants.chrom == name) for name in names]

"""The primary method's instruments against the confounders and negative controls."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from prebim_core.diagnostics.warnings import CLEAR_P, effect_label, effect_size
from prebim_core.estimates import NAN, Direction, Estimate, Fit, oriented
from prebim_core.methods import multivariable
from prebim_core.methods.base import NoAnswer
from prebim_core.methods.conventional import exposure_snps, inverse_variance, ld_inflation
from prebim_core.methods.iv import correlations, marginal_effects
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import OtherTrait, Summaries


@dataclass(frozen=True)
class SetAside:
    """The confounders' SNPs, which the primary method did not get."""

    snps: dict[str, np.ndarray]  # a mask for each confounder
    with_them: Fit | None = None  # the primary method's fit if it does get them; None if there are none

    @property
    def names(self) -> str:
        return " or ".join(name for name, mask in self.snps.items() if mask.any())

    @property
    def count(self) -> int:
        return int(np.any(list(self.snps.values()), axis=0).sum())


def compared(data: Moments | Summaries, fit: Fit, aside: SetAside) -> tuple[Fit, list[Note]]:
    """The primary fit with the estimates from all SNPs among its details, and notes on what changed."""
    if aside.with_them is None:
        return fit, []
    message = (
        f"{aside.count:,} SNPs explain more of {aside.names} than of {data.x.name} or {data.y.name}, and were set "
        "aside. The conventional methods keep them."
    )
    estimates, notes = {}, [Note("info", "confounder_snps", message)]
    for direction, estimate in fit.estimates.items():
        before, details = aside.with_them.estimates[direction], {"n_confounder_snps": float(aside.count)}
        if before.snps:
            details |= {"with_confounder_snps": before.beta, "with_confounder_snps_se": before.se}
            details |= {"with_confounder_snps_low": before.ci_low, "with_confounder_snps_high": before.ci_high}
        if note := _change(data, direction, estimate, before, aside):
            notes.append(note)
            if note.code == "confounder_only":
                estimate = replace(estimate, reason=note.message)
        estimates[direction] = replace(estimate, details=estimate.details | details)
    return replace(fit, estimates=estimates), notes


def _change(
    data: Moments | Summaries, direction: Direction, after: Estimate, before: Estimate, aside: SetAside
) -> Note | None:
    involved = " or ".join(name for name, mask in aside.snps.items() if mask[list(before.snps)].any())
    if not involved:
        return None
    label, (exposure, outcome) = effect_label(data, direction), oriented(direction, data.x.name, data.y.name)
    with_them, without = (effect_size(data, direction, each.beta) for each in (before, after))
    if not after.snps:
        message = (
            f"Without the SNPs of {involved}, no instruments are left for {label}. With them it is "
            f"{with_them}, which {involved} → {exposure} → {outcome} and confounding by {involved} fit equally "
            "well."
        )
        return Note("warning", "confounder_only", message, f"Find SNPs that act on {exposure} by another path.")
    message = f"With the SNPs of {involved}, {label} would be {with_them}; without them it is {without}."
    if after.ci_low <= before.beta <= after.ci_high:
        return Note("info", "confounder_snps", message)
    return Note("warning", "confounder_changes_estimate", message, "Report both, and rely on the one without them.")


def associations(data: Moments | Summaries, fit: Fit, aside: SetAside) -> tuple[list[tuple], list[Note]]:
    """The rows of other_traits.tsv, and warnings of the negative controls that fail."""
    if not data.others:
        return [], []
    summaries = marginal_effects(data) if isinstance(data, Moments) else data
    n_controls = sum(other.role == "negative_control" for other in data.others)
    rows, notes = [], list(_confounder_notes(data))
    for direction in fit.estimates:
        source, snps = _instruments(summaries, direction, fit, aside)
        direct = _direct_effects(summaries, direction)
        for other in data.others:
            name = other.trait.name
            count, beta, se, p, joint_p = _association(data, summaries, direction, snps, other)
            n_aside = int(aside.snps[name].sum()) if name in aside.snps else 0
            held_fixed = direct.get(name, (NAN, NAN, NAN))
            rows.append((direction, name, other.role, source, count, beta, se, p, joint_p, n_aside, *held_fixed))
            if other.role == "negative_control" and count:
                corrected = min(p, joint_p) * 2 * n_controls  # Bonferroni
                notes += _control_notes(effect_label(data, direction), name, corrected, source)
    return rows, notes


def _instruments(summaries: Summaries, direction: Direction, fit: Fit, aside: SetAside) -> tuple[str, np.ndarray]:
    """Those behind the first of these that has an estimate: the primary fit, that with all SNPs, and IVW."""
    for source, each in (("primary", fit), ("with_confounder_snps", aside.with_them)):
        if each and (snps := each.estimates[direction].snps):
            return source, np.array(snps)
    with suppress(NoAnswer):
        return "own", np.flatnonzero(exposure_snps(summaries, direction))
    return "none", np.arange(0)


def _association(
    data: Moments | Summaries, summaries: Summaries, direction: Direction, snps: np.ndarray, other: OtherTrait
) -> tuple[int, float, float, float, float]:
    """How many of the SNPs have an effect on the other trait on record, and two tests that all are zero.

    The first is IVW of that trait on the exposure: beta, se and p. The second is z'R⁻¹z against χ², for the SNPs'
    z-scores and correlations R, which also finds effects of mixed signs.
    """
    effects = replace(SnpEffects.of_summaries(summaries, direction), outcome=other.beta, outcome_se=other.se)
    snps = snps[np.isfinite(other.beta[snps]) & (other.se[snps] > 0) & (np.abs(effects.exposure[snps]) > 0)]
    if not len(snps):
        return 0, NAN, NAN, NAN, NAN
    effects = effects.take(snps)
    beta, se, _ = inverse_variance(effects)
    se *= ld_inflation(data, snps, effects)
    z = effects.outcome / effects.outcome_se
    chi2, df = z @ z, len(z)
    if isinstance(data, Moments):
        # Along directions in which the SNPs hardly vary, z would only show that its samples are not quite these.
        values, vectors = np.linalg.eigh(correlations(data.cross_products[np.ix_(snps, snps)]))
        terms = (z @ vectors[:, values > 0.1]) ** 2 / values[values > 0.1]
        chi2, df = terms.sum(), len(terms)
    return len(snps), beta, se, float(2 * special.ndtr(-abs(beta) / se)), float(special.chdtrc(df, chi2))


def _direct_effects(summaries: Summaries, direction: Direction) -> dict[str, tuple[float, float, float]]:
    """Each confounder's effect on the outcome in the multivariable model, its standard error and conditional F."""
    with suppress(NoAnswer, np.linalg.LinAlgError):
        found = multivariable.regression(summaries, direction)
        names = [other.trait.name for other in multivariable.confounders_of(summaries)]
        return dict(zip(names, zip(found.beta[1:], found.se[1:], found.conditional_f[1:], strict=True), strict=True))
    return {}


def _control_notes(label: str, name: str, p: float, source: str) -> Iterator[Note]:
    if p < CLEAR_P:
        shown = f"p = {p:.1g}" if p > 1e-300 else "p < 1e-300"
        whose = "instruments" if source == "primary" else "candidate SNPs"
        yield Note(
            "warning",
            "negative_control",
            f"The {whose} for {label} are associated with the negative control {name} ({shown}, corrected for the "
            "number of tests). That points to population structure, selection or pleiotropy.",
            "Adjust for ancestry, or compare within families, and see whether the association and the effect remain.",
        )


def _confounder_notes(data: Moments | Summaries) -> Iterator[Note]:
    for other in multivariable.confounders_of(data):
        if (unknown := ~(np.isfinite(other.beta) & (other.se > 0))).any():
            yield Note(
                "warning" if unknown.mean() > 0.2 else "info",
                "confounder_effects_missing",
                f"{unknown.sum():,} of {len(unknown):,} SNPs have no effect on {other.trait.name} on record. They "
                "cannot be set aside as its own, and multivariable MR leaves them out.",
                "Give its effects for all SNPs, not for its hits alone.",
            )
        if other.trait.sd is None and other.trait.scale == "linear":
            message = (
                f"The confounder {other.trait.name} is assumed to be standardized (SD 1), "
                "which decides the SNPs that are set aside as its own."
            )
            yield Note("info", "assumed_standardized", message)

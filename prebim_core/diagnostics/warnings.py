"""The warnings about a fit, each with what to do. They concern the primary method."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from prebim_core.diagnostics.assumptions import LARGE_EFFECT, WEAK_F
from prebim_core.estimates import Direction, Estimate, Fit, oriented
from prebim_core.methods.registry import METHODS
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.summaries import Summaries

CLEAR_P = 0.01
# A baseline that takes more than this share of its instruments from the other direction's has mistaken the direction.
MISTAKEN_SHARE = 0.2


@dataclass(frozen=True)
class _Effect:
    """One direction of the primary method."""

    direction: Direction
    label: str  # "the effect of BMI on SBP"
    estimate: Estimate
    values: dict[str, float]


def cautions(
    data: Moments | Summaries, fits: dict[str, Fit], values: dict[tuple[str, Direction], dict[str, float]]
) -> Iterator[Note]:
    primary, fit = next(iter(fits.items()))
    effects = [
        _Effect(
            each, "the effect of {} on {}".format(*oriented(each, data.x.name, data.y.name)), e, values[primary, each]
        )
        for each, e in fit.estimates.items()
    ]
    yield from _competing_clusters(fit, effects)
    effects = [effect for effect in effects if effect.estimate.snps]
    yield from _shared_factor(fit, effects)
    for effect in effects:
        yield from _weak_instruments(effect)
        yield from _heterogeneity(effect)
        yield from _unequal_variances(effect, primary)
        yield from _disagreement(effect, fits)
    yield from _selection_ignored(fits)
    yield from _binary_traits(data)
    if isinstance(data, Moments) and data.selected_in_sample:
        yield _selected_in_sample(primary)


def _competing_clusters(fit: Fit, effects: list[_Effect]) -> Iterator[Note]:
    for effect in effects:
        competing = [line for line in fit.further_lines if effect.direction in line.rival_of]
        if competing:
            slope = competing[0].slope
            size = slope if effect.direction == "x_to_y" or not slope else 1 / slope
            yield Note(
                "warning",
                "rival_line",
                f"A competing cluster of {len(competing[0].snps):,} SNPs is as plausible for {effect.label}, and would "
                f"make it {size:.3g}. The data cannot say which cluster is the causal one.",
                "Report both values, or look up each cluster's SNPs and exclude those that act through another trait.",
            )


def _shared_factor(fit: Fit, effects: list[_Effect]) -> Iterator[Note]:
    signs = [
        f"{effect.label} is {effect.values['standardized_effect']:.2f} SD per SD"
        for effect in effects
        if abs(effect.values["standardized_effect"]) > LARGE_EFFECT
    ]
    if signs:
        signs[-1] += f", where causal effects are seldom larger than {LARGE_EFFECT}"
    if fit.further_lines and effects:
        count = len(fit.further_lines)
        signs.append(f"the SNPs form {'an additional cluster' if count == 1 else f'{count} additional clusters'}")
    if signs:
        yield Note(
            "warning",
            "shared_factor",
            f"A heritable factor may act on both traits: {', and '.join(signs)}. "
            "Such a factor's SNPs line up just as valid instruments do, and no method here can tell them apart.",
            "Look up what else the instruments are associated with. Exclude those that act through a third trait, "
            "and see whether the effect remains.",
        )


def _weak_instruments(effect: _Effect) -> Iterator[Note]:
    if effect.values.get("f_statistic", WEAK_F) < WEAK_F:
        yield Note(
            "warning",
            "weak_instruments",
            f"The instruments for {effect.label} are weak: F is {effect.values['f_statistic']:.1f}, where "
            f"{WEAK_F:.0f} or more is wanted. The estimate may be biased and its interval too narrow.",
            "Use stronger SNPs or more samples."
            + (" Report the Anderson-Rubin set, which allows for weakness." if "ar_low" in effect.values else ""),
        )


def _heterogeneity(effect: _Effect) -> Iterator[Note]:
    if effect.values.get("heterogeneity_p", 1) < CLEAR_P:
        yield Note(
            "warning",
            "heterogeneity",
            f"The instruments for {effect.label} are heterogeneous (Cochran's Q / df "
            f"{effect.values['heterogeneity']:.1f}), so some act on the outcome by other paths.",
            "Check that no single SNP or chromosome drives the estimate, and compare it with the weighted median.",
        )


def _unequal_variances(effect: _Effect, primary: str) -> Iterator[Note]:
    values = effect.values
    if values.get("interval_widening", 1) > 1:
        yield Note(
            "info",
            "interval_widened",
            f"The interval for {effect.label} was widened by a factor of {values['interval_widening']:.2f}, because "
            "the jackknife found more variation than the model expects.",
        )
    elif "interval_widening" not in values and values.get("jackknife_p", 1) < CLEAR_P:
        yield Note(
            "warning",
            "interval_too_narrow",
            f"The interval for {effect.label} is too narrow: the jackknife's standard error is "
            f"{values['jackknife_ratio']:.1f} times the model's, and {primary} is reported as published.",
            "Make prebim-mix the primary method, which allows for this, or transform a skewed trait.",
        )


def _disagreement(effect: _Effect, fits: dict[str, Fit]) -> Iterator[Note]:
    (primary, fit), *others = fits.items()
    own = effect.estimate
    reverse = {j for each, e in fit.estimates.items() if each != effect.direction for j in e.snps} - set(own.snps)
    comparable = {
        method: other
        for method, other_fit in others
        if (other := other_fit.estimates[effect.direction]).snps
        and isfinite(other.ci_low)
        and not (METHODS[method].baseline and len(reverse & set(other.snps)) > MISTAKEN_SHARE * len(other.snps))
    }
    apart = {m: other for m, other in comparable.items() if other.ci_low > own.ci_high or other.ci_high < own.ci_low}
    if apart:
        listed = ", ".join(f"{method} {other.beta:.3g}" for method, other in apart.items())
        yield Note(
            "warning" if 2 * len(apart) >= len(comparable) else "info",
            "methods_disagree",
            f"The methods disagree on {effect.label}: {primary} gives {own.beta:.3g}, and these intervals do not "
            f"overlap with its own: {listed}.",
            "Compare the SNPs that each method chose, and report the disagreement.",
        )


def _selection_ignored(fits: dict[str, Fit]) -> Iterator[Note]:
    published = [
        method
        for method, fit in fits.items()
        if METHODS[method].selects and method != "prebim-mix" and any(e.se > 0 for e in fit.estimates.values())
    ]
    if published:
        yield Note(
            "warning" if published[0] == next(iter(fits)) else "info",
            "interval_ignores_selection",
            f"The intervals and p-values of {', '.join(published)} treat the chosen SNPs as known to be valid. "
            "They ignore that the same data chose them, and can be much too narrow.",
            "Report the interval of prebim-mix, which allows for the choice.",
        )


def _binary_traits(data: Moments | Summaries) -> Iterator[Note]:
    scale = "on the scale of its GWAS" if isinstance(data, Summaries) else "a risk difference"
    for trait in (data.x, data.y):
        if trait.binary:
            yield Note(
                "warning",
                "binary_trait",
                f"{trait.name} is binary. An effect on it is {scale}. An effect of it is a test of liability: "
                "its size is not the effect of having the condition.",
                f"Where {trait.name} is the exposure, report the sign and the p-value, not the size.",
            )


def _selected_in_sample(primary: str) -> Note:
    others = "the other methods keep" if primary == "prebim-mix" else f"{primary}, like the other methods, keeps"
    return Note(
        "warning",
        "selected_in_sample",
        "The SNPs were chosen in the analysed sample. Choosing them by the joint test of both traits spares "
        f"prebim-mix the winner's curse, but {others} some bias towards the observational estimate.",
        "Rely on prebim-mix, and confirm the result with SNPs from an independent study if there is one.",
    )

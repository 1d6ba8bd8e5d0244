"""The warnings about a fit, each with what to do. They concern the primary method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import exp, isfinite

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
    size: Callable[[float], str]  # an estimate in words


def effect_label(data: Moments | Summaries, direction: Direction) -> str:
    return "the effect of {} on {}".format(*oriented(direction, data.x.name, data.y.name))


def effect_size(data: Moments | Summaries, direction: Direction, beta: float) -> str:
    ratio = {"log_odds": "an odds ratio", "log_hazard": "a hazard ratio"}.get(
        oriented(direction, data.x, data.y)[1].scale
    )
    return f"{ratio} of {exp(min(beta, 700)):.3g}" if ratio else f"{beta:.3g}"


def cautions(
    data: Moments | Summaries, fits: dict[str, Fit], values: dict[tuple[str, Direction], dict[str, float]]
) -> Iterator[Note]:
    primary, fit = next(iter(fits.items()))
    effects = [
        _Effect(each, effect_label(data, each), e, values[primary, each], partial(effect_size, data, each))
        for each, e in fit.estimates.items()
    ]
    yield from _competing_clusters(fit, effects)
    for effect in effects:
        yield from _conventional_only(effect, fits)
        yield from _multivariable(effect, fits)
    effects = [effect for effect in effects if effect.estimate.snps]
    yield from _shared_factor(fit, effects)
    for effect in effects:
        yield from _weak_instruments(effect)
        yield from _heterogeneity(effect)
        yield from _unequal_variances(effect, primary)
        yield from _disagreement(effect, fits)
        yield from _conventional_disagreement(effect, fits)
        yield from _reversed(effect)
    yield from _selection_ignored(fits)
    yield from _binary_traits(data)
    yield from _diseases(data, effects)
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
                f"make it {effect.size(size)}. The data cannot say which cluster is the causal one.",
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
        balanced = " The interval allows for that, if the pleiotropy is balanced."
        yield Note(
            "warning",
            "heterogeneity",
            f"The instruments for {effect.label} are heterogeneous (Cochran's Q / df "
            f"{effect.values['heterogeneity']:.1f}), so some act on the outcome by other paths."
            + (balanced if effect.estimate.assumes == "balanced_pleiotropy" else ""),
            "Check that no single SNP or chromosome drives the estimate, and compare it with the weighted median.",
        )


def _unequal_variances(effect: _Effect, primary: str) -> Iterator[Note]:
    values = effect.values
    if round(values.get("interval_widening", 1), 2) > 1:
        yield Note(
            "info",
            "interval_widened",
            f"The interval for {effect.label} was widened by a factor of {values['interval_widening']:.2f}, because "
            "the errors' variance depends on the genotypes.",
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
    """Among the methods that are given the SNPs of both traits."""
    comparable = {
        method: other
        for method, other in _other_estimates(effect, fits).items()
        if not METHODS[method].own
        and not (METHODS[method].baseline and _mistaken(effect, other, fits) > MISTAKEN_SHARE * len(other.snps))
    }
    if apart := _apart(effect, comparable):
        yield Note(
            "warning" if 2 * len(apart) >= len(comparable) else "info",
            "methods_disagree",
            f"The methods disagree on {_contrast(effect, fits, apart)}",
            "Compare the SNPs that each method chose, and report the disagreement.",
        )


def _conventional_disagreement(effect: _Effect, fits: dict[str, Fit]) -> Iterator[Note]:
    """It casts doubt on the primary estimate if the reverse effect does not explain it, and most of them differ."""
    conventional = {
        method: other
        for method, other in _other_estimates(effect, fits).items()
        if METHODS[method].own and not METHODS[method].needs_confounders
    }
    if not (apart := _apart(effect, conventional)):
        return
    own = next(iter(conventional.values()))
    mistaken, unused = _mistaken(effect, own, fits), len(set(own.snps) - set(effect.estimate.snps))
    why = f" They take all {len(own.snps):,} of the exposure's own SNPs as instruments"
    if mistaken:
        why += (
            f", though {mistaken:,} of those belong to the reverse effect, and reach the exposure through the outcome"
        )
    elif unused:
        why += f", {unused:,} of which {next(iter(fits))} does not"
    doubt = 2 * len(apart) > len(conventional) and mistaken <= MISTAKEN_SHARE * len(own.snps)
    yield Note(
        "warning" if doubt else "info",
        "methods_disagree",
        f"The conventional methods differ on {_contrast(effect, fits, apart)}{why}.",
        "Read Cochran's Q, Egger's intercept and Steiger's test, and report the disagreement.",
    )


def _other_estimates(effect: _Effect, fits: dict[str, Fit]) -> dict[str, Estimate]:
    """Those that have instruments and an interval."""
    estimates = {method: fit.estimates[effect.direction] for method, fit in list(fits.items())[1:]}
    return {method: other for method, other in estimates.items() if other.snps and isfinite(other.ci_low)}


def _mistaken(effect: _Effect, other: Estimate, fits: dict[str, Fit]) -> int:
    """How many of its instruments the primary method gives to the reverse direction."""
    primary = next(iter(fits.values())).estimates
    reverse = {j for each, e in primary.items() if each != effect.direction for j in e.snps} - set(effect.estimate.snps)
    return len(reverse & set(other.snps))


def _overlap(first: Estimate, second: Estimate) -> bool:
    return not (first.ci_low > second.ci_high or first.ci_high < second.ci_low)


def _apart(effect: _Effect, others: dict[str, Estimate]) -> list[str]:
    """Those whose intervals miss the primary one, each with its estimate."""
    return [f"{name} gives {effect.size(e.beta)}" for name, e in others.items() if not _overlap(e, effect.estimate)]


def _contrast(effect: _Effect, fits: dict[str, Fit], apart: list[str]) -> str:
    return (
        f"{effect.label}: {next(iter(fits))} gives {effect.size(effect.estimate.beta)}, and these intervals do not "
        f"overlap with its own: {', '.join(apart)}."
    )


def _conventional_only(effect: _Effect, fits: dict[str, Fit]) -> Iterator[Note]:
    ivw = _other_estimates(effect, fits).get("ivw")
    if ivw and effect.estimate.status == "not_identified" and ivw.ci_low * ivw.ci_high > 0:
        yield Note(
            "info",
            "conventional_only",
            f"{next(iter(fits))} has no estimate of {effect.label}, where ivw gives {effect.size(ivw.beta)} "
            f"(p = {max(ivw.p, 1e-300):.1g}). IVW takes all of the exposure's SNPs as instruments, so pleiotropy, "
            "a heritable confounder or the reverse effect can each produce that.",
        )


def _multivariable(effect: _Effect, fits: dict[str, Fit]) -> Iterator[Note]:
    direct = fits["multivariable"].estimates[effect.direction] if "multivariable" in fits else None
    if direct is None or not direct.snps:
        return
    if direct.details["conditional_f"] < WEAK_F:
        yield Note(
            "warning" if effect.estimate.snps else "info",
            "weak_multivariable",
            f"The multivariable estimate of {effect.label} may be biased: its conditional F is "
            f"{direct.details['conditional_f']:.1f}, where {WEAK_F:.0f} or more is wanted.",
            "Add SNPs that act on the exposure or on a confounder alone, or name fewer confounders.",
        )
    elif effect.estimate.snps and not _overlap(direct, effect.estimate):
        yield Note(
            "warning",
            "multivariable_differs",
            f"With the confounders held fixed, {effect.label} is {effect.size(direct.beta)}, against "
            f"{effect.size(effect.estimate.beta)} without.",
            "If they can lie on the path from exposure to outcome, that is the direct part of the effect. "
            "If they cannot, the instruments also act through them: prefer the multivariable estimate.",
        )


def _reversed(effect: _Effect) -> Iterator[Note]:
    if effect.values.get("steiger_ratio", 1) < 1 and effect.values["steiger_p"] < CLEAR_P:
        yield Note(
            "warning",
            "steiger",
            f"The instruments for {effect.label} explain more of the outcome than of the exposure (Steiger's test), "
            "so the effect may run the other way.",
            "Check the traits' standard deviations, and compare with prebim-mix, which finds each SNP's direction.",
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


def _diseases(data: Moments | Summaries, effects: list[_Effect]) -> Iterator[Note]:
    for effect in effects:
        exposure = oriented(effect.direction, data.x, data.y)[0]
        if exposure.scale != "linear":
            yield Note(
                "info",
                "disease_as_exposure",
                f"Read {effect.label} as that of the liability to {exposure.name}, per unit of "
                f"{exposure.scale.replace('_', ' ')}. It is not the effect of having the diagnosis.",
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

"""What was found, in one sentence a direction. The wording follows the status and the interval together."""

import math
from dataclasses import dataclass
from typing import Literal

from prebim_core.estimates import DIRECTIONS, NAN, Direction, Estimate, oriented
from prebim_core.report.alerts import DOUBTS, doubts_about
from prebim_core.report.formats import (
    MISSING,
    counted,
    digits_for,
    joined,
    listing,
    number,
    percent,
    sentence,
    span,
    with_interval,
)
from prebim_core.result import Result
from prebim_core.traits import Trait

Kind = Literal["effect", "no_evidence", "tentative", "not_identified", "estimated", "association", "absent"]
OBSERVATIONAL, BAYESIAN = "naive", "prebim-mix"
BALANCED = "balanced_pleiotropy"
FEW_INSTRUMENTS = 5  # fewer pleiotropic SNPs than this can share a Wald ratio by chance
NORMALISED = {"standardize": "SD", "inverse_normal": "SD (rank-normalised)"}
RATIOS = {"log_odds": "odds ratio", "log_hazard": "hazard ratio"}  # by the outcome's scale

# The badge on the page, the status in a line of plain text, and what it means.
KINDS: dict[Kind, tuple[str, str, str]] = {
    "effect": ("Effect identified", "identified", ""),
    "no_evidence": ("Identified, with no evidence of an effect", "identified", ""),
    "tentative": ("Tentative", "tentative", "Do not report this as a finding."),
    "not_identified": ("Not identified", "not identified", "This is not evidence that there is no effect."),
    "estimated": (
        "Estimated, not identified by a test",
        "estimated",
        "This method assumes that its instruments are valid for this direction, and makes no claim that they are.",
    ),
    "association": ("Association only", "observational", "Confounding and reverse causation are not allowed for."),
    "absent": ("Assumed absent", "not estimated", "The other direction's result rests on this assumption."),
}


@dataclass(frozen=True)
class Verdict:
    """The primary method's answer for one direction."""

    direction: Direction
    kind: Kind
    exposure: Trait
    outcome: Trait
    estimate: Estimate
    lead: str  # the claim
    detail: str  # its numbers, or the reason that there are none
    unit: str  # of `estimate.beta`, or of the ratio
    to_sd: float  # turns `estimate.beta` into SD per SD (of liability, for a disease); NaN where that is unknown
    doubt: str  # what must be said in the same breath as the estimate

    @property
    def ratio(self) -> str:
        """The name of exp(beta), where that is what papers report."""
        return RATIOS.get(self.outcome.scale, "")

    @property
    def basis(self) -> str:
        return _basis(self.estimate, self.exposure, self.outcome) if self.has_estimate else ""

    def value(self, beta: float) -> str:
        """Any estimate of this effect, as the reader expects it: a log ratio as the ratio."""
        return number(as_shown(beta, self.ratio))

    def with_interval(self, beta: float, low: float, high: float) -> str:
        return with_interval(*(as_shown(value, self.ratio) for value in (beta, low, high)))

    @property
    def label(self) -> str:
        return KINDS[self.kind][0]

    @property
    def meaning(self) -> str:
        return KINDS[self.kind][2]

    @property
    def is_qualified(self) -> bool:
        """Identified, but with grounds for caution."""
        return self.estimate.status == "identified" and bool(self.doubt)

    @property
    def has_estimate(self) -> bool:
        return math.isfinite(self.estimate.beta)


def headline(result: Result, direction: Direction) -> str:
    """One direction's result in plain text: the claim, and its size. The grounds for caution are left to the page."""
    found = verdict(result, direction)
    status = [KINDS[found.kind][1]]
    status += ["assuming balanced pleiotropy"] * (found.estimate.assumes == BALANCED)
    status += ["with caution"] * bool(found.doubt and found.kind != "tentative")
    return joined(f"{found.lead} ({', '.join(status)}).", found.detail, found.doubt * (found.kind == "tentative"))


def verdicts(result: Result) -> list[Verdict]:
    return [verdict(result, direction) for direction in DIRECTIONS]


def verdict(result: Result, direction: Direction) -> Verdict:
    exposure, outcome = oriented(direction, result.x, result.y)
    estimate = result.fits[result.primary].estimates.get(direction, Estimate("not_identified"))
    kind = _kind(result, direction, estimate)
    # Summary statistics of a binary trait are on their GWAS's scale, usually log odds, not on that of a risk.
    risk = outcome.binary and not is_disease(outcome) and result.n is not None
    amount = RATIOS.get(outcome.scale) or ("risk difference" if risk else _unit(outcome, plural=True))
    unit = f"{amount} per {_unit(exposure)}"
    to_sd = _sd_ratio(result, direction, exposure, outcome, estimate)
    if kind == "absent":
        detail = "The settings declare this effect absent, so it was not tested."
    elif kind == "not_identified":
        detail = sentence(estimate.reason) or "No set of valid instruments was found."
    else:
        interval = f"{percent(result.settings.level)} {'CrI' if result.primary == BAYESIAN else 'CI'} "
        detail = _size(estimate, exposure, outcome, risk, to_sd, interval)
        if result.n is None and not all(
            trait.unit or _in_sd(trait) or is_disease(trait) for trait in (exposure, outcome)
        ):
            detail += " The units are those of each GWAS."
    doubt = ""
    if kind == "tentative":
        doubt = sentence(estimate.reason)
    elif kind not in ("absent", "not_identified"):
        doubt = _caution(result, direction, estimate, exposure, outcome)
    lead = _lead(kind, estimate, exposure, outcome, hedged=bool(doubt))
    return Verdict(direction, kind, exposure, outcome, estimate, lead, detail, unit, to_sd, doubt)


def design(result: Result) -> list[str]:
    """The data in a few words each, for a heading."""
    parts = ["summary statistics" if result.n is None else counted(result.n, "sample")]
    for trait in (result.x, result.y):
        if trait.cases is not None and is_disease(trait):
            parts.append(f"{counted(trait.cases, 'case' if trait.scale == 'log_odds' else 'event')} of {trait.name}")
    relatives = {"mixed_model": ["mixed model"], "within_family": ["within families"]}.get(result.relatives, [])
    return [*parts, *relatives, counted(len(result.snps), "SNP")]


def diagnostics_of(result: Result, direction: str, method: str | None = None) -> dict[str, float]:
    """One direction's diagnostics by name; by default the primary method's."""
    table = result.diagnostics
    rows = (table["method"].to_numpy() == (method or result.primary)) & (table["direction"].to_numpy() == direction)
    return dict(zip(table["name"].to_numpy()[rows], table["value"].to_numpy(float)[rows].tolist(), strict=True))


def excludes_zero(estimate: Estimate) -> bool:
    return estimate.ci_low > 0 or estimate.ci_high < 0


def _kind(result: Result, direction: Direction, estimate: Estimate) -> Kind:
    if direction not in result.settings.wanted:
        return "absent"
    if estimate.status == "not_identified" or not math.isfinite(estimate.beta):
        return "not_identified"
    if estimate.status == "identified":
        return "effect" if excludes_zero(estimate) else "no_evidence"
    return "association" if result.primary == OBSERVATIONAL else estimate.status


def _caution(result: Result, direction: Direction, estimate: Estimate, exposure: Trait, outcome: Trait) -> str:
    doubts = doubts_about(result, exposure.name, outcome.name)
    # An additional cluster casts doubt on both directions, also where the warning names one for its size.
    if diagnostics_of(result, direction).get("shared_factor") and DOUBTS["shared_factor"] not in doubts:
        doubts.append(DOUBTS["shared_factor"])
    if estimate.status == "identified" and len(estimate.snps) < FEW_INSTRUMENTS:
        doubts.append(f"only {counted(len(estimate.snps), 'instrument')}")
    return f"Grounds for caution: {listing(doubts)}." if doubts else ""


def _lead(kind: Kind, estimate: Estimate, exposure: Trait, outcome: Trait, hedged: bool) -> str:
    cause = f"liability to {exposure.name}" if exposure.binary or is_disease(exposure) else exposure.name
    effect = f"the risk of {outcome.name}" if outcome.binary or is_disease(outcome) else outcome.name
    verb = "raise" if estimate.beta > 0 else "lower"
    clear = excludes_zero(estimate)
    if kind == "effect":
        return f"Higher {cause} appears to {verb} {effect}" if hedged else f"Higher {cause} {verb}s {effect}"
    if kind == "no_evidence":
        return f"No evidence of an effect of {cause} on {effect}"
    if kind == "not_identified":
        return f"These data cannot tell whether {cause} affects {effect}"
    if kind == "absent":
        return f"An effect of {cause} on {effect} was ruled out beforehand"
    if kind == "tentative":
        claim = f"Higher {cause} may {verb} {effect}" if clear else f"No clear effect of {cause} on {effect}"
        return f"{claim}, but the instruments are in doubt"
    if kind == "association":
        return f"The association of {outcome.name} with {exposure.name}, which need not be causal"
    if math.isnan(estimate.ci_low):
        return f"An estimate, without an interval, of the effect of {cause} on {effect}"
    claim = f"higher {cause} {verb}s {effect}" if clear else f"there is no clear effect of {cause} on {effect}"
    return f"If this method's assumptions hold, {claim}"


def _size(estimate: Estimate, exposure: Trait, outcome: Trait, risk: bool, to_sd: float, interval: str) -> str:
    """The estimate as estimates.tsv has it, then on the scale that papers use."""
    ratio = RATIOS.get(outcome.scale, "")

    def scaled(factor: float, unit: str, prefix: str = "") -> str:
        beta, low, high = (as_shown(factor * v, ratio) for v in (estimate.beta, estimate.ci_low, estimate.ci_high))
        text, ends = f"{number(beta, digits_for(low, high))} {unit}".strip(), span(low, high)
        return text if ends == MISSING else f"{text} ({prefix}{ends})"

    if exposure.binary and not is_disease(exposure):
        return (
            f"The {ratio or 'estimate'} is {scaled(1, '', interval)}. This is a test of liability: "
            f"its size is not the effect of having {exposure.name}."
        )
    amount = "" if ratio or risk else f"{_unit_of(outcome, plural=True)} "
    name = ratio or ("risk difference" if risk else "estimate")
    text = f"The {name} is {scaled(1, f'{amount}per {_unit_of(exposure)}', interval)}"
    if is_disease(exposure):
        doubled = exposure.scale.removeprefix("log_")
        text += f", or {scaled(math.log(2), f'per doubling of the {doubled}')}"
        return f"{text}. This is not the effect of having {exposure.name}."
    if risk and exposure.sd:
        text += f", or {scaled(100 * exposure.sd, 'percentage points per SD')}"
    elif ratio and exposure.sd and not _in_sd(exposure):
        text += f", or {scaled(exposure.sd, 'per SD')}"
    elif not ratio and math.isfinite(to_sd) and not (_in_sd(exposure) and _in_sd(outcome)):
        text += f", or {scaled(to_sd, 'SD per SD')}"
    return text + "."


def _basis(estimate: Estimate, exposure: Trait, outcome: Trait) -> str:
    size = counted(len(estimate.snps), "SNP")
    if estimate.assumes == BALANCED:
        return (
            f"Assumes balanced pleiotropy: its {size} may affect {outcome.name} by other paths, if those effects "
            "average zero and are unrelated to the SNPs' strength (InSIDE)."
        )
    if estimate.status == "estimated":
        return ""
    return f"Rests on valid instruments: {size} taken to affect {outcome.name} only through {exposure.name}."


def is_disease(trait: Trait) -> bool:
    """Declared binary or survival: its effects are log odds ratios or log hazard ratios."""
    return trait.scale in RATIOS


def as_shown(beta: float, ratio: str) -> float:
    """The odds or hazard ratio, where there is one."""
    return beta if not ratio else math.inf if beta > 700 else math.exp(beta)


def _in_sd(trait: Trait) -> bool:
    return trait.transform in NORMALISED or (trait.sd == 1 and not trait.unit)


def _unit(trait: Trait, plural: bool = False) -> str:
    if is_disease(trait):
        return f"unit of {trait.scale.replace('_', ' ')}"
    if _in_sd(trait):
        return NORMALISED.get(trait.transform, "SD")
    unit = trait.unit or ("units" if plural else "unit")
    return f"log {unit}" if trait.transform == "log" else unit


def _unit_of(trait: Trait, plural: bool = False) -> str:
    """A bare "unit" says nothing without the trait's name."""
    unit = _unit(trait, plural)
    named = trait.unit or _in_sd(trait) or is_disease(trait)
    return unit if named else f"{unit} of {trait.name}"


def _sd_ratio(result: Result, direction: Direction, exposure: Trait, outcome: Trait, estimate: Estimate) -> float:
    traits = (exposure, outcome)
    if any(trait.binary and not is_disease(trait) for trait in traits):
        return NAN
    if exposure.sd and outcome.sd and not any(map(is_disease, traits)):
        return exposure.sd / outcome.sd
    if not estimate.beta or (result.n is None and not all(trait.sd or is_disease(trait) for trait in traits)):
        return NAN
    return diagnostics_of(result, direction).get("standardized_effect", NAN) / estimate.beta

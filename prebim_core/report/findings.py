"""What was found, in one sentence a direction. The wording follows the status and the interval together."""

import math
from dataclasses import dataclass
from typing import Literal

from prebim_core.estimates import DIRECTIONS, NAN, Direction, Estimate
from prebim_core.report.formats import MISSING, counted, digits_for, in_words, listing, number, percent, sentence, span
from prebim_core.result import Result
from prebim_core.traits import Trait

# In order of how far each can overturn a result. Others follow, under their codes.
TITLES = {
    "genomic_inflation": "High genomic inflation",
    "shared_factor": "Possible shared heritable factor",
    "rival_line": "A competing cluster of SNPs",
    "weak_instruments": "Weak instruments",
    "heterogeneity": "Heterogeneous instruments",
    "methods_disagree": "Methods disagree",
    "cohorts_disagree": "Cohorts disagree",
    "interval_too_narrow": "Interval too narrow",
    "interval_ignores_selection": "Intervals ignore the selection",
    "cohorts_overlap": "Cohorts may overlap",
    "odds_ratios": "Odds ratios, not their logarithms?",
    "nothing_discovered": "No SNP was discovered",
    "filter_removed_many": "A filter removed many",
    "list_names_nobody": "A sample list names nobody",
    "no_ancestry_covariates": "No ancestry covariates",
    "binary_trait": "A binary trait",
    "selected_in_sample": "SNPs chosen in this sample",
    "few_variants_for_pcs": "Few variants for the PCs",
    "snps_in_ld": "SNPs in LD",
    "snps_not_shared": "SNPs not shared",
    "summary_rows": "Too few SNPs",
    "no_folds": "No folds in the moments",
    "incomplete_samples": "Many incomplete samples",
    "poorly_called": "Poorly called SNPs",
}
# The warnings that can overturn an estimate, as they are named beside it.
DOUBTS = {
    "genomic_inflation": "high genomic inflation",
    "shared_factor": "a possible shared heritable factor",
    "weak_instruments": "weak instruments",
    "heterogeneity": "heterogeneous instruments",
    "methods_disagree": "methods that disagree",
    "cohorts_disagree": "cohorts that disagree",
    "interval_too_narrow": "an interval that is too narrow",
    "cohorts_overlap": "cohorts that may overlap",
    "odds_ratios": "effects that look like odds ratios",
    "snps_in_ld": "SNPs that may be in LD",
}

Kind = Literal["effect", "no_evidence", "tentative", "not_identified", "estimated", "association", "absent"]
OBSERVATIONAL, BAYESIAN = "naive", "prebim-mix"
FEW_INSTRUMENTS = 5  # fewer pleiotropic SNPs than this can share a Wald ratio by chance
NORMALISED = {"standardize": "SD", "inverse_normal": "SD (rank-normalised)"}

# The badge on the page, the status in a line of plain text, and what it means.
KINDS: dict[Kind, tuple[str, str, str]] = {
    "effect": (
        "Effect identified",
        "identified",
        "Valid instruments were found, and the interval excludes 0.",
    ),
    "no_evidence": (
        "Identified, with no evidence of an effect",
        "identified",
        "Valid instruments were found. The interval includes 0; its ends are the largest plausible effects.",
    ),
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
class Alert:
    """The warnings of one kind, such as both directions' weak instruments."""

    code: str
    title: str
    message: str
    advice: str


def warnings_of(result: Result) -> list[Alert]:
    warnings = [note for note in result.notes if note.level == "warning"]
    alerts = []
    for code in dict.fromkeys([*TITLES, *(note.code for note in warnings)]):
        if notes := [note for note in warnings if note.code == code]:
            message, advice = _once_each([n.message for n in notes]), _once_each([n.advice for n in notes])
            alerts.append(Alert(code, TITLES.get(code) or in_words(code), message, advice))
    return alerts


def doubts_about(result: Result, exposure: str, outcome: str) -> list[str]:
    """A warning counts against an effect unless it names only the opposite one."""
    this, opposite = f"effect of {exposure} on {outcome}", f"effect of {outcome} on {exposure}"
    codes = {
        note.code
        for note in result.notes
        if note.level == "warning" and (this in note.message or opposite not in note.message)
    }
    return [words for code, words in DOUBTS.items() if code in codes]


def _once_each(texts: list[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, texts)))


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
    unit: str  # of `estimate.beta`
    to_sd: float  # turns `estimate.beta` into SD per SD; NaN where that is unknown or has no meaning
    doubt: str  # what must be said in the same breath as the estimate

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
    """One direction's result as a line of plain text."""
    found = verdict(result, direction)
    return f"{found.lead} ({KINDS[found.kind][1]}). {found.detail} {found.doubt}".rstrip()


def verdicts(result: Result) -> list[Verdict]:
    return [verdict(result, direction) for direction in DIRECTIONS]


def verdict(result: Result, direction: Direction) -> Verdict:
    exposure, outcome = (result.x, result.y) if direction == "x_to_y" else (result.y, result.x)
    estimate = result.fits[result.primary].estimates.get(direction, Estimate("not_identified"))
    kind = _kind(result, direction, estimate)
    # Summary statistics of a binary trait are on their GWAS's scale, usually log odds, not on that of a risk.
    risk = outcome.binary and result.n is not None
    unit = f"{'risk difference' if risk else _unit(outcome, plural=True)} per {_unit(exposure)}"
    to_sd = NAN if exposure.binary or outcome.binary else _sd_ratio(result, direction, exposure, outcome, estimate)
    if kind == "absent":
        detail = "The settings declare this effect absent, so it was not tested."
    elif kind == "not_identified":
        detail = sentence(estimate.reason) or "No set of valid instruments was found."
    else:
        interval = f"{percent(result.settings.level)} {'CrI' if result.primary == BAYESIAN else 'CI'} "
        detail = _size(estimate, exposure, outcome, risk, to_sd, interval)
        if result.n is None and not (exposure.unit and outcome.unit):
            detail += " The units are those of each GWAS, such as log odds for a disease."
    doubt = ""
    if kind == "tentative":
        doubt = sentence(estimate.reason)
    elif kind not in ("absent", "not_identified"):
        doubt = _caution(result, direction, estimate, exposure, outcome)
    lead = _lead(kind, estimate, exposure, outcome, hedged=bool(doubt))
    return Verdict(direction, kind, exposure, outcome, estimate, lead, detail, unit, to_sd, doubt)


def diagnostics_of(result: Result, direction: str, method: str | None = None) -> dict[str, float]:
    """One direction's diagnostics by name; by default the primary method's."""
    table = result.diagnostics
    rows = table[(table["method"] == (method or result.primary)) & (table["direction"] == direction)]
    return {name: float(value) for name, value in zip(rows["name"], rows["value"], strict=True)}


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
    cause = f"liability to {exposure.name}" if exposure.binary else exposure.name
    effect = f"the risk of {outcome.name}" if outcome.binary else outcome.name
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
    def scaled(factor: float, unit: str, prefix: str = "") -> str:
        low, high = estimate.ci_low * factor, estimate.ci_high * factor
        text, ends = f"{number(estimate.beta * factor, digits_for(low, high))} {unit}".strip(), span(low, high)
        return text if ends == MISSING else f"{text} ({prefix}{ends})"

    if exposure.binary:
        return (
            f"The estimate is {scaled(1, '', interval)}. This is a test of liability: "
            f"its size is not the effect of having {exposure.name}."
        )
    if risk:
        text = f"The risk difference is {scaled(1, f'per {_unit_of(exposure)}', interval)}"
        if exposure.sd:
            text += f", or {scaled(100 * exposure.sd, 'percentage points per SD')}"
        return text + "."
    text = f"The estimate is {scaled(1, f'{_unit_of(outcome, plural=True)} per {_unit_of(exposure)}', interval)}"
    if math.isfinite(to_sd) and not (exposure.transform in NORMALISED and outcome.transform in NORMALISED):
        text += f", or {scaled(to_sd, 'SD per SD')}"
    return text + "."


def _unit(trait: Trait, plural: bool = False) -> str:
    if trait.transform in NORMALISED:
        return NORMALISED[trait.transform]
    unit = trait.unit or ("units" if plural else "unit")
    return f"log {unit}" if trait.transform == "log" else unit


def _unit_of(trait: Trait, plural: bool = False) -> str:
    """A bare "unit" says nothing without the trait's name."""
    unit = _unit(trait, plural)
    return unit if trait.unit or trait.transform in NORMALISED else f"{unit} of {trait.name}"


def _sd_ratio(result: Result, direction: Direction, exposure: Trait, outcome: Trait, estimate: Estimate) -> float:
    if exposure.sd and outcome.sd:
        return exposure.sd / outcome.sd
    if result.n is None or not estimate.beta:
        return NAN
    return diagnostics_of(result, direction).get("standardized_effect", NAN) / estimate.beta

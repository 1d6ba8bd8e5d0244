"""The items of STROBE-MR (Skrivankova et al. 2021), in our words: what the run answers, and what the author must."""

from dataclasses import dataclass

from prebim_core.records.context import Context
from prebim_core.report.findings import diagnostics_of, headline, verdicts, warnings_of
from prebim_core.report.formats import ARROWS, listing, number, p_value
from prebim_core.report.methods_text import MethodsText
from prebim_core.result import Result

CORE_ASSUMPTIONS = (
    "A valid instrument is associated with the exposure, shares no cause with the outcome, and reaches the outcome "
    "only through the exposure. Effects are linear and the same for everyone."
)
PREBIM_ASSUMPTIONS = (
    " PReBiM does not need every SNP to be valid. It needs two or more valid SNPs for a direction, invalid SNPs that "
    "do not line up as valid ones do, and effects of under one SD per SD."
)


@dataclass(frozen=True)
class Item:
    number: str
    topic: str
    answer: str = ""
    author: str = ""  # what is left to do
    section: str = ""  # of the page, with the details


def checklist(result: Result, context: Context, text: MethodsText, has_checks: bool) -> list[Item]:
    return [
        Item("1", "Title and abstract", author="Name Mendelian randomization as the design."),
        Item("2", "Background", author="Say why the question matters, and why genetic instruments can answer it."),
        Item("3", "Objectives", author="State the causal hypotheses that were set beforehand."),
        *_methods(result, context, text),
        *_results(result, context, has_checks),
        *_discussion(result),
        Item("18", "Funding", author="Name the funders of this study and of its data."),
        Item("19", "Data and code", author="Say where the data and the settings of this run can be had."),
        Item("20", "Conflicts of interest", author="Declare them."),
    ]


def _methods(result: Result, context: Context, text: MethodsText) -> list[Item]:
    assumptions = CORE_ASSUMPTIONS + (PREBIM_ASSUMPTIONS if result.primary.startswith("prebim") else "")
    origin = "Say how the SNPs were genotyped" + ("." if context.scan else ", and how the candidates were first found.")
    missing = f"Samples without a trait or covariate were left out. {text.missing}" if context.sample_flow else ""
    return [
        Item("4a", "Design and setting", text.design, "Give the places and dates of recruitment."),
        Item("4b", "Participants", text.samples, "Say who was eligible, and how the study's size was decided."),
        Item("4c", "Genetic variants", text.variants, origin),
        Item("4d-e", "Measurement and ethics", author="Say how each trait was measured; give approval and consent."),
        Item("5", "Assumptions", assumptions),
        Item("6a", "Scales and covariates", text.variables, "" if context.sample_flow else "Check that this is all."),
        Item("6b-c", "The estimator", text.estimator),
        Item("6d", "Missing data", missing, "" if missing else "Say how missing values were handled."),
        Item(
            "6e",
            "Multiple testing",
            "The p-values on this page are not corrected."
            + (" index.html corrects them across the run's analyses." if context.sample_flow else ""),
            "Count every analysis that was tried.",
        ),
        Item("7", "Checking the assumptions", text.assessment, "Add what is known of the instruments' biology."),
        Item("8", "Sensitivity analyses", text.sensitivity or "None was run."),
        Item("9", "Software and registration", text.software, "Say whether a protocol was registered."),
    ]


def _results(result: Result, context: Context, has_checks: bool) -> list[Item]:
    if context.sample_flow:
        counts = Item("10a-b", "The sample", "Counts at each step, and descriptive statistics.", section="data")
    else:
        counts = Item("10a-b", "The sample", author="Give the counts at each step, and describe the samples.")
    if result.n is None:
        sources = Item("10c-d", "Several sources", author="Say how alike the studies are, and how far they overlap.")
    elif len(result.cohorts):
        sources = Item("10c-d", "Several sources", "Each cohort's own estimate.", section="comparison")
    else:
        sources = Item("10c-d", "Several sources", "Both traits come from the same samples.")
    effects = " ".join(headline(result, direction) for direction in result.settings.wanted)
    compared = len(result.fits) > 1
    return [
        counts,
        sources,
        Item("11a", "Per-SNP associations", "Each SNP's effect on both traits.", section="snp-list"),
        Item("11b-d", "Main results", effects, "Express a relative risk as an absolute one." * _needs_risk(result)),
        Item(
            "12",
            "Evidence on the assumptions",
            _evidence(result),
            "" if has_checks else "No diagnostic could be computed.",
            "checks" if has_checks else "",
        ),
        Item(
            "13",
            "Other analyses' results",
            f"The estimates of {listing(list(result.fits)[1:])}." if compared else "",
            "Compare with studies of other designs.",
            "comparison" if compared else "",
        ),
    ]


def _needs_risk(result: Result) -> bool:
    return result.n is None and (result.x.binary or result.y.binary)


def _evidence(result: Result) -> str:
    parts = []
    for direction in result.settings.wanted:
        found = diagnostics_of(result, direction)
        shown = (("f_statistic", "F", number), ("sargan_p", "Sargan's p", p_value))
        if values := [f"{label} {form(found[name])}" for name, label, form in shown if name in found]:
            parts.append(f"{ARROWS[direction]}: {', '.join(values)}.")
    return " ".join(parts)


def _discussion(result: Result) -> list[Item]:
    leads = " ".join(
        f"{verdict.lead}. {verdict.doubt}".strip() for verdict in verdicts(result) if verdict.kind != "absent"
    )
    titles = [warning.title for warning in warnings_of(result)]
    raised = f"This run's warnings: {'; '.join(titles)}." if titles else "This run raised no warning."
    return [
        Item("14", "Key results", leads, "Relate them to the objectives."),
        Item("15", "Limitations", raised, "Discuss selection into the sample, and factors shared by both traits."),
        Item(
            "16", "Interpretation", author="Discuss mechanisms, and how lifelong genetic differences bear on treatment."
        ),
        Item("17", "Generalizability", author="Say to which populations, ages and levels of exposure this applies."),
    ]

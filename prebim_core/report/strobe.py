"""The items of STROBE-MR (Skrivankova et al. 2021), in our words: what the run answers, and what the author must."""

import math
from dataclasses import dataclass
from functools import partial

from prebim_core.records.context import Context
from prebim_core.report.alerts import warnings_of
from prebim_core.report.comparison import agreement, conventional_diagnostics
from prebim_core.report.findings import BALANCED, OBSERVATIONAL, diagnostics_of, headline, verdicts
from prebim_core.report.formats import ARROWS, MISSING, joined, listing, number, p_value, stated
from prebim_core.report.methods_text import MethodsText
from prebim_core.result import Result

CORE_ASSUMPTIONS = (
    "A valid instrument is associated with the exposure, shares no cause with the outcome, and reaches the outcome "
    "only through the exposure. Effects are linear and the same for everyone."
)
PREBIM_ASSUMPTIONS = (
    "PReBiM does not need every SNP to be valid. It needs two or more valid SNPs for a direction, invalid SNPs that "
    "do not line up as valid ones do, and effects of under one SD per SD."
)
BALANCED_PLEIOTROPY = (
    "Under balanced pleiotropy, the SNPs' direct effects on the outcome average zero and are unrelated to their "
    "effects on the exposure (InSIDE)."
)
FURTHER_ASSUMPTIONS = {
    "ivw": "IVW needs any pleiotropy to be balanced.",
    "mr-egger-own": "MR-Egger needs InSIDE: direct effects unrelated to the SNPs' strength.",
    "weighted-median": "The weighted median needs valid SNPs to carry half of the weight.",
    "weighted-mode": "The weighted mode needs them to be the largest group with one Wald ratio.",
    "multivariable": "Multivariable MR needs all pleiotropy to pass through the named confounders, or to be balanced.",
}
OF_INSTRUMENTS = (("f_statistic", "F", number), ("sargan_p", "Sargan's p", p_value))
OF_OWN_SNPS = (
    ("cochran_q", "Cochran's Q", number),
    ("cochran_p", "its p", p_value),
    ("i2", "I²", partial(number, digits=2)),
    ("intercept_p", "Egger intercept p", p_value),
    ("steiger_p", "Steiger p", p_value),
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
        *_results(result, context, text, has_checks),
        *_discussion(result),
        Item("18", "Funding", author="Name the funders of this study and of its data."),
        Item("19", "Data and code", author="Say where the data and the settings of this run can be had."),
        Item("20", "Conflicts of interest", author="Declare them."),
    ]


def _methods(result: Result, context: Context, text: MethodsText) -> list[Item]:
    two_sample = result.n is None
    found_here = context.scan or context.studies
    origin = "Say how the SNPs were genotyped" + ("." if found_here else ", and how the candidates were first found.")
    missing = f"Samples without a trait or covariate were left out. {text.missing}" if context.sample_flow else ""
    units = " ".join(f"{ARROWS[v.direction]}: {v.unit}." for v in verdicts(result) if v.kind != "absent")
    return [
        Item("4a", "Design and setting", text.design, "Give the places and dates of recruitment."),
        Item(
            "4b",
            "Participants",
            joined(text.samples, text.relatives),
            f"Say who was eligible{' for each study' * two_sample}, and how the sample size was decided.",
        ),
        Item("4c", "Genetic variants", text.variants, origin),
        Item("4d-e", "Measurement and ethics", author="Say how each trait was measured; give approval and consent."),
        Item("5", "Assumptions", _assumptions(result)),
        Item("6a", "Scales and units", joined(text.scales, units), "Check the units of each GWAS." * two_sample),
        Item(
            "6b",
            "Coding of the variants",
            "Each SNP counts additively, by copies of its effect allele.",
            section="snp-list",
        ),
        Item(
            "6c",
            "Estimator and covariates",
            joined(text.estimator, text.covariates),
            "Name each GWAS's covariates, and say whether they are the same." * two_sample,
        ),
        Item("6d", "Missing data", missing, "" if missing else "Say how missing values were handled."),
        Item(
            "6e",
            "Multiple testing",
            "The p-values on this page are not corrected."
            + (" index.html corrects them across the run's analyses." if context.snp_flow else ""),
            "Count every analysis that was tried.",
        ),
        Item("7", "Checking the assumptions", text.assessment, "Add what is known of the instruments' biology."),
        Item(
            "8",
            "Sensitivity analyses",
            joined(text.conventional, text.other_traits, text.sensitivity) or "None was run.",
        ),
        Item("9", "Software and registration", text.software, "Say whether a protocol was registered."),
    ]


def _assumptions(result: Result) -> str:
    estimates = result.fits[result.primary].estimates.values()
    balanced = any(estimate.assumes == BALANCED for estimate in estimates)
    return joined(
        CORE_ASSUMPTIONS,
        PREBIM_ASSUMPTIONS if result.primary.startswith("prebim") else "",
        BALANCED_PLEIOTROPY if balanced else "",
        *(text for name, text in FURTHER_ASSUMPTIONS.items() if name in result.fits),
    )


def _results(result: Result, context: Context, text: MethodsText, has_checks: bool) -> list[Item]:
    if context.sample_flow:
        counts = Item("10a-b", "The sample", "Counts at each step, and descriptive statistics.", section="data")
    else:
        counts = Item("10a-b", "The sample", author="Give the counts at each step, and describe the samples.")
    if result.n is None:
        todo = "Give the heterogeneity in any meta-analysis. Say how alike the studies are, and how far they overlap."
        sources = Item("10c-d", "Several sources", text.overlap, todo)
    elif len(result.cohorts):
        sources = Item("10c-d", "Several sources", "Each cohort's own estimate.", section="comparison")
    else:
        sources = Item("10c-d", "Several sources", "Both traits come from the same samples.")
    wanted = [verdict for verdict in verdicts(result) if verdict.kind != "absent"]
    effects = " ".join(headline(result, verdict.direction) for verdict in wanted)
    relative = any(v.has_estimate and (v.ratio or (v.outcome.binary and result.n is None)) for v in wanted)
    others = [name for name in list(result.fits)[1:] if name != OBSERVATIONAL]
    agreements = [f"{ARROWS[v.direction]}: {words}" for v in wanted if (words := agreement(result, v))]
    observed = OBSERVATIONAL in result.fits
    return [
        counts,
        sources,
        Item("11a", "Per-SNP associations", "Each SNP's effect on both traits.", section="snp-list"),
        Item("11b-d", "Main results", effects, "Express the relative risk as an absolute one." * relative),
        Item(
            "12",
            "Evidence on the assumptions",
            _evidence(result),
            "" if has_checks else "No diagnostic could be computed.",
            "checks" if has_checks else "",
        ),
        Item(
            "13a-b",
            "Other analyses' results",
            joined(f"The estimates of {listing(others)}.", *agreements) if others else "",
            "" if others else "Report any that were run.",
            "comparison" if others else "",
        ),
        Item(
            "13c", "Direction", "Both directions were estimated." if len(wanted) > 1 else "One direction was assumed."
        ),
        Item(
            "13d-e",
            "Other designs, and plots",
            "The observational estimate is beside the others." * observed,
            "Compare with studies of other designs.",
            "comparison" * observed,
        ),
    ]


def _evidence(result: Result) -> str:
    parts = []
    for direction in result.settings.wanted:
        for found, of, shown in (
            (diagnostics_of(result, direction), "instruments", OF_INSTRUMENTS),
            (conventional_diagnostics(result, direction), "all own SNPs", OF_OWN_SNPS),
        ):
            known = [(label, form(found.get(name, math.nan))) for name, label, form in shown]
            if values := [stated(label, value) for label, value in known if value != MISSING]:
                parts.append(f"{ARROWS[direction]}, {of}: {', '.join(values)}.")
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

"""A result's warnings, the gravest first, and which of them cast doubt on which direction."""

from dataclasses import dataclass

from prebim_core.report.formats import in_words
from prebim_core.result import Result

ON_FIRST_SCREEN = 3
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

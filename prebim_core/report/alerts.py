"""A result's warnings, the gravest first, and which of them cast doubt on which direction."""

from dataclasses import dataclass

from prebim_core.report.formats import in_words
from prebim_core.result import Result

ON_FIRST_SCREEN = 3
# The warnings that can overturn an estimate, the gravest first: each one's title, and its name beside the estimate.
GRAVE = {
    "undeclared_codes": ("Values that may be codes", "values that may be missing-value codes"),
    "odds_ratios": ("Odds ratios, not their logarithms?", "effects that look like odds ratios"),
    "not_log_odds": ("Not log odds ratios?", "effects that do not look like log odds ratios"),
    "unknown_sd": ("Unknown standard deviation", "a trait of unknown scale"),
    "genomic_inflation": ("High genomic inflation", "high genomic inflation"),
    "negative_control": ("A negative control fails", "a failed negative control"),
    "steiger": ("Direction in doubt", "a direction that Steiger's test contradicts"),
    "shared_factor": ("Possible heritable confounder", "a possible heritable confounder"),
    "confounder_only": ("Only a confounder's SNPs", ""),
    "rival_line": ("A competing cluster of SNPs", ""),
    "multivariable_differs": ("Multivariable MR differs", "a multivariable estimate that differs"),
    "frequency_differs_by_covariate": ("Possible batch effect", "a possible batch effect"),
    "many_relatives": ("Many relatives", "relatives that were ignored"),
    "weak_instruments": ("Weak instruments", "weak instruments"),
    "heterogeneity": ("Heterogeneous instruments", "heterogeneous instruments"),
    "methods_disagree": ("Methods disagree", "methods that disagree"),
    "cohorts_disagree": ("Cohorts disagree", "cohorts that disagree"),
    "cohorts_overlap": ("Cohorts may overlap", "cohorts that may overlap"),
    "snps_in_ld": ("SNPs in LD", "SNPs that may be in LD"),
    "interval_too_narrow": ("Interval too narrow", "an interval that is too narrow"),
}
# The titles of those that bear on the data. A warning that is in no table comes after these, under its code.
OF_DATA = {
    "nothing_discovered": "No SNP was discovered",
    "summary_rows": "Too few SNPs",
    "top_hits_only": "A GWAS of top hits only",
    "other_build": "Another genome build",
    "alleles_differ": "Alleles differ from the reference",
    "p_mismatch": "P-values contradict the effects",
    "deflated": "Too few null SNPs",
    "uneven_errors": "Uneven standard errors",
    "not_allele_counts": "Not allele counts",
    "traits_differ": "Cohorts' traits differ",
    "scales_differ": "Cohorts' scales differ",
    "frequencies_differ": "Allele frequencies differ",
    "case_coding": "Coding of the cases",
    "cases_may_be_oversampled": "Cases may be oversampled",
    "confounder_changes_estimate": "A confounder's SNPs matter",
    "duplicate_samples": "Duplicated samples",
    "missing_by_status": "Missing by disease status",
    "code_among_values": "Real values taken as missing",
    "trait_in_covariates": "Covariates explain a trait",
    "covariate_separates": "A covariate separates the cases",
    "few_cases": "Few cases",
    "tied_times": "Coarse follow-up times",
    "missing_chromosomes": "Chromosomes are missing",
    "absent_chromosomes": "Listed SNPs on missing chromosomes",
    "few_snps_match": "Few listed SNPs were found",
    "list_not_cut": "A list without p-values",
    "few_ids_match": "Few sample IDs match",
    "few_phenotyped": "Few samples have the traits",
    "incomplete_samples": "Many incomplete samples",
    "filter_removed_many": "A filter removed many",
    "list_names_nobody": "A sample list names nobody",
    "idle_filter": "A filter does nothing",
    "idle_exclusions": "An exclusion does nothing",
    "no_ancestry_covariates": "No ancestry covariates",
    "few_variants_for_pcs": "Few variants for the PCs",
    "snps_not_shared": "SNPs not shared",
    "poorly_called": "Poorly called SNPs",
}
# Those that follow from the design, or concern another method than the primary one. They come last.
MILD = {
    "interval_ignores_selection": "Intervals ignore the selection",
    "weak_multivariable": "Weak in multivariable MR",
    "ld_ignored": "Conventional methods ignore LD",
    "binary_trait": "A binary trait",
    "selected_in_sample": "SNPs chosen in this sample",
    "no_folds": "No folds in the moments",
}
TITLES = {code: title for code, (title, _) in GRAVE.items()} | OF_DATA | MILD
DOUBTS = {code: words for code, (_, words) in GRAVE.items() if words}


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
    for code in dict.fromkeys([*GRAVE, *OF_DATA, *(note.code for note in warnings if note.code not in MILD), *MILD]):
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

"""The methods section. A sentence is written only where the result or its context shows it to be true."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from prebim_core.estimates import oriented
from prebim_core.notes import Step
from prebim_core.records.context import Context
from prebim_core.report.findings import OBSERVATIONAL, diagnostics_of
from prebim_core.report.formats import counted, first_of, in_runs, listing, percent, threshold
from prebim_core.result import Result
from prebim_core.traits import Trait
from prebim_core.version import __version__

TRANSFORMS = {
    "log": "was log-transformed",
    "standardize": "was standardized",
    "inverse_normal": "was transformed to normal scores by rank",
}
NAMES = {
    "prebim-mix": "a Bayesian mixture form of PReBiM (prebim-mix)",
    "prebim": "the published PReBiM algorithm (Xie et al. 2024)",
    OBSERVATIONAL: "observational least squares",
    "mr-egger": "MR-Egger regression (Bowden et al. 2015)",
    "sisvive": "sisVIVE (Kang et al. 2016)",
    "iv-tetrad": "IV-TETRAD (Silva and Shimizu 2017)",
    "tsht": "two-stage hard thresholding (Guo et al. 2018)",
}
# By the name of the diagnostic that shows the check was made.
ASSESSMENTS = {
    "f_statistic": "the F statistic",
    "partial_r2": "the partial R²",
    "heterogeneity_p": "a test of heterogeneity",
    "sargan_p": "Sargan's test (Sargan 1958)",
    "hausman_p": "the Wu-Hausman test (Hausman 1978)",
}
ALTERNATIVES = {
    "liml": "limited-information maximum likelihood",
    "ivw": "inverse-variance weighting",
    "ar_empty": "the Anderson-Rubin confidence set (Anderson and Rubin 1949)",
    "weighted_median": "the weighted median (Bowden et al. 2016)",
    "jackknife_se": "a jackknife over folds of the sample",
}
WIDENINGS = {
    "ld_widening": "To allow for LD between the instruments,",
    "interval_widening": "A jackknife showed the model's standard error to be too small, so",
}

STROBE_MR = "Skrivankova VW, Richmond RC, Woolf BAR, et al. JAMA 2021;326:1614-1621."
REFERENCES = {
    "Anderson and Rubin 1949": "Anderson TW, Rubin H (1949). Estimation of the parameters of a single equation in a "
    "complete system of stochastic equations. Annals of Mathematical Statistics 20:46-63.",
    "Bowden et al. 2015": "Bowden J, Davey Smith G, Burgess S (2015). Mendelian randomization with invalid "
    "instruments: effect estimation and bias detection through Egger regression. International Journal of "
    "Epidemiology 44:512-525.",
    "Bowden et al. 2016": "Bowden J, Davey Smith G, Haycock PC, Burgess S (2016). Consistent estimation in Mendelian "
    "randomization with some invalid instruments using a weighted median estimator. Genetic Epidemiology 40:304-314.",
    "Cochran 1954": "Cochran WG (1954). The combination of estimates from different experiments. Biometrics "
    "10:101-129.",
    "Guo et al. 2018": "Guo Z, Kang H, Cai TT, Small DS (2018). Confidence intervals for causal effects with invalid "
    "instruments by using two-stage hard thresholding with voting. Journal of the Royal Statistical Society B "
    "80:793-815.",
    "Hausman 1978": "Hausman JA (1978). Specification tests in econometrics. Econometrica 46:1251-1271.",
    "Kang et al. 2016": "Kang H, Zhang A, Cai TT, Small DS (2016). Instrumental variables estimation with some invalid "
    "instruments and its application to Mendelian randomization. Journal of the American Statistical Association "
    "111:132-144.",
    "Sargan 1958": "Sargan JD (1958). The estimation of economic relationships using instrumental variables. "
    "Econometrica 26:393-415.",
    "Silva and Shimizu 2017": "Silva R, Shimizu S (2017). Learning instrumental variables with structural and "
    "non-Gaussianity assumptions. Journal of Machine Learning Research 18(120):1-49.",
    "Wigginton et al. 2005": "Wigginton JE, Cutler DJ, Abecasis GR (2005). A note on exact tests of Hardy-Weinberg "
    "equilibrium. American Journal of Human Genetics 76:887-893.",
    "Xie et al. 2024": "Xie F, Yao Z, Xie L, Zeng Y, Geng Z (2024). Identification and estimation of the "
    "bi-directional MR with some invalid instruments. arXiv:2407.07933.",
}


@dataclass(frozen=True)
class MethodsText:
    """In parts, which the STROBE-MR items quote. A part that does not apply is empty."""

    design: str
    samples: str
    variables: str
    variants: str
    missing: str
    estimator: str
    assessment: str
    sensitivity: str
    software: str

    @property
    def paragraphs(self) -> list[str]:
        return [
            _join(self.design, self.samples, self.variables, self.variants, self.missing),
            _join(self.estimator, self.assessment, self.sensitivity, self.software),
        ]


def describe_run(result: Result, context: Context) -> MethodsText:
    return MethodsText(
        design=_design(result),
        samples=_samples(result, context),
        variables=_variables(result, context),
        variants=_variants(result, context),
        missing="Missing genotypes were replaced by the SNP's mean." if context.snp_flow and len(result.snps) else "",
        estimator=_estimator(result),
        assessment=_assessment(result, context),
        sensitivity=_sensitivity(result),
        software=f"Analyses were run with PReBiM {__version__}.",
    )


def _design(result: Result) -> str:
    x, y = result.x.name, result.y.name
    if result.n is None:
        data = "per-SNP summary statistics"
    elif cohorts := len(set(result.cohorts["cohort"])):
        data = (
            f"the pooled cross-products of {cohorts} cohorts, each with its own intercept ({result.n:,} samples in all)"
        )
    else:
        data = f"genotypes and traits measured in the same {result.n:,} samples"
    if result.settings.directions == "both":
        question = f"the effects of {x} and {y} on each other"
        return f"We used bi-directional Mendelian randomization to study {question}, with {data}."
    exposure, outcome = (x, y) if result.settings.directions == "x_to_y" else (y, x)
    return (
        f"We used Mendelian randomization to study the effect of {exposure} on {outcome}, with {data}, "
        "and assumed that there is no effect the other way."
    )


def _samples(result: Result, context: Context) -> str:
    steps = context.whole_sample_flow
    if not steps:
        return ""
    if not (removed := _removed(steps)):
        return "No genotyped sample was left out."
    return f"Of {counted(steps[0].remaining, 'genotyped sample')}, we left out {removed}."


def _removed(steps: Sequence[Step]) -> str:
    """Such as "12 (missing rate above 0.05) and 3 (related)"."""
    removed = [(step.removed, re.sub(r" \((.*)\)$", r", \1", step.label)) for step in steps if step.removed > 0]
    return listing([f"{count:,} ({_lowered(label)})" for count, label in removed])


def _lowered(label: str) -> str:
    """Only words of ours lose their capital: a label may begin with a name."""
    ours = ("Missing", "No", "Not", "In", "On", "Related", "Heterozygosity", "Outside", "Absent", "Minor", "Joint")
    return label[0].lower() + label[1:] if label.partition(" ")[0] in ours else label


def _variables(result: Result, context: Context) -> str:
    parts = [_trait(trait, result) for trait in (result.x, result.y)]
    if result.covariates:
        parts.append(f"Traits and genotypes were adjusted for {listing(first_of(in_runs(result.covariates), 24))}.")
    elif context.sample_flow:
        parts.append("No covariates were used.")
    codes = {note.code for note in result.notes}
    if "assumed_standardized" in codes:
        unscaled = [trait.name for trait in (result.x, result.y) if trait.sd is None]
        parts.append(f"We assumed a standard deviation of 1 for {listing(unscaled)}.")
    if "assumed_separate" in codes:
        parts.append("We assumed that the two traits' studies share no samples.")
    if context.computed_pcs:
        parts.append("The genetic principal components were computed from the samples that passed quality control.")
    return _join(*parts)


def _trait(trait: Trait, result: Result) -> str:
    if trait.binary and result.n is not None:
        return (
            f"{trait.name} is binary, coded 0 and 1: an effect on it is a risk difference, "
            "and an effect of it is a test of liability."
        )
    return f"{trait.name} {TRANSFORMS[trait.transform]}." if trait.transform in TRANSFORMS else ""


def _variants(result: Result, context: Context) -> str:
    analysed = f"In all, {counted(len(result.snps), 'SNP')} entered the analysis."
    if not context.snp_flow:
        chosen = "The SNPs were selected in the analysed sample." if result.selected_in_sample else ""
        return _join(chosen, _left_out(result), analysed)
    if scan := context.scan:
        source = (
            f"We tested {counted(scan.n_tested, 'variant')} for association with both traits jointly (2 degrees of "
            f"freedom) in the analysed sample, and took those with p below {threshold(scan.threshold)} as candidates."
        )
    else:
        source = (
            f"We took {counted(context.snp_flow[0].remaining, 'candidate SNP')} from "
            f"{listing(context.lists) or 'lists'}, without assigning them to either trait."
        )
    pruning = context.pruning
    pruned = ""
    if pruning and pruning.r2 is not None:
        pruned = (
            f"Of candidates in linkage disequilibrium (r² ≥ {pruning.r2:g} within {pruning.kb:,.10g} kb), "
            "we kept the one with the strongest joint association."
        )
    steps = context.variant_flow if context.scan else context.snp_flow
    excluded = sum(step.removed for step in steps if step.setting == "qc.exclude")
    by_choice = f"We excluded {counted(excluded, 'variant')} by name or region." if excluded else ""
    return _join(_variant_filters(context), source, by_choice, pruned, analysed)


def _left_out(result: Result) -> str:
    """Without a flow, the reasons in dropped_snps.tsv."""
    counts = Counter(reason.partition(":")[0] for reason in result.dropped["reason"])
    if not counts:
        return ""
    reasons = []
    for code, count in counts.most_common():
        details = {reason.partition(": ")[2] for reason in result.dropped["reason"] if reason.startswith(f"{code}: ")}
        detail = f": {details.pop()}" if len(details) == 1 else ""
        reasons.append(f"{count:,} ({code.replace('_', ' ')}{detail})")
    return f"Of the candidate SNPs, we left out {listing(reasons)}."


def _variant_filters(context: Context) -> str:
    filters = context.variant_filters
    if filters is None:
        return ""
    limits = (
        ("a missing rate of at most {}", filters.variant_missing),
        ("a minor allele frequency of at least {}", filters.maf),
        ("an exact Hardy-Weinberg p of at least {} (Wigginton et al. 2005)", filters.hwe),
        ("an imputation quality of at least {}", filters.info if context.dosages else None),
    )
    required = listing([text.format(threshold(value)) for text, value in limits if value is not None])
    kind = "dosages of autosomal variants" if context.dosages else "autosomal variants"
    return f"We used {kind}{f' with {required}' if required else ''}."


def _estimator(result: Result) -> str:
    settings, level = result.settings, percent(result.settings.level)
    if result.primary == "prebim-mix":
        text = (
            f"The primary method was {NAMES['prebim-mix']}. It rests on the result that the effects of a direction's "
            "valid instruments on the two traits lie on one line through the origin (Xie et al. 2024), and allows "
            "the other SNPs to be pleiotropic. A direction counted as identified if the posterior probability of its "
            "line was at least 0.95, no other cluster of SNPs competed with it, and the effect was not too large "
            "for the method's assumptions."
        )
        reported = (
            f"We report posterior medians with {level} credible intervals; "
            "p is twice the posterior probability of the opposite sign."
        )
    elif result.primary == "prebim":
        text = (
            f"The primary method was {NAMES['prebim']}, which selects sets of up to {settings.max_set_size} SNPs "
            f"that pass a pseudo-residual test at level {threshold(settings.alpha)}."
        )
        reported = f"We report two-stage least squares estimates with {level} intervals that ignore the selection."
    else:
        text = f"The primary method was {NAMES.get(result.primary, result.primary)}."
        reported = f"We report {level} confidence intervals." if _has(result, result.primary, "ci_low") else ""
    if not _has(result, result.primary, "beta"):
        return _join(text, "It gave no estimate.")
    return _join(text, reported, *(_widening(result, name) for name in WIDENINGS))


def _widening(result: Result, name: str) -> str:
    widened = [
        f"for the effect of {oriented(direction, result.x, result.y)[0].name} by a factor of {factor:.2f}"
        for direction in result.settings.wanted
        if round(factor := diagnostics_of(result, direction).get(name, 1), 2) > 1
    ]
    return f"{WIDENINGS[name]} we widened the interval {listing(widened)}." if widened else ""


def _assessment(result: Result, context: Context) -> str:
    made = _made(result, ASSESSMENTS)
    parts = [f"For the chosen instruments we computed {listing(made)}."] if made else []
    if _made(result, {"cohort_q": "Q"}):
        parts.append("We compared the cohorts' own estimates by Cochran's Q (Cochran 1954).")
    if context.inflation is not None and math.isfinite(context.inflation):
        among = "all tested variants" if context.scan else "a sample of common variants"
        parts.append(f"Genomic inflation of the joint test was {context.inflation:.2f} among {among}.")
    return _join(*parts)


def _sensitivity(result: Result) -> str:
    others = list(result.fits)[1:]
    answered = [NAMES.get(name, name) for name in others if _has(result, name, "beta")]
    silent = [NAMES.get(name, name) for name in others if not _has(result, name, "beta")]
    repeats = _made(result, ALTERNATIVES)
    units = [{"snp": "SNP"}.get(unit, unit) for unit in dict.fromkeys(result.leave_out["unit"])]
    return _join(
        f"For comparison we used {listing(answered)}." if answered else "",
        f"No estimate came from {listing(silent)}." if silent else "",
        f"On the chosen instruments we also used {listing(repeats)}." if repeats else "",
        f"We left out each {' and each '.join(units)} in turn." if units else "",
        "We repeated the selection in random halves of the sample." if result.snps["stability"].notna().any() else "",
        "We varied the test level and the set size of the published algorithm." if len(result.sensitivity) else "",
    )


def _made(result: Result, checks: dict[str, str]) -> list[str]:
    found = [diagnostics_of(result, direction) for direction in result.settings.wanted]
    return [text for name, text in checks.items() if any(not math.isnan(f.get(name, math.nan)) for f in found)]


def _has(result: Result, method: str, field: str) -> bool:
    return any(math.isfinite(getattr(estimate, field)) for estimate in result.fits[method].estimates.values())


def _join(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def cited_in(text: str) -> list[str]:
    return [reference for citation, reference in REFERENCES.items() if citation in text]

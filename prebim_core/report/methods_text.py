"""The methods section. A sentence is written only where the result or its context shows it to be true."""

import math
from dataclasses import dataclass

from prebim_core.estimates import oriented
from prebim_core.methods.registry import METHODS
from prebim_core.records.context import Context
from prebim_core.report import data_text
from prebim_core.report.comparison import MULTIVARIABLE, baselines, conventional_diagnostics
from prebim_core.report.findings import BALANCED, OBSERVATIONAL, diagnostics_of
from prebim_core.report.formats import joined, listing, percent, threshold
from prebim_core.result import Result
from prebim_core.version import __version__

NAMES = {
    "prebim-mix": "a Bayesian mixture form of PReBiM (prebim-mix)",
    "prebim": "the published PReBiM algorithm (Xie et al. 2024)",
    OBSERVATIONAL: "observational least squares",
    "mr-egger": "MR-Egger regression (Bowden et al. 2015)",
    "sisvive": "sisVIVE (Kang et al. 2016)",
    "iv-tetrad": "IV-TETRAD (Silva and Shimizu 2017)",
    "tsht": "two-stage hard thresholding (Guo et al. 2018)",
    "ivw": "inverse-variance weighting (Burgess et al. 2013)",
    "mr-egger-own": "MR-Egger regression (Bowden et al. 2015)",
    "weighted-median": "the weighted median (Bowden et al. 2016)",
    "weighted-mode": "the weighted mode (Hartwig et al. 2017)",
    "tsls": "two-stage least squares",
    "allele-score": "an allele score (Burgess and Thompson 2013)",
    MULTIVARIABLE: "multivariable MR (Sanderson et al. 2019)",
}
# By the name of the diagnostic that shows the check was made.
ASSESSMENTS = {
    "f_statistic": "the F statistic",
    "partial_r2": "the partial R²",
    "heterogeneity_p": "a test of heterogeneity",
    "sargan_p": "Sargan's test (Sargan 1958)",
    "hausman_p": "the Wu-Hausman test (Hausman 1978)",
}
CONVENTIONAL_TESTS = {
    "cochran_q": "Cochran's Q (Cochran 1954)",
    "i2": "I²",
    "intercept_p": "the MR-Egger intercept",
    "steiger_p": "Steiger's test of direction (Hemani et al. 2017)",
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
    "leverage_widening": "To allow for the weight of the strongest SNP,",
    "interval_widening": "A heteroskedasticity-robust standard error exceeded the model's, so",
}


@dataclass(frozen=True)
class MethodsText:
    """In parts, which the STROBE-MR items quote. A part that does not apply is empty."""

    design: str
    samples: str
    relatives: str
    scales: str
    covariates: str
    overlap: str
    variants: str
    missing: str
    estimator: str
    conventional: str
    other_traits: str
    assessment: str
    sensitivity: str
    software: str

    @property
    def paragraphs(self) -> list[str]:
        return [
            joined(self.design, self.samples, self.relatives, self.scales, self.covariates, self.overlap),
            joined(self.variants, self.missing),
            joined(self.estimator, self.assessment),
            joined(self.conventional, self.other_traits, self.sensitivity, self.software),
        ]


def describe_run(result: Result, context: Context) -> MethodsText:
    imputed = context.snp_flow and context.sample_flow and len(result.snps)
    return MethodsText(
        design=data_text.design(result, context),
        samples=data_text.samples(result, context),
        relatives=data_text.relatives(result, context),
        scales=data_text.scales(result, context),
        covariates=data_text.covariates(result, context),
        overlap=data_text.overlap(result, context),
        variants=data_text.variants(result, context),
        missing="Missing genotypes were replaced by the SNP's mean." if imputed else "",
        estimator=_estimator(result),
        conventional=_conventional(result),
        other_traits=_other_traits(result),
        assessment=_assessment(result, context),
        sensitivity=_sensitivity(result),
        software=f"Analyses were run with PReBiM {__version__}.",
    )


def _estimator(result: Result) -> str:
    settings, level = result.settings, percent(result.settings.level)
    if result.primary == "prebim-mix":
        text = (
            f"The primary method was {NAMES['prebim-mix']}. It rests on the result that the effects of a direction's "
            "valid instruments on the two traits lie on one line through the origin (Xie et al. 2024). It weighs a "
            "model of valid instruments among invalid ones against one of balanced pleiotropy, and allows for the "
            "winner's curse of SNPs chosen in the analysed data. A direction counted as identified if the posterior "
            "probability that it has instruments was at least 0.95, no other cluster of SNPs competed with them, the "
            "effect was not too large for the method's assumptions, and the two models led to one conclusion."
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
        return joined(text, "It gave no estimate.")
    balanced = [
        f"of {oriented(direction, result.x, result.y)[0].name}"
        for direction, estimate in result.fits[result.primary].estimates.items()
        if estimate.assumes == BALANCED
    ]
    assumed = f"For the effect {listing(balanced)}, it assumes balanced pleiotropy (InSIDE)." if balanced else ""
    return joined(text, assumed, reported, *(_widening(result, name) for name in WIDENINGS))


def _conventional(result: Result) -> str:
    names = [name for name in list(result.fits)[1:] if METHODS[name].own and name != MULTIVARIABLE]
    used = [NAMES.get(name, name) for name in names if _has(result, name, "beta")]
    found = [conventional_diagnostics(result, direction) for direction in result.settings.wanted]
    tests = _among(found, CONVENTIONAL_TESTS)
    return joined(
        f"On each exposure's own SNPs we also used {listing(used)}." if used else "",
        "An exposure's own SNPs were those selected for it or, where that was not known, those with p below "
        f"{threshold(result.selection_p)} for it." * bool(used or tests),
        f"For those SNPs we computed {listing(tests)}." if tests else "",
    )


def _other_traits(result: Result) -> str:
    confounders, controls = (
        listing([trait.name for trait, role in result.others if role == wanted])
        for wanted in ("confounder", "negative_control")
    )
    sets_aside = bool(confounders) and not METHODS[result.primary].own and result.primary != OBSERVATIONAL
    adjusted = MULTIVARIABLE in result.fits and _has(result, MULTIVARIABLE, "beta")
    return joined(
        f"As possible confounding we considered {confounders}: SNPs that explained clearly more of such a trait's "
        "variance than of either trait's were set aside." * sets_aside,
        f"We also adjusted for {confounders} by {NAMES[MULTIVARIABLE]}." if adjusted else "",
        f"As a negative control, we tested the instruments against {controls}." if controls else "",
    )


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
    return joined(*parts)


def _sensitivity(result: Result) -> str:
    others, apart = list(result.fits)[1:], baselines(result)
    ran = [name for name in others if _has(result, name, "beta")]
    answered = [NAMES.get(name, name) for name in ran if name not in apart and not METHODS[name].own]
    on_all = [NAMES.get(name, name) for name in ran if name in apart]
    silent = list(
        dict.fromkeys(
            NAMES.get(name, name) + " on all SNPs" * (name == "mr-egger") for name in others if name not in ran
        )
    )
    repeats = _made(result, ALTERNATIVES)
    units = [{"snp": "SNP"}.get(unit, unit) for unit in dict.fromkeys(result.leave_out["unit"])]
    return joined(
        f"For comparison we used {listing(answered)}." if answered else "",
        f"On all SNPs, whichever trait they act on, we ran {listing(on_all)}." if on_all else "",
        f"No estimate came from {listing(silent)}." if silent else "",
        f"On the chosen instruments we also used {listing(repeats)}." if repeats else "",
        f"We left out each {' and each '.join(units)} in turn." if units else "",
        "We repeated the selection in random halves of the sample." if result.snps["stability"].notna().any() else "",
        "We varied the test level and the set size of the published algorithm." if len(result.sensitivity) else "",
    )


def _made(result: Result, checks: dict[str, str]) -> list[str]:
    return _among([diagnostics_of(result, direction) for direction in result.settings.wanted], checks)


def _among(found: list[dict[str, float]], checks: dict[str, str]) -> list[str]:
    return [text for name, text in checks.items() if any(not math.isnan(f.get(name, math.nan)) for f in found)]


def _has(result: Result, method: str, field: str) -> bool:
    return any(math.isfinite(getattr(estimate, field)) for estimate in result.fits[method].estimates.values())

"""What each diagnostic is called on the page, how to read it, and when it deserves a second look."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from prebim_core.diagnostics.assumptions import LARGE_EFFECT, WEAK_F
from prebim_core.diagnostics.warnings import CLEAR_P
from prebim_core.report.comparison import conventional_diagnostics
from prebim_core.report.findings import diagnostics_of
from prebim_core.report.formats import MISSING, count, in_words, number, p_value, plain, probability, span
from prebim_core.result import Result

# Said by another row already.
IMPLIED = (
    *("sargan", "jackknife_p", "cohort_q", "cohort_df", "sensitivity_low", "sensitivity_high"),
    *("ar_high", "ar_empty", "ar_unbounded", "ar_gap_low", "ar_gap_high"),
    *("n_confounder_snps", *(f"with_confounder_snps{end}" for end in ("", "_se", "_low", "_high"))),
)


@dataclass(frozen=True)
class Check:
    name: str  # in diagnostics.tsv; a value named NAME_se is shown beside it
    label: str
    reading: str
    form: Callable[[float], str] = number
    worrying: Callable[[float], bool] = lambda _value: False


def _factor(value: float) -> str:
    return "no" if round(value, 2) == 1 else f"{value:.2f} times"


STRENGTH = (
    Check("f_statistic", "F statistic", f"Under {WEAK_F:g}, the instruments are weak.", number, lambda f: f < WEAK_F),
    Check("partial_r2", "Partial R²", "The share of the exposure's variance that the instruments explain."),
    Check("detectable_effect", "Smallest detectable effect", "With 80% power, in the units of the estimate."),
    Check("expected_valid_snps", "Expected valid SNPs", "The sum of the SNPs' probabilities of being valid."),
)
VALIDITY = (
    Check(
        "sargan_p",
        "Sargan's test, p",
        "A small p says that some are invalid. A large one says little: they were chosen to agree.",
        p_value,
        lambda p: p < 0.05,
    ),
    Check("heterogeneity", "Cochran's Q / df", "Heterogeneity of the Wald ratios; 1 is expected if all are valid."),
    Check(
        "heterogeneity_p", "Cochran's Q, p", "Small: some instruments are pleiotropic.", p_value, lambda p: p < CLEAR_P
    ),
    Check(
        "outlier_p",
        "Largest outlier, p",
        "Its own heterogeneity test, corrected for the number of instruments.",
        p_value,
        lambda p: p < 0.05,
    ),
    Check(
        "least_pseudo_residual_p",
        "Least pseudo-residual p",
        "PReBiM's test of each instrument, not corrected: among many, a small one is expected.",
        p_value,
    ),
    Check("pct_p", "Pseudo-residual test, p", "The least among the instruments; under alpha they fail.", p_value),
    Check("seed_p", "Seed pair, p", "The same test of the pair that the set grew from.", p_value),
    Check(
        "balanced_probability",
        "Balanced pleiotropy",
        "Its posterior probability, against valid instruments among invalid ones.",
        probability,
    ),
    Check("spread", "Overdispersion", "Above 1, the model allows for balanced pleiotropy of the instruments."),
    Check(
        "crowd_probability", "Directional pleiotropy", "Its posterior probability, among the invalid SNPs.", probability
    ),
    Check("intercept", "Egger intercept (SE)", "The mean direct effect of the SNPs on the outcome."),
    Check("intercept_p", "Egger intercept, p", "Small: directional pleiotropy.", p_value, lambda p: p < 0.05),
    Check(
        "cohort_heterogeneity_p",
        "Agreement of the cohorts, p",
        "Cochran's Q over each cohort's own estimate. Small: they differ.",
        p_value,
        lambda p: p < 0.05,
    ),
    Check("hausman_p", "Wu-Hausman test, p", "Small: the observational estimate differs from this one.", p_value),
)
ASSUMPTIONS = (
    Check(
        "assumption_1_margin",
        "1. Strong instruments beyond two",
        "A direction needs two valid SNPs. Strong means an F of 10 or more.",
        count,
        lambda spare: spare < 1,
    ),
    Check(
        "assumption_2_ratio",
        "2. Largest competing cluster",
        "The most unused SNPs that share one Wald ratio, over the number of instruments. Near 1, they compete.",
        worrying=lambda ratio: ratio >= 0.5,
    ),
    Check(
        "assumption_3_ratio",
        "3. Effect² × variance ratio",
        "Must be under 1 (one SD per SD), or the instruments may belong to the other direction.",
        worrying=lambda ratio: ratio >= 1,
    ),
    Check(
        "assumption_3_z",
        "3. Margin, in standard errors",
        "Under 2, the direction is in doubt.",
        number,
        lambda z: z < 2,
    ),
    Check(
        "standardized_effect",
        "Effect in SD per SD",
        f"Beyond ±{LARGE_EFFECT:g}, suspect a heritable confounder. A binary trait counts in SDs of liability.",
        worrying=lambda effect: abs(effect) > LARGE_EFFECT,
    ),
    Check(
        "shared_factor",
        "Hint of a heritable confounder",
        "An effect that large, or an additional cluster of SNPs.",
        lambda found: "yes" if found else "no",
        bool,
    ),
)
ROBUSTNESS = (
    Check("tsls", "Two-stage least squares (SE)", "The usual estimate from the same instruments."),
    Check("ivw", "Inverse-variance weighted (SE)", "The usual estimate from the same instruments."),
    Check("liml", "LIML (SE)", "Less biased by weak instruments."),
    Check("weighted_median", "Weighted median (SE)", "Right if valid SNPs carry half of the weight."),
    Check("ar_low", "Anderson-Rubin set", "Allows for weak instruments. Empty: heterogeneity. Unbounded: too weak."),
    *(
        Check(
            f"largest_{unit.lower()}_influence",
            f"Largest shift without one {unit}",
            "In standard errors. Beyond 2, the estimate leans on it.",
            partial(number, digits=2),
            lambda shift: shift > 2,
        )
        for unit in ("SNP", "chromosome")
    ),
    Check("jackknife_se", "Jackknife SE", "Of two-stage least squares; it does not assume equal variances."),
    Check("jackknife_ratio", "Jackknife SE over the model's", "Near 1 unless the traits are skewed or binary."),
    Check("sandwich_ratio", "Robust SE over the model's", "The same by the sandwich estimate, which needs no folds."),
    Check("interval_widening", "Widened for unequal variances", "The reported interval includes this.", _factor),
    Check("leverage_widening", "Widened for few SNPs", "The reported interval includes this.", _factor),
    Check("feedback_bias", "Feedback", "The bias from pleiotropy by way of the reverse effect. It has been taken off."),
    Check("winners_curse", "Winner's curse", "The bias from choosing the SNPs in these data. It has been taken off."),
    Check("ld_widening", "Widened for LD", "The reported interval includes this.", _factor),
    Check(
        "role_stability",
        "Roles kept in half-samples",
        "How often an instrument is chosen again from half of the samples.",
        lambda share: f"{share:.0%}",
        lambda share: share < 0.5,
    ),
)
# Of the conventional methods, on all the exposure's own SNPs.
CONVENTIONAL = (
    Check("f_statistic", "F statistic", f"Under {WEAK_F:g}, the SNPs are weak.", number, lambda f: f < WEAK_F),
    Check(
        "score_f_statistic", "F of the allele score", "The same SNPs as one instrument.", number, lambda f: f < WEAK_F
    ),
    Check("cochran_q", "Cochran's Q", "Heterogeneity of the Wald ratios about the IVW estimate."),
    Check("cochran_df", "Its degrees of freedom", "What Q is expected to be if all SNPs are valid.", count),
    Check("cochran_p", "Cochran's Q, p", "Small: some SNPs are pleiotropic.", p_value, lambda p: p < 0.05),
    Check("i2", "I²", "The share of the Wald ratios' variance that is beyond chance.", lambda share: f"{share:.0%}"),
    *(check for check in VALIDITY if check.name.startswith("intercept")),
    Check(
        "steiger_ratio",
        "Steiger: R² ratio",
        "The variance that the SNPs explain in the exposure over that in the outcome. Under 1, the direction is wrong.",
        worrying=lambda ratio: ratio < 1,
    ),
    Check("steiger_p", "Steiger's test, p", "Small: that ratio differs from 1.", p_value, lambda p: p > 0.05),
    Check(
        "ld_inflation", "IVW's SE too small, by LD", "IVW takes the SNPs to be independent.", _factor, lambda f: f > 1.2
    ),
    Check(
        "conditional_f",
        "Conditional F",
        f"The exposure's strength in multivariable MR, given the confounders. Under {WEAK_F:g} is weak.",
        number,
        lambda f: f < WEAK_F,
    ),
)
GROUPS = {"Strength": STRENGTH, "Validity": VALIDITY, "PReBiM's assumptions": ASSUMPTIONS, "Robustness": ROBUSTNESS}


@dataclass(frozen=True)
class Row:
    check: Check
    cells: list[tuple[str, bool]]  # by wanted direction: the value, and whether it is marked


def checks_of(result: Result) -> dict[str, list[Row]]:
    """By group. A diagnostic that the glossary lacks is shown under its own name."""
    values = [diagnostics_of(result, direction) for direction in result.settings.wanted]
    known = {
        check.name + suffix for group in (*GROUPS.values(), CONVENTIONAL) for check in group for suffix in ("", "_se")
    }
    others = tuple(
        Check(name, in_words(name), "", p_value if name.endswith("_p") else plain)
        for name in dict.fromkeys(name for found in values for name in found)
        if name not in known and name not in IMPLIED
    )
    return _filled(GROUPS | {"Other": others}, values)


def conventional_checks(result: Result) -> dict[str, list[Row]]:
    values = [conventional_diagnostics(result, direction) for direction in result.settings.wanted]
    return _filled({"Conventional diagnostics": CONVENTIONAL}, values)


def _filled(groups: dict[str, tuple[Check, ...]], values: list[dict[str, float]]) -> dict[str, list[Row]]:
    filled: dict[str, list[Row]] = {}
    for title, group in groups.items():
        for check in group:
            cells = [cell(check, found) for found in values]
            if any(text != MISSING for text, _ in cells):
                filled.setdefault(title, []).append(Row(check, cells))
    return filled


def cell(check: Check, found: dict[str, float]) -> tuple[str, bool]:
    """The value as text, and whether it deserves a second look."""
    if check.name == "ar_low":
        return _anderson_rubin(found), bool(found.get("ar_empty") or found.get("ar_unbounded"))
    value = found.get(check.name, math.nan)
    if math.isnan(value):
        return MISSING, False
    se = found.get(f"{check.name}_se")
    return check.form(value) + ("" if se is None else f" ({number(se, 2)})"), check.worrying(value)


def _anderson_rubin(found: dict[str, float]) -> str:
    if found.get("ar_empty"):
        return "empty"
    if "ar_gap_low" in found:
        return f"all but {span(found['ar_gap_low'], found['ar_gap_high'])}"
    if found.get("ar_unbounded"):
        return "unbounded"
    return span(found.get("ar_low", math.nan), found.get("ar_high", math.nan))

"""The other methods beside the primary one: which are conventional, whether they agree, and why they may not."""

import math

import numpy as np

from prebim_core.estimates import Direction, Estimate, oriented
from prebim_core.methods.registry import METHODS
from prebim_core.report.findings import OBSERVATIONAL, Verdict, diagnostics_of, excludes_zero
from prebim_core.report.formats import counted, listing, p_value, stated
from prebim_core.result import Result

MULTIVARIABLE = "multivariable"
# As papers name them. The others go by their names in the config.
LABELS = {
    "ivw": "IVW",
    "mr-egger-own": "MR-Egger",
    "weighted-median": "weighted median",
    "weighted-mode": "weighted mode",
    "tsls": "2SLS",
    "allele-score": "allele score",
    MULTIVARIABLE: "multivariable",
    OBSERVATIONAL: "observational",
    "mr-egger": "MR-Egger, all SNPs",
}
# These fit another model than IVW, so their Q is another statistic. Only what is theirs alone is shown beside IVW's.
OWN_MODELS = {
    "mr-egger-own": ("f_statistic", "intercept", "intercept_se", "intercept_p", "steiger_ratio", "steiger_p"),
    MULTIVARIABLE: ("conditional_f",),
}


def label(method: str) -> str:
    return LABELS.get(method, method)


def baselines(result: Result) -> list[str]:
    """The methods that the paper compares with, which take all SNPs whichever trait they act on."""
    others = list(result.fits)[1:]
    return [name for name in others if METHODS[name].baseline and not METHODS[name].own and name != OBSERVATIONAL]


def main_methods(result: Result) -> list[str]:
    """All but the baselines: the primary method first, and the observational estimate last."""
    apart = baselines(result)
    return sorted(
        (name for name in result.fits if name not in apart), key=lambda name: name == OBSERVATIONAL != result.primary
    )


def conventional(result: Result, verdict: Verdict) -> dict[str, Estimate]:
    """The other methods on the exposure's own SNPs that gave an interval. Multivariable MR asks another question."""
    return {
        name: estimate
        for name, fit in list(result.fits.items())[1:]
        if METHODS[name].own and name != MULTIVARIABLE
        if (estimate := fit.estimates.get(verdict.direction)) and not math.isnan(estimate.ci_low)
    }


def snps_used(result: Result, verdict: Verdict) -> np.ndarray:
    """The rows of the SNPs that the primary method or a conventional one used in this direction."""
    estimates = (verdict.estimate, *conventional(result, verdict).values())
    return np.array(sorted({j for estimate in estimates for j in estimate.snps}), dtype=int)


def snp_effects(result: Result, verdict: Verdict) -> tuple[np.ndarray, np.ndarray]:
    """All SNPs' marginal effects and their standard errors: row 0 for the exposure, row 1 for the outcome."""
    letters = oriented(verdict.direction, "x", "y")
    effects, errors = (np.array([result.snps[f"{k}_{letter}"] for letter in letters], float) for k in ("beta", "se"))
    return effects, errors


def conventional_diagnostics(result: Result, direction: Direction) -> dict[str, float]:
    """Those of all methods on the exposure's own SNPs. Where several have one, the first in the registry counts."""
    found: dict[str, float] = {}
    for name in (name for name, method in METHODS.items() if method.own and name in result.fits):
        values = diagnostics_of(result, direction, name)
        found = {key: value for key, value in values.items() if key in OWN_MODELS.get(name, values)} | found
    return found


def agreement(result: Result, verdict: Verdict) -> str:
    """For the first screen. Two estimates agree if their intervals overlap."""
    others = conventional(result, verdict)
    if not others:
        return ""
    name, first = next(iter(others.items()))
    example = f"{label(name)} gives {verdict.with_interval(first.beta, first.ci_low, first.ci_high)}"
    if math.isnan(verdict.estimate.ci_low):
        return f"Conventional methods make stronger assumptions: {example} from {counted(len(first.snps), 'SNP')}."
    apart = _apart(others, verdict)
    if len(apart) == len(others):
        return f"Conventional methods disagree: {example}."
    if apart:
        agree = len(others) - len(apart)
        return f"Of {len(others)} conventional methods, {agree} agree{'s' * (agree == 1)}; {example}."
    clear = excludes_zero(verdict.estimate)
    unlike = sum(excludes_zero(other) != clear for other in others.values())
    verb = ("include" if clear else "exclude") + "s" * (unlike == 1)
    though = f", though {unlike} of {len(others)} {verb} {1 if verdict.ratio else 0}" if unlike else ""
    return f"Conventional methods agree{though}: {example}."


def disagreement(result: Result, verdict: Verdict) -> str:
    """Which conventional methods differ from the primary one, and what in these data may explain it."""
    others = conventional(result, verdict)
    apart = _apart(others, verdict)
    if not apart:
        return ""
    names = listing([label(name) for name in apart])
    parts = [f"The interval of {result.primary} does not overlap with that of {names}."]
    own = set(others[apart[0]].snps)
    estimates = result.fits[result.primary].estimates
    reverse = {j for direction, e in estimates.items() if direction != verdict.direction for j in e.snps} & own
    unused = own - reverse - set(verdict.estimate.snps)
    uses = [
        f"gives {len(reverse):,} to the other direction" if reverse else "",
        f"does not take {len(unused):,} as valid" if unused else "",
    ]
    if not METHODS[result.primary].baseline and any(uses):
        parts.append(
            f"Conventional methods use all {counted(len(own), 'SNP')} of {verdict.exposure.name}; "
            f"of these, {result.primary} {listing([use for use in uses if use])}."
        )
    found = conventional_diagnostics(result, verdict.direction)
    if found.get("intercept_p", 1) < 0.05:
        p = stated("p", p_value(found["intercept_p"]))
        parts.append(f"Egger's intercept ({p}) points to directional pleiotropy, which biases IVW and 2SLS.")
    if found.get("cochran_p", 1) < 0.05:
        p = stated("p", p_value(found["cochran_p"]))
        parts.append(f"Cochran's Q ({p}) shows pleiotropy, against which the methods guard in different ways.")
    if apart == ["mr-egger-own"]:
        parts.append("MR-Egger is easily moved by an outlier, and biased where the SNPs are alike in strength.")
    return " ".join(parts)


def with_confounders(result: Result, verdict: Verdict) -> str:
    """The same effect with the confounders' SNPs, and with the confounders held fixed."""
    found, parts = diagnostics_of(result, verdict.direction), []
    if "with_confounder_snps" in found:
        values = (found[f"with_confounder_snps{end}"] for end in ("", "_low", "_high"))
        aside = counted(int(found["n_confounder_snps"]), "SNP")
        parts.append(f"With the confounders' {aside}: {verdict.with_interval(*values)}.")
    if MULTIVARIABLE in list(result.fits)[1:]:
        direct = result.fits[MULTIVARIABLE].estimates.get(verdict.direction)
        if direct and direct.snps:
            parts.append(f"Multivariable MR gives {verdict.with_interval(direct.beta, direct.ci_low, direct.ci_high)}.")
    return " ".join(parts)


def _apart(others: dict[str, Estimate], verdict: Verdict) -> list[str]:
    low, high = verdict.estimate.ci_low, verdict.estimate.ci_high
    return [name for name, other in others.items() if other.ci_low > high or other.ci_high < low]

"""Whether a study's summary statistics agree with themselves and with another's frequencies, and the SD they imply."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.effects import Z_95, Numbers, beta_and_se, log_p_of, z_of
from prebim_core.notes import Note
from prebim_core.records.alleles import FREQUENCY_GAP

FEWEST = 5  # rows from which anything is concluded
STANDARDIZED = 1.25  # an SD within this factor of 1 is taken for 1: covariates and imputation move it as much
Frequencies = Literal["alike", "mirrored", "partly_mirrored", "minor", "different"]


def check_effects(given: Numbers, names: Mapping[str, str], source: str) -> list[Note]:
    """Refuses columns that are plainly not what they are called, and warns where p fits nothing.

    `given` are one trait's columns, and `names` their headers, both by role.
    """
    beta, se = beta_and_se(given)
    effect = next(f'"{names[role]}"' for role in ("beta", "ratio", "hazard") if role in given)
    if "beta" not in given and any((given[role] < 0).any() for role in ("ratio", "hazard") if role in given):
        raise InputError(f"{effect} of {source} has negative values, which no ratio has. Name it as a beta.")
    p_role = next((role for role in ("p", "log_p") if role in given), "")
    if p_role == "p" and "se" not in given and ((given["p"] < 0) | (given["p"] > 1)).any():
        raise InputError(f'"{names["p"]}" of {source} is not between 0 and 1. If it is -log10 p, name it so (log10_p).')
    if "se" not in given:
        return _like_ratios(beta, effect, source) if "beta" in given else []
    notes = _against_p(given, beta, se, (effect, f'"{names["se"]}"', f'"{names[p_role]}"'), source) if p_role else []
    known = se[se > 0]
    if len(known) >= FEWEST and np.quantile(known, 0.01, method="lower") < 1e-5 * np.quantile(known, 0.9):
        raise InputError(
            f'"{names["se"]}" of {source} runs from {known.min():.1g} to {known.max():.1g}, as p-values do and '
            "standard errors do not. Check that the columns are named rightly."
        )
    return notes + (_like_ratios(beta, effect, source) if "beta" in given else [])


def _like_ratios(beta: np.ndarray, effect: str, source: str) -> list[Note]:
    beta = beta[~np.isnan(beta)]
    if len(beta) < FEWEST or beta.min() <= 0 or (np.mean(np.abs(beta - 1) < 0.2) < 0.8 and not _about_one(beta)):
        return []
    message = f"The effects in {effect} of {source} are all positive and near 1, as odds ratios are."
    return [Note("warning", "odds_ratios", message, "If they are, give their natural logarithms, or head them OR.")]


def _about_one(values: np.ndarray) -> bool:
    return bool(len(values) >= 20 and 0.25 < np.mean(values > 1) < 0.75 and np.median(np.abs(np.log(values))) < 0.4)


def _against_p(
    given: Numbers, beta: np.ndarray, se: np.ndarray, names: tuple[str, str, str], source: str
) -> list[Note]:
    effect, error, p_name = names
    p = given.get("p", np.full(len(beta), np.nan))
    with np.errstate(all="ignore"):
        from_p = z_of(log_p_of({"log_p": p} if ((p > 1) | (p < 0)).any() and "log_p" not in given else given))
        share, gross = _misfit(beta / se, from_p)
        if share <= 1 / 3 and gross <= 0.02:
            return []
        readings = {
            f"{error} holds the p-values and {p_name} the standard errors": (beta / p, z_of(log_p_of({"p": se}))),
            f"{effect} holds odds ratios, not their logarithms": (np.log(beta) / se, from_p),
            f"{effect} holds z-scores": (beta, from_p),
            f"{error} holds z-scores": (se, from_p),
            f"{error} holds variances": (beta / np.sqrt(se), from_p),
            f"{error} holds the half-width of the 95% interval": (beta / se * Z_95, from_p),
            f"{effect} and {error} are swapped": (se / beta, from_p),
        }
        # A reading must explain nearly every row, and far more closely than a p-value of another test would.
        causes = [cause for cause, pair in readings.items() if share > 0.5 and _misfit(*pair, 0.1, 1.0)[0] < 0.15]
    fault = f"In {source}, {p_name} does not fit {effect} and {error}"
    if causes:
        raise InputError(f"{fault}, but it would if {causes[0]}. Correct the columns, or their names.")
    message = f"{fault} in {max(share, gross):.0%} of the rows that can tell. The p-values are not used."
    advice = "Check that they are an effect and its standard error, on one scale, and that no column was sorted alone."
    return [Note("warning", "p_mismatch", message, advice)]


def _misfit(z: np.ndarray, from_p: np.ndarray, slack: float = 0.3, unknown: float = 0.0) -> tuple[float, float]:
    """The shares of rows at which two |z| differ by more than rounding or genomic control explains, and grossly."""
    z = np.abs(z)
    telling = np.isfinite(z + from_p) & (np.maximum(z, from_p) > 1.5)
    if telling.sum() < FEWEST:
        return unknown, unknown
    z, from_p = z[telling], from_p[telling]
    capped = (from_p == from_p.max()) & (from_p > 7) & (z > from_p)  # as at p = 1e-200, or 2.2e-16
    gap = np.where(capped, 0, np.abs(z - from_p))
    return float(np.mean(gap > slack * (1 + 0.8 * from_p))), float(np.mean(gap > 2 + np.minimum(z, from_p)))


def fits_other_allele(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Where two frequencies are too far apart for one allele, and close to those of opposite ones."""
    gap = np.abs(first - second)
    return (gap > FREQUENCY_GAP) & (np.abs(first + second - 1) < gap / 3)


def compare_frequencies(
    first: np.ndarray, second: np.ndarray, below_half: bool, n: float = np.inf
) -> tuple[Frequencies, float]:
    """How two studies' frequencies of the same alleles relate, and the share of SNPs that show it.

    "minor": one study may give the minor allele's, whichever that is, since as written all its frequencies are
    `below_half`. `n` is the smaller study's number of people.
    """
    known = np.isfinite(first + second)
    first, second = first[known], second[known]
    telling = np.minimum(np.abs(first - 0.5), np.abs(second - 0.5)) > FREQUENCY_GAP / 2
    if telling.sum() < FEWEST:
        return "alike", 0.0
    mirrored = float(np.mean((first < 0.5)[telling] != (second < 0.5)[telling]))
    minor = np.minimum(first, 1 - first), np.minimum(second, 1 - second)
    if mirrored > 0.9 or (mirrored > 0.7 and not below_half):
        return "mirrored", mirrored
    if below_half and mirrored > max(0.005, 2.5 / telling.sum()):
        return "minor", mirrored
    slack = 0.1 + 1.5 / np.sqrt(2 * n)  # three standard errors
    if mirrored > 0.15 and np.mean(np.abs(minor[0] - minor[1]) > slack) < 0.05:
        return "partly_mirrored", mirrored
    common = np.maximum(*minor) > 0.05
    apart = float(np.mean(np.abs(first - second)[common] > slack + 0.05)) if common.sum() >= FEWEST else 0.0
    return ("different", apart) if apart > 0.1 else ("alike", 0.0)


def implied_sd(beta: np.ndarray, se: np.ndarray, frequency: np.ndarray, n: np.ndarray) -> float | None:
    """The median over common SNPs of sqrt(2f(1 - f)(n se² + beta²)), which is the trait's SD in a linear regression.

    For log odds it is about 1 / sqrt(K(1 - K)) at a share K of cases, so at least 2.
    """
    variance = 2 * frequency * (1 - frequency) * (n * se**2 + beta**2)
    usable = (np.abs(frequency - 0.5) < 0.45) & (n > 0) & np.isfinite(variance)
    if usable.sum() < 3:
        return None
    sd = float(np.sqrt(np.median(variance[usable])))
    return 1.0 if 1 / STANDARDIZED < sd < STANDARDIZED else float(f"{sd:.3g}")


def linear_scale_warning(name: str, sd: float | None) -> list[Note]:
    """For a disease. A linear model of 0 and 1, as BOLT-LMM fits, implies an SD of at most a half."""
    if sd is None or sd > 0.7:
        return []
    message = (
        f"The standard errors of {name} are too small for log odds ratios: with its sample size they imply an SD of "
        f"{sd:g}, as a linear model of 0 and 1 gives. Its ratios would then be far too near 1."
    )
    advice = "Divide its effects and standard errors by K(1 - K), with K the share of cases, or declare it continuous."
    return [Note("warning", "not_log_odds", message, advice)]

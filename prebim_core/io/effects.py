"""An effect and its standard error, from whichever statistics a file gives."""

from collections.abc import Mapping

import numpy as np

Z_95 = 1.959963984540054
Numbers = Mapping[str, np.ndarray]  # columns by their roles in snp_lists/headers.py


def z_of(log_p: np.ndarray) -> np.ndarray:
    """|z| of the two-sided p-value whose -log10 is `log_p`. It does not underflow."""
    from scipy.special import ndtri_exp

    return np.abs(ndtri_exp(-np.log(10) * log_p - np.log(2)))


def log_p_of(given: Numbers) -> np.ndarray:
    """-log10 p; NaN where there is no p-value, or it is zero or out of range."""
    with np.errstate(all="ignore"):
        log_p = _or_else(np.abs(_column(given, "log_p")), -np.log10(_column(given, "p")))
    return np.where((log_p >= 0) & (log_p < np.inf), log_p, np.nan)


def beta_and_se(given: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """A ratio becomes its logarithm. A missing `se` comes from the 95% interval, else from z, else from p."""
    with np.errstate(all="ignore"):
        ratio = _or_else(_column(given, "ratio"), _column(given, "hazard"))
        beta, se = _or_else(_column(given, "beta"), np.log(ratio)), _column(given, "se")
        if "low" in given and "high" in given:
            low, high = given["low"], given["high"]
            # Beside a log odds ratio, the interval is often that of the odds ratio itself.
            of_ratio = (low > 0) & (np.abs(np.log(low * high) / 2 - beta) < np.abs((low + high) / 2 - beta))
            se = _or_else(se, _positive(np.where(of_ratio, np.log(high / low), high - low) / (2 * Z_95)))
        if "z" in given:
            se = _or_else(se, _positive(np.abs(beta / given["z"])))
        if (lacking := np.isnan(se) & ~np.isnan(beta)).any():
            se = se.copy()
            log_p = log_p_of({role: column[lacking] for role, column in given.items()})
            se[lacking] = _positive(np.abs(beta[lacking]) / z_of(log_p))
    return beta, se


def _column(given: Numbers, role: str) -> np.ndarray:
    return given[role] if role in given else np.full(len(next(iter(given.values()))), np.nan)


def _or_else(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where((values > 0) & (values < 1e9), values, np.nan)

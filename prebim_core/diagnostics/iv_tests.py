"""The classical tests and estimators on one set of instruments, for homoskedastic errors.

D is the exposure, Y the outcome, P the projection on the k instruments and M = I - P, all after the covariates.
"""

import numpy as np
from scipy import special

from prebim_core.estimates import NAN
from prebim_core.methods.iv import ReducedForm, residual_square

POWER = 0.8


def strength(form: ReducedForm) -> dict[str, float]:
    return {"f_statistic": form.f_statistic, "partial_r2": form.explained[0, 0] / form.total[0, 0]}


def detectable_effect(se: float, level: float) -> float:
    """The effect whose interval excludes zero in 80% of studies like this one."""
    return float((special.ndtri((1 + level) / 2) + special.ndtri(POWER)) * se)


def overidentification(form: ReducedForm, n: int) -> dict[str, float]:
    """With e = Y - D TSLS: Sargan's (1958) n e'Pe / e'e, and Basmann's (1960) F form, which counts the covariates."""
    restrictions = len(form) - 1
    if not restrictions:
        return {}
    beta, _ = form.tsls()
    misfit, noise = max(float(residual_square(form.explained, beta)), 0), float(residual_square(form.residual, beta))
    sargan, ratio = n * misfit / (misfit + noise), misfit / restrictions / (noise / form.dof)
    return {
        "sargan": sargan,
        "sargan_p": special.chdtrc(restrictions, sargan),
        "heterogeneity": ratio,
        "heterogeneity_p": special.fdtrc(restrictions, form.dof, ratio),
    }


def wu_hausman(form: ReducedForm) -> dict[str, float]:
    """The F test of adding the first-stage residual MD to the regression of Y on D (Wu 1973, Hausman 1978)."""
    fitted, residual = form.explained[0], form.residual[0]
    gain = (fitted[1] / fitted[0] - residual[1] / residual[0]) ** 2 / (1 / fitted[0] + 1 / residual[0])
    left = form.total[1, 1] - fitted[1] ** 2 / fitted[0] - residual[1] ** 2 / residual[0]
    dof = form.tsls_dof - 1
    return {"hausman_p": special.fdtrc(1, dof, gain / (left / dof))}


def liml(form: ReducedForm) -> dict[str, float]:
    """The k-class estimator at the least value of e'e / e'Me (Anderson and Rubin 1949)."""
    whiten = np.linalg.inv(np.linalg.cholesky(form.residual))
    least = max(np.linalg.eigvalsh(whiten @ form.explained @ whiten.T)[0], 0)
    products = form.explained - least * form.residual
    if products[0, 0] <= 0:
        return {}
    beta = products[0, 1] / products[0, 0]
    return {"liml": beta, "liml_se": np.sqrt(residual_square(form.total, beta) / form.tsls_dof / products[0, 0])}


def anderson_rubin(form: ReducedForm, level: float) -> dict[str, float]:
    """The effects b at which the F test of Y - bD on the instruments does not reject: a b² - 2 h b + c <= 0."""
    critical = special.fdtri(len(form), form.dof, level) * len(form) / form.dof
    (a, h), (_, c) = form.explained - critical * form.residual
    roots = sorted((h + side * np.sqrt(h**2 - a * c)) / a for side in (-1, 1)) if a and h**2 >= a * c else []
    if a > 0:
        low, high = roots or (NAN, NAN)
        return {"ar_low": low, "ar_high": high, "ar_empty": not roots, "ar_unbounded": False}
    gap = dict(zip(("ar_gap_low", "ar_gap_high"), roots, strict=False))
    return {"ar_low": -np.inf, "ar_high": np.inf, "ar_empty": False, "ar_unbounded": True, **gap}

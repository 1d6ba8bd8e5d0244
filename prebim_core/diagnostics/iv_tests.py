"""The classical tests and estimators on one set of instruments, for homoskedastic errors.

D is the exposure, Y the outcome, P the projection on the k instruments and M = I - P, all after the covariates.
ν is the residual degrees of freedom of the first stage, and e = Y - βD the residual at an effect β.
"""

import numpy as np
from scipy import special

from prebim_core.estimates import NAN
from prebim_core.methods.iv import ReducedForm, residual_square

POWER = 0.8


def strength(form: ReducedForm) -> dict[str, float]:
    """The first-stage F = (D'PD / k) / (D'MD / ν), and the partial R² = D'PD / D'D."""
    return {"f_statistic": form.f_statistic, "partial_r2": form.explained[0, 0] / form.total[0, 0]}


def detectable_effect(se: float, level: float) -> float:
    """The effect whose interval excludes zero in 80% of like studies: (Φ⁻¹((1 + level) / 2) + Φ⁻¹(0.8)) se."""
    return float((special.ndtri((1 + level) / 2) + special.ndtri(POWER)) * se)


def overidentification(form: ReducedForm, n: int) -> dict[str, float]:
    """Tests that all instruments estimate one effect, with e taken at the TSLS estimate.

    Sargan's (1958) n e'Pe / e'e is χ² with k - 1 df. Basmann's (1960) (e'Pe / (k - 1)) / (e'Me / ν) is F, and counts
    the covariates.
    """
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
    """The F test of adding the first-stage residual MD to the regression of Y on D (Wu 1973, Hausman 1978).

    The sum of squares that it explains is (D'PY / D'PD - D'MY / D'MD)² / (1 / D'PD + 1 / D'MD).
    """
    fitted, residual = form.explained[0], form.residual[0]
    gain = (fitted[1] / fitted[0] - residual[1] / residual[0]) ** 2 / (1 / fitted[0] + 1 / residual[0])
    left = form.total[1, 1] - fitted[1] ** 2 / fitted[0] - residual[1] ** 2 / residual[0]
    dof = form.tsls_dof - 1
    return {"hausman_p": special.fdtrc(1, dof, gain / (left / dof))}


def liml(form: ReducedForm) -> dict[str, float]:
    """Limited-information maximum likelihood (Anderson and Rubin 1949): D'(P - λM)Y / D'(P - λM)D.

    λ is the least value of e'Pe / e'Me over β. The variance is s² / D'(P - λM)D, with s² the mean square of e.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(form.residual))
    least = max(np.linalg.eigvalsh(whiten @ form.explained @ whiten.T)[0], 0)
    products = form.explained - least * form.residual
    if products[0, 0] <= 0:
        return {}
    beta = products[0, 1] / products[0, 0]
    return {"liml": beta, "liml_se": np.sqrt(residual_square(form.total, beta) / form.tsls_dof / products[0, 0])}


def anderson_rubin(form: ReducedForm, level: float) -> dict[str, float]:
    """The confidence set of Anderson and Rubin (1949), which holds however weak the instruments are.

    It is all β with (e'Pe / k) / (e'Me / ν) <= F, the `level` quantile of the F distribution with k and ν df.
    With A = P - (F k / ν) M that is the quadratic inequality

        β² D'AD - 2β D'AY + Y'AY <= 0.

    If D'AD > 0 the set lies between the roots, or is empty. Otherwise it is all that lies outside them.
    """
    critical = special.fdtri(len(form), form.dof, level) * len(form) / form.dof
    (d_a_d, d_a_y), (_, y_a_y) = form.explained - critical * form.residual
    discriminant = d_a_y**2 - d_a_d * y_a_y
    has_roots = d_a_d and discriminant >= 0
    roots = sorted((d_a_y + side * np.sqrt(discriminant)) / d_a_d for side in (-1, 1)) if has_roots else []
    if d_a_d > 0:
        low, high = roots or (NAN, NAN)
        return {"ar_low": low, "ar_high": high, "ar_empty": not roots, "ar_unbounded": False}
    gap = dict(zip(("ar_gap_low", "ar_gap_high"), roots, strict=False))
    return {"ar_low": -np.inf, "ar_high": np.inf, "ar_empty": False, "ar_unbounded": True, **gap}

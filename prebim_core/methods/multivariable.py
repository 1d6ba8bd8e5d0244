"""Multivariable MR (Burgess and Thompson 2015): the exposure's direct effect, with the confounders held fixed.

The m SNPs are those of the exposure and of the confounders, which together make k traits. Their effects Γ on the
outcome are regressed on the (m, k) effects B on those traits, with no intercept and weights W = 1 / Var(Γ):

    β = (B'WB)⁻¹ B'WΓ,   Var(β) = max(1, Q / (m - k)) (B'WB)⁻¹,   Q = (Γ - Bβ)'W(Γ - Bβ)
"""

from dataclasses import dataclass, replace

import numpy as np

from prebim_core.estimates import Direction, Estimate, Fit, Settings, oriented
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.conventional import exposure_snps
from prebim_core.methods.iv import COLLINEAR, cochran, correlations, interval_estimate, marginal_effects
from prebim_core.methods.wald_ratios import SnpEffects
from prebim_core.moments import Moments
from prebim_core.summaries import OtherTrait, Summaries, is_significant

REWEIGHTINGS = 5


@dataclass(frozen=True)
class Regression:
    """Each array has the exposure first, then the confounders."""

    rows: np.ndarray  # the SNPs
    beta: np.ndarray
    se: np.ndarray
    conditional_f: np.ndarray
    q: float


def confounders_of(data: Moments | Summaries) -> list[OtherTrait]:
    return [other for other in data.others if other.role == "confounder"]


def estimate(data: Moments | Summaries, settings: Settings) -> Fit:
    summaries = marginal_effects(data) if isinstance(data, Moments) else data

    def one(direction: Direction) -> Estimate:
        found = regression(summaries, direction)
        details = {"conditional_f": float(found.conditional_f[0])} | cochran(found.q, len(found.rows) - len(found.beta))
        direct = interval_estimate("estimated", found.beta[0], found.se[0], settings.level, snps=found.rows)
        return replace(direct, details=details)

    return each_direction(settings, one)


def regression(summaries: Summaries, direction: Direction) -> Regression:
    if not (confounders := confounders_of(summaries)):
        raise NoAnswer("Multivariable MR needs confounders, and none were given.")
    effects, used = SnpEffects.of_summaries(summaries, direction), exposure_snps(summaries, direction)
    for other in confounders:
        listed = other.own is not None and other.own.any()
        used = used | (other.own if listed else is_significant(other.beta, other.se, summaries.selection_p))
    columns = np.column_stack([effects.exposure, *(other.beta for other in confounders)])
    errors = np.column_stack([effects.exposure_se, *(other.se for other in confounders)])
    known = np.isfinite(columns + errors + effects.outcome[:, None]) & (errors > 0)
    rows = np.flatnonzero(used & known.all(axis=1) & (effects.outcome_se > 0))
    require_snps(len(rows), columns.shape[1] + 1)
    columns, errors, effects = columns[rows], errors[rows], effects.take(rows)

    design, outcome = columns / effects.outcome_se[:, None], effects.outcome / effects.outcome_se
    if np.linalg.eigvalsh(correlations(design.T @ design))[0] <= COLLINEAR:
        raise NoAnswer("The SNPs' effects on the exposure and the confounders are collinear.")
    inverse = np.linalg.inv(design.T @ design)
    beta = inverse @ design.T @ outcome
    q = float(((outcome - design @ beta) ** 2).sum())
    se = np.sqrt(inverse.diagonal() * max(q / (len(rows) - len(beta)), 1))

    # Only the correlations with the exposure's errors are known. Given those, the rest are taken as independent.
    shared = np.array([1.0, *(oriented(direction, *other.correlations)[0] for other in confounders)])
    correlation = np.outer(shared, shared)
    np.fill_diagonal(correlation, 1)
    strengths = [conditional_f(columns, errors, correlation, k) for k in range(len(beta))]
    return Regression(rows, beta, se, np.array(strengths), q)


def conditional_f(effects: np.ndarray, errors: np.ndarray, correlation: np.ndarray, trait: int) -> float:
    """The SNPs' strength for one of the k traits, given the others (Sanderson, Spiller and Bowden 2021).

    With δ from regressing its effects b on the others' B, F = Σ (b - Bδ)² / Var(b - Bδ) / (m - k + 1). The variances
    follow from the (m, k) standard `errors` and their `correlation`, and weight the regression.
    """
    rest = np.arange(effects.shape[1]) != trait
    contrast, sd = np.where(rest, 0.0, 1.0), errors[:, trait]
    for _ in range(REWEIGHTINGS):
        contrast[rest] = -np.linalg.lstsq(effects[:, rest] / sd[:, None], effects[:, trait] / sd, rcond=None)[0]
        scaled = errors * contrast
        sd = np.sqrt(np.maximum((scaled @ correlation * scaled).sum(axis=1), COLLINEAR * errors[:, trait] ** 2))
    return float(((effects @ contrast / sd) ** 2).sum() / (len(effects) - rest.sum()))

"""Each instrument's Wald ratio and outlier test, and the leave-one-out estimates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from prebim_core.estimates import Direction, oriented
from prebim_core.methods.iv import COLLINEAR, ReducedForm, Rows, residual_square
from prebim_core.summaries import Summaries

MEDIAN_DRAWS = 500


@dataclass(frozen=True)
class SnpEffects:
    """Each SNP's effect γ on the exposure and Γ on the outcome, with standard errors s_γ and s_Γ."""

    exposure: np.ndarray
    outcome: np.ndarray
    exposure_se: np.ndarray
    outcome_se: np.ndarray
    correlation: float  # between a SNP's two errors

    @classmethod
    def of_form(cls, form: ReducedForm) -> "SnpEffects":
        sd = np.sqrt(form.residual.diagonal())
        errors = np.outer(sd, np.sqrt(form.inverse.diagonal() / form.dof))
        return cls(form.effects[:, 0], form.effects[:, 1], errors[0], errors[1], form.residual[0, 1] / sd.prod())

    @classmethod
    def of_summaries(cls, summaries: Summaries, direction: Direction) -> "SnpEffects":
        effects = oriented(direction, summaries.beta_x, summaries.beta_y)
        return cls(*effects, *oriented(direction, summaries.se_x, summaries.se_y), summaries.error_correlation)

    def __len__(self) -> int:
        return len(self.exposure)

    def take(self, rows: Rows) -> "SnpEffects":
        rows = np.asarray(rows, dtype=int)
        columns = (self.exposure, self.outcome, self.exposure_se, self.outcome_se)
        exposure, outcome, exposure_se, outcome_se = (column[rows] for column in columns)
        return SnpEffects(exposure, outcome, exposure_se, outcome_se, self.correlation)

    @property
    def strength(self) -> np.ndarray:
        """Each SNP's F statistic for the exposure, (γ / s_γ)²."""
        return (self.exposure / self.exposure_se) ** 2

    def direct_variance(self, beta: np.ndarray | float) -> np.ndarray:
        """Var(Γ - βγ) = s_Γ² - 2βρ s_γ s_Γ + β² s_γ², of each SNP's direct effect; ρ is `correlation`."""
        shift = beta * self.exposure_se
        return (self.outcome_se - self.correlation * shift) ** 2 + (1 - self.correlation**2) * shift**2

    def q_terms(self, beta: np.ndarray | float) -> np.ndarray:
        """Each SNP's term of Cochran's Q at the effect β: (Γ - βγ)² / Var(Γ - βγ), which is χ² with 1 df."""
        return (self.outcome - beta * self.exposure) ** 2 / self.direct_variance(beta)


def weighted_median(effects: SnpEffects, seed: int) -> dict[str, float]:
    """The median of the SNPs' ratios, each weighted by (exposure effect / outcome SE)².

    As in Bowden, Davey Smith, Haycock and Burgess (2016), it interpolates between ratios, and its standard error
    comes from a parametric bootstrap with the weights held fixed.
    """
    effects = effects.take(np.flatnonzero(effects.exposure))
    if not len(effects):
        return {}
    # Ordered by strength, and signed by the data, so that the draws depend neither on input order nor on coding.
    effects = effects.take(np.argsort(effects.strength, kind="stable"))
    weights = (effects.exposure / effects.outcome_se) ** 2
    first, second = np.random.default_rng(seed % 2**64).standard_normal((2, MEDIAN_DRAWS, len(effects)))
    second = (
        effects.correlation * first + np.copysign(np.sqrt(1 - effects.correlation**2), effects.correlation) * second
    )
    sign = np.sign(effects.exposure)
    drawn = (effects.outcome + sign * second * effects.outcome_se) / (
        effects.exposure + sign * first * effects.exposure_se
    )
    medians = _medians(np.vstack([effects.outcome / effects.exposure, drawn]), weights / weights.sum())
    return {"weighted_median": medians[0], "weighted_median_se": medians[1:].std(ddof=1)}


def _medians(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = values.argsort(axis=1)
    shares = weights[order].cumsum(axis=1) - weights[order] / 2
    ranked = np.take_along_axis(values, order, axis=1)
    return np.array([np.interp(0.5, share, row) for share, row in zip(shares, ranked, strict=True)])


class Influence(ABC):
    """An estimate is a column (beta, se), NaN where the instruments left say nothing of the exposure."""

    def __init__(self, effects: SnpEffects) -> None:
        self.effects = effects

    def wald_ratios(self) -> np.ndarray:
        """Each SNP's ratio b = Γ / γ, with the delta method's standard error sqrt(Var(Γ - bγ)) / |γ|."""
        exposure = np.where(self.effects.exposure != 0, self.effects.exposure, np.nan)
        ratio = self.effects.outcome / exposure
        return np.array([ratio, np.sqrt(self.effects.direct_variance(ratio)) / np.abs(exposure)])

    @abstractmethod
    def without(self, groups: list[np.ndarray]) -> np.ndarray:
        """The estimate without each group of instruments."""

    @abstractmethod
    def heterogeneity_p(self) -> np.ndarray:
        """For each SNP, the test that it has no direct effect on the outcome, if the others have none."""

    def each(self) -> list[np.ndarray]:
        return list(np.arange(len(self.effects))[:, None])


class TslsInfluence(Influence):
    """An instrument that is left out becomes a covariate, so that its direct effect cannot leak in through LD."""

    def __init__(self, form: ReducedForm) -> None:
        super().__init__(SnpEffects.of_form(form))
        self.form = form

    @cached_property
    def _gram(self) -> np.ndarray:
        return np.linalg.inv(self.form.inverse)

    def _refit(self, groups: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each group: TSLS, the residual variance, and the (2, 2) products that the other instruments explain."""
        form, scores = self.form, self._gram @ self.form.effects
        lost = [scores[rows].T @ np.linalg.solve(self._gram[rows[:, None], rows], scores[rows]) for rows in groups]
        explained = form.explained - np.reshape(lost, (-1, 2, 2))
        explained[explained[:, 0, 0] <= COLLINEAR * form.explained[0, 0]] = np.nan
        beta = explained[:, 0, 1] / explained[:, 0, 0]
        dof = form.tsls_dof - np.array([len(rows) for rows in groups])
        return beta, residual_square(explained + form.residual, beta) / dof, explained

    def without(self, groups: list[np.ndarray]) -> np.ndarray:
        beta, variance, explained = self._refit(groups)
        return np.array([beta, np.sqrt(variance / explained[:, 0, 0])])

    def heterogeneity_p(self) -> np.ndarray:
        """The t test of the SNP as a covariate: t² is the fall in e'Pe over the residual variance.

        e is the TSLS residual, and P the projection on the instruments.
        """
        beta, variance, explained = self._refit(self.each())
        fall = residual_square(self.form.explained, self.form.tsls()[0]) - residual_square(explained, beta)
        return special.fdtrc(1, self.form.tsls_dof - 1, np.maximum(fall, 0) / variance)


class WeightedInfluence(Influence):
    """Inverse-variance weighting of independent SNPs: Σ wγΓ / Σ wγ², with the standard error (Σ wγ²)^(-1/2).

    The weights w = 1 / Var(Γ - βγ) are taken at a given effect β.
    """

    def __init__(self, effects: SnpEffects, beta: float) -> None:
        super().__init__(effects)
        self.variance = effects.direct_variance(beta)
        self.terms = effects.exposure * np.array([effects.exposure, effects.outcome]) / self.variance

    def without(self, groups: list[np.ndarray]) -> np.ndarray:
        total = self.terms.sum(axis=1)
        weight, product = np.reshape([total - self.terms[:, rows].sum(axis=1) for rows in groups], (-1, 2)).T
        weight[weight <= COLLINEAR * total[0]] = np.nan
        return np.array([product / weight, weight**-0.5])

    def heterogeneity_p(self) -> np.ndarray:
        """(Γ - bγ)² / (1 / w + γ² Var(b)) against χ² with 1 df, where b is the estimate from the other SNPs."""
        beta, se = self.without(self.each())
        exposure, outcome = self.effects.exposure, self.effects.outcome
        return special.chdtrc(1, (outcome - beta * exposure) ** 2 / (self.variance + (se * exposure) ** 2))

"""Each instrument's outlier test, and the estimates that no single instrument can drive."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from prebim_core.methods.iv import COLLINEAR, ReducedForm, residual_square
from prebim_core.methods.wald_ratios import SnpEffects, bootstrap_median

MEDIAN_DRAWS = 500


def weighted_median(effects: SnpEffects, seed: int) -> dict[str, float]:
    """Of the Wald ratios, each weighted by (γ / s_Γ)², with the symbols of `SnpEffects`."""
    effects = effects.take(np.flatnonzero(effects.exposure))
    if not len(effects):
        return {}
    beta, se = bootstrap_median(effects, (effects.exposure / effects.outcome_se) ** 2, MEDIAN_DRAWS, seed)
    return {"weighted_median": beta, "weighted_median_se": se}


class Influence(ABC):
    """An estimate is a column (beta, se), NaN where the instruments left say nothing of the exposure."""

    def __init__(self, effects: SnpEffects) -> None:
        self.effects = effects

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

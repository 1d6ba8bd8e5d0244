"""The SNPs' Wald ratios, and their weighted median and mode."""

from dataclasses import dataclass

import numpy as np

from prebim_core.estimates import Direction, oriented
from prebim_core.methods.iv import ReducedForm, Rows
from prebim_core.summaries import Summaries

MAD_TO_SD = 1.4826
STARTS = 16  # ratios from which a bootstrap draw's highest peak is sought
CLIMBS = 8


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

    def wald_ratios(self) -> np.ndarray:
        """Each SNP's ratio b = Γ / γ, and the delta method's standard error sqrt(Var(Γ - bγ)) / |γ|."""
        exposure = np.where(self.exposure != 0, self.exposure, np.nan)
        ratio = self.outcome / exposure
        return np.array([ratio, np.sqrt(self.direct_variance(ratio)) / np.abs(exposure)])


def bootstrap_median(effects: SnpEffects, weights: np.ndarray, draws: int, seed: int) -> tuple[float, float]:
    """The weighted median of the Wald ratios, interpolated between them, and its standard error.

    That is its SD over draws of both effects from their normal errors, with the weights held fixed (Bowden,
    Davey Smith, Haycock and Burgess 2016).
    """
    # Ordered by strength, and signed by the data, so that the draws depend neither on input order nor on coding.
    order = np.argsort(effects.strength, kind="stable")
    effects, weights = effects.take(order), weights[order] / weights.sum()
    first, second = np.random.default_rng(seed % 2**64).standard_normal((2, draws, len(effects)))
    ratios, rho = effects.outcome / effects.exposure, effects.correlation
    second = rho * first + np.copysign(np.sqrt(1 - rho**2), rho or weights @ ratios) * second
    sign = np.sign(effects.exposure)
    drawn = (effects.outcome + sign * second * effects.outcome_se) / (
        effects.exposure + sign * first * effects.exposure_se
    )
    values = np.vstack([ratios, drawn])
    ranks = values.argsort(axis=1)
    shares = weights[ranks].cumsum(axis=1) - weights[ranks] / 2
    ranked = np.take_along_axis(values, ranks, axis=1)
    medians = np.array([np.interp(0.5, share, row) for share, row in zip(shares, ranked, strict=True)])
    return float(medians[0]), float(medians[1:].std(ddof=1))


def bootstrap_mode(effects: SnpEffects, draws: int, seed: int) -> tuple[float, float]:
    """The highest peak of f(b) = Σ w exp(-(b - r)² / 2h²), and its standard error.

    r are the m Wald ratios, w their inverse variances, and h = 0.9 min(SD, MAD) m^(-1/5) of the ratios. The standard
    error is the MAD of the peak over draws of the ratios from their normal errors (Hartwig, Davey Smith and Bowden
    2017). A MAD is scaled to be the SD of a normal distribution.
    """
    ratios, errors = effects.take(np.argsort(effects.strength, kind="stable")).wald_ratios()
    weights = errors**-2.0 / (errors**-2.0).sum()
    noise = np.random.default_rng(seed % 2**64).standard_normal((draws, len(ratios)))
    drawn = ratios + np.copysign(errors, weights @ ratios) * noise
    least = 1e-8 * errors.min()
    return float(_modes(ratios[None], weights, least, len(ratios))[0]), float(_mad(_modes(drawn, weights, least)))


def _mad(values: np.ndarray) -> np.ndarray:
    return MAD_TO_SD * np.median(np.abs(values - np.median(values, axis=-1, keepdims=True)), axis=-1)


def _modes(values: np.ndarray, weights: np.ndarray, least_bandwidth: float, starts: int = STARTS) -> np.ndarray:
    """For each row of ratios. The climb starts from the best of some, which split the weight into equal parts."""
    m = values.shape[1]
    bandwidth = np.maximum(0.9 * np.minimum(values.std(axis=1, ddof=1), _mad(values)) * m**-0.2, least_bandwidth)
    values = candidates = values / bandwidth[:, None]
    if m > starts:
        ranks = values.argsort(axis=1)
        places = [np.searchsorted(row, (np.arange(starts) + 0.5) / starts) for row in weights[ranks].cumsum(axis=1)]
        candidates = np.take_along_axis(values, np.take_along_axis(ranks, np.array(places), axis=1), axis=1)

    def kernel(distances: np.ndarray) -> np.ndarray:
        return np.exp(-np.minimum(distances**2, 100) / 2)  # denormal numbers are slow

    heights = np.column_stack([kernel(values - start[:, None]) @ weights for start in candidates.T])
    peak = np.take_along_axis(candidates, heights.argmax(axis=1)[:, None], axis=1)
    for _ in range(CLIMBS):
        # Newton's step on log f, whose slope is the mean of the distances and whose curvature their variance less 1.
        distances = np.clip(values - peak, -10, 10)
        shares = kernel(distances)
        mean, square = ((shares * distances**power) @ weights / (shares @ weights) for power in (1, 2))
        peak += np.clip(mean / np.maximum(1 - square + mean**2, 0.02), -0.5, 0.5)[:, None]
    return peak[:, 0] * bandwidth

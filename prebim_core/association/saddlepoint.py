"""The tail of a disease's score where cases or carriers are few, so that it is far from normal.

The score is U = Σ g (y - μ), with g the calls less their regression on the covariates, weighted by Var(y). Under the
null, y is Bernoulli with the fitted probability μ (Dey et al. 2017, Am J Hum Genet 101:37), or for a follow-up time
Poisson with the cumulative hazard μ (Dey et al. 2022, Nat Commun 13:5437). With K the cumulant generating function of U
and t the root of K'(t) = u, P(U ≥ u) is that of a normal variable beyond (Barndorff-Nielsen 1986, Biometrika 73:307)

    z = w + ln(v / w) / w,    w = sign(t) sqrt(2 (t u - K(t))),    v = t sqrt(K''(t)).
"""

from functools import cached_property

import numpy as np

_NORMAL_WITHIN = 1.0  # nearer to zero the formula is 0/0, and the tail does not matter
_LONGEST_STEP = 2.0  # in the log odds or log hazard of any sample
_TOLERANCE = 1e-3  # in standard deviations of U
_MOST_STEPS = 100


class Saddlepoint:
    def __init__(self, fitted: np.ndarray, basis: np.ndarray, scale: str) -> None:
        self._mu, self._basis, self._bernoulli = np.ascontiguousarray(fitted), basis, scale == "log_odds"
        self._variance = self._mu * (1 - self._mu) if self._bernoulli else self._mu
        self.mean_variance = float(self._variance.mean())

    @cached_property
    def _inverse_information(self) -> np.ndarray:
        return np.linalg.pinv(self._basis.T @ (self._basis * self._variance[:, None]), hermitian=True)

    def z(self, calls: np.ndarray, score: float) -> float:
        """The normal quantile with the same one-sided tail as `score`."""
        g = calls - self._basis @ (self._inverse_information @ ((calls * self._variance) @ self._basis))
        g *= np.sign(score)
        u, squares, mean = abs(score), g * g, float(g @ self._mu)
        slope, curvature = 0.0, float(squares @ self._variance)
        if not curvature > 0:
            return 0.0
        if u < _NORMAL_WITHIN * np.sqrt(curvature):
            return float(score / np.sqrt(curvature))
        t, low, high, longest = 0.0, 0.0, np.inf, _LONGEST_STEP / np.abs(g).max()
        for _ in range(_MOST_STEPS):  # Newton's method, kept within the bracket
            t += min((u - slope) / curvature, longest)
            t = t if low < t < high else (low + high) / 2
            tilted = self._mu * np.exp(t * g)
            if self._bernoulli:
                normaliser = 1 - self._mu + tilted
                tilted /= normaliser
            slope = float(g @ tilted) - mean
            curvature = max(float(squares @ (tilted * (1 - tilted) if self._bernoulli else tilted)), 1e-300)
            if abs(u - slope) <= _TOLERANCE * np.sqrt(curvature):
                break
            low, high = (t, high) if slope < u else (low, t)
        cumulant = (np.log(normaliser) if self._bernoulli else tilted - self._mu).sum() - t * mean
        w = np.sqrt(2 * (t * u - cumulant))
        # Near the greatest score there can be, v falls to zero, and the formula with it.
        return float(np.sign(score) * (w + max(np.log(t * np.sqrt(curvature) / w), -1) / w))

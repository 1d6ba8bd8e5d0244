"""The regressions of a trait, as functions of the linear predictor η, and Newton's method for them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from prebim_core.util.parallel import split

MAX_STEPS = 60
_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True)
class Point:
    """A likelihood at one η. All arrays have a value for each sample, times its sampling weight."""

    eta: np.ndarray
    log_likelihood: float
    residuals: np.ndarray  # the derivative by η: observed less expected
    variances: np.ndarray  # of the observed, by the model

    def working_residuals(self) -> np.ndarray:
        """On the scale of η. Their least-squares slope on a SNP is a step of Fisher scoring with constant weights."""
        return self.residuals / self.variances.mean()


class Likelihood(ABC):
    has_intercept = True

    def __init__(self, values: np.ndarray, weights: np.ndarray | None) -> None:
        self.values = np.ascontiguousarray(values)
        self.weights = np.ones(len(values)) if weights is None else weights

    @abstractmethod
    def at(self, eta: np.ndarray) -> Point: ...

    def start(self) -> np.ndarray:
        return np.zeros(len(self.values))

    def information(self, point: Point, columns: np.ndarray) -> np.ndarray:
        """Less the second derivative by the coefficients of the (n, p) `columns`."""
        blocks = split(len(columns), _ROWS_AT_ONCE)
        return np.sum([columns[rows].T * point.variances[rows] @ columns[rows] for rows in blocks], axis=0)


class Linear(Likelihood):
    """Weighted least squares, on a scale on which the trait's variance is 1."""

    def __init__(self, values: np.ndarray, weights: np.ndarray | None) -> None:
        super().__init__(values, weights)
        self._precisions = self.weights / values.var()

    def start(self) -> np.ndarray:
        return np.full(len(self.values), self.values.mean())

    def at(self, eta: np.ndarray) -> Point:
        residuals = self._precisions * (self.values - eta)
        return Point(eta, -residuals @ (self.values - eta) / 2, residuals, self._precisions)


class Logistic(Likelihood):
    """P(y = 1) = 1 / (1 + exp(-η))."""

    def __init__(self, values: np.ndarray, weights: np.ndarray | None) -> None:
        super().__init__(values, weights)
        self._signs = 2 * self.values - 1

    def start(self) -> np.ndarray:
        share = np.average(self.values, weights=self.weights)
        return np.full(len(self.values), np.log(share / (1 - share)))

    def at(self, eta: np.ndarray) -> Point:
        odds_against = np.exp(np.minimum(-self._signs * eta, 300))  # of what was observed
        observed = 1 / (1 + odds_against)
        missed = self.weights * odds_against * observed
        return Point(eta, self.weights @ np.log(observed), self._signs * missed, missed * observed)


class Cox(Likelihood):
    """The partial likelihood of proportional hazards, with Breslow's treatment of tied times.

    log L = sum of η over the events - sum over event times k of d_k log S_k, where d_k counts the events at k, and S_k
    sums exp(η) over those still at risk. A sample's expected events are exp(η) times the sum of d_k / S_k up to its
    time, so the residuals are the martingale residuals.
    """

    has_intercept = False

    def __init__(self, events: np.ndarray, times: np.ndarray, weights: np.ndarray | None) -> None:
        super().__init__(events, weights)
        self.times, self._events = times, self.weights * self.values
        self._lived = np.searchsorted(np.unique(times[events > 0]), times, side="right")  # event times at risk for
        self._deaths = np.bincount(self._lived, self._events)[1:]

    def _over_risk_sets(self, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(self._lived, values)[:0:-1])[::-1]

    def _hazards(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """η less a constant that prevents overflow, and the weighted exp of that."""
        shifted = np.maximum(eta - eta.max(), -300)
        return shifted, self.weights * np.exp(shifted)

    def at(self, eta: np.ndarray) -> Point:
        shifted, hazards = self._hazards(eta)
        totals = self._over_risk_sets(hazards)
        expected = hazards * np.append(0, np.cumsum(self._deaths / totals))[self._lived]
        return Point(eta, self._events @ shifted - self._deaths @ np.log(totals), self._events - expected, expected)

    def information(self, point: Point, columns: np.ndarray) -> np.ndarray:
        hazards = self._hazards(point.eta)[1]
        means = np.empty((columns.shape[1], len(self._deaths)))
        for k, column in enumerate(columns.T):
            means[k] = self._over_risk_sets(hazards * column)
        means /= self._over_risk_sets(hazards)
        return super().information(point, columns) - means * self._deaths @ means.T

    def tie_hazard(self) -> float:
        """The share of those at risk who have their event at the same time, for the average event."""
        return float(self._deaths @ ((self._deaths - 1) / self._over_risk_sets(self.weights)) / self._deaths.sum())


def inverse(information: np.ndarray) -> np.ndarray:
    """For columns of similar lengths. A combination of them without information gets no coefficient."""
    return np.linalg.pinv(information, 1e-13, hermitian=True)


@dataclass(frozen=True)
class Maximum:
    point: Point
    coefficients: np.ndarray  # of the columns, for what was added to the starting η
    converged: bool
    unbounded: bool  # η goes on moving though the likelihood no longer rises: the columns separate some samples


def maximize(likelihood: Likelihood, columns: np.ndarray, point: Point, tolerance: float = 1e-7) -> Maximum:
    """Newton's method with step halving, until a step is under √tolerance standard errors."""
    coefficients = np.zeros(columns.shape[1])
    for _ in range(MAX_STEPS):
        score = point.residuals @ columns
        step = inverse(likelihood.information(point, columns)) @ score
        change = columns @ step
        if step @ score < tolerance:
            return Maximum(likelihood.at(point.eta + change), coefficients + step, True, bool(np.ptp(change) > 0.1))
        floor = point.log_likelihood - 1e-10 * abs(point.log_likelihood)
        for share in 0.5 ** np.arange(30):
            if (tried := likelihood.at(point.eta + share * change)).log_likelihood >= floor:
                break
        point, coefficients = tried, coefficients + share * step
    return Maximum(point, coefficients, False, True)

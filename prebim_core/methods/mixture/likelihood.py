"""Marginal likelihood of one model: its causal slopes, with or without directional pleiotropy.

    p(angles | radii, model) = integral of prod_j (sum_k w_k f_kj + o_j) Dirichlet(w) dw

f_kj is SNP j's density under component k, w_k that component's share of the SNPs, and o_j the odds that SNP j affects
neither trait. Only assignments with two SNPs or more on each line count (Assumption 1 of Xie et al. 2024).
tests/methods/mixture/reference.py computes the same by a sum over all assignments: read that first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache
from math import pi

import numpy as np
from scipy.special import gammaln

from prebim_core.methods.mixture.places import Places
from prebim_core.methods.mixture.priors import (
    LINE_WEIGHT,
    NULL_ODDS,
    OVERDISPERSIONS,
    SIGNAL_VARIANCE,
    TILT_SD,
    TRIANGLE_WEIGHT,
    UNSTRUCTURED_WEIGHT,
)
from prebim_core.methods.mixture.whitening import Points

TRIANGLES = 3  # densities whose mixture is that of directional pleiotropy
CELLS = 36  # on which that density is laid
SHARE_STEPS = 6
BLOCK = 24_000  # models times SNPs at a time: what fits the processor's cache


@dataclass(frozen=True)
class Models:
    """A batch of models. Directional pleiotropy fills the sector from the first axis anticlockwise to the second."""

    axes: np.ndarray  # (n, 2) places
    directional: np.ndarray  # (n,) bool
    overdispersion: np.ndarray  # (n,) indices of OVERDISPERSIONS
    additional: np.ndarray  # (n, k) places of additional clusters

    def __len__(self) -> int:
        return len(self.axes)

    def take(self, rows: np.ndarray | slice) -> "Models":
        return Models(*(getattr(self, field.name)[rows] for field in fields(self)))


class Likelihood:
    """Every density is a ratio to that of a SNP that points anywhere."""

    def __init__(self, points: Points, places: Places) -> None:
        self.points, self.places = points, places
        lines = points.line_ratios(places.angles[: places.zero + 1], OVERDISPERSIONS[:, None])
        self._lines = np.concatenate([lines, np.zeros_like(lines[:, :1])], axis=1)  # the last row: no line
        self._cell_angles = np.arange(CELLS) * pi / CELLS
        blurred = 1 + points.precision * (0.6 * pi / CELLS) ** 2  # so that no SNP falls between two cells
        self._cells = points.line_ratios(self._cell_angles, blurred[None])[0]
        # A SNP that affects neither trait points anywhere whatever the model, and is no one's instrument.
        shrink = SIGNAL_VARIANCE / (1 + SIGNAL_VARIANCE)
        self.null_odds = NULL_ODDS / (1 - shrink) * np.exp(-np.minimum(shrink * points.chi2 / 2, 50))
        damping = np.exp(-2 / np.maximum(points.precision, 0.1))  # noise flattens a tilt
        self._harmonics = np.column_stack([np.cos(2 * points.angle), np.sin(2 * points.angle)]) * damping[:, None]

    def log_evidence(self, models: Models, rough: bool = False) -> np.ndarray:
        """`rough` takes fewer steps and leaves out the rule of two: good for ruling models out."""
        result = np.empty(len(models))
        for rows in self._blocks(models):
            block = models.take(rows)
            densities, weights = self._components(block)
            shares, total, counts = self._fit_shares(densities, weights, 3 if rough else SHARE_STEPS)
            result[rows] = sum_of_logs(total) + _integrate_shares(shares, counts, weights)
            result[rows] += self._integrate_tilt(shares[:, 2 + block.additional.shape[1], None] / total)
            if not rough:
                on_axes = densities[:, :2] * shares[:, :2, None] / total[:, None]
                result[rows] += _log_rule_of_two(on_axes, weights)
        return result

    def memberships(self, models: Models) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of (rows, (rows, lines, m)): each SNP's probability of lying on each axis and additional cluster."""
        lines = 2 + models.additional.shape[1]
        for rows in self._blocks(models):
            densities, weights = self._components(models.take(rows))
            shares, total, _ = self._fit_shares(densities, weights, SHARE_STEPS)
            yield rows, _given_two(densities[:, :lines] * shares[:, :lines, None] / total[:, None])

    def _integrate_tilt(self, unstructured: np.ndarray) -> np.ndarray:
        """The gain in log evidence if unstructured invalid SNPs have the density 1 + a cos 2 phi + b sin 2 phi.

        With w each SNP's probability of being one, the log likelihood gains (a, b) . g - (a^2 + b^2) h / 2 to
        second order, for g = sum w (cos, sin) and h = sum w^2 / 2. A normal prior on a and b integrates that exactly.
        """
        slope = ((unstructured @ self._harmonics) ** 2).sum(axis=1)
        curvature = unstructured**2 @ (self._harmonics**2).sum(axis=1) / 2
        return slope / (2 * (curvature + TILT_SD**-2)) - np.log1p(curvature * TILT_SD**2)

    def _blocks(self, models: Models) -> Iterator[np.ndarray]:
        size = max(16, BLOCK // len(self.points))
        for rows in (np.flatnonzero(~models.directional), np.flatnonzero(models.directional)):
            for start in range(0, len(rows), size):
                yield rows[start : start + size]

    def _components(self, models: Models) -> tuple[np.ndarray, np.ndarray]:
        """Densities (n, components, m) and Dirichlet weights: axes, additional clusters, unstructured, triangles."""
        places = np.column_stack([models.axes, models.additional])
        lines = places.shape[1]
        count = lines + 1 + TRIANGLES * bool(models.directional[0])
        densities = np.empty((len(models), count, len(self.points)))
        weights = np.full((len(models), count), TRIANGLE_WEIGHT)
        densities[:, :lines] = self._lines[models.overdispersion[:, None], np.minimum(places, self.places.zero + 1)]
        weights[:, :lines] = LINE_WEIGHT * self.places.is_line(places)
        densities[:, lines], weights[:, lines] = 1, UNSTRUCTURED_WEIGHT
        if models.directional[0]:
            densities[:, lines + 1 :] = self._triangles(*self.places.angles[models.axes].T)
        return densities, weights

    def _triangles(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Evenly spaced triangles that overlap by half and fall to zero at the axes, as seen through the noise."""
        step = ((end - start) % pi / (TRIANGLES + 1))[:, None, None]
        offset = np.abs(self._cell_angles - (start[:, None, None] + step * np.arange(1, TRIANGLES + 1)[:, None]))
        offset = np.abs(offset - pi * np.rint(offset / pi))
        height = np.maximum(np.maximum(step, 2 * pi / CELLS) - offset, 0)
        height /= height.sum(axis=2, keepdims=True)
        return (height.reshape(-1, CELLS) @ self._cells).reshape(len(start), TRIANGLES, -1)

    def _fit_shares(
        self, densities: np.ndarray, weights: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """EM for the shares. Also each SNP's total density, and each component's expected number of SNPs.

        The number of steps is fixed, which keeps the result a smooth function of the data.
        """
        counts = np.zeros_like(weights)
        for _ in range(steps):
            shares = (counts + weights) / (counts + weights).sum(axis=1, keepdims=True)
            total = (shares[:, None, :] @ densities)[:, 0]
            total += self.null_odds
            counts = shares * (densities @ (1 / total)[:, :, None])[:, :, 0]
        return shares, total, counts


def sum_of_logs(values: np.ndarray) -> np.ndarray:
    """By row. A logarithm costs ten products, and sixteen densities cannot overflow."""
    return np.log(np.multiply.reduceat(values, np.arange(0, values.shape[1], 16), axis=1)).sum(axis=1)


def _integrate_shares(shares: np.ndarray, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Swaps the fitted shares' probability of the counts for the Dirichlet's (Cheeseman and Stutz 1996).

    log B(a + n) - log B(a) - sum_k n_k log w_k, for Dirichlet parameters a, expected counts n, fitted shares w and the
    multivariate beta function B. It is exact where the labels are certain, and a lower bound elsewhere.
    """
    absent = weights == 0
    each = gammaln(counts + weights + absent) - gammaln(weights + absent) - counts * np.log(shares + absent)
    weight = weights.sum(axis=1)
    return each.sum(axis=1) + gammaln(weight) - gammaln(weight + counts.sum(axis=1))


def _log_rule_of_two(on_axes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """log of posterior over prior probability that each axis that is a line holds two SNPs or more."""
    is_line = weights[:, :2] > 0
    off = np.maximum(1 - on_axes, 1e-15)
    too_few = off.prod(axis=2) * (1 + (on_axes / off).sum(axis=2)) * is_line
    neither = np.maximum(off[:, 0] - on_axes[:, 1], 1e-15)
    odds = on_axes / neither[:, None]
    both_too_few = neither.prod(axis=1) * ((1 + odds.sum(axis=2)).prod(axis=1) - (odds[:, 0] * odds[:, 1]).sum(axis=1))
    posterior = 1 - too_few.sum(axis=1) + both_too_few * is_line.all(axis=1)
    lines = is_line.sum(axis=1)
    rest = weights[0, 2:].sum()
    prior = np.array([_prior_of_two(on_axes.shape[2], k, rest) for k in range(3)])[lines]
    return np.log(np.maximum(posterior, 1e-12) / prior)


@cache
def _prior_of_two(m: int, lines: int, rest: float) -> float:
    """By inclusion and exclusion, from the Dirichlet-multinomial. `rest` is the other components' weight."""
    if lines == 0 or m < 2 * lines:
        return 1.0
    total = lines * LINE_WEIGHT + rest

    def probability(*counts: int) -> float:
        sizes = np.array([*counts, m - sum(counts)])
        weights = np.array([*[LINE_WEIGHT] * len(counts), total - len(counts) * LINE_WEIGHT])
        each = gammaln(sizes + weights) - gammaln(weights) - gammaln(sizes + 1)
        return float(np.exp(each.sum() + gammaln(m + 1) + gammaln(total) - gammaln(total + m)))

    both = sum(probability(a, b) for a in (0, 1) for b in (0, 1)) if lines == 2 else 0.0
    return 1 - lines * (probability(0) + probability(1)) + both


def _given_two(on_line: np.ndarray) -> np.ndarray:
    """P(on the line | it holds two or more) = p P(another is on it) / P(two or more), SNPs along the last axis."""
    off = np.maximum(1 - on_line, 1e-15)
    with_another = on_line * (1 - off.prod(axis=-1, keepdims=True) / off)
    two_or_more = 1 - off.prod(axis=-1, keepdims=True) * (1 + (on_line / off).sum(axis=-1, keepdims=True))
    return np.clip(with_another / np.maximum(two_or_more, 1e-7), 0, 1)

"""One direction's share of the posterior: its line, the SNPs on it, and the distribution of its effect."""

from dataclasses import dataclass
from math import erfc, pi, sqrt
from typing import Any

import numpy as np

from prebim_core.estimates import Estimate
from prebim_core.methods.mixture.grid import Grid
from prebim_core.methods.mixture.likelihood import Likelihood
from prebim_core.methods.mixture.search import Posterior
from prebim_core.methods.mixture.selection import density_at_cut
from prebim_core.methods.mixture.whitening import Points

IDENTIFIED, TENTATIVE = 0.95, 0.5  # the support that each status needs
HANDFUL = 5
SUBDIVISIONS = 16
SMALLEST_TAIL = 1e-5  # less than this may have been left out of the sum
MINOR_MODEL = 1e-3  # of the best model's probability: too little to change a SNP's


@dataclass(frozen=True)
class Effect:
    """The posterior of an effect, given that its direction has a line."""

    values: np.ndarray  # ascending
    mass: np.ndarray
    density: np.ndarray

    def quantiles(self, *probabilities: float) -> list[float]:
        return np.interp(probabilities, np.cumsum(self.mass) - self.mass / 2, self.values).tolist()

    @property
    def median(self) -> float:
        return self.quantiles(0.5)[0]

    @property
    def se(self) -> float:
        """Half the central 68% interval."""
        low, high = self.quantiles(0.158655, 0.841345)
        return (high - low) / 2

    @property
    def p(self) -> float:
        """Twice the mass beyond zero; far out in the tail, that of a normal distribution."""
        below = float(np.interp(0, self.values, np.cumsum(self.mass) - self.mass / 2))
        tail = 2 * min(below, 1 - below)
        if tail > SMALLEST_TAIL:
            return tail
        return min(max(erfc(abs(self.median) / self.se / sqrt(2)), 1e-300), SMALLEST_TAIL)

    def widened(self, factor: float) -> "Effect":
        return Effect(self.median + (self.values - self.median) * factor, self.mass, self.density / factor)

    def estimate(self, level: float, support: float, doubt: str, **fields: Any) -> Estimate:
        """`identified`, unless there is a `doubt` to give as the reason."""
        low, high = self.quantiles((1 - level) / 2, (1 + level) / 2)
        values = (self.median, self.se, low, high, self.p, support)
        return Estimate("tentative" if doubt else "identified", *values, reason=doubt, posterior=self.curve(), **fields)

    def curve(self) -> np.ndarray:
        """(2, k) effect sizes and densities, without the far tails."""
        low, high = self.quantiles(2e-4, 1 - 2e-4)
        inside = (self.values >= low) & (self.values <= high)
        return np.array([self.values[inside], self.density[inside]])


def line_mass(posterior: Posterior, direction: int, size: int) -> np.ndarray:
    """The probability that the direction has a line at each of the grid's `size` angles. The sum is its support."""
    weights = posterior.by_direction(direction)
    return np.bincount(posterior.models.axes.ravel(), weights.ravel(), minlength=size)[:size]


def memberships(likelihood: Likelihood, posterior: Posterior) -> np.ndarray:
    """(2, m): each SNP's probability of being valid for each direction."""
    mass = posterior.weights.sum(axis=1)
    major = np.flatnonzero(mass > MINOR_MODEL * mass.max())
    weights = np.array([posterior.by_direction(direction)[major] for direction in (0, 1)]) / mass[major].sum()
    result = np.zeros((2, len(likelihood.points)))
    for rows, on_lines in likelihood.memberships(posterior.models.take(major)):
        result += np.tensordot(weights[:, rows], on_lines[:, :2], axes=2)
    return np.minimum(result, 1)


def effect_of(points: Points, grid: Grid, mass: np.ndarray, direction: int, bias: float = 0.0) -> Effect:
    """Interpolates the log of `mass` between the grid's angles, which is exact for a normal posterior.

    `bias` is taken off every angle.
    """
    log_mass = np.log(np.maximum(mass / mass.max(), 1e-9))
    fine = np.exp(_interpolate(np.r_[log_mass[-1], log_mass, log_mass[:2]]))
    padded = np.r_[grid.angles[-1] - pi, grid.angles, grid.angles[:2] + pi]
    angles = _interpolate(padded) - bias
    widths = np.repeat(np.diff(padded)[1:-1], SUBDIVISIONS) / SUBDIVISIONS
    on_exposure, on_outcome = points.effects(angles)[:: -1 if direction else 1]
    on_exposure = np.where(on_exposure == 0, 1e-300, on_exposure)
    values, fine = on_outcome / on_exposure, fine / fine.sum()
    density = fine / widths * on_exposure**2 / abs(np.linalg.det(points.to_effects))  # times d angle / d effect
    order = np.argsort(values)
    return Effect(values[order], fine[order], density[order])


def _interpolate(values: np.ndarray) -> np.ndarray:
    """The cubic through four neighbours, at SUBDIVISIONS midpoints of every interval but the outer two."""
    t = (np.arange(SUBDIVISIONS) + 0.5) / SUBDIVISIONS
    basis = np.linalg.solve(np.vander(np.arange(-1.0, 3.0)).T, np.vander(t, 4).T)
    return (np.lib.stride_tricks.sliding_window_view(values, 4) @ basis).ravel()


def ld_factor(points: Points, angle: float, membership: np.ndarray) -> float:
    """By how much LD widens a line's standard error; never below 1.

    The angle's error is t'e / t't, for errors e across the line and the members' places t along it. The likelihood
    takes the errors as independent; with correlations C the variance is larger by t'Ct / t't.
    """
    if points.ld is None:
        return 1.0
    along = membership * (points.position @ [np.cos(angle), np.sin(angle)])
    return sqrt(max(1.0, float(along @ points.ld @ along / max(along @ along, 1e-300))))


def winners_curse(points: Points, angle: float, membership: np.ndarray) -> tuple[float, float]:
    """The bias of a line's angle from its SNPs' being chosen by one trait's p-value, and that estimate's variance.

    The variance is a share of the angle's own.

    Both are for lines without overdispersion. The cut at |z| = c gives the angle's score the mean f(c) d|z|/d(angle),
    with f(c) as in `selection`; the information is the sum of r² - 2. Each member is moved along the line to the cut
    for the derivative, and counts only if it would still pass the joint test there.
    """
    along = points.to_z @ [np.cos(angle), np.sin(angle)]
    terms = np.zeros(len(points))
    for trait in np.flatnonzero(np.abs(along) > 1e-9):
        cut = np.isfinite(points.above_cut[:, trait]) & np.isinf(points.above_cut[:, 1 - trait])
        above, z = points.above_cut[cut, trait], points.z[cut]
        position = (z - np.outer(np.sign(z[:, trait]) * above, along / along[trait])) @ points.from_z.T
        decides = (position**2).sum(axis=1) >= points.chi2.min() * (1 - 1e-9)
        derivative = np.sign(z[:, trait]) * (position @ (points.to_z[trait, ::-1] * [1, -1]))
        terms[cut] = density_at_cut(above, membership[cut]) * decides * derivative
    information = max(membership @ (points.chi2 - 2), 1.0)
    return float(terms.sum() / information), float(2 * terms @ terms / information)


def leverage_factor(points: Points, memberships: np.ndarray, direction: int) -> float:
    """By how much a line's interval is widened for resting on few SNPs.

    An invalid SNP that falls within noise of a line joins it unseen, and among a handful can draw it aside. So the
    variance is what it would be without the most informative member, whose share is h: 1 / (1 - h), and at most
    twice. That fades with over HANDFUL members, and where no SNP is seen to be invalid.
    """
    information = memberships[direction] * points.chi2
    share = min(information.max() / max(information.sum(), 1e-300), 0.5)
    some_invalid = np.clip(1 - memberships.sum(axis=0), 0, 1).max()
    return float((1 - share) ** (-some_invalid * HANDFUL / max(memberships[direction].sum(), HANDFUL) / 2))

"""Where the two axes may lie, and how probable each pair of places is before the SNPs are seen.

An axis is the direction in which a SNP moves (X, Y) if it acts on one trait alone. Both axes always exist; an axis
is a line if SNPs lie on it.
"""

from dataclasses import dataclass
from math import pi

import numpy as np
from scipy.special import expit

from prebim_core.methods.mixture.grid import Grid
from prebim_core.methods.mixture.priors import AGAINST_ASSUMPTION_3, BOTH_LINES, OTHER_MODEL
from prebim_core.methods.mixture.whitening import Points

EMPTY_AXES = 24


@dataclass(frozen=True)
class Places:
    """In order: the grid's angles; the line of an effect known to be zero; axes without SNPs; and `nowhere`.

    An axis without SNPs matters only as an edge of directional pleiotropy. Elsewhere it is summed out, as `nowhere`.
    """

    grid: Grid
    angles: np.ndarray
    prior: np.ndarray  # [place of the X to Y axis, place of the Y to X axis]
    assumption_3: np.ndarray  # (2, grid): each direction's prior factor at each angle
    slopes: np.ndarray  # (2, grid + 1): each direction's distribution over angles and `zero`, given that it has a line
    model_prior: np.ndarray  # of lines for both directions, for X to Y only, and for Y to X only
    ordered: np.ndarray  # (grid, grid): 1 where the first slope is the smaller in size

    @property
    def zero(self) -> int:
        return len(self.grid)

    @property
    def nowhere(self) -> int:
        return len(self.angles) - 1

    def is_line(self, places: np.ndarray) -> np.ndarray:
        return places <= self.zero

    def emptied(self, place: int) -> int:
        """The nearest axis without SNPs."""
        return self.zero + 1 + round(self.angles[place] / pi * EMPTY_AXES) % EMPTY_AXES


def standardized_angle(points: Points, angles: np.ndarray) -> np.ndarray:
    """arctan |slope| in SD per SD: under pi / 4 where Assumption 3 holds for X to Y, over it for Y to X."""
    on_x, on_y = np.abs(points.effects(angles))
    return np.arctan2(on_y * points.sd_ratio, on_x)


def lay_out(points: Points, grid: Grid, directions: str) -> Places:
    size = len(grid)
    zero = points.angle_of(1, 0) if directions == "y_to_x" else points.angle_of(0, 1)
    angles = np.concatenate([grid.angles, [zero], np.arange(EMPTY_AXES) * pi / EMPTY_AXES, [0]])
    suited, ordered = _slope_rules(points, grid)

    # Rows: each direction's distribution over places, given that it has a line, or that it has none.
    line, empty = np.zeros((2, len(angles))), np.zeros(len(angles))
    # The odds are between the two sectors as wholes: one of them is narrow if the traits' studies differ in power.
    sectors = (suited + 1e-100) * grid.widths
    line[:, :size] = _by_assumption_3(sectors / sectors.sum(axis=1, keepdims=True)) / (1 + AGAINST_ASSUMPTION_3)
    empty[size + 1 : -1] = 1
    # The axes meet at arccos of the errors' correlation, so a uniform prior on that is |sin| on the angle.
    apart = np.abs(np.sin(angles[:, None] - angles))
    if directions == "both":
        apart[:size, :size] *= ordered
    else:
        line[int(directions == "x_to_y")] = np.arange(len(angles)) == size

    # Who gives the direction may well have listed no SNPs for the outcome: its line is then as likely absent as not.
    moved = (BOTH_LINES - OTHER_MODEL) / 2 * np.array([directions == "x_to_y", directions == "y_to_x"])
    model_prior = np.array([(BOTH_LINES - moved.sum()) * (len(points) >= 4), *(OTHER_MODEL + moved)])
    prior = np.zeros_like(apart)
    for forward, backward, mass in (
        (line[0], line[1], model_prior[0]),
        (line[0], empty, model_prior[1]),
        (empty, line[1], model_prior[2]),
        (empty, empty, OTHER_MODEL),
    ):
        weights = np.outer(forward, backward) * apart
        prior += mass * weights / weights.sum()
    prior[-1], prior[:, -1] = empty @ prior, prior @ empty
    prior[-1, -1] = OTHER_MODEL / 2  # halved, for a pair of places is counted in both orders
    return Places(grid, angles, prior, _by_assumption_3(suited), line[:, : size + 1], model_prior, ordered)


def _by_assumption_3(suited: np.ndarray) -> np.ndarray:
    """(2, grid): each direction takes the angles that suit it, and a little of those that suit the other."""
    return suited + AGAINST_ASSUMPTION_3 * suited[::-1]


def _slope_rules(points: Points, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Assumption 3, and |b_xy b_yx| < 1. Each is a step, rounded off over one cell of the grid."""
    steepness = standardized_angle(points, grid.angles)
    sides = standardized_angle(points, grid.angles + np.array([[-0.5], [0.5]]) * grid.widths)
    blur = np.abs(sides - steepness).sum(axis=0) / 3 + 1e-12
    suited = expit(np.array([[1], [-1]]) * (pi / 4 - steepness) / blur)
    return suited, expit((steepness - steepness[:, None]) / np.hypot(blur, blur[:, None]))

"""The angles over which the posterior is summed: close together only where the data could tell them apart."""

from dataclasses import dataclass
from math import ceil, log2, pi, sqrt

import numpy as np

from prebim_core.methods.mixture.whitening import Points

STEP = 1.4  # in standard errors of a line's angle; a normal density summed at this step is off by under 1e-4
MIN_ANGLES = 32
REACH = 4.0  # a SNP asks for a fine grid within about this many of its own standard errors
SHARP = 1e7  # a precision whose peak is too narrow for the refinement to find its flanks


@dataclass(frozen=True)
class Grid:
    angles: np.ndarray  # ascending, from 0; the grid wraps around at pi
    widths: np.ndarray  # they sum to pi
    stride: int  # a power of two that divides the size: the search starts from every stride-th angle

    def __len__(self) -> int:
        return len(self.angles)


def adaptive_grid(points: Points) -> Grid:
    """Steps of STEP / sqrt(information), the information being that of a line that held every SNP nearby."""
    probes = np.linspace(0, pi, 4 * MIN_ANGLES + 1)
    landmarks = _landmarks(points)
    for _ in range(3):
        probes = np.sort(np.concatenate([probes, landmarks]))
        density = np.sqrt(_information(points, probes) / STEP**2 + (MIN_ANGLES / pi) ** 2)
        count = np.concatenate([[0], np.cumsum(np.diff(probes) * (density[1:] + density[:-1]) / 2)])
        size = ceil(count[-1])
        marks, probes = probes, np.interp(np.linspace(0, count[-1], 4 * min(size, 128) + 1), count, probes)
    stride = 2 ** max(1, ceil(log2(size / max(30, 2 * sqrt(size)))))
    size = stride * ceil(size / stride)
    angles = np.interp(np.arange(size) * count[-1] / size, count, marks)
    return Grid(angles, (np.roll(angles, -1) - np.roll(angles, 1)) % pi / 2, stride)


def _landmarks(points: Points) -> np.ndarray:
    """The SNPs' own angles, so that no peak is missed, and the flanks of sharp ones, so that none seems wide."""
    sharp = points.precision > SHARP
    steps = np.geomspace(REACH / np.sqrt(points.precision[sharp]), 0.1, 24)
    return np.concatenate([points.angle, ((points.angle[sharp] + [steps, -steps]) % pi).ravel()])


def _information(points: Points, angles: np.ndarray) -> np.ndarray:
    normal = np.stack([-np.sin(angles), np.cos(angles)], axis=1)
    scaled = np.array([np.cos(points.angle), np.sin(points.angle)]) * np.sqrt(points.precision) / REACH
    nearness = 1 / (1 + (normal @ scaled) ** 2)
    return nearness**2 @ points.precision

"""The posterior over scenes, summed from a coarse grid to the fine one and only where it has any mass."""

from dataclasses import dataclass, replace

import numpy as np

from prebim_core.methods.mixture.grid import STEP
from prebim_core.methods.mixture.likelihood import Likelihood, Scenes
from prebim_core.methods.mixture.priors import CROWD_PRIOR, MIN_SNPS_FOR_CROWD, SPREAD_PRIOR, SPREADS, Places

NEGLIGIBLE = 11.0  # in log probability below the best scene
FIRST_SPREADS = (0, 3)  # the first pass tries only these
MAX_WORK = 3_000_000  # scenes times SNPs that one pass hands to the next; reached only by a nearly flat posterior


@dataclass(frozen=True)
class Posterior:
    scenes: Scenes
    weights: np.ndarray  # (n, 2): with the first axis as X to Y, and with the second; they sum to 1

    def by_direction(self, direction: int) -> np.ndarray:
        """(n, 2): the probability of each scene with each of its axes as that of direction 0 (X to Y) or 1."""
        return self.weights[:, ::-1] if direction else self.weights


def explore(likelihood: Likelihood, further: tuple[int, ...] = ()) -> Posterior:
    """`further` are the places of lines that belong to neither direction."""
    places, stride = likelihood.places, likelihood.places.grid.stride
    limit = max(500, MAX_WORK // len(likelihood.points))
    start = _coarse_scenes(likelihood, further)
    kept = np.zeros(len(start), dtype=bool)
    for spread in FIRST_SPREADS:
        scenes = replace(start, spread=np.full(len(start), spread))
        score = likelihood.log_evidence(scenes, rough=True) + _log_prior(likelihood, scenes)
        kept[_contenders(score, stride, limit)] = True
    scenes = at_every_spread(start.take(kept))
    while stride > 1:
        score = likelihood.log_evidence(scenes, rough=True) + _log_prior(likelihood, scenes)
        scenes = scenes.take(_contenders(score, stride, limit))
        stride //= 2
        scenes = _with_neighbours(scenes, places, stride)
    evidence = likelihood.log_evidence(scenes)
    weights = np.exp(evidence - evidence.max())[:, None] * _prior(likelihood, scenes)
    return Posterior(scenes, weights / weights.sum())


def at_every_spread(scenes: Scenes) -> Scenes:
    repeated = scenes.take(np.repeat(np.arange(len(scenes)), len(SPREADS)))
    return replace(repeated, spread=np.tile(np.arange(len(SPREADS)), len(scenes)))


def background_prior(likelihood: Likelihood, scenes: Scenes) -> np.ndarray:
    """Of the spread, and of the crowd or its absence."""
    crowd = CROWD_PRIOR * (len(likelihood.points) >= MIN_SNPS_FOR_CROWD)
    return SPREAD_PRIOR[scenes.spread] * np.where(scenes.crowded, crowd / 2, 1 - crowd)


def _prior(likelihood: Likelihood, scenes: Scenes) -> np.ndarray:
    roles = likelihood.places.prior[scenes.axes, scenes.axes[:, ::-1]]
    return roles * background_prior(likelihood, scenes)[:, None]


def _log_prior(likelihood: Likelihood, scenes: Scenes) -> np.ndarray:
    return np.log(_prior(likelihood, scenes).sum(axis=1) + 1e-300)


def _contenders(score: np.ndarray, stride: int, limit: int) -> np.ndarray:
    """Half a stride from its peak, each of two lines loses at most (STEP stride / 2)^2 / 2."""
    rows = np.flatnonzero(score > score.max() - NEGLIGIBLE - (STEP * stride / 2) ** 2)
    return rows if len(rows) <= limit else rows[np.argsort(-score[rows])[:limit]]


def _coarse_scenes(likelihood: Likelihood, further: tuple[int, ...]) -> Scenes:
    places = likelihood.places
    coarse = np.r_[0 : places.zero : places.grid.stride, places.zero : places.nowhere + 1]
    axes = np.stack(np.meshgrid(coarse, coarse, indexing="ij"), axis=-1).reshape(-1, 2)
    # Two lines at one angle have no prior mass, but their neighbours on the finer grid have.
    on_grid = (axes < places.zero).all(axis=1) & places.prior[: places.zero, : places.zero].any()
    axes = axes[(places.prior[axes, axes[:, ::-1]].sum(axis=1) > 1e-15) | on_grid]
    plain = axes[(axes[:, 0] <= axes[:, 1]) & (places.is_line(axes) | (axes == places.nowhere)).all(axis=1)]
    crowded = axes[(axes != places.nowhere).all(axis=1) & (len(likelihood.points) >= MIN_SNPS_FOR_CROWD)]
    count = len(plain) + len(crowded)
    return Scenes(
        np.concatenate([plain, crowded]),
        np.arange(count) >= len(plain),
        np.zeros(count, dtype=int),
        np.tile(np.array(further, dtype=int), (count, 1)),
    )


def _with_neighbours(scenes: Scenes, places: Places, step: int) -> Scenes:
    moves = step * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
    scenes = scenes.take(np.repeat(np.arange(len(scenes)), len(moves)))
    moved = (scenes.axes + np.tile(moves, (len(scenes) // len(moves), 1))) % places.zero
    axes = np.where(scenes.axes < places.zero, moved, scenes.axes)
    axes = np.where(scenes.crowded[:, None], axes, np.sort(axes, axis=1))  # without a crowd the order means nothing
    size = len(places.angles)
    keys = np.ravel_multi_index((scenes.crowded, scenes.spread, *axes.T), (2, len(SPREADS), size, size))
    return replace(scenes, axes=axes).take(np.unique(keys, return_index=True)[1])

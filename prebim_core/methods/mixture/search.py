"""The posterior over models, summed from a coarse grid to the fine one and only where it has any mass."""

from dataclasses import dataclass, replace

import numpy as np

from prebim_core.methods.mixture.grid import STEP
from prebim_core.methods.mixture.likelihood import Likelihood, Models
from prebim_core.methods.mixture.places import Places
from prebim_core.methods.mixture.priors import (
    DIRECTIONAL_PRIOR,
    MIN_SNPS_FOR_DIRECTIONAL,
    OVERDISPERSION_PRIOR,
    OVERDISPERSIONS,
)

NEGLIGIBLE = 11.0  # in log probability below the best model
FIRST_OVERDISPERSIONS = (0, 3)  # the first pass tries only these
MAX_WORK = 3_000_000  # models times SNPs that one pass hands to the next; reached only by a nearly flat posterior


@dataclass(frozen=True)
class Posterior:
    models: Models
    weights: np.ndarray  # (n, 2): with the first axis as X to Y, and with the second; they sum to 1
    log_evidence: float  # of all the models together

    def by_direction(self, direction: int) -> np.ndarray:
        """(n, 2): the probability of each model with each of its axes as that of direction 0 (X to Y) or 1."""
        return self.weights[:, ::-1] if direction else self.weights


def explore(likelihood: Likelihood, additional: tuple[int, ...] = ()) -> Posterior:
    """`additional` are the places of clusters that belong to neither direction."""
    places, stride = likelihood.places, likelihood.places.grid.stride
    limit = max(500, MAX_WORK // len(likelihood.points))
    start = _coarse_models(likelihood, additional)
    kept = np.zeros(len(start), dtype=bool)
    for overdispersion in FIRST_OVERDISPERSIONS:
        models = replace(start, overdispersion=np.full(len(start), overdispersion))
        score = likelihood.log_evidence(models, rough=True) + _log_prior(likelihood, models)
        kept[_contenders(score, stride, limit)] = True
    models = at_every_overdispersion(start.take(kept))
    while stride > 1:
        score = likelihood.log_evidence(models, rough=True) + _log_prior(likelihood, models)
        models = models.take(_contenders(score, stride, limit))
        stride //= 2
        models = _with_neighbours(models, places, stride)
    evidence = likelihood.log_evidence(models)
    weights = np.exp(evidence - evidence.max())[:, None] * _prior(likelihood, models)
    return Posterior(models, weights / weights.sum(), float(evidence.max() + np.log(weights.sum())))


def at_every_overdispersion(models: Models) -> Models:
    repeated = models.take(np.repeat(np.arange(len(models)), len(OVERDISPERSIONS)))
    return replace(repeated, overdispersion=np.tile(np.arange(len(OVERDISPERSIONS)), len(models)))


def background_prior(likelihood: Likelihood, models: Models) -> np.ndarray:
    """Of the overdispersion, and of directional pleiotropy or its absence."""
    directional = DIRECTIONAL_PRIOR * (len(likelihood.points) >= MIN_SNPS_FOR_DIRECTIONAL)
    return OVERDISPERSION_PRIOR[models.overdispersion] * np.where(models.directional, directional / 2, 1 - directional)


def _prior(likelihood: Likelihood, models: Models) -> np.ndarray:
    roles = likelihood.places.prior[models.axes, models.axes[:, ::-1]]
    return roles * background_prior(likelihood, models)[:, None]


def _log_prior(likelihood: Likelihood, models: Models) -> np.ndarray:
    return np.log(_prior(likelihood, models).sum(axis=1) + 1e-300)


def _contenders(score: np.ndarray, stride: int, limit: int) -> np.ndarray:
    """Half a stride from its peak, each of two lines loses at most (STEP stride / 2)^2 / 2."""
    rows = np.flatnonzero(score > score.max() - NEGLIGIBLE - (STEP * stride / 2) ** 2)
    return rows if len(rows) <= limit else rows[np.argsort(-score[rows])[:limit]]


def _coarse_models(likelihood: Likelihood, additional: tuple[int, ...]) -> Models:
    places = likelihood.places
    coarse = np.r_[0 : places.zero : places.grid.stride, places.zero : places.nowhere + 1]
    axes = np.stack(np.meshgrid(coarse, coarse, indexing="ij"), axis=-1).reshape(-1, 2)
    # Two lines at one angle have no prior mass, but their neighbours on the finer grid have.
    on_grid = (axes < places.zero).all(axis=1) & places.prior[: places.zero, : places.zero].any()
    axes = axes[(places.prior[axes, axes[:, ::-1]].sum(axis=1) > 1e-15) | on_grid]
    plain = axes[(axes[:, 0] <= axes[:, 1]) & (places.is_line(axes) | (axes == places.nowhere)).all(axis=1)]
    directional = axes[(axes != places.nowhere).all(axis=1) & (len(likelihood.points) >= MIN_SNPS_FOR_DIRECTIONAL)]
    count = len(plain) + len(directional)
    return Models(
        np.concatenate([plain, directional]),
        np.arange(count) >= len(plain),
        np.zeros(count, dtype=int),
        np.tile(np.array(additional, dtype=int), (count, 1)),
    )


def _with_neighbours(models: Models, places: Places, step: int) -> Models:
    moves = step * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
    models = models.take(np.repeat(np.arange(len(models)), len(moves)))
    moved = (models.axes + np.tile(moves, (len(models) // len(moves), 1))) % places.zero
    axes = np.where(models.axes < places.zero, moved, models.axes)
    axes = np.where(models.directional[:, None], axes, np.sort(axes, axis=1))  # else order means nothing
    size = len(places.angles)
    keys = np.ravel_multi_index(
        (models.directional, models.overdispersion, *axes.T), (2, len(OVERDISPERSIONS), size, size)
    )
    return replace(models, axes=axes).take(np.unique(keys, return_index=True)[1])

"""Additional clusters of SNPs, and which of all the clusters are the causal ones.

A heritable confounder's SNPs lie on a line just as valid ones do. The likelihood is the same whichever lines are
called causal, so the choice rests on plausibility alone.
"""

from dataclasses import dataclass, replace
from itertools import product
from math import pi
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from prebim_core.methods.mixture.likelihood import Likelihood, Models
from prebim_core.methods.mixture.places import standardized_angle
from prebim_core.methods.mixture.priors import CLUSTER_PRIOR, EMPTY_ROLE, OVERDISPERSIONS, TYPICAL_EFFECT
from prebim_core.methods.mixture.search import Posterior, at_every_overdispersion, background_prior

FAINT = 0.1  # a line less probable than this is ignored
MAX_CLUSTERS = 4
MIN_MEMBERS = 3  # two SNPs line up by chance too often
BEST_PLACES = 12  # the sum over an additional cluster's angle runs over this many
SHIFTS = np.arange(-12, 13)  # in cells of the grid: how far a line may move aside for an additional one
VALLEY = 0.2  # two peaks are two lines if the posterior between them falls to this share of the lower

COMPETING = 0.1  # a cluster competes from this share of the chosen line's probability


@dataclass(frozen=True)
class Candidate:
    place: int
    support: float
    membership: np.ndarray
    kind: Literal["axis", "additional", "faint"] = "axis"  # a faint line may cast doubt on another, but is never chosen


def find_lines(likelihood: Likelihood, posterior: Posterior) -> tuple[list[Candidate], float]:
    """The most probable model's lines, then additional ones, added one by one while they are more likely than not.

    Also what these add to the log evidence.
    """
    best = posterior.models.take(np.array([posterior.weights.sum(axis=1).argmax()]))
    faint, gain = [], 0.0
    for _ in range(MAX_CLUSTERS):
        log_odds, model = _one_more_line(likelihood, best)
        support = float(expit(log_odds))
        membership = _members(likelihood, model)[-1]
        if support < FAINT or (membership > 0.5).sum() < MIN_MEMBERS:
            break
        if support < 0.5:
            faint = [Candidate(int(model.additional[0, -1]), support, membership, "faint")]
            break
        best, gain = model, gain + log_odds
    places, members = np.r_[best.axes[0], best.additional[0]], _members(likelihood, best)
    lines = []
    for k in np.flatnonzero(places < likelihood.places.zero):
        # Without additional clusters there is nothing to choose, and the posterior has weighed the axes' lines already.
        support = _support(likelihood, best, k, members[k]) if best.additional.size else 1.0
        lines.append(Candidate(int(places[k]), support, members[k], "axis" if k < 2 else "additional"))
    return lines + faint, gain


def _members(likelihood: Likelihood, model: Models) -> np.ndarray:
    return next(likelihood.memberships(model))[1][0]


def _log_posterior(likelihood: Likelihood, models: Models) -> np.ndarray:
    return likelihood.log_evidence(models) + np.log(background_prior(likelihood, models))


def _moved(model: Models, line: int, places: np.ndarray) -> Models:
    """The model with one of its lines (the two axes, then the additional ones) at each of these places."""
    models = model.take(np.zeros(len(places), dtype=int))
    lines = np.column_stack([models.axes, models.additional])
    lines[:, line] = places
    return replace(models, axes=lines[:, :2], additional=lines[:, 2:])


def _support(likelihood: Likelihood, model: Models, line: int, membership: np.ndarray) -> float:
    """The probability that a line is no accident, given the others. Its angle is integrated out by Laplace's method."""
    places = likelihood.places
    place = np.r_[model.axes[0], model.additional[0]][line]
    present, absent = likelihood.log_evidence(_moved(model, line, np.array([place, places.emptied(place)])))
    information = membership @ likelihood.points.precision / OVERDISPERSIONS[model.overdispersion[0]]
    return float(expit(present - absent - np.log1p(information * pi / 2) / 2 + logit(CLUSTER_PRIOR)))


def _one_more_line(likelihood: Likelihood, model: Models) -> tuple[float, Models]:
    """Its log odds, and the best model with it. The pleiotropy is summed over anew."""
    without = np.logaddexp.reduce(_log_posterior(likelihood, _backgrounds(likelihood, model)))
    starts = [model, _narrowed(likelihood, model)] if model.overdispersion[0] else [model]
    options = []
    for start in starts:
        _, scan = _added(likelihood, start, np.arange(likelihood.places.zero))
        options.append(_added(likelihood, _backgrounds(likelihood, start), np.sort(np.argsort(-scan)[:BEST_PLACES])))
    more, with_it = max(options, key=lambda option: np.logaddexp.reduce(option[1]))
    log_odds = float(np.logaddexp.reduce(with_it) - without + logit(CLUSTER_PRIOR))
    return log_odds, more.take(np.array([with_it.argmax()]))


def _backgrounds(likelihood: Likelihood, model: Models) -> Models:
    """The model's lines at every overdispersion, without directional pleiotropy and with it in either sector."""
    base = model.take(np.zeros(3, dtype=int))
    base = replace(base, axes=np.array([base.axes[0], base.axes[0], base.axes[0, ::-1]]), directional=np.arange(3) > 0)
    base = at_every_overdispersion(base.take(~base.directional | (base.axes != likelihood.places.nowhere).all(axis=1)))
    return base.take(background_prior(likelihood, base) > 0)


def _added(likelihood: Likelihood, models: Models, added: np.ndarray) -> tuple[Models, np.ndarray]:
    """Each of these models with an additional cluster at each of these places; and their log posterior."""
    places, grid = likelihood.places, likelihood.places.grid
    taken = np.r_[models.axes[0], models.additional[0]]
    taken = places.angles[taken[places.is_line(taken)]]
    where = grid.widths * np.abs(np.sin(grid.angles[:, None] - taken)).min(axis=1, initial=1) + 1e-300
    more, added = models.take(np.repeat(np.arange(len(models)), len(added))), np.tile(added, len(models))
    more = replace(more, additional=np.column_stack([more.additional, added]))
    return more, _log_posterior(likelihood, more) + np.log(where[added] / where.sum())


def _narrowed(likelihood: Likelihood, model: Models) -> Models:
    """A wide line may be two narrow ones. The model without overdispersion, with room for one more line."""
    size = likelihood.places.zero
    more, scan = _added(likelihood, replace(model, overdispersion=np.zeros(1, dtype=int)), np.arange(size))
    best = more.take(np.array([scan.argmax()]))
    for _ in range(2):
        for line, place in enumerate(np.r_[best.axes[0], best.additional[0]]):
            if place < size:
                moved = _moved(best, line, (place + SHIFTS) % size)
                best = moved.take(np.array([likelihood.log_evidence(moved).argmax()]))
    return replace(best, additional=best.additional[:, :-1])


def peaks(mass: np.ndarray, widths: np.ndarray) -> list[tuple[int, float]]:
    """The separate peaks of a line's posterior, the most probable first: (place, share of the mass)."""
    density, left = mass / widths, np.ones(len(mass), dtype=bool)
    found = []
    while mass[left].sum() > 0.01 * mass.sum():
        top = int(np.where(left, density, -1).argmax())
        basin = np.zeros(len(mass), dtype=bool)
        for way in (1, -1):
            path = (top + way * np.arange(len(mass))) % len(mass)
            floor = np.minimum.accumulate(density[path])
            stop = np.r_[(floor < VALLEY * density[path]) | ~left[path], True].argmax()
            basin[path[: density[path[:stop]].argmin() + 1]] = True
        found.append((top, float(mass[basin].sum() / mass.sum())))
        left &= ~basin
    return sorted(found, key=lambda peak: -peak[1])


@dataclass(frozen=True)
class Roles:
    """Lines are numbered as in the list of candidates."""

    spare: list[int]  # lines that no direction takes
    competitors: dict[int, list[int]]  # by direction: the other lines that could as well be its own
    dispensable: list[int]  # the directions that could as well have no line


def assign_roles(likelihood: Likelihood, lines: list[Candidate], wanted: tuple[int, ...]) -> Roles:
    odds, none = role_odds(likelihood, lines, wanted), len(lines)
    firm = [k for k, line in enumerate(lines) if line.kind != "faint"]
    # Two lines that the posterior has as its axes both keep a direction, and the odds only say how sure that is.
    options = firm if [lines[k].kind for k in firm] == ["axis", "axis"] else [*firm, none]
    chosen = max(product(options, repeat=2), key=lambda pair: odds[pair])
    competitors, dispensable = {}, []
    for direction in wanted:
        share = odds.sum(axis=1 - direction)
        close = [
            k for k in range(none + 1) if k != chosen[direction] and share[k] > COMPETING * share[chosen[direction]]
        ]
        competitors[direction] = [k for k in close if k != none]
        dispensable += [direction] * (none in close)
    contested = any(line.kind == "additional" for line in lines)
    return Roles([k for k in firm if contested and k not in chosen], competitors, dispensable)


def role_odds(likelihood: Likelihood, lines: list[Candidate], wanted: tuple[int, ...]) -> np.ndarray:
    """Probabilities [line for X to Y, line for Y to X]; the last row and column stand for none.

    A line is the more plausible as a cause for meeting Assumption 3, for a smaller effect and for having more SNPs.
    """
    places = likelihood.places
    at = np.array([line.place for line in lines], dtype=int)
    steepness = standardized_angle(likelihood.points, places.angles[at])
    size = np.array([line.support * line.membership.sum() for line in lines])
    weights = np.zeros((2, len(lines) + 1))
    weights[:, -1] = EMPTY_ROLE
    for direction in wanted:
        effect = np.minimum(np.tan(pi / 2 - steepness if direction else steepness), 1)
        suited = places.assumption_3[direction, at]
        plausible = suited * size / (1 + (effect / TYPICAL_EFFECT) ** 4)
        weights[direction, :-1] = plausible / plausible.max(initial=1e-300) * suited.max(initial=0)
    odds = np.outer(*weights)
    odds[:-1, :-1] *= places.ordered[np.ix_(at, at)] * np.abs(np.sin(places.angles[at, None] - places.angles[at]))
    return odds / odds.sum()

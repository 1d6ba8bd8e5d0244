"""The estimates of the model of valid instruments: narrow lines, among invalid SNPs that may be the majority."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from prebim_core.estimates import DIRECTIONS, Direction, Estimate, Fit, Line, Settings
from prebim_core.methods.mixture.clusters import COMPETING, Candidate, Roles, assign_roles, find_lines, peaks
from prebim_core.methods.mixture.likelihood import Likelihood
from prebim_core.methods.mixture.posterior import (
    IDENTIFIED,
    TENTATIVE,
    effect_of,
    ld_factor,
    leverage_factor,
    line_mass,
    memberships,
    winners_curse,
)
from prebim_core.methods.mixture.priors import OVERDISPERSIONS
from prebim_core.methods.mixture.search import Posterior, explore

NO_LINE = "No valid instruments were found: the SNPs' Wald ratios agree no better than by chance."
COMPETING_CLUSTER = "A competing cluster of SNPs could as well be the valid instruments."
NO_ONE_LINE = "Clusters of SNPs point to different effects, and none of them is more likely than not to be valid."


@dataclass(frozen=True)
class _Solution:
    likelihood: Likelihood
    posterior: Posterior
    lines: list[Candidate]
    roles: Roles
    log_evidence: float


def fit_valid(likelihood: Likelihood, settings: Settings) -> tuple[Fit, float]:
    """The fit, with memberships by point, and the model's log evidence."""
    wanted = tuple(DIRECTIONS.index(direction) for direction in settings.wanted)
    solution = _solve(likelihood, wanted)
    on_line = memberships(likelihood, solution.posterior)
    estimates, other_peaks = {}, []
    for direction in wanted:
        result, competitors = _direction(solution, direction, on_line, settings.level)
        estimates[DIRECTIONS[direction]] = replace(result, membership=on_line[direction])
        other_peaks += competitors
    return Fit(estimates, _further_lines(solution, estimates, other_peaks)), solution.log_evidence


def _solve(likelihood: Likelihood, wanted: tuple[int, ...]) -> _Solution:
    """Where there are more lines than directions, choose the causal ones and fit again with the rest set aside."""
    posterior = explore(likelihood)
    lines, gain = find_lines(likelihood, posterior)
    log_evidence = posterior.log_evidence + gain
    roles = assign_roles(likelihood, lines, wanted)
    if roles.spare:
        posterior = explore(likelihood, tuple(lines[k].place for k in roles.spare))
    return _Solution(likelihood, posterior, lines, roles, log_evidence)


def _further_lines(
    solution: _Solution, estimates: dict[Direction, Estimate], other_peaks: list[Line]
) -> tuple[Line, ...]:
    """Each line once that was set aside, that no direction took, or that competes with a direction's own."""
    roles, found = solution.roles, []
    for k, candidate in enumerate(solution.lines):
        rival_of = [
            d for d, competitors in roles.competitors.items() if k in competitors and estimates[DIRECTIONS[d]].snps
        ]
        line = _line(solution.likelihood, candidate, rival_of)
        taken = candidate.kind != "faint" and any(mostly_in(line.snps, e.snps) for e in estimates.values())
        if line.snps and (k in roles.spare or (not taken and (rival_of or candidate.kind == "additional"))):
            found.append(line)
    for peak in other_peaks:
        same = next((k for k, line in enumerate(found) if mostly_in(peak.snps, line.snps)), None)
        if same is None:
            found.append(peak)
        else:
            found[same] = replace(found[same], rival_of=tuple(sorted({*found[same].rival_of, *peak.rival_of})))
    return tuple(sorted(found, key=lambda line: (-len(line.snps), -line.support)))


def mostly_in(snps: tuple[int, ...], others: tuple[int, ...]) -> bool:
    return 2 * len(set(snps) & set(others)) > len(snps)


def _direction(solution: _Solution, direction: int, on_line: np.ndarray, level: float) -> tuple[Estimate, list[Line]]:
    """The estimate, and the other peaks of its posterior that compete with it."""
    likelihood, posterior = solution.likelihood, solution.posterior
    points, grid = likelihood.points, likelihood.places.grid
    mass, membership = line_mass(posterior, direction, len(grid)), on_line[direction]
    support = min(float(mass.sum()), 1.0)
    if support < TENTATIVE:
        return Estimate("not_identified", support=support, reason=NO_LINE), []

    found = peaks(mass, grid.widths)
    top, top_share = found[0]
    best, *competitors = (
        _line(likelihood, Candidate(place, support * share, _members_at(solution, direction, place)), [direction])
        for place, share in found
        if share > COMPETING * top_share
    )
    if best.support < TENTATIVE:
        # The median of such a posterior falls on either peak by chance, or between them.
        nothing = Estimate("not_identified", support=best.support, reason=NO_ONE_LINE if competitors else NO_LINE)
        return nothing, [best, *competitors] if competitors else []

    model_mass = posterior.weights.sum(axis=1)
    overdispersions = OVERDISPERSIONS[posterior.models.overdispersion]
    overdispersion = float(model_mass @ overdispersions)
    widening = ld_factor(points, grid.angles[top], membership)
    leverage = leverage_factor(points, on_line, direction)
    bias, variance = winners_curse(points, grid.angles[top], membership)
    effect = effect_of(points, grid, mass, direction, overdispersion * bias)
    details = {
        "expected_valid_snps": float(membership.sum()),
        "spread": overdispersion,
        "crowd_probability": float(model_mass @ posterior.models.directional),
        "ld_widening": widening,
        "leverage_widening": leverage,
    }
    if bias:
        details["winners_curse"] = effect_of(points, grid, mass, direction).median - effect.median
    result = effect.widened(widening * sqrt(1 + variance) * leverage).estimate(
        level,
        support,
        _doubt(solution.roles, direction, bool(competitors), support),
        snps=tuple(points.rows[membership > 0.5 * support].tolist()),
        details=details,
        assumes="balanced_pleiotropy" if model_mass @ (overdispersions >= 2) > 0.5 else "valid_instruments",
    )
    return result, competitors


def _doubt(roles: Roles, direction: int, other_peaks: bool, support: float) -> str:
    """Why an estimate is only tentative; empty if it is not."""
    if roles.competitors[direction] or other_peaks:
        return COMPETING_CLUSTER
    if direction in roles.dispensable:
        return "The effect is implausibly large (Assumption 3): its SNPs may act through a confounder."
    return "The instruments' Wald ratios may agree by chance." if support < IDENTIFIED else ""


def _members_at(solution: _Solution, direction: int, place: int) -> np.ndarray:
    posterior = solution.posterior
    weights = posterior.by_direction(direction) * (posterior.models.axes == place)
    model, axis = np.unravel_index(weights.argmax(), weights.shape)
    return next(solution.likelihood.memberships(posterior.models.take(np.array([model]))))[1][0, axis]


def _line(likelihood: Likelihood, line: Candidate, rival_of: list[int]) -> Line:
    points, grid = likelihood.points, likelihood.places.grid
    # Between the grid's angles, the slope is the one that brings the members closest to the line.
    angles = grid.angles[line.place] + np.linspace(-1, 1, 41) * grid.widths[line.place]
    on_x, on_y = points.effects(angles[(points.squared_distances(angles) @ line.membership).argmin()])
    snps = tuple(points.rows[line.membership > 0.5].tolist())
    return Line(float(on_y / (on_x or 1e-300)), line.support, snps, tuple(DIRECTIONS[d] for d in rival_of))

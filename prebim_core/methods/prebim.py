"""PReBiM as published (Xie et al. 2024): find up to two sets that pass the pseudo-residual test, then orient them.

The pseudo-residual of a set S of SNPs is PR(S) = Y - X TSLS(S). S passes the pseudo-residual correlation test (PCT)
if no member j is significantly correlated with PR(S without j). docs/method.md lists the steps, and how we settle
the points that the paper leaves open.

All is computed from the correlations of [G, X, Y]. TSLS(S) = Q_xy / Q_xx, where Q = r' R⁻¹ r for the correlations R
among the SNPs of S and r with the traits. Leaving out member j takes w_j w_j' / (R⁻¹)_jj from Q, with w = R⁻¹ r.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from prebim_core.estimates import Direction, Estimate, Fit, Settings
from prebim_core.methods.base import NoAnswer, each_direction, no_answer, require_snps
from prebim_core.methods.iv import (
    COLLINEAR,
    Rows,
    correlations,
    degrees_of_freedom,
    facing,
    reduced_form,
    strongest_first,
)
from prebim_core.methods.scales import standard_deviations
from prebim_core.moments import Moments

# The first-stage p-value under which a set counts as associated with the exposure; for one SNP, F is then about 11.
ASSOCIATED_P = 1e-3


def fisher_dof(moments: Moments) -> int:
    """n - 3, less the covariates."""
    return degrees_of_freedom(moments) - 2


def critical_correlation(alpha: float, dof: int) -> float:
    """The largest |r| that Fisher's z test accepts: tanh(Φ⁻¹(1 - alpha / 2) / sqrt(dof))."""
    return float(np.tanh(-special.ndtri(alpha / 2) / np.sqrt(dof)))


def p_values(correlation: np.ndarray, dof: int) -> np.ndarray:
    """Fisher's z test of a correlation r, two-sided: 2 Φ(-atanh|r| sqrt(dof))."""
    return 2 * special.ndtr(-np.arctanh(np.minimum(np.abs(correlation), 1 - 1e-16)) * np.sqrt(dof))


def correlation_with(q_xx: np.ndarray, q_xy: np.ndarray, r_x: np.ndarray, r_y: np.ndarray, r_xy: float) -> np.ndarray:
    """corr(PR, G) = (r_y - b r_x) / sqrt(1 - 2b r_xy + b²), with b = Q_xy / Q_xx.

    r_x and r_y are the SNPs' correlations with the traits. Where PR is undefined it is 1, which fails any test.
    """
    covariance = q_xx * r_y - q_xy * r_x
    sd = np.sqrt((q_xx - r_xy * q_xy) ** 2 + max(1 - r_xy**2, 0) * q_xy**2)
    return np.divide(covariance, sd, out=np.ones_like(covariance), where=sd > 0)


def set_correlations(correlation: np.ndarray, members: Rows) -> np.ndarray:
    """For every SNP j, corr(PR(members without j), G_j). All 1 if the members are collinear."""
    rows = np.asarray(members, dtype=int)
    m = len(correlation) - 2
    r = correlation[:m, m:]
    try:
        inverse = np.linalg.inv(correlation[rows[:, None], rows])
    except np.linalg.LinAlgError:
        return np.ones(m)
    diagonal = np.diag(inverse)
    if not np.all((diagonal > 0.5) & (diagonal < 1 / COLLINEAR)):
        return np.ones(m)
    weights = inverse @ r[rows]
    q = np.tile(weights[:, 0] @ r[rows], (m, 1))
    q[rows] -= weights[:, :1] * weights / diagonal[:, None]
    return correlation_with(q[:, 0], q[:, 1], r[:, 0], r[:, 1], correlation[-2, -1])


def largest_correlation(correlation: np.ndarray, members: Rows) -> float:
    """The statistic of PCT: a set of two or more passes if this is at most the critical correlation."""
    return float(np.abs(set_correlations(correlation, members)[members]).max())


def pair_scores(correlation: np.ndarray) -> np.ndarray:
    """|corr(PR(j), G_k)| + |corr(PR(k), G_j)| for each pair; infinite for a SNP with itself or its copy."""
    r_x, r_y = correlation[:-2, -2], correlation[:-2, -1]
    one_way = np.abs(correlation_with((r_x**2)[:, None], (r_x * r_y)[:, None], r_x, r_y, correlation[-2, -1]))
    scores = one_way + one_way.T
    scores[correlation[:-2, :-2] ** 2 >= 1 - COLLINEAR] = np.inf
    np.fill_diagonal(scores, np.inf)
    return scores


class GrowingSet:
    """A set that can test every possible addition at once, at a cost of (members x SNPs) a step."""

    def __init__(self, correlation: np.ndarray) -> None:
        m = len(correlation) - 2
        self.members: list[int] = []
        self._correlation = correlation
        self._r = correlation[m:, :m]
        self._coefficients = np.empty((0, m + 2))  # of every column, regressed on the members
        self._inverse_diagonal = np.empty(0)
        self._variance_left = np.diag(correlation)[:m].copy()  # of each SNP, given the members
        self._covariance_left = self._r.copy()  # likewise, with the traits
        self._q = np.zeros(2)

    def add(self, snp: int) -> None:
        variance, on_members = self._variance_left[snp], self._coefficients[:, snp]
        row = (self._correlation[snp] - self._correlation[snp, self.members] @ self._coefficients) / variance
        self._inverse_diagonal = np.append(self._inverse_diagonal + on_members**2 / variance, 1 / variance)
        self._coefficients = np.vstack([self._coefficients - on_members[:, None] * row, row])
        self._variance_left -= variance * row[:-2] ** 2
        self._covariance_left -= variance * row[-2:, None] * row[:-2]
        self._q += variance * row[-2] * row[-2:]
        self.members.append(snp)

    def best_addition(self, pool: np.ndarray, critical: float) -> int | None:
        """Of the pool's SNPs with which the set passes PCT, the one least correlated with its pseudo-residual."""
        r_xy = self._correlation[-2, -1]
        own = np.abs(correlation_with(self._q[0], self._q[1], self._r[0], self._r[1], r_xy))
        candidates = np.flatnonzero(pool & (own <= critical) & (self._variance_left > 10 * COLLINEAR))
        if not len(candidates):
            return None
        variance, on_members = self._variance_left[candidates], self._coefficients[:, candidates]
        gain = self._covariance_left[:, candidates] / variance
        q = self._q[:, None] + variance * gain[0] * gain
        weights = self._coefficients[:, -2:].T[:, :, None] - on_members * gain[:, None]
        without = q[:, None] - weights[0] * weights / (self._inverse_diagonal[:, None] + on_members**2 / variance)
        r = self._r[:, self.members, None]
        passing = candidates[(np.abs(correlation_with(without[0], without[1], r[0], r[1], r_xy)) <= critical).all(0)]
        return int(passing[np.argmin(np.round(own[passing], 12))]) if len(passing) else None


def estimate(moments: Moments, settings: Settings) -> Fit:
    return estimate_with(search_of(moments, settings), moments, settings)


def search_of(moments: Moments, settings: Settings) -> "Search":
    """With one direction given, its exposure takes the place of the paper's X."""
    return Search(correlations(facing(moments.cross_products, settings.wanted[0])))


def estimate_with(search: "Search", moments: Moments, settings: Settings) -> Fit:
    """One search serves every `alpha` and `max_set_size`."""
    dof, correlation = fisher_dof(moments), search.correlation
    if dof < 1:
        return no_answer(settings, "Too few samples for the pseudo-residual test.")
    sets = search.valid_sets(critical_correlation(settings.alpha, dof), settings.max_set_size)

    def p_value(members: list[int]) -> float:
        return float(p_values(np.array(largest_correlation(correlation, members)), dof))

    def one(direction: Direction) -> Estimate:
        require_snps(moments.n_snps, 2)
        if settings.directions == "both":
            snps = _pointing(direction, _points_forward(moments), sets)
        else:
            snps = _largest_associated(direction, moments, sets)
        details = {"seed_p": min(p_value(found[:2]) for found in sets if set(found) & set(snps))}
        if len(snps) < 2:
            doubt = "It rests on one SNP, whose validity cannot be tested."
        else:
            details["pct_p"] = p_value(snps)
            doubt = "" if details["pct_p"] >= settings.alpha else "Its SNPs fail the pseudo-residual test together."
        form = reduced_form(moments, snps).facing(direction)
        fitted = form.tsls_estimate("tentative" if doubt else "identified", settings.level, snps)
        return replace(fitted, reason=doubt, details=details)

    return each_direction(settings, one)


class Search:
    """The search for valid sets in the correlations of [G, X, Y]."""

    def __init__(self, correlation: np.ndarray) -> None:
        m = len(correlation) - 2
        self.correlation = correlation
        self._order = np.append(strongest_first(correlation), [m, m + 1])
        self._ranked = correlation[self._order[:, None], self._order]
        # Rounded, so that exact ties go to the stronger SNPs and not to rounding error.
        self._scores = np.round(pair_scores(self._ranked), 12)

    def valid_sets(self, critical: float, max_set_size: int) -> list[list[int]]:
        """At most two sets, each in the order of its growth: the seed pair comes first."""
        pool = np.diag(self._ranked)[:-2] > 0
        kept: list[list[int]] = []
        for seed in self._seeds(pool):
            grown = _grow(self._ranked, seed, pool, critical, max_set_size)
            pool[grown] = False
            if not kept or largest_correlation(self._ranked, kept[0] + grown) > critical:
                kept.append(grown)
            if len(kept) == 2:
                break
        return [self._order[members].tolist() for members in kept]

    def _seeds(self, pool: np.ndarray) -> Iterator[tuple[int, int]]:
        """The best pair in the pool, again and again as the caller empties it."""
        partner, score = np.zeros(len(pool), dtype=int), np.zeros(len(pool))
        stale = pool.copy()
        while pool.sum() > 1:
            rows = np.where(pool, self._scores[stale], np.inf)
            partner[stale], score[stale] = rows.argmin(axis=1), rows.min(axis=1)
            score[~pool] = np.inf
            first = int(score.argmin())
            if np.isinf(score[first]):
                return
            yield first, int(partner[first])
            stale = pool & ~pool[partner]


def _grow(correlation: np.ndarray, seed: tuple[int, int], pool: np.ndarray, critical: float, size: int) -> list[int]:
    growing = GrowingSet(correlation)
    for snp in seed:
        growing.add(snp)
    while len(growing.members) < size and (best := growing.best_addition(pool, critical)) is not None:
        growing.add(best)
    return growing.members


def _points_forward(moments: Moments) -> np.ndarray:
    """The paper's rule for each SNP: X to Y if |corr(G, Y) / corr(G, X)| < 1, with a binary trait's liability."""
    (on_x, on_y), (sd_x, sd_y) = np.abs(moments.cross_products[-2:, :-2]), standard_deviations(moments)
    return on_y / sd_y < on_x / sd_x


def _pointing(direction: Direction, forward: np.ndarray, sets: list[list[int]]) -> list[int]:
    snps = [j for members in sets for j in members if forward[j] == (direction == "x_to_y")]
    if not snps:
        raise NoAnswer("No selected SNP is more strongly correlated with the exposure than with the outcome.")
    return snps


def _largest_associated(direction: Direction, moments: Moments, sets: list[list[int]]) -> list[int]:
    """Of two sets of one size, the one found first."""
    for members in sorted(sets, key=len, reverse=True):
        form = reduced_form(moments, members).facing(direction)
        if special.fdtrc(len(form), form.dof, form.f_statistic) < ASSOCIATED_P:
            return members
    raise NoAnswer("No selected set of SNPs is associated with the exposure.")

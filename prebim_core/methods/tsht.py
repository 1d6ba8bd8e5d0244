"""Two-stage hard thresholding with voting (Guo, Kang, Cai and Small 2018), for homoskedastic errors.

With γ and Γ the joint effects on the exposure and the outcome, the covariance of Γ - bγ is the inverse of the SNPs'
cross-products times the residual variance of `outcome - b exposure`. SNP j is relevant if γ_j differs from zero, and
votes for SNP k if Γ_k - (Γ_j / γ_j) γ_k does not. Both thresholds are sqrt(log n) standard errors. The estimate is
TSLS on the largest clique of mutual votes.
"""

import numpy as np

from prebim_core.estimates import Direction, Estimate, Fit, Settings
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.iv import ReducedForm, interval_estimate, reduced_form, residual_square
from prebim_core.moments import Moments

CLIQUE_WORK_LIMIT = 3_000_000


def estimate(moments: Moments, settings: Settings) -> Fit:
    def one(direction: Direction) -> Estimate:
        require_snps(moments.n_snps, 1)
        form = reduced_form(moments).facing(direction)
        valid = _valid_set(form, threshold=np.log(moments.n))
        chosen = form.restrict(valid)
        # The errors' covariance is a multiple of the first step's weight matrix, so the second step returns TSLS again.
        beta, _ = chosen.tsls()
        variance = residual_square(form.residual, beta) / form.dof / chosen.explained[0, 0]
        return interval_estimate("estimated", beta, np.sqrt(variance), settings.level, snps=valid)

    return each_direction(settings, one)


def _valid_set(form: ReducedForm, threshold: float) -> np.ndarray:
    """`threshold` is on the scale of a squared z-score."""
    strength = form.effects[:, 0] ** 2 / (np.diag(form.inverse) * form.residual[0, 0] / form.dof)
    relevant = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > threshold)]
    if not len(relevant):
        raise NoAnswer("No SNP passes the threshold of association with the exposure.")
    votes = _votes(form, relevant, threshold)
    clique = largest_clique(votes & votes.T, CLIQUE_WORK_LIMIT)
    if clique is None:
        raise NoAnswer(f"The search for the largest agreeing set among {len(relevant):,} SNPs would take too long.")
    if len(clique) == 1 < len(relevant):
        raise NoAnswer("No two relevant SNPs agree on the effect.")
    return relevant[clique]


def _votes(form: ReducedForm, rows: np.ndarray, threshold: float) -> np.ndarray:
    """Row j marks the SNPs that have no direct effect on the outcome if SNP j's ratio is the true effect."""
    (exposure, outcome), inverse = form.effects[rows].T, form.inverse[rows[:, None], rows]
    ratio = (outcome / exposure)[:, None]
    q = exposure / exposure[:, None]
    diagonal = np.diag(inverse)
    variance = (diagonal + q**2 * diagonal[:, None] - 2 * q * inverse) * residual_square(form.residual, ratio)
    return (outcome - ratio * exposure) ** 2 <= threshold * variance / form.dof


def largest_clique(adjacent: np.ndarray, work_limit: int) -> list[int] | None:
    """By branch and bound, with a greedy colouring as the bound (Tomita and Seki 2003).

    Exact, or None once `work_limit` vertices have been coloured. Of equals it gives the first that it meets.
    Sets of vertices are the bits of Python integers.
    """
    adjacent = adjacent & ~np.eye(len(adjacent), dtype=bool)
    order = _core_first(adjacent)
    rows = np.packbits(adjacent[order[:, None], order], axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in rows]
    everyone = (1 << len(order)) - 1
    best = _greedy(neighbours, everyone)
    stack = [(0, everyone, _colour(neighbours, everyone))]
    while stack:
        clique, candidates, queue = stack.pop()
        if not queue or clique.bit_count() + queue[-1][1] <= best.bit_count():
            continue
        vertex, _ = queue.pop()
        stack.append((clique, candidates & ~(1 << vertex), queue))
        clique, candidates = clique | 1 << vertex, candidates & neighbours[vertex]
        best = max(best, clique, key=int.bit_count)
        work_limit -= candidates.bit_count() + 1
        if work_limit < 0:
            return None
        stack.append((clique, candidates, _colour(neighbours, candidates)))
    return sorted(int(vertex) for bit, vertex in enumerate(order) if best >> bit & 1)


def _core_first(adjacent: np.ndarray) -> np.ndarray:
    """Peel off the vertex of least degree, the last of equals, until none is left; then reverse."""
    degree = adjacent.sum(axis=1).astype(float)
    order = np.empty(len(degree), dtype=int)
    for place in reversed(range(len(degree))):
        order[place] = vertex = len(degree) - 1 - degree[::-1].argmin()
        degree -= adjacent[vertex]
        degree[vertex] = np.inf
    return order


def _greedy(neighbours: list[int], candidates: int) -> int:
    clique = 0
    while candidates:
        lowest = candidates & -candidates
        clique |= lowest
        candidates &= neighbours[lowest.bit_length() - 1]
    return clique


def _colour(neighbours: list[int], vertices: int) -> list[tuple[int, int]]:
    """(vertex, colour) by rising colour, no two neighbours alike: a clique holds at most one of each colour."""
    coloured, colour = [], 0
    while vertices:
        colour, free = colour + 1, vertices
        while free:
            lowest = free & -free
            vertex = lowest.bit_length() - 1
            coloured.append((vertex, colour))
            vertices ^= lowest
            free &= ~(lowest | neighbours[vertex])
    return coloured

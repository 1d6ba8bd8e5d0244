"""IV-TETRAD (Silva and Shimizu 2017): runs of SNPs with like ratios, checked by Wishart's tetrad test."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from prebim_core.estimates import Direction, Estimate, Fit, Settings
from prebim_core.methods.base import NoAnswer, each_direction, require_snps
from prebim_core.methods.iv import ReducedForm, reduced_form
from prebim_core.moments import Moments

TETRAD_ALPHA = 0.05
# Growing a run costs the fourth power of its length. Only noise-free moments give runs near this long.
MAX_RUN = 100


def estimate(moments: Moments, settings: Settings) -> Fit:
    def one(direction: Direction) -> Estimate:
        require_snps(moments.n_snps, 2)
        form = reduced_form(moments).facing(direction)
        for _, members in sorted(_runs(form, window=3 if len(form) >= 8 else 2), key=lambda run: run[0]):
            chosen = form.restrict(members)
            if np.mean(tetrad_p_values(chosen) > TETRAD_ALPHA) > 0.5:
                return chosen.tsls_estimate("estimated", settings.level, members)
        raise NoAnswer("No set of SNPs passes the tetrad test.")

    return each_direction(settings, one)


def _runs(form: ReducedForm, window: int) -> Iterator[tuple[float, np.ndarray]]:
    """Disjoint runs of neighbours in the order of the ratios, each with its distance (minus the paper's score)."""
    rest = np.flatnonzero(form.effects[:, 0])
    rest = rest[np.argsort(form.effects[rest, 1] / form.effects[rest, 0], kind="stable")]
    windows = _distances(form, rest, window)
    while len(windows):
        start, size = int(windows.argmin()), window
        distance = float(windows[start])
        while size < min(len(rest), MAX_RUN):
            first = max(start - 1, 0)
            longer = _distances(form, rest[first : start + size + 1], size + 1)
            if longer.min() > distance:
                break
            distance, start, size = float(longer.min()), first + int(longer.argmin()), size + 1
        yield distance, rest[start : start + size]
        # Only the windows that span the gap are new.
        rest, first = np.delete(rest, slice(start, start + size)), max(start - window + 1, 0)
        across = _distances(form, rest[first : start + window - 1], window)
        windows = np.concatenate([windows[:first], across, windows[start + size :]])[: max(len(rest) - window + 1, 0)]


def _distances(form: ReducedForm, snps: np.ndarray, size: int) -> np.ndarray:
    """For each `size` neighbours among the SNPs, the median distance of their ratios from their TSLS estimate."""
    sets = snps[np.arange(len(snps) - size + 1)[:, None] + np.arange(size)]
    effects = form.effects[sets]
    weights = np.linalg.solve(form.inverse[sets[:, :, None], sets[:, None]], effects[..., :1])
    explained = (weights * effects).sum(axis=1)
    gaps = np.sort(np.abs(effects[..., 1] / effects[..., 0] - explained[:, 1:] / explained[:, :1]))
    return (gaps[:, (size - 1) // 2] + gaps[:, size // 2]) / 2


def tetrad_p_values(form: ReducedForm) -> np.ndarray:
    """For each pair i < j, the test of cov(G_i, D) cov(G_j, Y) = cov(G_i, Y) cov(G_j, D), given all other SNPs.

    The difference has the variance |S_GG| |S_DY| (n + 1) / ((n - 1)(n - 2)) - |S| / (n - 2) (Wishart 1928), where S
    is the covariance matrix of the four, and n the sample size less what was conditioned on.
    """
    pairs = np.column_stack(np.triu_indices(len(form), 1))
    # With whitened residuals |S| = |S_GG|, and |S_DY| - 1 is a sum of positive terms, which rounding cannot upset.
    effects = np.linalg.solve(np.linalg.cholesky(form.residual), form.effects.T).T[pairs]
    gram = np.linalg.inv(form.inverse[pairs[:, :, None], pairs[:, None]])
    squared_tetrad = np.linalg.det(gram) * np.linalg.det(effects) ** 2  # over |S_GG|, as is the variance
    traits, n = 1 + (effects * (gram @ effects)).sum(axis=(1, 2)) + squared_tetrad, form.dof + 3
    return special.chdtrc(1, squared_tetrad / ((traits * (n + 1) / (n - 1) - 1) / (n - 2)))

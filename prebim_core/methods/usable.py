"""Which SNPs an estimator is given, and why it is not given the rest."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from prebim_core.estimates import Estimate, Fit
from prebim_core.methods.iv import (
    MIN_RESIDUAL_DOF,
    CachingMoments,
    correlations,
    degrees_of_freedom,
    strongest_first,
    varying_snps,
)
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries

# Of a SNP's variance, left by the others. Well above `iv.COLLINEAR`, so that what is kept can be inverted.
REDUNDANT = 1e-7
ONLY_A_CONFOUNDERS = "confounder: selected for a confounder alone"


@dataclass(frozen=True)
class Part:
    """The data as an estimator gets them."""

    data: Moments | Summaries
    rows: np.ndarray  # of the input; ascending
    reasons: dict[int, str]  # for each other row

    def expand(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """From one value a usable SNP to one a SNP."""
        full = np.full(len(self.rows) + len(self.reasons), fill)
        full[self.rows] = values
        return full

    def restore(self, fit: Fit) -> Fit:
        """A fit of the usable SNPs, with its SNPs numbered as in the input."""

        def renumber(snps: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(self.rows[list(snps)].tolist())

        def whole(estimate: Estimate) -> Estimate:
            membership = None if estimate.membership is None else self.expand(estimate.membership, 0.0)
            return replace(estimate, snps=renumber(estimate.snps), membership=membership)

        return replace(
            fit,
            estimates={direction: whole(estimate) for direction, estimate in fit.estimates.items()},
            further_lines=tuple(replace(line, snps=renumber(line.snps)) for line in fit.further_lines),
        )


def not_candidates(data: Moments | Summaries) -> dict[int, str]:
    """The SNPs that are there only for the conventional methods, each with its reason."""
    reasons: dict[int, str] = {}
    if isinstance(data, Summaries) and data.joint is not None:
        reasons |= dict.fromkeys(np.flatnonzero(~data.joint).tolist(), "not_associated: it fails the joint test")
    if data.selected_by is not None:
        reasons |= dict.fromkeys(np.flatnonzero(data.selected_by == "other").tolist(), ONLY_A_CONFOUNDERS)
    return reasons


def usable_part(data: Moments | Summaries, excluded: dict[int, str]) -> Part:
    """Without the `excluded` rows, nor those that carry no information of their own."""
    rows = np.setdiff1d(np.arange(len(data.variants)), list(excluded))
    if excluded:
        data = data.subset(rows)
    reasons = _redundant(data) if isinstance(data, Moments) else _incomplete(data)
    kept = np.setdiff1d(np.arange(len(rows)), list(reasons))
    if reasons:
        data = data.subset(kept)
    reasons = dict(sorted((excluded | {int(rows[j]): reason for j, reason in reasons.items()}).items()))
    return Part(CachingMoments.of(data) if isinstance(data, Moments) else data, rows[kept], reasons)


def _redundant(moments: Moments) -> dict[int, str]:
    """Of SNPs that determine each other the strongest stay, and of copies the first by name."""
    names, varying = moments.variants.snp, varying_snps(moments)
    reasons = {
        int(j): "Does not vary among the analysed samples, given the covariates" for j in np.flatnonzero(~varying)
    }
    correlation = correlations(moments.cross_products)
    order = strongest_first(correlation, names)
    order = order[varying[order]]
    copies = np.triu(correlation[order[:, None], order] ** 2 > 1 - REDUNDANT, 1)
    repeated = copies.any(axis=0)
    for j in np.flatnonzero(repeated):
        reasons[int(order[j])] = f"Perfectly correlated with {names[order[copies[:, j].argmax()]]}"
    order = order[~repeated]
    # With more SNPs than samples any of them are dependent, and the methods that need a joint regression say so.
    if degrees_of_freedom(moments) - len(order) >= MIN_RESIDUAL_DOF:
        for j in order[_dependent(correlation[order[:, None], order])]:
            reasons[int(j)] = "A linear combination of other SNPs"
    return reasons


def _incomplete(summaries: Summaries) -> dict[int, str]:
    errors = np.array([summaries.se_x, summaries.se_y])
    complete = (np.isfinite([summaries.beta_x, summaries.beta_y]) & np.isfinite(errors) & (errors > 0)).all(axis=0)
    return {int(j): "Lacks an effect or a positive standard error" for j in np.flatnonzero(~complete)}


def _dependent(correlation: np.ndarray) -> np.ndarray:
    """Marks the columns that those before them determine, by a Cholesky factorization that skips them."""
    with suppress(np.linalg.LinAlgError):
        if (np.linalg.cholesky(correlation).diagonal() ** 2 > REDUNDANT).all():
            return np.zeros(len(correlation), dtype=bool)
    factor = np.zeros_like(correlation)
    for j in range(len(correlation)):
        left = correlation[j, j:] - factor[:j, j] @ factor[:j, j:]
        if left[0] > REDUNDANT:
            factor[j, j:] = left / np.sqrt(left[0])
    return factor.diagonal() == 0

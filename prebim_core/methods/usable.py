"""Which SNPs the estimators can use. The rest carry no information of their own."""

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


@dataclass(frozen=True)
class Usable:
    rows: np.ndarray  # ascending
    reasons: dict[int, str]  # for each other row

    @classmethod
    def without(cls, reasons: dict[int, str], total: int) -> "Usable":
        return cls(np.setdiff1d(np.arange(total), list(reasons)), dict(sorted(reasons.items())))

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


def usable_part(data: Moments | Summaries) -> tuple[Moments | Summaries, Usable]:
    """The data as the estimators get them, and which of the SNPs those hold."""
    if isinstance(data, Moments):
        usable = _usable_snps(data)
        return CachingMoments.of(data.subset(usable.rows) if usable.reasons else data), usable
    usable = _usable_summaries(data)
    return data.subset(usable.rows), usable


def _usable_snps(moments: Moments) -> Usable:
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
    return Usable.without(reasons, moments.n_snps)


def _usable_summaries(summaries: Summaries) -> Usable:
    errors = np.array([summaries.se_x, summaries.se_y])
    complete = (np.isfinite([summaries.beta_x, summaries.beta_y]) & np.isfinite(errors) & (errors > 0)).all(axis=0)
    reasons = {int(j): "Lacks an effect or a positive standard error" for j in np.flatnonzero(~complete)}
    return Usable.without(reasons, len(complete))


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

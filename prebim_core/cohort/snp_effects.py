"""Each SNP's marginal effect on each trait: what a GWAS of these samples would report."""

import numpy as np

from prebim_core.cohort.likelihoods import Linear
from prebim_core.cohort.null_model import with_model
from prebim_core.cohort.regressions import likelihood_of
from prebim_core.cohort.snp_blocks import Reader, Tally, centred, sample_blocks, subset_reader
from prebim_core.cohort.whitening import Whitening, orthonormal
from prebim_core.cohort.working_response import HeldCalls, single_snp_fits
from prebim_core.records.phenotypes import Design
from prebim_core.summaries import OtherTrait


def marginal_effects(read: Reader, m: int, design: Design, *, threads: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """beta and se, each (SNPs, traits), on the traits' scales; NaN for a SNP that does not vary.

    A disease or a follow-up time holds all the calls in memory, a byte each.
    """
    found = Effects(read, Tally(read, len(design.traits), m, {}).means(), with_model(design), threads).marginal()
    return found[:, 0::2], found[:, 1::2]


class Effects:
    """Of the SNPs whose `means` are given, in a design that has its null models."""

    def __init__(self, read: Reader, means: np.ndarray, design: Design, threads: int) -> None:
        self._read, self._means, self._design, self._threads = read, means, design, threads
        weights = design.model.weights if design.model else None
        self.likelihoods = [likelihood_of(design, k, weights) for k in range(design.traits.shape[1])]
        self.held = HeldCalls(read, len(design.traits), means) if any(self.likelihoods) and len(means) else None

    def marginal(self) -> np.ndarray:
        """(SNPs, 2 * traits): beta and se of one trait, then of the next."""
        if not len(self._means):
            return np.empty((0, 2 * len(self.likelihoods)))
        return np.hstack([self._of_trait(k) for k in range(len(self.likelihoods))])

    def _of_trait(self, k: int) -> np.ndarray:
        design, model, likelihood = self._design, self._design.model, self.likelihoods[k]
        whiten = Whitening.of(model.rotation, model.heritability[k : k + 1]) if model and model.rotation else None
        if model is None or likelihood is None or self.held is None:
            return self._least_squares(design.traits[:, k], whiten)
        null = likelihood.at(model.predictors[:, k])
        exact = single_snp_fits(self.held, likelihood, design.basis, null, self._threads)
        weighted = isinstance(likelihood, Linear) or np.ptp(likelihood.weights) > 0
        if not whiten and not weighted:
            return exact
        # Relatives move the estimate as they move its linear approximation. With weights, that has the right error too.
        plain = self._least_squares(null.working_residuals(), None)
        allowing = self._least_squares(null.working_residuals(), whiten) if whiten else plain
        se = allowing[:, 1] * (1 if weighted else exact[:, 1] / plain[:, 1])
        return np.column_stack([exact[:, 0] + allowing[:, 0] - plain[:, 0], se])

    def _least_squares(self, trait: np.ndarray, whiten: Whitening | None) -> np.ndarray:
        basis, trait, m = self._design.basis, trait - trait.mean(), len(self._means)
        read: Reader = lambda rows: centred(self._read(rows), self._means)  # noqa: E731
        if whiten:
            read = whiten.reader(self._read, self._means)
            basis, trait = orthonormal(whiten(basis)), whiten(trait[:, None])[:, 0]
        trait = trait - basis @ (basis.T @ trait)
        squares, products = np.zeros(m), np.zeros((1 + basis.shape[1], m))
        for rows in sample_blocks(len(trait), m):
            calls = read(rows)
            squares += np.einsum("ij,ij->j", calls, calls)
            products += np.column_stack([trait[rows], basis[rows]]).T @ calls
        left = squares - (products[1:] ** 2).sum(axis=0)
        left[left <= 1e-11 * np.maximum(squares, 1e-6)] = np.nan
        beta, df = products[0] / left, len(trait) - basis.shape[1] - 1 - (whiten.lost if whiten else 0)
        return np.column_stack([beta, np.sqrt(np.maximum(trait @ trait / left - beta**2, 0) / max(df, 1))])


def other_traits(
    read: Reader, m: int, design: Design, owners: np.ndarray | None, threads: int
) -> tuple[OtherTrait, ...]:
    """The columns of `owners` after X's and Y's are the confounders', in the order of `design.others`."""
    owned = iter(() if owners is None else owners.T[2:-1])
    found, of_main = [], _unit_residuals(design) if design.others else None
    for other in design.others:
        assert other.rows is not None and of_main is not None
        beta, se = marginal_effects(subset_reader(read, other.rows, m), m, other, threads=threads)
        # Only the samples that have both traits make two estimates covary.
        with_x, with_y = (_unit_residuals(other)[:, 0] @ of_main[other.rows]).tolist()
        own = next(owned, None) if other.role == "confounder" else None
        own = own if own is not None and own.any() else None
        found.append(OtherTrait(other.x, other.role, beta[:, 0], se[:, 0], own, (with_x, with_y)))
    return tuple(found)


def _unit_residuals(design: Design) -> np.ndarray:
    residuals = design.model.residuals.values if design.model else design.traits - design.traits.mean(axis=0)
    residuals = residuals - design.basis @ (design.basis.T @ residuals)
    return residuals / np.linalg.norm(residuals, axis=0)

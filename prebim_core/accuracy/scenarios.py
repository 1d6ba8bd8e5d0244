"""The scenarios of `prebim benchmark`. Each draws moments or summaries whose effects and valid SNPs are known."""

from dataclasses import dataclass
from math import log, pi, sqrt
from typing import Literal, Protocol

import numpy as np
from scipy.linalg import toeplitz

from prebim_core.moments import FOLDS, Moments, numbered_variants
from prebim_core.summaries import Summaries

N = 300_000
EFFECTS = (0.3, -0.1)
GENOME_WIDE_JOINT = -2 * log(5e-8)  # chi-square on two degrees of freedom
GENOME_WIDE_SINGLE = 29.7168  # and on one
# The range of the angle between an invalid SNP's direct effects and the X axis.
ANGLES = {"anywhere": (0, pi), "both up": (0.25, pi / 2 - 0.25), "confounder": (pi / 4, pi / 4)}


@dataclass(frozen=True)
class Draw:
    data: Moments | Summaries
    effects: tuple[float, float]  # of X on Y, and of Y on X
    valid: tuple[np.ndarray, np.ndarray]  # the rows of each direction's valid SNPs


class Scenario(Protocol):
    def draw(self, rng: np.random.Generator) -> Draw: ...


def feedback(effects: tuple[float, float]) -> np.ndarray:
    """Takes a row of direct effects on (X, Y) to the total effects, once the loop has settled."""
    x_to_y, y_to_x = effects
    return np.array([[1, x_to_y], [y_to_x, 1]]) / (1 - x_to_y * y_to_x)


def correlation_matrix(correlation: float) -> np.ndarray:
    return np.array([[1, correlation], [correlation, 1]])


def valid_rows(forward: int, backward: int, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scenarios list the valid SNPs of X to Y first, then those of Y to X. These are their rows among the `kept`."""
    rows = np.flatnonzero(kept)
    return np.flatnonzero(rows < forward), np.flatnonzero((rows >= forward) & (rows < forward + backward))


def joint_chi2(effects: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (effects @ np.linalg.inv(covariance) * effects).sum(axis=1)


def wishart_folds(rng: np.random.Generator, size: int, n: int) -> np.ndarray:
    """The cross-products of `size` independent standard normal columns in each fold of n rows (Bartlett 1933)."""
    factor = np.zeros((FOLDS, size, size))
    rows, columns = np.tril_indices(size, -1)
    factor[:, rows, columns] = rng.standard_normal((FOLDS, len(rows)))
    factor[:, range(size), range(size)] = np.sqrt(rng.chisquare(n / FOLDS - np.arange(size), (FOLDS, size)))
    return factor @ factor.transpose(0, 2, 1)


def moments_of(folds: np.ndarray, n: int, selected_in_sample: bool = False) -> Moments:
    folds = (folds + folds.transpose(0, 2, 1)) / 2
    return Moments(folds.sum(axis=0), n, folds, selected_in_sample=selected_in_sample)


@dataclass(frozen=True)
class Paper:
    """S(forward, backward, snps). Without valid SNPs for it, Y has no effect on X."""

    forward: int
    backward: int
    snps: int
    n: int  # a multiple of FOLDS
    ld: float = 0.0  # the correlation between neighbouring valid SNPs of one direction

    def draw(self, rng: np.random.Generator) -> Draw:
        """Coefficients are drawn again until the sample meets Assumption 3."""
        causes = np.column_stack([self._genotypes(rng), rng.standard_normal((self.n, 3))])
        causes -= causes.mean(axis=0)
        products = causes.T @ causes
        while True:
            effects = (float(_signed(rng)), float(_signed(rng)) if self.backward else 0.0)
            on_traits = self._direct_effects(rng) @ feedback(effects)
            square_x, square_y = np.diag(on_traits.T @ products @ on_traits)
            if effects[0] ** 2 * square_x < square_y and effects[1] ** 2 * square_y < square_x:
                break
        rows = np.column_stack([causes[:, : self.snps], causes @ on_traits]).reshape(FOLDS, -1, self.snps + 2)
        valid = valid_rows(self.forward, self.backward, np.ones(self.snps, dtype=bool))
        return Draw(moments_of(rows.transpose(0, 2, 1) @ rows, self.n), effects, valid)

    def _genotypes(self, rng: np.random.Generator) -> np.ndarray:
        frequencies = rng.uniform(0.1, 0.5, self.snps)
        uniform = rng.random((self.snps, 2, self.n))
        for snp in range(1, self.forward + self.backward):
            if self.ld and snp != self.forward:
                frequencies[snp] = frequencies[snp - 1]
                uniform[snp] = np.where(rng.random((2, self.n)) < self.ld, uniform[snp - 1], uniform[snp])
        return (uniform < frequencies[:, None, None]).sum(axis=1).T

    def _direct_effects(self, rng: np.random.Generator) -> np.ndarray:
        """On (X, Y), of the SNPs, the confounder's own noise, and the two traits' noise."""
        valid = self.forward + self.backward
        direct, on_confounder, of_confounder = _signed(rng, self.snps, 2), _signed(rng, self.snps), _signed(rng, 2)
        direct[: self.forward, 1] = direct[self.forward : valid, 0] = on_confounder[:valid] = 0
        return np.vstack([direct + np.outer(on_confounder, of_confounder), of_confounder, np.eye(2)])


def _signed(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.choice([-1, 1], shape) * rng.uniform(0.5, 1, shape)


@dataclass(frozen=True)
class Biobank:
    """Standardized SNPs whose direct effects have a chi-square of 40 + Exp(60)."""

    forward: int
    backward: int
    invalid: int
    pointing: Literal["anywhere", "both up", "confounder"] = "anywhere"
    effects: tuple[float, float] = EFFECTS
    jitter: float = 0.0  # the SD of a valid SNP's direct effect on its outcome, in standard errors
    ld: float = 0.0  # the correlation between neighbouring SNPs; negative is the hard case
    heavy_tails: bool = False  # `jitter` is the scale of Student's t on 4 degrees of freedom

    def draw(self, rng: np.random.Generator) -> Draw:
        direct = self.direct_effects(rng)
        m = len(direct)
        loadings = np.eye(m + 2)  # of [G, X, Y] on the SNPs and two independent errors
        loadings[:, m:] = np.vstack([direct, np.linalg.cholesky(correlation_matrix(0.4)).T]) @ feedback(self.effects)
        if self.ld:
            loadings[:m] = np.linalg.cholesky(toeplitz(self.ld ** np.arange(m))).T @ loadings[:m]
        moments = moments_of(_transformed(wishart_folds(rng, m + 2, N), loadings), N)
        return Draw(moments, self.effects, valid_rows(self.forward, self.backward, np.ones(m, dtype=bool)))

    def direct_effects(self, rng: np.random.Generator) -> np.ndarray:
        valid = self.forward + self.backward
        invalid = rng.uniform(*ANGLES[self.pointing], self.invalid)
        angles = np.r_[np.zeros(self.forward), np.full(self.backward, pi / 2), invalid]
        along = np.sqrt(40 + rng.exponential(60, len(angles)))
        jitter = self.jitter * rng.standard_t(4, valid) if self.heavy_tails else rng.normal(0, self.jitter, valid)
        across = np.r_[jitter, np.zeros(self.invalid)]
        direct = (along + 1j * across) * np.exp(1j * angles) / sqrt(N)
        return np.column_stack([direct.real, direct.imag])


@dataclass(frozen=True)
class TwoSample:
    """A GWAS of each trait in a sample of its own. Each SNP is typed in 60% to 140% of N people in each."""

    biobank: Biobank

    def draw(self, rng: np.random.Generator) -> Draw:
        model, loop = self.biobank, feedback(self.biobank.effects)
        total = model.direct_effects(rng) @ loop
        m = len(total)
        variances = np.diag(loop.T @ correlation_matrix(0.4) @ loop)
        errors = np.sqrt(variances / (N * rng.uniform(0.6, 1.4, (m, 2))))
        estimates = total + errors * rng.standard_normal((m, 2))
        frequencies = rng.uniform(0.05, 0.5, (m, 1))
        per_allele = 1 / np.sqrt(2 * frequencies * (1 - frequencies))
        kept = ((estimates / errors) ** 2).sum(axis=1) > GENOME_WIDE_JOINT
        beta, se = (estimates * per_allele)[kept], (errors * per_allele)[kept]
        summaries = Summaries(numbered_variants(len(beta)), beta[:, 0], se[:, 0], beta[:, 1], se[:, 1])
        return Draw(summaries, model.effects, valid_rows(model.forward, model.backward, kept))


@dataclass(frozen=True)
class Discovery:
    """Polygenic traits, of whose loci only those are analysed that reach p < 5e-8 in the analysed sample."""

    pleiotropic: int
    effects: tuple[float, float] = EFFECTS
    joint: bool = True  # choose by the joint test of both traits, as `prebim run` does; else by either trait's own
    loci: int = 1000  # for each trait

    def draw(self, rng: np.random.Generator) -> Draw:
        own = np.kron(np.eye(2), np.ones((self.loci, 1))) * rng.normal(0, 3, (2 * self.loci, 1))
        loop = feedback(self.effects)
        noise = loop.T @ correlation_matrix(0.5) @ loop
        scores = np.vstack([own, rng.normal(0, 2.1, (self.pleiotropic, 2))]) @ loop  # effects, times sqrt(N)
        scores += rng.standard_normal(scores.shape) @ np.linalg.cholesky(noise).T
        if self.joint:
            kept = joint_chi2(scores, noise) > GENOME_WIDE_JOINT
        else:
            kept = (scores**2 / np.diag(noise) > GENOME_WIDE_SINGLE).any(axis=1)
        m = int(kept.sum())
        root = sqrt(N) * np.eye(m + 2)  # of the cross-products that give just these estimates
        root[:, m:] = np.vstack([scores[kept], np.linalg.cholesky(noise * (N - m - 1)).T])
        # Normal data's folds, given their sum, are that sum's root around independent folds scaled to sum to I.
        folds = wishart_folds(rng, m + 2, N)
        folds = _transformed(folds, np.linalg.solve(np.linalg.cholesky(folds.sum(axis=0)).T, root))
        return Draw(
            moments_of(folds, N, selected_in_sample=self.joint), self.effects, valid_rows(self.loci, self.loci, kept)
        )


def _transformed(folds: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    return loadings.T @ folds @ loadings

"""From individuals' genotypes and traits to their moments, a block of samples at a time."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from prebim_core.errors import InputError
from prebim_core.moments import FOLDS, Moments
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

Reader = Callable[[slice], np.ndarray]

BLOCK_CELLS = 16_000_000
MAX_SNPS_WITH_FOLDS = 2_500  # where the folds take 1 GB
ROUNDING = 1e-20  # a residual sum of squares under this share of the fitted one is rounding error


def compute_moments(
    read: Reader,
    variants: Variants,
    design: Design,
    seed: int,
    selected_in_sample: bool = False,
    notes: Sequence[Note] = (),
    *,
    counts: bool = True,
    threads: int = 1,
) -> Moments:
    """`read(rows)` gives those of the design's samples as (samples, SNPs) allele counts, NaN where missing.

    Of the design's notes, only those passed in `notes` are carried on. Instruments that are not allele
    `counts` get no frequencies.
    """
    sums = accumulate(read, len(variants), design.traits, design.basis, seed, threads=threads)
    for trait, square in zip((design.x, design.y), sums.total.diagonal()[-2:], strict=True):
        if square == 0:
            raise InputError(
                f'"{trait.name}" does not vary among the {len(design.traits):,} analysed samples once the covariates '
                "are regressed out. Leave out the covariates that determine it."
            )
    return Moments(
        sums.total,
        len(design.traits),
        folds=sums.folds,
        fold_sizes=sums.fold_sizes,
        n_covariates=design.basis.shape[1] - 1,
        variants=variants,
        eaf=sums.means / 2 if counts else None,
        x=design.x,
        y=design.y,
        covariates=design.covariates,
        cohort=hash_ids(design.samples),
        selected_in_sample=selected_in_sample,
        notes=tuple(notes),
    )


def hash_ids(samples: Samples) -> str:
    if not len(samples):
        return ""
    return hashlib.sha256("\n".join(sorted(map(str, samples.iid))).encode()).hexdigest()[:16]


def assign_folds(n: int, seed: int) -> np.ndarray:
    """The fold of each rank. Raw bits are used because NumPy promises their stream, and not that of its shuffles."""
    return np.argsort(np.random.PCG64(seed % 2**64).random_raw(n), kind="stable") % FOLDS


@dataclass(frozen=True)
class Sums:
    total: np.ndarray
    folds: np.ndarray | None
    fold_sizes: np.ndarray | None
    means: np.ndarray  # of each SNP's calls; NaN if it has none


def accumulate(read: Reader, m: int, traits: np.ndarray, basis: np.ndarray, seed: int, *, threads: int = 1) -> Sums:
    """R'R for R = (I - BB')[G, X, Y], with G mean-imputed and B the orthonormal basis.

    The first pass finds the means and B'G. The second multiplies actual residuals, which keeps the digits that
    D'D - D'BB'D would cancel.
    """
    n = len(traits)
    fold = assign_folds(n, seed) if n >= FOLDS and m <= MAX_SNPS_WITH_FOLDS else np.zeros(n, np.int64)
    sizes = np.bincount(fold)
    with ThreadPoolExecutor(threads) as pool, progress("Cross-products", 4 * n) as advance:
        sweep = _Sweep(read, m, fold, pool, advance)
        means, loadings = _regress_snps(sweep, basis)
        residual_traits = _residual_traits(traits, basis)
        products = np.zeros((len(sizes), m + 2, m + 2))

        def multiply(k: int, rows: np.ndarray, calls: np.ndarray) -> None:
            residuals = np.empty((len(rows), m + 2))
            residuals[:, :m], residuals[:, m:] = calls, residual_traits[rows]
            np.copyto(residuals[:, :m], np.nan_to_num(means), where=np.isnan(calls))
            residuals[:, :m] -= basis[rows] @ loadings
            products[k] += residuals.T @ residuals

        sweep.run(multiply, weight=3)
    # A SNP that is monomorphic, or that the covariates determine, gets exact zeros: estimators test for them.
    constant = np.flatnonzero(np.einsum("kjj->j", products)[:m] <= ROUNDING * (loadings**2).sum(axis=0))
    products[:, constant, :] = products[:, :, constant] = 0
    if len(sizes) == 1:
        return Sums(products[0], None, None, means)
    return Sums(products.sum(axis=0), products, sizes, means)


class _Sweep:
    """Passes over the samples. A fold's sums grow block by block in one order, whatever the number of threads."""

    def __init__(
        self, read: Reader, m: int, fold: np.ndarray, pool: ThreadPoolExecutor, advance: Callable[[float], None]
    ) -> None:
        self.m, self.fold, self.pool, self.advance = m, fold, pool, advance
        self.n_folds = int(fold.max()) + 1
        self.step = max(BLOCK_CELLS // (m + 2), 1)
        # A cohort of one block is read once.
        self.block = lru_cache(maxsize=int(len(fold) <= self.step))(
            lambda start, stop: read(slice(start, stop)) if m else np.empty((stop - start, 0))
        )

    def run(self, add: Callable[[int, np.ndarray, np.ndarray], None], weight: float) -> None:
        """Calls `add(fold, rows, calls)` for each fold's part of each block."""
        for start in range(0, len(self.fold), self.step):
            stop = min(start + self.step, len(self.fold))
            self._run_block(add, start, stop)
            self.advance(weight * (stop - start))

    def _run_block(self, add: Callable[[int, np.ndarray, np.ndarray], None], start: int, stop: int) -> None:
        calls = np.ascontiguousarray(self.block(start, stop))

        def add_fold(k: int) -> None:
            rows = np.flatnonzero(self.fold[start:stop] == k)
            add(k, start + rows, calls[rows])

        list(self.pool.map(add_fold, range(self.n_folds)))


def _regress_snps(sweep: _Sweep, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each SNP's mean, and B'G with the missing calls set to it."""
    # A leading column of ones gives the plain sums and counts from the same products.
    of_calls, of_gaps = np.zeros((2, sweep.n_folds, 1 + basis.shape[1], sweep.m))

    def add(k: int, rows: np.ndarray, calls: np.ndarray) -> None:
        weights = np.column_stack([np.ones(len(rows)), basis[rows]]).T
        gaps = np.isnan(calls)
        if gaps.any():
            of_gaps[k] += weights @ gaps.astype(np.float64)
            np.copyto(calls, 0, where=gaps)
        of_calls[k] += weights @ calls.astype(np.float64, copy=False)

    sweep.run(add, weight=1)
    calls, gaps = of_calls.sum(axis=0), of_gaps.sum(axis=0)
    called = len(basis) - gaps[0]
    means = calls[0] / np.maximum(called, 1)
    return np.where(called > 0, means, np.nan), calls[1:] + gaps[1:] * means


def _residual_traits(traits: np.ndarray, basis: np.ndarray) -> np.ndarray:
    centred = traits - traits.mean(axis=0)
    residuals = centred - basis @ (basis.T @ centred)
    residuals[:, (residuals**2).sum(axis=0) <= ROUNDING * (centred**2).sum(axis=0)] = 0
    return residuals

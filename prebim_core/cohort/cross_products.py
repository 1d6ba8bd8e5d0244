"""From individuals' genotypes and traits to their moments, a block of samples at a time."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from prebim_core.cohort.heteroskedasticity import FourthMoments
from prebim_core.cohort.null_model import with_model
from prebim_core.cohort.regressions import check_cases, count_cases, model_of, traits_of
from prebim_core.cohort.snp_blocks import Reader, Tally, sample_blocks
from prebim_core.cohort.snp_effects import Effects, other_traits
from prebim_core.cohort.whitening import Whitening, orthonormal
from prebim_core.cohort.working_response import LEAST_MINOR_ALLELES, sparse_snps, working_response
from prebim_core.errors import InputError, first_few
from prebim_core.estimates import DEFAULT_P
from prebim_core.moments import FOLDS, Moments
from prebim_core.notes import Note
from prebim_core.records.instruments import selected_by
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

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
    owners: np.ndarray | None = None,
    selection_p: float = DEFAULT_P,
) -> Moments:
    """`read(rows)` gives those of the design's samples as (samples, SNPs) allele counts, NaN where missing.

    Of the notes that the design came with, only those passed in `notes` are carried on. Instruments that are not
    allele `counts` get no frequencies. `owners` is as in `Candidates`.
    """
    (n, k), m, known = design.basis.shape, len(variants), len(design.notes)
    design = with_model(design)
    model, (x, y) = design.model, traits_of(design)
    notes = [*notes, *design.notes[known:]]
    tally = Tally(read, n, m, design.categories if counts else {})
    if model is None:
        traits, marginal = design.traits, None
    else:
        traits, marginal = _responses(read, tally.means(), variants, design, notes, threads)
    traits = traits - traits.mean(axis=0)
    if model is None or model.rotation is None:
        sums = accumulate(tally if design.categories else read, m, traits, design.basis, seed, threads=threads)
        means, n_covariates = sums.means, k - 1
    else:
        whiten, means = Whitening.of(model.rotation, model.heritability), tally.means()
        basis = orthonormal(whiten(design.basis))
        sums = accumulate(whiten.reader(read, means), m, whiten(traits), basis, seed, whiten=whiten, threads=threads)
        n_covariates = basis.shape[1] + whiten.lost - 1
    for trait, square in zip((x, y), sums.total.diagonal()[-2:], strict=True):
        if square == 0:
            raise InputError(
                f'"{trait.name}" does not vary among the {n:,} analysed samples once the covariates '
                "are regressed out. Leave out the covariates that determine it."
            )
    if design.categories and m:
        notes += tally.frequency_notes(variants.snp)
    return Moments(
        sums.total,
        n,
        folds=sums.folds,
        fold_sizes=sums.fold_sizes,
        n_covariates=n_covariates,
        variants=variants,
        eaf=means / 2 if counts else None,
        x=x,
        y=y,
        covariates=design.covariates,
        cohort=hash_ids(design.samples),
        selected_in_sample=selected_in_sample,
        notes=tuple(notes),
        selected_by=selected_by(owners) if owners is not None and owners[:, :-1].any() else None,
        selection_p=selection_p,
        others=other_traits(read, m, design, owners, threads),
        marginal=marginal,
        relatives=model.summary.relatives if model else "ignore",
        excess_products=sums.excess,
    )


def _responses(
    read: Reader, means: np.ndarray, variants: Variants, design: Design, notes: list[Note], threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The traits or their working responses, and the marginal effects where the cross-products do not give them."""
    traits = design.traits.copy()
    for trait, values in zip(traits_of(design), traits.T, strict=True):
        notes += check_cases(trait, values, len(means), design.basis.shape[1] - 1)
    effects = Effects(read, means, design, threads)
    for k, (trait, likelihood) in enumerate(zip(traits_of(design), effects.likelihoods, strict=True)):
        if likelihood is None:
            continue
        null = likelihood.at(model_of(design).predictors[:, k])
        if effects.held is None:
            traits[:, k] = null.eta + null.working_residuals()
            continue
        count, what = count_cases(trait, design.traits[:, k])
        rare = sparse_snps(effects.held, likelihood)
        if (response := working_response(effects.held, likelihood, design.basis, null, ~rare)) is None:
            raise InputError(
                f'The SNPs and covariates together separate the {count:,} {what} of "{trait.name}" from the other '
                f"samples: there are too few {what} for {len(means):,} SNPs, or one of them determines the trait. "
                "Use fewer SNPs or covariates, or a larger sample."
            )
        traits[:, k] = response
        if len(named := variants.snp[rare & effects.held.varies]):
            message = (
                f"{len(named):,} SNPs have fewer than {LEAST_MINOR_ALLELES} minor alleles among the {what} of "
                f'"{trait.name}", so their effects on it are approximate: {first_few(named)}.'
            )
            notes.append(Note("warning", "few_minor_alleles", message, "Raise qc.maf, or exclude these SNPs."))
    # Only a dense matrix makes each trait's own heritability matter to its marginal effects.
    own = any(effects.likelihoods) or model_of(design).summary.matrix == "dense"
    return traits, effects.marginal() if own else None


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
    excess: np.ndarray | None = None  # as `Moments.excess_products`


def accumulate(
    read: Reader,
    m: int,
    traits: np.ndarray,
    basis: np.ndarray,
    seed: int,
    *,
    whiten: Whitening | None = None,
    threads: int = 1,
) -> Sums:
    """R'R for R = (I - BB')[G, X, Y], with G mean-imputed, X and Y centred, and B the orthonormal basis.

    The first pass finds the means and B'G. The second multiplies actual residuals, which keeps the digits that
    D'D - D'BB'D would cancel. The third sums fourth moments. `whiten` is what was applied to all the columns, if any.
    """
    n, small = len(traits), m <= MAX_SNPS_WITH_FOLDS
    units = whiten.units() if whiten else np.arange(n)
    fold = assign_folds(units[-1] + 1, seed)[units] if units[-1] + 1 >= FOLDS and small else np.zeros(n, np.int64)
    sizes = np.bincount(fold)
    with ThreadPoolExecutor(threads) as pool, progress("Cross-products", 5 * n) as advance:
        sweep = _Sweep(read, m, fold, pool, advance)
        means, loadings = _regress_snps(sweep, basis)
        residual_traits = _residual_traits(traits, basis)

        def residuals(rows: np.ndarray, calls: np.ndarray) -> np.ndarray:
            found = np.empty((len(rows), m + 2))
            found[:, :m], found[:, m:] = calls, residual_traits[rows]
            np.copyto(found[:, :m], np.nan_to_num(means), where=np.isnan(calls))
            found[:, :m] -= basis[rows] @ loadings
            return found

        def multiply(rows: np.ndarray, calls: np.ndarray) -> np.ndarray:
            found = residuals(rows, calls)
            return found.T @ found

        products = sweep.sum(multiply, (m + 2, m + 2), weight=3)
        # A SNP that is monomorphic, or that the covariates determine, gets exact zeros: estimators test for them.
        # Whitened calls are centred, so their rounding is judged against counts.
        fitted = (loadings**2).sum(axis=0) + (n if whiten else 0)
        constant = np.flatnonzero(np.einsum("kjj->j", products)[:m] <= ROUNDING * fitted)
        products[:, constant, :] = products[:, :, constant] = 0
        sums = (
            Sums(products[0], None, None, means) if len(sizes) == 1 else Sums(products.sum(0), products, sizes, means)
        )
        if m == len(constant) or not (small or whiten):
            return sums
        rank = n - (whiten.lost if whiten else 0)
        fourth = FourthMoments(sums.total, rank)
        excess = sweep.sum(lambda rows, calls: fourth.sums(residuals(rows, calls)), (m, 9), weight=1).sum(axis=0)
    excess[constant] = 0
    sums = replace(sums, excess=fourth.finish(excess) if small else None)
    return _with_true_noise(sums, excess[:, :3], rank) if whiten else sums


def _with_true_noise(sums: Sums, excess: np.ndarray, rank: int) -> Sums:
    """Sets the traits' residual covariance to that which the SNPs' effects really have.

    One whitening serves two traits of different heritability, so their rows still differ in variance, and the SNPs
    vary most in the rows where the relatives are alike. So weigh each row's residual products by its squared
    genotypes, as a sandwich variance does. `excess` holds, for each SNP, what that adds to the plain mean.
    """
    squares = sums.total.diagonal()[:-2]
    shift = (excess[squares > 0] / squares[squares > 0, None]).mean(axis=0)
    added = np.zeros_like(sums.total)
    added[-2:, -2:] = rank * shift[[[0, 1], [1, 2]]]
    if sums.folds is not None and sums.fold_sizes is not None:
        sums.folds[:, -2:, -2:] += added[-2:, -2:] * (sums.fold_sizes / sums.fold_sizes.sum())[:, None, None]
    rest = None if sums.excess is None else sums.excess - shift[:, None, None] * sums.total[:-2, :-2]
    return replace(sums, total=sums.total + added, excess=rest)


_Term = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Sweep:
    """Passes over the samples. A fold's sums grow block by block in one order, whatever the number of threads."""

    def __init__(
        self, read: Reader, m: int, fold: np.ndarray, pool: ThreadPoolExecutor, advance: Callable[[float], None]
    ) -> None:
        self.m, self.fold, self.pool, self.advance = m, fold, pool, advance
        self.n_folds = int(fold.max()) + 1
        self.blocks = sample_blocks(len(fold), m)
        # A cohort of one block is read once.
        self.block = lru_cache(maxsize=int(len(self.blocks) == 1))(
            lambda start, stop: read(slice(start, stop)) if m else np.empty((stop - start, 0))
        )

    def sum(self, term: _Term, shape: tuple[int, ...], weight: float) -> np.ndarray:
        """For each fold, the sum of `term(rows, calls)` over its parts of the blocks."""
        sums = np.zeros((self.n_folds, *shape))
        for block in self.blocks:
            self._add_block(sums, term, block)
            self.advance(weight * (block.stop - block.start))
        return sums

    def _add_block(self, sums: np.ndarray, term: _Term, block: slice) -> None:
        calls = np.ascontiguousarray(self.block(block.start, block.stop))

        def add_fold(k: int) -> None:
            rows = np.flatnonzero(self.fold[block] == k)
            sums[k] += term(block.start + rows, calls[rows])

        list(self.pool.map(add_fold, range(self.n_folds)))


def _regress_snps(sweep: _Sweep, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each SNP's mean, and B'G with the missing calls set to it."""

    def products(rows: np.ndarray, calls: np.ndarray) -> np.ndarray:
        # A leading column of ones gives the plain sums and counts from the same products.
        weights = np.column_stack([np.ones(len(rows)), basis[rows]]).T
        found, gaps = np.zeros((2, len(weights), sweep.m)), np.isnan(calls)
        if gaps.any():
            found[1] = weights @ gaps.astype(np.float64)
            np.copyto(calls, 0, where=gaps)
        found[0] = weights @ calls.astype(np.float64, copy=False)
        return found

    calls, gaps = sweep.sum(products, (2, 1 + basis.shape[1], sweep.m), weight=1).sum(axis=0)
    called = len(basis) - gaps[0]
    means = calls[0] / np.maximum(called, 1)
    return np.where(called > 0, means, np.nan), calls[1:] + gaps[1:] * means


def _residual_traits(centred: np.ndarray, basis: np.ndarray) -> np.ndarray:
    residuals = centred - basis @ (basis.T @ centred)
    residuals[:, (residuals**2).sum(axis=0) <= ROUNDING * (centred**2).sum(axis=0)] = 0
    return residuals

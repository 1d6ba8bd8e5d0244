"""Principal components of the genotypes: common variants are thinned for LD, and then streamed several times.

The eigenvectors come from randomized block Krylov iteration (Musco and Musco 2015, arXiv:1504.05477).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.subset import Calls
from prebim_core.kernels.packed import select_samples, unpack_dosages
from prebim_core.notes import Note
from prebim_core.qc.standardized import Standardized
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.records.qc import Components
from prebim_core.records.samples import Samples
from prebim_core.util.parallel import map_blocks, rows_per_block, split
from prebim_core.util.progress import progress
from prebim_core.variants import Variants, chrom_ranks, genome_order

LEAST_MAF = 0.05
MAX_R2 = 0.2
WINDOW_BP, WINDOW_VARIANTS = 5_000_000, 200  # a variant is compared with this many kept ones before it, this near
MAX_CONSIDERED, MAX_VARIANTS = 250_000, 50_000
LD_SAMPLES = 2_048  # r² of 0.2 is then known to within 0.016
_BLOCK = 128
_READ_BYTES = 1 << 24

PASSES = 10
SPARE_COLUMNS = 6
FEW_VARIANTS = 1_000
_NEW_DIRECTION = 1e-6  # what is left of a pass's result counts as new above this share of its length


def choose_variants(
    calls: Calls, rows: Sequence[np.ndarray], eaf: Sequence[np.ndarray], threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The `file` and `row` of each, in genome order. `eaf` is for all rows of each file."""
    common = [own[np.abs(eaf[k][own] - 0.5) <= 0.5 - LEAST_MAF + 1e-12] for k, own in enumerate(rows)]
    considered = evenly(sum(map(len, common)), MAX_CONSIDERED)
    file = np.repeat(np.arange(len(common)), [len(own) for own in common])[considered]
    row = np.concatenate(common)[considered]
    variants = Variants.concat([source.variants(row[file == k]) for k, source in enumerate(calls.files)])
    order = genome_order(variants)
    file, row = file[order], row[order]
    # One axis on which no window reaches from a chromosome into the next.
    place = (chrom_ranks(variants.chrom) * (variants.pos.max(initial=0) + 2 * WINDOW_BP) + variants.pos)[order]
    kept = _thin(calls, file, row, place, threads)
    kept = kept[evenly(len(kept), MAX_VARIANTS)]
    return file[kept], row[kept]


def evenly(total: int, most: int) -> np.ndarray:
    return np.arange(total) if total <= most else np.arange(most) * total // most


def _thin(calls: Calls, file: np.ndarray, row: np.ndarray, place: np.ndarray, threads: int) -> np.ndarray:
    """Along the genome, keeps each variant that is not in LD with one kept shortly before it."""
    columns = calls.columns[evenly(len(calls.columns), LD_SAMPLES)]

    def read(block: slice) -> np.ndarray:
        pieces = split(block.stop - block.start, rows_per_block(calls.width, _READ_BYTES))
        packed = [select_samples(calls.unmasked(file[block][part], row[block][part]), columns) for part in pieces]
        return _unit_rows(unpack_dosages(np.vstack(packed), len(columns)).astype(np.float64))

    kept: list[int] = []
    recent, start = np.empty((0, len(columns))), 0
    for units in map_blocks(read, len(row), _BLOCK, "Thinning variants for LD", threads):
        numbers = np.append(kept[-WINDOW_VARIANTS:], np.arange(start, start + len(units))).astype(np.int64)
        pool = np.vstack([recent, units])
        in_ld = ((units @ pool.T) ** 2 > MAX_R2) & (place[numbers[len(recent) :], None] - place[numbers] <= WINDOW_BP)
        chosen, window = list(range(len(recent))), np.arange(len(pool)) < len(recent)
        for k in np.flatnonzero(units.any(axis=1)).tolist():
            if not np.count_nonzero(in_ld[k] & window):
                chosen.append(len(recent) + k)
                kept.append(start + k)
                window[chosen[-1]] = True
                if len(chosen) > WINDOW_VARIANTS:
                    window[chosen[-WINDOW_VARIANTS - 1]] = False
        recent, start = pool[chosen[-WINDOW_VARIANTS:]], start + len(units)
    return np.array(kept, np.int64)


def _unit_rows(dosages: np.ndarray) -> np.ndarray:
    """Centred, mean-imputed and of length one; zero if constant."""
    called = ~np.isnan(dosages)
    dosages[~called] = 0
    dosages -= dosages.sum(axis=1, keepdims=True) / np.maximum(called.sum(axis=1, keepdims=True), 1)
    dosages *= called
    dosages /= np.maximum(np.sqrt(np.einsum("ij,ij->i", dosages, dosages)), 1e-9)[:, None]
    return dosages


def principal_components(
    files: Sequence[Genotypes],
    rows: Sequence[np.ndarray],
    stats: Sequence[VariantStats],
    passed: Samples,
    k: int,
    seed: int,
    *,
    threads: int = 1,
    projected: Samples | None = None,
) -> Components:
    """The leading eigenvectors of the relationship matrix G'G / m, each of length one, as PLINK scales them.

    G holds (calls - 2f) / sqrt(2f(1 - f)), and zero where a call is missing. Each has its largest entry positive.

    The samples `projected` take no part in it, and follow `passed` in the result. With H their standardized calls, an
    eigenvector v with the eigenvalue λ gives them the scores H'Gv / (mλ), which for the others is v itself.
    """
    order = passed.sort_order()  # the random start then does not depend on the files' order
    calls = Calls(files, passed.take(order))
    file, row = choose_variants(calls, rows, [own.eaf for own in stats], threads)
    _refuse_too_many(k, min(len(passed) - 1, len(row)), len(passed), len(row))
    eaf = np.empty(len(row))
    for number, own in enumerate(stats):
        eaf[file == number] = own.eaf[row[file == number]]
    genotypes = Standardized(calls, file, row, eaf)

    eigenvalues, vectors, loadings = _leading_eigenpairs(genotypes, k, seed, threads)
    _refuse_too_many(k, int((eigenvalues > 1e-9 * eigenvalues[0]).sum()), len(passed), len(row))
    signs, scores = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(k)]), np.empty_like(vectors)
    scores[order] = vectors * signs
    if projected is None or not len(projected):
        return Components(passed, scores, eigenvalues, len(row), (_note(k, len(row)),))
    others = replace(genotypes, calls=Calls(files, projected, picked=True))
    scores = np.vstack([scores, others.transposed_times(loadings * signs / eigenvalues, threads)])
    everyone = Samples(np.append(passed.fid, projected.fid), np.append(passed.iid, projected.iid), passed.source)
    return Components(everyone, scores, eigenvalues, len(row), (_note(k, len(row)),))


def _leading_eigenpairs(genotypes: Standardized, k: int, seed: int, threads: int) -> tuple[np.ndarray, ...]:
    """λ, V and GV: the best approximations within the span of U, G'GU, (G'G)²U, ... for a random U (Rayleigh-Ritz)."""
    n, width = len(genotypes.calls.columns), k + SPARE_COLUMNS
    # The basis is most of the memory, and the kernels work in single precision anyway.
    basis = np.empty((PASSES * width, n), np.float32 if genotypes.uses_kernels else np.float64)
    # NumPy promises the stream of raw bits, and not that of its distributions.
    block = np.random.PCG64(seed).random_raw((n, width)) / 2.0**64 - 0.5
    size, images = 0, []
    with progress("Principal components", PASSES * len(genotypes.row)) as advance:
        for left in reversed(range(PASSES)):
            block = _new_directions(block, basis[:size])
            if not block.shape[1]:
                break
            basis[size : size + block.shape[1]] = block.T
            size += block.shape[1]
            image, block = genotypes.sweep(block, advance, threads, and_back=left > 0)
            images.append(image)
    projected = np.hstack(images)
    eigenvalues, rotation = np.linalg.eigh(projected.T @ projected)
    leading = rotation[:, ::-1][:, :k]
    return eigenvalues[::-1][:k], (basis[:size].T @ leading.astype(basis.dtype)).astype(np.float64), projected @ leading


def _new_directions(block: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Orthonormal columns for what the block holds beyond the rows of `basis`; none once the space is exhausted."""
    for _ in range(2):  # the second time removes the rounding error of the first
        longest = np.sqrt(np.einsum("ij,ij->j", block, block).max(initial=0))
        block = block - basis.T @ (basis @ block.astype(basis.dtype))
        squares, axes = np.linalg.eigh(block.T @ block)
        new = squares > (_NEW_DIRECTION * longest) ** 2
        block = block @ (axes[:, new] / np.sqrt(squares[new]))
    return block


def _refuse_too_many(k: int, available: int, n_samples: int, n_variants: int) -> None:
    if k > available:
        raise InputError(
            f"qc.pcs asks for {k} principal components, and the genotypes give at most {available}: {n_samples:,} "
            f"samples pass QC, and {n_variants:,} variants with a minor allele frequency of {LEAST_MAF} or more are "
            "left after thinning for LD. Lower qc.pcs, or set it to 0 and give the components as covariates."
        )


def _note(k: int, n_variants: int) -> Note:
    message = f"{k} principal components were computed from {n_variants:,} common variants, thinned for LD."
    if n_variants >= FEW_VARIANTS:
        return Note("info", "principal_components", message)
    advice = "So few describe ancestry poorly and absorb the instruments' effects. Give genome-wide genotypes."
    return Note("warning", "few_variants_for_pcs", message, advice)

"""Linkage disequilibrium between unphased variants, as PLINK 1.9 measures it for `--clump`."""

import numpy as np

from prebim_core.kernels.packed import unpack


def pair_tables(one: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """(others, 3, 3): how many samples have i copies at `one` and j at the other. Rows are packed calls."""
    first = 4 * (unpack(one[None], 4 * len(one))[0] + 1) + 1
    counts = [np.bincount(first + unpack(other[None], len(first))[0], minlength=16) for other in others]
    return np.reshape(counts, (-1, 4, 4))[:, 1:, 1:]


def haplotype_r2(tables: np.ndarray) -> np.ndarray:
    """r² of the haplotype frequencies of greatest likelihood (Hill 1974, Heredity 33:229); 0 if a variant is constant.

    Only double heterozygotes have an unknown phase. If they give the share x of all haplotypes to each of 00 and 11,
    and h - x to each of 01 and 10, the likelihood is stationary where
    x (f01 + h - x)(f10 + h - x) = (h - x)(f00 + x)(f11 + x), with f the shares of known phase.
    """
    shares = tables / np.maximum(2 * tables.sum(axis=(1, 2), keepdims=True), 1)
    f00, f01, f10, f11 = (
        (2 * shares[:, i, j] + shares[:, i, 1] + shares[:, 1, j])[:, None] for i in (0, 2) for j in (0, 2)
    )
    h = shares[:, 1, 1, None]
    roots = _cubic_roots(
        (f00 + f11 - f01 - f10 - 3 * h) / 2,
        ((f01 + h) * (f10 + h) + f00 * f11 - h * (f00 + f11)) / 2,
        -h * f00 * f11 / 2,
    )
    x = np.hstack([np.zeros_like(h), h, np.clip(roots, 0, h)])
    p00, p01, p10, p11 = f00 + x, f01 + h - x, f10 + h - x, f11 + x
    terms = ((f00, p00), (f01, p01), (f10, p10), (f11, p11), (h, p00 * p11 + p01 * p10))
    likelihood = np.sum([share * np.log(np.maximum(p, 1e-300)) for share, p in terms], axis=0)
    variances = (f00 + f01 + h) * (f10 + f11 + h) * (f00 + f10 + h) * (f01 + f11 + h)
    r2 = (p00 * p11 - p01 * p10) ** 2 / np.where(variances > 0, variances, np.inf)
    return np.take_along_axis(r2, likelihood.argmax(axis=1)[:, None], axis=1)[:, 0]


def _cubic_roots(b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The real parts of the roots of x³ + bx² + cx + d, for columns of coefficients."""
    companion = np.zeros((len(b), 3, 3))
    companion[:, 0] = -np.hstack([b, c, d])
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    return np.linalg.eigvals(companion).real

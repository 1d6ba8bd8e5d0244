"""The scan's screen: an upper bound of R² from the packed calls. The notation is that of `joint_test.py`.

The numerator of R², |W'c|², takes two products a genotype. The denominator, the residual sum of squares (RSS) of the
calls on the covariates, would take one for every covariate. But a regression fitted to each of some disjoint segments
of the samples on its own fits at least as well as one regression for all, so the sum of the segments' RSS is a lower
bound of the denominator. We add segments until the bound on R² is under the threshold. Most variants need a thirtieth
or a sixteenth of the samples; those for which all do not suffice go to the exact test. Nothing is assumed of the calls,
and both parts of the bound allow for the worst case of float32 rounding.
"""

from dataclasses import dataclass

import numpy as np

from prebim_core.association.joint_test import JointTest
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.matmul import ROUNDING, Stripes, centred_values
from prebim_core.util.parallel import map_blocks, rows_per_block

_BLOCK_BYTES = 1 << 24
_MOST_HALVINGS = 5
_LEAST_SEGMENT, _SAMPLES_A_COVARIATE = 2_000, 20


@dataclass(frozen=True)
class _Segment:
    stripes: Stripes
    weights: np.ndarray  # orthonormal columns whose span holds the covariates of its samples
    stretch: float  # what turns its RSS into an estimate of its part of the whole regression's RSS


def screen(test: JointTest, rows: np.ndarray, r2_threshold: float, threads: int = 1) -> np.ndarray:
    """For each row of the test's one file: an estimate of R² if R² is surely under the threshold, and else NaN."""
    stripes = Stripes.covering(test.calls.columns, test.calls.width)
    traits = stripes.arrange(test.weights[stripes.columns, :2])
    segments = _segments(stripes, test.weights[:, 2:])

    def screen_block(block: slice) -> np.ndarray:
        packed, local = _read(test.calls.files[0], rows[block])
        counts = stripes.count(packed, local)
        values = centred_values(counts)
        total = (counts * values**2).sum(axis=1)
        on_traits = stripes.project(packed, local, values, traits)
        needed = _most_explained(on_traits, total) / r2_threshold
        explained = (on_traits**2).sum(axis=1)
        r2 = explained / (total * _residual_share(segments, packed, local, values, needed))
        # The estimate must not count as a hit where the bound has shown that there is none.
        return np.minimum(r2, 0.999 * r2_threshold)

    size = max(16, rows_per_block(test.calls.width // 4, _BLOCK_BYTES) // 4 * 4)
    return np.concatenate(list(map_blocks(screen_block, len(rows), size, "Scanning", threads)))


def _residual_share(
    segments: list[_Segment], packed: np.ndarray, rows: np.ndarray, values: np.ndarray, needed: np.ndarray
) -> np.ndarray:
    """An estimate of RSS / |c|² for the variants whose RSS is surely above `needed`; NaN for the others."""
    least, residual, total = np.zeros((3, len(rows)))
    unsettled = np.arange(len(rows))
    for segment in segments:
        own_rows, own_values = rows[unsettled], values[unsettled]
        squares = (segment.stripes.count(packed, own_rows) * own_values**2).sum(axis=1)
        fitted = segment.stripes.project(packed, own_rows, own_values, segment.weights)
        least[unsettled] += np.maximum(squares - _most_explained(fitted, squares), 0)
        residual[unsettled] += (squares - (fitted**2).sum(axis=1)) * segment.stretch
        total[unsettled] += squares
        unsettled = unsettled[least[unsettled] <= needed[unsettled]]
        if not len(unsettled):
            break
    total[unsettled] = np.nan
    return residual / total


def _most_explained(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """An upper bound of |Q'c|², from the rounded Q'c and from |c|²."""
    return (np.linalg.norm(products, axis=1) + ROUNDING * np.sqrt(products.shape[1] * squares)) ** 2


def _segments(stripes: Stripes, basis: np.ndarray) -> list[_Segment]:
    """Each is as large as all before it together, and is spread over the whole file, which may be sorted by centre."""
    least = max(_LEAST_SEGMENT, _SAMPLES_A_COVARIATE * basis.shape[1])
    step = 2 ** int(np.clip(np.log2(stripes.size / least), 0, _MOST_HALVINGS))
    number, taken, segments = np.arange(len(stripes.starts)), np.zeros(len(stripes.starts), bool), []
    while step:
        part = stripes.take(np.flatnonzero((number % step == 0) & ~taken))
        if part.size > basis.shape[1]:
            # Householder's Q spans the columns also where they are dependent, as a rare category's may be.
            weights = part.arrange(np.linalg.qr(basis[part.columns])[0])
            stretch = (1 - basis.shape[1] / stripes.size) / (1 - basis.shape[1] / part.size)
            segments.append(_Segment(part, weights, stretch))
            taken |= number % step == 0
        step //= 2
    return segments


def _read(genotypes: Genotypes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Packed calls, and where `rows` are among them. A run of rows needs no copy, so small gaps are read along."""
    if rows[-1] - rows[0] < 3 * len(rows):
        return genotypes.packed(slice(int(rows[0]), int(rows[-1]) + 1)), rows - rows[0]
    return genotypes.packed(rows), np.arange(len(rows))

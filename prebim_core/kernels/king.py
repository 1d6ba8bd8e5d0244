"""The search for related pairs in the panels of `planes`.

A pair's kinship can exceed t only if T = het_het - 2 ibs0 - t (L1 + L2) is positive, where L is a sample's number of
heterozygous less its number of missing calls. T is a sum over variants and needs only two counts of bits. The variants
are in random order, so after a share f of them the sum so far estimates f T, with a variance of about
(het_het + 4 ibs0) (1 - f), whatever the LD. A pair is given up once that sum is MARGIN standard errors below zero.
"""

import numpy as np

from prebim_core.kernels.jit import kernel, popcount

MARGIN = 3.3
_WORDS = 32  # of `planes`; numba's cache would not notice a change there


def search(panels: np.ndarray, n_variants: int, rows: slice, columns: slice, least: float) -> np.ndarray:
    """Each pair, row before column, that may exceed `least`: its two samples, and its five counts over all panels."""
    view = np.asarray(panels).reshape(len(panels), -1, 2 * _WORDS)
    view.flags.writeable = False  # as a mapped file is, so that one compiled version serves for all
    return _search(view, n_variants, rows.start, rows.stop, columns.start, columns.stop, least, MARGIN)


@kernel
def _search(
    panels: np.ndarray, n_variants: int, top: int, bottom: int, left: int, right: int, least: float, margin: float
) -> np.ndarray:
    """Panel by panel, so that the two groups of samples stay in the processor's cache."""
    pairs, n_pairs = np.empty(((bottom - top) * (right - left), 4), np.int32), 0
    for i in range(top, bottom):
        for j in range(max(left, i + 1), right):
            pairs[n_pairs, 0], pairs[n_pairs, 1], pairs[n_pairs, 2], pairs[n_pairs, 3] = i, j, 0, 0
            n_pairs += 1
    of_rows, of_columns = np.zeros(bottom - top), np.zeros(right - left)
    for k in range(len(panels)):
        if n_pairs == 0:
            break
        panel, n_kept = panels[k], 0
        padding = max(64 * _WORDS * (k + 1) - n_variants, 0)
        _add_lower_bounds(panel[top:bottom], padding, of_rows)
        _add_lower_bounds(panel[left:right], padding, of_columns)
        reach = margin**2 * max(1 - 64 * _WORDS * (k + 1) / n_variants, 0)
        for pair in range(n_pairs):
            i, j = pairs[pair, 0], pairs[pair, 1]
            het_het, ibs0 = _two_counts(panel, i, j)
            het_het, ibs0 = het_het + pairs[pair, 2], ibs0 + pairs[pair, 3]
            short = least * (of_rows[i - top] + of_columns[j - left]) - het_het + 2 * ibs0
            pairs[n_kept, 0], pairs[n_kept, 1], pairs[n_kept, 2], pairs[n_kept, 3] = i, j, het_het, ibs0
            n_kept += (short <= 0) | (short * short <= reach * (het_het + 4 * ibs0 + 1))
        n_pairs = n_kept
    found = np.zeros((n_pairs, 7), np.int64)
    for k in range(len(panels)):
        for pair in range(n_pairs):
            _add_counts(panels[k], pairs[pair, 0], pairs[pair, 1], found, pair)
    return found


@kernel(inline="always")
def _two_counts(panel: np.ndarray, i: int, j: int) -> tuple[np.int64, np.int64]:
    both = np.uint64(0)
    for w in range(_WORDS):
        hom1, hom2, x1, x2 = panel[i, w], panel[j, w], panel[i, _WORDS + w], panel[j, _WORDS + w]
        both += popcount(x1 & x2 & ~(hom1 | hom2)) + (popcount(hom1 & hom2 & (x1 ^ x2)) << np.uint64(32))
    return np.int64(both) & 0xFFFFFFFF, np.int64(both) >> 32


@kernel
def _add_lower_bounds(samples: np.ndarray, padding: int, sums: np.ndarray) -> None:
    for i in range(len(samples)):
        het = missing = np.uint64(0)
        for w in range(_WORDS):
            hom, x = samples[i, w], samples[i, _WORDS + w]
            het, missing = het + popcount(x & ~hom), missing + popcount(~(x | hom))
        sums[i] += float(het) - float(missing) + padding


@kernel(inline="always")
def _add_counts(panel: np.ndarray, i: int, j: int, found: np.ndarray, pair: int) -> None:
    het_het = ibs0 = het_hom = hom_het = hom_hom = np.uint64(0)
    for w in range(_WORDS):
        hom1, hom2, x1, x2 = panel[i, w], panel[j, w], panel[i, _WORDS + w], panel[j, _WORDS + w]
        het1, het2 = x1 & ~hom1, x2 & ~hom2
        het_het, ibs0 = het_het + popcount(het1 & het2), ibs0 + popcount(hom1 & hom2 & (x1 ^ x2))
        het_hom, hom_het = het_hom + popcount(het1 & hom2), hom_het + popcount(hom1 & het2)
        hom_hom += popcount(hom1 & hom2)
    found[pair, 0], found[pair, 1] = i, j
    for k, count in enumerate((het_het, ibs0, het_hom, hom_het, hom_hom)):
        found[pair, 2 + k] += np.int64(count)

"""The winner's curse of SNPs that were chosen by one trait's p-value in the analysed data.

Stein's (1981) identity gives it without a model of the SNPs' strengths. If z = g + e with e standard normal, and only
z > c is kept, then E[h(z) e] = E[h'(z)] + h(c) f(c) for any smooth h, where f(c) is the density of the kept z at the
cut. The second term is the curse, and f(c) can be read off the data.
"""

import numpy as np
from scipy.special import ndtri

BANDWIDTH = 2.0  # in z: over this range the density of GWAS hits falls about exponentially
PASSING = 0.9  # of a trait's own list: another test, or rounding, leaves some of a GWAS's hits just under its threshold
PILE_UP, PILE_WIDTH = 5, 0.5  # this many SNPs this near the weakest are the sign of a cut, unless they are a tail
TAIL = 2 / 3  # of the count in the next such step: a cut leaves about 4/3, and a normal tail about 1/3


def above_cut(z: np.ndarray, listed: np.ndarray, p: float) -> np.ndarray:
    """(m, 2): how far each SNP's |z| is above the threshold that chose it for a trait; -inf where none did.

    `z` is as a GWAS gives it, and `listed` marks each trait's own SNPs. One without a mark counts for the trait with
    the larger |z|. A trait's SNPs were chosen in these data if they pass `p`, or pile up at some other threshold.
    Those from another study tail off gradually.
    """
    size, nominal, above = np.abs(z), -ndtri(max(p / 2, 1e-300)), np.full(z.shape, -np.inf)
    for trait in range(2):
        known = listed[:, trait].any()
        own = listed[:, trait] if known else ~listed.any(axis=1) & (size[:, trait] >= size[:, 1 - trait])
        if not own.any():
            continue
        sizes = size[own, trait]
        first, second = np.histogram(sizes - sizes.min(), [0, PILE_WIDTH, 2 * PILE_WIDTH])[0]
        if (sizes >= nominal).mean() >= (PASSING if known else 1):
            above[own, trait] = np.maximum(sizes - nominal, 0)
        elif first >= max(PILE_UP, TAIL * second):
            above[own, trait] = sizes - sizes.min()
    return above


def density_at_cut(above: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each SNP's part of f(c), in SNPs per unit of z, from how far `above` the cut it lies.

    With S_k = sum w u^k exp(-u / BANDWIDTH) over the distances u, f(c) = S_0² / S_1 if the density is exponential
    near the cut (local likelihood; Loader 1996). Half a SNP is added to S_1, which keeps it finite for a few SNPs.
    """
    near = weights * np.exp(-above / BANDWIDTH)
    return near * near.sum() / (near @ above + 0.5)

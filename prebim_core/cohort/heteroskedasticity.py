"""The fourth moments for a sandwich variance (White 1980), which no seed and no order of the samples can change.

With g a sample's genotypes and r its two residuals given all SNPs, the sandwich needs three matrices:

    E = sum over samples of g g' (q - mean q),   for q = r_x², r_x r_y and r_y²

They are zero in expectation if the errors' variance does not depend on the genotypes. In full they would cost three
times the cross-products, and the leading eigenvector would be the genotype of a person with an outlying trait. So only
the diagonal is summed, and E B for the SNPs' effects B on the two traits. That is exact for any combination of the
traits' allele scores, and a set of valid instruments' score is close to one.
"""

import numpy as np

RIDGE = 1e-9  # of each SNP's variance, so that SNPs which determine each other can be solved for


class FourthMoments:
    """`total` holds the cross-products of all n rows [G, X, Y]. Add up `sums` of their blocks, then `finish`."""

    def __init__(self, total: np.ndarray, n: int) -> None:
        snps, self._with_traits = total[:-2, :-2], total[:-2, -2:]
        self._effects = np.linalg.solve(
            snps + np.diag(RIDGE * snps.diagonal() + (snps.diagonal() == 0)), total[:-2, -2:]
        )
        self._means = (total[-2:, -2:] - self._effects.T @ self._with_traits)[[0, 0, 1], [0, 1, 1]] / n
        self._trait_sizes = np.sqrt(total.diagonal()[-2:])

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """(m, 9): for each of the three q, the diagonal of E; then the two columns of E B."""
        genotypes = rows[:, :-2]
        scores = genotypes @ self._effects
        residuals = rows[:, -2:] - scores
        q = residuals[:, [0, 0, 1]] * residuals[:, [0, 1, 1]] - self._means
        return np.hstack([(genotypes**2).T @ q, genotypes.T @ (q[:, :, None] * scores[:, None]).reshape(-1, 6)])

    def finish(self, sums: np.ndarray) -> np.ndarray:
        """(3, m, m): `Moments.excess_products`. Off the diagonal O is taken as O P + P'O - P'O P.

        P = B (B'G'G B)^-1 B'G'G projects SNP weights on those of the allele scores.
        """
        sizes = np.maximum(self._trait_sizes, np.finfo(float).tiny ** 0.25)
        explained = self._effects.T @ self._with_traits / np.outer(sizes, sizes)
        back = np.linalg.pinv(explained, 1e-10) / np.outer(sizes, sizes) @ self._with_traits.T  # P = B back
        excess = np.empty((3, len(sums), len(sums)))
        for k in range(3):
            off = sums[:, 3 + 2 * k : 5 + 2 * k] - sums[:, k, None] * self._effects
            half = (off - back.T @ (self._effects.T @ off) / 2) @ back
            excess[k] = half + half.T + np.diag(sums[:, k])
        return excess

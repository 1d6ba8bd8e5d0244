"""The exact test of Hardy-Weinberg equilibrium (Wigginton, Cutler and Abecasis 2005), two-sided and without mid-p.

Given the allele counts, a table (a, h, b) of homozygotes, heterozygotes and homozygotes has a probability in
proportion to 2^h / (a! h! b!), and p sums the tables that are no likelier than the observed one. Weights are taken
relative to the observed table, by steps of two heterozygotes up and then down, until they no longer count.
"""

import numpy as np

TIE = 1 + 1e-9  # equal probabilities differ by rounding
NEGLIGIBLE = 1e-16
OVERWHELMING = 1e290  # once a table is this much likelier than the observed one, p is given as 0


def hwe_p(tables: np.ndarray) -> np.ndarray:
    """For (variants, 3) counts of two copies, one copy and none."""
    tail, total = np.ones((2, len(tables)))
    for up in (True, False):
        rows, weight = np.arange(len(tables)), np.ones(len(tables))
        a, h, b = tables.T.astype(np.float64)
        while len(rows):
            if up:
                weight *= 4 * a * b / ((h + 2) * (h + 1))
                a, h, b = a - 1, h + 2, b - 1
            else:
                weight *= h * (h - 1) / (4 * (a + 1) * (b + 1))
                a, h, b = a + 1, h - 2, b + 1
            total[rows] += weight
            tail[rows] += weight * (weight <= TIE)
            going = (weight > NEGLIGIBLE) & (weight < OVERWHELMING)
            if not going.all():
                rows, weight, a, h, b = rows[going], weight[going], a[going], h[going], b[going]
    return np.where(total < OVERWHELMING, tail / total, 0.0)


def nearest_to_equilibrium(tables: np.ndarray, uncertain: np.ndarray) -> np.ndarray:
    """The tables with as many of their uncertain calls added, and there, as brings h^2 nearest to 4ab."""
    a, h, b = tables.T
    more_h = np.clip(np.floor(2 * np.sqrt(a * b)).astype(np.int64) - h, 0, uncertain)
    minor, major = np.minimum(a, b), np.maximum(a, b)
    # The least number of homozygotes whose product reaches h^2 / 4: first fill the rarer kind, then both.
    wanted_minor = np.minimum(h * h // np.maximum(4 * major, 1), h // 2)
    needed = np.maximum(wanted_minor - minor, 0) + np.maximum(h // 2 - major, 0)
    homozygotes = a + b + np.minimum(needed, uncertain)
    new_major = np.maximum(major, homozygotes // 2)
    return np.column_stack([homozygotes - new_major, h + more_h, new_major])

"""The exact test of Hardy-Weinberg equilibrium, two-sided and without mid-p.

A table holds the counts (hom1, hets, hom2) of one homozygote, the heterozygote and the other homozygote. Given the
allele counts, its probability is in proportion to 2^hets / (hom1! hets! hom2!), and p sums the tables that are no
likelier than the observed one. Weights are taken relative to the observed table, by steps of two heterozygotes up and
then down, until they no longer count.

Source: Wigginton, Cutler and Abecasis (2005), Am J Hum Genet 76:887.
"""

import numpy as np

TIE = 1 + 1e-9  # equal probabilities differ by rounding
NEGLIGIBLE = 1e-16
OVERWHELMING = 1e290  # once a table is this much likelier than the observed one, p is given as 0


def hwe_p(tables: np.ndarray) -> np.ndarray:
    """For (variants, 3) observed counts: obs_hom1, obs_hets, obs_hom2."""
    tail, total = np.ones((2, len(tables)))
    for up in (True, False):
        rows, weight = np.arange(len(tables)), np.ones(len(tables))
        hom1, hets, hom2 = tables.T.astype(np.float64)
        while len(rows):
            if up:
                weight *= 4 * hom1 * hom2 / ((hets + 2) * (hets + 1))
                hom1, hets, hom2 = hom1 - 1, hets + 2, hom2 - 1
            else:
                weight *= hets * (hets - 1) / (4 * (hom1 + 1) * (hom2 + 1))
                hom1, hets, hom2 = hom1 + 1, hets - 2, hom2 + 1
            total[rows] += weight
            tail[rows] += weight * (weight <= TIE)
            going = (weight > NEGLIGIBLE) & (weight < OVERWHELMING)
            if not going.all():
                rows, weight, hom1, hets, hom2 = rows[going], weight[going], hom1[going], hets[going], hom2[going]
    return np.where(total < OVERWHELMING, tail / total, 0.0)


def nearest_to_equilibrium(tables: np.ndarray, uncertain: np.ndarray) -> np.ndarray:
    """The tables with uncertain calls added so as to come nearest to equilibrium, where hets^2 = 4 hom1 hom2."""
    obs_hom1, obs_hets, obs_hom2 = tables.T
    more_hets = np.clip(np.floor(2 * np.sqrt(obs_hom1 * obs_hom2)).astype(np.int64) - obs_hets, 0, uncertain)
    minor, major = np.minimum(obs_hom1, obs_hom2), np.maximum(obs_hom1, obs_hom2)
    # The least number of homozygotes whose product reaches obs_hets^2 / 4: first fill the rarer kind, then both.
    wanted_minor = np.minimum(obs_hets * obs_hets // np.maximum(4 * major, 1), obs_hets // 2)
    needed = np.maximum(wanted_minor - minor, 0) + np.maximum(obs_hets // 2 - major, 0)
    homozygotes = obs_hom1 + obs_hom2 + np.minimum(needed, uncertain)
    new_major = np.maximum(major, homozygotes // 2)
    return np.column_stack([homozygotes - new_major, obs_hets + more_hets, new_major])

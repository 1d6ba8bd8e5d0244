"""LD proxies from the reference, for SNPs that one study lacks."""

from dataclasses import dataclass

import numpy as np

from prebim_core.instruments.gwas.reference import Reference, evenly
from prebim_core.io.genotypes.subset import Calls
from prebim_core.io.gwas.keys import POSITION
from prebim_core.kernels.packed import unpack
from prebim_core.records.gwas import PROXY_KB, PROXY_R2
from prebim_core.util.parallel import split

MOST_SAMPLES = 5_000  # r² of 0.8 is then known to about 0.01
_BLOCK = 1_000  # variants


@dataclass(frozen=True)
class Proxies:
    """If a SNP carries the signal, its proxy's effect is `slope` times its own. The sign of the slope is the phase."""

    number: np.ndarray  # -1 where there is none
    r2: np.ndarray
    slope: np.ndarray  # of the SNP's genotype on the proxy's


def find_proxies(reference: Reference, snps: np.ndarray, usable: np.ndarray, z: np.ndarray | None = None) -> Proxies:
    """For each of `snps` the `usable` variant in strongest LD with it, and of equals the nearest.

    `usable` and `z` are for all the reference's variants. `z` is from the study that has `snps`: a variant that is
    far weaker there is no proxy, which spares reading most.
    """
    found = Proxies(np.full(len(snps), -1), np.zeros(len(snps)), np.full(len(snps), np.nan))
    if not len(snps):
        return found
    people = evenly(np.arange(len(reference.samples)), MOST_SAMPLES)
    calls = Calls(reference.files, reference.samples.take(people), picked=True)
    index, site, reach = reference.by_site, reference.site, 1000 * PROXY_KB

    def centred(numbers: np.ndarray) -> np.ndarray:
        copies = unpack(calls.packed(*reference.places(numbers)), calls.width)
        called = copies >= 0
        means = np.maximum(copies, 0).sum(axis=1, keepdims=True) / np.maximum(called.sum(axis=1, keepdims=True), 1)
        return (copies - means) * called

    placed = np.flatnonzero(site[snps] & POSITION)
    placed = placed[np.argsort(site[snps[placed]], kind="stable")]
    for region in np.split(placed, 1 + np.flatnonzero(np.diff(site[snps[placed]] // (2 * reach)))):
        for at in (region[block] for block in split(len(region), _BLOCK)):
            own = snps[at]
            near = index.numbers(
                np.arange(*np.searchsorted(index.sorted, [site[own[0]] - reach, site[own[-1]] + reach + 1]))
            )
            near = near[usable[near]]
            if z is not None:
                near = near[~(np.abs(z[near]) < np.abs(z[own]).min() / 2 - 1)]
            ours, score = centred(own), np.zeros(len(own))
            for others in (near[block] for block in split(len(near), _BLOCK)):
                theirs = centred(others)
                products, squares = ours @ theirs.T, np.maximum((theirs**2).sum(axis=1), 1e-9)
                r2 = products**2 / squares / np.maximum((ours**2).sum(axis=1), 1e-9)[:, None]
                distance = np.abs(site[own][:, None] - site[others])
                scores = np.where((r2 >= PROXY_R2 - 1e-9) & (distance <= reach), r2 - 1e-6 * distance / reach, 0)
                rows = np.flatnonzero(scores.max(axis=1) > score)
                best = scores[rows].argmax(axis=1)
                score[rows], found.number[at[rows]] = scores[rows, best], others[best]
                found.r2[at[rows]], found.slope[at[rows]] = r2[rows, best], products[rows, best] / squares[best]
    return found

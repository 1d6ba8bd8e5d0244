"""Families by dropping stretches of chromosomes through a pedigree."""

import numpy as np

from tests.io.genotypes.filesets import Cohort


def families(n_families, n_unrelated, m, seed=0, missing=0.01):
    """Each family is a grandmother, her two children, and a child of each: the cousins are of third degree."""
    rng = np.random.default_rng(seed)
    frequency = rng.uniform(0.05, 0.5, (m, 1)).astype(np.float32)
    chrom = 1 + np.arange(m) * 22 // m
    crossover = np.where(np.diff(chrom, prepend=0), 0.5, 35 / m)[:, None]  # 35 morgans

    def founders(n=n_families):
        return rng.random((2, m, n), np.float32) < frequency

    def child(*parents):
        sides = np.logical_xor.accumulate(rng.random((2, m, n_families), np.float32) < crossover, axis=1)
        return np.array([np.where(side, *parent) for side, parent in zip(sides, parents, strict=True)])

    couple = founders(), founders()
    children = child(*couple), child(*couple)
    people = [couple[0], *children, *(child(one, founders()) for one in children), founders(n_unrelated)]
    calls = np.concatenate(people, axis=2).sum(axis=0, dtype=np.float32)
    calls[rng.random(calls.shape, np.float32) < missing] = np.nan
    variants = [(f"rs{j}", str(chrom[j]), 1000 * (j + 1), "A", "G") for j in range(m)]
    return Cohort(calls, variants, [(f"f{i}", f"p{i}") for i in range(calls.shape[1])])


def with_copies(cohort, of, errors=0.0, missing=0.0):
    rng, copies = np.random.default_rng(1), cohort.calls[:, of]
    copies = np.where(rng.random(copies.shape) < errors, (copies + 1) % 3, copies)
    copies[rng.random(copies.shape) < missing] = np.nan
    people = [(f"g{k}", f"again{k}") for k in range(len(of))]
    return Cohort(np.hstack([cohort.calls, copies]), cohort.variants, cohort.people + people)

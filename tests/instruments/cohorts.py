"""Small cohorts in memory, and the joint test done the obvious way."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.kernels.packed import hard_calls, pack
from prebim_core.records.instruments import Candidates
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait
from prebim_core.variants import Variants


class InMemory(Genotypes):
    """`calls` is (variants, samples) with NaN for missing. The padding bits of `packed` are set, as they may be."""

    fileset = SimpleNamespace(calls=Path("memory.bed"))

    def __init__(self, calls, variants=None, samples=None, has_dosages=False):
        self.calls, self.has_dosages, self.n_variants = np.asarray(calls, np.float32), has_dosages, len(calls)
        self.samples = name_samples(calls.shape[1]) if samples is None else samples
        self.described = name_variants(len(calls)) if variants is None else variants

    def iter_variants(self):
        return ((first, self.described.take(slice(first, first + 37))) for first in range(0, self.n_variants, 37))

    def variants(self, rows):
        return self.described.take(rows)

    def packed(self, rows):
        return pack(np.pad(hard_calls(self.calls[rows]), [(0, 0), (0, -self.n_samples % 4)], constant_values=1))

    def dosages(self, rows):
        return self.calls[rows].copy()

    def verify(self):
        pass

    def part(self, rows=slice(None), columns=None):
        columns = np.arange(self.n_samples) if columns is None else columns
        return InMemory(self.calls[rows][:, columns], self.variants(rows), self.samples.take(columns), self.has_dosages)

    def flipped(self, which):
        described = self.described
        effect = np.where(which, described.other_allele, described.effect_allele)
        other = np.where(which, described.effect_allele, described.other_allele)
        variants = replace(described, effect_allele=effect, other_allele=other)
        return InMemory(np.where(which[:, None], 2 - self.calls, self.calls), variants, self.samples, self.has_dosages)


def name_samples(n):
    ids = np.array([f"s{k:06d}" for k in range(n)], dtype=object)
    return Samples(ids, ids, "memory.fam")


def name_variants(m, per_chromosome=100):
    columns = [f"rs{k}" for k in range(m)], [str(1 + k // per_chromosome) for k in range(m)], ["A"] * m, ["G"] * m
    snp, chrom, effect, other = (np.array(column, dtype=object) for column in columns)
    return Variants(snp, chrom, 1000 * (1 + np.arange(m) % per_chromosome), effect, other)


def draw_calls(rng, m, n, missing=0.02, copy=0.0):
    """Each haplotype copies its previous allele with probability `copy`."""
    alleles = rng.random((m, 2, n)) < rng.uniform(0.05, 0.95, (m, 1, 1))
    for j in range(1, m if copy else 0):
        alleles[j] = np.where(rng.random((2, n)) < copy, alleles[j - 1], alleles[j])
    return np.where(rng.random((m, n)) < missing, np.nan, alleles.sum(axis=1))


def make_design(samples, traits, covariates=None):
    columns = np.ones((len(samples), 1)) if covariates is None else np.column_stack([np.ones(len(samples)), covariates])
    return Design(samples, np.asarray(traits, float), np.linalg.qr(columns)[0], Trait("X"), Trait("Y"), (), ())


def imputed(calls):
    calls = np.asarray(calls, float)
    means = np.nansum(calls, axis=1) / np.maximum((~np.isnan(calls)).sum(axis=1), 1)
    return np.where(np.isnan(calls), means[:, None], calls)


def brute_force_chi2(calls, design):
    """-2 ln p of the F test of two least-squares fits of each variant: with and without the traits."""
    calls, full = imputed(calls).T, np.column_stack([design.basis, design.traits])
    without, with_traits = (((calls - a @ (np.linalg.pinv(a) @ calls)) ** 2).sum(axis=0) for a in (design.basis, full))
    without[without < 1e-9] = np.nan
    return (len(full) - full.shape[1]) * np.log(without / with_traits)


def candidates_of(files, rows=None):
    rows = rows or [np.arange(file.n_variants) for file in files]
    variants = Variants.concat([file.variants(own) for file, own in zip(files, rows, strict=True)])
    file = np.repeat(np.arange(len(files)), [len(own) for own in rows])
    return Candidates(variants, file, np.concatenate(rows), variants.snp, np.zeros((len(file), 1)), ("a.txt",), (), ())


def open_only_fileset(folder):
    (bed,) = folder.glob("*.bed")
    return open_genotypes(find_filesets(bed.name, folder, "genotypes")[0])


@cache
def public_cohort(public_data, name):
    """Genotypes, their calls by another reader for the analysed samples, and a design."""
    from bed_reader import open_bed

    genotypes = open_only_fileset(public_data / name)
    calls = open_bed(genotypes.fileset.calls).read(dtype="float64").T
    if name == "mice":
        traits, covariates = (
            pd.read_csv(public_data / name / table, sep="\t", dtype={"IID": str})
            .set_index("IID")
            .loc[genotypes.samples.iid]
            for table in ("phenotypes.tsv", "covariates.tsv")
        )
        traits, covariates = traits[["BodyWeight", "HDL"]].to_numpy(), covariates.filter(regex="^(sex|PC)").to_numpy()
    else:
        rng = np.random.default_rng(1)
        causal = imputed(calls[rng.choice(np.flatnonzero(np.nanvar(calls, axis=1) > 0.3), 6, replace=False)])
        covariates = rng.normal(size=(calls.shape[1], 3))
        traits = causal.T @ rng.normal(size=(6, 2)) + covariates[:, :2] + rng.normal(size=(calls.shape[1], 2))
    complete = np.flatnonzero(~np.isnan(traits).any(axis=1))
    design = make_design(genotypes.samples.take(complete), traits[complete], covariates[complete])
    return genotypes, calls[:, complete], design

"""GWAS simulated over a reference's own LD, and the ways in which files spell them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from prebim_core.instruments.gwas.files import parse_gwas
from prebim_core.instruments.gwas.harmonise import harmonise
from prebim_core.instruments.gwas.sources import Source
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.records.gwas import GwasSpec
from prebim_core.records.instruments import Pruning
from prebim_core.records.qc import VariantFilters

FLIP = str.maketrans("ACGT", "TGCA")
EFFECTS = {"x_to_y": 0.3, "y_to_x": -0.15}


class Panel:
    """The errors of SNPs within one block of `block` variants are correlated as their genotypes are."""

    def __init__(self, genotypes, block=100):
        self.genotypes, self.block = genotypes, block
        self.variants = genotypes.variants(np.arange(genotypes.n_variants))
        calls = genotypes.dosages(slice(None))
        self.eaf = np.nanmean(calls, axis=1, dtype=float) / 2
        centred = np.nan_to_num(calls - 2 * self.eaf[:, None])
        self.unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
        self.sd = centred.std(axis=1)

    def draw(self, rng, per_trait=20, n=200_000, correlation=0.0, pleiotropy=0.0):
        """Two standardized traits. Each block has at most one causal SNP, of X or of Y."""
        m, people = self.unit.shape
        blocks = [slice(start, start + self.block) for start in range(0, m, self.block)]
        causal = dict(zip(rng.choice(len(blocks), 2 * per_trait, replace=False), [0, 1] * per_trait, strict=True))
        total = np.linalg.inv([[1, -EFFECTS["x_to_y"]], [-EFFECTS["y_to_x"], 1]])
        root = np.linalg.cholesky([[1, correlation], [correlation, 1]])
        z = np.empty((m, 2))
        for k, block in enumerate(blocks):
            signal = rng.normal(size=(people, 2)) @ root.T
            if k in causal:
                snp = block.start + rng.choice(np.flatnonzero(np.abs(self.eaf[block] - 0.5) < 0.4))
                size = rng.uniform(0.018, 0.045) * rng.choice([-1, 1]) * n**0.5
                signal += np.outer(self.unit[snp], size * total[causal[k]] + pleiotropy * rng.normal(size=2))
            z[block] = self.unit[block] @ signal
        se = 1 / (np.maximum(self.sd, 1e-3) * n**0.5)
        v = self.variants
        shared = {
            "SNP": v.snp,
            "CHR": v.chrom,
            "BP": v.pos,
            "EA": v.effect_allele,
            "NEA": v.other_allele,
            "EAF": self.eaf,
        }
        return [
            pd.DataFrame(shared | {"BETA": own * se, "SE": se, "P": 2 * stats.norm.sf(np.abs(own)), "N": n})[
                self.sd > 0
            ]
            for own in z.T
        ]


def swapped(table, rows):
    turned = table.assign(EA=table.NEA, NEA=table.EA, BETA=-table.BETA, EAF=1 - table.EAF)
    return table.mask(pd.Series(rows, table.index), turned, axis=0)


def respelt(table, rng):
    """Half of the SNPs for the other allele, a third on the other strand, and all in another order."""
    table = swapped(table, rng.random(len(table)) < 0.5)
    flip = (rng.random(len(table)) < 1 / 3) & (table.EA.str.len() == 1) & (table.NEA.str.len() == 1)
    for name in ("EA", "NEA"):
        table.loc[flip, name] = table.loc[flip, name].str.translate(FLIP)
    return table.sample(frac=1, random_state=rng)


def as_regenie(table):
    columns = {"CHROM": table.CHR, "GENPOS": table.BP, "ID": ".", "ALLELE0": table.NEA, "ALLELE1": table.EA}
    log_p = -(stats.norm.logsf(np.abs(table.BETA / table.SE)) + np.log(2)) / np.log(10)
    rest = {"A1FREQ": table.EAF, "N": table.N, "TEST": "ADD", "BETA": table.BETA, "SE": table.SE, "LOG10P": log_p}
    return pd.DataFrame(columns | rest)


def as_metal(table):
    names = {"SNP": "MarkerName", "EA": "Allele1", "NEA": "Allele2", "EAF": "Freq1", "BETA": "Effect", "SE": "StdErr"}
    table = table.assign(EA=table.EA.str.lower(), NEA=table.NEA.str.lower()).drop(columns=["CHR", "BP"])
    return table.rename(columns=names | {"P": "P-value"})


@dataclass
class Bench:
    folder: object
    genotypes: object

    def source(self, role, table, name=None, sep="\t", **declared):
        name = name or role
        path = self.folder / f"{name}.txt"
        table.to_csv(path, sep=sep, index=False, na_rep="NA")
        spec = GwasSpec(name, path, **declared)
        parse_gwas(path, spec.columns, self.folder / name)
        return Source(role, spec, self.folder / name)

    def run(self, *sources, exclude=(), pruning=None, **options):
        sources = [
            one if isinstance(one, Source) else self.source(role, one)
            for one, role in zip(sources, ["x", "y", "confounder"], strict=False)
        ]
        files, filters = [self.genotypes], replace(VariantFilters(), hwe=None)
        pruning = pruning or Pruning(0.1, 1000)
        return harmonise(sources, files, files[0].samples, filters, read_exclusions(exclude), pruning, 5e-8, **options)

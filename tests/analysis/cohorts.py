"""Small simulated cohorts, and plain ways to get from them to moments."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from prebim_core.cohort.cross_products import compute_moments
from prebim_core.records.phenotypes import Design
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait
from prebim_core.variants import Variants

TRUTH = {"x_to_y": 0.4, "y_to_x": -0.25}
NUMBERS = ["beta", "se", "ci_low", "ci_high", "p", "support"]
FOLD_FREE = ["prebim", "prebim-mix", "naive", "mr-egger", "iv-tetrad", "tsht"]


@dataclass(frozen=True)
class People:
    calls: np.ndarray
    x: np.ndarray
    y: np.ndarray
    covariates: np.ndarray
    ids: np.ndarray
    variants: Variants

    def rows(self, rows):
        return People(
            self.calls[rows], self.x[rows], self.y[rows], self.covariates[rows], self.ids[rows], self.variants
        )

    def snps(self, columns):
        return replace(self, calls=self.calls[:, columns], variants=self.variants.take(np.asarray(columns)))

    def with_alleles(self, snp, effect, other):
        alleles = self.variants.effect_allele.copy(), self.variants.other_allele.copy()
        alleles[0][snp], alleles[1][snp] = effect, other
        return replace(self, variants=replace(self.variants, effect_allele=alleles[0], other_allele=alleles[1]))

    def flipped(self, snps):
        """The same people, with the other allele counted at these SNPs."""
        calls = self.calls.copy()
        calls[:, snps] = 2 - calls[:, snps]
        alleles = self.variants.other_allele[snps], self.variants.effect_allele[snps]
        return replace(self, calls=calls).with_alleles(snps, *alleles)

    def frame(self):
        traits = {"IID": self.ids, "bmi": self.x, "sbp": self.y}
        covariates = dict(zip(("age", "sex"), self.covariates.T, strict=True))
        return pd.DataFrame(traits | covariates | dict(zip(self.variants.snp, self.calls.T, strict=True)))

    def moments(self, seed=1, **traits):
        basis = np.linalg.qr(np.column_stack([np.ones(len(self.x)), self.covariates]))[0]
        x, y = (
            traits.get(role, Trait(name, mean=float(values.mean()), sd=float(values.std(ddof=1))))
            for role, name, values in (("x", "bmi", self.x), ("y", "sbp", self.y))
        )
        samples = Samples(np.full(len(self.x), "0", dtype=object), self.ids)
        design = Design(samples, np.column_stack([self.x, self.y]), basis, x, y, ("age", "sex"), ())
        return compute_moments(lambda rows: self.calls[rows], self.variants, design, seed)


def simulate(n=3000, valid=4, invalid=2, seed=0, size=0.5, x_to_y=TRUTH["x_to_y"]):
    """`valid` SNPs for X→Y, as many for Y→X, then the invalid ones. The SNPs' effects do not depend on the seed."""
    m = 2 * valid + invalid
    fixed, rng = np.random.default_rng(m), np.random.default_rng([seed, n])
    calls = rng.binomial(2, fixed.uniform(0.15, 0.35, m), (n, m)).astype(float)
    direct = size * fixed.uniform(0.7, 1.3, (m, 2)) * fixed.choice([-1, 1], (m, 2))
    direct[:valid, 1] = direct[valid : 2 * valid, 0] = 0
    covariates = np.column_stack([rng.normal(55, 8, n), rng.integers(1, 3, n)])
    causes = (
        calls @ direct + covariates @ [[0.02, 0.03], [0.3, -0.2]] + rng.normal(size=(n, 2)) + rng.normal(size=(n, 1))
    )
    x, y = (causes @ np.linalg.inv([[1, -x_to_y], [-TRUTH["y_to_x"], 1]])).T
    names = [f"rs{j + 1}" for j in range(m)], [str(j % 22 + 1) for j in range(m)], ["A"] * m, ["G"] * m
    snp, chrom, effect, other = (np.array(column, dtype=object) for column in names)
    ids = np.array([f"P{seed}_{i:06}" for i in range(n)], dtype=object)
    return People(calls, x, y, covariates, ids, Variants(snp, chrom, 1_000_000 * np.arange(1, m + 1), effect, other))


def residuals(columns, covariates):
    design = np.column_stack([np.ones(len(columns)), covariates])
    return columns - design @ np.linalg.lstsq(design, columns, rcond=None)[0]


def assert_same_estimates(ours, theirs, tolerance=1e-8, columns=NUMBERS):
    labels = ["method", "direction", "status", "n", "n_snps"]
    assert ours["beta"].notna().any()
    assert ours[labels].astype(str).to_numpy().tolist() == theirs[labels].astype(str).to_numpy().tolist()
    np.testing.assert_allclose(
        ours[columns].astype(float), theirs[columns].astype(float), rtol=tolerance, atol=tolerance
    )


def codes(result):
    return [note.code for note in result.notes]

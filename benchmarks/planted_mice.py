"""Effects planted in real, related genotypes: ten principal components against the mixed model.

Each draw takes one common SNP from each of 18 chromosomes: 8 valid for each direction, and 2 invalid. Both traits have
a polygenic background, and share part of it.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import print_table

import prebim_core as pb
from prebim_core.accuracy.scenarios import feedback
from prebim_core.cohort.cross_products import compute_moments
from prebim_core.cohort.families import DenseMatrix, relationship
from prebim_core.cohort.mixed_model import fit
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.moments import numbered_variants
from prebim_core.records.models import Model, ModelSummary
from prebim_core.records.phenotypes import Design

EFFECTS = (0.3, -0.2)
DIRECT = 0.3 * np.array([[1, 0]] * 8 + [[0, 1]] * 8 + [[1, 1], [1, -1]])  # on (X, Y), per SD of the SNP
POLYGENIC = np.array([[0.6, 0.5], [0.6, 0], [0, 0.2]])  # of a shared background, and of each trait's own
ERRORS = np.array([[0.4, 0.4], [0.5, 0], [0, 0.8]])


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("bed", type=Path, help="a cohort of relatives, with the chromosomes 1 to 18 at least")
    options.add_argument("--draws", type=int, default=200)
    given = options.parse_args()
    genotypes = open_genotypes(find_filesets(given.bed.name, given.bed.parent, "genotypes")[0])
    everything, samples = np.arange(genotypes.n_variants), genotypes.samples
    # As `with_model` does, but with one decomposition for all draws.
    rotation = DenseMatrix(relationship([genotypes], [everything], samples, None), samples).rotation()
    calls, n = genotypes.dosages(everything).astype(np.float64), len(samples)
    calls = np.nan_to_num(calls - np.nanmean(calls, axis=1, keepdims=True))
    common = genotypes.autosomal() & (calls.std(axis=1) > 0.4)
    calls, chrom = (
        calls[common] / calls[common].std(axis=1, keepdims=True),
        genotypes.variants(everything).chrom[common],
    )
    with_pcs = np.linalg.qr(np.column_stack([np.ones(n), rotation.groups[0].vectors[0][:, -10:]]))[0]

    rng, found = np.random.default_rng(1), {"10 PCs": [], "mixed model": []}  # type: ignore[var-annotated]
    for _ in range(given.draws):
        snps = calls[[rng.choice(np.flatnonzero(chrom == str(k + 1))) for k in range(len(DIRECT))]].T
        background = calls.T @ rng.normal(0, len(calls) ** -0.5, (len(calls), 3))
        traits = (snps @ DIRECT + background @ POLYGENIC + rng.normal(size=(n, 3)) @ ERRORS) @ feedback(EFFECTS)
        plain = Design(samples, traits, with_pcs, pb.Trait("X"), pb.Trait("Y"), (), ())
        residuals, estimates = fit(rotation, with_pcs[:, :1], traits)
        model = Model(
            residuals, traits, traits, None, rotation, tuple(estimates[:, 0]), summary=ModelSummary("mixed_model")
        )
        for label, design in zip(found, (plain, replace(plain, basis=with_pcs[:, :1], model=model)), strict=True):
            moments = compute_moments(snps.__getitem__, numbered_variants(len(DIRECT)), design, 1, counts=False)
            table = pb.fit_moments(moments, "prebim-mix", diagnostics=False).estimates
            found[label].append(table[["beta", "ci_low", "ci_high"]].to_numpy() - np.array(EFFECTS)[:, None])
    rows = []
    for label, draws in found.items():
        error, low, high = (errors := np.vstack(draws))[~np.isnan(errors[:, 0])].T
        rows.append((label, f"{len(error)} of {len(errors)}", np.sqrt(np.mean(error**2)), np.mean(low * high <= 0)))
    print_table(["", "estimates", "RMSE", "coverage"], rows)


if __name__ == "__main__":
    main()

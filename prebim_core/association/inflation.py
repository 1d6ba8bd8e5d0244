"""Genomic inflation from a sample of the variants, where there is no scan, and the warnings that it leads to."""

import heapq
import math
import re
from collections.abc import Iterator, Sequence
from hashlib import blake2b

import numpy as np

from prebim_core.association.joint_test import JointTest, genomic_inflation
from prebim_core.io.genotypes.base import Genotypes, is_autosome
from prebim_core.io.genotypes.subset import Calls
from prebim_core.notes import Note
from prebim_core.records.phenotypes import Design
from prebim_core.util.progress import progress

SAMPLED_VARIANTS = 3_000  # the standard error is 1.44 / sqrt(independent variants)
LEAST_VARIANTS = 500
LEAST_VARIANCE = 2 * 0.05 * 0.95  # of a variant with a minor allele frequency of 5%

HIGH_INFLATION = 1.2
# PC1, pc_1, genetic_PC1, ancestry; 22009 is UK Biobank's field of genetic principal components.
_ANCESTRY = re.compile(r"(?<![a-z])(g?pca?|evec|ev|mds|eigen[a-z]*)[\W_]?\d|principal|ancestr|(?<!\d)22009", re.I)


def estimate_inflation(files: Sequence[Genotypes], design: Design, *, threads: int = 1) -> float | None:
    """λ of the common autosomal variants (Devlin and Roeder 1999, Biometrics 55:997); None if there are too few."""
    file, row = _sample_variants(files)
    if len(row) < LEAST_VARIANTS:
        return None
    found = JointTest(Calls(files, design.samples), design).run(file, row, "Genomic inflation", threads)
    chi2 = found.chi2[(found.variance >= LEAST_VARIANCE) & ~np.isnan(found.chi2)]
    return genomic_inflation(float(np.median(chi2)), design.traits.shape[1]) if len(chi2) >= LEAST_VARIANTS else None


def _sample_variants(files: Sequence[Genotypes]) -> tuple[np.ndarray, np.ndarray]:
    """Those whose names have the least hashes: spread over the genome, however the files are split or sorted."""
    least = heapq.nsmallest(SAMPLED_VARIANTS, _hashed_autosomal(files))
    places = np.array(sorted(entry[1:] for entry in least), np.int64).reshape(-1, 2)
    return places[:, 0], places[:, 1]


def _hashed_autosomal(files: Sequence[Genotypes]) -> Iterator[tuple[bytes, int, int]]:
    with progress("Sampling variants", sum(file.n_variants for file in files)) as advance:
        for k, file in enumerate(files):
            for first, chunk in file.iter_variants():
                rows = np.flatnonzero(is_autosome(chunk.chrom))
                for row, snp in zip((first + rows).tolist(), chunk.snp[rows].tolist(), strict=True):
                    yield blake2b(snp.encode(errors="replace"), digest_size=8).digest(), k, row
                advance(len(chunk))


def confounding_notes(
    inflation: float | None, covariates: Sequence[str], computed_pcs: int, relatives_removed: bool
) -> list[Note]:
    notes = []
    adjusted = computed_pcs > 0 or any(map(_ANCESTRY.search, covariates))
    if inflation is None or math.isnan(inflation):
        message = "Genomic inflation was not measured: too few variants beyond the candidates were read."
        notes.append(Note("info", "inflation_unknown", message))
    elif inflation > HIGH_INFLATION:
        remedies = ["Check the kinship table's cut-off" if relatives_removed else "Remove relatives with qc.kinship"]
        remedies.append("try more principal components" if adjusted else "adjust for ancestry with qc.pcs")
        notes.append(
            Note(
                "warning",
                "genomic_inflation",
                f"Genomic inflation is {inflation:.2f}, where 1 is expected. Relatives or population structure are "
                "likely; they bias the effects and make the intervals too narrow.",
                f"{', and '.join(remedies)}. In a very large sample, highly polygenic traits alone can do this.",
            )
        )
    if not adjusted:
        notes.append(
            Note(
                "warning",
                "no_ancestry_covariates",
                "No covariate is named like a genetic principal component, so ancestry may confound both effects.",
                "Set qc.pcs to 10, or add the cohort's own components to the covariates.",
            )
        )
    return notes

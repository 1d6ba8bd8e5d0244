"""What earlier jobs of the workflow would have left for the scan and the principal components of a simulated cohort."""

from dataclasses import dataclass
from pathlib import Path

from prebim_core.cohort.design import build_design
from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.samples import sample_qc
from prebim_core.qc.variant_stats import VariantStats, variant_stats
from prebim_core.records.phenotypes import Design, Request
from prebim_core.records.qc import SampleFilters
from prebim_core.simulate.traits import TRAITS
from prebim_core.util import store


@dataclass(frozen=True)
class Prepared:
    genotypes: Genotypes
    stats: VariantStats
    design: Design
    samples_file: Path
    stats_file: Path
    design_file: Path


def prepare(folder: Path, scratch: Path, threads: int) -> Prepared:
    genotypes = open_genotypes(find_filesets("chr1", folder, "genotypes")[0])
    samples = sample_qc([genotypes], None, SampleFilters(sample_missing=None), [], [], None)
    stats = variant_stats(genotypes, samples.passed, threads=threads)
    request = Request("benchmark", *TRAITS, covariates=("sex", "age", "PC*"))
    phenotypes = merge_phenotypes([folder / "traits.tsv", folder / "covariates.tsv"], genotypes.samples, request)
    design = build_design(phenotypes, samples.passed, request, None, 1)
    ready = Prepared(genotypes, stats, design, scratch / "samples", scratch / "stats", scratch / "design")
    for path, value in ((ready.samples_file, samples), (ready.stats_file, stats), (ready.design_file, design)):
        store.save(path, value)
    return ready

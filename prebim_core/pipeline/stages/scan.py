"""The joint test of both traits on one file's variants that pass QC."""

from pathlib import Path

from prebim_core.association.scan import scan_file
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import passing_rows
from prebim_core.records.fileset import Fileset
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import VariantFilters
from prebim_core.util import store


def run(
    design: Path,
    stats: Path,
    fileset: Fileset,
    filters: VariantFilters,
    exclude: list[str | Path],
    p: float,
    scan: Path,
    threads: int,
) -> None:
    genotypes = open_genotypes(fileset)
    rows = passing_rows(genotypes, store.load(stats, VariantStats), filters, read_exclusions(exclude))
    store.save(scan, scan_file(genotypes, rows, store.load(design, Design), p, threads=threads))

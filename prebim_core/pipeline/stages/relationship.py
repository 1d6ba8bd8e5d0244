"""What the mixed model's relationship matrix is built from, once for all analyses."""

from pathlib import Path

from prebim_core.cohort.families import relationship
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import passing_rows
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleQc, VariantFilters
from prebim_core.util import store


def run(
    samples: Path,
    stats: list[Path],
    filesets: list[Fileset],
    filters: VariantFilters,
    exclude: list[str | Path],
    matrix: Path,
    threads: int,
) -> None:
    files, exclusions = [open_genotypes(fileset) for fileset in filesets], read_exclusions(exclude)
    measured = (store.load(path, VariantStats) for path in stats)
    rows = [passing_rows(file, own, filters, exclusions) for file, own in zip(files, measured, strict=True)]
    qc = store.load(samples, SampleQc)
    store.save(matrix, relationship(files, rows, qc.analysed(keep_relatives=True)[0], qc.pairs, threads))

"""Principal components of the samples that passed. Relatives who were set aside are projected onto them."""

from pathlib import Path

import numpy as np

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.pca import principal_components
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import passing_rows
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleQc, VariantFilters
from prebim_core.records.samples import locate
from prebim_core.util import store
from prebim_core.util.tsv import write_tsv


def run(
    samples: Path,
    stats: list[Path],
    filesets: list[Fileset],
    filters: VariantFilters,
    exclude: list[str | Path],
    pcs: int,
    seed: int,
    components: Path,
    table: Path,
    threads: int,
) -> None:
    files, exclusions = [open_genotypes(fileset) for fileset in filesets], read_exclusions(exclude)
    measured = [store.load(path, VariantStats) for path in stats]
    rows = [passing_rows(file, own, filters, exclusions) for file, own in zip(files, measured, strict=True)]
    qc = store.load(samples, SampleQc)
    everyone, _ = qc.analysed(keep_relatives=True)
    relatives = everyone.take(np.flatnonzero(locate(everyone, qc.passed) < 0))
    found = principal_components(files, rows, measured, qc.passed, pcs, seed, threads=threads, projected=relatives)
    store.save(components, found)
    scores = {f"PC{k}": column for k, column in enumerate(found.scores[: len(qc.passed)].T, start=1)}
    write_tsv(table, {"fid": qc.passed.fid, "iid": qc.passed.iid, **scores})

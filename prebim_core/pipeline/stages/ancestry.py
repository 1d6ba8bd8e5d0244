"""Principal components of the samples that passed."""

from pathlib import Path

import pandas as pd

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.pca import principal_components
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import passing_rows
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleQc, VariantFilters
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
    found = principal_components(
        files, rows, measured, store.load(samples, SampleQc).passed, pcs, seed, threads=threads
    )
    store.save(components, found)
    scores = {f"PC{k}": column for k, column in enumerate(found.scores.T, start=1)}
    write_tsv(table, pd.DataFrame({"fid": found.samples.fid, "iid": found.samples.iid, **scores}))

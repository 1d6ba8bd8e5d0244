"""Decides which samples pass."""

from pathlib import Path

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.samples import sample_qc, write_sample_table
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleFilters
from prebim_core.util import store


def run(
    counts: list[Path],
    filesets: list[Fileset],
    imputed: list[Fileset],
    filters: SampleFilters,
    keep_lists: list[Path],
    remove_lists: list[Path],
    kinship: Path | None,
    samples: Path,
    table: Path,
) -> None:
    result = sample_qc(
        [open_genotypes(fileset) for fileset in filesets],
        (store.load(path, FileCounts) for path in counts) if counts else None,
        filters,
        keep_lists,
        remove_lists,
        kinship,
        imputed=[open_genotypes(fileset) for fileset in imputed],
    )
    store.save(samples, result)
    write_sample_table(table, result)

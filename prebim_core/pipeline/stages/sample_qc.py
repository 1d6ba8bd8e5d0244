"""Decides which samples pass."""

from pathlib import Path

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.samples import sample_qc, write_sample_table
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import Pairs, SampleFilters
from prebim_core.util import store


def run(
    counts: list[Path],
    filesets: list[Fileset],
    imputed: list[Fileset],
    filters: SampleFilters,
    keep_lists: list[Path],
    remove_lists: list[Path],
    pairs: list[Path],
    kinship_tables: list[Path],
    remove_relatives: bool,
    samples: Path,
    table: Path,
) -> None:
    files, others = ([open_genotypes(fileset) for fileset in group] for group in (filesets, imputed))
    counted = (store.load(path, FileCounts) for path in counts) if counts else None
    kinship = store.load(pairs[0], Pairs) if pairs else kinship_tables or None
    result = sample_qc(files, counted, filters, keep_lists, remove_lists, kinship, others, remove_relatives)
    store.save(samples, result)
    write_sample_table(table, result)

"""Chooses the variants for kinship, and packs the calls of the samples that pass the other filters."""

from pathlib import Path

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.kinship import prepare
from prebim_core.qc.samples import sample_qc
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
    genotypes: Path,
    table: Path,
    threads: int,
) -> None:
    files, others = ([open_genotypes(fileset) for fileset in group] for group in (filesets, imputed))
    counted = (store.load(path, FileCounts) for path in counts) if counts else None
    passed = sample_qc(files, counted, filters, keep_lists, remove_lists, None, others, quick_look=False).passed
    prepare(files, passed, genotypes, threads)
    (genotypes / "variants.tsv.gz").replace(table)

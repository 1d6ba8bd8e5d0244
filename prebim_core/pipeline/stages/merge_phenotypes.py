"""Reads the tables once, and joins the columns that a batch of analyses uses to the genotyped samples."""

from pathlib import Path

from prebim_core.cohort.column_files import save_columns
from prebim_core.cohort.phenotypes import read_columns
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.samples import cohort_samples
from prebim_core.records.fileset import Fileset
from prebim_core.records.phenotypes import Request


def run(analyses: dict[str, Request], tables: list[Path], filesets: list[Fileset], phenotypes: Path) -> None:
    cohort = cohort_samples([open_genotypes(fileset) for fileset in filesets])
    save_columns(phenotypes, read_columns(tables, cohort, list(analyses.values())))

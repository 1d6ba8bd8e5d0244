"""Joins the columns that one analysis uses to the genotyped samples."""

from pathlib import Path

from prebim_core.cohort.phenotypes import merge_phenotypes
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.samples import cohort_samples
from prebim_core.records.fileset import Fileset
from prebim_core.records.phenotypes import Request
from prebim_core.util import store


def run(tables: list[Path], filesets: list[Fileset], request: Request, phenotypes: Path) -> None:
    cohort = cohort_samples([open_genotypes(fileset) for fileset in filesets])
    store.save(phenotypes, merge_phenotypes(tables, cohort, request))

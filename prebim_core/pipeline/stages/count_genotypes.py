"""One pass over a genotype file, on everyone in it."""

from pathlib import Path

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.counts import count_file
from prebim_core.records.fileset import Fileset
from prebim_core.util import store


def run(fileset: Fileset, variant_missing: float | None, counts: Path, threads: int) -> None:
    store.save(counts, count_file(open_genotypes(fileset), variant_missing, threads=threads, scratch=counts.parent))

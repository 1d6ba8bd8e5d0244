"""Checks the candidates, prunes them for LD, and copies the rest into a small fileset."""

from pathlib import Path

from prebim_core.association.inflation import estimate_inflation
from prebim_core.instruments.clump import prune
from prebim_core.instruments.extract import extract, screen_candidates
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.records.fileset import Fileset
from prebim_core.records.instruments import Candidates, Instruments, Pruning
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import SampleQc, VariantFilters
from prebim_core.util import store


def run(
    candidates: Path,
    samples: Path,
    design: Path,
    filesets: list[Fileset],
    filters: VariantFilters,
    exclude: list[str | Path],
    pruning: Pruning,
    inflation_from: list[Fileset],
    instruments: Path,
    examined: Path,
    extracted: Path,
    threads: int,
) -> None:
    files = [open_genotypes(fileset) for fileset in filesets]
    chosen, analysed = store.load(candidates, Candidates), store.load(design, Design)
    checked: list = []
    if chosen.lists:  # A scan tests only variants that have passed.
        passed = store.load(samples, SampleQc).passed
        chosen, checked = screen_candidates(chosen, files, passed, filters, read_exclusions(exclude), threads=threads)
    chosen = prune(chosen, files, analysed, pruning, threads=threads)
    extract(chosen, files, analysed.samples, extracted)
    inflation = None
    if inflation_from:
        inflation = estimate_inflation([open_genotypes(one) for one in inflation_from], analysed, threads=threads)
    store.save(examined, checked)
    store.save(instruments, Instruments(chosen.variants, chosen.dropped, chosen.flow, chosen.notes, inflation))

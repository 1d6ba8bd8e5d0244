"""Checks the candidates, prunes them for LD, and copies the rest into a small fileset."""

from pathlib import Path

from prebim_core.association.inflation import estimate_inflation
from prebim_core.instruments.clump import prune
from prebim_core.instruments.combine import combine
from prebim_core.instruments.extract import extract, screen_candidates
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.pipeline.parts import Part, candidates_of, gwas_folders, load_member
from prebim_core.records.fileset import Fileset
from prebim_core.records.instruments import Instruments, Pruning
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import SampleQc, VariantFilters
from prebim_core.util import store


def run(
    listed: list[Path],
    discovered: list[Path],
    gwas: list[Path],
    designs: list[Path],
    samples: Path,
    analysis: str,
    parts: list[Part],
    filesets: list[Fileset],
    p: float,
    pruning: Pruning,
    relatives: str,
    filters: VariantFilters,
    exclude: list[str | Path],
    inflation_from: list[Fileset],
    instruments: Path,
    examined: Path,
    extracted: Path,
    threads: int,
) -> None:
    files, analysed = [open_genotypes(fileset) for fileset in filesets], load_member(designs[0], analysis, Design)
    found = candidates_of(parts, analysis, listed, discovered)
    sources = [(one, part.owner) for part, own in zip(parts, found, strict=True) for one in own]
    for part, folder in zip(parts, gwas_folders(parts, gwas), strict=True):
        if part.gwas and folder and part.owner is not None and not part.lists_key:
            from prebim_core.instruments.gwas.other_traits import gwas_candidates

            sources.append((gwas_candidates(part.gwas, folder, files, p), part.owner))
    chosen = combine(sources, 2 + sum(part.role == "confounder" for part in parts))
    checked: list = []
    if chosen.lists:  # A scan tests only variants that have passed.
        passed, _ = store.load(samples, SampleQc).analysed(keep_relatives=relatives != "ignore")
        chosen, checked = screen_candidates(chosen, files, passed, filters, read_exclusions(exclude), threads=threads)
    chosen = prune(chosen, files, analysed, pruning, threads=threads)
    extract(chosen, files, analysed.samples, extracted)
    inflation = None
    if inflation_from:
        inflation = estimate_inflation([open_genotypes(one) for one in inflation_from], analysed, threads=threads)
    store.save(examined, checked)
    store.save(
        instruments, Instruments(chosen.variants, chosen.dropped, chosen.flow, chosen.notes, inflation, chosen.owners)
    )

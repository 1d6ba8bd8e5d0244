"""Brings the traits' GWAS results, and the cohort's own, to one set of independent SNPs."""

from dataclasses import replace
from pathlib import Path

from prebim_core.instruments.gwas.harmonise import harmonise
from prebim_core.instruments.gwas.sources import Source
from prebim_core.instruments.gwas.table import write_harmonised
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.notes import Note
from prebim_core.pipeline.parts import Part, candidates_of, gwas_folders, load_member, sample_notes
from prebim_core.records.context import Context
from prebim_core.records.fileset import Fileset
from prebim_core.records.instruments import Pruning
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
    error_correlation: float | None,
    shown: Context,
    notes: list[Note],
    summaries: Path,
    examined: Path,
    table: Path,
    context: Path,
    threads: int,
) -> None:
    design = load_member(designs[0], analysis, Design) if designs else None
    shared, *own = (found[0] if found else None for found in candidates_of(parts, analysis, listed, discovered))
    sources = [
        Source(part.role, part.gwas, folder, part.of(design) if design and not part.gwas else None, candidates)
        for part, folder, candidates in zip(parts[1:], gwas_folders(parts[1:], gwas), own, strict=True)
    ]
    reference, qc = store.load(samples, SampleQc).analysed(keep_relatives=relatives != "ignore")
    files, exclusions = [open_genotypes(fileset) for fileset in filesets], read_exclusions(exclude)
    found = harmonise(sources, files, reference, filters, exclusions, pruning, p, error_correlation, shared, threads)
    if design:
        notes = [*notes, *sample_notes(qc, relatives)]
        model = design.model.summary if design.model else None
        shown = replace(shown, sample_flow=design.flow, descriptions=design.descriptions, model=model)
    noted = replace(found.summaries, notes=tuple(dict.fromkeys([*notes, *found.summaries.notes])))
    store.save(summaries, replace(found, summaries=noted))
    store.save(examined, list(found.examined))
    store.save(context, replace(shown, sample_qc=qc, snp_flow=found.flow, harmonising=found.about))
    write_harmonised(table, found)

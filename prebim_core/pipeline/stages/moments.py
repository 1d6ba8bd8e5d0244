"""The last stage to see individuals: it reduces them to the moments, and to the aggregates that the report shows."""

from dataclasses import replace
from pathlib import Path

from prebim_core.association.inflation import confounding_notes
from prebim_core.cohort.cross_products import compute_moments
from prebim_core.io.genotypes.extracted import read_extracted
from prebim_core.records.context import Context
from prebim_core.records.instruments import Instruments, ScanSummary
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import QcSummary, SampleQc
from prebim_core.util import store


def run(
    extracted: Path,
    instruments: Path,
    design: Path,
    samples: Path,
    variant_qc: list[Path],
    scan: list[Path],
    settings: Context,
    seed: int,
    moments: Path,
    context: Path,
    threads: int,
) -> None:
    chosen, analysed = store.load(instruments, Instruments), store.load(design, Design)
    sample_summary = store.load(samples, SampleQc).summary
    variant_summary = store.load(variant_qc[0], QcSummary) if variant_qc else None
    scan_summary = store.load(scan[0], ScanSummary) if scan else None
    inflation = scan_summary.inflation if scan_summary else chosen.inflation
    notes = (
        *confounding_notes(inflation, analysed.covariates, settings.computed_pcs, settings.relatives_removed),
        *sample_summary.notes,
        *(variant_summary.notes if variant_summary else ()),
        *analysed.notes,
        *chosen.notes,
    )
    reduced = compute_moments(
        read_extracted(extracted),
        chosen.variants,
        analysed,
        seed,
        selected_in_sample=bool(scan),
        notes=tuple(dict.fromkeys(notes)),
        threads=threads,
    )
    store.save(moments, reduced)
    shown = replace(
        settings,
        sample_qc=sample_summary,
        variant_qc=variant_summary,
        sample_flow=analysed.flow,
        snp_flow=chosen.flow,
        descriptions=analysed.descriptions,
        scan=scan_summary,
        inflation=inflation,
    )
    store.save(context, shown)

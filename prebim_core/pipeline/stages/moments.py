"""The last stage to see individuals: it reduces them to the moments, and to the aggregates that the report shows."""

from dataclasses import replace
from pathlib import Path

from prebim_core.association.inflation import confounding_notes
from prebim_core.cohort.cross_products import compute_moments
from prebim_core.io.genotypes.extracted import read_extracted
from prebim_core.moments import Moments
from prebim_core.notes import Note
from prebim_core.pipeline.parts import Part, gwas_folders, load_member, sample_notes
from prebim_core.records.context import Context
from prebim_core.records.instruments import Instruments
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import QcSummary, SampleQc
from prebim_core.util import store


def run(
    extracted: Path,
    instruments: Path,
    designs: list[Path],
    discovered: list[Path],
    gwas: list[Path],
    samples: Path,
    variant_qc: list[Path],
    analysis: str,
    parts: list[Part],
    p: float,
    relatives: str,
    shown: Context,
    notes: list[Note],
    seed: int,
    moments: Path,
    context: Path,
    threads: int,
) -> None:
    chosen, analysed = store.load(instruments, Instruments), load_member(designs[0], analysis, Design)
    _, sample_summary = store.load(samples, SampleQc).analysed(keep_relatives=relatives != "ignore")
    variant_summary = store.load(variant_qc[0], QcSummary) if variant_qc else None
    scan = load_member(discovered[0], analysis, list)[0][1] if parts[0].scanned else None
    inflation = scan.inflation if scan else chosen.inflation
    relatives_handled = shown.relatives_removed or relatives != "ignore"
    notes = [
        *confounding_notes(inflation, analysed.covariates, shown.computed_pcs, relatives_handled),
        *sample_notes(sample_summary, relatives),
        *(variant_summary.notes if variant_summary else ()),
        *notes,
        *analysed.notes,
        *chosen.notes,
    ]
    reduced = compute_moments(
        read_extracted(extracted),
        chosen.variants,
        analysed,
        seed,
        selected_in_sample=bool(scan),
        notes=tuple(dict.fromkeys(notes)),
        threads=threads,
        owners=chosen.owners,
        selection_p=p,
    )
    store.save(moments, _with_gwas_traits(reduced, chosen, parts, gwas) if gwas else reduced)
    shown = replace(
        shown,
        sample_qc=sample_summary,
        variant_qc=variant_summary,
        sample_flow=analysed.flow,
        snp_flow=chosen.flow,
        descriptions=analysed.descriptions,
        scan=scan,
        inflation=inflation,
        model=analysed.model.summary if analysed.model else None,
    )
    store.save(context, shown)


def _with_gwas_traits(moments: Moments, chosen: Instruments, parts: list[Part], gwas: list[Path]) -> Moments:
    """The confounders and negative controls in the config's order, from the cohort or from a GWAS."""
    from prebim_core.instruments.gwas.other_traits import other_trait

    others, measured, notes = [], iter(moments.others), list(moments.notes)
    for part, folder in zip(parts[3:], gwas_folders(parts[3:], gwas), strict=True):
        if part.gwas and folder:
            assert moments.eaf is not None
            other, said = other_trait(part.gwas, folder, moments.variants, moments.eaf, part.role)
            notes += said
            own = None if part.owner is None or chosen.owners is None else chosen.owners[:, part.owner]
            others.append(replace(other, own=own))
        else:
            others.append(next(measured))
    return replace(moments, others=tuple(others), notes=tuple(dict.fromkeys(notes)))

"""A confounder or a negative control from a GWAS, where X and Y are both the cohort's."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.instruments.gwas.locate import NoMatchError
from prebim_core.instruments.gwas.reference import Known, Reference
from prebim_core.instruments.gwas.sources import Gwas
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.notes import Note, Step
from prebim_core.records.gwas import GwasSpec
from prebim_core.records.instruments import MAX_CANDIDATES, Candidates, Dropped
from prebim_core.summaries import OtherTrait
from prebim_core.traits import SCALES, Trait
from prebim_core.variants import Variants, genome_order


def gwas_candidates(spec: GwasSpec, folder: Path, files: Sequence[Genotypes], p: float) -> Candidates:
    """The GWAS's hits, as a list would give them. A/T and C/G SNPs could clump usable ones away, and are left out."""
    reference = Reference(files, None)
    study = Gwas(spec, folder, "confounder", reference, p)
    numbers, source = study.hits(), study.parsed.source
    if len(numbers) > MAX_CANDIDATES:
        raise InputError(f"{source} has more than {MAX_CANDIDATES:,} SNPs with p below {p:g}. Lower discovery.p.")
    found, palindromic = reference.candidates(numbers), reference.palindromic[numbers]
    dropped = (
        *study.located.lost_hits,
        *(Dropped(name, "strand_ambiguous: A/T or C/G") for name in found.listed_as[palindromic]),
    )
    left = int((~palindromic).sum())
    found = replace(
        found,
        listed_sign=np.zeros((len(numbers), 1), np.int8),
        lists=(source,),
        dropped=dropped,
        flow=(Step(f"Associated SNPs of {source}", 0, left + len(dropped)), Step("Not matched", len(dropped), left)),
        notes=study.located.notes,
        aliases=study.read(numbers).name,
    ).take(np.flatnonzero(~palindromic))
    return found.take(genome_order(found.variants))


def other_trait(
    spec: GwasSpec, folder: Path, variants: Variants, eaf: np.ndarray, role: str
) -> tuple[OtherTrait, list[Note]]:
    """The effects at the instruments, whose frequencies are `eaf`. The GWAS is taken to share no samples."""
    numbers = np.arange(len(variants))
    try:
        study = Gwas(spec, folder, role, Known(variants, eaf), 1e-300)
    except NoMatchError:
        message = f"None of the {len(variants):,} SNPs is in {spec.path.name}, so {spec.name} tells nothing."
        advice = "Give a whole GWAS, with the genotypes' IDs or in their genome build."
        trait = Trait(spec.name, unit=spec.units, scale=SCALES[spec.type])
        return OtherTrait(trait, role, *np.full((2, len(variants)), np.nan)), [
            Note("warning", "few_snps_match", message, advice)
        ]
    study.notes = list(study.parsed.notes)  # those on matching would take the instruments for a reference
    found = study.checked().settled(study.read(numbers), numbers, eaf)
    known = found.reason == ""
    note = Note(
        "info", "gwas_matching", f"{study.parsed.source} has effects for {known.sum():,} of the {len(known):,} SNPs."
    )
    return OtherTrait(study.study.trait, role, found.beta, np.where(known, found.se, np.nan)), [*study.notes, note]

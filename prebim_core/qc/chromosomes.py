"""Warnings of autosomes that a study's genotype files lack, or that are not analysed."""

import os
import re
from collections import Counter
from collections.abc import Sequence

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.notes import Note
from prebim_core.variants import AUTOSOMES

DENSE = 100  # variants a chromosome. A single file with fewer holds chosen SNPs, and may well skip a chromosome.


def chromosome_notes(files: Sequence[Genotypes], imputed: Sequence[Genotypes] = ()) -> tuple[Note, ...]:
    """How many autosomes there are is rarely stated, so a gap at the end shows only against other evidence."""
    notes, last = [], 0
    for key, own in (("genotypes", files), ("imputed", imputed)):
        found = [file.chromosomes() for file in own]
        each = [counts for counts in found if counts is not None]
        counts = sum(each, Counter[str]())
        present = {int(chrom) for chrom in counts if chrom in AUTOSOMES}
        if not present or len(each) < len(found):
            continue
        expected = {k for file, on in zip(own, each, strict=True) if len(on) == 1 for k in _left_behind(file, min(on))}
        if len(present) > 1 and (len(own) > 1 or counts.total() >= DENSE * len(present)):
            stated = own[0].n_autosomes or (22 if max(present) == 21 else 0)
            last = min(max(last, stated, *present), len(AUTOSOMES))
            expected.update(range(1, last + 1))
        if absent := sorted(expected - present):
            names = (
                ", ".join(f"chromosome {k}" for k in absent) if len(absent) < 4 else f"chromosomes {str(absent)[1:-1]}"
            )
            advice = "Unless that is intended, look for files that are missing or named unlike the others."
            notes.append(
                Note("warning", "missing_chromosomes", f"The files in {key} have no variant on {names}.", advice)
            )
    if (most := max(file.n_autosomes or 0 for file in (*files, *imputed))) > len(AUTOSOMES):
        message = f"By its ##chrSet line the species has {most} autosomes, and those after the 22nd are not analysed."
        advice = "To use them, renumber them onto the first 22, at positions far beyond those chromosomes' own."
        notes.append(Note("warning", "autosomes_left_out", message, advice))
    return tuple(notes)


def _left_behind(file: Genotypes, chrom: str) -> list[int]:
    """Chromosomes whose variant file lies beside this one's, as chr2.bim beside chr1.bim, without its calls."""
    paths, number = (file.fileset.variants, file.fileset.calls), re.compile(rf"(?<!\d){re.escape(chrom)}(?!\d)")
    if chrom not in AUTOSOMES or not all(path and len(number.findall(path.name)) == 1 for path in paths):
        return []
    beside = {k: [os.path.exists(p.with_name(number.sub(k, p.name))) for p in paths if p] for k in AUTOSOMES}  # noqa: PTH110
    return [int(k) for k, exists in beside.items() if exists == [True, False]]

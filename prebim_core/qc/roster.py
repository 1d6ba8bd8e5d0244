"""Who is in a study's genotype files."""

from collections.abc import Sequence

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.records.samples import Samples, locate


def everyone(files: Sequence[Genotypes]) -> tuple[Samples, list[np.ndarray]]:
    """Everyone, in order of first appearance, and for each file where its samples stand among them."""
    first = cohort = files[0].samples
    places = {id(first.iid): np.arange(len(first))}  # files with the same text share their arrays
    for samples in (file.samples for file in files):
        if id(samples.iid) not in places:
            place = locate(samples, cohort)
            _refuse_strangers(samples, first, ((place >= 0) & (place < len(first))).any())
            new = np.flatnonzero(place < 0)
            place[new] = len(cohort) + np.arange(len(new))
            if len(new):
                fid, iid = np.append(cohort.fid, samples.fid[new]), np.append(cohort.iid, samples.iid[new])
                cohort = Samples(fid, iid, first.source)
            places[id(samples.iid)] = place
    return cohort, [places[id(file.samples.iid)] for file in files]


def in_every(cohort: Samples, files: Sequence[Genotypes]) -> np.ndarray:
    """Whether each of the cohort is in all of these files."""
    found = np.ones(len(cohort), bool)
    for samples in {id(file.samples.iid): file.samples for file in files}.values():
        here = locate(cohort, samples) >= 0
        _refuse_strangers(samples, cohort, here.any())
        found &= here
    return found


def _refuse_strangers(samples: Samples, others: Samples, any_shared: bool | np.bool_) -> None:
    if not any_shared:
        paired = samples.has_families() and others.has_families()
        ours, theirs = (f"{side.fid[0]} {side.iid[0]}" if paired else side.iid[0] for side in (samples, others))
        raise InputError(
            f'None of the {len(samples):,} IDs in {samples.source} is in {others.source}. They look like "{ours}" and '
            f'"{theirs}": are they from the same release? Files may differ in their variants, but must be of the '
            "same people; merge batches of samples with PLINK first."
        )

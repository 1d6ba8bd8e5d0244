"""Variant QC of listed candidates, and copying the instruments into a small fileset."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.bed import write_bed
from prebim_core.io.genotypes.extracted import DOSAGES, PREFIX
from prebim_core.kernels.packed import hard_calls, pack, select_samples
from prebim_core.qc.flow import tell_flow, variant_filters
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.qc.variants import PASS, Examined, variant_status
from prebim_core.records.instruments import Candidates, Dropped
from prebim_core.records.qc import VariantFilters
from prebim_core.records.samples import Samples
from prebim_core.util.files import atomic
from prebim_core.util.parallel import rows_per_block, split
from prebim_core.util.progress import progress

if TYPE_CHECKING:
    from prebim_core.io.snp_lists.exclusions import Exclusions

MAX_POSITION = 2**31 - 2  # PLINK's limit; a greater one is written as unknown


def screen_candidates(
    candidates: Candidates,
    files: Sequence[Genotypes],
    passed: Samples,
    filters: VariantFilters,
    exclusions: Exclusions,
    threads: int = 1,
) -> tuple[Candidates, list[Examined]]:
    """The candidates that pass variant QC, for which only their own rows are read, and what was found in each file."""
    status, examined = np.full(len(candidates.row), PASS, dtype=object), []
    reasons: dict[int, str] = {}
    for file in np.unique(candidates.file):
        own = np.flatnonzero(candidates.file == file)
        own = own[np.argsort(candidates.row[own], kind="stable")]
        variants = candidates.variants.take(own)
        stats = variant_stats(files[file], passed, candidates.row[own], threads=threads)
        part = Examined(variants, stats, variant_status(variants, stats, filters, exclusions))
        if candidates.aliases is not None:
            part.status[exclusions.covers(replace(variants, snp=candidates.aliases[own]))] = "exclude"
        status[own] = part.status
        reasons |= {own[k]: _reason(part, k, filters) for k in np.flatnonzero(part.status != PASS)}
        examined.append(part)
    steps, notes = tell_flow(len(status), Counter(status.tolist()), variant_filters(filters), "listed SNPs")
    screened = replace(
        candidates.take(np.flatnonzero(status == PASS)),
        dropped=(*candidates.dropped, *(Dropped(candidates.listed_as[k], reasons[k]) for k in sorted(reasons))),
        flow=(*candidates.flow, *steps),
        notes=(*candidates.notes, *notes),
    )
    return screened, examined


def _reason(part: Examined, k: int, filters: VariantFilters) -> str:
    stats, status = part.stats, part.status[k]
    details = {
        "not_autosome": f"chromosome {part.variants.chrom[k] or 'unknown'}",
        "multiallelic": "more than two alleles",
        "negative_position": "PLINK's mark of a variant to skip",
        "exclude": "in qc.exclude",
        "variant_missing": f"missing rate {stats.missing_rate[k]:.3g} is above {filters.variant_missing}",
        "maf": f"minor allele frequency {stats.maf[k]:.3g} is below {filters.maf}",
        "monomorphic": "the samples that passed QC do not show two alleles",
        "info": f"imputation quality {stats.info[k]:.3g} is below {filters.info}",
        "hwe": f"Hardy-Weinberg p {stats.hwe_p[k]:.3g} is below {filters.hwe}",
    }
    return f"{status}: {details[status]}"


def extract(candidates: Candidates, files: Sequence[Genotypes], samples: Samples, folder: Path) -> None:
    """instruments.{bed,bim,fam} for these samples, in their order. Dosages go beside it, and the .bed rounds them."""
    pos = candidates.variants.pos
    variants = replace(candidates.variants, pos=np.where(pos <= MAX_POSITION, pos, 0))
    blocks = _blocks(candidates, files, samples)
    packed: Iterable[np.ndarray]
    if any(files[file].has_dosages for file in np.unique(candidates.file)):
        dosages = (file.dosages(rows).take(columns, axis=1) for file, rows, columns in blocks)
        packed = _save_and_round(folder / DOSAGES, dosages, (len(variants), len(samples)))
    else:
        (folder / DOSAGES).unlink(missing_ok=True)
        packed = (select_samples(file.packed(rows), columns) for file, rows, columns in blocks)
    write_bed(folder / PREFIX, samples, variants, packed)


def _blocks(
    candidates: Candidates, files: Sequence[Genotypes], samples: Samples
) -> Iterator[tuple[Genotypes, np.ndarray, np.ndarray]]:
    """The candidates in their order: a file, some of its rows, and the samples' columns in it."""
    columns: dict[int, np.ndarray] = {}  # files with the same samples share one array of IDs
    with progress("Extracting the SNPs", len(candidates.row)) as advance:
        for number, run in groupby(range(len(candidates.row)), candidates.file.__getitem__):
            file, rows = files[number], candidates.row[list(run)]
            if (key := id(file.samples.iid)) not in columns:
                columns[key] = file.columns(samples)
            for block in split(len(rows), rows_per_block(4 * file.n_samples)):
                yield file, rows[block], columns[key]
                advance(block.stop - block.start)


def _save_and_round(path: Path, blocks: Iterable[np.ndarray], shape: tuple[int, int]) -> Iterator[np.ndarray]:
    with atomic(path) as handle:
        np.lib.format.write_array_header_1_0(handle, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for dosages in blocks:
            handle.write(dosages.astype("<f4", copy=False).tobytes())
            yield pack(hard_calls(dosages))

"""The genome-wide scan: the joint test on every variant of a file, and all files' hits gathered as candidates."""

import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from prebim_core.association import plot_data
from prebim_core.association.joint_test import NULL_MEDIAN, JointTest
from prebim_core.association.plot_data import Points
from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.subset import Calls
from prebim_core.notes import Note, Step
from prebim_core.records.instruments import MAX_CANDIDATES, Candidates, ScanSummary
from prebim_core.records.phenotypes import Design
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

SCREEN_FROM = 4e8  # genotypes; below this, importing numba takes longer than it saves
SCREEN_FROM_SAMPLES = 2_000


@dataclass(frozen=True)
class FileScan:
    hits: Variants
    row: np.ndarray  # of each hit
    chi2: np.ndarray  # likewise
    n_constant: int  # variants that passed QC, but do not vary in the analysed samples
    histogram: np.ndarray  # of the statistics of all the others
    points: Points


def scan_file(genotypes: Genotypes, rows: np.ndarray, design: Design, p: float, *, threads: int = 1) -> FileScan:
    """Tests `rows`, which rise. The hits are exactly the variants whose p-value is at most `p`."""
    threshold = -2 * math.log(p)
    chi2 = scan_statistics(genotypes, rows, design, threshold, threads)
    tested = ~np.isnan(chi2)
    n_constant, rows, chi2 = int((~tested).sum()), rows[tested], chi2[tested]
    hit = chi2 >= threshold
    hits, points = [], plot_data.thin([])
    with progress("Placing the results", genotypes.n_variants) as advance:
        for first, chunk in genotypes.iter_variants():
            here = slice(*np.searchsorted(rows, [first, first + len(chunk)]))
            local = rows[here] - first
            hits.append(chunk.take(local[hit[here]]))
            points = plot_data.thin([points, Points(chunk.chrom[local], chunk.pos[local], chi2[here])])
            advance(len(chunk))
    return FileScan(Variants.concat(hits), rows[hit], chi2[hit], n_constant, plot_data.histogram(chi2), points)


def scan_statistics(
    genotypes: Genotypes, rows: np.ndarray, design: Design, threshold: float, threads: int = 1
) -> np.ndarray:
    """Each row's chi2: exact if it could reach the threshold, and otherwise perhaps the screen's close estimate."""
    test = JointTest(Calls([genotypes], design.samples), design)
    chi2 = np.full(len(rows), np.nan)
    n = genotypes.n_samples
    large = n >= SCREEN_FROM_SAMPLES and n * len(rows) > SCREEN_FROM
    if large and threshold > 0 and not genotypes.has_dosages:
        from prebim_core.association.prefilter import screen

        chi2 = test.chi2(screen(test, rows, test.r2(threshold), threads))
    undecided, n_hits = np.flatnonzero(np.isnan(chi2)), 0
    blocks = test.run_blocks(np.zeros(len(undecided), np.int64), rows[undecided], "Testing variants", threads)
    with closing(blocks):
        for block, found in blocks:
            chi2[undecided[block]] = found.chi2
            n_hits += int(np.count_nonzero(found.chi2 >= threshold))
            refuse_too_many_hits(n_hits)
    return chi2


def refuse_too_many_hits(count: int) -> None:
    if count > MAX_CANDIDATES:
        raise InputError(
            f"The scan finds more than {MAX_CANDIDATES:,} variants, the limit for candidates. Lower discovery.p, "
            "and check that the covariates adjust for ancestry (qc.pcs)."
        )


def gather_scans(scans: Iterable[FileScan], p: float) -> tuple[Candidates, ScanSummary]:
    """`scans` come in the order of the filesets."""
    hits, rows, chi2 = [], [], []
    n_constant, counts, points = 0, np.zeros(0, np.int64), plot_data.thin([])
    for scan in scans:
        hits.append(scan.hits)
        rows.append(scan.row)
        chi2.append(scan.chi2)
        refuse_too_many_hits(sum(map(len, rows)))
        n_constant += scan.n_constant
        counts, points = plot_data.add_histograms(counts, scan.histogram), plot_data.thin([points, scan.points])

    variants, n_tested = Variants.concat(hits), int(counts.sum())
    candidates = Candidates(
        variants,
        file=np.repeat(np.arange(len(rows)), [len(part) for part in rows]),
        row=np.concatenate(rows),
        listed_as=variants.snp,
        listed_sign=np.zeros((len(variants), 0), np.int8),
        lists=(),
        dropped=(),
        flow=_flow(n_constant, n_tested, len(variants), p),
        notes=() if len(variants) else (_nothing_found(n_tested, p),),
        chi2=np.concatenate(chi2),
    )
    heights = points.chi2 / plot_data.CHI2_PER_DECADE
    inflation = plot_data.median(counts) / NULL_MEDIAN
    return candidates, ScanSummary(n_tested, p, inflation, points.chrom, points.pos, heights, *plot_data.qq(counts))


def _flow(n_constant: int, n_tested: int, n_hits: int, p: float) -> tuple[Step, ...]:
    return (
        Step("Variants scanned", 0, n_constant + n_tested),
        *([Step("No variation in the analysed samples", n_constant, n_tested)] if n_constant else []),
        Step(f"Joint p-value above {p:g}", n_tested - n_hits, n_hits, "discovery.p"),
    )


def _nothing_found(n_tested: int, p: float) -> Note:
    return Note(
        "warning",
        "nothing_discovered",
        f"None of the {n_tested:,} variants tested is associated with the traits at p ≤ {p:g}.",
        "List SNPs from a larger study under `snps`, or raise discovery.p, which admits weaker instruments.",
    )

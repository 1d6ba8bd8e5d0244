"""The genome-wide scan: the joint test on every variant of a file, and all files' hits gathered as candidates.

Many designs share a pass. Each block of the file is read and decoded once, and screened for each design in turn. The
few variants that a design's screen leaves then get the exact test. No design's arithmetic depends on the others.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from prebim_core.association import plot_data
from prebim_core.association.joint_test import JointTest, genomic_inflation, is_within_families, layers_of
from prebim_core.association.plot_data import Points
from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.subset import Calls
from prebim_core.notes import Note, Step
from prebim_core.records.instruments import MAX_CANDIDATES, Candidates, ScanSummary
from prebim_core.records.phenotypes import Design
from prebim_core.util.parallel import map_in_order, rows_per_block, split
from prebim_core.util.progress import progress
from prebim_core.variants import Variants

if TYPE_CHECKING:
    from prebim_core.association.prefilter import Screen

SCREEN_FROM = 1e8  # genotypes; below this, importing numba takes longer than it saves
SCREEN_FROM_SAMPLES = 512  # a stripe of the kernels
PASS_BYTES = 900_000_000  # for the screens of the designs that share a pass
_TALLY_BYTES = 2_000_000  # what a design's results may take meanwhile
_BLOCK_BYTES = 1 << 24
_CHUNK = 20_000  # variants whose statistics are reduced at a time


@dataclass(frozen=True)
class FileScan:
    hits: Variants
    row: np.ndarray  # of each hit
    chi2: np.ndarray  # likewise
    n_constant: int  # variants that passed QC, but do not vary in the analysed samples
    histogram: np.ndarray  # of the statistics of all the others
    points: Points
    n_traits: int = 2


class _Tally:
    """One design's statistics so far, in memory that does not grow with the file."""

    def __init__(self, unsettled: np.ndarray) -> None:
        self.unsettled, self.histogram, self.points = unsettled, np.zeros(0, np.int64), plot_data.thin([])

    def add(self, variants: Variants, chi2: np.ndarray) -> None:
        known = ~np.isnan(chi2)
        self.histogram = plot_data.add_histograms(self.histogram, plot_data.histogram(chi2[known]))
        self.points = plot_data.thin([self.points, Points(variants.chrom[known], variants.pos[known], chi2[known])])


def scan_file(
    genotypes: Genotypes, rows: np.ndarray, designs: Sequence[Callable[[], Design]], p: float, threads: int = 1
) -> list[FileScan | InputError]:
    """Tests `rows`, which rise, for each design. The hits are exactly the variants whose p-value is at most `p`.

    A design is loaded when it is needed, perhaps twice. A fault of one design takes the place of its result.
    """
    threshold, n = -2 * math.log(p), genotypes.n_samples
    large = n >= SCREEN_FROM_SAMPLES and n * len(rows) > SCREEN_FROM and threshold > 0
    results: dict[int, FileScan | InputError] = {}
    screens: dict[int, Screen] = {}
    tests: dict[int, JointTest] = {}  # kept for after the pass, as far as the screens leave room

    def prepare(k: int) -> JointTest:
        design = designs[k]()
        return JointTest(Calls([genotypes], design.samples, picked=is_within_families(design)), design)

    def finish_pass() -> None:
        tallies = dict(zip(screens, _screen(genotypes, rows, list(screens.values()), threads), strict=True))
        screens.clear()
        for k in reversed(tallies):
            results[k] = _test_exactly(tests.pop(k) if k in tests else prepare(k), tallies[k], threshold, threads)

    for k in range(len(designs)):
        try:
            tests[k] = prepare(k)
        except InputError as error:
            results[k] = error
            continue
        # The RSS within sibships has no cheap bound, since siblings lie anywhere in the file.
        if not large or tests[k].calls.picked:
            results[k] = _test_exactly(tests.pop(k), _Tally(rows), threshold, threads)
            continue
        from prebim_core.association import prefilter

        screens[k] = prefilter.Screen(tests[k], threshold)
        room = PASS_BYTES - sum(screen.n_bytes + _TALLY_BYTES for screen in screens.values())
        while len(tests) > 1 and sum(test.n_bytes for test in tests.values()) > room:
            del tests[min(tests)]
        if room < 0:
            finish_pass()
    if screens:
        finish_pass()
    return [results[k] for k in range(len(designs))]


def _screen(genotypes: Genotypes, rows: np.ndarray, screens: list["Screen"], threads: int) -> list[_Tally]:
    from prebim_core.association.prefilter import read

    row_bytes = 4 * genotypes.n_samples if genotypes.has_dosages else genotypes.n_samples // 4
    size = max(16, rows_per_block(row_bytes, _BLOCK_BYTES) // 4 * 4)

    def screen_block(chunk: np.ndarray, variants: Variants, block: slice) -> np.ndarray:
        calls, local = read(genotypes, chunk[block])
        return np.array([screen.chi2(calls, local, variants.chrom[block]) for screen in screens])

    tallies = [_Tally(rows[:0]) for _ in screens]
    for chunk, variants, chi2 in _in_chunks(genotypes, rows, screen_block, size, "Scanning", threads):
        for tally, own in zip(tallies, chi2, strict=True):
            tally.add(variants, own)
            tally.unsettled = np.append(tally.unsettled, chunk[np.isnan(own)])
    return tallies


def _test_exactly(test: JointTest, tally: _Tally, threshold: float, threads: int) -> FileScan | InputError:
    def test_block(chunk: np.ndarray, variants: Variants, block: slice) -> np.ndarray:
        layer = layers_of(variants.chrom[block], test.layer_of)
        return test.measure(np.zeros_like(layer), chunk[block], layer, threshold).chi2

    hits, row, chi2, n_constant = [], np.zeros(0, np.int64), np.zeros(0), 0
    chunks = _in_chunks(test.calls.files[0], tally.unsettled, test_block, test.block_size, "Testing variants", threads)
    with closing(chunks):
        for chunk, variants, found in chunks:
            tally.add(variants, found)
            hit = np.flatnonzero(found >= threshold)
            hits.append(variants.take(hit))
            row, chi2 = np.append(row, chunk[hit]), np.append(chi2, found[hit])
            n_constant += int(np.isnan(found).sum())
            if len(row) > MAX_CANDIDATES:
                return _too_many_hits()
    return FileScan(Variants.concat(hits), row, chi2, n_constant, tally.histogram, tally.points, test.n_traits)


def _in_chunks(
    genotypes: Genotypes,
    rows: np.ndarray,
    function: Callable[[np.ndarray, Variants, slice], np.ndarray],
    size: int,
    label: str,
    threads: int,
) -> Generator[tuple[np.ndarray, Variants, np.ndarray], None, None]:
    """Chunks of `rows`, their variants, and `function` of their blocks of `size`, joined along its last axis."""
    tasks = ((*chunk, block) for chunk in _described(genotypes, rows) for block in split(len(chunk[0]), size))
    parts = []
    with progress(label, len(rows)) as advance:
        for (chunk, variants, block), part in map_in_order(lambda task: (task, function(*task)), tasks, threads):
            parts.append(part)
            advance(block.stop - block.start)
            if block.stop == len(chunk):
                yield chunk, variants, np.concatenate(parts, axis=-1)
                parts = []


def _described(genotypes: Genotypes, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Variants]]:
    if len(rows) <= _CHUNK:
        yield rows, genotypes.variants(rows)
        return
    parts, start = [], 0
    for first, variants in genotypes.iter_variants():
        here = slice(*np.searchsorted(rows, [first, first + len(variants)]))
        parts.append(variants.take(rows[here] - first))
        if here.stop - start >= _CHUNK or start < here.stop == len(rows):
            yield rows[start : here.stop], Variants.concat(parts)
            parts, start = [], here.stop


def _too_many_hits() -> InputError:
    return InputError(
        f"The scan finds more than {MAX_CANDIDATES:,} variants, the limit for candidates. Lower discovery.p, "
        "and check that the covariates adjust for ancestry (qc.pcs)."
    )


def gather_scans(scans: Iterable[FileScan], p: float) -> tuple[Candidates, ScanSummary]:
    """`scans` come in the order of the filesets."""
    hits, rows, chi2 = [], [], []
    n_constant, n_traits, counts, points = 0, 2, np.zeros(0, np.int64), plot_data.thin([])
    for scan in scans:
        hits.append(scan.hits)
        rows.append(scan.row)
        chi2.append(scan.chi2)
        if sum(map(len, rows)) > MAX_CANDIDATES:
            raise _too_many_hits()
        n_constant, n_traits = n_constant + scan.n_constant, scan.n_traits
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
        flow=_flow(n_constant, n_tested, len(variants), p, n_traits),
        notes=() if len(variants) else (_nothing_found(n_tested, p),),
        chi2=np.concatenate(chi2),
    )
    heights = points.chi2 / plot_data.CHI2_PER_DECADE
    inflation = genomic_inflation(plot_data.median(counts), n_traits)
    return candidates, ScanSummary(n_tested, p, inflation, points.chrom, points.pos, heights, *plot_data.qq(counts))


def _flow(n_constant: int, n_tested: int, n_hits: int, p: float, n_traits: int) -> tuple[Step, ...]:
    return (
        Step("Variants scanned", 0, n_constant + n_tested),
        *([Step("No variation in the analysed samples", n_constant, n_tested)] if n_constant else []),
        Step(f"{'Joint p' if n_traits == 2 else 'P'}-value above {p:g}", n_tested - n_hits, n_hits, "discovery.p"),
    )


def _nothing_found(n_tested: int, p: float) -> Note:
    return Note(
        "warning",
        "nothing_discovered",
        f"None of the {n_tested:,} variants tested is associated with the traits at p ≤ {p:g}.",
        "List SNPs from a larger study under `snps`, or raise discovery.p, which admits weaker instruments.",
    )

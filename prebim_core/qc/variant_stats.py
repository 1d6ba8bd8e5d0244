"""Each variant's allele frequency, missing rate, Hardy-Weinberg test and imputation quality. No thresholds."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.io.genotypes.base import Genotypes, Rows
from prebim_core.kernels.counts import Engine, choose_engine, count_rows, sample_mask
from prebim_core.kernels.hwe import nearest_to_equilibrium
from prebim_core.kernels.packed import select_samples
from prebim_core.qc.counts import FileCounts, VariantCounts, block_rows
from prebim_core.records.samples import Samples
from prebim_core.util import spill
from prebim_core.util.parallel import map_blocks, split

HWE_BLOCK = 8192
FEW_FAILED = 1 / 250  # up to this share, picking out the failed samples is quicker than a masked pass


@dataclass(frozen=True)
class VariantStats:
    """NaN where a variant has no value to measure."""

    eaf: np.ndarray
    missing_rate: np.ndarray
    hwe_p: np.ndarray  # on hard calls, as in PLINK 2
    info: np.ndarray  # MaCH r2 = Var(dosage) / 2pq; 1 if every dosage is whole; NaN in a file without dosages
    hwe_p_at_best: np.ndarray  # with the uncertain dosages called in favour of equilibrium; else equal to `hwe_p`

    def __len__(self) -> int:
        return len(self.eaf)

    def take(self, rows: Rows) -> "VariantStats":
        return spill.take(self, rows)

    @property
    def maf(self) -> np.ndarray:
        return np.minimum(self.eaf, 1 - self.eaf)


def variant_stats(
    genotypes: Genotypes,
    passed: Samples,
    rows: np.ndarray | None = None,
    counts: FileCounts | None = None,
    threads: int = 1,
    scratch: Path | None = None,
) -> VariantStats:
    """For `rows`, or the whole file, on the samples `passed`. `counts` of this file save some or all of the pass.

    With d the dosages that are not missing, the effect allele's frequency is p = mean(d) / 2, and the imputation
    quality is MaCH's r2 = Var(d) / (2p(1 - p)), as in `plink2 --freq cols=+machr2`. `kernels.hwe` has the exact test.
    The results for a long file are kept on disk, in the folder `scratch`.
    """
    chosen = np.zeros(genotypes.n_samples, bool)
    chosen[genotypes.columns(passed)] = True
    numbers = None if rows is None else genotypes.row_numbers(rows)
    total = genotypes.n_variants if numbers is None else len(numbers)
    engine = choose_engine(genotypes.n_samples, total)
    count = _counter(genotypes, chosen, counts.variants if counts else None, engine)

    def derive(sums: VariantCounts) -> VariantStats:
        return _from_sums(sums, len(passed), genotypes.has_dosages, engine.hwe_p)

    def measure(block: slice) -> VariantStats:
        pieces = [slice(block.start + p.start, block.start + p.stop) for p in split(block.stop - block.start, step)]
        parts = (count(piece if numbers is None else numbers[piece]) for piece in pieces)
        return derive(VariantCounts.stack(parts, block.stop - block.start, None))

    # The tests are quicker for many variants at once than a block of calls may hold.
    step = HWE_BLOCK if counts and chosen.all() else block_rows(genotypes)
    size = max(step, min(HWE_BLOCK, 16 * step, -(-total // (4 * threads))))
    parts = map_blocks(measure, total, size, f"Measuring the variants in {genotypes.fileset.calls.name}", threads)
    return spill.stack(parts, total, derive(VariantCounts.stack([], 0, None)), scratch)


def _from_sums(sums: VariantCounts, n: int, dosages: bool, test: Callable[[np.ndarray], np.ndarray]) -> VariantStats:
    hwe_p = _hwe_p(test, sums.calls)
    at_best, uncertain = hwe_p.copy(), sums.called - sums.calls.sum(axis=1)
    some = uncertain > 0
    at_best[some] = np.fmax(hwe_p[some], _hwe_p(test, nearest_to_equilibrium(sums.calls[some], uncertain[some])))
    with np.errstate(invalid="ignore", divide="ignore"):
        eaf = sums.total / (2 * sums.called)
        info = (sums.squares / sums.called - 4 * eaf**2) / (2 * eaf * (1 - eaf))
    whole = (sums.total == sums.calls @ [2, 1, 0]) & (sums.squares == sums.calls @ [4, 1, 0]) & (sums.called > 0)
    info = np.where(whole, 1.0, np.maximum(info, 0)) if dosages else np.full(len(eaf), np.nan)
    return VariantStats(eaf, (n - sums.called) / max(n, 1), hwe_p, info, at_best)


def _counter(
    genotypes: Genotypes, chosen: np.ndarray, on_everyone: VariantCounts | None, engine: Engine
) -> Callable[[Rows], VariantCounts]:
    """The quickest way to some rows' sums over the chosen samples."""
    failed = np.flatnonzero(~chosen)
    if on_everyone and not len(failed):
        return on_everyone.take
    few = len(failed) <= FEW_FAILED * len(chosen)
    mask = sample_mask(np.ones(len(failed), bool) if on_everyone and few else chosen)

    def count(rows: Rows) -> VariantCounts:
        if genotypes.has_dosages:
            dosages = genotypes.dosages(rows)
            dosages[:, failed] = np.nan
            return VariantCounts.of_sums(engine.sum_dosages(dosages, np.full(len(dosages), -1))[0])
        if on_everyone and few:
            of_failed = count_rows(select_samples(genotypes.packed(rows), failed), mask)
            return on_everyone.take(rows).minus(VariantCounts.of_calls(of_failed, len(failed)))
        return VariantCounts.of_calls(engine.count_rows(genotypes.packed(rows), mask), len(chosen) - len(failed))

    return count


def _hwe_p(test: Callable[[np.ndarray], np.ndarray], tables: np.ndarray) -> np.ndarray:
    """The rarer homozygote goes first, so that flipping the alleles changes no bit."""
    obs_hom1, obs_hets, obs_hom2 = tables.T
    p = test(np.column_stack([np.minimum(obs_hom1, obs_hom2), obs_hets, np.maximum(obs_hom1, obs_hom2)]))
    return np.where(tables.any(axis=1), p, np.nan)

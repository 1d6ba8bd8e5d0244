"""LD clumping: from the strongest variant down, keep each that is not in LD with one already kept."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from prebim_core.association.joint_test import JointTest
from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.genotypes.subset import Calls
from prebim_core.kernels import ld
from prebim_core.notes import Note, Step
from prebim_core.records.instruments import MAX_INSTRUMENTS, Candidates, Dropped, Pruning, selected_by
from prebim_core.records.phenotypes import Design
from prebim_core.util.parallel import map_in_order, rows_per_block, split
from prebim_core.util.progress import progress
from prebim_core.variants import genome_order

KERNEL_FROM = 3e7  # genotypes; below this, importing numba takes longer than it saves
_READ_BYTES = 1 << 25
_R2_ROUNDING = 1e-9

_CONSTANT = "no_variation: constant in the analysed samples, or determined by the covariates"


@dataclass(frozen=True)
class Clumped:
    """A candidate that is left out, and the strongest kept one that it is in LD with."""

    candidate: int
    kept: int
    r2: float


def clump(
    calls: Calls, candidates: Candidates, order: np.ndarray, r2: float, kb: float, threads: int = 1
) -> list[Clumped]:
    """`order` lists the candidates to consider, the strongest first. Only the calls of kept ones stay in memory.

    On a chromosome that alone keeps over MAX_INSTRUMENTS, the rest are not looked at: the caller refuses anyway.
    """
    pair_tables = ld.pair_tables
    if len(order) * calls.width >= KERNEL_FROM:
        from prebim_core.kernels import ld_kernel

        pair_tables = ld_kernel.pair_tables
    chrom, pos = candidates.variants.chrom[order], candidates.variants.pos

    def clump_chromosome(members: np.ndarray, advance: Callable[[float], None]) -> Iterator[Clumped]:
        """A block at a time. Each kept variant, the strongest first, takes from it those that it is in LD with."""
        blocks = [members[block] for block in split(len(members), rows_per_block(4 * calls.width, _READ_BYTES))]
        parts = map_in_order(lambda block: calls.packed(candidates.file[block], candidates.row[block]), blocks, threads)
        kept: list[tuple[int, np.ndarray]] = []
        for block, packed in zip(blocks, parts, strict=True):
            left, k = np.arange(len(block)), 0
            while len(left):
                if k == len(kept):
                    if k > MAX_INSTRUMENTS:
                        return
                    kept.append((int(block[left[0]]), packed[left[0]].copy()))
                    left = left[1:]
                (index, own), k = kept[k], k + 1
                near = np.flatnonzero(np.abs(pos[block[left]] - pos[index]) <= 1000 * kb)
                if len(near):
                    found = ld.haplotype_r2(pair_tables(own, list(packed[left[near]])).transpose(0, 2, 1))
                    in_ld = found >= r2 - _R2_ROUNDING
                    taken = zip(block[left[near[in_ld]]].tolist(), found[in_ld].tolist(), strict=True)
                    yield from (Clumped(member, index, value) for member, value in taken)
                    left = np.delete(left, near[in_ld])
            advance(len(block))

    with progress("LD clumping", len(order)) as advance:
        return [one for name in dict.fromkeys(chrom) for one in clump_chromosome(order[chrom == name], advance)]


def prune(
    candidates: Candidates, files: Sequence[Genotypes], design: Design, pruning: Pruning, *, threads: int = 1
) -> Candidates:
    """The survivors in genome order, with the reason for each of the others."""
    candidates = candidates.take(genome_order(candidates.variants))
    if pruning.r2 is None:
        _refuse_too_many(len(candidates.row), candidates)
    calls, chi2, notes = Calls(files, design.samples), candidates.chi2, []
    if chi2 is None:
        found = JointTest(calls, design).run(candidates.file, candidates.row, "Testing candidates", threads)
        chi2, notes = found.chi2, _sign_agreement(candidates, found.beta, design)

    reasons = dict.fromkeys(np.flatnonzero(np.isnan(chi2)).tolist(), _CONSTANT)
    flow = [Step("No variation in the analysed samples", len(reasons), len(chi2) - len(reasons))] if reasons else []
    if pruning.r2 is not None:
        clumped = clump(
            calls, candidates, strongest_first(chi2, only_others(candidates)), pruning.r2, pruning.kb, threads
        )
        names = candidates.variants.snp
        reasons |= {one.candidate: f"in_ld: r2 {one.r2:.2g} with {names[one.kept]}" for one in clumped}
        flow.append(Step(pruning.label, len(clumped), len(chi2) - len(reasons), "ld.r2"))

    kept = np.setdiff1d(np.arange(len(chi2)), list(reasons))
    _refuse_too_many(len(kept), candidates)
    return replace(
        replace(candidates, chi2=chi2).take(kept),
        dropped=(*candidates.dropped, *(Dropped(candidates.listed_as[k], reasons[k]) for k in sorted(reasons))),
        flow=(*candidates.flow, *flow),
        notes=(*candidates.notes, *notes),
    )


def only_others(candidates: Candidates) -> np.ndarray:
    """The SNPs that are only a confounder's."""
    owners = candidates.owners
    return np.zeros(len(candidates.row), bool) if owners is None else selected_by(owners) == "other"


def strongest_first(chi2: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Copies of a variant differ by rounding error. In single precision they tie, and the first in the genome wins."""
    tested = np.flatnonzero(~np.isnan(chi2))
    return tested[np.lexsort([-chi2[tested].astype(np.float32), last[tested]])]


def _refuse_too_many(count: int, candidates: Candidates) -> None:
    if count > MAX_INSTRUMENTS:
        source = f"from {', '.join(candidates.lists)}" if candidates.lists else "from the scan"
        remedy = "Shorten the lists" if candidates.lists else "Lower discovery.p"
        raise InputError(
            f"More than {MAX_INSTRUMENTS:,} SNPs {source} are left after LD pruning, and an analysis takes no more. "
            f"{remedy}, or prune harder with a lower ld.r2 or a wider ld.kb."
        )


def _sign_agreement(candidates: Candidates, beta: np.ndarray, design: Design) -> list[Note]:
    """A list does not say which trait it is for, so its signs are held against both."""
    notes = []
    for k, name in enumerate(candidates.lists):
        signs = candidates.listed_sign[:, k]
        signed = (signs != 0) & ~np.isnan(beta[:, 0])
        if signed.any():
            agree = (np.sign(beta[signed]) == signs[signed, None]).sum(axis=0)
            on_y = f", and {agree[1]:,} for {design.y.name}" if design.y else ""
            message = (
                f"Of the {signed.sum():,} usable SNPs with an effect in {name}, {agree[0]:,} have that sign for "
                f"{design.x.name} in this cohort{on_y}. The analysis uses the cohort's own."
            )
            notes.append(Note("info", "sign_agreement", message))
    return notes

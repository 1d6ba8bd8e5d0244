"""KING-robust kinship in three steps: `prepare` once, `kinship_block` for each block, and `gather`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.kernels.planes import PANEL_VARIANTS, WORDS, kinship_of
from prebim_core.notes import Note
from prebim_core.qc.panels import LEAST_MAF, read_panels
from prebim_core.records.qc import DEGREES, Pairs
from prebim_core.records.samples import Samples
from prebim_core.util import store
from prebim_core.util.files import atomic
from prebim_core.util.parallel import map_blocks
from prebim_core.util.progress import progress
from prebim_core.util.tsv import write_tsv
from prebim_core.variants import Variants, genome_order

MOST_PANELS = 64  # 131,072 variants
MOST_MISSING = 0.05
LEAST_VARIANTS, ENOUGH_VARIANTS = 200, 10_000
MAX_PAIRS = 5_000_000
TILE = 256  # samples
_TILES_A_SQUARE = 64
_PANELS, _PREPARED = "panels.bin", "prepared.zip"


@dataclass(frozen=True)
class Prepared:
    samples: Samples
    n_variants: int


def prepare(files: Sequence[Genotypes], samples: Samples, folder: Path, threads: int = 1) -> None:
    """Writes the calls sample by sample, and lists the variants used in variants.tsv.gz."""
    total = min(sum(file.n_variants for file in files), MOST_PANELS * PANEL_VARIANTS)
    # After arrays were merged, hardly any variant may be called in nearly everyone.
    for most_missing in (MOST_MISSING, 1.0):
        parts = []
        with atomic(folder / _PANELS) as handle, progress("Preparing the calls for kinship", total) as advance:
            for panel, own in read_panels(files, samples, MOST_PANELS, most_missing, threads):
                handle.write(panel.data)
                parts.append(own)
                advance(len(own))
        variants = Variants.concat(parts)
        if len(variants) >= min(ENOUGH_VARIANTS, total / 4) and len(variants) >= LEAST_VARIANTS:
            break
    if len(variants) < LEAST_VARIANTS:
        raise too_few_variants(
            f"{len(variants):,} autosomal variants with a minor allele frequency of {LEAST_MAF} or more"
        )
    write_tsv(folder / "variants.tsv.gz", variants.take(genome_order(variants)).columns())
    store.save(folder / _PREPARED, Prepared(samples, len(variants)))


def too_few_variants(found: str) -> InputError:
    return InputError(
        f"qc.kinship: compute needs at least {LEAST_VARIANTS} variants, and better {ENOUGH_VARIANTS:,} across the "
        f"genome, but the genotypes have {found}. Give genome-wide genotypes, or a table of kinship."
    )


def kinship_block(folder: Path, k: int, of: int, threads: int = 1, cutoff: float = DEGREES["third"]) -> Pairs:
    """The pairs of block k, from 0, that are of third degree or closer, or above `cutoff`."""
    from prebim_core.kernels.king import search

    prepared, least = store.load(folder / _PREPARED, Prepared), min(cutoff, DEGREES["third"])
    n = len(prepared.samples)
    panels = np.memmap(folder / _PANELS, np.uint64, "r").reshape(-1, n, 2, WORDS)
    tiles = np.array_split(_tiles(n), of)[k].tolist()

    def related(number: slice) -> tuple[np.ndarray, ...]:
        rows, columns = (slice(start, min(start + TILE, n)) for start in tiles[number.start])
        found = search(panels, prepared.n_variants, rows, columns, least)
        kinship, ibs0 = kinship_of(found[:, 2:])
        return tuple(column[kinship > least] for column in (found[:, 0], found[:, 1], kinship, ibs0))

    parts, count = [(*np.empty((2, 0), np.int64), *np.empty((2, 0)))], 0
    for part in map_blocks(related, len(tiles), 1, "Looking for relatives", threads):
        if len(part[0]):
            parts.append(part)
            _refuse_too_many(count := count + len(part[0]), prepared.n_variants)
    first, second, kinship, ibs0 = map(np.concatenate, zip(*parts, strict=True))
    rows, places = np.unique([first, second], return_inverse=True)
    first, second = places.reshape(2, -1)
    return Pairs(prepared.samples.take(rows), first, second, kinship, ibs0, prepared.n_variants)


def _tiles(n: int) -> np.ndarray:
    """Where each tile's rows and columns start. They come square by square, so that a block reads few samples."""
    rows, columns = np.triu_indices(-(-n // TILE))
    order = np.lexsort((columns // _TILES_A_SQUARE, rows // _TILES_A_SQUARE))
    return TILE * np.column_stack([rows, columns])[order]


def _refuse_too_many(count: int, n_variants: int) -> None:
    if count > MAX_PAIRS:
        raise InputError(
            f"qc.kinship: compute finds over {MAX_PAIRS:,} related pairs on {n_variants:,} variants, which is the "
            "limit. Too few variants, contaminated samples or a small inbred population do that. Give more variants, "
            "set qc.heterozygosity_sd, or give a table of the closest pairs."
        )


def gather(parts: Iterable[Pairs]) -> Pairs:
    """The blocks' pairs, in the order of their IDs."""
    blocks, count = [], 0
    for part in parts:
        blocks.append(part)
        _refuse_too_many(count := count + len(part), part.n_variants)
    people = sorted({person for part in blocks for person in zip(part.samples.fid, part.samples.iid, strict=True)})
    fid, iid = np.array(people, object).reshape(-1, 2).T
    samples = Samples(fid, iid, blocks[0].samples.source)
    row_of, ends = {person: row for row, person in enumerate(people)}, []
    for part in blocks:
        rows = np.array([row_of[one] for one in zip(part.samples.fid, part.samples.iid, strict=True)], np.int64)
        ends.append(np.sort([rows[part.first], rows[part.second]], axis=0))
    first, second = np.hstack(ends)
    kinship, ibs0 = (np.concatenate([getattr(part, name) for part in blocks]) for name in ("kinship", "ibs0"))
    pairs = Pairs(samples, first, second, kinship, ibs0, blocks[0].n_variants).take(np.lexsort((second, first)))
    if pairs.n_variants >= ENOUGH_VARIANTS:
        return pairs
    message = (
        f"Kinship rests on only {pairs.n_variants:,} variants, so its standard error is at least "
        f"{0.87 / pairs.n_variants**0.5:.2g}, and some unrelated pairs pass for relatives."
    )
    advice = f"Give {ENOUGH_VARIANTS:,} or more variants across the genome, or trust only the closest pairs."
    return replace(pairs, notes=(Note("warning", "kinship_imprecise", message, advice),))


def write_kinship(path: Path, pairs: Pairs) -> None:
    """Those of third degree or closer."""
    pairs = pairs.take(pairs.kinship > DEGREES["third"])
    one, other = pairs.samples.take(pairs.first), pairs.samples.take(pairs.second)
    ids = {"fid1": one.fid, "iid1": one.iid, "fid2": other.fid, "iid2": other.iid}
    write_tsv(path, {**ids, "kinship": pairs.kinship, "ibs0": pairs.ibs0})

"""One pass over the variant files, which keeps the variants that a list could mean."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from prebim_core.io.genotypes.base import Genotypes
from prebim_core.io.snp_lists.fields import RSID, Listed
from prebim_core.util.progress import progress
from prebim_core.variants import Variants


class Genotyped(NamedTuple):
    """Sorts by what the variant is before where it is stored."""

    chrom: str
    pos: int
    snp: str
    effect_allele: str
    other_allele: str
    file: int
    row: int


@dataclass
class Lookup:
    by_id: dict[str, list[Genotyped]] = field(default_factory=lambda: defaultdict(list))
    by_site: dict[tuple[str, int], list[Genotyped]] = field(default_factory=lambda: defaultdict(list))
    length: dict[str, int] = field(default_factory=dict)  # each chromosome's last position
    n_variants: int = 0
    n_rsids: int = 0
    example: tuple[str, int, str] | None = None  # the first variant in the genome: chromosome, position, ID

    @property
    def density(self) -> float:
        """The chance that an arbitrary position has a variant."""
        return min(1.0, self.n_variants / max(1, sum(self.length.values())))


def look_up(snps: Sequence[Listed], files: Sequence[Genotypes]) -> Lookup:
    ids = {key for snp in snps for key in snp.ids}
    sites = {(site_chrom(chrom), pos) for snp in snps for chrom, pos in ((snp.chrom, snp.pos), *snp.places) if pos}
    positions = np.unique(np.array([pos for _, pos in sites], np.int64))
    lookup = Lookup()
    with progress("Finding the listed SNPs", sum(file.n_variants for file in files)) as advance:
        for number, file in enumerate(files):
            for start, chunk in file.iter_variants():
                for k, key in rows_with_ids(chunk, ids):
                    lookup.by_id[key].append(_genotyped(chunk, k, number, start))
                for k in rows_at(chunk, positions):
                    if (site := (site_chrom(chunk.chrom[k]), int(chunk.pos[k]))) in sites:
                        lookup.by_site[site].append(_genotyped(chunk, k, number, start))
                _survey(lookup, chunk)
                advance(len(chunk))
    return lookup


def site_chrom(chrom: str) -> str:
    """The pseudo-autosomal regions have the coordinates of X."""
    return "X" if chrom == "XY" else chrom


def rows_with_ids(chunk: Variants, ids: Container[str]) -> Iterator[tuple[int, str]]:
    """Rows whose ID is one of these in lower case, or holds one as rs12;rs34, rs12:1000:A:G and GSA-rs12 do."""
    if not ids:
        return
    keys = list(map(str.lower, chunk.snp.tolist()))
    for k in np.flatnonzero(np.fromiter(map(ids.__contains__, keys), bool, len(keys))).tolist():
        yield k, keys[k]
    if "rs" in (text := "".join(keys)) and not text.isalnum():
        for k in [k for k, key in enumerate(keys) if "rs" in key and not key.isalnum()]:
            yield from ((k, key) for key in set(RSID.findall(keys[k])) if key in ids)


def rows_at(chunk: Variants, positions: np.ndarray) -> list[int]:
    """Rows at one of these sorted positions, on any chromosome."""
    if not len(positions):
        return []
    return np.flatnonzero(positions.take(np.searchsorted(positions, chunk.pos), mode="clip") == chunk.pos).tolist()


def _genotyped(chunk: Variants, k: int, file: int, start: int) -> Genotyped:
    alleles = chunk.effect_allele[k], chunk.other_allele[k]
    return Genotyped(chunk.chrom[k], int(chunk.pos[k]), chunk.snp[k], *alleles, file, start + k)


def _survey(lookup: Lookup, chunk: Variants) -> None:
    lookup.n_variants += len(chunk)
    lookup.n_rsids += "".join(chunk.snp.tolist()).count("rs")
    chroms = set(chunk.chrom.tolist())
    for chrom in chroms:
        rows = np.flatnonzero(chunk.chrom == chrom) if len(chroms) > 1 else np.arange(len(chunk))
        pos = chunk.pos[rows]
        lookup.length[site_chrom(chrom)] = max(lookup.length.get(site_chrom(chrom), 0), int(pos.max()))
        first = (chrom, int(pos.min()), min(chunk.snp[rows[pos == pos.min()]]))
        lookup.example = min(first, lookup.example or first)

"""Finding each row of a GWAS among the reference's variants: by ID, else by position, and always by its alleles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from prebim_core.errors import InputError
from prebim_core.instruments.gwas.files import Parsed
from prebim_core.instruments.gwas.reference import Reference
from prebim_core.io.gwas.keys import POSITION, POSITION_BITS
from prebim_core.io.gwas.rows import read_batches
from prebim_core.io.snp_lists.fields import EMPTY
from prebim_core.notes import Note, Step
from prebim_core.records.alleles import Fit, compare
from prebim_core.records.instruments import Dropped

# Why a row is left out, in the order in which that is found.
REASONS = {
    "missing_value": "No usable effect or standard error",
    "not_found": "Not in the reference",
    "other_chromosome": "On another chromosome in the reference",
    "allele_mismatch": "Other alleles in the reference",
    "ambiguous": "Could be several variants",
    "conflicting": "Several rows with different effects",
    "repeated": "Repeats another row",
}
_MISSING, _NOT_FOUND, _OTHER_CHROMOSOME, _MISMATCH, _AMBIGUOUS, _CONFLICTING, _REPEATED = range(-1, -8, -1)
_FEWEST_FOR_BUILD = 5
_LIFT = "Lift the file over to the reference's build, or use a reference of its build."


class NoMatchError(InputError):
    """No row of the file is in the reference."""


@dataclass(frozen=True)
class Located:
    """For each variant of the reference."""

    row: np.ndarray  # in the parsed file; -1 if it has none
    way: np.ndarray  # 1 if the file's effect allele is the reference's, -1 if its other; by the letters alone
    other_strand: np.ndarray
    z: np.ndarray  # for the reference's effect allele; NaN without a row
    lost_hits: tuple[Dropped, ...]  # the associated rows that are not among them
    flow: tuple[Step, ...]
    notes: tuple[Note, ...]


class _Pass:
    """One reading of the file, with one of its columns of positions, or none."""

    def __init__(self, folder: Path, reference: Reference, place: int, by_position: bool, z_hit: float) -> None:
        self.reference = reference
        self.moved = self.unmoved = self.tried = self.hits = 0
        self.hit_rows: list[int] = []
        self.hit_names: list[str] = []
        ends = np.searchsorted(reference.by_site.sorted, np.arange(1, 1001) << POSITION_BITS)
        self.spans = {  # of each numbered chromosome: its first and last site, and how many variants it has
            k + 1: (int(reference.by_site.sorted[first]), int(reference.by_site.sorted[end - 1]), int(end - first))
            for k, (first, end) in enumerate(pairwise(ends))
            if end > first
        }
        self.chance = 0.0  # how many of the positions that were tried would have a variant if they were arbitrary
        parts, start = [], 0
        for batch in read_batches(folder):
            parts.append(self._batch(batch, batch[f"site{place}"].to_numpy(), by_position))
            hits = np.flatnonzero(np.abs(parts[-1][3]) > z_hit)
            self.hit_rows += (start + hits).tolist()
            self.hit_names += _names(batch.take(hits), place)
            start += len(batch)
        # For each row: its variant, or the negative number of its reason; how it fits; and its z.
        self.variant, self.fit, self.way, self.z = map(np.concatenate, zip(*parts, strict=True))

    def _batch(self, batch: pa.RecordBatch, site: np.ndarray, by_position: bool) -> tuple[np.ndarray, ...]:
        reference, key = self.reference, batch["key"].to_numpy()
        z = (batch["beta"].to_numpy() / batch["se"].to_numpy()).astype(np.float32)
        variant = np.where(np.isnan(z), _MISSING, _NOT_FOUND).astype(np.int32)
        fit, way = np.zeros((2, len(z)), np.int8)

        def choose(rows: np.ndarray, found: np.ndarray) -> None:
            fits, ways = _fits(batch["alleles"], rows, reference, found)
            variant[rows] = _MISMATCH
            keep = np.flatnonzero(ways != 0)
            rank = 2 * fits[keep] + (reference.site[found[keep]] != site[rows[keep]])
            best, tied = _best(rows[keep], rank, found[keep])
            best, tied = keep[best], keep[tied]
            variant[rows[best]], fit[rows[best]], way[rows[best]] = found[best], fits[best], ways[best]
            chosen = variant[rows[tied]]  # copies of one variant are no ambiguity
            differ = (reference.site[found[tied]] != reference.site[chosen]) | (
                reference.alleles[found[tied]] != reference.alleles[chosen]
            )
            variant[rows[tied[differ]]] = _AMBIGUOUS

        named = np.flatnonzero((key != 0) & (variant == _NOT_FOUND))
        rows, found = reference.by_key.pairs(key[named])
        rows = named[rows]
        ours, theirs = site[rows] >> POSITION_BITS, reference.site[found] >> POSITION_BITS
        same = (ours == theirs) | (ours == 0) | (theirs == 0)
        variant[rows[~same]] = _OTHER_CHROMOSOME
        choose(rows[same], found[same])

        placed = (site & POSITION) > 0
        rows = np.flatnonzero(placed & (variant >= 0))
        theirs = reference.site[variant[rows]]
        self.unmoved += int((theirs == site[rows]).sum())
        self.moved += int(((theirs != site[rows]) & ((theirs & POSITION) > 0)).sum())
        if by_position:
            rest = np.flatnonzero(placed & (variant < _MISSING))
            rows, found = reference.by_site.pairs(site[rest])
            choose(rest[rows], found)
            self.hits += int((variant[rest] >= 0).sum())
            tried = np.sort(site[rest])
            for first, last, count in self.spans.values():
                inside = int(np.searchsorted(tried, last, "right") - np.searchsorted(tried, first))
                self.tried += inside
                self.chance += inside * count / (last - first + 1)
        return variant, fit, way, z

    @property
    def other_build(self) -> bool:
        """IDs tell. Without them: under half of the positions have a fitting variant, and chance gives as many."""
        if self.moved + self.unmoved >= _FEWEST_FOR_BUILD:
            return self.moved > self.unmoved
        return not self.unmoved and 2 * self.hits < self.tried and self.hits <= self.chance + 3 * self.chance**0.5


def _names(batch: pa.RecordBatch, place: int) -> list[str]:
    return [
        name if name.lower() not in EMPTY else f"{site >> POSITION_BITS}:{site & POSITION}"
        for name, site in zip(batch["name"].to_pylist(), batch[f"site{place}"].to_pylist(), strict=True)
    ]


def _fits(alleles: pa.DictionaryArray, rows: np.ndarray, reference: Reference, found: np.ndarray) -> np.ndarray:
    """`compare`, once for each distinct pair of pairs."""
    both = alleles.indices.to_numpy()[rows].astype(np.int64) << 32 | reference.alleles[found]
    distinct, ours = pa.array(both).dictionary_encode(), alleles.dictionary.to_pylist()
    fits = [_compare(ours[code >> 32], reference.pairs[code & 0xFFFFFFFF]) for code in distinct.dictionary.to_pylist()]
    return np.array(fits, np.int8).reshape(-1, 2)[distinct.indices.to_numpy()].T


@lru_cache(maxsize=2**16)
def _compare(ours: str, theirs: tuple[str, str]) -> tuple[int, int]:
    effect, other = ours.split("\t")
    return compare((effect, other) if other else (effect,), *theirs) if effect else (Fit.UNKNOWN, 0)


def _best(groups: np.ndarray, rank: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each group the member of least rank that is first in `order`; and the others of that rank."""
    several = np.bincount(groups)[groups] > 1 if len(groups) else np.zeros(0, bool)
    at = np.flatnonzero(several)
    at = at[np.lexsort([order[at], rank[at], groups[at]])]
    is_first = np.append(True, groups[at][1:] != groups[at][:-1])[: len(at)]
    least = rank[at[is_first]][np.cumsum(is_first) - 1]
    return np.concatenate([np.flatnonzero(~several), at[is_first]]), at[~is_first & (rank[at] == least)]


def locate(folder: Path, parsed: Parsed, reference: Reference, z_hit: float) -> Located:
    """Each column of positions is tried in turn. If all are of another build, IDs alone are used."""
    if not len(reference):
        raise NoMatchError("The reference genotypes have no variants.")
    notes = []
    for place in range(max(len(parsed.places), 1)):
        found = _Pass(folder, reference, place, True, z_hit)
        if not found.other_build:
            break
    else:
        evidence = (
            f"of its {found.moved + found.unmoved:,} SNPs that are found by ID, {found.moved:,} lie elsewhere"
            if found.moved
            else f"only {found.hits:,} of {found.tried:,} have a variant there, as chance would give"
        )
        message = (
            f"The positions of {parsed.source} seem to be of another genome build than the reference's: {evidence}."
        )
        if found.hits:
            found = _Pass(folder, reference, 0, False, z_hit)
        if not (found.variant >= 0).any():
            raise NoMatchError(f"{message} Nor do its IDs match. {_LIFT}")
        notes.append(Note("warning", "other_build", f"{message} It is matched by ID alone.", f"To match more: {_LIFT}"))

    variant, z = found.variant, found.z * found.way
    _one_row_each(variant, found.fit, z, len(reference))
    rows = np.flatnonzero(variant >= 0)
    counts = np.bincount(-np.minimum(variant, 0), minlength=len(REASONS) + 1)[1:]
    if not len(rows):
        raise _none_match(parsed, reference, counts)
    flow = [Step(f"Rows of {parsed.source}", 0, len(variant))]
    for label, count in zip(REASONS.values(), counts.tolist(), strict=True):
        flow += [Step(label, count, flow[-1].remaining - count)] if count else []
    codes = list(REASONS.items())
    lost = tuple(
        Dropped(name, f"{codes[-code - 1][0]}: {codes[-code - 1][1].lower()} ({parsed.source})")
        for name, code in zip(found.hit_names, variant[found.hit_rows].tolist(), strict=True)
        if code < 0
    )

    def spread(values: np.ndarray, blank: float) -> np.ndarray:
        wide = np.full(len(reference), blank, values.dtype)
        wide[variant[rows]] = values
        return wide

    row = spread(rows.astype(np.int32), -1)
    notes += _gaps(parsed, found, row, flow, len(lost))
    other_strand = spread(found.fit[rows] == Fit.OTHER_STRAND, False)
    return Located(
        row, spread(found.way[rows], 0), other_strand, spread(z[rows], np.nan), lost, tuple(flow), tuple(notes)
    )


def _one_row_each(variant: np.ndarray, fit: np.ndarray, z: np.ndarray, size: int) -> None:
    """Of a variant's rows, the best fitting is used, unless one that fits as well has another effect."""
    rows = np.flatnonzero(variant >= 0).astype(np.int32)
    winner = np.empty(size, np.int32)
    winner[variant[rows]] = rows
    shared = np.zeros(size, bool)
    shared[variant[rows][winner[variant[rows]] != rows]] = True
    rows = rows[shared[variant[rows]]]
    groups = np.unique(variant[rows], return_inverse=True)[1]
    best, tied = _best(groups, fit[rows], rows)
    chosen = np.empty(len(best), np.int64)
    chosen[groups[best]] = rows[best]
    # Two exports of one result differ in their rounding.
    differ = np.abs(z[rows[tied]] - z[chosen[groups[tied]]]) > 0.1
    variant[np.setdiff1d(rows, chosen)] = _REPEATED
    variant[rows[np.isin(groups, groups[tied[differ]])]] = _CONFLICTING


def _none_match(parsed: Parsed, reference: Reference, counts: Sequence[int] | np.ndarray) -> InputError:
    start = f"No SNP of {parsed.source} is in the reference genotypes."
    if counts[-_MISMATCH - 1]:
        return NoMatchError(f"{start} Those that are found have other alleles there. Check `columns`.")
    example = reference.example()
    return NoMatchError(
        f'{start} Their first is "{example.snp[0][:40]}" at {example.chrom[0]}:{example.pos[0]}. The file needs such '
        "IDs, or chromosomes and positions in that genome build."
    )


def _gaps(parsed: Parsed, found: _Pass, row: np.ndarray, flow: Sequence[Step], lost_hits: int) -> list[Note]:
    source, removed = parsed.source, {step.label: step.removed for step in flow[1:]}
    left_out = "; ".join(f"{label.lower()}, {count:,}" for label, count in removed.items())
    message = f"{flow[-1].remaining:,} of the {flow[0].remaining:,} rows of {source} are matched to the reference."
    notes = [Note("info", "gwas_matching", message + (f" Left out: {left_out}." if left_out else ""))]
    if (count := removed.get(REASONS["allele_mismatch"], 0)) > flow[-1].remaining / 5:
        message = f"{count:,} SNPs of {source} have other alleles in the reference, and {flow[-1].remaining:,} fit."
        notes.append(Note("warning", "alleles_differ", message, "Check its allele columns and its genome build."))
    if 2 * lost_hits > len(found.hit_rows):
        message = f"{lost_hits:,} of the {len(found.hit_rows):,} associated SNPs of {source} are not in the reference."
        notes.append(Note("warning", "few_snps_match", message, "Use denser genotypes, with all chromosomes."))
    has_rows = set(np.unique(found.reference.site[row >= 0][::20] >> POSITION_BITS).tolist())
    absent = [str(k) for k, (_, _, size) in found.spans.items() if k <= 22 and k not in has_rows and size > 0]
    if absent and not parsed.top_hits_only and flow[-1].remaining > 1000 * len(has_rows):
        message = f"{source} has no SNP on chromosome {', '.join(absent)} of the reference."
        notes.append(Note("warning", "absent_chromosomes", message, "It may be cut short, or one part of several."))
    return notes

"""The SNPs and regions of `qc.exclude`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from prebim_core.errors import InputError, first_few
from prebim_core.io.snp_lists.columns import Row, is_comment, without_remark
from prebim_core.io.snp_lists.fields import (
    CHROM,
    EMPTY,
    Listed,
    from_names,
    is_chrom,
    number,
    position,
    spelled,
    tidy,
    tidy_row,
)
from prebim_core.io.snp_lists.headers import NAMES, header_key
from prebim_core.io.snp_lists.lookup import rows_at, rows_with_ids, site_chrom
from prebim_core.notes import Note
from prebim_core.records.alleles import Fit, compare
from prebim_core.variants import normalize_chrom

if TYPE_CHECKING:
    from prebim_core.io.genotypes.base import Genotypes
    from prebim_core.variants import Variants

_UNITS = {"kb": 1e3, "k": 1e3, "mb": 1e6, "m": 1e6}
_BOUND = r"(\d[\d,._]*?(?:e\+?\d+)?)\s?(bp|kb|k|mb|m)?"
_REGION = re.compile(rf"({CHROM}|[\w.]+(?=:))[:\s]\s?{_BOUND}\s?(?:[-–—−:\s]|\.\.|to)\s?{_BOUND}", re.IGNORECASE)
_MEANT_AS_REGION = re.compile(rf"(?:{CHROM}):[^:]*[-–—−][^A-Za-z]*(?:[kmg]b?)?|(?:chr)?\d+[pq][\d.]+", re.IGNORECASE)
_STARTS, _ENDS = (
    {
        f"{before}{word}{after}"
        for word in words
        for before in ("", "chrom", "bp", "pos")
        for after in ("", "bp", "pos", "position", "kb", "mb")
    }
    for words in (("start", "from", "begin"), ("end", "stop", "to"))
)
_HEADERS = (NAMES["chrom"], _STARTS, _ENDS, NAMES["pos"])
_END = 2**62

MAX_EXCLUDED = 2_000_000  # SNPs in one file


class Region(NamedTuple):
    """Both ends are included, and the first base is 1."""

    chrom: str
    start: int
    end: int


def parse_region(text: str, source: str) -> Region | None:
    """6:25000000-34000000, chr6:25-34Mb or a whole chromosome; None for what may be a SNP's name."""
    if is_chrom(text):
        return Region(normalize_chrom(text), 0, _END)
    match = _REGION.fullmatch(text)
    if match and not text.lower().startswith("rs"):
        chrom, start, start_unit, end, end_unit = match.groups()
        if not start_unit and (_bases(start, end_unit) or 0) <= (_bases(end, end_unit) or 0):
            start_unit = end_unit
        return _checked(chrom, _bases(start, start_unit), _bases(end, end_unit), text, source)
    if _MEANT_AS_REGION.fullmatch(text) and not spelled(text).pos:
        return _checked("", None, None, text, source)
    return None


def without_regions(rows: Iterable[Row], regions: list[Region], source: str, from_zero: bool) -> Iterator[Row]:
    """The rows that are not regions. Those that are, are added to `regions`."""
    rows = iter(rows)
    for count, raw in enumerate(rows):
        row = tidy_row(raw)
        keys = [header_key(cell) for cell in row] if count < 20 else []
        chrom, start, end, pos = (next((k for k, key in enumerate(keys) if key in names), None) for names in _HEADERS)
        if chrom is not None and start is not None and end is not None and pos is None:
            unit = next((unit for unit in ("kb", "mb") if keys[start].endswith(unit)), None)
            for cells in (one for one in map(tidy_row, rows) if not is_comment(one) and one != row):
                first, last = (_bases(cells[k], unit) if k < len(cells) else None for k in (start, end))
                first = None if first is None else first + (from_zero or keys[start] == "chromstart")
                regions.append(_checked("".join(cells[chrom : chrom + 1]), first, last, " ".join(cells), source))
        elif chrom is not None and pos is not None:  # a table of SNPs
            yield row
            yield from rows
        elif region := _region_in(row, source, from_zero):
            regions.append(region)
        else:
            yield row


def _region_in(row: Row, source: str, from_zero: bool) -> Region | None:
    """A region in one cell, or as chromosome, start and end; a label may stand before or after."""
    if is_comment(row) or row[0].startswith("rs"):
        return None
    cells = [cell for cell in without_remark(row) if cell]
    if len(cells) == 1 and is_chrom(cells[0]) and not cells[0].lower().startswith("chr"):
        return None  # as likely the header that R or pandas gave a column of IDs
    for k, cell in enumerate(cells[: 1 if is_chrom(cells[0]) else 2]):
        if len(cells) >= k + 3 and (is_chrom(cell) or cell.lower().startswith("chr")):
            start, end = position(cells[k + 1]), position(cells[k + 2])
            if start is not None and end:
                return _checked(cell, start + from_zero, end, " ".join(cells[k : k + 3]), source)
        if (len(cells) == 1 or not is_chrom(cell)) and (region := parse_region(cell, source)):
            return region
    return None


def _bases(text: str, unit: str | None) -> int | None:
    text = text.replace("_", "")
    if (scale := _UNITS.get((unit or "").lower())) is None:
        return position(text)
    value = number(text.replace(",", "") if scale == 1e3 else text)
    return round(value * scale) if value is not None and value * scale < 1e12 else None


def _checked(chrom: str, start: int | None, end: int | None, text: str, source: str) -> Region:
    if not is_chrom(chrom) and (code := position(chrom)):
        chrom = str(code)
    if not re.fullmatch(r"[\w.-]+", chrom, re.ASCII) or chrom.lower() in EMPTY:
        start = None
    if start is None or end is None or end < start:
        fault = "cannot be read" if start is None or end is None else "ends before it starts"
        raise InputError(f'The region "{text[:80]}" in {source} {fault}. Write it as 6:25000000-34000000 or 6:25-34Mb.')
    return Region(normalize_chrom(chrom), start, end)


class Entry(NamedTuple):
    """One item of `qc.exclude`."""

    name: str
    snps: Sequence[Listed]
    regions: Sequence[Region]


@dataclass(frozen=True)
class Exclusions:
    """SNPs are held by ID and by site, each with the sets of alleles that were listed for it."""

    ids: dict[str, list[tuple[str, ...]]] = field(default_factory=dict)
    sites: dict[tuple[str, int], list[tuple[str, ...]]] = field(default_factory=dict)
    positions: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # of the sites, sorted
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # sorted starts, and the furthest end up to each
    entries: tuple[Entry, ...] = ()

    def covers(self, variants: Variants) -> np.ndarray:
        covered = np.zeros(len(variants), bool)
        if self.regions:
            for chrom in set(variants.chrom.tolist()):
                if site_chrom(chrom) in self.regions:
                    starts, ends = self.regions[site_chrom(chrom)]
                    last = np.searchsorted(starts, variants.pos, side="right") - 1
                    covered |= (variants.chrom == chrom) & (last >= 0) & (variants.pos <= ends[last])
        for k, _ in self.named(variants):
            covered[k] = True
        return covered

    def named(self, variants: Variants) -> Iterator[tuple[int, str | tuple[str, int]]]:
        """The rows that are excluded as SNPs, each with the ID or the site by which it is."""
        sites = ((k, (site_chrom(variants.chrom[k]), int(variants.pos[k]))) for k in rows_at(variants, self.positions))
        found: list[tuple[int, str | tuple[str, int]]] = [*rows_with_ids(variants, self.ids), *sites]
        for k, key in found:
            own = variants.effect_allele[k], variants.other_allele[k]
            listed = self.ids[key] if isinstance(key, str) else self.sites.get(key, [])
            if any(not alleles or compare(alleles, *own)[0] != Fit.DIFFERENT for alleles in listed):
                yield k, key


def read_exclusions(items: Sequence[str | Path]) -> Exclusions:
    """A string is a SNP or a region; a path is a file of them."""
    entries = []
    for item in items:
        if isinstance(item, Path):
            in_file: list[Region] = []
            entries.append(Entry(item.name, _read_file(item, in_file), in_file))
        elif region := parse_region(tidy(item), "qc.exclude"):
            entries.append(Entry(tidy(item), (), [region]))
        else:
            entries.append(Entry(tidy(item), [from_names([tidy(item)])], ()))
    snps = [snp for entry in entries for snp in entry.snps]
    regions = [region for entry in entries for region in entry.regions]
    ids, sites = defaultdict(list), defaultdict(list)
    for snp in snps:
        for key in snp.ids:
            ids[key].append(snp.alleles)
        if snp.pos:
            sites[site_chrom(snp.chrom), snp.pos].append(snp.alleles)
    positions = np.unique(np.array([pos for _, pos in sites], np.int64))
    return Exclusions(dict(ids), dict(sites), positions, _by_chromosome(regions), tuple(entries))


def idle_exclusions(exclusions: Exclusions, files: Sequence[Genotypes]) -> list[Note]:
    """A warning for the entries that match no variant, and a count for each file of which only a part does."""
    if not exclusions.entries:
        return []
    seen: set[str | tuple[str, int] | Region] = set()
    empty = {region for entry in exclusions.entries for region in entry.regions}
    example = ""
    for chunk in (chunk for file in files for _, chunk in file.iter_variants() if len(chunk)):
        example = example or f'"{chunk.snp[0][:40]}" at {chunk.chrom[0]}:{chunk.pos[0]}'
        seen.update(key for _, key in exclusions.named(chunk))
        for chrom in set(chunk.chrom.tolist()) if empty else ():
            pos = np.sort(chunk.pos[chunk.chrom == chrom])
            here = [region for region in empty if site_chrom(region.chrom) == site_chrom(chrom)]
            after = np.searchsorted(pos, [region.start for region in here])
            seen.update(one for one, k in zip(here, after, strict=True) if k < len(pos) and pos[k] <= one.end)
        empty = {region for region in empty if region not in seen}

    notes, idle = [], []
    for entry in exclusions.entries:
        lost = [snp.name for snp in entry.snps if seen.isdisjoint((*snp.ids, (site_chrom(snp.chrom), snp.pos)))]
        lost += [f"{region.chrom}:{region.start}-{region.end}" for region in entry.regions if region in empty]
        if len(lost) == (total := len(entry.snps) + len(entry.regions)):
            idle.append(entry.name)
        elif lost:
            message = f"{len(lost):,} of the {total:,} entries of {entry.name} (qc.exclude) match no variant: "
            notes.append(Note("info", "exclusions_partly_idle", f"{message}{first_few(lost)}."))
    if idle:
        message = f"No genotyped variant matches {first_few(idle)} in qc.exclude. The first variant is {example}."
        advice = (
            "Use the genotypes' IDs, or positions in their genome build. Meanwhile a SNP is excluded only from the "
            "lists and GWAS files that give it this rsID."
        )
        notes.insert(0, Note("warning", "idle_exclusions", message, advice))
    return notes


def _read_file(path: Path, regions: list[Region]) -> tuple[Listed, ...]:
    """The file's SNPs; its regions are added to `regions`."""
    from prebim_core.io.snp_lists.reader import COMMENTS, parse_list
    from prebim_core.io.tables.reader import read_rows

    rows = read_rows(path, comments=(*COMMENTS, "track name", "track type", "browser position", "browser hide"))
    from_zero = ".bed" in [suffix.lower() for suffix in path.suffixes[-2:]]
    return parse_list(without_regions(rows, regions, path.name, from_zero), path.name, limit=MAX_EXCLUDED).snps


def _by_chromosome(regions: list[Region]) -> dict[str, np.ndarray]:
    spans = defaultdict(list)
    for region in sorted(regions):
        spans[site_chrom(region.chrom)].append((region.start, region.end))
    return {chrom: np.maximum.accumulate(np.array(sorted(own), np.int64)).T.copy() for chrom, own in spans.items()}

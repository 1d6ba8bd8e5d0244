"""Reading a list of SNPs, or the hits of a whole GWAS."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from prebim_core.errors import InputError
from prebim_core.io.snp_lists.columns import Layout, Row, find_layout, is_comment, without_remark
from prebim_core.io.snp_lists.fields import (
    EMPTY,
    Listed,
    from_names,
    is_chrom,
    is_snp_name,
    number,
    position,
    spelled,
    tidy,
    tidy_row,
)
from prebim_core.io.snp_lists.headers import is_vcf_header, unpacked_vcf
from prebim_core.io.tables.reader import read_rows
from prebim_core.records.alleles import allele
from prebim_core.records.instruments import MAX_CANDIDATES
from prebim_core.variants import normalize_chrom

COMMENTS = ("##", "# ")
LONGEST_CURATED = 10_000  # rows; a longer list with p-values is a GWAS
SHORTEST_GWAS = 30  # rows; from here on, so is one in which most p-values are above 0.05
_HEAD = 500
_SEVERAL = re.compile(r"\s*[;,]\s*|\s+x\s+|\s+")


@dataclass(frozen=True)
class SnpList:
    name: str
    snps: tuple[Listed, ...]  # each once
    gwas_rows: int = 0  # how many rows there were, if it was cut
    blank_rows: int = 0  # distinct rows with neither an ID nor a position
    has_p: bool = False
    unknown_p: str = ""  # a column of another name that looks like p-values


def read_list(path: Path, p: float | None = None, limit: int = MAX_CANDIDATES) -> SnpList:
    """With `p`, a whole GWAS is cut to the rows below it."""
    return parse_list(read_rows(path, comments=COMMENTS), path.name, p, limit)


def parse_list(source: Iterable[Row], name: str, p: float | None = None, limit: int = MAX_CANDIDATES) -> SnpList:
    rows = iter(source)
    head = [tidy_row(row) for row in islice(rows, _HEAD)]
    if any(map(is_vcf_header, head)):
        head, rows = list(map(unpacked_vcf, head)), map(unpacked_vcf, rows)
    layout = find_layout(head, name)
    rows = chain(head[layout.start :], rows)
    if "test" in layout.columns:
        rows = _additive(rows, head[layout.start :], layout.columns["test"])
    cut = None
    if p is not None and layout.p:
        cut = _Cut(layout, name, p)
        rows = cut.apply(rows)
    distinct: dict[str, None] = {}  # counted before they are parsed, so that the limit is met quickly
    for raw in rows:
        distinct["\0".join(raw)] = None
        if len(distinct) > limit:
            raise _too_long(name, limit, p, cut is not None)
    snps: dict[Listed, None] = {}
    blank = 0
    for raw in (text.split("\0") for text in distinct):
        row = tidy_row(raw) if layout.has_header else without_remark(tidy_row(raw))
        if is_comment(row) or (layout.has_header and row == head[layout.start - 1]):
            continue  # the header recurs where files were joined with cat
        found = _snps_in(row, layout, name)
        blank += not found
        snps.update(dict.fromkeys(found))
    return SnpList(name, tuple(snps), cut.rows if cut else 0, blank, bool(layout.p), layout.unknown_p)


class _Cut:
    """Passes a curated list whole, and of a GWAS only the hits."""

    def __init__(self, layout: Layout, source: str, threshold: float) -> None:
        self.layout, self.source, self.threshold, self.rows = layout, source, threshold, 0

    def apply(self, rows: Iterator[Row]) -> Iterator[Row]:
        first = list(islice(rows, LONGEST_CURATED + 1))
        if len(first) <= LONGEST_CURATED:
            values = [min(found) for row in first if (found := self._p(row))]
            mostly_null = 2 * sum(0.05 < value <= 1 for value in values) > len(values)
            if len(values) < SHORTEST_GWAS or not mostly_null or self.layout.p_of_outcome:
                yield from first
                return
        heading = None
        for row in chain(first, rows):
            self.rows += 1
            found = self._p(row)
            if found and (least := min(found)) >= 0 and max(found) <= 1:
                if least < self.threshold:
                    yield row
            elif cells := [
                cell for k, _ in self.layout.p if k < len(row) and (cell := tidy(row[k])).lower() not in EMPTY
            ]:
                if not found and not any(map(is_snp_name, row)) and heading in (None, row):
                    heading, self.rows = row, self.rows - 1
                    continue
                cell = next((cell for cell in cells if not 0 <= (number(cell) or 0) <= 1), cells[0])
                raise InputError(
                    f'{self.source} has "{cell[:40]}" as the p-value in row {self.rows:,} of its data. '
                    'A p-value lies between 0 and 1; head a column of logarithms "LOG10P".'
                )

    def _p(self, row: Row) -> list[float]:
        return [
            10 ** -abs(value) if is_log else value
            for k, is_log in self.layout.p
            if k < len(row) and (value := number(row[k])) is not None
        ]


def _additive(rows: Iterator[Row], head: list[Row], column: int) -> Iterator[Row]:
    """PLINK gives each covariate a row, under the SNP's name and with the covariate's p-value."""
    if not any(row[column : column + 1] == ["ADD"] for row in head):
        return rows
    return (row for row in rows if column >= len(row) or row[column].strip() == "ADD")


def _snps_in(row: Row, layout: Layout, source: str) -> list[Listed]:
    if layout.names_only:
        return [from_names([name]) for cell in row if cell.lower() not in EMPTY for name in _each_name(cell)]
    cells = {role: row[k] for role, k in layout.columns.items() if k < len(row)}
    names = [row[k] for k in layout.ids if k < len(row) and row[k].lower() not in EMPTY]
    if "risk" in cells:
        if len(several := [name for name in _SEVERAL.split(names[0] if names else "") if name]) > 1:
            return [from_names([name]) for name in several]  # a haplotype or an interaction
        cells["effect"] = cells["risk"].rpartition("-")[2]
        names += [f"rs{cells['current']}"] if cells.get("current", "").isdigit() else []
    named = from_names(names) if names else Listed("", ())
    chrom, pos = _place(cells, named, source)
    alleles, directed = _alleles(cells)
    sign = _sign(cells) if directed else 0
    if len(alleles) < len(named.alleles) and set(alleles) <= set(named.alleles):
        alleles = (*alleles, *(one for one in named.alleles if one not in alleles))
    if not names and not pos:
        return []
    name = named.name or ":".join([chrom, str(pos), *reversed(alleles)])
    ref = (allele(cells.get("ref", "")) or named.ref) if len(set(map(len, alleles))) > 1 else ""
    places = tuple(_other_place(row[k] if k < len(row) else "", chrom) for k in layout.places)
    return [Listed(name, named.ids, chrom, pos, alleles, sign, ref, places)]


def _other_place(cell: str, chrom: str) -> tuple[str, int]:
    said = spelled(cell)
    return (said.chrom, said.pos) if said.pos else (chrom, position(cell) or 0)


def _each_name(cell: str) -> list[str]:
    """Names typed in a row; "rs12 (FTO)" is one name and a remark."""
    if spelled(cell).pos:
        return [cell]
    words = [word for word in map(tidy, _SEVERAL.split(cell)) if word]
    return [word for word in words if is_snp_name(word)] or [cell]


def _place(cells: dict[str, str], named: Listed, source: str) -> tuple[str, int]:
    chrom, text = cells.get("chrom", ""), cells.get("pos", "")
    chrom = "" if chrom.lower() in EMPTY else normalize_chrom(chrom)
    pos = position(text)
    if chrom and pos:
        return chrom, pos
    if pos is None and text.lower() not in EMPTY and not named.name:
        raise InputError(f'{source} has "{text[:40]}" as a position. Give whole numbers of base pairs, or a SNP ID.')
    return named.chrom or (chrom if is_chrom(chrom) else ""), named.pos


def _alleles(cells: dict[str, str]) -> tuple[tuple[str, ...], bool]:
    """The alleles, and whether the first is known to be the effect allele. Where none is named, that is ALT."""
    found = [allele(cells.get(role, "")) for role in ("effect", "other", "alt", "ref")]
    directed = bool(found[0] or (found[2] and "effect" not in cells))
    if not any(found):
        found, directed = [allele(part.strip()) for part in cells.get("pair", "").split("/")], False
    elif "effect" not in cells:
        found = [found[2], found[1], found[3]]
    return tuple(dict.fromkeys(filter(None, found)))[:2], directed


def _sign(cells: dict[str, str]) -> int:
    value = number(cells.get("beta", ""))
    if value is None and (ratio := number(cells.get("ratio", cells.get("hazard", "")))):
        value = ratio - 1
    if value is None:
        value = number(cells.get("z", ""))
    if value is None and (size := number(cells.get("size", ""))):
        words = cells.get("interval", "")  # "[0.03-0.05] unit decrease"; an odds ratio has no such word
        value = 1 if "increase" in words else -1 if "decrease" in words else size - 1
    return int(math.copysign(1, value)) if value else 0


def _too_long(source: str, limit: int, p: float | None, has_p: bool) -> InputError:
    if p is None:
        return InputError(f"{source} names more than {limit:,} SNPs, which is the limit. Give regions instead.")
    if has_p:
        return InputError(
            f"{source} has more than {limit:,} SNPs with p below {p:g}, and an analysis takes no more candidates. "
            "Lower discovery.p, or clump the results first."
        )
    return InputError(
        f"{source} names more than {limit:,} SNPs, and an analysis takes no more candidates. "
        'If it is a whole GWAS, head its p-values "P": it is then cut at discovery.p.'
    )

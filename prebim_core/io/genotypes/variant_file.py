"""The variants of a .bim or .pvar."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import is_used, make_variants
from prebim_core.io.genotypes.lines import Lines, at_least, read_lines, split_line
from prebim_core.io.text import decode
from prebim_core.variants import AUTOSOMES, Variants, normalize_chrom

_NEEDED = ("ID", "CHROM", "POS", "ALT", "REF")
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_BIM_TEXT = "chromosome, ID, centimorgans, position and two alleles"
_FIRST_CELL = re.compile(rb"\w+[ \t]")
_NEGATIVE = re.compile(rb"-(?<=[ \t]-)\d")
_CHROMOSOME_SET = re.compile(r"##chrSet=<.*?(?:autosomePairCt|haploidAutosomeCt)=(\d{1,4})")
_NUMBERED = re.compile(r"(?:chr)?0*(\d{1,4})", re.IGNORECASE)
MAX_POSITION = 2**53
VERIFIED_LINES = 1_000_000


@dataclass(frozen=True)
class VariantFile:
    """As PLINK 2 reads it: the columns are those of a #CHROM line, or without one those of a .bim."""

    path: Path
    names: tuple[str, ...]
    header_lines: int
    n_autosomes: int | None = None  # of the species, if a ##chrSet line says so

    @classmethod
    def open(cls, path: Path) -> "VariantFile":
        skipped, n_autosomes = 0, None
        for lines in read_lines(path):
            for line in decode(lines.data).split("\n")[:-1]:
                if line.lstrip('"').upper().startswith("#CHROM"):
                    names = tuple(name.lstrip("#").upper() for name in split_line(line))
                    names = names[: names.index("FORMAT")] if "FORMAT" in names else names  # a VCF's samples follow
                    if absent := [name for name in _NEEDED if name not in names]:
                        raise InputError(f"The #CHROM line of {path.name} has no column {absent[0]}. Restore the file.")
                    return cls(path, names, skipped + 1, n_autosomes)
                if not line.startswith("#"):
                    cells = split_line(line)
                    without_cm = len(cells) == 5 and cells[2].isdigit() and not cells[3].isdigit()
                    return cls(path, _BIM[:2] + _BIM[3:] if without_cm else _BIM, skipped, n_autosomes)
                if found := _CHROMOSOME_SET.match(line):
                    n_autosomes = int(found[1])
                skipped += 1
        return cls(path, _BIM, skipped)

    def count(self) -> int:
        return sum(lines.count for lines in self._body())

    def __iter__(self) -> Iterator[tuple[int, Variants]]:
        return ((lines.first - self.header_lines, self._parse(lines)) for lines in self._body())

    def autosomal(self) -> np.ndarray:
        parts = []
        for lines in self._body():
            if (chrom := self._only_chromosome(lines)) is None or _NEGATIVE.search(lines.data):
                parts.append(is_used(self._parse(lines)))
            else:
                parts.append(np.full(lines.count, chrom in AUTOSOMES))
        return np.concatenate(parts)

    def chromosomes(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for lines in self._body():
            chrom = self._only_chromosome(lines)
            counts.update(self._parse(lines).chrom.tolist() if chrom is None else {chrom: lines.count})
        return counts

    def _only_chromosome(self, lines: Lines) -> str | None:
        """A chunk whose lines all start with one chromosome need not be parsed."""
        start = _FIRST_CELL.match(lines.data)
        if start and self.names[0] == "CHROM" and lines.data.count(b"\n" + start[0]) == lines.count - 1:
            return self._spell(decode(start[0]))
        return None

    def verify(self) -> None:
        """Parses the first million lines. A fault further on is reported by whichever job reads that far."""
        for first, _ in self:
            if first > VERIFIED_LINES:
                break

    def take(self, rows: np.ndarray) -> Variants:
        """Parses only the lines asked for, and reads no further than the last."""
        wanted, order = np.unique(rows, return_inverse=True)
        wanted, parts = wanted + self.header_lines, []
        for lines in self._body():
            here, wanted = np.split(wanted, [np.searchsorted(wanted, lines.first + lines.count)])
            if len(here):
                parts.append(self._parse_some(lines, here - lines.first))
            if not len(wanted):
                return Variants.concat(parts).take(order)
        if len(wanted):
            raise InputError(f"{self.path.name} has fewer variants than its genotypes. Copy or download it again.")
        return Variants.concat([])

    def _body(self) -> Iterator[Lines]:
        for lines in read_lines(self.path):
            if lines.first + lines.count > self.header_lines:
                yield lines.after(max(self.header_lines - lines.first, 0))

    def _parse_some(self, lines: Lines, chosen: np.ndarray) -> Variants:
        each = lines.data.split(b"\n")
        try:
            return self._parse(Lines(self.path, b"".join(each[k] + b"\n" for k in chosen), 0, len(chosen)))
        except InputError:
            return self._parse(lines).take(chosen)  # fails too, with the true line number

    def _parse(self, lines: Lines) -> Variants:
        expected = _BIM_TEXT if self.names == _BIM else ", ".join(self.names)
        wanted = [self.names.index(name) for name in _NEEDED]
        snp, chrom, pos, effect, other = lines.columns(wanted, self._cells, expected)
        return make_variants(snp, chrom, _positions(pos, lines), effect, other, self._spell)

    def _cells(self, line: str) -> list[str] | None:
        """Further cells are ignored, unless a space in the ID has pushed the position to where an allele belongs."""
        cells = at_least(len(self.names), line)
        if cells and len(cells) > len(self.names):
            after = cells[self.names.index("POS") + 1]
            return None if self.names[-3:] == _BIM[-3:] and after.isdigit() and len(after) > 1 else cells
        return cells

    def _spell(self, chrom: str) -> str:
        """PLINK numbers X, Y, XY and MT after the species' autosomes."""
        if self.n_autosomes is None or not (found := _NUMBERED.fullmatch(chrom.strip())) or not int(found[1]):
            return normalize_chrom(chrom)
        return dict(enumerate(("X", "Y", "XY", "MT"), self.n_autosomes + 1)).get(int(found[1]), found[1])


def _positions(cells: list[str], lines: Lines) -> np.ndarray:
    """R writes 100000 as 1e+05."""
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        return np.array([_position(cell, k, lines) for k, cell in enumerate(cells)], np.int64)


def _position(cell: str, k: int, lines: Lines) -> int:
    try:
        value = 0.0 if cell in ("NA", ".") else float(cell)
    except ValueError:
        value = np.nan
    if not (value.is_integer() and abs(value) < MAX_POSITION):
        advice = (
            "If this line is a header, delete it."
            if lines.first + k == 0 and cell.isalpha()
            else "Mend or restore the file."
        )
        raise lines.error(k, f'the position "{cell[:40]}" is not a whole number. {advice}')
    return int(value)

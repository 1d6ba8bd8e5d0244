"""The samples of a .fam, .psam or .sample, and the variants of a .bim or .pvar."""

import hashlib
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes, is_autosome, make_variants, text_array
from prebim_core.io.genotypes.lines import Lines, read_lines, split_line
from prebim_core.io.text import decode
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.variants import AUTOSOMES, Variants, normalize_chrom

MAX_SAMPLES = 20_000_000
_FAM_TEXT = "family ID, sample ID, father, mother, sex and phenotype"
_KEPT_FILES = 4
_parsed: dict[tuple, Samples] = {}

_NEEDED = ("ID", "CHROM", "POS", "ALT", "REF")
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_BIM_TEXT = "chromosome, ID, centimorgans, position and two alleles"
_FIRST_CELL = re.compile(rb"\w+[ \t]")
MAX_POSITION = 2**53
VERIFIED_LINES = 1_000_000


def read_plink_samples(path: Path) -> Samples:
    """A .fam, or a .psam, whose header says whether it has family IDs."""
    return _parse_once(_whole(path), _parse_plink)


def count_plink_samples(path: Path) -> int:
    count = _plink_body(_whole(path))[0].count
    return count if count > 0 else len(read_plink_samples(path))  # which refuses a file without any


def read_oxford_samples(path: Path) -> Samples:
    """A .sample: column names, column types, then samples. The columns of type 0 are ID_1, perhaps ID_2, missing."""
    return _parse_once(_whole(path), _parse_oxford)


def _parse_once(lines: Lines, parse: Callable[[Lines], Samples]) -> Samples:
    """The sample files of 22 chromosomes are usually copies, which then share one pair of arrays."""
    key = (parse, hashlib.sha256(lines.data).digest())
    samples = _parsed.get(key) or parse(lines)
    if len(_parsed) >= _KEPT_FILES:
        _parsed.clear()
    _parsed[key] = samples
    return replace(samples, source=lines.path.name)


def _plink_body(lines: Lines) -> tuple[Lines, list[str]]:
    """The lines of samples, and the header's names if there is one."""
    while lines.data.startswith(b"#") and lines.first_cells()[0].upper() not in ("#FID", "#IID"):
        lines = lines.after(1)
    names = [name.lstrip("#").upper() for name in lines.first_cells()]
    return (lines.after(1), names) if names[:2] == ["FID", "IID"] or names[:1] == ["IID"] else (lines, [])


def _parse_plink(lines: Lines) -> Samples:
    lines, names = _plink_body(lines)
    if not names:
        # PLINK allows the phenotype to be absent, and other tools add more of them.
        width = len(lines.first_cells())
        fid, iid = lines.columns(width if width >= 5 else 6, [0, 1], _FAM_TEXT)
        if width == 5 and set(iid) == {"0"}:  # it is the family IDs that are absent, and these are the fathers
            fid, iid = iid, fid
    elif names[0] == "FID":
        fid, iid = lines.columns(len(names), [0, 1], ", ".join(names))
    else:
        (iid,) = lines.columns(len(names), [0], ", ".join(names))
        fid = ["0"] * len(iid)
    return make_samples(fid, iid, lines.path)


def _parse_oxford(lines: Lines) -> Samples:
    path = lines.path
    names = lines.first_cells()
    types = lines.after(1).first_cells() if lines.count > 1 else []
    if len(types) != len(names) or types[:1] != ["0"] or not set(types) <= set("0DCPB"):
        raise InputError(
            f'{path.name} does not start as a .sample file does, with column names ("ID_1 ID_2 missing") '
            'and then column types ("0 0 0"). Add the lines that it lacks.'
        )
    paired = len(names) > 1 and (names[1].upper() in ("ID_2", "ID2", "IID") or types[:3] == ["0"] * 3)
    first, second = lines.after(2).columns(len(names), [0, int(paired)], ", ".join(names))
    return make_samples(first if paired else ["0"] * len(second), second, path)


def make_samples(fid: list[str], iid: list[str], path: Path) -> Samples:
    if not iid:
        raise InputError(f"{path.name} lists no samples. Copy or download it again.")
    if len(set(iid)) < len(iid):
        (family, person), times = Counter(zip(fid, iid, strict=True)).most_common(1)[0]
        if times > 1:
            raise InputError(
                f'{path.name} has the ID "{family} {person}" {times:,} times, so its genotypes cannot be matched to '
                "one person. Give each line its own ID; do not delete lines, which are tied to the genotypes by order."
            )
    if _parsed:  # interned, the IDs of further files that differ in order or number are held only once
        fid, iid = list(map(sys.intern, fid)), list(map(sys.intern, iid))
    people = text_array(iid)
    return Samples(people if fid == iid else text_array(fid), people, path.name)


def _whole(path: Path) -> Lines:
    parts, count = [], 0
    for lines in read_lines(path):
        parts.append(lines.data)
        count += lines.count
        if count > MAX_SAMPLES:
            raise InputError(
                f"{path.name} has over {MAX_SAMPLES:,} lines, the limit for samples. Is it the right file?"
            )
    return Lines(path, b"".join(parts), 0, count)


@dataclass(frozen=True)
class VariantFile:
    """As PLINK 2 reads it: the columns are those of a #CHROM line, or without one those of a .bim."""

    path: Path
    names: tuple[str, ...]
    header_lines: int

    @classmethod
    def open(cls, path: Path) -> "VariantFile":
        skipped = 0
        for lines in read_lines(path):
            for line in decode(lines.data).split("\n")[:-1]:
                if line.lstrip('"').upper().startswith("#CHROM"):
                    names = tuple(name.lstrip("#").upper() for name in split_line(line))
                    if absent := [name for name in _NEEDED if name not in names]:
                        raise InputError(f"The #CHROM line of {path.name} has no column {absent[0]}. Restore the file.")
                    return cls(path, names, skipped + 1)
                if not line.startswith("#"):
                    cells = split_line(line)
                    without_cm = len(cells) == 5 and cells[2].isdigit() and not cells[3].isdigit()
                    return cls(path, _BIM[:2] + _BIM[3:] if without_cm else _BIM, skipped)
                skipped += 1
        return cls(path, _BIM, skipped)

    def count(self) -> int:
        return sum(lines.count for lines in self._body())

    def __iter__(self) -> Iterator[tuple[int, Variants]]:
        return ((lines.first - self.header_lines, self._parse(lines)) for lines in self._body())

    def autosomal(self) -> np.ndarray:
        """A chunk whose lines all start with one chromosome need not be parsed."""
        parts = []
        for lines in self._body():
            start = _FIRST_CELL.match(lines.data)
            if start and self.names[0] == "CHROM" and lines.data.count(b"\n" + start[0]) == lines.count - 1:
                parts.append(np.full(lines.count, normalize_chrom(decode(start[0])) in AUTOSOMES))
            else:
                parts.append(is_autosome(self._parse(lines).chrom))
        return np.concatenate(parts)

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
        snp, chrom, pos, effect, other = lines.columns(len(self.names), wanted, expected)
        return make_variants(snp, chrom, _positions(pos, lines), effect, other)


def _positions(cells: list[str], lines: Lines) -> np.ndarray:
    """PLINK marks a variant to skip by a negative position, and R writes 100000 as 1e+05."""
    try:
        pos = np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        pos = np.array([_position(cell, k, lines) for k, cell in enumerate(cells)], np.int64)
    return np.maximum(pos, 0)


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


class PlinkFileset(Genotypes):
    """Opening only counts the lines: most jobs need no sample's ID, or no variant's."""

    def __init__(self, fileset: Fileset) -> None:
        assert fileset.variants and fileset.samples
        self.fileset, self._sample_path = fileset, fileset.samples
        self._n_samples = count_plink_samples(fileset.samples)
        self._variant_file = VariantFile.open(fileset.variants)
        self.n_variants = self._variant_file.count()

    @property
    def n_samples(self) -> int:
        return self._n_samples

    @cached_property
    def samples(self) -> Samples:  # type: ignore[override]
        return read_plink_samples(self._sample_path)

    def iter_variants(self) -> Iterator[tuple[int, Variants]]:
        return iter(self._variant_file)

    def autosomal(self) -> np.ndarray:
        return self._variant_file.autosomal()

    def variants(self, rows: np.ndarray) -> Variants:
        return self._variant_file.take(self.row_numbers(rows))

    def verify(self) -> None:
        """A faulty line also explains a count that does not fit the genotypes, so this comes before that message."""
        _ = self.samples
        self._variant_file.verify()

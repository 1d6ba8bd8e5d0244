"""The samples of a .fam, .psam or .sample, and what the two PLINK formats share."""

import hashlib
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.io.genotypes.base import Genotypes, Parents, text_array
from prebim_core.io.genotypes.lines import Lines, at_least, by_spaces, by_tabs, read_lines, unquoted
from prebim_core.io.genotypes.variant_file import VariantFile
from prebim_core.records.fileset import Fileset
from prebim_core.records.samples import Samples
from prebim_core.variants import Variants

MAX_SAMPLES = 20_000_000
_FAM_TEXT = "family ID, sample ID, father, mother, sex and phenotype"
_KEPT_FILES = 4
_parsed: dict[tuple, Samples] = {}
_SEXES = frozenset({"0", "1", "2", "-9", "M", "F", "U", "MALE", "FEMALE", "NA", "."})
_NO_PARENT = frozenset({"0", "-9", "NA", "."})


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


def _plink_columns(lines: Lines, wanted: tuple[str, ...]) -> dict[str, list[str]]:
    """Those of the wanted columns that the file has, by their names in a .psam."""
    lines, names = _plink_body(lines)
    cells_of, expected = partial(at_least, len(names)), ", ".join(names)
    if not names:
        cells_of, expected, names = partial(_fam_cells), _FAM_TEXT, ["FID", "IID", "PAT", "MAT"]
        if len(lines.first_cells()) == 5 and set(lines.columns([1], cells_of, expected)[0]) == {"0"}:
            names = names[1:]  # it is the family IDs that are absent, and those were the fathers
    found = [name for name in wanted if name in names]
    columns = lines.columns([names.index(name) for name in found], cells_of, expected) if found else []
    return dict(zip(found, columns, strict=True))


def _fam_cells(line: str) -> list[str] | None:
    """PLINK allows the phenotype to be absent, and other tools add more of them, with either separator."""
    spaced, tabbed = by_spaces(line), by_tabs(line)
    if len(tabbed) >= 5 and len(by_spaces(tabbed[0])) < 5 and not (" " in tabbed[0] and tabbed[1] == "0"):
        pasted = any(" " in cell for cell in tabbed[:4]) and unquoted(tabbed[4]).upper() not in _SEXES
        if not pasted:
            return tabbed
    # "f Ann Lee 0 0 2 1" would be Ann, whose father is Lee.
    shifted = len(spaced) > 6 and spaced[2] not in _NO_PARENT and spaced[3:5] == ["0", "0"] and spaced[5] in ("1", "2")
    return None if len(spaced) < 5 or shifted else spaced


def _parse_plink(lines: Lines) -> Samples:
    """Of one person's several specimens, that with the first SID has the person's ID, and the others IID#SID."""
    columns = _plink_columns(lines, ("FID", "IID", "SID"))
    iid = columns["IID"]
    fid = columns.get("FID", ["0"] * len(iid))
    if sid := columns.get("SID"):
        first = {(f, i): s for s, f, i in sorted(zip(sid, fid, iid, strict=True), reverse=True)}
        iid = [i if first[f, i] == s else f"{i}#{s}" for s, f, i in zip(sid, fid, iid, strict=True)]
    return make_samples(fid, iid, lines.path)


def _parents(father: list[str] | None, mother: list[str] | None) -> Parents | None:
    if father is None or mother is None:
        return None
    father, mother = (["" if one in _NO_PARENT else one for one in column] for column in (father, mother))
    return text_array(father), text_array(mother)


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
    first, second = lines.after(2).columns([0, int(paired)], partial(at_least, len(names)), ", ".join(names))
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


class PlinkFileset(Genotypes):
    """Opening only counts the lines: most jobs need no sample's ID, or no variant's."""

    def __init__(self, fileset: Fileset) -> None:
        assert fileset.variants and fileset.samples
        self.fileset, self._sample_path = fileset, fileset.samples
        self._n_samples = count_plink_samples(fileset.samples)
        self._variant_file = VariantFile.open(fileset.variants)
        self.n_variants = self._variant_file.count()
        self.n_autosomes = self._variant_file.n_autosomes

    @property
    def n_samples(self) -> int:
        return self._n_samples

    @cached_property
    def samples(self) -> Samples:  # type: ignore[override]
        return read_plink_samples(self._sample_path)

    @property
    def parents(self) -> Parents | None:
        columns = _plink_columns(_whole(self._sample_path), ("PAT", "MAT"))
        return _parents(columns.get("PAT"), columns.get("MAT"))

    def repeat_specimens(self) -> np.ndarray:
        lines = _whole(self._sample_path)
        if "SID" not in _plink_body(lines)[1]:
            return super().repeat_specimens()
        return np.asarray(self.samples.iid != text_array(_plink_columns(lines, ("IID",))["IID"]))

    def chromosomes(self) -> Counter[str]:
        return self._variant_file.chromosomes()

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

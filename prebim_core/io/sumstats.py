"""Tables of summary statistics: ours, with five columns, and the one from TwoSampleMR's harmonise_data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from prebim_core.errors import InputError, did_you_mean
from prebim_core.traits import Trait
from prebim_core.variants import Variants, normalize_chrom

STATISTICS = ("beta_x", "se_x", "beta_y", "se_y")
# Each field's spellings, once case is folded and dots and spaces have become underscores.
_SPELLINGS = {
    "snp": ("snp", "rsid", "variant_id", "id"),
    "beta_x": ("beta_x", "beta_exposure"),
    "se_x": ("se_x", "se_exposure"),
    "beta_y": ("beta_y", "beta_outcome"),
    "se_y": ("se_y", "se_outcome"),
    "chrom": ("chrom", "chr_exposure", "chr"),
    "pos": ("pos", "pos_exposure"),
    "effect_allele": ("effect_allele", "effect_allele_exposure"),
    "other_allele": ("other_allele", "other_allele_exposure"),
    "effect_allele_y": ("effect_allele_y", "effect_allele_outcome"),
    "keep": ("mr_keep",),
    "name_x": ("exposure",),
    "name_y": ("outcome",),
    "id_x": ("id_exposure",),
    "id_y": ("id_outcome",),
    "unit_x": ("units_exposure",),
    "unit_y": ("units_outcome",),
}
_LOGICAL = {"true": True, "t": True, "1": True, "1.0": True, "false": False, "f": False, "0": False, "0.0": False}


class Cells(Protocol):
    def text(self, name: str) -> np.ndarray: ...

    def numbers(self, name: str) -> np.ndarray: ...


@dataclass(frozen=True)
class SummaryRows:
    """Every row of one pair of traits, unchecked."""

    variants: Variants
    statistics: np.ndarray  # (rows, 4), in the order of STATISTICS
    keep: np.ndarray  # mr_keep
    x: Trait
    y: Trait
    one_way: bool  # TwoSampleMR's table, whose SNPs were chosen for one of the traits alone


def find_columns(header: Sequence[str], source: str) -> dict[str, str]:
    """The header's name for each field that it has."""
    keys = [name.strip().casefold().replace(".", "_").replace(" ", "_") for name in header]
    found = {}
    for field, spellings in _SPELLINGS.items():
        if present := [spelling for spelling in spellings if spelling in keys]:
            names = [name for name, key in zip(header, keys, strict=True) if key in present]
            if field in STATISTICS and len(names) > 1:
                raise InputError(f'{source} has both "{names[0]}" and "{names[1]}". Keep one column for {field}.')
            found[field] = header[keys.index(present[0])]
    for field in STATISTICS:
        if field not in found:
            hint = did_you_mean(field, [name for name in header if name not in found.values()])
            raise InputError(
                f'{source} has no column "{field}".{hint} Summary statistics need the columns snp, '
                f"{', '.join(STATISTICS)}, or TwoSampleMR's SNP, beta.exposure, se.exposure, beta.outcome, se.outcome."
            )
    return found


def read_rows(table: Cells, columns: dict[str, str], source: str, x: str | None, y: str | None) -> SummaryRows:
    """`x` and `y` choose among the table's traits, or name them if it has one pair."""
    statistics = np.column_stack([table.numbers(columns[field]) for field in STATISTICS])
    if not len(statistics):
        raise InputError(f"{source} has no rows below its header. Give a row for each SNP.")
    text = {
        field: _filled(table.text(columns[field])) if field in columns else np.full(len(statistics), "", dtype=object)
        for field in _SPELLINGS
        if field not in STATISTICS
    }
    keep = _logical(text["keep"], source) if "keep" in columns else np.ones(len(statistics), bool)
    variants = _variants(text)
    forward, backward, traits = _choose_pair(text, source, x, y)
    statistics[backward] = statistics[backward][:, [2, 3, 0, 1]]
    rows = np.flatnonzero(forward | backward)
    _refuse_unharmonised(variants, text["effect_allele_y"], (forward | backward) & keep, source)
    one_way = "keep" in columns and not (forward.any() and backward.any())
    return SummaryRows(variants.take(rows), statistics[rows], keep[rows], *traits, one_way)


def _filled(cells: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(cells), "", cells)


def _logical(cells: np.ndarray, source: str) -> np.ndarray:
    """As in R's subset, a missing value is not true."""
    words = pd.Series(cells, dtype=object).str.casefold()
    if len(odd := cells[~words.isin([*_LOGICAL, ""]).to_numpy()]):
        raise InputError(f'The column mr_keep of {source} holds "{odd[0]}". Write TRUE or FALSE.')
    return words.isin([word for word, value in _LOGICAL.items() if value]).to_numpy()


def _variants(text: dict[str, np.ndarray]) -> Variants:
    snp = text["snp"].copy()
    for row in np.flatnonzero((snp == "") | (snp == ".")):
        snp[row] = f"row{row + 1}"
    codes, spellings = pd.factorize(text["chrom"])
    chrom = np.array([normalize_chrom(name.removesuffix(".0")) if name else "" for name in spellings], dtype=object)
    pos = np.asarray(pd.to_numeric(text["pos"], errors="coerce"), dtype=float)
    pos = np.where((pos > 0) & (pos < 2**40), pos, 0).astype(np.int64)
    return Variants(snp, chrom[codes], pos, text["effect_allele"], text["other_allele"])


def _refuse_unharmonised(variants: Variants, on_y: np.ndarray, used: np.ndarray, source: str) -> None:
    for row in np.flatnonzero(used & (on_y != "") & (variants.effect_allele != "") & (on_y != variants.effect_allele)):
        if on_y[row].upper() != variants.effect_allele[row].upper():
            raise InputError(
                f"{source} is not harmonised: the effects of {variants.snp[row]} are for the allele "
                f"{variants.effect_allele[row]} on one trait and {on_y[row]} on the other. Give both for one allele, "
                "as TwoSampleMR's harmonise_data does."
            )


@dataclass(frozen=True)
class _Study:
    """TwoSampleMR names a trait like "Body mass index || id:ieu-a-2"."""

    label: str
    id: str

    @property
    def name(self) -> str:
        return self.label.partition("||")[0].strip() or self.id

    def is_called(self, name: str | None) -> bool:
        return name is None or name.casefold() in (self.label.casefold(), self.name.casefold(), self.id.casefold())

    def is_same(self, other: "_Study") -> bool:
        # Data from local files get a random ID at each reading.
        return bool(self.name) and (self.label == other.label or (bool(self.id) and self.id == other.id))


def _choose_pair(
    text: dict[str, np.ndarray], source: str, x: str | None, y: str | None
) -> tuple[np.ndarray, np.ndarray, tuple[Trait, Trait]]:
    """The rows with X as exposure, and those with Y as exposure: a bi-directional study stacks both tables."""
    codes, labels = pd.MultiIndex.from_arrays([text[key] for key in ("name_x", "id_x", "name_y", "id_y")]).factorize()
    labels = [[" ".join(cell.split()) for cell in label] for label in labels]  # no-break spaces, line breaks
    pairs = [(_Study(*label[:2]), _Study(*label[2:])) for label in labels]
    asked = [pair for a, b in pairs for pair in ((a, b), (b, a)) if pair[0].is_called(x) and pair[1].is_called(y)]
    renamed = not asked
    if renamed:
        turned = (x and pairs[0][1].is_called(x)) or (y and pairs[0][0].is_called(y))
        asked = [pairs[0][::-1] if turned else pairs[0]]
    first, second = asked[0]
    forward = [k for k, (a, b) in enumerate(pairs) if (a, b) == (first, second)]
    backward = [
        k
        for k, (a, b) in enumerate(pairs)
        if k not in forward and ((a, b) == (second, first) or (a.is_same(second) and b.is_same(first)))
    ]
    others = [pair for k, pair in enumerate(pairs) if k not in forward + backward]
    if len({pairs[k] for k in backward}) > 1 or any(renamed or pair in asked or pair[::-1] in asked for pair in others):
        listed = "; ".join(f'"{a.label or a.id}" on "{b.label or b.id}"' for a, b in pairs[:6])
        raise InputError(
            f"{source} holds {len(pairs)} pairs of traits ({listed}). "
            "Choose one with --x and --y, by name or by ID (in Python, x= and y=)."
        )
    is_forward, is_backward = np.isin(codes, forward), np.isin(codes, backward)
    units = [
        np.append(text[a][is_forward], text[b][is_backward]) for a, b in (("unit_x", "unit_y"), ("unit_y", "unit_x"))
    ]
    traits = (
        _trait((renamed and x) or first.name or "X", units[0]),
        _trait((renamed and y) or second.name or "Y", units[1]),
    )
    return is_forward, is_backward, traits


def _trait(name: str, units: np.ndarray) -> Trait:
    unit = next((unit for unit in units if unit), "")
    return Trait(name, unit=unit, binary=unit.casefold() in ("log odds", "logor"))

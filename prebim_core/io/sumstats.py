"""Tables of SNPs' effects on two traits: ours, TwoSampleMR's, genal's, or two GWAS joined side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.effects import beta_and_se
from prebim_core.io.snp_lists.fields import number, position, spelled
from prebim_core.io.snp_lists.headers import SIDES, find_roles, header_key
from prebim_core.records.alleles import allele
from prebim_core.traits import Trait
from prebim_core.variants import Variants, normalize_chrom

# The fields that no other kind of file has, by their spellings without case or punctuation.
_SPELLINGS = {
    "snp": ("snp", "rsid", "variantid", "id"),
    "keep": ("mrkeep",),
    "selected_by": ("selectedby",),
    "error_correlation": ("errorcorrelation",),
    **{f"name_{axis}": (side,) for axis, side in (("x", "exposure"), ("y", "outcome"))},
    **{
        f"{field}_{axis}": (word + side,)
        for field, word in (("id", "id"), ("unit", "units"), ("sd", "sd"))
        for axis, side in (("x", "exposure"), ("y", "outcome"))
    },
}
_RENAMED = {"bx": "beta_x", "bxse": "se_x", "by": "beta_y", "byse": "se_y"}  # R's MendelianRandomization
_EFFECTS = ("beta", "ratio", "hazard")
_STATISTICS = (*_EFFECTS, "se", "low", "high", "p", "log_p")
_NUMBERS = (*_STATISTICS, "eaf", "n", "cases", "controls")
_ALLELES = ("effect", "other", "alt", "ref")
_PLACE = ("chrom", "pos")
_NOT_FOR_TWOSAMPLEMR = ("joint", "other")  # rows that are nobody's instrument there, and so have mr_keep false
_LOGICAL = {"true": True, "t": True, "1": True, "1.0": True, "false": False, "f": False, "0": False, "0.0": False}


class Cells(Protocol):
    def text(self, name: str) -> np.ndarray: ...

    def numbers(self, name: str) -> np.ndarray: ...


@dataclass(frozen=True)
class Side:
    """One trait's columns. Numbers that the table lacks are NaN, and alleles empty."""

    trait: Trait
    beta: np.ndarray
    se: np.ndarray
    eaf: np.ndarray
    n: np.ndarray
    effect: np.ndarray
    other: np.ndarray
    given: dict[str, np.ndarray]  # the statistics as they stand, by role
    names: dict[str, str]  # the headers, by role


@dataclass(frozen=True)
class SummaryRows:
    """Every row of one pair of traits, unchecked."""

    variants: Variants
    x: Side
    y: Side
    others: dict[str, tuple[np.ndarray, np.ndarray]]  # further traits' effects and standard errors
    keep: np.ndarray  # mr_keep
    selected_by: np.ndarray | None  # x, y, both, a further trait's name, other, or empty
    error_correlation: float | None
    one_way: bool  # TwoSampleMR's table, whose SNPs were chosen for one of the traits alone


def find_columns(header: Sequence[str], source: str, others: Sequence[str] = ()) -> dict[str, str]:
    """The header's name for each field that it has. A trait's fields end in _x or _y, or in :NAME for `others`."""
    keys = [header_key(name) for name in header]
    found = {
        field: header[keys.index(present[0])]
        for field, spellings in _SPELLINGS.items()
        if (present := [spelling for spelling in spellings if spelling in keys])
    }
    roles = find_roles([_RENAMED.get(name.casefold(), name) for name in header])
    if "snp" in roles:
        found.setdefault("snp", header[roles["snp"][0].at])
    for role in (*_NUMBERS, *_ALLELES, *_PLACE):
        columns = roles.get(role, [])
        for axis in "xy":
            names = [header[one.at] for one in columns if SIDES.get(one.group) == axis]
            if role in ("beta", "se") and len(names) > 1 and header_key(names[1]).startswith(role):
                raise InputError(f'{source} has both "{names[0]}" and "{names[1]}". Keep one column for {role}_{axis}.')
            found |= {f"{role}_{axis}": name for name in names[:1]}
        # A column that names no trait is that of the trait which lacks one.
        plain = [header[one.at] for one in columns if not one.group and role in ("eaf", *_ALLELES, *_PLACE)]
        found |= zip([field for axis in "xy" if (field := f"{role}_{axis}") not in found], plain[:1], strict=False)
        if role == "effect" and len(plain) > 1:
            found["second_effect"] = plain[1]

    unknown = [name for k, name in enumerate(header) if not any(k == one.at for own in roles.values() for one in own)]
    for axis in "xy":
        has = {role for role in _STATISTICS if f"{role}_{axis}" in found}
        if has.isdisjoint(_EFFECTS) or not ("se" in has or {"low", "high"} <= has):
            field = f"beta_{axis}" if has.isdisjoint(_EFFECTS) else f"se_{axis}"
            raise InputError(
                f'{source} has no column "{field}".{did_you_mean(field, unknown)} Summary statistics need the columns '
                "snp, beta_x, se_x, beta_y, se_y, or TwoSampleMR's SNP, beta.exposure, se.exposure, beta.outcome, "
                "se.outcome. X is the exposure there, and Y the outcome."
            )
    for name in others:
        for role in ("beta", "se"):
            if (key := header_key(f"{role}_{name}")) not in keys:
                raise InputError(f'{source} has no column "{role}_{name}". Add the SNPs\' effects on {name}.')
            found[f"{role}:{name}"] = header[keys.index(key)]
    return found


def read_rows(table: Cells, columns: dict[str, str], source: str, x: str | None, y: str | None) -> SummaryRows:
    """`x` and `y` choose among the table's traits, or name them if it has one pair."""
    size = len(table.text(next(iter(columns.values()))))
    if not size:
        raise InputError(f"{source} has no rows below its header. Give a row for each SNP.")
    fields = (*_SPELLINGS, "second_effect", *(f"{role}_{axis}" for role in (*_ALLELES, *_PLACE) for axis in "xy"))
    text = {
        field: _filled(table.text(columns[field])) if field in columns else np.full(size, "", dtype=object)
        for field in fields
    }
    forward, backward, traits = _choose_pair(text, source, x, y)
    rows = np.flatnonzero(forward | backward)
    as_written = [_side(table, columns, text, axis) for axis in "xy"]
    if "second_effect" in columns and "effect_y" not in columns:
        _refuse_two_effect_alleles(columns, text, source)
    sides = [_chosen(as_written[k], as_written[1 - k], backward, rows, trait) for k, trait in enumerate(traits)]

    names = [field[5:] for field in columns if field.startswith("beta:")]
    others = {name: (table.numbers(columns[f"beta:{name}"]), table.numbers(columns[f"se:{name}"])) for name in names}
    keep = _logical(text["keep"], source) if "keep" in columns else np.ones(size, bool)
    keep = keep | np.isin(text["selected_by"], _NOT_FOR_TWOSAMPLEMR)
    selected_by = _selected_by(text["selected_by"][rows], backward[rows], traits, names, source)
    effect, other = sides[0].effect, sides[0].other
    other = np.where((other == "") & ((effect == "") | (effect == sides[1].effect)), sides[1].other, other)
    effect = np.where(effect == "", sides[1].effect, effect)
    variants = replace(_variants(text).take(rows), effect_allele=effect, other_allele=other)
    return SummaryRows(
        variants,
        sides[0],
        sides[1],
        {name: (beta[rows], se[rows]) for name, (beta, se) in others.items()},
        keep[rows],
        selected_by if (text["selected_by"][rows] != "").any() else None,
        _constant(text["error_correlation"][rows]),
        "keep" in columns and not (forward.any() and backward.any()) and "y" not in selected_by,
    )


def _side(table: Cells, columns: dict[str, str], text: dict[str, np.ndarray], axis: str) -> Side:
    names = {role: columns[f"{role}_{axis}"] for role in _NUMBERS if f"{role}_{axis}" in columns}
    numbers = {role: _numbers(table, name, role in (*_EFFECTS, "se")) for role, name in names.items()}
    given = {role: column for role, column in numbers.items() if role in _STATISTICS}
    # A row without a standard error is left out: its p-value may be rounded, or another test's.
    beta, se = beta_and_se({role: column for role, column in given.items() if role not in ("p", "log_p")})
    blank = np.full(len(beta), np.nan)
    eaf, n, cases, controls = (numbers.get(role, blank) for role in ("eaf", "n", "cases", "controls"))
    effect, other = ("effect", "other") if f"effect_{axis}" in columns else ("alt", "ref")
    return Side(
        Trait(""),
        beta,
        se,
        np.where((eaf >= 0) & (eaf <= 1), eaf, np.nan),
        np.where(n > 0, n, cases + controls),
        _letters(text[f"{effect}_{axis}"]),
        _letters(text[f"{other}_{axis}"]),
        given | {"cases": cases},
        names,
    )


def _numbers(table: Cells, name: str, strict: bool) -> np.ndarray:
    """A column that only serves the checks may hold anything, such as "<0.001"."""
    try:
        return table.numbers(name)
    except InputError:
        if strict:
            raise
        return np.array([None if cell is None or "<" in cell else number(cell) for cell in table.text(name)], float)


def _letters(cells: np.ndarray) -> np.ndarray:
    codes, spellings = pd.factorize(cells)
    return np.array([allele(cell) or cell.upper() for cell in spellings], dtype=object)[codes]


def _chosen(own: Side, across: Side, backward: np.ndarray, rows: np.ndarray, trait: Trait) -> Side:
    """A trait's columns, from the other side in the rows that have exposure and outcome turned round."""

    def pick(ours: np.ndarray | float, theirs: np.ndarray | float) -> np.ndarray:
        return np.where(backward, theirs, ours)[rows]

    main = across if backward[rows].all() else own
    given = {role: pick(own.given.get(role, np.nan), across.given.get(role, np.nan)) for role in main.given}
    cases = given.pop("cases")
    is_disease = bool((cases > 0).any()) or trait.binary
    scale = "log_odds" if is_disease or "ratio" in given else "log_hazard" if "hazard" in given else "linear"
    scale = "log_hazard" if header_key(trait.unit) == "loghazard" else scale
    trait = replace(trait, scale=scale, cases=round(np.nanmedian(cases)) if (cases > 0).any() else None)
    fields = ("beta", "se", "eaf", "n", "effect", "other")
    columns = {field: pick(getattr(own, field), getattr(across, field)) for field in fields}
    return Side(trait, **columns, given=given, names=main.names)


def _refuse_two_effect_alleles(columns: dict[str, str], text: dict[str, np.ndarray], source: str) -> None:
    first, second = _letters(text["effect_x"]), _letters(text["second_effect"])
    if ((first != second) & (first != "") & (second != "")).any():
        raise InputError(
            f'{source} has two effect alleles that differ, "{columns["effect_x"]}" and "{columns["second_effect"]}", '
            "so it may not be harmonised. Head each trait's effect_allele_x and other_allele_x, or _y; or delete one."
        )


def _selected_by(
    cells: np.ndarray, backward: np.ndarray, traits: Sequence[Trait], others: Sequence[str], source: str
) -> np.ndarray:
    """x and y are the row's own exposure and outcome."""
    named = {trait.name.casefold(): axis for trait, axis in zip(traits, "xy", strict=True)}
    named |= {name.casefold(): name for name in others} | {"both": "both", "other": "other", "joint": "", "": ""}
    words = np.array([cell.casefold() for cell in cells], dtype=object)
    meant = np.empty(len(cells), dtype=object)
    for word in dict.fromkeys(words):
        at = words == word
        if word in ("x", "y", "exposure", "outcome"):
            meant[at] = np.where(backward[at] == (SIDES[word] == "x"), "y", "x")
        elif word in named:
            meant[at] = named[word]
        else:
            raise InputError(
                f'The column selected_by of {source} holds "{cells[at][0][:40]}". Write x, y or both, or the name of a '
                "trait that is given as a confounder."
            )
    return meant


def _constant(cells: np.ndarray) -> float | None:
    values = {number(cell) for cell in set(cells)} - {None}
    value = values.pop() if len(values) == 1 else None
    return value if value is not None and math.isfinite(value) else None


def _filled(cells: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(cells), "", cells)


def _logical(cells: np.ndarray, source: str) -> np.ndarray:
    """As in R's subset, a missing value is not true."""
    words = pd.Series(cells, dtype=object).str.casefold()
    if len(odd := cells[~words.isin([*_LOGICAL, ""]).to_numpy()]):
        raise InputError(f'The column mr_keep of {source} holds "{odd[0]}". Write TRUE or FALSE.')
    return words.isin([word for word, value in _LOGICAL.items() if value]).to_numpy()


def _variants(text: dict[str, np.ndarray]) -> Variants:
    """The place is X's, else Y's, else that which an ID such as 1:1000:A:G spells."""
    snp = text["snp"].copy()
    codes, spellings = pd.factorize(np.where(text["chrom_x"] == "", text["chrom_y"], text["chrom_x"]))
    chrom = np.array([normalize_chrom(name.removesuffix(".0")) if name else "" for name in spellings], object)[codes]
    cells = text["pos_x"] if (text["pos_x"] != "").any() else text["pos_y"]  # never both: their builds may differ
    pos = np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)
    pos = np.where((pos > 0) & (pos < 2**40), pos, 0).astype(np.int64)
    for row in np.flatnonzero((pos == 0) | (chrom == "")):
        pos[row] = (position(cells[row]) or 0) if cells[row] else 0
        for name in (cells[row], snp[row]):
            if name and not (pos[row] and chrom[row]) and not name.startswith("rs") and (said := spelled(name)).pos:
                chrom[row], pos[row] = said.chrom, said.pos
    for row in np.flatnonzero((snp == "") | (snp == ".")):
        snp[row] = f"row{row + 1}"
    return replace(Variants.named(list(snp)), chrom=chrom, pos=pos)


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
        if all((a.label, b.label) == ("exposure", "outcome") for a, b in pairs):
            raise InputError(
                f'{source} holds {len(pairs)} pairs of traits that are all called "exposure" and "outcome", so it does '
                "not say whether one is the reverse of another. Name the traits in those two columns (in TwoSampleMR, "
                "with phenotype_col), each alike wherever it stands."
            )
        listed = "; ".join(f'"{a.label or a.id}" on "{b.label or b.id}"' for a, b in pairs[:6])
        raise InputError(
            f"{source} holds {len(pairs)} pairs of traits ({listed}). "
            "Choose one with --x and --y, by name or by ID (in Python, x= and y=)."
        )
    is_forward, is_backward = np.isin(codes, forward), np.isin(codes, backward)

    def trait(name: str, own: str, across: str) -> Trait:
        units, sds = (
            np.append(text[f"{field}_{own}"][is_forward], text[f"{field}_{across}"][is_backward])
            for field in ("unit", "sd")
        )
        unit = next((unit for unit in units if unit), "")
        return Trait(
            name, unit=unit, sd=_constant(sds), binary=header_key(unit) in ("logodds", "logor", "logoddsratio")
        )

    x_name, y_name = (renamed and x) or first.name or "X", (renamed and y) or second.name or "Y"
    return is_forward, is_backward, (trait(x_name, "x", "y"), trait(y_name, "y", "x"))

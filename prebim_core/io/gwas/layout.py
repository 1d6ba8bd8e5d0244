"""Which column of a GWAS file is which: by the names that SNP lists have too, or as `columns` says."""

import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.snp_lists.columns import OF_ANOTHER_SNP, Row, has_row_names
from prebim_core.io.snp_lists.fields import EMPTY, RSID, is_snp_name, position, spelled, tidy
from prebim_core.io.snp_lists.headers import (
    POPULATIONS,
    SIDES,
    Column,
    count_known,
    find_roles,
    header_key,
    is_vcf_header,
    unpacked_vcf,
)
from prebim_core.io.tables.reader import read_rows
from prebim_core.io.text import Lines, kind_of

COMMENTS = ("##",)
EFFECTS = ("beta", "ratio", "hazard")
STATISTICS = (*EFFECTS, "z", "se", "low", "high", "p", "log_p")
FREQUENCIES = ("eaf", "alt_af", "ref_af", "other_af", "control_af", "maf")  # the first that a file has is read
SIZES = ("n", "cases", "controls")
ALLELES = ("effect", "other", "alt", "ref")
# The keys of `columns` that are not their roles' names.
_KEYS = {"effect_allele": "effect", "other_allele": "other", "odds_ratio": "ratio", "log10_p": "log_p"}
_RIVALS = (EFFECTS, ("p", "log_p"), FREQUENCIES)  # naming one of these sets the others aside
_HEAD = 500

Named = Mapping[str, str | None]


@dataclass(frozen=True)
class Layout:
    header: Row  # as it is written
    start: int  # the first row of data, not counting comments
    width: int  # of the rows
    names: Row  # of the columns that the numbers below refer to: a VCF's are unpacked
    columns: dict[str, int]  # by role
    name: int | None  # the SNPs' IDs
    places: tuple[int, ...]  # positions, or names that spell them; they may be of different builds
    scale: str  # as the columns suggest
    sizes: dict[str, float]  # cases and controls, where the header states them
    alleles_in_name: bool = False  # chrom:pos:ref:alt

    @property
    def is_vcf(self) -> bool:
        return is_vcf_header(self.header)

    @property
    def wanted(self) -> list[int]:
        return sorted({*self.columns.values(), *self.places, *([] if self.name is None else [self.name])})


def find_layout(path: Path, named: Named) -> Layout:
    with closing(read_rows(path, COMMENTS)) as rows:
        head = [[tidy(cell) for cell in row] for row in islice(rows, _HEAD)]
    at = _header_row(head, named, path.name)
    header, data = head[at], [row for row in head[at + 1 :] if not row[0].startswith("#")]
    if not data:
        raise InputError(f"{path.name} has no rows below its header. Download it again.")
    names, width = header, len(data[0])
    if is_vcf_header(header):
        if len(header) > 10:
            raise InputError(f"{path.name} holds {len(header) - 9} studies. Take one out with bcftools view --samples.")
        data = list(map(unpacked_vcf, data))
        names = [name if k < 5 or _cells(data, k) else "" for k, name in enumerate(unpacked_vcf(header))]
    elif has_row_names(header, data):
        names = ["", *header]

    roles = _with_named(find_roles(names), names, named, path.name)
    columns = _of_one_study(roles, names, path.name)
    if "test" in columns and "ADD" not in _cells(data, columns["test"]):
        del columns["test"]
    if "effect" not in columns and "alt" not in columns and {"ref", "other"} <= columns.keys():
        columns["effect"] = columns["ref"]  # CARDIoGRAM's reference_allele
    name, places = _names_and_places(roles, columns, names, data, named)
    keys = set(map(header_key, names))
    in_name = {"minorallele", "ytx"} <= keys and name is not None  # the Neale lab's: the effect is not the minor's
    _refuse_incomplete(set(columns) | ({"alt"} if in_name else set()), name is not None or bool(places), names, path)

    sizes = _stated_sizes(path) if is_vcf_header(header) else _sizes_in_names(roles)
    effect = header_key(names[columns["beta"]]) if "beta" in columns else ""
    is_disease = "cases" in sizes or re.match("lo?g?n?(or|odds)", effect) or {"cases", "case_af"} & roles.keys()
    has = {role for role in EFFECTS if role in columns and _cells(data, columns[role])} or set(columns)
    scale = "log_hazard" if "hazard" in has or effect == "loghr" else "linear"
    scale = "log_odds" if scale == "linear" and (is_disease or "ratio" in has) else scale
    return Layout(header, at + 1, width, names, columns, name, places, scale, sizes, in_name)


def _header_row(head: Sequence[Row], named: Named, source: str) -> int:
    """The row that has most names of columns. A comment that explains them is not as wide as the table."""
    wanted = {name.casefold() for name in named.values() if name}
    scores: list[float] = [
        count_known(row) + sum(cell.casefold() in wanted for cell in row) if _may_head(row, head[-1]) else 0
        for row in head[:200]
    ]
    scores = [score - 0.5 * (len(row) != len(head[-1])) for score, row in zip(scores, head, strict=False)]
    if max(scores, default=0) < 1:
        start = " ".join(head[0])[:80] if head else ""
        raise InputError(
            f'{source} has no header that is known: it starts with "{start}". Give the file a first row that names '
            "its columns, and name any unusual ones in `columns`."
        )
    return scores.index(max(scores))


def _may_head(row: Row, last: Row) -> bool:
    return len(row) + 1 >= len(last) and not any(map(is_snp_name, row))


def _with_named(roles: dict[str, list[Column]], names: Row, named: Named, source: str) -> dict[str, list[Column]]:
    groups = {one.at: one.group for found in roles.values() for one in found}
    chosen: dict[str, list[Column]] = {}
    for key, name in named.items():
        role = _KEYS.get(key, key)
        chosen |= {rival: [] for rivals in _RIVALS if role in rivals for rival in rivals if rival not in chosen}
        at = None if name is None else _position(name, names, key, source)
        chosen[role] = [] if at is None else [Column(at, groups.get(at, ""))]
    if chosen.get("z") and chosen.keys().isdisjoint(EFFECTS):
        chosen |= {role: [] for role in EFFECTS}
    taken = {one.at for found in chosen.values() for one in found}
    for role, partner in (("effect", "other"), ("other", "effect")):  # naming A2 as the effect allele exchanges the two
        if role in chosen and partner not in chosen:
            roles = roles | {partner: [*roles.get(partner, []), *roles.get(role, [])]}
    rest = {
        role: [one for one in found if one.at not in taken or role in ("alt", "ref")] for role, found in roles.items()
    }
    return {role: found for role, found in (rest | chosen).items() if found}


def _position(name: str, names: Row, key: str, source: str) -> int:
    for spell in (str, lambda cell: cell.lstrip("#").casefold()):
        if spell(name) in (spellings := list(map(spell, names))):
            return spellings.index(spell(name))
    raise InputError(f'{source} has no column "{name}" (columns.{key}).{did_you_mean(name, names)}')


def _of_one_study(roles: dict[str, list[Column]], names: Row, source: str) -> dict[str, int]:
    """A file may hold several populations or traits side by side. All statistics are taken from one of them."""
    effects = [one for role in (*EFFECTS, "z") for one in roles.get(role, [])]
    groups = list(dict.fromkeys(one.group for one in effects))
    preferred = [group for group in ("", *POPULATIONS) if group in groups]
    firsts = next((roles[role] for role in (*EFFECTS, "z") if role in roles), [])
    if not preferred and len({one.group for one in firsts}) > 1:
        listed = ", ".join(names[one.at] for one in firsts[:5])
        raise InputError(f"{source} has several effects: {listed}. Choose one, as in columns: {{beta: NAME}}.")
    group = firsts[0].group if len(firsts) == 1 else (preferred or groups or [""])[0]
    foreign = {*groups, *POPULATIONS, *SIDES} - {group, ""}
    columns = {}
    for role in (*STATISTICS, *FREQUENCIES, *SIZES, *ALLELES, "chrom", "test"):
        found = roles.get(role, [])
        fitting = [one for one in found if one.group == group] or [one for one in found if one.group not in foreign]
        if fitting or (len(found) == 1 and role not in (*STATISTICS, "n")):
            columns[role] = (fitting or found)[0].at
    for role in [role for role in FREQUENCIES if role in columns][1:]:
        del columns[role]
    return columns


def _names_and_places(
    roles: dict[str, list[Column]], columns: dict[str, int], names: Row, data: Sequence[Row], named: Named
) -> tuple[int | None, tuple[int, ...]]:
    def sites(k: int) -> list[int]:
        return [spelled(cell).pos for cell in _cells(data, k)]

    positions = [one.at for one in roles.get("pos", []) if any(map(position, _cells(data, one.at) or ["1"]))]
    ids = [one.at for role in ("snp", "label") for one in roles.get(role, []) if one.at not in positions]
    spare = [
        k
        for k, name in enumerate(names)
        if k not in (*ids, *positions)
        and not OF_ANOTHER_SNP.search(name)
        and any(map(is_snp_name, _cells(data[:50], k)))
    ]
    ids = [one.at for one in roles.get("snp", [])] if "snp" in named else ids + spare
    name = next((k for k in ids if any(map(RSID.search, _cells(data, k)))), ids[0] if ids else None)

    positions = positions if "chrom" in columns else []
    known = [[position(cell) or 0 for cell in _cells(data, k)] for k in positions]
    spelling = [k for k in dict.fromkeys((*ids, *spare)) if any(own := sites(k)) and own not in known]
    if "pos" in named:
        return name, tuple(positions or [one.at for one in roles.get("pos", [])])
    if positions:  # a column of rsIDs with a position here and there adds nothing
        return name, (*positions, *(k for k in spelling if all(sites(k))))[:3]
    return name, tuple(spelling[:3] or ([] if name is None else [name]))


def _cells(data: Sequence[Row], column: int) -> list[str]:
    return [row[column] for row in data if column < len(row) and row[column].lower() not in EMPTY]


def _refuse_incomplete(has: set[str], has_snps: bool, names: Row, path: Path) -> None:
    has_error = "se" in has or {"low", "high"} <= has or not has.isdisjoint(("z", "p", "log_p"))
    needs = {
        "SNP IDs, nor chromosomes and positions": ("snp", has_snps),
        "effect alleles": ("effect_allele", not has.isdisjoint(("effect", "alt"))),
        "effects (beta, odds ratio or z)": ("beta", not has.isdisjoint((*EFFECTS, "z"))),
        "standard errors, nor intervals or p-values to derive them from": ("se", has_error),
    }
    for what, (key, is_there) in needs.items():
        if not is_there:
            shown = ", ".join(names[:30])[:400]
            raise InputError(
                f"{path.name} has no known column of {what}. Of {shown}, name it in columns: {{{key}: NAME}}."
            )


def _stated_sizes(path: Path) -> dict[str, float]:
    """A GWAS-VCF's ##SAMPLE line. It counts the samples of a continuous trait as controls."""
    if kind_of(path) != "text":
        return {}
    with closing(Lines(path)) as lines:
        above = takewhile(lambda line: line.startswith("##"), (line for _, line in lines))
        top = "".join(line for line in above if line.startswith("##SAMPLE="))
    sizes = {role.lower(): float(count) for role, count in re.findall(r"Total(Cases|Controls)=(\d+)", top)}
    if "StudyType=CaseControl" in top:
        return {"cases": float("nan")} | sizes
    return {"n": sum(sizes.values())} if sum(sizes.values()) else {}


def _sizes_in_names(roles: dict[str, list[Column]]) -> dict[str, float]:
    """The PGC's FRQ_A_36989 and FRQ_U_113075."""
    counts = {
        size: roles[role][0].group for size, role in (("cases", "case_af"), ("controls", "control_af")) if role in roles
    }
    return {size: float(count) for size, count in counts.items() if count.isdigit()}

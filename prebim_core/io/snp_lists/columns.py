"""Which column of a SNP list is which: by the header's names, else by what the cells look like."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from prebim_core.errors import InputError
from prebim_core.io.snp_lists.fields import EMPTY, RSID, is_chrom, is_snp_name, number, position, spelled
from prebim_core.io.snp_lists.headers import POPULATIONS, SIDES, Column, count_known, find_roles
from prebim_core.records.alleles import allele

Row = list[str]

OF_ANOTHER_SNP = re.compile(r"prox|lead|index|sentinel|tag|locus|near|(^|[^a-z])ld", re.IGNORECASE)
_ARRAY_NAME = re.compile(r"(?!(table|sheet|list|col|column|var|v|x)?[ _.]?s?\d{1,2}[.:]?$)\S*\d\S*", re.IGNORECASE)
_REMARK = re.compile(r"(^|\s)#")


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    ids: tuple[int, ...] = ()  # each holds a name for the row's SNP
    columns: dict[str, int] = field(default_factory=dict)  # by role
    has_header: bool = False
    names_only: bool = False  # every cell is a SNP of its own
    places: tuple[int, ...] = ()  # each holds a position, or a name that spells one; they may be of different builds
    p: tuple[tuple[int, bool], ...] = ()  # each column of p-values, and whether it holds their logarithms
    p_of_outcome: bool = False  # they are only the outcome's, for which the SNPs were looked up
    unknown_p: str = ""  # a column of another name that looks like p-values


def find_layout(head: Sequence[Row], source: str) -> Layout:
    """From a list's first rows, tidied."""
    is_data = [not is_comment(row) and _is_data(row) for row in head]
    first = is_data.index(True) if any(is_data) else len(head)
    known = [0 if data else count_known(row) for row, data in zip(head, is_data, strict=True)]
    # A title can look like data, so a plain header may follow one. Of equals, the nearest to the data is taken.
    titles = [k for k in range(min(len(head), 200)) if known[k] > (0 if k < first else 1) and k < first + 10]
    for k in sorted(titles, key=lambda k: (-known[k], k > first, abs(k - first))):
        below = [row for row in head[k + 1 :] if not is_comment(row) and row != head[k]]
        if _fits(head[k], below, known[k]):
            return _from_header(head[k], k + 1, below, source)

    rows = {k: without_remark(row) for k, row in enumerate(head) if not is_comment(row)}
    width = _usual_width(list(rows.values()))
    first = next((k for k, row in rows.items() if is_data[k] and not _is_title(row, width)), len(head))
    above = [k for k in rows if k < first]
    # An array's own names (AX-11086525, CEL-1_18376533) are not recognised, and must not be lost as if titles.
    if first == len(head):
        first = next((k for k in above if not _is_title(rows[k], width)), first)
    else:
        while above and _ARRAY_NAME.fullmatch(rows[above[-1]][0]) and not _is_title(rows[above[-1]], width):
            first = above.pop()
    return _from_cells([row for k, row in rows.items() if k >= first], first, source)


def without_remark(row: Row) -> Row:
    for k, cell in enumerate(row):
        if (mark := _REMARK.search(cell)) and cell.lower() not in EMPTY:
            return [*row[:k], cell[: mark.start()]]
    return row


def _usual_width(rows: Sequence[Row]) -> int:
    return median_low([len(_trimmed(row)) for row in rows] or [0])


def _is_title(row: Row, width: int) -> bool:
    """Words, and not the table's number of them."""
    words = " ".join(row).split()
    return (
        len(words) > 1
        and words[0].strip(":.").isalpha()
        and not is_chrom(words[0])
        and len(_trimmed(row)) != (width if width > 1 else 0)
    )


def is_comment(row: Row) -> bool:
    return not any(row) or (row[0].startswith("#") and row[0].lower() not in EMPTY)


def _is_data(row: Row) -> bool:
    pairs = pairwise(row)
    return any(map(is_snp_name, row)) or any(is_chrom(chrom) and position(pos) for chrom, pos in pairs)


def _fits(header: Row, below: Sequence[Row], known: int) -> bool:
    """A title or a comment can hold a word such as SNP, but is not as wide as the table."""
    width = max((len(_trimmed(row)) for row in below), default=0)
    return (
        known >= 3
        or not below
        or (len(_trimmed(header)) in (width, width - 1) and header[0] != "#")
        or (known == 2 and width > 1)
    )


def _trimmed(row: Row) -> Row:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]


def _from_header(header: Row, start: int, data: Sequence[Row], source: str) -> Layout:
    names = ["", *header] if has_row_names(header, data) else header
    roles = {
        role: [one for one in found if not data or _holds(data, one, role)] for role, found in find_roles(names).items()
    }
    places = [one.at for one in roles.get("pos", [])]
    columns = {role: found[0].at for role, found in roles.items() if found and role not in ("snp", "label")}
    ids = [one.at for one in roles.get("snp", []) if one.at not in places]
    free = [k for k in range(len(names)) if k not in ids and k not in columns.values()]
    vague = [one.at for one in roles.get("label", [])]
    named = [k for k in (vague if ids else [*vague, *free]) if _mostly(data, k, is_snp_name)]
    ids += named[:1] or ([] if ids else vague[:1])
    if len(ids) > 1 and all(_mostly(data, k, RSID.fullmatch) for k in ids[:2]) and _differ(data, *ids[:2]):
        del ids[1:]  # a SNP beside its locus's lead SNP
    spare = [k for k in free if k not in ids and not OF_ANOTHER_SNP.search(names[k])]
    if not any(_mostly(data, k, RSID.search) for k in ids):
        ids += [k for k in spare if _mostly(data, k, RSID.fullmatch)][:1]
    if not ids and not {"chrom", "pos"} <= columns.keys():
        raise _no_snps(source, header)
    places += [k for k in (*ids, *spare) if _mostly(data, k, lambda cell: spelled(cell).pos)]
    p = _p_columns(roles)
    return Layout(
        start,
        tuple(ids),
        columns,
        has_header=True,
        places=tuple(places) if len(places) > 1 else (),
        p=tuple((one.at, is_log) for one, is_log in p),
        p_of_outcome=bool(p) and all(SIDES.get(one.group) == "y" for one, _ in p),
        unknown_p="" if p else next((names[k] for k in spare if _looks_like_p(_cells(data, k))), ""),
    )


def _holds(data: Sequence[Row], column: Column, role: str) -> bool:
    if role == "pos" and _mostly(data, column.at, is_snp_name):  # "chr_pos" may hold 1:1000
        return False
    if column.group and column.group not in SIDES:
        return _mostly(data, column.at, _is_number) or (column.group in POPULATIONS and role in ("p", "log_p"))
    return role in ("snp", "label") or bool(_cells(data, column.at))


def _p_columns(roles: dict[str, list[Column]]) -> list[tuple[Column, bool]]:
    """A table may have the p-values of several traits, and a SNP may be listed for any of them."""
    by_group: dict[str, tuple[Column, bool]] = {}
    for role in ("p", "log_p"):
        for column in roles.get(role, []):
            by_group.setdefault(column.group, (column, role == "log_p"))
    overall = [group for group in ("", *POPULATIONS) if group in by_group][:1]
    return [one for group, one in by_group.items() if not overall or group in overall or group in SIDES]


def _looks_like_p(cells: list[str]) -> bool:
    """Between 0 and 1, and unlike a frequency or an imputation quality, smaller in places than any of those."""
    values = [value for cell in cells if (value := number(cell)) is not None]
    return bool(values) and min(values) >= 0 and max(values) <= 1 and any(0 < value < 1e-7 for value in values)


def has_row_names(header: Row, data: Sequence[Row]) -> bool:
    """R's write.table gives its first column no header."""
    if not data or any(len(row) != len(header) + 1 or not row[-1] for row in data):
        return False
    return len({row[0] for row in data}) == len(data) and (
        all(row[0].isdigit() for row in data) or "snp" not in find_roles(header[:1]) or _mostly(data, 1, is_snp_name)
    )


def _differ(data: Sequence[Row], one: int, other: int) -> bool:
    pairs = [(row[one], row[other]) for row in data if len(row) > max(one, other) and RSID.fullmatch(row[other])]
    return len({second for _, second in pairs}) < len({first for first, _ in pairs if RSID.fullmatch(first)})


def _from_cells(data: Sequence[Row], start: int, source: str) -> Layout:
    width = max((len(_trimmed(row)) for row in data), default=0)
    cells = [cell for row in data for cell in row if cell.lower() not in EMPTY]
    rsids, names = (sum(map(bool, map(test, cells))) for test in (RSID.fullmatch, is_snp_name))
    if width <= 1 or rsids == len(cells) or (names == len(cells) and (not rsids or len(data) == 1 or width > 2)):
        return Layout(start, names_only=True)

    def holding(test: Callable[[str], object]) -> list[int]:
        return [k for k in range(width) if _mostly(data, k, test)]

    chroms, positions, alleles = holding(is_chrom), holding(position), holding(allele)
    ids, columns = holding(is_snp_name)[:2], {}
    if len(ids) == 2 and all(_mostly(data, k, RSID.fullmatch) for k in ids):
        del ids[1]
    if width in (4, 6) and 0 in chroms and 3 in positions and 1 not in positions and _mostly(data, 2, _is_number):
        ids, columns = [1], {"chrom": 0, "pos": 3}  # a .map or a .bim
    elif places := [k for k in chroms if k + 1 in positions]:
        k = places[-1] if places[-1] == places[0] + 1 and places[0] + 2 not in holding(is_chrom) else places[0]
        is_bed = all(position(row[k + 2]) == (position(row[k + 1]) or 0) + 1 for row in data if len(row) > k + 2)
        if not ids and not is_bed and k + 2 in positions and all(_is_span(row[k + 1 : k + 3]) for row in data):
            raise InputError(f"{source} seems to hold regions, not SNPs. Give one SNP a row, by ID or as 1:1000.")
        columns = {"chrom": k, "pos": k + 2 if is_bed and k + 2 in positions else k + 1}
    if not ids and 0 not in (*columns.values(), *alleles) and not _mostly(data, 0, _is_number):
        ids = [0]
    if not ids and not columns:
        raise _no_snps(source, data[0])
    columns |= dict(zip(("effect", "other"), alleles, strict=False))
    unknown_p = next((f"column {k + 1}" for k in range(width) if _looks_like_p(_cells(data, k))), "")
    return Layout(start, tuple(ids), columns, unknown_p=unknown_p)


def _is_span(cells: Row) -> bool:
    return len(cells) == 2 and (position(cells[0]) or 0) < (position(cells[1]) or 0)


def _is_number(cell: str) -> bool:
    return number(cell) is not None


def _cells(data: Sequence[Row], column: int) -> list[str]:
    return [row[column] for row in data if column < len(row) and row[column].lower() not in EMPTY]


def _mostly(data: Sequence[Row], column: int, test: Callable[[str], object]) -> bool:
    cells = _cells(data, column)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _no_snps(source: str, row: Row) -> InputError:
    return InputError(
        f'{source} has no column of SNPs: it starts with "{" ".join(row)[:80]}". '
        'Head the column of IDs "SNP", or give columns "CHR" and "POS".'
    )

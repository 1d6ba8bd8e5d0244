"""Which column of a SNP list is which: by the header's names, else by what the cells look like."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from prebim_core.errors import InputError
from prebim_core.io.snp_lists.fields import EMPTY, RSID, is_chrom, is_snp_name, number, position
from prebim_core.records.alleles import allele

Row = list[str]

# Headers in lower case, without punctuation. Where a file has several for one role, the first here is taken.
_ID_NAMES = (
    "rsid rsids snp snps snpid rs rsnumber rsnum rsno refsnp refsnpid dbsnp dbsnpid dbsnprsid hmrsid snpname leadsnp "
    "indexsnp topsnp sentinelsnp leadvariant markername markerid variantid varid variant variants variantname "
    "hmvariantid chrpos chrbp chrposition chrposid chrposrefalt cptid uniqid"
)
_IDS = _ID_NAMES.split()
_VAGUE_IDS = ("id", "marker", "name", "predictor")  # may as well number the rows or name the study
_ROLES = {
    "chrom": "hmchr hmchrom chr chrom chromosome chrname chrid chromosomename seqnames contig",
    "pos": "hmpos pos bp position basepairlocation chrposition chrpos genpos bppos posbp positionbp bpposition "
    "basepair basepairposition physpos ps location",
    "effect": "effectallele ea a1 allele1 testedallele codedallele riskallele effallele incallele alleleb",
    "other": "otherallele noneffectallele nea oa a2 allele2 allele0 a0 omitted noncodedallele nonriskallele "
    "decallele allelea hminferotherallele",
    "alt": "alt altallele alternateallele alternativeallele alt1",
    "ref": "ref refallele referenceallele",
    "pair": "alleles refalt eaoa eanea a1a2 effectotherallele effectotheralleles alleleseffectother",
    "beta": "beta b effect effectweight effectsize logor logodds estimate es stdbeta weight z zscore zstat tstat",
    "ratio": "or oddsratio hr hazardratio",
    "p": "p pval pvalue pvalues pboltlmm pboltlmminf pvaluenominal pwald plrt pscore pgc pvalgc pvaluegc pmeta metap "
    "frequentistaddpvalue allinvvarmetap",
    "log_p": "log10p mlogp mlog10p neglog10p neglog10pvalue neglog10pval minuslog10p pvaluemlog lp logp log10pvalue",
    "test": "test",
    "risk": "strongestsnpriskallele",  # this and the next three are the GWAS Catalog's
    "current": "snpidcurrent",
    "size": "ororbeta",
    "interval": "95citext",
}
NAMES = {role: names.split() for role, names in _ROLES.items()}
_KNOWN = {*_IDS, *_VAGUE_IDS, *(name for names in NAMES.values() for name in names)}
_ARRAY_NAME = re.compile(r"(?!(table|sheet|list|col|column|var|v|x)?[ _.]?s?\d{1,2}[.:]?$)\S*\d\S*", re.IGNORECASE)
_REMARK = re.compile(r"(^|\s)#")
_QUALIFIER = re.compile(r"[._](exposure|outcome)$|[ ._(\[]*(grch|hg|build ?|b)(18|19|36|37|38)[)\]]?$")


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    ids: tuple[int, ...] = ()  # each holds a name for the row's SNP
    columns: dict[str, int] = field(default_factory=dict)  # by role
    has_header: bool = False
    names_only: bool = False  # every cell is a SNP of its own


def find_layout(head: Sequence[Row], source: str) -> Layout:
    """From a list's first rows, tidied."""
    is_data = [not is_comment(row) and _is_data(row) for row in head]
    first = is_data.index(True) if any(is_data) else len(head)
    known = [
        0 if data else len(_KNOWN.intersection(map(header_key, row))) for row, data in zip(head, is_data, strict=True)
    ]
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


def header_key(cell: str) -> str:
    return re.sub(r"[^a-z0-9]", "", _QUALIFIER.sub("", cell.lower()))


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
    keys = [header_key(cell) for cell in header]
    if data and all(len(row) == len(keys) + 1 and row[-1] for row in data) and _has_row_names(keys, data):
        keys.insert(0, "")
    columns = {}
    for role, names in NAMES.items():
        found = [k for name in names for k, key in enumerate(keys) if key == name]
        if role == "pos":  # "chr_pos" may hold 1:1000
            found = [k for k in found if not _mostly(data, k, is_snp_name)]
        if found := [k for k in found if _cells(data, k) or not data]:
            columns[role] = found[0]
    if "afallele2" in keys and {"effect", "other"} <= columns.keys():  # SAIGE counts Allele2
        columns["effect"], columns["other"] = columns["other"], columns["effect"]
    ids = [k for name in _IDS for k, key in enumerate(keys) if key == name and k != columns.get("pos")]
    free = [k for k in range(len(keys)) if k not in ids and k not in columns.values()]
    vague = [k for name in _VAGUE_IDS for k in free if keys[k] == name]
    named = [k for k in (vague if ids else [*vague, *free]) if _mostly(data, k, is_snp_name)]
    ids += named[:1] or ([] if ids else vague[:1])
    if len(ids) > 1 and all(_mostly(data, k, RSID.fullmatch) for k in ids[:2]) and _differ(data, *ids[:2]):
        del ids[1:]  # a SNP beside its locus's lead SNP
    if not ids and not {"chrom", "pos"} <= columns.keys():
        raise _no_snps(source, header)
    return Layout(start, tuple(ids), columns, has_header=True)


def _has_row_names(keys: list[str], data: Sequence[Row]) -> bool:
    """R's write.table gives its first column no header."""
    return len({row[0] for row in data}) == len(data) and (
        all(row[0].isdigit() for row in data) or keys[0] not in _IDS or _mostly(data, 1, is_snp_name)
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
    return Layout(start, tuple(ids), columns | dict(zip(("effect", "other"), alleles, strict=False)))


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

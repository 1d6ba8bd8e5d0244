"""The page's tables, as text that is ready to show. Each number is the output table's, rounded."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from prebim_core.methods.registry import METHODS
from prebim_core.records.context import Context
from prebim_core.records.gwas import Study
from prebim_core.records.phenotypes import Description
from prebim_core.records.qc import DEGREES
from prebim_core.report import formats
from prebim_core.report.diagnostics import GROUPS, cell
from prebim_core.report.findings import OBSERVATIONAL, Verdict, as_shown, diagnostics_of, is_disease, verdict
from prebim_core.report.formats import ARROWS, MISSING, count, number, p_value, percent, probability, shorten, span
from prebim_core.result import Result

OF_OTHER_METHODS = ("f_statistic", "heterogeneity_p", "pct_p", "intercept", "intercept_p", "hausman_p", "ar_low")
_COMPONENT = re.compile(r"PC\d+")  # whose mean and SD describe no one
ORIENTED = {
    "swapped": "Alleles swapped",
    "other_strand": "Other strand",
    "palindromic": "A/T or C/G",
    "proxies": "LD proxies",
}
MOST_DROPPED = 500
MOST_LEVELS = 30  # of one covariate
LONGEST_NAME, LONGEST_ALLELE = 80, 12  # an indel's allele, and an ID made of it, may run to thousands of letters


@dataclass(frozen=True)
class Column:
    heading: str
    text: Literal["", "t", "label", "prose"] = ""  # its CSS class: numbers, a name, a name that wraps, or a remark


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: list[Row]


def all_tables(result: Result, context: Context) -> dict[str, Table]:
    makers = (snps, instruments, dropped, drop_reasons, clusters, cohorts, sensitivity, other_diagnostics, other_traits)
    of_data = (sample, diseases, kinship, studies)
    return {make.__name__: make(result) for make in makers} | {make.__name__: make(result, context) for make in of_data}


def estimates(result: Result, effect: Verdict, methods: Sequence[str]) -> Table:
    """For a disease as outcome the estimate is the ratio, and its logarithm has a column beside the SE."""
    found = [result.fits[name].estimates[effect.direction] for name in methods]
    shown = [[as_shown(value, effect.ratio) for value in (e.beta, e.ci_low, e.ci_high)] for e in found]
    columns: dict[Column, Iterable[str]] = {
        Column("Method", "t"): methods,
        Column("Status", "t"): [_status(e.status) for e in found],
        Column(formats.in_words(effect.ratio) or "Estimate"): [
            number(b, formats.digits_for(*ends)) for b, *ends in shown
        ],
        Column(f"{percent(result.settings.level)} interval"): [span(*ends) for _, *ends in shown],
    }
    if effect.ratio:
        columns[Column("Log ratio")] = [number(e.beta) for e in found]
    columns |= {Column("SE"): [number(e.se) for e in found], Column("p"): [p_value(e.p) for e in found]}
    if any(not math.isnan(e.support) for e in found):
        columns[Column("Support")] = [probability(e.support) for e in found]
    pairs = list(zip(methods, found, strict=True))
    columns[Column("SNPs")] = [MISSING if name == OBSERVATIONAL else count(len(e.snps)) for name, e in pairs]
    columns[Column("", "prose")] = [formats.sentence(e.reason) or METHODS[name].description for name, e in pairs]
    return _table(columns, ["primary" if name == result.primary else "" for name in methods], keep_empty=True)


def snps(result: Result) -> Table:
    table = result.snps
    columns: dict[Column, Iterable[str]] = {}

    def add(name: str, column: Column, form: Callable[[Any], str]) -> None:
        if name in table:
            columns[column] = [MISSING if pd.isna(value) else form(value) or MISSING for value in table[name].tolist()]

    add("snp", Column("SNP", "t"), lambda name: shorten(str(name), LONGEST_NAME))
    add("chrom", Column("Chr", "t"), str)
    add("pos", Column("Position"), lambda position: count(position or None))
    for name in ("effect_allele", "other_allele"):
        add(name, Column(formats.in_words(name), "t"), lambda allele: shorten(allele, LONGEST_ALLELE))
    add("eaf", Column("EAF"), number)
    for trait in "xy":
        add(f"beta_{trait}", Column(f"Effect on {trait.upper()}"), number)
        add(f"se_{trait}", Column(f"SE ({trait.upper()})"), number)
        add(f"f_{trait}", Column(f"F ({trait.upper()})"), number)
    add("selected_by", Column("Selected for", "t"), lambda by: by.upper() if len(by) == 1 else by)
    add("role", Column("Role", "t"), lambda role: ARROWS.get(role, role))
    for direction, arrow in ARROWS.items():
        add(f"p_{direction}", Column(f"Pr({arrow})"), probability)
    add("stability", Column("Role kept"), lambda share: f"{share:.0%}")
    return _table(columns, ["" if role == "unused" else role for role in table["role"]])


def instruments(result: Result) -> Table:
    table = result.per_snp
    return _table(
        {
            Column("SNP", "t"): [shorten(str(name), LONGEST_NAME) for name in table["snp"]],
            Column("Effect", "t"): [ARROWS[direction] for direction in table["direction"]],
            Column("Wald ratio"): map(number, table["beta"]),
            Column("SE"): map(number, table["se"]),
            Column("Heterogeneity p"): map(p_value, table["heterogeneity_p"]),
            Column("Pseudo-residual p"): map(p_value, table["pseudo_residual_p"]),
        }
    )


def dropped(result: Result) -> Table:
    first = result.dropped.head(MOST_DROPPED)
    names = [shorten(str(name), LONGEST_NAME) for name in first["snp"]]
    return _table({Column("SNP", "t"): names, Column("Reason", "prose"): [shorten(r, 300) for r in first["reason"]]})


def drop_reasons(result: Result) -> Table:
    counts = Counter(reason.partition(":")[0] for reason in result.dropped["reason"]).most_common()
    return Table([Column("Reason", "label"), Column("SNPs")], [Row((reason, count(n))) for reason, n in counts])


def clusters(result: Result) -> Table:
    further, names = result.fits[result.primary].further_lines, result.snps["snp"].tolist()
    members = [[shorten(str(names[j]), 40) for j in line.snps] for line in further]
    return _table(
        {
            Column("Cluster", "t"): [str(k + 1) for k in range(len(further))],
            Column("As an effect of X on Y"): [number(line.slope) for line in further],
            Column("As one of Y on X"): [number(1 / line.slope if line.slope else math.inf) for line in further],
            Column("Support"): [probability(line.support) for line in further],
            Column("Competes for", "t"): [", ".join(ARROWS[d] for d in line.rival_of) or "neither" for line in further],
            Column("SNPs"): [count(len(listed)) for listed in members],
            Column("", "prose"): [formats.listing(formats.first_of(listed, 12)) for listed in members],
        }
    )


def cohorts(result: Result) -> Table:
    table = result.cohorts
    return _table(
        {
            Column("Cohort", "label"): map(str, table["cohort"]),
            Column("Samples"): map(count, table["n"]),
            Column("Effect", "t"): [ARROWS[direction] for direction in table["direction"]],
            Column("Status", "t"): map(_status, table["status"]),
            Column("Estimate (interval)"): [
                verdict(result, row.direction).with_interval(row.beta, row.ci_low, row.ci_high)
                for row in table.itertuples()
            ],
        }
    )


def sensitivity(result: Result) -> Table:
    if len(result.snps) < 2:
        return Table([], [])
    sizes = sorted(set(result.sensitivity["max_set_size"]))
    rows = []
    for (direction, alpha), part in result.sensitivity.groupby(["direction", "alpha"]):
        cells = {row.max_set_size: _at_setting(row) for row in part.itertuples()}
        rows.append(Row((ARROWS[direction], formats.threshold(alpha), *(cells.get(size, MISSING) for size in sizes))))
    return Table([Column("Effect", "t"), Column("alpha"), *(Column(f"Up to {size} SNPs") for size in sizes)], rows)


def other_diagnostics(result: Result) -> Table:
    found = {
        (method, direction): values
        for direction in result.settings.wanted
        for method in list(result.fits)[1:]
        if not METHODS[method].own and "f_statistic" in (values := diagnostics_of(result, direction, method))
    }
    columns: dict[Column, Iterable[str]] = {
        Column("Effect", "t"): [ARROWS[direction] for _, direction in found],
        Column("Method", "t"): [method for method, _ in found],
    }
    for check in (check for group in GROUPS.values() for check in group if check.name in OF_OTHER_METHODS):
        columns[Column(check.label)] = [cell(check, values)[0] for values in found.values()]
    return _table(columns)


def other_traits(result: Result) -> Table:
    table = result.other_traits
    if not len(table):
        return Table([], [])
    sources = {
        "primary": "instruments",
        "with_confounder_snps": "with those set aside",
        "own": "of the exposure",
        "none": "",
    }

    def with_se(beta: float, se: float) -> str:
        return MISSING if math.isnan(beta) else f"{number(beta)} ({number(se, 2)})"

    return _table(
        {
            Column("Effect", "t"): [ARROWS[direction] for direction in table["direction"]],
            Column("Trait", "label"): table["trait"],
            Column("Role", "t"): map(_status, table["role"]),
            Column("SNPs tested"): [
                f"{n:,} {sources[k]}" for n, k in zip(table["n_snps"], table["instruments"], strict=True)
            ],
            Column("IVW slope (SE)"): map(with_se, table["beta"], table["se"]),
            Column("p"): map(p_value, table["p"]),
            Column("Joint p"): map(p_value, table["joint_p"]),
            Column("SNPs set aside"): [count(n or None) for n in table["n_set_aside"]],
            Column("Direct effect (SE)"): map(with_se, table["direct_beta"], table["direct_se"]),
            Column("Conditional F"): map(number, table["conditional_f"]),
        }
    )


def sample(result: Result, context: Context) -> Table:
    """Without the run's own descriptions, what the result knows of the two traits."""
    traits = [trait for trait in (result.x, result.y) if trait.mean is not None and not is_disease(trait)]
    described = context.descriptions or [Description(trait.name, mean=trait.mean, sd=trait.sd) for trait in traits]
    names = (result.x.name, result.y.name)
    described = [line for line in described if line.name in names or not _COMPONENT.fullmatch(line.name)]
    levels, seen, rows = Counter(line.name for line in described), Counter[str](), []
    for line in described:
        seen[line.name] += 1
        if seen[line.name] <= MOST_LEVELS:
            rows.append(Row(_described(line, result.n)))
        elif seen[line.name] == levels[line.name]:
            rows.append(Row((f"{line.name}: {levels[line.name] - MOST_LEVELS:,} more levels", "", "", "", "")))
    headings = (Column("Variable", "label"), *map(Column, ("Mean", "SD", "Count", "Share")))
    return _table({heading: [row.cells[k] for row in rows] for k, heading in enumerate(headings)})


def diseases(result: Result, context: Context) -> Table:
    """Of the cohort; a GWAS's counts are with its study."""
    published = {study.trait.name for study in context.studies if study.file}
    traits = [t for t in (result.x, result.y, *(trait for trait, _ in result.others)) if t.name not in published]
    traits = [trait for trait in traits if is_disease(trait) and trait.cases is not None]
    rest = [None if (n := trait.n or result.n) is None else n - (trait.cases or 0) for trait in traits]
    columns: dict[Column, Iterable[str]] = {Column("Disease", "label"): [trait.name for trait in traits]}
    columns[Column("Value taken as a case", "t")] = [trait.case for trait in traits]
    for scale, headings in (("log_odds", ("Cases", "Controls")), ("log_hazard", ("Events", "Censored"))):
        for heading, values in zip(headings, ([trait.cases for trait in traits], rest), strict=True):
            columns[Column(heading)] = [
                count(v if t.scale == scale else None) for t, v in zip(traits, values, strict=True)
            ]
    columns[Column("Median follow-up")] = [number(trait.follow_up) for trait in traits]
    return _table(columns)


def kinship(result: Result, context: Context) -> Table:
    degrees = context.kinship.degrees if context.kinship else {}
    names = ["duplicates or identical twins" if name == "duplicate" else f"{name} degree" for name in degrees]
    return _table(
        {
            Column("Relationship", "label"): map(formats.in_words, names),
            Column("Kinship from"): [f"{DEGREES[name]:g}" for name in degrees],
            Column("Pairs"): map(count, degrees.values()),
        }
    )


def studies(result: Result, context: Context) -> Table:
    found = context.studies
    return _table(
        {
            Column("Trait", "label"): [study.trait.name for study in found],
            Column("Role", "t"): [s.role.upper() if len(s.role) == 1 else _status(s.role) for s in found],
            Column("Source", "label"): [study.file or "this cohort" for study in found],
            Column("Samples"): [count(study.trait.n) for study in found],
            Column("Cases"): [count(study.trait.cases) for study in found],
            Column("Scale", "t"): [_scale(study) for study in found],
        }
        | {
            Column(heading): [count(getattr(study, field) if study.file else None) for study in found]
            for field, heading in ORIENTED.items()
        }
    )


def _scale(study: Study) -> str:
    if is_disease(study.trait):
        return _status(study.trait.scale)
    return f"SD {number(study.trait.sd or 1)}" + (f" ({study.sd_source})" if study.sd_source else "")


def _described(line: Description, n: int | None) -> tuple[str, ...]:
    if not line.level:
        return line.name, formats.mean_of(line.mean, line.sd), number(line.sd), "", ""
    share = f"{line.count / n:.1%}" if line.count is not None and n else ""
    return f"{line.name}: {line.level}", "", "", "withheld" if line.count is None else count(line.count), share


def _at_setting(row: Any) -> str:
    if not math.isfinite(row.beta):
        return "not identified"
    doubt = "tentative: " if row.status == "tentative" else ""
    return f"{doubt}{number(row.beta)} ({number(row.se, 2)}; {count(row.n_snps)})"


def _status(status: str) -> str:
    return status.replace("_", " ")


def _table(columns: dict[Column, Iterable[str]], styles: Sequence[str] = (), keep_empty: bool = False) -> Table:
    """From columns of cells. One that has no value in any row is left out."""
    filled = {column: list(cells) for column, cells in columns.items()}
    kept = {column: cells for column, cells in filled.items() if keep_empty or set(cells) - {MISSING, ""}}
    rows = list(zip(*kept.values(), strict=True))
    return Table(list(kept), list(map(Row, rows, styles or [""] * len(rows))))

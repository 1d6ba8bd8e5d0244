"""supplement.xlsx: an analysis's tables in one workbook, with the same bytes for the same content."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from prebim_core.records.context import Context
from prebim_core.result import Result
from prebim_core.util.files import atomic

MOST_ROWS = 10_000  # above the most SNPs that an analysis may have, so only the list of those left out is ever cut
LONGEST_CELL = 32_767  # Excel's limit
EPOCH = datetime(1980, 1, 1)  # the earliest date that a zip file can hold
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# By attribute of `Result`: the sheet's name, and its caption.
SHEETS = {
    "estimates": ("Estimates", "Each method's estimate of each effect. For a disease as outcome, beta is a log ratio."),
    "snps": ("SNPs", "Each SNP's effect on both traits per copy of the effect allele, and its role."),
    "per_snp": ("Wald ratios", "The estimate from each of the primary method's instruments alone."),
    "diagnostics": ("Diagnostics", "Strength, heterogeneity, pleiotropy and direction, by method."),
    "leave_out": ("Leave one out", "The estimate without each instrument, and without each chromosome."),
    "other_traits": ("Other traits", "Each direction's instruments against the confounders and negative controls."),
    "lines": ("Additional clusters", "SNPs that share a Wald ratio, and that neither direction took."),
    "sensitivity": ("PReBiM settings", "The published algorithm at other test levels and set sizes."),
    "cohorts": ("Cohorts", "The estimate in each cohort alone."),
    "dropped": ("SNPs left out", "Each candidate that was not analysed, and why."),
}


def write_workbook(result: Result, context: Context, path: Path) -> None:
    """A sheet of contents, then one numbered sheet for each table that has rows."""
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    tables = [(*names, getattr(result, attribute)) for attribute, names in SHEETS.items()] + _of_context(context)
    book = Workbook()
    contents, rows = book.active, []
    contents.title = "Contents"
    for k, (name, caption, table) in enumerate((entry for entry in tables if len(entry[2])), 1):
        cut = f" The first {MOST_ROWS:,} of {len(table):,} rows." if len(table) > MOST_ROWS else ""
        rows.append((f"S{k} {name}", caption + cut))
        _fill(book.create_sheet(rows[-1][0]), table.columns, table.head(MOST_ROWS).to_numpy(object).tolist())
    _fill(contents, ("Sheet", f"Analysis {result.name}: X is {result.x.name}, and Y is {result.y.name}"), rows)
    book.properties.creator, book.properties.created, book.properties.modified = "PReBiM", EPOCH, EPOCH
    # Workbook.save would stamp the time on the document, and on each file of the archive.
    parts = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(parts, "w")).save()
    with zipfile.ZipFile(parts) as stamped, atomic(path) as handle, zipfile.ZipFile(handle, "w") as archive:
        for name in stamped.namelist():
            archive.writestr(zipfile.ZipInfo(name), stamped.read(name), zipfile.ZIP_DEFLATED)


def _of_context(context: Context) -> list[tuple[str, str, pd.DataFrame]]:
    flows = {"samples": context.whole_sample_flow, "all variants": context.variant_flow}
    flows |= {f"GWAS of {study.trait.name}": study.flow for study in context.studies} | {
        "candidate SNPs": context.snp_flow
    }
    steps = [(of, step.label, step.removed, step.remaining) for of, flow in flows.items() for step in flow]
    return [
        ("Sample", "The analysed sample. Very small counts are blank.", pd.DataFrame(map(vars, context.descriptions))),
        ("Flow", "What each step removed.", pd.DataFrame(steps, columns=["of", "step", "removed", "remaining"])),
    ]


def _fill(sheet: Any, headings: Iterable[str], rows: Sequence[Sequence[Any]]) -> None:
    from openpyxl.styles import Font

    lines = [[_value(value) for value in line] for line in (headings, *rows)]
    for r, line in enumerate(lines, 1):
        for c, value in enumerate(line, 1):
            if isinstance(value, str):
                sheet.cell(r, c, value).data_type = "s"  # else "=..." is a formula, and "#N/A" an error
            elif value is not None:
                sheet.cell(r, c, value)
    bold = Font(name="Calibri", size=11, bold=True)
    for heading, column in zip(sheet[1], zip(*lines[:100], strict=True), strict=True):
        heading.font = bold
        longest = max(len(value) if isinstance(value, str) else 10 for value in column)
        sheet.column_dimensions[heading.column_letter].width = min(longest + 3, 90)
    sheet.freeze_panes = "A2"


def _value(value: Any) -> Any:
    if isinstance(value, str):
        return _NOT_XML.sub("\ufffd", value)[:LONGEST_CELL]
    if pd.isna(value):
        return None
    return str(value) if math.isinf(value) else value

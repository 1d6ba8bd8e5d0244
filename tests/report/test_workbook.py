from dataclasses import replace

import openpyxl
import pandas as pd

from prebim_core.records.context import Context
from prebim_core.report.workbook import MOST_ROWS, write_workbook
from tests.report import cases


def sheets_of(path):
    return {name.partition(" ")[2] or name: table for name, table in pd.read_excel(path, sheet_name=None).items()}


def test_the_sheets_hold_the_tables(written):
    sheets = sheets_of(written("two_gwas").with_name("supplement.xlsx"))
    assert len(sheets["Contents"]) == len(sheets) - 1 and "Cohorts" not in sheets
    for name, file in (("Estimates", "estimates"), ("SNPs", "snps"), ("Other traits", "other_traits")):
        expected = pd.read_csv(written("two_gwas").with_name(f"{file}.tsv"), sep="\t")
        pd.testing.assert_frame_equal(sheets[name], expected, check_dtype=False, rtol=1e-10)


def test_text_stays_text(tmp_path):
    names = ["=cmd()", "#N/A", "+1", "007", "1e5", "bell\x07"]
    result = cases.hostile()
    write_workbook(
        replace(result, snps=result.snps.assign(snp=names, f_x=float("inf"))), Context(), tmp_path / "a.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [cell.value for cell in book["S2 SNPs"]["A"][1:]] == [*names[:-1], "bell\ufffd"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_a_list_that_is_cut_says_so(written):
    book = openpyxl.load_workbook(written("crowded").with_name("supplement.xlsx"), read_only=True)
    name, caption = next(row for row in book["Contents"].values if "left out" in row[0])
    assert caption.endswith("The first 10,000 of 20,000 rows.") and book[name].max_row == MOST_ROWS + 1

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.io import text as text_files
from prebim_core.io.tables import blocks, reader
from prebim_core.io.tables.reader import read_header, read_rows, read_table

CLEAN = {"IID": ["007", "008", "009"], "bmi": ["21.5", "30.25", "27"], "centre": ["Leeds", "Bury", "York"]}
CSV = "IID,bmi,centre\n007,21.5,Leeds\n008,30.25,Bury\n009,27,York\n"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("traits.csv", content)
    return buffer.getvalue()


COMPRESSORS = [bytes, gzip.compress, bz2.compress, lzma.compress, zstandard.compress, zipped]


@pytest.fixture
def write(tmp_path):
    def write(content, name="traits.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def cells(path, names=tuple(CLEAN)):
    table = read_table(path, names)
    return {name: table.cells(name) for name in names}


FORMS = {
    "hash before the header": "#" + CSV,
    "numpy's header": "# " + CSV.replace(",", " "),
    "title and empty rows": "\ufeffBaseline visit,,\n,,\n" + CSV + ",,\n\n",
    "title of two cells": "Exported,2024,\n" + CSV,
    "title as wide as the table": "Traits, all visits, cleaned\n" + CSV,
    "title of as many words": "Baseline visit data\n" + CSV.replace(",", " "),
    "row of group names": "who,measures,\n" + CSV,
    "rows of settings": "Exported,2024,\nRows,3,\n" + CSV,
    "many comments": "## a, b; c\n" * 400 + CSV,
    "comment among the rows": CSV.replace("008", '# checked by "AB\n008'),
    "Excel's separator line": "sep=;\n" + CSV.replace(",", ";"),
    "spaces after commas": CSV.replace(",", ", "),
    "aligned": "  IID    bmi centre\n  007   21.5  Leeds\n  008  30.25   Bury\n  009     27   York\n",
    "tabs and spaces": "IID bmi centre\n007\t21.5 Leeds\n008\t30.25 Bury\n009\t27 York\n",
    "separator ends each line": CSV.replace("\n", ",\n"),
    "separator ends each row": CSV.replace("s\n", "s,\n").replace("y\n", "y,\n").replace("k\n", "k,\n"),
    "separator ends the header": CSV.replace("centre", "centre,"),
    "write.table": '"IID" "bmi" "centre"\n"1" "007" 21.5 "Leeds"\n"2" "008" 30.25 "Bury"\n"3" "009" 27 "York"\n',
    "write.csv": '"","IID","bmi","centre"\n"1","007",21.5,"Leeds"\n"2","008",30.25,"Bury"\n"3","009",27,"York"\n',
    "row names and tabs": "IID\tbmi\tcentre\n1\t007\t21.5\tLeeds\n2\t008\t30.25\tBury\n3\t009\t27\tYork\n",
    "row names and a space in a name": "IID\tbmi\tcentre\ta b\n"
    "1\t007\t21.5\tLeeds\t0\n2\t008\t30.25\tBury\t0\n3\t009\t27\tYork\t0\n",
    "joined files": CSV.replace("009", "\ufeffIID,bmi,centre\n009"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.strip(),
    "case and spaces in names": CSV.replace("bmi", " BMI "),
    "equal columns of one name": "IID,bmi,centre,bmi\n007,21.5,Leeds,21.5\n008,30.25,Bury,30.25\n009,27,York,27\n",
    "unused columns of one name": "IID,bmi,centre,a,a\n007,21.5,Leeds,1,2\n008,30.25,Bury,1,2\n009,27,York,1,2\n",
    "notes over two lines": 'IID,note,bmi,centre\n007,"a,\nb",21.5,Leeds\n008,5" x,30.25,Bury\n009,"\\"",27,York\n',
    "UTF-16 without a mark": CSV.encode("utf-16-le"),
    "two gzip members": gzip.compress(CSV[:20].encode()) + gzip.compress(CSV[20:].encode()),
    "two zstd frames": zstandard.compress(CSV[:20].encode()) + zstandard.compress(CSV[20:].encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(write, form):
    assert cells(write(FORMS[form])) == CLEAN


REFUSALS = {
    "Line 3 of traits.csv has 2 cells, and the header has 3": CSV.replace(",Bury", ""),
    "Line 3 of traits.csv has 4 cells": CSV.replace("30.25", "30,25"),
    "Line 2 of traits.csv has 4 cells": "IID,bmi,centre\n007,21,5,Leeds\n008,30,25,Bury\n009,27,1,York\n",
    "quotes around names and values that hold spaces": CSV.replace(",", " ").replace("York", "New York"),
    "Line 2 of traits.csv has 5 cells": "IID bmi seen centre\n7 21 2020-01-02 10:00 A\n8 22 2020-01-03 11:00 B\n",
    "Line 2 of traits.csv opens a quote": CSV.replace("Leeds", '"Leeds'),
    "Line 3 of traits.csv opens a quote": CSV.replace("Bury", '"').replace("York", '"'),
    'more than one column named "bmi"': "IID,bmi,centre,bmi\n007,21.5,Leeds,22\n",
    'could mean "BMI" or "Bmi"': "IID,BMI,centre,Bmi\n007,21.5,Leeds,22\n",
    'no column "bmi". Did you mean "bmi_0"': CSV.replace("bmi", "bmi_0"),
    "add a row of column names": CSV.partition("\n")[2],
    "is empty": "\n,,\n",
    "damaged or cut short": gzip.compress(CSV.encode())[:-12],
    "ends inside a compressed block": zstandard.compress(CSV.encode())[:-5],
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "R data file": gzip.compress(b"X\n\x00\x00\x00\x03"),
    "zero bytes": CSV + "\0\0\0\0",
    "cannot be read as Parquet": b"PAR1\x15\x00\x15",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_each_refusal_names_its_cause(write, cause):
    with pytest.raises(InputError, match=cause):
        cells(write(REFUSALS[cause]))


def test_a_missing_file_and_a_folder_are_wrong_input(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_header(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_header(tmp_path)


def test_row_names_are_a_column_without_a_name(write):
    assert read_header(write(FORMS["write.table"])) == ["(column 1)", "IID", "bmi", "centre"]


def test_names_may_be_numbers(write):
    assert read_header(write("eid,21001,4080\n1,2.5,120\n2,3.5,130\n")) == ["eid", "21001", "4080"]


def test_a_value_that_reads_like_an_id_name_does_not_make_a_header(write):
    assert read_header(write("mouse,role,bmi\nm1,subject,2.5\nm2,control,3.5\n")) == ["mouse", "role", "bmi"]


def test_only_the_columns_asked_for_are_kept(write):
    assert read_table(write(CSV), ["BMI"]).names == ["bmi"]


def test_raw_rows_need_no_header_and_no_equal_lengths(write):
    assert list(read_rows(write("# a, b\nrs1\n\n rs2 \n"), comments=("#",))) == [["rs1"], ["rs2"]]
    assert list(read_rows(write("a b\nc\nd e\n"))) == [["a", "b"], ["c"], ["d", "e"]]


def test_a_workbook_is_read_from_its_first_sheet_with_a_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Baseline"], [], ["IID", "bmi", "ok"], [1000001.0, 1.234, True], [1000002, None, None]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert table.cells("IID") == ["1000001", "1000002"]
    assert table.text("ok").tolist() == ["TRUE", None]
    np.testing.assert_array_equal(table.numbers("bmi"), [1.234, np.nan])


def test_parquet_types_become_what_a_text_file_would_hold(tmp_path):
    columns = {
        "IID": [1000001.0, 1000002.0],
        "bmi": pa.array([21.1, None], pa.float32()),
        "centre": pa.array(["Leeds", None]).dictionary_encode(),
        "codes": [[1], [2]],
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    assert cells(tmp_path / "t.parquet") == {
        "IID": ["1000001", "1000002"],
        "bmi": ["21.1", ""],
        "centre": ["Leeds", ""],
    }
    with pytest.raises(InputError, match="lists or records"):
        read_table(tmp_path / "t.parquet", ["codes"])


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_LINE", 13, "Line 1 .* limit of 13 char"), ("MAX_TEXT", 40, "40 characters"), ("MAX_ROWS", 3, "3 lines")],
)
def test_limits(write, monkeypatch, limit, value, cause):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=cause):
        read_table(write(CSV))


def test_a_small_file_may_not_expand_without_end(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        read_table(write(bz2.compress(CSV.encode() + b"0,0,0\n" * 100_000)))


@pytest.fixture
def small_blocks(monkeypatch):
    """Every block goes to Arrow. Gives the number of blocks that it split."""
    monkeypatch.setattr(text_files, "FIRST_BLOCK", 200)
    monkeypatch.setattr(text_files, "LARGEST_BLOCK", 200)
    monkeypatch.setattr(blocks, "WORTHWHILE", 1)
    taken = []

    def counted(*arguments):
        taken.append(blocks.split_block(*arguments))
        return taken[-1]

    monkeypatch.setattr(reader, "split_block", counted)
    return lambda: sum(block is not None for block in taken)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("separator", ",\t ")
def test_blocks_are_split_as_lines_are(write, small_blocks, monkeypatch, quoting, separator):
    monkeypatch.setattr(reader, "_UNCOMPRESSED", 5000)
    odd = ["a,b", '5" x', '""', "Besançon", "NA", "two\nlines", "back\\", "a b", "#", *["1.5"] * 30]
    rng = np.random.default_rng(1)
    rows = [["IID", "note", "unused", "last"], *([str(k), *map(str, rng.choice(odd, 3))] for k in range(900))]
    text = io.StringIO()
    empty = [""] * (4 if separator != " " else 0)
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(
        [*rows[:650], rows[0], *rows[650:750], empty, *rows[750:]]
    )
    expected = {rows[0][k]: [row[k] for row in rows[1:]] for k in (1, -1, 0)}
    assert cells(write(text.getvalue()), list(expected)) == expected
    assert small_blocks() > 10
    assert read_table(write(text.getvalue()), ["IID"], most_rows=500).cells("IID") == expected["IID"][:500]
    number = text.getvalue().count("\n") + 1
    with pytest.raises(InputError, match=f"Line {number:,} .* has 3 cells, and the header has 4"):
        read_table(write(text.getvalue() + separator.join("123")), ["IID"])


def test_empty_rows_are_skipped_by_the_block_and_counted(write, monkeypatch):
    content = CSV + ",,\n" * 1_000_000 + "010,20,Hull\n"
    with closing(text_files.Lines(write(content))) as lines:
        seen = list(lines)
    assert seen[-1] == (1_000_005, "010,20,Hull") and len(seen) < 400_000
    monkeypatch.setattr(limits, "MAX_ROWS", 1_000_000)
    with pytest.raises(InputError, match="limit of 1,000,000 lines"):
        read_table(write(content))


def test_a_guessed_encoding_is_told(write):
    content = CSV.replace("Bury", "Besançon")
    assert not read_table(write(content)).notes
    path = write(content.encode("cp1252"))
    assert [(note.level, note.code) for note in read_table(path).notes] == [("warning", "encoding_guessed")]
    assert [note.level for note in read_table(path, ["bmi"]).notes] == ["info"]


def test_a_sheet_can_be_chosen(tmp_path):
    book = openpyxl.Workbook()
    for sheet, bmi in ((book.active, 20), (book.create_sheet("Visit 2"), 30)):
        for row in (["IID", "bmi"], ["a", bmi]):
            sheet.append(row)
    book.save(path := tmp_path / "t.xlsx")
    first, second = read_table(path), read_table(path, sheet="visit 2")
    assert (first.cells("bmi"), second.cells("bmi")) == (["20"], ["30"])
    assert '"Sheet" was read' in first.notes[0].message and not second.notes
    with pytest.raises(InputError, match=r'^t.xlsx has no sheet "3". Its sheets are: Sheet, Visit 2'):
        read_table(path, sheet="3")


@pytest.mark.parametrize("ids", ["f1 a ", "1 1 ", "a "])
def test_an_eigenvec_needs_no_header(write, ids):
    table = read_table(write(f"{ids}0.01 -2e-05\n" * 3, "plink.eigenvec"))
    assert table.names[-3:] == ["IID", "PC1", "PC2"] and table.numbers("PC2").tolist() == [-2e-5] * 3


words = st.text("abcXYZéßø ,;|'\"#/-", min_size=1, max_size=8).map(lambda text: f"w{text}z")
numbers = st.floats(-1e6, 1e6).map(lambda value: round(value, 4)) | st.integers(-5, 5).map(float)


@st.composite
def tables(draw):
    n = draw(st.integers(1, 12))
    table = {"IID": [f"{k:04d}" for k in range(n + 1)], "bmi": [20.25] * (n + 1)}
    for k, kind in enumerate(draw(st.lists(st.sampled_from([words, numbers]), max_size=4))):
        table[f"{draw(words)}{k}"] = [draw(kind), *draw(st.lists(st.none() | kind, min_size=n, max_size=n))]
    return {name: table[name] for name in draw(st.permutations(list(table)))}


def assert_read_back(path, table):
    read = read_table(path, list(table))
    assert read.cells("IID") == table["IID"]
    for name, column in table.items():
        if isinstance(column[0], float):
            np.testing.assert_array_equal(read.numbers(name), np.array(column, dtype=float))
        else:
            assert read.text(name).tolist() == column


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(tables(), st.randoms(use_true_random=False))
def test_a_random_table_in_a_random_text_form(write, table, random):
    separator = random.choice(",;\t| ")
    mark, row_names = random.choice(".,"), separator != "," and random.random() < 0.2
    missing = random.choice(["NA", ".", "NaN", "#N/A"] + [""] * (separator != " " and not row_names))

    def spelt(cell):
        return missing if cell is None else f"{cell:.4f}".replace(".", mark) if isinstance(cell, float) else cell

    text = io.StringIO()
    end, quoting = random.choice(["\n", "\r\n", "\r"]), random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    if random.random() < 0.3:
        text.write("Baseline" + (separator * (len(table) - 1) if random.random() < 0.5 else "") + end + end)
    writer.writerow(table)
    for k, row in enumerate(zip(*table.values(), strict=True)):
        writer.writerow([k + 1] * row_names + [spelt(cell) for cell in row])
        text.write(end * (random.random() < 0.1))
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    assert_read_back(write(random.choice(COMPRESSORS)(text.getvalue().encode(encoding))), table)


@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(tables())
def test_a_random_table_as_a_workbook_and_as_parquet(tmp_path, table):
    book = openpyxl.Workbook()
    for row in (list(table), *zip(*table.values(), strict=True)):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    pq.write_table(pa.table(table), tmp_path / "t.parquet")
    assert_read_back(tmp_path / "t.xlsx", table)
    assert_read_back(tmp_path / "t.parquet", table)

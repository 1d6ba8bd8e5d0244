"""The .bim, .pvar, .fam, .psam and .sample as people and programs write them."""

import gzip

import pytest

from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.io.genotypes import sidecars
from prebim_core.io.genotypes.sidecars import count_plink_samples, read_oxford_samples, read_plink_samples
from prebim_core.io.genotypes.variant_file import VariantFile
from prebim_core.variants import chrom_order, normalize_chrom
from tests.io.genotypes.filesets import as_tuples, draw, edit_lines, open_checked, write_bed

PAIRS, ALONE = [("f", "007"), ("f", "-1")], [("0", "007"), ("0", "-1")]


def people(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    samples = read_oxford_samples(path) if name.endswith("sample") else read_plink_samples(path)
    assert name.endswith("sample") or count_plink_samples(path) == len(samples)
    return list(zip(samples.fid, samples.iid, strict=True))


def variants(folder, content):
    (folder / "a.bim").write_text(content)
    return [one for _, chunk in VariantFile.open(folder / "a.bim") for one in as_tuples(chunk)]


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.fam", "f 007 0 0 1 Batch_b001\nf -1 0 0 0 redacted\n", PAIRS),
        ("a.fam", "f 007 0 0 1\nf -1 0 0 2\n", PAIRS),
        ("a.fam", "f 007 0 0 1 1.5 NA 3\nf -1 0 0 2 2.5 1 NA\n", PAIRS),
        ("a.fam", "FID IID PAT MAT SEX PHENO\nf 007 0 0 1 1\nf -1 0 0 2 1\n", PAIRS),
        ("a.fam", "007 0 0 1 -9\n-1 0 0 2 -9\n", ALONE),
        ("a.fam", "f\t007\t0\t0\t1\t\nf\t-1\t0\t0\t\t2\n", PAIRS),
        ("a.fam", "f\tAnn Lee\t0\t0\t1\t1\nf\tBo\t0\t0\t2\t1\n", [("f", "Ann Lee"), ("f", "Bo")]),
        ("a.fam", '"f" "Ann Lee" 0 0 1 1\n"f" "Bo" 0 0 2 1\n', [("f", "Ann Lee"), ("f", "Bo")]),
        ("a.fam", "f José 0 0 1 1\n".encode("cp1252"), [("f", "José")]),
        ("a.fam", "f 1 0 0 1 1\ng 1 0 0 1 1\n", [("f", "1"), ("g", "1")]),
        ("a.fam", "f 007 0 0 1 1 note\nf -1 0 0 2 1\n", PAIRS),
        ("a.fam", "f 007 0 0 1 1\nf -1 dad mum 2 1 was regenotyped\n", PAIRS),
        ("a.fam", "f 007 0 0 1\t1\t0\t1\t1\t0\nf -1 0 0 2\t0\t0\t1\t2\t1\n", PAIRS),
        ("a.fam", "f 007\t0\t0\t1\t1\t2\nf -1\t0\t0\t2\t1\t2\n", PAIRS),
        ("a.fam", "f\t007\t0\t0\t1\t1 2 3\nf\t-1\t0\t0\t2\tNA\n", PAIRS),
        ("a.fam", "f\tAnn Lee\t0\t0\t1\t1\nf\tBo Yu\t0\t0\t2\t1\n", [("f", "Ann Lee"), ("f", "Bo Yu")]),
        ("a.psam", "#FID IID SEX\nf 007 1 more\nf -1 2\n", PAIRS),
        ("a.psam", "#FID\tIID\tSEX\nf\t007\t1\tmore\nf\t-1\t2\tand more\n", PAIRS),
        ("a.psam", "#IID\tbody mass\n007\t70\n-1\t80\n", ALONE),
        ("a.psam", "#IID\tSID\n007\tb\n007\ta\n-1\tb\n", [("0", "007#b"), *ALONE]),
        ("a.psam", "#IID\tSEX\n007\t1\n-1\tNA\n", ALONE),
        ("a.psam", "## a note\n#fid\tiid\tbmi\nf\t007\t\nf\t-1\t21\n", PAIRS),
        ("a.sample", "ID_1 ID_2 missing sex\n0 0 0 D\nf 007 0 1\nf -1 0 NA\n", PAIRS),
        ("a.sample", "ID missing sex\n0 0 D\n007 0 1\n-1 0 2\n", ALONE),
        ("a.sample", "ID\n0\n007\n-1\n", ALONE),
    ],
)
def test_samples(tmp_path, name, content, expected):
    assert people(tmp_path, name, content) == expected


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.fam", "", "lists no samples"),
        ("a.psam", "#FID\tIID\n", "lists no samples"),
        ("a.fam", "f 1 0 0 1 1\nf 1 0 0 2 1\n", 'the ID "f 1" 2 times'),
        ("a.fam", "f 1 0 0 1 1\nf Ann Lee 0 0 2 1\n", "line 2: it has 7 columns"),
        ("a.fam", "f,1,0,0,1,1\n", "line 1: it has 1 column"),
        ("a.fam", b"\x6c\x1b\x01\x00", "PLINK .bed file. Is it another file"),
        ("a.fam", gzip.compress(b"f 1 0 0 1 1\n", mtime=0)[:-9], "cut short"),
        ("a.sample", "ID_1 ID_2 missing\n1 1 0\n2 2 0\n", "column types"),
    ],
)
def test_faulty_samples(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        people(tmp_path, name, content)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sidecars, "MAX_SAMPLES", 2)
    with pytest.raises(InputError, match="over 2 lines"):
        people(tmp_path, "a.psam", "#IID\na\nb\n")
    with pytest.raises(InputError, match="a line of over 16 MB"):
        people(tmp_path, "a.fam", gzip.compress(b"a" * (limits.MAX_LINE + 1), 1))


@pytest.mark.parametrize(
    ("content", "snp"),
    [
        ("1 rs1 0.5 1e+05 A G\n", "rs1"),
        ("1 rs1 0 100000 A G 0.31 typed\n", "rs1"),
        ("1\trs1\t0\t100000\tA\tG\ta note\n", "rs1"),
        ("#CHROM POS ID REF ALT\n1 100000 rs1 G A 99\n", "rs1"),
        ("#CHROM\tPOS\tID\tREF\tALT\tINFO\tFORMAT\tp1\tp2\n1\t100000\trs1\tG\tA\t.\n", "rs1"),
        ("#CHROM\tPOS\tID\tREF\tALT\tFORMAT\tID\n1\t100000\trs1\tG\tA\tGT\t0/1\n", "rs1"),
        ("1.0 rs1 0 100000.0 A G\n", "rs1"),
        ("chr1 rs1 100000 A G\n", "rs1"),
        ("1\t\t0\t100000\tA\tG\n", "1:100000:G:A"),
        ("##x\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tINFO\n1\t100000\trs1\tG\tA\t.\tNOTE=a b\n", "rs1"),
        ("#CHROM\tID\tALT\tREF\tPOS\n1\trs1\tA\tG\t100000\n", "rs1"),
    ],
)
def test_variants(tmp_path, content, snp):
    assert variants(tmp_path, content) == [(snp, "1", 100_000, "A", "G")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 rs1 0 5 A G\n1 rs2 0 100,000 A G\n", 'line 2: the position "100,000"'),
        ("1 rs1 0 5 A G\n1 rs 2 0 1000 A G\n", "line 2: it has 7 columns"),
        ("1 rs1 0 5 A G\n1 rs2 0 1000 A\n", "line 2: it has 5 columns"),
        ("#CHROM POS ID REF\n1 5 rs1 A\n", "no column ALT"),
    ],
)
def test_faulty_variants(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        variants(tmp_path, content)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("", "18 19 20 X Y 30"),
        ("##chrSet=<autosomePairCt=18,X,Y,XY,M>\n", "18 X Y 23 24 30"),
        ("##chrSet=<ID=1,autosomePairCt=29,X,Y,XY,M>\n", "18 19 20 23 24 X"),
    ],
)
def test_a_species_own_chromosome_numbers(tmp_path, header, expected):
    lines = "".join(f"{chrom} 5 rs{chrom} G A\n" for chrom in ("18", "19", "chr20", "23", "24", "30"))
    assert [one[1] for one in variants(tmp_path, f"{header}#CHROM POS ID REF ALT\n{lines}")] == expected.split()
    variants(tmp_path, f"{header}#CHROM POS ID REF ALT\n19 5 rs1 G A\n")
    assert VariantFile.open(tmp_path / "a.bim").autosomal().tolist() == ["=18" not in header]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("f a 0 0 1 1\nf b a m 2 1\n", [["", "a"], ["", "m"]]),
        ("a 0 0 1 1\nb 0 m 2 1\n", [["", ""], ["", "m"]]),
        ("#IID\tSEX\tPAT\tMAT\na\t1\tNA\t0\nb\t2\ta\tm\n", [["", "a"], ["", "m"]]),
        ("#IID\tSEX\na\t1\nb\t2\n", None),
    ],
)
def test_parents(tmp_path, content, expected):
    write_bed(tmp_path, draw(n=2))
    (tmp_path / "geno.fam").write_text(content)
    parents = open_checked(tmp_path).parents
    assert (parents and [column.tolist() for column in parents]) == expected


def test_a_header_on_a_bim_is_blamed_rather_than_the_size(tmp_path):
    write_bed(tmp_path, draw())
    edit_lines(tmp_path / "geno.bim", lambda lines: ["CHR SNP CM BP A1 A2\n", *lines])
    with pytest.raises(InputError, match="If this line is a header, delete it"):
        open_checked(tmp_path)


@pytest.mark.parametrize(
    ("normal", "spellings"),
    [
        ("1", "1 01 chr1 Chr01 CHR_1 chromosome1 1.0 NC_000001.11 CM000663.2"),
        ("10", "10 chr10 010 10.0"),
        ("X", "X x 23 chrX chr23 0X NC_000023.10"),
        ("Y", "24 chrY"),
        ("XY", "25 XY PAR1 par2"),
        ("MT", "26 M MT chrM NC_012920.1"),
        ("", "0 00 . NA"),
        ("chrUn_gl000220", "chrUn_gl000220"),
        ("chr1_KI270706v1_random", "chr1_KI270706v1_random"),
    ],
)
def test_chromosome_spellings(normal, spellings):
    assert set(map(normalize_chrom, spellings.split())) == {normal}


def test_chromosome_order():
    assert sorted(["MT", "10", "X", "2", "GL1"], key=chrom_order) == ["2", "10", "X", "MT", "GL1"]

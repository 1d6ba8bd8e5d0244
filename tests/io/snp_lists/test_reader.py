import gzip
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io.snp_lists.fields import Listed, number, position, spelled
from prebim_core.io.snp_lists.reader import LONGEST_CURATED, parse_list, read_list


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "list.txt").write_text(text, encoding="utf-8")
        return read_list(tmp_path / "list.txt", **{"p": 5e-8} | options)

    return read


def names(listed):
    return [snp.name for snp in listed.snps]


@pytest.mark.parametrize(
    "text",
    [
        "rs1\nrs2\nrs3",
        "SNP\nrs1\nrs2\nrs3\n",
        "x\nrs1\nrs2\nrs3\n",
        "SNP list\n\nrs1\nrs2\nrs3\n",
        "Hits from Table 2\nrs1\nrs2\nrs3\n",
        "Exported 21 12 2020, lead rs9\nSNP P\nrs1 0.1\nrs2 0.1\nrs3 0.1\n",
        "Hits near rs9\nrs1\nrs2\nrs3\n",
        "Table2\nrs1\nrs2\nrs3\n",
        "# SNP and P, from table 2\nrs1\n\n#rs9\nrs2 \nrs1\n\u00a0rs3\n",
        "rs1, rs2, rs3\n",
        "rs1 rs2\nrs3\n",
        "rs1;rs2;rs3\n",
        "rs1,\nrs2,\nrs3\n",
        "rs1 # the strongest\nrs2\nrs3 (FTO)\n",
        "rs1 # weak, unlike rs9\nrs2 # not rs8\nrs3\n",
        "rs1\tFTO\nrs2\tMC4R\nrs3\tTMEM18\n",
        "FTO\trs1\nMC4R\trs2\nTMEM18\trs3\n",
        '"","x"\n"1","rs1"\n"2","rs2"\n"3","rs3"\n',
        '"SNP" "P"\n"1" "rs1" 1e-9\n"2" "rs2" 1e-9\n"3" "rs3" 1e-9\n',
        ",0\n0,rs1\n1,rs2\n2,rs3\n",
        "id\trsid\nieu-a-2\trs1\nieu-a-2\trs2\nieu-a-2\trs3\n",
        "ID,Sentinel of the locus,Gene\n1,rs1,A1BG\n2,rs2,FTO\n3,rs3,MC4R\n",
        "Table 2. SNP associations,,\n,,\nGene,SNP,P\nFTO,rs1,0.1\nMC4R,rs2,0.2\n,rs3,\n",
        "SNP\tP\nrs1\t0.1\nSNP\tP\nrs2\t0.1\nrs3\t0.1\n",
        "SNP\nrs1\nSNP\nrs2\nrs3\n",
        "SNP\tproxy\nrs1\trs7\nrs2\trs8\nrs3\trs9\n",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\trs1\tA\tG\n1\t6\trs2\tA\tG\n1\t7\trs3\tA\tG\n",
    ],
)
def test_three_rsids_however_typed(read, text):
    listed = read(text)
    assert names(listed) == ["rs1", "rs2", "rs3"]
    assert [snp.ids for snp in listed.snps] == [("rs1",), ("rs2",), ("rs3",)]


@pytest.mark.parametrize("first", ["AX-11086525", "CEL-1_18376533", "gnf01.004.225", "mystery"])
def test_an_arrays_own_name_is_not_taken_for_a_title(read, first):
    assert names(read(f"{first}\nexm22\n")) == [first, "exm22"]
    if first != "mystery":
        assert names(read(f"{first}\nrs2\nrs3\n")) == [first, "rs2", "rs3"]


@pytest.mark.parametrize(
    "name",
    ["1:1000:A:G", "chr1:1000_A_G", "1_1000_A_G", "chr1_1000_A_G_b38", "1-1000-A-G", "Chr01:1,000:a/g", "1:g.1000A>G"],
)
def test_a_name_spells_place_and_alleles(name):
    one = spelled(name)
    assert (one.chrom, one.pos, one.alleles) == ("1", 1000, ("A", "G"))


@pytest.mark.parametrize(
    "text",
    [
        "1 1000000 G A\n2 2000000 G A\n",
        "chr1\t1000000\tG\tA\nchr2\t2000000\tG\tA\n",
        "1\tv1\t0\t1000000\tG\tA\n2\tv2\t0\t2000000\tG\tA\n",
        "CHR,BP,EA,NEA\n1,1e+06,g,a\n2,2e+06,g,a\n",
        'Chromosome,Position (GRCh37),Alleles\n1,"1,000,000",G/A\n2,"2,000,000",G/A\n',
        "CHR;POS;A1;A2\n1;1.000.000;G;A\n2;2.000.000;G;A\n",
        "chr\tpos\tref\talt\n1.0\t1000000.0\tA\tG\n2.0\t2000000.0\tA\tG\n",
        "chr:pos\teffect_allele\tother_allele\n1:1000000\tG\tA\n2:2000000\tG\tA\n",
        "#CHROM\tPOS\tID\tREF\tALT\tA1\n1\t1000000\t.\tG\tA\tG\n2\t2000000\t.\tA\tG\tG\n",
        "CHR POS Allele1 Allele2 AF_Allele2\n1 1000000 A G 0.3\n2 2000000 A G 0.3\n",
        "CHROM GENPOS ID ALLELE0 ALLELE1\n1 1000000 v1 A G\n2 2000000 v2 A G\n",
    ],
)
def test_places_and_alleles_in_columns(read, text):
    found = [(snp.chrom, snp.pos, snp.alleles) for snp in read(text).snps]
    assert found == [("1", 1_000_000, ("G", "A")), ("2", 2_000_000, ("G", "A"))]


def test_commas_in_a_position_do_not_split_it(read):
    assert [snp.pos for snp in read("chr1:1,000,000\nchr2:20,500,100:A:G\n").snps] == [1_000_000, 20_500_100]


def test_single_bases_of_a_bed_file_count_from_zero(read):
    assert [snp.pos for snp in read("chr1\t999\t1000\tv1\nchr1\t1999\t2000\tv2\n").snps] == [1000, 2000]


def test_numbers_as_journals_print_them():
    assert [number(text) for text in ("5 × 10−8", "5x10^-8", "5,0E-08", "<5e-8", "5×10⁻⁸")] == [5e-8] * 5
    assert [position(text) for text in ("12.5", "-3", "inf", "1,000.00", "1 000")] == [None, None, None, 1000, 1000]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("PGS000001_hmPOS_GRCh37.txt", ("rs78540526", "11", 69331418, ("T", "C"), 1)),
        ("finngen_R9_AB1_ACTINOMYCOSIS.gz", ("rs2691328", "1", 13668, ("A", "G"), -1)),
        ("gwas_catalog_associations.tsv", ("rs28383314", "6", 32619436, ("C",), 1)),
        ("gwas_ssf_0000123.tsv", ("1_869388_A_G", "1", 869388, ("A", "G"), -1)),
        ("locke2015_bmi_instruments.tsv", ("rs977747", "1", 47684677, ("G", "T"), -1)),
        ("twosamplemr_bmi.csv", ("rs10767664", "", 0, ("A", "T"), 1)),
        ("../mice/bodyweight_snps.tsv", ("rs13477224", "3", 81360226, ("G", "A"), -1)),
        ("../mice/hdl_snps.tsv", ("rs13476237", "1", 171701395, ("A", "G"), 1)),
    ],
)
def test_downloaded_lists_are_read_whole(public_data, name, first):
    path = public_data / "snp_lists" / name
    listed = read_list(path, 5e-8)
    table = pd.read_csv(path, sep="," if name.endswith("csv") else "\t", skiprows=19 * name.startswith("PGS"))
    snp = listed.snps[0]
    assert (snp.name, snp.chrom, snp.pos, snp.alleles, snp.sign) == first
    assert len(listed.snps) == len(table) and all(snp.sign for snp in listed.snps)


def test_the_gwas_catalogs_haplotypes_merged_ids_and_directions(read):
    listed = read(
        "CHR_ID\tCHR_POS\tSTRONGEST SNP-RISK ALLELE\tSNPS\tSNP_ID_CURRENT\tOR or BETA\t95% CI (TEXT)\n"
        "1\t10\trs1-C\trs1\t11\t0.05\t[0.04-0.06] unit decrease\n"
        "1\t20\trs2-?\trs2\t2\t1.2\t[1.1-1.3]\n"
        "1;1\t30;40\trs3-A; rs4-T\trs3; rs4\t\t1.2\t[1.1-1.3]\n"
        "1 x 2\t50 x 60\trs5-A x rs6-T\trs5 x rs6\t\t1.2\t[1.1-1.3]\n"
    )
    assert listed.snps[:2] == (Listed("rs1", ("rs1", "rs11"), "1", 10, ("C",), -1), Listed("rs2", ("rs2",), "1", 20))
    assert names(listed)[2:] == ["rs3", "rs4", "rs5", "rs6"]


def test_plinks_clumps_give_their_index_snps(plink1, public_data, tmp_path):
    bed = next((public_data / "mice").glob("*.bed"))
    bim = pd.read_csv(bed.with_suffix(".bim"), sep=r"\s+", header=None).head(200)
    pd.DataFrame({"SNP": bim[1], "P": 1e-9 * (1 + bim.index)}).to_csv(tmp_path / "p.tsv", sep="\t", index=False)
    arguments = ["--bfile", bed.with_suffix(""), "--clump", tmp_path / "p.tsv", "--clump-kb", "5000"]
    subprocess.run([plink1, *arguments, "--memory", "700", "--out", tmp_path / "c"], capture_output=True, check=True)
    index = pd.read_csv(tmp_path / "c.clumped", sep=r"\s+")["SNP"].tolist()
    assert 5 < len(index) < 200
    assert names(read_list(tmp_path / "c.clumped", 5e-8)) == index


def test_plink_2_clumps(read):
    listed = read(
        "#CHROM\tPOS\tID\tP\tTOTAL\tNONSIG\tS0.05\tS0.01\tS0.001\tS0.0001\tSP2\n"
        "1\t10\trs1\t1e-20\t2\t0\t0\t0\t0\t2\trs2,rs3\n2\t20\trs4\t1e-05\t0\t0\t0\t0\t0\t0\t.\n"
    )
    assert listed.snps == (Listed("rs1", ("rs1",), "1", 10), Listed("rs4", ("rs4",), "2", 20))


@pytest.mark.parametrize("rows", [60, LONGEST_CURATED + 60])
@pytest.mark.parametrize(("header", "hit", "near", "null"), [("P", "1e-400", "6e-8", "0.5"), ("LOG10P", 400, 7, 0.3)])
def test_a_whole_gwas_is_cut(read, rows, header, hit, near, null):
    values = [hit, near, "NA", *[null] * (rows - 4), hit]
    listed = read(f"SNP\t{header}\n" + "".join(f"rs{k}\t{value}\n" for k, value in enumerate(values)))
    assert (names(listed), listed.gwas_rows) == (["rs0", f"rs{rows - 1}"], rows)


def test_a_curated_list_is_not_cut(read):
    listed = read("SNP\tP\n" + "".join(f"rs{k}\t{0.3 if k % 4 == 0 else 1e-6}\n" for k in range(200)))
    assert (len(listed.snps), listed.gwas_rows) == (200, 0)


def test_a_covariates_p_value_is_not_the_snps(read):
    rows = (f"rs{k}\tADD\t{0.5 if k else 1e-9}\nrs{k}\tage\t1e-50\n" for k in range(40))
    assert names(read("ID\tTEST\tP\n" + "".join(rows))) == ["rs0"]


def test_logarithms_under_the_name_of_p_are_refused(read):
    with pytest.raises(InputError, match=r'"9\.5" as the p-value.*LOG10P'):
        read("SNP\tP\n" + "".join(f"rs{k}\t{0.3 if k else 9.5}\n" for k in range(60)))


def test_an_endless_list_is_refused_at_the_limit():
    def endless(k=0):
        while k := k + 1:
            yield [f"rs{k}"]

    with pytest.raises(InputError, match=r"more than 1,000 SNPs.*discovery\.p"):
        parse_list(endless(), "all.txt", 5e-8, limit=1000)


@pytest.mark.parametrize("text", ["beta\tse\n0.1\t0.2\n", "0.1 0.2\n0.3 0.4\n", "CHR\tP\n1\t0.1\n"])
def test_a_table_without_snps_is_refused(read, text):
    with pytest.raises(InputError, match=r"list\.txt has no column of SNPs"):
        read(text)


def test_regions_are_not_taken_for_snps(read):
    with pytest.raises(InputError, match="regions"):
        read("chr1\t1000\t5000\nchr2\t1000\t9000\n")


COLUMNS = {
    "snp": ["SNP", "rsid", "MarkerName", "variant_id"],
    "chrom": ["CHR", "chromosome", "chr.exposure"],
    "pos": ["BP", "base_pair_location", "Position"],
    "effect": ["A1", "effect_allele", "EA"],
    "other": ["A2", "other_allele", "NEA"],
    "beta": ["BETA", "Effect", "b"],
    "gene": ["Gene", "nearest_genes"],
}
ROWS = st.tuples(st.integers(1, 22), st.integers(1, 2 * 10**8), st.permutations("ACGT"), st.sampled_from([-1, 1]))


@given(
    st.lists(ROWS, min_size=1, max_size=8),
    st.permutations(list(COLUMNS)),
    st.fixed_dictionaries({role: st.sampled_from(options) for role, options in COLUMNS.items()}),
    st.sampled_from(["\t", ",", ";", " "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "## source=x\n", "# SNP table, 2015\n\n"]),
    st.booleans(),
)
def test_a_random_table_is_read_back(tmp_path_factory, rows, order, headers, sep, encoding, end, top, compress):
    snps = [Listed(f"rs{k}", (f"rs{k}",), str(c), p, tuple(a[:2]), s) for k, (c, p, a, s) in enumerate(rows, 1)]
    cells = [[one.name, f"chr{one.chrom}", one.pos, *one.alleles, one.sign / 8, "FTO"] for one in snps]
    table = [headers, *(dict(zip(COLUMNS, row, strict=True)) for row in cells)]
    text = top + "".join(sep.join(str(row[role]) for role in order) + "\n" for row in table)
    content = text.replace("\n", end).encode(encoding)
    path = tmp_path_factory.mktemp("list") / "hits.txt"
    path.write_bytes(gzip.compress(content) if compress else content)
    assert list(read_list(path, 5e-8).snps) == snps


@pytest.mark.parametrize(
    ("header", "hit", "null"),
    [
        ("neglog10_pval_AFR neglog10_pval_EUR neglog10_pval_heterogeneity", "0.2 20 0.1", "30 0.3 40"),
        ("P_HWE p_dgc", "0.5 1e-9", "1e-20 0.5"),
        ("het_pvalue BMI_pval", "0.5 1e-9", "1e-20 0.5"),
        ("P_discovery P_replication", "1e-9 0.2", "0.3 0.4"),
        ("pval.outcome pval.exposure", "0.3 1e-9", "0.3 0.4"),
        ("p_x p_y", "0.3 1e-9", "0.3 0.4"),
        ("minus_log10_p_value info", "12 1", "0.3 1"),
    ],
)
def test_p_values_with_something_added_to_their_name(read, header, hit, null):
    rows = "".join(f"rs{k} {null if k > 1 else hit}\n" for k in range(60))
    assert names(read(f"SNP {header}\n{rows}")) == ["rs0", "rs1"]


@pytest.mark.parametrize("header", ["pval.outcome pval.exposure", "P_o P_e", "pval.outcome r.exposure"])
def test_instruments_are_not_cut_on_their_outcome(read, header):
    listed = read(f"SNP {header}\n" + "".join(f"rs{k} {0.3 if k else 1e-9} 1e-12\n" for k in range(79)))
    assert (len(listed.snps), listed.gwas_rows) == (79, 0)


def test_the_sign_is_the_exposures(read):
    listed = read("SNP effect_allele.outcome beta.outcome effect_allele.exposure beta.exposure\nrs1 G -1 A 1\n")
    assert (listed.snps[0].alleles, listed.snps[0].sign) == (("A",), 1)


def test_a_gwas_vcf_is_cut(read):
    fields = ["ES:SE:LP\t-0.1:0.01:20", "LP:ES\t9:0.1", "ES:SE\t0.1:0.01", *["ES:SE:LP\t0.01:0.01:0.3"] * 50]
    rows = "".join(f"1\t{k + 1}\trs{k}\tG\tA\t.\tPASS\t.\t{cells}\n" for k, cells in enumerate(fields))
    listed = read("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tstudy\n" + rows)
    assert [(snp.name, snp.alleles, snp.sign) for snp in listed.snps] == [
        ("rs0", ("A", "G"), -1),
        ("rs1", ("A", "G"), 1),
    ]

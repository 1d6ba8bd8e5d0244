"""Each program's layout gives the same effects, for the allele that its documentation names."""

import gzip
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from prebim_core.errors import InputError
from prebim_core.instruments.gwas.files import ABOUT, Parsed, inspect_gwas, parse_gwas
from prebim_core.io.gwas import cells
from prebim_core.io.gwas.keys import POSITION, POSITION_BITS, name_keys
from prebim_core.io.gwas.layout import find_layout
from prebim_core.io.gwas.rows import read_batches
from prebim_core.records.gwas import GwasSpec
from prebim_core.util import store

Z = np.array([-45.0, 6.5, *np.linspace(-2.1, 2, 28)])
SE, EAF, POS = np.linspace(0.004, 0.009, 30), np.linspace(0.1, 0.9, 30).round(3), 1000 + 10 * np.arange(30)
BETA, LOG_P = Z * SE, -(stats.norm.logsf(np.abs(Z)) + np.log(2)) / np.log(10)
CELLS = {
    "id": [f"rs{k + 1}" for k in range(30)],
    "site": [f"2:{pos}:G:A" for pos in POS],
    "pos": POS,
    "beta": BETA,
    "-beta": -BETA,
    "se": SE,
    "z": Z,
    "or": np.exp(BETA),
    "orlow": np.exp(BETA - 1.959964 * SE),
    "orhigh": np.exp(BETA + 1.959964 * SE),
    "low": BETA - 1.959964 * SE,
    "high": BETA + 1.959964 * SE,
    "p": [f"{10 ** (np.ceil(log) - log):.9f}e-{np.ceil(log):.0f}" for log in LOG_P],
    "logp": LOG_P,
    "eaf": EAF,
    "1-eaf": 1 - EAF,
    "vcf": [f"{b}:{s}:{log}:{f}:5000" for b, s, log, f in zip(BETA, SE, LOG_P, EAF, strict=True)],
}
# The effect allele is A in all. Each is "header=cells", where the cells are a key of CELLS or a constant.
LAYOUTS = {
    "GWAS-SSF": "chromosome=2 base_pair_location=pos effect_allele=A other_allele=G odds_ratio=or standard_error=se "
    "effect_allele_frequency=eaf neg_log_10_p_value=logp rsid=id ref_allele=OA",
    "GWAS Catalog, harmonised": "hm_rsid=id hm_chrom=2 hm_pos=pos hm_other_allele=A hm_effect_allele=G hm_beta=-beta "
    "hm_odds_ratio=NA other_allele=G effect_allele=A beta=NA odds_ratio=or ci_lower=orlow ci_upper=orhigh "
    "hm_effect_allele_frequency=1-eaf effect_allele_frequency=eaf standard_error=NA p_value=p",
    "GWAS-VCF": "#CHROM=2 POS=pos ID=id REF=G ALT=A QUAL=. FILTER=PASS INFO=. FORMAT=ES:SE:LP:AF:SS study=vcf",
    "PLINK 1.9 --assoc": "CHR=2 SNP=id BP=pos A1=A F_A=0.3 F_U=eaf A2=G CHISQ=1 P=p OR=or",
    "PLINK 2, A1 is REF": "#CHROM=2 POS=pos ID=id REF=A ALT=G A1=A A1_FREQ=eaf TEST=ADD OBS_CT=5000 OR=or "
    "LOG(OR)_SE=se Z_STAT=z P=p",
    "PLINK 2, ALT's frequency": "#CHROM=2 POS=pos ID=id REF=A ALT=G A1=A ALT_FREQS=1-eaf BETA=beta L95=low U95=high",
    "regenie": "CHROM=2 GENPOS=pos ID=id ALLELE0=G ALLELE1=A A1FREQ=eaf N=5000 TEST=ADD BETA=beta SE=se LOG10P=logp",
    "SAIGE": "CHR=2 POS=pos MarkerID=id Allele1=G Allele2=A AC_Allele2=9 AF_Allele2=eaf BETA=beta SE=se Tstat=-3 "
    "p.value=p p.value.NA=0.5",
    "BOLT-LMM": "SNP=id CHR=2 BP=pos GENPOS=0.4 ALLELE1=A ALLELE0=G A1FREQ=eaf F_MISS=0 BETA=beta SE=se "
    "P_BOLT_LMM_INF=p",
    "METAL": "MarkerName=site Allele1=a Allele2=g Freq1=eaf FreqSE=0.01 MinFreq=0.1 Effect=beta StdErr=se P-value=p "
    "Direction=+- HetPVal=0.5",
    "FinnGen": "#chrom=2 pos=pos ref=G alt=A rsids=id nearest_genes=FTO pval=p mlogp=logp beta=beta sebeta=se "
    "af_alt=eaf af_alt_cases=0.2 af_alt_controls=0.2",
    "Pan-UKB": "chr=2 pos=pos ref=G alt=A af_cases_meta=0.1 af_controls_meta=eaf beta_meta=beta se_meta=se "
    "neglog10_pval_meta=logp neglog10_pval_heterogeneity=3 af_controls_AFR=0.5 beta_AFR=1 se_AFR=1 beta_EUR=-beta",
    "Neale lab": "variant=site minor_allele=G minor_AF=eaf n_complete_samples=5000 ytx=1 beta=beta se=se pval=p",
    "GIANT 2018": "CHR=2 POS=pos SNP=id Tested_Allele=A Other_Allele=G Freq_Tested_Allele_in_HRS=eaf BETA=beta SE=se",
    "GIANT 2014": "MarkerName=id Allele1=A Allele2=G Freq.Allele1.HapMapCEU=eaf b=beta SE=se p=p N=5000",
    "CARDIoGRAMplusC4D": "markername=id chr=2 bp_hg19=pos effect_allele=A noneffect_allele=G effect_allele_freq=eaf "
    "median_info=1 model=FIXED beta=beta se_dgc=se p_dgc=p het_pvalue=0.5 n_studies=9",
    "CARDIoGRAM": "SNP=id chr_pos_(b36)=site reference_allele=A other_allele=G ref_allele_frequency=eaf pvalue=p "
    "het_pvalue=0.5 log_odds=beta log_odds_se=se N_case=1000 N_control=4000",
    "PGC": "CHR=2 SNP=id BP=pos A1=A A2=G FRQ_A_1000=0.2 FRQ_U_4000=eaf INFO=1 OR=or SE=se P=p",
    "se from p": "SNP=id EA=A NEA=G EAF=eaf BETA=beta P=p",
    "beta from z": "SNP=id EA=A NEA=G EAF=eaf Z=z SE=se",
}
DISEASES = {"GWAS-SSF", "PLINK 1.9 --assoc", "PLINK 2, A1 is REF", "FinnGen", "Pan-UKB", "CARDIoGRAM", "PGC"}


def table_of(layout):
    pairs = [cell.split("=") for cell in layout.split()]
    return pd.DataFrame({name: CELLS.get(key, [key] * 30) for name, key in pairs})


def parsed(path, **columns):
    folder = path.with_name("parsed")
    parse_gwas(path, columns, folder)
    rows = pa.Table.from_batches(read_batches(folder)).to_pandas()
    return rows.assign(alleles=rows.alleles.astype(str)), store.load(folder / ABOUT, Parsed)


def written(folder, layout, **options):
    table_of(layout).to_csv(folder / "gwas.txt", **{"sep": "\t", "index": False} | options)
    return folder / "gwas.txt"


def assert_right(rows):
    np.testing.assert_allclose([rows.beta, rows.se], [BETA, SE], rtol=1e-5)
    np.testing.assert_allclose(rows.eaf, EAF, rtol=1e-5)
    assert set(rows.alleles) == {"A\tG"}
    by_id, by_site = rows.key.tolist() == list(range(1, 31)), (rows.site0 == (2 << POSITION_BITS) + POS).all()
    assert (by_id or not rows.key.any()) and (by_site or not rows.site0.any()) and (by_id or by_site)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    rows, about = parsed(written(tmp_path, LAYOUTS[name]))
    assert_right(rows)
    assert not about.notes and (about.scale == "log_odds") == (name in DISEASES or "harmonised" in name)
    assert name not in ("PGC", "CARDIoGRAM", "GWAS-VCF") or set(rows.n) == {5000}


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("bolt.sumstats.txt.gz", (4912139, "G\tC", 0.00147184, 0.00196966, 20000475)),
        ("example.regenie", (None, "1\t2", 0.0775674, 0.230001, 1)),
        ("finngen.tsv", (1111111, "T\tA", 0.1, 0.1, 111111111)),
        ("gwas_ssf.tsv", (0, "A\tG", -0.016619, 0.00806496, 869388)),
        ("gwas_vcf_als.vcf", (58108140, "A\tG", 0.0312, 0.0393, 10583)),
        ("gwas_vcf_bmi.vcf.gz", (12565286, "C\tG", -0.0067, 0.0145, 721290)),
        ("magic_sardinia.tbl", (2954939, "T\tC", 0.003, 0.038, 169093837)),
        ("metal_cad.gz", (2155809, "A\tT", 0.0099, 0.0065, 120148567)),
        ("pgc_or.gz", (7594872, "A\tC", np.log(0.98768), 0.0112, 85674576)),
        ("plink2.glm.linear", (None, "1\t2", -0.151135, 0.0763425, 1)),
        ("saige.txt", (4, "C\tA", -0.0388830508797868, 0.805205079616035, 4)),
        ("ssgac_edu.txt", (12987662, "A\tC", 0.027, 0.003, 100821548)),
    ],
)
def test_downloaded_files(public_data, tmp_path, name, first):
    (tmp_path / name).symlink_to(public_data / "gwas_formats" / name)
    rows, about = parsed(tmp_path / name)
    key, alleles, beta, se, pos = first
    assert (rows.alleles[0], rows.site0[0] & POSITION) == (alleles, pos) and key in (None, rows.key[0])
    assert (rows.beta[0], rows.se[0]) == pytest.approx((beta, se)) and rows.beta.notna().all()
    expected = {"ssgac_edu.txt": ["top_hits_only"]}.get(name, [])
    assert [note.code for note in about.notes] == expected or len(rows) < 10  # two files are toys


def test_both_plinks_give_the_same_effects(public_data, plink1, plink2, tmp_path):
    mice, found = public_data / "mice", []
    common = ["--bfile", mice / "mice", "--chr", "19", "--pheno", mice / "phenotypes.tsv", "--pheno-name", "BodyWeight"]
    common += ["--covar", mice / "covariates.tsv", "--covar-name", "sex", "--memory", "700", "--threads", "1"]
    for tool, flags, suffix in (
        (plink1, ["--linear", "--allow-no-sex"], "assoc.linear"),
        (plink2, ["--glm"], "BodyWeight.glm.linear"),
    ):
        subprocess.run([tool, *common, *flags, "--out", tmp_path / "g"], check=True, capture_output=True)
        rows = parsed(tmp_path / f"g.{suffix}")[0]
        found.append(rows.assign(effect=rows.alleles.str[0]))
    old, new = found
    assert len(old) > 100 and old.name.tolist() == new.name.tolist() and (old.effect == new.effect).mean() > 0.95
    np.testing.assert_allclose(old.beta * np.where(old.effect == new.effect, 1, -1), new.beta, rtol=2e-3, atol=1e-6)
    np.testing.assert_allclose(old.se, new.se, rtol=2e-3)


@given(
    st.sampled_from(["\t", ",", ";", " ", "  \t "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from(["", "## source=x\n", "# SNP, EA and BETA are as usual\n"]),
    st.sets(st.sampled_from(["gzip", "quotes", "row names", "decimal commas", "comment below", "small batches"])),
)
def test_however_it_was_saved(tmp_path_factory, sep, encoding, end, top, ways):
    table = table_of(LAYOUTS["GIANT 2018"]).astype(str)
    if "decimal commas" in ways and sep != ",":
        table = table.map(lambda cell: cell.replace(".", ","))
    rows = [list(table), *([str(k)] * ("row names" in ways) + row for k, row in enumerate(table.to_numpy().tolist()))]
    lines = [sep.join(f'"{cell}"' if "quotes" in ways else cell for cell in row) for row in rows]
    content = (top + "\n".join(lines) + "\n# the end" * ("comment below" in ways)).replace("\n", end).encode(encoding)
    path = tmp_path_factory.mktemp("gwas") / "gwas.txt"
    path.write_bytes(gzip.compress(content) if "gzip" in ways else content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "BATCH_BYTES", 1 if "small batches" in ways else 2**20)
        assert_right(parsed(path)[0])


@pytest.mark.parametrize("name", ["GWAS-VCF", "PLINK 1.9 --assoc"])
def test_the_two_readers_agree(tmp_path, name):
    table = table_of(LAYOUTS[name])
    if name == "GWAS-VCF":
        table.loc[:1, ["FORMAT", "study"]] = [["SE:ES", "0.1:0.2"], ["ES:SE:LP:AF", "0.1:0.2"]]
    (tmp_path / "gwas.txt").write_text(
        table.to_csv(sep="\t", index=False) if "VCF" in name else table.to_string(index=False)
    )
    layout = find_layout(tmp_path / "gwas.txt", {})
    assert list(cells.regular_batches(tmp_path / "gwas.txt", layout)) == list(
        cells.general_batches(tmp_path / "gwas.txt", layout)
    )


def test_parquet_and_workbooks(tmp_path):
    table = table_of(LAYOUTS["GIANT 2018"])
    for name, write in (("g.parquet", table.to_parquet), ("g.xlsx", table.to_excel)):
        write(tmp_path / name, index=False)
        assert_right(parsed(tmp_path / name)[0])


def test_a_row_that_lost_a_cell_between_spaces_is_not_read_shifted(tmp_path):
    table = table_of(LAYOUTS["regenie"])
    table.loc[3, "A1FREQ"], table.loc[4, "SE"], table.loc[5, "BETA"] = np.nan, 0, np.inf
    table.drop(columns="TEST").to_csv(tmp_path / "gwas.txt", sep=" ", index=False)
    assert np.flatnonzero(parsed(tmp_path / "gwas.txt")[0].beta.isna()).tolist() == [3, 4, 5]


def test_columns_name_the_rest(tmp_path):
    path = written(tmp_path, "mk=id up=A down=G fr=eaf slope=beta prob=p beta=-beta")
    with pytest.raises(InputError, match="no known column of effect alleles"):
        parsed(path)
    named = {"snp": "mk", "effect_allele": "up", "other_allele": "down", "eaf": "fr", "beta": "slope", "p": "prob"}
    assert_right(parsed(path, **named)[0])
    with pytest.raises(InputError, match=r'no column "slop" \(columns.beta\). Did you mean "slope"'):
        parsed(path, **named | {"beta": "slop"})


def test_one_of_several_populations_or_traits_is_chosen(tmp_path):
    path = written(tmp_path, "SNP=id EA=A NEA=G EAF=eaf beta_hdl=1 se_hdl=1 p_hdl=1 beta_ldl=beta se_ldl=se p_ldl=p")
    with pytest.raises(InputError, match="several effects: beta_hdl, beta_ldl"):
        parsed(path)
    assert_right(parsed(path, beta="beta_ldl")[0])
    path = written(tmp_path, "SNP=id ref=G alt=A af_meta=0.5 beta_meta=1 se_meta=1 af_EUR=eaf beta_EUR=beta se_EUR=se")
    assert_right(parsed(path, beta="beta_EUR")[0])


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("SNP=id A1=A A2=G BETA=or SE=se P=p", "odds ratios"),
        ("SNP=id A1=A A2=G BETA=or P=p", "odds ratios"),
        ("SNP=id A1=A A2=G OR=beta SE=se", "negative values"),
        ("SNP=id A1=A A2=G BETA=beta SE=p P=se", "holds the p-values"),
        ("SNP=id A1=A A2=G BETA=beta P=logp", "log10_p"),
        ("SNP=id A1=A A2=G BETA=beta", "standard errors"),
        ("SNP=id A1=A A2=G P=p", "no known column of effects"),
        ("SNP=id BETA=beta SE=se", "effect alleles"),
        ("A1=A A2=G BETA=beta SE=se", "SNP IDs"),
        ("SNP=id A1=A A2=G BETA=NA SE=NA", "No row"),
        ("u=id v=A w=beta", "no header"),
    ],
)
def test_check_and_run_refuse_alike(tmp_path, layout, cause):
    path = written(tmp_path, layout)
    for attempt in (lambda: parsed(path), lambda: inspect_gwas(GwasSpec("t", path))):
        with pytest.raises(InputError, match=cause):
            attempt()


def test_metals_weight_is_the_sample_size_of_its_z(tmp_path):
    rows, about = parsed(written(tmp_path, "MarkerName=id Allele1=a Allele2=g Weight=5000.00 Zscore=z P-value=p"))
    assert about.only_z and set(rows.n) == {5000} and rows.beta.tolist() == pytest.approx(Z)


def test_ids_as_numbers():
    names = [
        "rs12",
        "RS12",
        "rs12:100:A:G",
        "GSA-rs12",
        "rs12,rs13",
        "1:100",
        "chr1_100_A_G",
        ".",
        "AX-1",
        "ax-1",
        "rsé",
    ]
    keys = name_keys(pa.array(names)).tolist()
    assert keys[:8] == [12] * 5 + [0] * 3 and keys[8] == keys[9] != keys[10] and max(keys[8:]) < 0


@pytest.mark.parametrize(
    ("row", "n"),
    [("rs1;A;G;0,01;0,02;200.000", 200_000), ("rs1;A;G;0.01;0.02;850.125", 850.125)],
    ids=["comma", "point"],
)
def test_a_point_in_a_sample_size_is_read_as_the_effects_suggest(tmp_path, row, n):
    (tmp_path / "g.csv").write_text(f"snp;effect_allele;other_allele;beta;se;n\n{row}\n")
    parse_gwas(tmp_path / "g.csv", {}, tmp_path)
    assert next(read_batches(tmp_path))["n"].to_pylist() == [n]

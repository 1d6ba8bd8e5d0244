import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.instruments import matching
from prebim_core.instruments.combine import combine
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.records.alleles import Fit, compare
from prebim_core.records.instruments import selected_by
from tests.io.snp_lists.lists import Described, match, reasons, said

SITES = Described("rs1 1 100 A G", "rs2 1 200 C A", "rs2 1 200 G A", ". 2 100 T C", "rs4 2 400 A T", "rs5 2 500 AT A")
FLIP = str.maketrans("ACGT", "TGCA")


def test_an_untidy_list(tmp_path):
    found = match(tmp_path, SITES, "# from table 2\nrs4\n\nrs4\nrs999999\nRS1 \nRS4\n")
    assert (found.row.tolist(), found.listed_as.tolist()) == ([0, 4], ["RS1", "rs4"])
    assert reasons(found) == {"rs999999": "not_found"}
    assert [(step.removed, step.remaining) for step in found.flow] == [(0, 3), (1, 2)]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("2:100:C:T", 3),
        ("chr2:100", 3),
        ("2:100:A:G", 3),
        ("1:200:A:G", 2),
        ("1:200:T:G", 1),
        ("SNP\teffect_allele\tother_allele\nrs2\ta\tg", 2),
        ("SNP EA OA\nrs2 C T", 2),
        ("rs2-C", 1),
        ("SNP CHR BP\nrs_old 2 400", 4),
        ("SNP CHR BP\nrs1 1 200", 0),
        ("SNP CHR BP\nrs1 2 100", 0),
        ("SNP A1 A2\nrs5 I D", 5),
        ("SNP A1 A2\nrs5 - T", 5),
        ("2:500:ATT:AT", 5),
    ],
)
def test_the_one_variant_that_is_meant(tmp_path, text, row):
    found = match(tmp_path, SITES, text)
    assert (found.row.tolist(), found.dropped) == ([row], ())


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("rs2", "ambiguous: could be C/A at 1:200 or G/A at 1:200"),
        ("1:200", "ambiguous"),
        ("rs2-A", "ambiguous"),
        ("1:100:A:C", "allele_mismatch: listed as A/C, genotyped as A/G at 1:100"),
        ("SNP A1 A2\nrs1 A T", "allele_mismatch"),
        ("2:500:A:AA", "allele_mismatch"),
        ("2:500:A:T", "allele_mismatch"),
        ("3:100", "not_found"),
    ],
)
def test_never_a_wrong_match(tmp_path, text, reason):
    found = match(tmp_path, SITES, text)
    assert len(found.variants) == 0 and len(found.dropped) == 1 and found.dropped[0].reason.startswith(reason)


def test_a_local_name_on_another_chromosome_is_another_variant(tmp_path):
    found = match(tmp_path, Described("snp1 1 5 A G"), "SNP CHR\nsnp1 7\n")
    assert (len(found.variants), reasons(found)) == (0, {"snp1": "other_chromosome"})


def test_an_insertion_and_a_deletion_at_one_site_need_their_ids(tmp_path):
    both = Described("1:5:A:AT 1 5 AT A", "1:5:AT:A 1 5 A AT")
    assert match(tmp_path, both, "1:5:AT:A").row.tolist() == [1]
    assert match(tmp_path, both, "chr1_5_AT_A").row.tolist() == [1]
    assert match(tmp_path, both, "CHR POS REF ALT\n1 5 A AT").row.tolist() == [0]
    assert list(reasons(match(tmp_path, both, "CHR POS EA OA\n1 5 AT A")).values()) == ["ambiguous"]
    unnamed = Described("v1 1 5 AT A", "v2 1 5 A AT")
    assert list(reasons(match(tmp_path, unnamed, "1:5:AT:A")).values()) == ["ambiguous"]


def test_rsids_inside_the_genotypes_ids(tmp_path):
    genotypes = Described("rs1;rs11 1 1 A G", "GSA-rs2 1 2 A G", "rs3:3:G:A 1 3 A G", "rs4_A 1 4 A G", "rs55 1 5 A G")
    found = match(tmp_path, genotypes, "rs11\nrs2\nrs3\nrs4\nrs5\n")
    assert (found.row.tolist(), reasons(found)) == ([0, 1, 2, 3], {"rs5": "not_found"})


def test_a_variant_stored_twice_is_taken_once(tmp_path):
    found = match(tmp_path, Described("rs1 1 5 A G", "rs1 1 5 A G"), "rs1")
    assert found.row.tolist() == [0] and "several copies" in said(found, "snp_matching")


def test_each_listed_snp_counts_once(tmp_path):
    found = match(tmp_path, SITES, "rs1\nrs2\nrs9\n", "1:100\nRS9\n", "SNP A1 A2\nrs2 A G\nrs1 G A\n")
    assert (found.row.tolist(), reasons(found)) == ([0, 2], {"1:100": "duplicate", "RS9": "not_found"})
    assert found.flow[0].remaining == 4 and found.flow[-1].remaining == 2


def test_signs_are_for_the_genotypes_effect_allele(tmp_path):
    forward = "SNP A1 A2 BETA\nrs1 G A 0.1\nrs2 C A -0.1\nrs4 A T 0.2\nrs5 D I 0.1\n"
    some_flipped = "SNP A1 A2 OR\nrs1 T C 0.8\nrs4 A T 1.2\n"
    found = match(tmp_path, SITES, forward, some_flipped, "SNP BETA\nrs1 0.3\n")
    assert found.listed_sign.T.tolist() == [[-1, -1, 1, -1], [-1, 0, 0, 0], [0, 0, 0, 0]]


@pytest.mark.parametrize(("effect", "other"), [("1", "2"), ("A", "B"), ("0", "G"), ("", "")])
def test_alleles_that_cannot_be_compared_stop_nothing(effect, other):
    assert compare(("C", "G"), effect, other) == (Fit.UNKNOWN, 0)


def dense(step=35):
    return Described(*(f"rs{k} 1 {k * step} A G" for k in range(1, 3000)), chunk=1000)


def test_ids_show_that_positions_are_of_another_build(tmp_path):
    found = match(tmp_path, dense(), "SNP CHR BP\nrs1 1 1035\nrs2 1 1070\nrs999999 1 350\n")
    assert (found.variants.snp.tolist(), reasons(found)) == (["rs1", "rs2"], {"rs999999": "other_build"})
    assert "another genome build" in said(found, "other_build")


def test_one_moved_snp_does_not_outweigh_many_positions(tmp_path):
    found = match(tmp_path, dense(), "SNP CHR BP\nrs1 1 36\n. 1 70\n. 1 105\n")
    assert found.variants.snp.tolist() == ["rs1", "rs2", "rs3"]


def test_chance_hits_of_another_build_are_not_matches(tmp_path):
    found = match(tmp_path, dense(), "".join(f"1:{1000 + 101 * k}\n" for k in range(100)))
    assert len(found.variants) == 0 and "other_build" in reasons(found).values()
    assert "genome build" in said(found, "few_snps_match")


def test_a_minority_far_above_chance_is_matched(tmp_path):
    found = match(tmp_path, dense(3500), "".join(f"1:{3500 * k + (k % 10 > 0)}\n" for k in range(1, 101)))
    assert len(found.variants) == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rs1\nrs2\n", 'the list has "rs1", the genotypes "1:100:G:A"'),
        ("1:101\n1:202\n", "another genome build"),
        ("7:100\n9:200\n", "chromosomes that the genotypes lack (7, 9)"),
        ("1:100:A:C\n", "other alleles"),
    ],
)
def test_the_likely_cause_when_few_match(tmp_path, text, cause):
    assert cause in said(match(tmp_path, Described(". 1 100 A G", ". 1 200 A G"), text), "few_snps_match")


def test_a_gwas_without_hits_is_a_result_and_an_empty_list_an_error(tmp_path):
    found = match(tmp_path, SITES, "SNP P\n" + "".join(f"rs{k} 0.4\n" for k in range(50)))
    assert len(found.variants) == 0 and "0 of its 50 rows" in said(found, "gwas_cut")
    for text in ("SNP\tP\n", "# none yet\n"):
        with pytest.raises(InputError, match=r"list0\.txt"):
            match(tmp_path, SITES, text)


def test_the_limit_holds_for_the_union_before_any_genotype_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(matching, "MAX_CANDIDATES", 3)
    with pytest.raises(InputError, match="together name more than 3"):
        match(tmp_path, [None], "rs1\nrs2\n", "rs3\nrs4\n")


def test_all_of_the_mices_snps_match(public_data):
    mice = public_data / "mice"
    paths = [mice / "bodyweight_snps.tsv", mice / "hdl_snps.tsv"]
    files = [open_genotypes(one) for one in find_filesets(next(mice.glob("*.bed")).name, mice, "genotypes")]
    found = matching.match_lists(paths, files, 5e-8)
    listed = {line.split()[0] for path in paths for line in path.read_text().splitlines()[1:]}
    assert set(found.variants.snp) == listed and not found.dropped and not found.notes
    assert files[0].variants(found.row).snp.tolist() == found.variants.snp.tolist()
    assert np.abs(found.listed_sign).max(axis=1).all()


@st.composite
def sites(draw):
    """Distinct variants, some at one site and under one rsID, as (ID, chromosome, position, ALT, REF)."""
    places = draw(st.lists(st.tuples(st.integers(1, 3), st.integers(1, 5)), min_size=1, max_size=8, unique=True))
    variants = []
    for chrom, pos in places:
        ref, *alts = draw(st.permutations("ACGT"))
        name = draw(st.sampled_from([f"rs{chrom}{pos}", "."]))
        variants += [(name, chrom, pos, alt, ref) for alt in alts[: draw(st.integers(1, 3))]]
    return variants


@given(sites(), st.data())
def test_any_spelling_order_and_split_finds_the_same_variants(tmp_path_factory, variants, data):
    wanted = data.draw(st.lists(st.sampled_from(variants), min_size=1, unique=True))
    lines = []
    for name, chrom, pos, *alleles in wanted:
        pair = " ".join(data.draw(st.permutations(alleles)))
        lines.append(f"{name} chr{chrom} {pos} {pair.translate(FLIP) if data.draw(st.booleans()) else pair}\n")
    folder, header = tmp_path_factory.mktemp("lists"), "SNP CHR POS EA OA\n"
    described = [" ".join(map(str, one)) for one in variants]
    found = match(folder, Described(*described), header + "".join(lines))
    assert sorted(variants[row] for row in found.row) == sorted(wanted) and not found.dropped

    shuffled = data.draw(st.permutations(described))
    files = [Described(*part, chunk=2) for part in (shuffled[::2], shuffled[1::2]) if part]
    again = match(folder, files, *(header + line for line in reversed(lines)))
    assert all(
        np.array_equal(column, again.variants.columns()[key]) for key, column in found.variants.columns().items()
    )
    assert (again.listed_as.tolist(), again.flow) == (found.listed_as.tolist(), found.flow)
    assert [files[f].all.effect_allele[r] for f, r in zip(again.file, again.row, strict=True)] == list(
        again.variants.effect_allele
    )


def table(header, rows):
    return "\n".join("\t".join(map(str, row)) for row in [header.split(), *rows]) + "\n"


@pytest.mark.parametrize(
    "header",
    [
        "SNP_hg18 SNP_hg19 rsid",
        "MarkerName chr_pos_b37 rsid",
        "variant site rsid",
    ],
)
def test_each_column_of_names_is_tried(tmp_path, header):
    genotypes = Described(*(f"chr1:{100 * k} 1 {100 * k} A G" for k in range(1, 30)))
    rows = [(f"chr1:{100 * k + (100 if k == 2 else 7)}", f"chr1:{100 * k}", f"rs{k}") for k in (2, 4, 6)]
    assert match(tmp_path, genotypes, table(header, rows)).variants.pos.tolist() == [200, 400, 600]


@pytest.mark.parametrize("names", ["pos_hg38 pos_hg19", "BP(GRCh38) BP(GRCh37)", "hg38_pos hg19_pos", "pos38 POS"])
@pytest.mark.parametrize("way", [1, -1])
def test_each_column_of_positions_is_tried(tmp_path, names, way):
    rows = [(1, *(35 * k + (35 if k == 2 else 1), 35 * k)[::way]) for k in (2, 4, 6)]
    assert match(tmp_path, dense(), table(f"CHR {names}", rows)).variants.snp.tolist() == ["rs2", "rs4", "rs6"]


def test_a_column_of_proxies_is_not_tried(tmp_path):
    found = match(tmp_path, dense(), table("SNP proxy", [("1:36", "1:70"), ("1:106", "1:140")]))
    assert len(found.variants) == 0


def test_a_long_list_without_known_p_values_is_warned_of(tmp_path):
    assert "p-values" in said(match(tmp_path, dense(), "".join(f"rs{k}\n" for k in range(1, 1200))), "list_not_cut")
    rows = [(f"rs{k}", k / 100, 0.4 if k > 3 else 1e-12) for k in range(1, 60)]
    assert '"chance"' in said(match(tmp_path, dense(), table("SNP info chance", rows)), "list_not_cut")
    assert not match(tmp_path, dense(), table("SNP info", [row[:2] for row in rows])).notes
    assert len(match(tmp_path, dense(), table("SNP info P", rows)).variants) == 3


def test_a_chromosome_without_genotypes_is_named(tmp_path):
    found = match(tmp_path, SITES, "1:100\n2:100\n2:400\n7:100\nX:100\n2:500\n")
    assert "no chromosome 7, so 1 of the 6" in said(found, "absent_chromosomes")


def test_whose_each_snp_is_survives_a_union(tmp_path):
    for name, text in {"a": "rs1\nrs4\n", "b": "1:100\nrs5\nrs9\n", "c": "2:100\nrs5\n"}.items():
        (tmp_path / name).write_text(text)
    found = matching.match_lists([tmp_path / name for name in "aba"], [SITES], 5e-8, [[0], [1], [2]], 3)
    assert found.owners.astype(int).tolist() == [[1, 1, 1, 0], [1, 0, 1, 0], [0, 1, 0, 0]]
    union = combine([(found, None), (matching.match_lists([tmp_path / "c"], [SITES], 5e-8), 2)], 3)
    assert union.row.tolist() == [0, 3, 4, 5]
    assert union.owners.astype(int).tolist() == [[1, 1, 1, 0], [0, 0, 1, 0], [1, 0, 1, 0], [0, 1, 1, 0]]
    assert union.flow[0].remaining - sum(step.removed for step in union.flow) == 4


def test_a_candidate_of_the_pair_is_not_lost_to_a_confounder(tmp_path):
    paths = [tmp_path / "pair", tmp_path / "confounder"]
    for path, text in zip(paths, ["rs1\nrs4\n", "rs4\nrs5\n"], strict=True):
        path.write_text(text)
    pair, confounder = (matching.match_lists([path], [SITES], 5e-8) for path in paths)
    together = matching.match_lists(paths, [SITES], 5e-8, [[], [2]], 3)
    for found in (combine([(pair, None), (confounder, 2)], 3), together, combine([(together, None)], 4)):
        assert selected_by(found.owners).tolist() == ["", "", "other"]

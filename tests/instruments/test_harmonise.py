import os
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prebim_core as pb
from prebim_core.analysis.summary import SummaryRequest, read_summaries
from prebim_core.estimates import Settings
from prebim_core.instruments.gwas.other_traits import gwas_candidates, other_trait
from prebim_core.instruments.gwas.overlap import null_correlation
from prebim_core.instruments.gwas.sources import Source
from prebim_core.instruments.gwas.table import Harmonised, write_harmonised
from prebim_core.instruments.matching import match_lists
from prebim_core.methods.mixture.estimator import estimate_summaries
from prebim_core.records.instruments import Pruning
from prebim_core.records.phenotypes import Design
from prebim_core.summaries import joint_chi2
from prebim_core.util import store
from tests.instruments.cohorts import InMemory, candidates_of, name_variants, open_only_fileset
from tests.instruments.studies import EFFECTS, Bench, Panel, as_metal, as_regenie, respelt, swapped

STATISTICS = ("beta_x", "se_x", "beta_y", "se_y")


@pytest.fixture(scope="module")
def panel():
    """Blocks of four SNPs in LD, of which the second is the first's exact opposite. One in seven is A/T."""
    rng, m, n = np.random.default_rng(0), 1600, 400
    alleles = np.repeat(rng.random((m // 4, 2, n)) < rng.uniform(0.15, 0.85, (m // 4, 1, 1)), 4, axis=0)
    alleles[1::4] ^= True
    alleles[2::4] ^= rng.random((m // 4, 2, n)) < 0.02
    alleles[3::4] ^= rng.random((m // 4, 2, n)) < 0.2
    variants = name_variants(m, 200)
    variants.other_allele[::7] = "T"
    variants.effect_allele[3::20] = "GTT"
    variants.other_allele[3::20] = "G"
    pos = 1000 + np.arange(m) % 200 // 4 * 2_000_000 + np.arange(m) % 4 * 1000
    return Panel(InMemory(alleles.sum(axis=1), replace(variants, pos=pos)), block=4)


@pytest.fixture(scope="module")
def tables(panel):
    return panel.draw(np.random.default_rng(1))


@pytest.fixture
def bench(panel, tmp_path):
    return Bench(tmp_path, panel.genotypes)


@pytest.fixture(scope="module")
def clean(panel, tables, tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("clean"), panel.genotypes).run(*tables, error_correlation=0)


def assert_same(found, expected, rtol=1e-9):
    assert found.summaries.variants.snp.tolist() == expected.summaries.variants.snp.tolist()
    for name in STATISTICS:
        np.testing.assert_allclose(getattr(found.summaries, name), getattr(expected.summaries, name), rtol=rtol)


def reasons(found):
    return {one.snp: one.reason.partition(":")[0] for one in found.dropped}


def warnings(found):
    return {note.code for note in found.summaries.notes if note.level == "warning"}


def plain_instruments(panel, clean, whose):
    """Those that are neither palindromic nor indels."""
    summaries = clean.summaries
    return summaries.variants.snp[(summaries.selected_by == whose) & (summaries.variants.other_allele == "G")]


def test_the_effects_are_the_files_and_every_snp_is_counted(tables, clean, tmp_path):
    summaries = clean.summaries
    x, y = (table.set_index("SNP").loc[summaries.variants.snp] for table in tables)
    np.testing.assert_allclose([summaries.beta_x, summaries.se_y], [x.BETA, y.SE])
    assert 36 <= len(x) <= 40 and not warnings(clean) and (summaries.x.sd, summaries.x.n) == (1, 200_000)
    assert np.isin(summaries.selected_by, ["x", "both"]).tolist() == (x.P < 5e-8).tolist()
    z_x, z_y = (table.BETA / table.SE for table in tables)
    associated = (joint_chi2(z_x, z_y, 0) > -2 * np.log(5e-8)) | (tables[0].P < 5e-8) | (tables[1].P < 5e-8)
    assert sorted([*x.index, *(one.snp for one in clean.dropped)]) == sorted(tables[0].SNP[associated])
    assert clean.flow[0].remaining - sum(step.removed for step in clean.flow) == clean.flow[-1].remaining == len(x)
    store.save(tmp_path / "stored", clean)
    assert_same(store.load(tmp_path / "stored", Harmonised), clean)


def test_layout_alleles_and_strand_change_nothing(bench, tables, clean):
    rng = np.random.default_rng(2)
    x = bench.source("x", as_regenie(respelt(tables[0], rng)), sep=" ")
    found = bench.run(x, as_metal(respelt(tables[1], rng)), error_correlation=0)
    assert_same(found, clean)
    assert not warnings(found) and all(study.swapped and study.other_strand for study in found.about.studies)
    assert "strand_ambiguous" in reasons(found).values() and found.about.studies[0].palindromic


def test_indels_may_be_coded(bench, tables):
    indels = [table[table.EA == "GTT"] for table in tables]
    found = bench.run(indels[0], swapped(indels[1].assign(EA="I", NEA="D"), True))
    assert len(found.summaries.variants) > 2
    assert_same(found, bench.run(*indels))


def test_a_missing_snp_gets_a_proxy_in_phase(bench, tables, clean):
    """Where X has only the first of each block, and Y lacks that."""
    x, y = tables
    firsts = x[x.index % 4 == 0]
    expected = bench.run(firsts, y[y.index % 4 == 0], error_correlation=0)
    found = bench.run(firsts, y[y.index % 4 > 0], error_correlation=0)
    ours, theirs = (
        pd.DataFrame({name: getattr(one.summaries, name) for name in STATISTICS}, one.summaries.variants.snp)
        for one in (found, expected)
    )
    proxy = pd.Series(found.effects[1].proxy, ours.index)
    exact = [snp for snp, other in proxy.items() if other == f"rs{int(snp[2:]) + 1}"]
    near = [snp for snp, other in proxy.items() if other == f"rs{int(snp[2:]) + 2}"]
    assert len(exact) > 10 and near and found.about.studies[1].proxies == len(exact) + len(near)
    np.testing.assert_allclose(ours.loc[exact], theirs.loc[exact], rtol=1e-5)
    assert (abs(ours.beta_y[near] - theirs.beta_y[near]) < 2 * theirs.se_y[near]).all()


def test_no_proxy_in_weak_ld_or_against_an_exclusion(bench, tables):
    x, y = tables
    found = bench.run(x[x.index % 4 == 0], y[y.index % 4 == 3])
    assert not len(found.summaries.variants) and "not_in_gwas" in reasons(found).values()
    found = bench.run(x[x.index % 4 == 0], y[y.index % 4 == 1], exclude=list(y.SNP[y.index % 4 == 1]))
    assert not len(found.summaries.variants)


def test_rows_that_cannot_be_used_have_their_reasons(bench, panel, tables, clean):
    x, (a, b, c, d, e, f) = tables[0].set_index("SNP", drop=False), plain_instruments(panel, clean, "x")[:6]
    x = pd.concat([x, x.loc[[a]], x.loc[[b]].assign(BETA=0.0, P=1.0), x.loc[[f]].assign(EA="C", BETA=0.0, P=1.0)])
    x.loc[c, "NEA"], x.loc[d, ["SNP", "BP"]], x.loc[e, ["CHR", "BP"]] = "C", ("rs999999", 5), (22, 5)
    found = bench.run(x, tables[1], pruning=Pruning(None))
    assert [reasons(found).get(name) for name in (a, b, c, "rs999999", e, f)] == [
        "repeated",
        "conflicting",
        "allele_mismatch",
        "not_found",
        "other_chromosome",
        None,
    ]
    flow = found.about.studies[0].flow
    assert (flow[0].remaining, flow[-1].remaining) == (len(x), len(tables[0]) - 4)


def test_a_multiallelic_site_goes_by_its_alleles(panel, tables, tmp_path):
    variants = panel.variants.take(np.arange(1600))
    variants.pos[1::4], variants.snp[1::4], variants.effect_allele[1::4] = variants.pos[::4], variants.snp[::4], "C"
    variants.other_allele[1::4] = variants.other_allele[::4] = "G"
    bench = Bench(tmp_path, InMemory(panel.genotypes.calls, variants))
    x, y = (
        table.assign(SNP=variants.snp, BP=variants.pos, EA=variants.effect_allele, NEA=variants.other_allele)
        for table in tables
    )
    found = bench.run(x, y.iloc[::-1], pruning=Pruning(None)).summaries
    keys = pd.MultiIndex.from_arrays([found.variants.snp, found.variants.effect_allele])
    assert found.beta_y.tolist() == pytest.approx(y.set_index(["SNP", "EA"]).BETA[keys].tolist())
    assert keys.droplevel(1).has_duplicates


def test_a_mislabelled_allele_is_refused_and_the_advice_mends_it(bench, tables, clean):
    wrong = tables[1].rename(columns={"EA": "A2", "NEA": "A1"})
    with pytest.raises(pb.InputError, match=r'not in "A1".*traits.y.columns.effect_allele'):
        bench.run(tables[0], wrong)
    mended = bench.source("y", wrong, columns={"effect_allele": "A2"})
    assert_same(bench.run(tables[0], mended, error_correlation=0), clean)
    mended = bench.source("y", tables[1].assign(EAF=1 - tables[1].EAF), columns={"eaf": None})
    found = bench.run(tables[0], mended).summaries
    assert np.corrcoef(found.beta_y, tables[1].set_index("SNP").BETA[found.variants.snp])[0, 1] > 0.99


def test_frequencies_of_another_ancestry_or_of_the_minor_allele(bench, tables):
    x, y = tables
    drifted = np.random.default_rng(0).beta(5 * y.EAF, 5 * (1 - y.EAF))
    assert warnings(bench.run(x, y.assign(EAF=drifted))) == {"frequencies_differ"}
    minor = y.assign(EAF=np.minimum(y.EAF, 1 - y.EAF))
    for table, expected in ((minor, {"minor_frequencies"}), (minor.rename(columns={"EAF": "MAF"}), set())):
        found = bench.run(x, table)
        assert warnings(found) == expected and not found.about.studies[1].palindromic


def test_positions_of_another_build(bench, tables, clean):
    x, y = tables
    moved = y.assign(BP=y.BP + 137)
    found = bench.run(x, moved, error_correlation=0)
    assert_same(found, clean)
    assert warnings(found) == {"other_build"}
    with pytest.raises(pb.InputError, match="another genome build"):
        bench.run(x, moved.drop(columns="SNP"))
    assert_same(
        bench.run(
            x, moved.drop(columns="SNP").assign(pos_hg19=y.BP).rename(columns={"BP": "pos_hg38"}), error_correlation=0
        ),
        clean,
    )
    spelt = y.assign(SNP="chr" + y.CHR + ":" + y.BP.astype(str)).drop(columns=["CHR", "BP"])
    assert_same(bench.run(x, spelt, error_correlation=0), clean)
    with pytest.raises(pb.InputError, match='Their first is "rs0"'):
        bench.run(x, y.assign(SNP="v" + y.SNP).drop(columns=["CHR", "BP"]))


def test_top_hits_give_one_direction(bench, tables):
    x, y = tables
    found = bench.run(x[x.P < 1e-5], y)
    assert warnings(found) == {"top_hits_only"} and set(found.summaries.selected_by) == {"x"}
    assert found.about.correlation_source == "assumed" and "top_hits_only" in reasons(found).values()


def test_the_sd_and_the_users_own_values(bench, tables):
    x, y = tables
    y = y.assign(BETA=19 * y.BETA, SE=19 * y.SE)
    assert bench.run(x, y).summaries.y.sd == pytest.approx(19, rel=0.03)
    assert warnings(bench.run(x, y.drop(columns="N"))) == {"unknown_sd"}
    assert bench.run(x, bench.source("y", y, n=50_000)).summaries.y.sd == pytest.approx(9.5, rel=0.03)
    found = bench.run(x, bench.source("y", y, sd=25), error_correlation=0.4)
    assert (found.summaries.y.sd, found.summaries.error_correlation, found.about.correlation_source) == (
        25,
        0.4,
        "given",
    )
    disease = bench.run(x, bench.source("y", y, type="binary")).summaries.y
    assert (disease.scale, disease.sd) == ("log_odds", None)


def test_z_scores_become_effects(bench, tables, clean):
    y = tables[1].assign(Z=tables[1].BETA / tables[1].SE).drop(columns=["BETA", "SE"])
    assert_same(bench.run(tables[0], y, error_correlation=0), clean, rtol=0.1)
    with pytest.raises(pb.InputError, match=r"traits\.y\.n"):
        bench.run(tables[0], y.drop(columns="N"))


@pytest.mark.parametrize("correlation", [-0.7, 0, 0.3, 0.9])
def test_null_snps_give_the_error_correlation(correlation):
    rng = np.random.default_rng(0)
    z = 1.1 * np.linalg.cholesky([[1, correlation], [correlation, 1]]) @ rng.normal(size=(2, 50_000))
    z[:, :2500] += np.outer([1, 0.3], rng.normal(0, 10, 2500))
    assert null_correlation(z)[0] == pytest.approx(correlation, abs=0.03)


def test_one_file_for_both_traits_is_refused(bench, tables):
    with pytest.raises(pb.InputError, match="one trait in one sample"):
        bench.run(tables[0], tables[0])


def test_lists_replace_a_files_hits(bench, panel, tables):
    (bench.folder / "list").write_text("rs2\nrs6\nrs99999\n")
    listed = match_lists([bench.folder / "list"], [panel.genotypes], 5e-8)
    found = bench.run(replace(bench.source("x", tables[0]), candidates=listed), tables[1])
    assert set(found.summaries.variants.snp[found.summaries.selected_by != "y"]) == {"rs2", "rs6"}
    found = bench.run(*tables, listed=listed).summaries
    assert (found.variants.snp.tolist(), set(found.selected_by), found.joint.all()) == (["rs2", "rs6"], {""}, True)


def test_an_rsid_is_excluded_where_the_reference_has_none(panel, tables, clean, tmp_path):
    unnamed = replace(panel.variants, snp=panel.variants.chrom + ":" + panel.variants.pos.astype(str).astype(object))
    snp = clean.summaries.variants.snp[0]
    found = Bench(tmp_path, InMemory(panel.genotypes.calls, unnamed)).run(*tables, exclude=[snp])
    assert reasons(found)[unnamed.snp[int(snp[2:])]] == "exclude"


def test_a_confounders_snps_come_last(bench, panel, tables, clean):
    third = panel.draw(np.random.default_rng(5), correlation=0.5)[0]
    found = bench.run(*tables, third, error_correlation=0).summaries
    main = found.selected_by != "other"
    assert found.variants.snp[main].tolist() == clean.summaries.variants.snp.tolist() and not found.joint[~main].any()
    (other,) = found.others
    assert other.own[~main].all() and (~main).sum() > 10
    np.testing.assert_allclose(other.beta, third.set_index("SNP").BETA[found.variants.snp])


def test_a_confounder_beside_a_cohort(bench, panel, tables):
    source = bench.source("confounder", respelt(tables[0], np.random.default_rng(0)))
    found = gwas_candidates(source.gwas, source.folder, [panel.genotypes], 5e-8)
    assert sorted([*found.variants.snp, *(one.snp for one in found.dropped)]) == sorted(
        tables[0].SNP[tables[0].P < 5e-8]
    )
    other, notes = other_trait(source.gwas, source.folder, found.variants, panel.eaf[found.row], "confounder")
    np.testing.assert_allclose(other.beta, tables[0].BETA[found.row])
    assert not [note for note in notes if note.level == "warning"]


def test_a_gwas_against_the_cohorts_trait(bench, panel, tables):
    calls, rng = panel.genotypes.calls.astype(float), np.random.default_rng(0)
    trait = calls[6] + 0.3 * rng.normal(size=400)
    design = Design(panel.genotypes.samples, trait[:, None], np.full((400, 1), 0.05), pb.Trait("y"), None, (), ())
    scanned = replace(candidates_of([panel.genotypes], [np.array([6])]), lists=())
    found = bench.run(tables[0], Source("y", design=design, candidates=scanned))
    summaries = found.summaries
    fits = [stats.linregress(calls[int(snp[2:])], trait) for snp in summaries.variants.snp]
    np.testing.assert_allclose(
        [summaries.beta_y, summaries.se_y], np.transpose([(f.slope, f.stderr) for f in fits]), rtol=1e-5
    )
    assert summaries.variants.snp[summaries.selected_by == "y"].tolist() == ["rs6"] and len(fits) > 15
    assert abs(summaries.error_correlation) < 0.2 and found.about.correlation_source == "estimated"


def test_the_table_is_read_back_whole(bench, tables, tmp_path):
    x, y = tables
    y = y.assign(OR=np.exp(3 * y.BETA), SE=3 * y.SE).drop(columns="BETA")
    found = bench.run(x.assign(BETA=5 * x.BETA, SE=5 * x.SE), y[y.index % 8 > 0], error_correlation=0.25)
    write_harmonised(tmp_path / "harmonised.tsv", found)
    read, ours = read_summaries(tmp_path / "harmonised.tsv", SummaryRequest())[0], found.summaries
    read = read.subset(pd.Index(read.variants.snp).get_indexer(ours.variants.snp))
    for name in STATISTICS:
        np.testing.assert_allclose(getattr(read, name), getattr(ours, name))
    assert (read.selected_by.tolist(), read.joint.tolist()) == (ours.selected_by.tolist(), ours.joint.tolist())
    assert (read.error_correlation, read.x.sd, read.y.scale) == (0.25, ours.x.sd, "log_odds")
    assert not [note for note in read.notes if note.level == "warning"]
    table = pd.read_csv(tmp_path / "harmonised.tsv", sep="\t")
    assert (table["pval.exposure"] < 5e-8).tolist() == table["mr_keep"].tolist()


def test_real_ld_clumps_as_plink_does_in_any_layout(public_data, plink1, tmp_path):
    genotypes, rng = open_only_fileset(public_data / "1000g_eur"), np.random.default_rng(0)
    x, y = Panel(genotypes).draw(rng, 40, correlation=0.4)
    bench, pruning = Bench(tmp_path, genotypes), Pruning(0.05, 1000)
    clean = bench.run(x, y, pruning=pruning)
    correlation = clean.summaries.error_correlation
    assert correlation == pytest.approx(0.4, abs=0.04) and not warnings(clean)

    unusable = [snp for snp, reason in reasons(clean).items() if reason != "in_ld"]
    p = np.exp(-joint_chi2(x.BETA / x.SE, y.BETA / y.SE, correlation) / 2)
    x.assign(P=p)[~x.SNP.isin(unusable)].to_csv(tmp_path / "p.tsv", sep="\t", index=False, columns=["SNP", "P"])
    options = [
        "--clump-p1",
        "5e-8",
        "--clump-p2",
        "5e-8",
        "--clump-r2",
        "0.05",
        "--clump-kb",
        "1000",
        "--memory",
        "700",
        "--threads",
        "1",
    ]
    command = [plink1, "--bfile", genotypes.fileset.calls.with_suffix(""), "--clump", tmp_path / "p.tsv", *options]
    subprocess.run([*command, "--out", tmp_path / "c"], check=True, capture_output=True)
    theirs = set(pd.read_csv(tmp_path / "c.clumped", sep=r"\s+").SNP)
    assert len(theirs) > 70 and set(clean.summaries.variants.snp[clean.summaries.joint]) == theirs

    def untidy(table):
        return respelt(table[table.SNP.isin(clean.summaries.variants.snp) | (rng.random(len(table)) < 0.9)], rng)

    sources = bench.source("x", as_regenie(untidy(x)), sep=" "), as_metal(untidy(y))
    assert_same(bench.run(*sources, pruning=pruning, error_correlation=correlation), clean)


def test_a_confounder_downstream_of_x_takes_none_of_the_pairs_snps(bench, panel, tables, clean):
    x = tables[0]
    downstream = x.assign(BETA=0.9 * x.BETA + np.random.default_rng(0).normal(0, x.SE)).drop(columns="P")
    (bench.folder / "list").write_text("\n".join(clean.summaries.variants.snp))
    for listed in (None, match_lists([bench.folder / "list"], [panel.genotypes], 5e-8)):
        found = bench.run(*tables, downstream, listed=listed, error_correlation=0).summaries
        assert found.variants.snp[found.selected_by != "other"].tolist() == clean.summaries.variants.snp.tolist()
        assert found.others[0].own.sum() > 10


@pytest.mark.parametrize("overlap", [0, 0.5, 1])
def test_intervals_cover_over_real_ld_at_any_overlap(public_data, tmp_path, overlap):
    """The traits correlate by 0.5. PREBIM_DRAWS=50 with `pytest -s` prints the figures of docs/accuracy.md."""
    genotypes, rng = open_only_fileset(public_data / "1000g_eur"), np.random.default_rng([1, int(10 * overlap)])
    panel, bench, covered = Panel(genotypes), Bench(tmp_path, genotypes), []
    for _ in range(int(os.environ.get("PREBIM_DRAWS", 5))):
        found = bench.run(*panel.draw(rng, 40, correlation=overlap / 2), pruning=Pruning(0.01, 10_000)).summaries
        assert found.error_correlation == pytest.approx(overlap / 2, abs=0.06)
        estimates = estimate_summaries(found, Settings()).estimates
        covered += [estimates[way].ci_low < truth < estimates[way].ci_high for way, truth in EFFECTS.items()]
    print(f"overlap {overlap}: {sum(covered)} of {len(covered)} intervals cover")
    assert sum(covered) >= stats.binom.ppf(0.005, len(covered), 0.95)

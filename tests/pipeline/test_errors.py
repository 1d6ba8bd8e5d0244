"""Wrong input ends with exit status 2 and one clear message."""

import pytest

from tests.pipeline.studies import CHECKOUT, SNAKEMAKE, call, prebim


def truncate(study):
    bed = study.path / "chr2.bed"
    bed.write_bytes(bed.read_bytes()[:-1000])


def rename_everyone(study):
    path = study.path / "traits.tsv"
    header, *rows = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join("z" + row.replace("\t", "\tz", header.startswith("FID")) for row in rows))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda study: study.set("phenotypes", ["traits.tvs"]), ["traits.tvs", "not exist", '"traits.tsv"']),
        (lambda study: study.set("genotypes", "nowhere{chrom}"), ["nowhere"]),
        (lambda study: study.set("analyses.listed.x", "height"), ["traits.tsv", '"height"', "analyses.listed.x"]),
        (lambda study: study.set("qc.mfa", 0.1), ["config.yaml", "qc.mfa", '"maf"']),
        (lambda study: study.set("output", ".").set("analyses", {"chr1.bed": {"x": "a", "y": "b"}}), ["chr1.bed"]),
        (truncate, ["chr2.bed"]),
        (rename_everyone, ["traits.tsv", "None of"]),
    ],
    ids=["file", "genotypes", "column", "key", "output", "truncated", "ids"],
)
def test_wrong_input(fresh, spoil, words):
    spoil(fresh)
    said = fresh.run(expect=2).stderr
    assert "Traceback" not in said
    assert said.count("Error:") == 1
    assert [word for word in words if word not in said] == []


def test_check_counts_matches_and_writes_nothing(fresh):
    said = prebim("check", fresh.config).stdout
    assert "6,001 samples and 400 variants in 2 filesets" in said
    assert "listed SNPs match" in said
    assert not fresh.output.exists()


def test_check_lists_every_problem_at_once(fresh):
    fresh.set("qc.keep", "absent.txt").set("analyses.listed.x", "height").set("analyses.discovered.y", "width")
    said = prebim("check", fresh.config, expect=2).stderr
    assert [word for word in ("absent.txt", "height", "width") if word not in said] == []


def test_a_problem_found_inside_a_job(study):
    study.set("qc.sample_missing", 0).set("qc.variant_missing", None).set("qc.heterozygosity_sd", 1e-9)
    said = study.run(expect=2).stderr
    assert "Traceback" not in said
    assert "qc." in said


def test_snakemake_alone_gives_the_same_message(fresh):
    fresh.set("qc.mfa", 0.1)
    said = call([*SNAKEMAKE, "--configfile", fresh.config, "--cores", "1"], cwd=CHECKOUT, expect=2).stderr
    assert 'Did you mean "maf"?' in said
    assert "Traceback" not in said


def test_no_usable_snp_is_a_result(study):
    (study.path / "few.txt").write_text((study.path / "chr1.bim").read_text().split()[1] + "\nrs_absent\n")
    study.set("analyses.discovered", ...).set("analyses.listed.snps", "few.txt").set("qc.maf", 0.5).run()
    primary = study.table("estimates.tsv").query("method == 'prebim-mix'")
    assert list(primary.status) == ["not_identified"] * 2
    assert primary.beta.isna().all()
    assert len(study.table("listed/dropped_snps.tsv")) == 2

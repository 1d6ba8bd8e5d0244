"""The same cohort as PLINK 1, PLINK 2 and BGEN files."""

import pytest

from tests.pipeline.studies import assert_same_estimates, call


def convert(plink2, study, *how):
    for k in (1, 2):
        names = ["--bfile", study.path / f"chr{k}", "--out", study.path / f"other{k}"]
        call([plink2, *names, "--threads", "1", "--memory", "1000", *how])


def test_pgen_gives_the_same_estimates(plink2, finished, fresh):
    convert(plink2, fresh, "--make-pgen")
    fresh.set("genotypes", "other{chrom}").run()
    assert_same_estimates(fresh.table("estimates.tsv"), finished.table("estimates.tsv"), rtol=1e-6)


def test_imputed_bgen_with_one_sample_file_gives_the_same_estimates(plink2, finished, study):
    convert(plink2, study, "--export", "bgen-1.2", "bits=8", "ref-first")
    (study.path / "other1.sample").rename(study.path / "everyone.sample")
    (study.path / "other2.sample").unlink()
    study.set("imputed", {"bgen": "other{chrom}.bgen", "sample": "everyone.sample"}).run()
    assert_same_estimates(study.table("estimates.tsv"), finished.table("estimates.tsv"), rtol=1e-6)
    assert len(study.table("qc/imputed_variants.tsv.gz")) == 400


def test_listed_snps_alone_are_read_when_no_filter_needs_more(finished, fresh):
    said = fresh.set("analyses.discovered", ...).set("qc.sample_missing", None).run().stdout
    assert "Count the calls" not in said
    assert "Measure the variants" not in said
    assert set(fresh.table("qc/variants.tsv.gz").snp) >= set(fresh.table("listed/snps.tsv").snp)
    assert len(fresh.table("qc/variants.tsv.gz")) < 100
    ours, theirs = (one.table("estimates.tsv").beta[0] for one in (fresh, finished))
    assert ours == pytest.approx(theirs, abs=0.01)

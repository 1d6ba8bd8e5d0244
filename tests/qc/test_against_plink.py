"""plink2 prints six digits."""

import numpy as np
import pytest

from prebim_core.qc.counts import count_file
from prebim_core.qc.variant_stats import variant_stats
from tests.io.genotypes.filesets import all_variants, draw, open_checked, run_plink, write_lines, written
from tests.qc.running import qc_samples

BGEN = ("--bgen", "geno.bgen", "ref-first", "--sample", "geno.sample")


@pytest.mark.parametrize("name", ["mice/*.bed", "formats/bed-reader/some_missing.bed"])
@pytest.mark.parametrize("removed", [slice(0), slice(3), slice(None, None, 3)], ids=["none", "few", "many"])
def test_hard_calls(plink2, public_data, tmp_path, name, removed):
    (bed,) = public_data.glob(name)
    genotypes = open_checked(bed.parent, bed.name)
    people, autosomal = genotypes.samples, genotypes.autosomal()
    write_lines(tmp_path / "remove", zip(people.fid[removed], people.iid[removed], strict=True))
    asked = "--nonfounders --autosome --remove remove --freq --hardy --missing --sample-counts cols=fid,het"
    table = run_plink(plink2, tmp_path, "--bfile", bed.with_suffix(""), *asked.split())

    kept, counts = np.delete(np.arange(len(people)), removed), count_file(genotypes, None)
    stats = variant_stats(genotypes, people.take(kept), counts=counts).take(autosomal)
    assert all_variants(genotypes).effect_allele[autosomal].tolist() == table("afreq").ALT.tolist()
    np.testing.assert_allclose(stats.eaf, table("afreq").ALT_FREQS, rtol=1e-5)
    np.testing.assert_allclose(stats.missing_rate, table("vmiss").F_MISS, rtol=1e-5)
    np.testing.assert_allclose(stats.hwe_p, table("hardy").P, rtol=1e-5, atol=1e-280)
    rates = qc_samples([genotypes], variant_missing=None, sample_missing=None).missing_rate
    np.testing.assert_allclose(rates[kept], table("smiss").F_MISS, rtol=1e-5)
    np.testing.assert_array_equal(counts.heterozygous[kept], table("scount").HET_CT)


@pytest.mark.parametrize(("kind", "source"), [("pgen", ("--pfile", "geno")), ("bgen", BGEN)])
def test_dosages(plink2, tmp_path, kind, source):
    cohort = draw(30, 403, missing=0.03, blur=0.7)
    genotypes = written(tmp_path, cohort, kind)
    asked = "--freq cols=+machr2 --hardy --missing vcols=+fmissdosage scols=+fmissdosage"
    table, stats = run_plink(plink2, tmp_path, *source, *asked.split()), variant_stats(genotypes, genotypes.samples)
    np.testing.assert_allclose(stats.eaf, table("afreq").ALT_FREQS, atol=1e-5)
    np.testing.assert_allclose(stats.info, table("afreq").MACH_R2, atol=2**-14)  # plink2 rounds dosages to that
    if kind == "bgen":
        p = np.nanmean(cohort.calls, axis=1) / 2
        np.testing.assert_allclose(stats.info, np.nanvar(cohort.calls, axis=1) / (2 * p * (1 - p)), atol=2e-6)
    assert stats.info.min() < 0.4 < 0.9 < stats.info.max()
    np.testing.assert_allclose(stats.missing_rate, table("vmiss").F_MISS_DOSAGE, rtol=1e-5)
    np.testing.assert_allclose(stats.hwe_p, table("hardy").P, rtol=1e-5)
    rates = qc_samples([genotypes], variant_missing=None, sample_missing=None).missing_rate
    np.testing.assert_allclose(rates, table("smiss").F_MISS_DOSAGE, rtol=1e-5)

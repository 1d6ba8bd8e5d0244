"""Other readers' test files are read as bed-reader reads them, or refused with their cause."""

import numpy as np
import pytest
from bed_reader import open_bed

from prebim_core.errors import InputError
from tests.io.genotypes.filesets import all_variants, open_checked


def small(**others):
    parts = {"bed": "small.bed", "bim": "small.bim", "fam": "small.fam", **others}
    return {part: f"bed-reader/{name}" for part, name in parts.items()}


@pytest.mark.parametrize(
    ("spec", "twin"),
    [
        *((f"bed-reader/{name}", None) for name in ("plink_sim_10s_100v_10pmiss", "small", "smallmode0")),
        *((f"bed-reader/{name}", None) for name in ("some_missing", "sparse")),
        *((f"pandas-plink/{name}", None) for name in ("chr11", "chr12", "data")),
        ("libplinkio/crlf", None),
        ("regenie/example", None),
        ("regenie/example_3chr", None),
        ("regenie/example.pgen", "regenie/example"),
        ("regenie/example_3chr.bgen", "regenie/example_3chr"),
        ({"bgen": "regenie/example_3chr_zstd.bgen", "sample": "regenie/example_3chr.sample"}, "regenie/example_3chr"),
        (small(bim="small.bim_bad_positions.bim"), "bed-reader/small"),  # its fault is in the unused centimorgans
    ],
)
def test_read(public_data, spec, twin):
    genotypes = open_checked(public_data / "formats", spec)
    theirs, variants = open_bed(public_data / "formats" / f"{twin or spec}.bed"), all_variants(genotypes)
    assert genotypes.samples.iid.tolist() == theirs.iid.tolist()
    assert (variants.snp.tolist(), variants.pos.tolist()) == (theirs.sid.tolist(), theirs.bp_position.tolist())
    # These BGEN files have the alleles the other way round.
    flipped = genotypes.fileset.format == "bgen"
    assert variants.effect_allele.tolist() == (theirs.allele_2 if flipped else theirs.allele_1).tolist()
    calls = theirs.read(num_threads=1).T
    np.testing.assert_array_equal(genotypes.dosages(slice(None)), 2 - calls if flipped else calls)


def test_parts_may_have_any_name(public_data):
    renamed = open_checked(public_data / "formats", small(bed="small.deb", bim="small.mib", fam="small.maf"))
    plain = open_checked(public_data / "formats", small())
    np.testing.assert_array_equal(renamed.dosages(slice(None)), plain.dosages(slice(None)))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (small(bed="badfile.bed"), "badfile.bed is not a PLINK .bed"),
        (small(bed="empty.bed"), "empty.bed is empty"),
        (small(bed="smallmodebad.bed"), "smallmodebad.bed has the mode byte"),
        (small(bim="small.bad_bim"), "small.bad_bim, line 3: it has 5 columns"),
        (small(fam="small.fam_bad"), "small.fam_bad, line 4"),
        ("bed-reader/small_no_bim", "small_no_bim.bim does not exist"),
        ("bed-reader/small_no_fam", "small_no_fam.fam does not exist"),
        ("bed-reader/small_too_short", "small_too_short.bed has 6 bytes.* need 7"),
        ("libplinkio/crlf.ped", "plink2 --pedmap"),
        ("libplinkio/crlf.map", "plink2 --pedmap"),
        ("regenie/example_3chr_zstd", "holds no sample IDs"),
    ],
)
def test_refused(public_data, spec, cause):
    with pytest.raises(InputError, match=cause):
        open_checked(public_data / "formats", spec)

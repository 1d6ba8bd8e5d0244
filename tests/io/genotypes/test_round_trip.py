"""A random cohort, saved in a random form, is read as it was."""

import gzip
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from prebim_core.io.genotypes import lines as text
from prebim_core.kernels.packed import unpack_dosages
from tests.io.genotypes.filesets import (
    WRITERS,
    Cohort,
    as_tuples,
    assert_holds,
    draw,
    open_checked,
    run_plink,
    write_bed,
    write_bgen,
    written,
)

FORMS = {
    **WRITERS,
    "sample-major bed": partial(write_bed, sample_major=True),
    "bgen without index": partial(write_bgen, index=False, compression="zstd", bits=16),
}
SPELLINGS = {"1": "1", "01": "1", "chr2": "2", "Chr22": "22", "23": "X", "chrX": "X", "chrM": "MT", "scaf_7": "scaf_7"}
IDS = st.from_regex(r"(NA|nan|-[1-9]|00[0-9]|[a-zé=@'][a-z0-9_.:/-]{0,5})", fullmatch=True)
TEXT_FORMS = st.fixed_dictionaries(
    {
        "sep": st.sampled_from([" ", "\t", "   ", " \t"]),
        "end": st.sampled_from(["\n", "\r\n", "\r", " \n", "\t\n", "\n\n"]),
        "last": st.sampled_from(["", "\n", "\n\n \n"]),
        "quoted": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "compress": st.sampled_from([bytes, gzip.compress, zstandard.compress]),
    }
)


def save_again(path, sep, end, last, quoted, encoding, compress):
    def cell(value):
        return f'"{value}"' if quoted and not value.isdigit() and not value.startswith("##") else value

    lines = [sep.join(map(cell, line.split())) for line in path.read_text(encoding="utf-8").splitlines()]
    path.write_bytes(compress((end.join(lines) + last).encode(encoding)))


@settings(max_examples=80)
@given(
    form=st.sampled_from(list(FORMS)),
    ids=st.lists(IDS, min_size=1, max_size=40, unique=True),
    chroms=st.lists(st.sampled_from(list(SPELLINGS)), min_size=1, max_size=25),
    text_form=TEXT_FORMS,
    chunk=st.sampled_from([16, 100, 1 << 17]),
    seed=st.integers(0, 1000),
)
def test_any_fileset_is_read_back(form, ids, chroms, text_form, chunk, seed):
    cohort = draw(len(chroms), len(ids), seed).on(*chroms)
    cohort.people = [("fam", one) for one in ids]
    with tempfile.TemporaryDirectory() as name, mock.patch.object(text, "CHUNK_BYTES", chunk):
        folder = Path(name)
        spec = FORMS[form](folder, cohort)
        for path in folder.iterdir():
            if path.suffix in (".bim", ".fam", ".pvar", ".psam", ".sample"):
                save_again(path, **text_form)
        genotypes, expected = open_checked(folder, spec), cohort.on(*map(SPELLINGS.get, chroms))
        assert_holds(genotypes, expected)
        assert genotypes.autosomal().tolist() == [SPELLINGS[chrom].isdigit() for chrom in chroms]
        rows = np.random.default_rng(seed).integers(len(chroms), size=seed % 7)
        assert as_tuples(genotypes.variants(rows)) == expected.part(rows).variants
        np.testing.assert_array_equal(unpack_dosages(genotypes.packed(rows), len(ids)), cohort.calls[rows])


@pytest.mark.parametrize("kind", ["pgen", "bgen"])
def test_dosages_are_kept_and_hard_calls_round_them(tmp_path, kind):
    cohort = draw(9, 37, blur=0.5)
    genotypes = written(tmp_path, cohort, kind)
    assert genotypes.has_dosages
    assert_holds(genotypes, cohort, 2**-14)
    calls = np.where(abs(cohort.calls - cohort.calls.round()) < 0.1, cohort.calls.round(), np.nan)
    np.testing.assert_array_equal(unpack_dosages(genotypes.packed(slice(None)), 37), calls)


@pytest.mark.parametrize(
    ("how", "made"),
    [
        ("--make-pgen", "plink.pgen"),
        ("--make-pgen vzs pvar-cols=+info,+qual,+cm psam-cols=+parents", "plink"),
        ("--make-pgen format=2", "plink.psam"),
        ("--make-bpgen", "plink"),
        ("--export bgen-1.1 ref-first", "plink"),
        ("--export bgen-1.2 ref-first bits=8", "plink.sample"),
        ("--export bgen-1.3 ref-first", "plink.bgen"),
        ("--export ind-major-bed", "plink"),
    ],
)
def test_what_plink_converts_is_the_same_cohort(plink2, tmp_path, how, made):
    cohort = draw(21, 67)
    write_bed(tmp_path, cohort)
    run_plink(plink2, tmp_path, "--bfile", "geno", *how.split())
    assert_holds(open_checked(tmp_path, made), cohort)


def test_a_bgen_with_the_reference_last_counts_the_allele_that_it_names(plink2, tmp_path):
    cohort = draw()
    write_bed(tmp_path, cohort)
    run_plink(plink2, tmp_path, "--bfile", "geno", "--export", "bgen-1.2")
    flipped = Cohort(2 - cohort.calls, [(*v[:3], v[4], v[3]) for v in cohort.variants], cohort.people)
    assert_holds(open_checked(tmp_path, "plink"), flipped)


@pytest.mark.parametrize("kind", WRITERS)
def test_variants_without_an_id_are_named_and_repeated_ids_stay(tmp_path, kind):
    cohort = draw(4)
    cohort.variants = [(".", "chr1", 5, "A", "G"), ("rs1", "1", 9, "C", "G"), ("rs1", "1", 9, "T", "G")]
    cohort.calls = cohort.calls[:3]
    genotypes = written(tmp_path, cohort, kind)
    cohort.variants[0] = ("1:5:G:A", "1", 5, "A", "G")
    assert_holds(genotypes, cohort)

import pytest

from prebim_core.errors import InputError
from prebim_core.io.genotypes.find import find_filesets
from tests.io.genotypes.filesets import WRITERS, assert_holds, draw, open_all, write_bed, write_bgen


def names(folder, spec):
    return [fileset.calls.name for fileset in find_filesets(spec, folder, "genotypes")]


def test_chrom_matches_chromosomes_in_their_order(tmp_path):
    for chrom in ("10", "X", "2", "1_old", "1.2", "all"):
        write_bed(tmp_path, draw(), f"chr{chrom}")
    for spec in ("chr{chrom}", "chr{chrom}.bim", "{chrom}.bed"):
        assert names(tmp_path, spec) == ["chr2.bed", "chr10.bed", "chrX.bed"]
    assert names(tmp_path, ["chr10", "chr2.bed"]) == ["chr10.bed", "chr2.bed"]


def test_a_y_file_of_the_men_alone_is_passed_over(tmp_path):
    write_bed(tmp_path, draw(), "chr1")
    write_bed(tmp_path, draw().on("Y").part(columns=slice(5)), "chrY")
    assert names(tmp_path, "chr{chrom}") == ["chr1.bed"]


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("odd", ["my study (2)", 'it\'s "$HOME" `x`', "{a} [1] * ?", "50% #1 &é;"])
def test_odd_characters_in_paths(tmp_path, kind, odd):
    cohort, folder = draw(), tmp_path / odd
    folder.mkdir()
    WRITERS[kind](folder, cohort, f"{odd}.1")
    for base, spec in ((folder, odd + ".{chrom}"), (tmp_path, f"{odd}/{odd}.1")):
        (genotypes,) = open_all(base, spec)
        assert_holds(genotypes, cohort)


def test_uk_biobank_layout(tmp_path):
    """One .fam and one .sample under other names, no IDs inside, "01" for 1, and fewer samples for X."""
    cohort = draw(n=14)
    imputed = cohort.part(columns=slice(12, 0, -1))
    for chrom in ("1", "2", "X"):
        write_bed(tmp_path, cohort.on(chrom), "a")
        write_bgen(tmp_path, imputed.on(chrom.zfill(2)).part(columns=slice(9 if chrom == "X" else None)), "a")
        sample = "ukb9_sX.sample" if chrom == "X" else "ukb9_s12.sample"
        new = {"bed": f"cal_c{chrom}.bed", "bim": f"snp_chr{chrom}.bim", "fam": "ukb9_s14.fam", "sample": sample}
        for ending, name in (new | {"bgen": f"imp_c{chrom}.bgen", "bgen.bgi": f"bgi_chr{chrom}.bgi"}).items():
            (tmp_path / f"a.{ending}").replace(tmp_path / name)
    arrays = open_all(tmp_path, {"bed": "cal_c{chrom}.bed", "bim": "snp_chr{chrom}.bim", "fam": "ukb9_s14.fam"})
    for file, chrom in zip(arrays, "12X", strict=True):
        assert_holds(file, cohort.on(chrom))
    dosages = open_all(
        tmp_path, {"bgen": "imp_c{chrom}.bgen", "bgi": "bgi_chr{chrom}.bgi", "sample": "ukb9_s12.sample"}
    )
    for file, chrom in zip(dosages, "12", strict=True):
        assert_holds(file, imputed.on(chrom))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("chr2", 'does not exist.*Did you mean "chr1"'),
        ("chr*", "is not a wildcard"),
        ("c{chrom}_x", "No file matches"),
        ("chr{chrom}", "chr01.bed and chr1.bed, which are the same chromosome"),
        (["chr1", "chr1.bed"], "twice"),
        ([], "empty list"),
        ("calls.vcf.gz", "plink2 --vcf"),
        ({"bed": "chr1.bed", "sample": "a"}, 'the part "sample"'),
        ({"bim": "chr1.bim"}, "exactly one of bed, pgen and bgen"),
        ({"bed": "chr1.bed", "bim": "chr{chrom}.bim"}, "in both or in neither"),
        ({"bed": "."}, "is a folder"),
    ],
)
def test_refused(tmp_path, spec, cause):
    for name in ("chr1", "chr01"):
        write_bed(tmp_path, draw(), name)
    with pytest.raises(InputError, match=cause):
        names(tmp_path, spec)

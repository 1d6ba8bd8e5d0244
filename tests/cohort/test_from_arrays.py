"""Every form in which Python users hold their data gives the moments of the plain arrays."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

import prebim_core as pb
from prebim_core.api import moments_of
from tests.analysis.cohorts import codes, simulate

PEOPLE = simulate(300)
PEOPLE.calls[::7, 2] = np.nan
FRAME = PEOPLE.frame().set_index("IID")
SNPS = list(PEOPLE.variants.snp)
PLAIN = PEOPLE.moments()
SHUFFLED = FRAME.sample(frac=1, random_state=0)

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # pandera's, on importing pandas-plink


def assert_plain(moments):
    np.testing.assert_allclose(moments.cross_products, PLAIN.cross_products, atol=1e-9)
    np.testing.assert_allclose(moments.eaf, PLAIN.eaf)


@pytest.mark.parametrize(
    "calls",
    [
        PEOPLE.calls.tolist(),
        np.asfortranarray(PEOPLE.calls, np.float32),
        np.nan_to_num(PEOPLE.calls, nan=-127).astype(np.int8),
        np.ma.masked_equal(np.nan_to_num(PEOPLE.calls, nan=3).astype(np.uint8), 3),
        FRAME[SNPS].astype("Int8"),
        FRAME[SNPS].astype(object),
        FRAME[SNPS].astype("category"),
    ],
    ids=lambda calls: type(calls).__name__,
)
def test_forms_of_genotypes(calls):
    assert_plain(moments_of(calls, list(PEOPLE.x), PEOPLE.y[:, None], PEOPLE.covariates))


def test_names_come_from_pandas_and_text_becomes_indicators():
    covariates = FRAME[["age"]].assign(sex=FRAME["sex"].map({1: "M", 2: "F"}))
    moments = moments_of(FRAME[SNPS], FRAME["bmi"], FRAME["sbp"], covariates)
    assert_plain(moments)
    assert (moments.x.name, moments.y.name, list(moments.variants.snp)) == ("bmi", "sbp", SNPS)
    np.testing.assert_allclose(moments.folds, PLAIN.folds, atol=1e-9)  # dealt by ID, as in the workflow


def test_a_categorical_dtype_becomes_indicators():
    centre = pd.Series(np.arange(300) % 4, FRAME.index, name="centre")
    forms = centre.astype("category"), pd.get_dummies(centre)
    ours, theirs = (moments_of(FRAME[SNPS], FRAME["bmi"], FRAME["sbp"], form) for form in forms)
    np.testing.assert_allclose(ours.cross_products, theirs.cross_products, atol=1e-9)
    assert ours.n_covariates == theirs.n_covariates == 3


def test_labelled_rows_are_matched_by_label():
    assert_plain(moments_of(FRAME[SNPS], SHUFFLED["bmi"], FRAME["sbp"][::-1], SHUFFLED[["age", "sex"]]))
    assert moments_of(FRAME[SNPS][10:], FRAME["bmi"][:-5], SHUFFLED["sbp"]).n == 285


@pytest.mark.parametrize(
    "arguments",
    [
        (FRAME[SNPS], SHUFFLED["bmi"], PEOPLE.y),
        (PEOPLE.calls, SHUFFLED["bmi"], FRAME["sbp"]),
        (FRAME[SNPS], FRAME["bmi"].reset_index(drop=True), FRAME["sbp"]),
        (FRAME[SNPS], FRAME["bmi"].rename(str.lower), FRAME["sbp"]),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(arguments):
    with pytest.raises(pb.InputError, match="index"):
        moments_of(*arguments)


def test_values_that_are_no_allele_counts():
    with pytest.raises(pb.InputError, match="holds -1 among counts"):
        moments_of(np.nan_to_num(PEOPLE.calls, nan=-1), PEOPLE.x, PEOPLE.y)
    with pytest.raises(pb.InputError, match="holds text"):
        moments_of(FRAME[SNPS].reset_index(), PEOPLE.x, PEOPLE.y)
    moments = moments_of(FRAME[[*SNPS, "age"]], PEOPLE.x, PEOPLE.y)
    assert "not_allele_counts" in codes(moments) and moments.eaf is None


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    path, variants = tmp_path_factory.mktemp("plink") / "cohort.bed", PEOPLE.variants
    properties = {"iid": PEOPLE.ids, "sid": variants.snp, "chromosome": variants.chrom, "bp_position": variants.pos}
    alleles = {"allele_1": variants.effect_allele, "allele_2": variants.other_allele}
    to_bed(path, PEOPLE.calls, properties | alleles, count_A1=True)
    return path


def test_from_pandas_plink_effects_are_per_copy_of_column_5(bed):
    from pandas_plink import read_plink, read_plink1_bin

    default, other = (read_plink1_bin(str(bed), verbose=False, ref=ref) for ref in ("a1", "a0"))
    forms = [
        (default, None),
        (default.T, None),
        (default.compute(), None),
        (other, None),
        (other.isel(variant=list(range(10))), None),
        (other.compute(), "a0"),
        (read_plink(str(bed.with_suffix("")), verbose=False), None),
    ]
    for genotypes, counted in forms:
        moments = moments_of(genotypes, SHUFFLED["bmi"], FRAME["sbp"], FRAME[["age", "sex"]], counted_allele=counted)
        assert_plain(moments)
        np.testing.assert_equal(moments.variants.columns(), PEOPLE.variants.columns())
    assert_plain(moments_of(default, PEOPLE.x, PEOPLE.y, PEOPLE.covariates))


def test_traits_without_ids_beside_a_fam_are_warned_of(bed):
    from pandas_plink import read_plink1_bin

    table = FRAME.reset_index()
    with pytest.warns(UserWarning, match="matched by position"):
        moments_of(read_plink1_bin(str(bed), verbose=False), table["bmi"], table["sbp"])

"""`prebim fit` and the Python functions, held against what `prebim run` made of the same cohort."""

import pandas as pd
import pytest

import prebim_core as pb
from tests.analysis.cohorts import assert_same_estimates
from tests.analysis.commands import prebim_fit
from tests.pipeline.conftest import finished  # noqa: F401


@pytest.fixture
def study(request):
    return request.getfixturevalue("finished")


@pytest.mark.parametrize("analysis", ["listed", "discovered"])
def test_a_refit_prints_the_rows_of_the_run(study, analysis):
    header, *rows = (study.output / "estimates.tsv").read_text().splitlines()
    printed = prebim_fit(study.output / analysis / "moments.npz")
    assert printed.stdout.splitlines() == [header, *(row for row in rows if row.startswith(f"{analysis}\t"))]


def test_a_refit_does_not_write_over_the_run(study):
    folder = study.output / "listed"
    assert "a result of `prebim run`" in prebim_fit(folder / "moments.npz", "--report", folder, expect=2).stderr


@pytest.mark.filterwarnings("ignore::FutureWarning")  # pandera's, on importing pandas-plink
def test_a_fit_of_the_same_people_and_snps_equals_the_run(study, tmp_path):
    from pandas_plink import read_plink1_bin

    theirs, snps = study.table("estimates.tsv").query("analysis == 'listed'"), study.table("listed/snps.tsv")
    calls = read_plink1_bin(str(study.path / "chr*.bed"), verbose=False)
    calls = calls[:, calls.snp.isin(snps["snp"].tolist())]
    traits, covariates, samples = (
        pd.read_csv(path, sep="\t", dtype={"IID": str, "iid": str})
        for path in (study.path / "traits.tsv", study.path / "covariates.tsv", study.output / "qc" / "samples.tsv.gz")
    )
    people = traits.merge(covariates).set_index("IID").loc[samples.query("status == 'pass'")["iid"]]
    x, y = theirs["exposure"].iloc[:2]
    terms = list(pb.load_moments(study.output / "listed" / "moments.npz").covariates)

    ours = pb.fit(calls, people[x], people[y], people[terms], theirs["method"].unique(), diagnostics=False)
    assert_same_estimates(ours.estimates, theirs)
    assert ours.snps["effect_allele"].tolist() == snps["effect_allele"].tolist()
    pd.testing.assert_frame_equal(*(table[["eaf", "beta_x", "se_y"]] for table in (ours.snps, snps)), rtol=1e-8)

    counts = pd.DataFrame(2 - calls.to_numpy(), calls.iid.to_numpy(), calls.snp.to_numpy())
    people[["FID", x, y, *terms]].join(counts).to_csv(tmp_path / "people.csv", index_label="IID")
    model = ["--x", x, "--y", y, "--covariates", ",".join(terms), "--method", ",".join(theirs["method"].unique())]
    assert_same_estimates(prebim_fit(tmp_path / "people.csv", *model).estimates, theirs)

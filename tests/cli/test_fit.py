import os
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prebim_core as pb
from prebim_core.util.tsv import format_tsv
from tests.analysis.cohorts import assert_same_estimates, simulate
from tests.analysis.commands import prebim_fit
from tests.pipeline.studies import prebim

PEOPLE = simulate(600, valid=3, invalid=1, size=0.9)
FRAME = PEOPLE.frame().astype(dict.fromkeys(["sex", *PEOPLE.variants.snp], int))
SNPS = list(PEOPLE.variants.snp)
MODEL = ["--x", "bmi", "--y", "sbp", "--covariates", "age,sex"]
QUICK = ["--method", "naive", "mr-egger"]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(frame=FRAME, name="people.tsv", **options):
    frame.to_csv(name, **{"sep": "\t", "index": False, "na_rep": "NA"} | options)
    return name


def from_python(frame=FRAME, snps=SNPS, covariates=("age", "sex"), methods=QUICK[1:], **options):
    frame = frame.set_index("IID")
    return pb.fit(frame[snps], frame["bmi"], frame["sbp"], frame[list(covariates)], methods, **options).estimates


def test_a_table_gives_what_python_gives():
    done = prebim("fit", saved(), *MODEL, "--method", "all")
    assert done.stdout == format_tsv(from_python(methods="all"))


def test_the_published_result_of_tsht(public_data):
    table = public_data / "robustiv" / "lineardata.tsv"
    found = prebim_fit(table, "--x", "D", "--y", "Y", "--covariates", "age,sex", "--method", "tsht").estimates
    assert (found["beta"][0], found["se"][0]) == pytest.approx((0.05166598, 0.02015546), rel=1e-6)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (FRAME.sample(frac=1, random_state=0)[FRAME.columns[::-1]], {}),
        (FRAME, {"sep": ";", "decimal": ",", "encoding": "utf-16"}),
        (FRAME, {"sep": ",", "index": True, "name": "people.csv.gz"}),
        (FRAME.drop(columns="IID"), {"sep": " ", "index": True, "index_label": False}),
        (FRAME.rename(columns={"IID": "mouse", "bmi": "BMI "}), {}),
        (FRAME.assign(IID=FRAME.index + 5000).rename(columns={"IID": "pid"}), {}),
        (FRAME.assign(FID=FRAME.index // 2, IID=FRAME.index % 2), {}),
        (FRAME.assign(IID=FRAME["IID"].mask(FRAME.index < 5)), {}),
        (FRAME.assign(sex=FRAME["sex"].map({1: "male", 2: "female"})), {}),
        (FRAME.assign(FID=0, PAT=0, MAT=0, PHENOTYPE=FRAME["sex"], rs1_HET=FRAME["rs1"] % 2), {}),
        (FRAME.assign(Remarks=np.where(FRAME.index % 9, "", "checked"), seen="2020-03-01"), {}),
        (pd.concat([FRAME, FRAME[:40]]), {}),
    ],
)
def test_a_table_saved_in_another_way_gives_the_same_estimates(frame, options):
    assert_same_estimates(prebim_fit(saved(frame, **options), *MODEL, *QUICK).estimates, from_python())


def test_missing_codes_in_traits_covariates_and_calls():
    coded, clean = FRAME.assign(sbp=FRAME["sbp"] + 120), FRAME.assign(sbp=FRAME["sbp"] + 120).astype({"rs1": float})
    for column, rows, code in (("sbp", slice(0, 4), -9), ("age", slice(5, 9), -3), ("rs1", slice(10, 30), -9)):
        coded.loc[rows, column], clean.loc[rows, column] = code, np.nan
    printed = prebim_fit(saved(coded), *MODEL, *QUICK, "--missing-values=-1,-3")
    assert_same_estimates(printed.estimates, from_python(clean))
    assert "10 of 600 samples were left out" in printed.stderr
    assert re.search(r'Warning: The column "age" .* holds -3', prebim_fit("people.tsv", *MODEL, *QUICK).stderr)


def test_terms_categories_and_transforms():
    frame = FRAME.assign(PC1=np.sin(FRAME.index), PC2=np.cos(FRAME.index), centre=FRAME.index % 3)
    terms = ["--covariates", "age^2, age:sex,PC*", "--covariates", "centre", "--categorical", "centre"]
    ours = prebim_fit(saved(frame), *MODEL, *QUICK, *terms, "--transform", "standardize,inverse_normal")
    frame = frame.assign(square=frame["age"] ** 2, product=frame["age"] * frame["sex"]).astype({"centre": "category"})
    columns = ["age", "sex", "square", "product", "PC1", "PC2", "centre"]
    theirs = from_python(frame, covariates=columns, transform=("standardize", "inverse_normal"))
    assert_same_estimates(ours.estimates, theirs)


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        (["--snps", "rs1,rs2", "--snps", "RS4,rs7"], ""),
        (["--snps", "rs*", "--exclude", "rs3,rs[56]"], ""),
        (["--snps", "list.txt"], "rs1\r\nRS2\r\n\r\nrs4\r\nrs7\r\nrs99\r\n"),
        (["--snps", "list.txt"], "rs1, rs2, rs4, rs7"),
        (["--exclude", "list.txt"], "chr\tSNP\tproxy\n1\trs3\trs1\n1\trs5\trs2\n2\trs6\trs4\n2\trs99\trs7\n"),
    ],
)
def test_choosing_snps(options, listed):
    Path("list.txt").write_text(listed)
    ours = prebim_fit(saved(), *MODEL, *QUICK, *options)
    assert_same_estimates(ours.estimates, from_python(snps=["rs1", "rs2", "rs4", "rs7"]))


def test_covariates_that_were_not_named_are_pointed_out():
    printed = prebim_fit(saved(), *MODEL[:4], *QUICK)
    assert 'The column "sex" was not used' in printed.stderr
    assert "Warning: Values outside 0 to 2 are in 1 of the columns taken as SNPs: age" in printed.stderr


def test_moments_saved_from_a_table_refit_digit_for_digit():
    first = prebim_fit(saved(), *MODEL, "--level", "0.9", "--name", "mine", "--save-moments", "m.npz")
    assert prebim_fit("m.npz").stdout == first.stdout
    assert re.search(r"Warning: .*needed for the estimates of sisvive", prebim_fit("m.npz", "--method", "all").stderr)


def test_the_report_of_a_pool_shows_each_cohort():
    for name, seed in (("north", 1), ("south", 2)):
        pb.save_moments(simulate(2000, seed=seed).moments(), f"{name}.npz")
    printed = prebim_fit("north.npz", "south.npz", "--report", "out")
    assert Path("out/estimates.tsv").read_text() == printed.stdout
    assert set(printed.estimates["n"]) == {4000}
    assert set(pd.read_csv("out/cohorts.tsv", sep="\t")["cohort"]) == {"north", "south"}
    for text in (printed.stderr, Path("out/report.html").read_text()):
        assert "north" in text and "south" in text and "Cochran" in text


def test_summary_options_reach_the_fit():
    table = pb.fit(PEOPLE.calls, PEOPLE.x, PEOPLE.y, methods="naive").snps[["snp", "beta_x", "se_x", "beta_y", "se_y"]]
    options = {"error_correlation": 0.4, "p": 0.01, "sd_x": 2.0, "sd_y": 3.0, "x": "bmi", "y": "sbp"}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    ours = prebim_fit(saved(table), "--summary", *flags).stdout
    assert ours == format_tsv(pb.fit_summary(table, **options).estimates) != format_tsv(pb.fit_summary(table).estimates)


@pytest.fixture(scope="module")
def wrong(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wrong")
    for name, frame in {
        "people": FRAME,
        "header": FRAME[:0],
        "traits": FRAME.drop(columns=SNPS),
        "visits": pd.concat([FRAME, FRAME[3:4].assign(sbp=1.0)]),
        "total": pd.concat([FRAME, FRAME[:1].assign(IID="Total")]),
        "letters": FRAME.assign(rs2=FRAME["rs2"].map({0: "GG", 1: "AG", 2: "AA"})),
        "word": FRAME.assign(bmi=["high", *FRAME["bmi"][1:]]),
        "gwas": pd.DataFrame({"snp": ["rs1"], "beta_x": 0.1, "se_x": 0.01, "beta_y": 0.1, "se_y": 0.01}),
    }.items():
        saved(frame, folder / f"{name}.tsv")
    pb.save_moments(PEOPLE.moments(), folder / "m.npz")
    (folder / "cut.npz").write_bytes((folder / "m.npz").read_bytes()[:900])
    (folder / "empty.tsv").touch()
    os.mkfifo(folder / "pipe")
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("absent.tsv MODEL", "no file absent.tsv"),
        ("pipe MODEL", "is a pipe"),
        (". MODEL", "is a folder"),
        ("empty.tsv MODEL", "is empty"),
        ("header.tsv MODEL", "no rows"),
        ("traits.tsv MODEL", "no column left to be a SNP"),
        ("visits.tsv MODEL", 'ID "P0_000003" more than once, with different values of "sbp"'),
        ("total.tsv MODEL", 'the ID "Total", so it is no person'),
        ("letters.tsv MODEL", '"rs2" of letters.tsv is taken as a SNP, but holds "[AG]'),
        ("word.tsv MODEL", '"bmi" of word.tsv holds "high"'),
        ("people.tsv --x bmi", "--x and --y"),
        ("people.tsv --x bim --y sbp", 'no column "bim" .*Did you mean "bmi"'),
        ("people.tsv --x bmi --y BMI", "two different traits"),
        ("people.tsv MODEL --covariates agee", 'Did you mean "age"'),
        ("people.tsv MODEL --covariates s*", '"sbp" is a trait and also a covariate'),
        ("people.tsv MODEL --categorical rs1", "is no covariate"),
        ("people.tsv MODEL --snps rs1,age", '"age" is given both as a SNP and for --covariates'),
        ("people.tsv MODEL --snps rs1 rs2", "with commas"),
        ("people.tsv MODEL --snps rs77", 'no SNP "rs77"'),
        ("people.tsv MODEL --snps gwas.tsv --exclude empty.tsv", "None of the names in empty.tsv"),
        ("people.tsv MODEL --method egger", 'Did you mean "mr-egger"'),
        ("people.tsv MODEL --level 95", "level is 95"),
        ("people.tsv MODEL --transform log", "no logarithm"),
        ("people.tsv MODEL --p 0.01", "would do nothing"),
        ("people.tsv MODEL --save-moments people.tsv", "would be overwritten"),
        ("people.tsv MODEL --report people.tsv/out", "not a folder"),
        ("people.tsv --summary", 'no column "beta_x"'),
        ("people.tsv m.npz", "only those can be pooled"),
        ("gwas.tsv", "Add --summary"),
        ("gwas.tsv --summary --error-correlation 1.5", "below 1"),
        ("m.npz m.npz", "same cohort"),
        ("m.npz --covariates age", "would do nothing"),
        ("cut.npz", "cut.npz is damaged"),
    ],
)
def test_wrong_input_ends_with_status_2_and_one_line(wrong, monkeypatch, command, message):
    monkeypatch.chdir(wrong)
    printed = prebim_fit(*shlex.split(command.replace("MODEL", " ".join(MODEL))), expect=2)
    assert re.fullmatch(rf"Error: .*{message}.*\n", printed.stderr) and not printed.stdout

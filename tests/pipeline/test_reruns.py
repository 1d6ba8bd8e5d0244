"""Each row of the table in docs/workflow.md."""

import shutil

import pandas as pd
import pytest

from tests.pipeline.studies import CHECKOUT, SNAKEMAKE, assert_same_outputs, call, job_labels

SUMMARY = {"Summarize the analyses", "Record the provenance"}
CHECKSUMS = {"Take the inputs' checksums", "Record the provenance"}
STEPS = ("prune and extract the SNPs", "compute the moments", "identify the effects", "write the report")
BATCH = "listed_and_1_more"
SCANS = {f"{BATCH}: scan chr1", f"{BATCH}: scan chr2", f"{BATCH}: gather the scans"}
DESIGN = f"{BATCH}: choose the samples and covariates"


def from_step(first, *analyses):
    steps = STEPS[[step.split()[0] for step in STEPS].index(first) :]
    return {f"{analysis}: {step}" for analysis in analyses or ("listed", "discovered") for step in steps} | SUMMARY


def from_the_tables(batch, *analyses):
    shared = {f"{batch}: merge the phenotypes", f"{batch}: choose the samples and covariates"}
    return shared | from_step("prune", *analyses)


def drop_last_line(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


def edit_traits(study, change):
    path = study.path / "traits.tsv"
    change(pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)).to_csv(path, sep="\t", index=False)


def first_list(study):
    return study.path / study.settings()["analyses"]["listed"]["snps"][0]


def change_calls(bed):
    content = bed.read_bytes()
    bed.write_bytes(content[:3] + bytes(200) + content[203:])


def test_a_second_run_does_nothing_even_after_a_comment_or_a_move(study):
    study.config.write_text("# A comment\n" + study.config.read_text())
    before = {path: path.stat().st_mtime_ns for path in study.output.rglob("*.tsv")}
    said = study.run().stdout
    assert "Nothing to be done" in said
    assert str(study.output / "listed" / "report.html") in said
    assert before == {path: path.stat().st_mtime_ns for path in study.output.rglob("*.tsv")}


def test_a_method_setting_reruns_identification_and_says_why(study):
    said = study.set("method.alpha", 0.01).run("-n").stdout
    assert job_labels(said) == from_step("identify")
    assert "listed: identify the effects, because alpha changed from 0.05 to 0.01." in said
    assert 'listed: write the report, because it follows "listed: identify the effects".' in said


def test_the_graph_can_be_piped_to_dot(study):
    assert study.run("--dag").stdout.startswith("digraph")


def test_an_added_analysis_runs_alone(study):
    study.set("analyses.extra", study.settings()["analyses"]["listed"] | {"where": {"sex": 1}})
    assert study.would_run() == from_the_tables("extra", "extra")


def test_an_edited_analysis_reruns_alone(study):
    assert study.set("analyses.listed.transform", "standardize").would_run() == from_the_tables("listed", "listed")


def test_a_snp_list_reruns_its_analysis_from_the_candidates(study):
    drop_last_line(first_list(study))
    said = study.run("-n").stdout
    (matching,) = job_labels(said) - from_step("prune", "listed") - CHECKSUMS
    assert matching.startswith("Find the SNPs of x_hits+y_hits")
    assert job_labels(said) >= from_step("prune", "listed") | CHECKSUMS
    assert f"because {first_list(study).name} changed" in said


def test_an_unused_column_reruns_only_the_checksums(study):
    edit_traits(study, lambda table: table.assign(shoe_size=42))
    assert study.would_run() == CHECKSUMS


def test_a_used_column_reruns_the_analyses_but_not_qc(study):
    x = study.settings()["analyses"]["listed"]["x"]
    edit_traits(study, lambda table: table.assign(**{x: table[x].to_numpy()[::-1]}))
    assert study.would_run() == from_the_tables(BATCH) | SCANS | CHECKSUMS


@pytest.mark.parametrize(("key", "value"), [("qc.maf", 0.1), ("qc.hwe", 1e-3)])
def test_a_variant_threshold_recounts_nothing(study, key, value):
    assert study.set(key, value).would_run() == from_step("prune") | SCANS | {"Filter the variants"}


def test_a_sample_threshold_keeps_the_counts(study):
    jobs = study.set("qc.sample_missing", 0.02).would_run()
    assert jobs >= {"Filter the samples", "Measure the variants in chr1"} | {DESIGN} | from_step("prune")
    assert not any(job.startswith("Count") for job in jobs)


def test_one_chromosome_recounts_only_itself(study):
    change_calls(study.path / "chr2.bed")
    jobs = study.would_run()
    assert jobs >= {"Count the calls in chr2"} | {DESIGN} | from_step("prune")
    assert "Count the calls in chr1" not in jobs


def test_reinstalling_reruns_nothing_and_an_estimator_only_what_follows(study, tmp_path):
    installed = tmp_path / "installed"
    for part in ("prebim_core", "workflow", "scripts", "envs"):
        shutil.copytree(CHECKOUT / part, installed / part, copy_function=shutil.copy)
    shutil.copy(CHECKOUT / "Snakefile", installed)
    assert "Nothing to be done" in study.run("-n", cwd=installed).stdout
    with (installed / "prebim_core" / "methods" / "tsht.py").open("a") as code:
        code.write("CHANGED = True\n")
    said = study.run("-n", cwd=installed).stdout
    assert job_labels(said) == from_step("identify")
    assert "because its code changed" in said


def test_lost_records_rerun_everything(study):
    shutil.rmtree(study.output / "work" / "jobs")
    assert study.would_run() >= {"Count the calls in chr1"} | from_the_tables(BATCH)


@pytest.mark.parametrize(
    "options",
    [("--rerun-triggers", "mtime"), ("--persistence-backend", "db"), ("--rerun-triggers", "code", "--drop-metadata")],
    ids=" ".join,
)
def test_no_option_of_snakemake_hides_a_change(study, options):
    x = study.settings()["analyses"]["listed"]["x"]
    edit_traits(study, lambda table: table.assign(**{x: table[x].to_numpy()[::-1]}))
    assert job_labels(study.run("-n", *options).stdout) >= from_the_tables(BATCH)
    said = call([*SNAKEMAKE, "--configfile", study.config, "-n", *options], cwd=CHECKOUT).stdout
    assert "listed: identify the effects" in said


@pytest.mark.parametrize("options", [["--touch"], ["--allowed-rules", "all"], ["--consider-ancient", "design=ticket"]])
def test_an_option_that_would_pass_old_results_as_new_is_refused(study, options):
    said = study.set("method.level", 0.9).run(*options, expect=2).stderr
    assert f"Error: {options[0]} would pass out-of-date results as new" in said


def test_plain_snakemake_shows_the_settings_by_name(study):
    study.set("method.alpha", 0.01)
    said = call([*SNAKEMAKE, "--configfile", study.config, "-n", "-p"], cwd=CHECKOUT).stdout
    assert "settings.alpha: 0.01" in said


def test_a_dry_run_of_a_change_that_is_taken_back_costs_nothing(study):
    assert study.set("analyses.listed.transform", "inverse_normal").set("qc.maf", 0.2).would_run()
    assert not study.set("analyses.listed.transform", ...).set("qc.maf", ...).would_run()


def test_a_series_of_changes_ends_where_a_new_run_does(study, tmp_path):
    study.set("analyses.renamed", study.settings()["analyses"]["listed"]).set("method.alpha", 0.1)
    drop_last_line(first_list(study))
    study.set("analyses.discovered", ...).set("qc.pcs", 2).run()
    assert set(study.table("estimates.tsv").analysis) == {"listed", "renamed"}
    assert list(study.table("qc/pcs.tsv").columns) == ["fid", "iid", "PC1", "PC2"]
    change_calls(study.path / "chr2.bed")
    study.set("analyses.listed", ...).set("qc.pcs", 0).set("qc.maf", 0.15).run()

    scratch = study.copy(tmp_path / "scratch", results=False)
    scratch.run()
    assert_same_outputs(study, scratch)
    assert (study.output / "provenance.json").read_bytes() == (scratch.output / "provenance.json").read_bytes()
    assert "listed" not in (study.output / "index.html").read_text().replace("listed SNP", "")

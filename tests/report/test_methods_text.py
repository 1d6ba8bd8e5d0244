"""The methods section says what was done in this run, and nothing else."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import prebim_core as pb
from prebim_core.notes import Step
from prebim_core.records.context import Context
from prebim_core.records.instruments import Pruning
from prebim_core.records.models import ModelSummary
from prebim_core.records.qc import VariantFilters
from prebim_core.report.methods_text import describe_run
from prebim_core.report.references import REFERENCES
from prebim_core.report.strobe import checklist
from tests.report import cases


def methods_of(result, context=None):
    return " ".join(describe_run(result, context or Context()).paragraphs)


def assert_says(text, said, unsaid):
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_a_run_from_lists():
    said = ["same 6,000 samples", "Of 6,050 genotyped", "40 (no value of LDL)", "age and sex", "20 candidate SNPs"]
    said += ["at least 1e-15", "within 10,000 kb", "18 SNPs entered", "95% credible", "was 1.03", "sisVIVE"]
    assert_says(methods_of(cases.found(), cases.listed_context()), said, ["We tested", "imputation", "excluded"])


def test_a_discovery_run():
    text = methods_of(cases.found(), cases.scan_context(6_000))
    assert_says(text, ["We tested 800,000 variants", "5e-8", "among all tested variants"], ["candidate SNPs from"])


def test_a_filter_that_was_off_is_not_named():
    context = replace(cases.listed_context(), variant_filters=VariantFilters(hwe=None), pruning=Pruning(r2=None))
    assert_says(methods_of(cases.found(), context), ["minor allele frequency"], ["Hardy", "Wigginton", "disequil"])


def test_excluded_variants_are_counted():
    context = cases.listed_context()
    context = replace(context, snp_flow=(*context.snp_flow, Step("Excluded", 3, 15, "qc.exclude")))
    assert "We excluded 3 variants" in methods_of(cases.found(), context)


def test_the_published_method_in_one_direction():
    said = ["the effect of BMI on LDL", "no effect the other way", "90% intervals that ignore the selection"]
    assert_says(methods_of(cases.one_way()), said, ["bi-directional", "credible", "Egger", "genotyped"])


def test_no_check_is_claimed_where_nothing_was_estimated():
    text = methods_of(cases.no_snps(), cases.listed_context())
    assert_says(text, ["It gave no estimate", "No estimate came from"], ["We report", "F statistic", "in turn"])


def test_summary_statistics():
    snps = cases.summaries().snps[["snp", "beta_x", "se_x", "beta_y", "se_y"]]
    table = pd.concat([snps, snps.head(3).assign(snp=["a", "b", "c"], beta_x=0.0, beta_y=0.0)], ignore_index=True)
    said = ["summary statistics", "3 (not associated: joint p above 5e-08)", "40 SNPs entered", "inverse-variance"]
    assumed = ["share no samples", "standard deviation of 1"]
    assert_says(methods_of(pb.fit_summary(table)), said + assumed, ["Sargan", "jackknife", "genotypes"])
    assert_says(methods_of(pb.fit_summary(table, error_correlation=0.2, sd_x=1, sd_y=2)), said, assumed)


def test_pooled_cohorts():
    assert_says(methods_of(cases.pooled()), ["3 cohorts", "12,000 samples in all", "Cochran's Q"], ["the same 12,000"])


@pytest.mark.parametrize(
    ("name", "cause"), [("interval_widening", "robust standard error exceeded"), ("ld_widening", "for LD between")]
)
def test_a_widened_interval_is_reported(name, cause):
    table = cases.found().diagnostics
    table = table.assign(value=table["value"].mask(table["name"].str.endswith("_widening"), 1.0))
    assert "widened" not in methods_of(replace(cases.found(), diagnostics=table))
    table.loc[(table["name"] == name) & (table["direction"] == "y_to_x"), "value"] = 1.37
    text = methods_of(replace(cases.found(), diagnostics=table))
    assert_says(text, [cause, "for the effect of LDL by a factor of 1.37"], ["effect of BMI by"])


def test_two_gwas():
    said = ["two-sample", "cad.txt.gz, 184,305 samples, 60,801 cases", "503 reference samples", "For 3 SNPs missing"]
    said += ["200,000 null SNPs, as 0.037", "log odds ratios", "multivariable MR", "against hair colour", "Steiger"]
    unsaid = ["logistic", "genotyped sample", "SNP's mean", "share no samples", "deviation of 1", "No covariates"]
    assert_says(methods_of(cases.two_gwas(), cases.two_gwas_context()), said, unsaid)


def test_a_follow_up_time_among_relatives():
    said = ["900 events and median follow-up 11.5", "Cox regression", "625 close pairs", "0.31 (SE 0.04) for BMI"]
    assert_says(methods_of(cases.followed_up(), cases.relatives_context()), said, ["siblings", "logistic", "Egger"])
    assert_says(methods_of(cases.followed_up()), ["linear mixed model.", "0.31 for BMI"], ["KING", "SE"])


def siblings_text():
    context = Context(model=ModelSummary("within_family", n_families=2_500, source="parents"))
    return methods_of(replace(cases.found(), relatives="within_family"), context)


def test_siblings():
    assert_says(siblings_text(), ["2,500 sibships (from the parents"], ["mixed model", "heritability"])


def test_covariates_are_under_strobe_item_6c():
    context = cases.listed_context()
    items = checklist(cases.found(), context, describe_run(cases.found(), context), has_checks=True)
    assert [item.number for item in items if "age and sex" in item.answer] == ["6c"]


def test_each_citation_has_its_reference_and_each_reference_is_cited():
    text = methods_of(cases.found(), cases.listed_context()) + methods_of(cases.pooled()) + siblings_text()
    text += methods_of(cases.two_gwas()) + methods_of(cases.followed_up(), cases.relatives_context())
    assert set(re.findall(r"\(([A-Z][^()]* \d{4})\)", text)) == set(REFERENCES)
    for citation, reference in REFERENCES.items():
        assert reference.startswith(citation.split()[0]) and f"({citation[-4:]})" in reference


@pytest.mark.parametrize("case", [cases.found, cases.no_snps, cases.one_way, cases.two_gwas, cases.pooled])
def test_every_strobe_item_is_answered_or_left_to_the_author(case):
    items = checklist(case(), Context(), describe_run(case(), Context()), has_checks=case is not cases.no_snps)
    assert {int(re.match(r"\d+", item.number)[0]) for item in items} == set(range(1, 21))
    assert [item.number for item in items if not (item.answer or item.author)] == []

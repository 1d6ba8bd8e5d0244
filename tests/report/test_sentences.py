from dataclasses import replace

import pytest

from prebim_core.association.inflation import confounding_notes
from prebim_core.notes import Note
from prebim_core.report.alerts import warnings_of
from prebim_core.report.findings import headline, verdict
from tests.report import cases

ODDS = {"scale": "log_odds"}


def answering(*fields, **named):
    named = {"snps": tuple(range(8)), **named}
    return cases.with_estimate(replace(cases.found(), notes=()), "x_to_y", *fields, **named)


@pytest.mark.parametrize(
    ("fields", "kind", "lead"),
    [
        (("identified", 0.3, 0.05, 0.2, 0.4), "effect", "Higher BMI raises LDL"),
        (("identified", -0.3, 0.05, -0.4, -0.2), "effect", "Higher BMI lowers LDL"),
        (("identified", 0.3, 0.2, -0.1, 0.7), "no_evidence", "No evidence of an effect of BMI on LDL"),
        (("identified", 0.3, 0.2, 0.0, 0.7), "no_evidence", "No evidence of an effect of BMI on LDL"),
        (("tentative", 0.3, 0.05, 0.2, 0.4), "tentative", "Higher BMI may raise LDL, but the instruments are in doubt"),
        (("not_identified",), "not_identified", "These data cannot tell whether BMI affects LDL"),
        (("estimated", 0.3), "estimated", "An estimate, without an interval, of the effect of BMI on LDL"),
    ],
)
def test_the_sentence_follows_the_status_and_the_interval(fields, kind, lead):
    found = verdict(answering(*fields), "x_to_y")
    assert (found.kind, found.lead) == (kind, lead)


def test_not_identified_gives_its_reason_and_no_number():
    text = headline(answering("not_identified", reason="No SNPs agree."), "x_to_y")
    assert text == "These data cannot tell whether BMI affects LDL (not identified). No SNPs agree."


def test_a_direction_declared_absent_is_not_called_a_result():
    assert verdict(cases.one_way(), "y_to_x").kind == "absent"
    assert "90% CI" in headline(cases.one_way(), "x_to_y")


@pytest.mark.parametrize(
    ("x", "y", "detail"),
    [
        ({}, {}, "0.300 mmol/L per kg/m² (95% CrI 0.200 to 0.400), or 0.600 SD per SD (0.400 to 0.800)."),
        ({"unit": ""}, {"unit": "", "transform": "log"}, "0.300 log units of LDL per unit of BMI (95% CrI"),
        ({"transform": "standardize"}, {"transform": "standardize"}, "0.300 SD per SD (95% CrI 0.200 to 0.400)."),
        ({}, {"binary": True}, "The risk difference is 0.300 per kg/m² (95% CrI 0.200 to 0.400), or 120 percentage"),
        ({"binary": True}, {}, "its size is not the effect of having BMI."),
        ({"unit": "", "sd": 1.0}, {"unit": "", "sd": 1.0}, "The estimate is 0.300 SD per SD (95% CrI 0.200 to 0.400)."),
        ({}, ODDS, "odds ratio is 1.35 per kg/m² (95% CrI 1.22 to 1.49), or 3.32 per SD (2.23 to 4.95)."),
        ({"transform": "standardize"}, {"scale": "log_hazard"}, "hazard ratio is 1.35 per SD (95% CrI 1.22 to 1.49)."),
        (ODDS, {}, "0.300 mmol/L per unit of log odds (95% CrI 0.200 to 0.400), or 0.208 per doubling of the odds"),
        (ODDS, ODDS, "odds ratio is 1.35 per unit of log odds (95% CrI 1.22 to 1.49), or 1.23 per doubling of the"),
    ],
)
def test_units(x, y, detail):
    result = answering("identified", 0.3, 0.05, 0.2, 0.4)
    result = replace(result, x=replace(result.x, **{"sd": 4.0} | x), y=replace(result.y, **{"sd": 2.0} | y))
    assert detail in verdict(result, "x_to_y").detail


@pytest.mark.parametrize(
    ("assumes", "said", "unsaid"),
    [("valid_instruments", "valid instruments", "pleiotropy"), ("balanced_pleiotropy", "balanced pleiotropy", "valid")],
)
def test_an_estimate_says_what_it_rests_on(assumes, said, unsaid):
    result = answering("identified", 0.3, 0.05, 0.2, 0.4, assumes=assumes)
    text = verdict(result, "x_to_y").basis
    assert said in text and unsaid not in text
    assert ("assuming balanced pleiotropy" in headline(result, "x_to_y")) == (assumes == "balanced_pleiotropy")


def test_a_failed_negative_control_qualifies_its_own_direction():
    assert "negative control" in verdict(cases.two_gwas(), "x_to_y").doubt
    assert "negative control" not in verdict(cases.two_gwas(), "y_to_x").doubt


def test_inflation_is_said_with_both_findings_and_comes_first():
    lesser = Note("warning", "something_new", "A message.", "Advice.")
    result = replace(cases.found(), notes=(lesser, *confounding_notes(2.4, ["PC1"], 0, False)))
    assert [warning.title for warning in warnings_of(result)] == ["High genomic inflation", "Something new"]
    for direction in ("x_to_y", "y_to_x"):
        assert "appears to" in verdict(result, direction).lead
        assert verdict(result, direction).doubt.startswith("Grounds for caution: high genomic inflation")
        assert "(identified, with caution)" in headline(result, direction)


def test_a_warning_of_one_direction_spares_the_other():
    weak = Note("warning", "weak_instruments", "The instruments for the effect of LDL on BMI are weak.", "Advice.")
    result = replace(cases.found(), notes=(weak,))
    assert [verdict(result, direction).is_qualified for direction in ("x_to_y", "y_to_x")] == [False, True]


@pytest.mark.parametrize(("n_snps", "doubt"), [(4, "Grounds for caution: only 4 instruments."), (5, "")])
def test_a_finding_from_few_instruments_is_qualified(n_snps, doubt):
    assert verdict(answering("identified", 0.3, 0.05, 0.2, 0.4, snps=tuple(range(n_snps))), "x_to_y").doubt == doubt

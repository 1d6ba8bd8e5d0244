"""report.html: one analysis on one self-contained page, and its figures as SVG files."""

import math
from pathlib import Path

from prebim_core.methods.registry import METHODS
from prebim_core.records.context import Context
from prebim_core.report import tables
from prebim_core.report.diagnostics import checks_of
from prebim_core.report.figures.effects import MOST_INFLUENTIAL
from prebim_core.report.figures.gallery import draw_all, save_all
from prebim_core.report.figures.scatter import MOST_WITH_BARS
from prebim_core.report.findings import OBSERVATIONAL, Verdict, diagnostics_of, verdicts, warnings_of
from prebim_core.report.formats import counted, number, p_value, probability
from prebim_core.report.methods_text import STROBE_MR, cited_in, describe_run
from prebim_core.report.render import render
from prebim_core.report.strobe import checklist
from prebim_core.result import Result
from prebim_core.util.files import write_text


def write_report(result: Result, context: Context, folder: Path) -> None:
    """Writes `folder`/report.html and `folder`/figures/*.svg."""
    found = verdicts(result)
    drawings = draw_all(result, context, found)
    methods = describe_run(result, context)
    checks = checks_of(result)
    page = render(
        "report.html",
        result=result,
        context=context,
        verdicts=found,
        facts={verdict.direction: _facts(result, verdict) for verdict in found},
        warnings=warnings_of(result),
        remarks=[note for note in dict.fromkeys(result.notes) if note.level == "info"],
        drawings=drawings,
        estimates={direction: tables.estimates(result, direction) for direction in result.settings.wanted},
        tables=tables.all_tables(result, context),
        checks=checks,
        n_marked=sum(marked for rows in checks.values() for row in rows for _, marked in row.cells),
        methods=methods,
        references=cited_in(" ".join(methods.paragraphs)),
        strobe=checklist(result, context, methods, has_checks=bool(checks)),
        strobe_source=STROBE_MR,
        has_baselines=any(METHODS[name].baseline for name in result.fits if name != OBSERVATIONAL),
        most_with_bars=MOST_WITH_BARS,
        most_influential=MOST_INFLUENTIAL,
    )
    save_all(drawings, folder / "figures")
    write_text(folder / "report.html", page)


def _facts(result: Result, verdict: Verdict) -> list[str]:
    """The few numbers under a finding that say how much it rests on."""
    estimate = verdict.estimate
    strength = diagnostics_of(result, verdict.direction).get("f_statistic", math.nan)
    facts = [counted(len(estimate.snps), "instrument")] if verdict.has_estimate and estimate.snps else []
    for label, value, form in (
        ("F", strength, number),
        ("support", estimate.support, probability),
        ("p", estimate.p, p_value),
    ):
        if not math.isnan(value):
            text = form(value)
            facts.append(f"{label} {text[0]} {text[1:]}" if text[0] in "<>" else f"{label} = {text}")
    if verdict.has_estimate and result.primary != OBSERVATIONAL and OBSERVATIONAL in result.fits:
        facts.append(f"observational estimate {number(result.fits[OBSERVATIONAL].estimates[verdict.direction].beta)}")
    return facts

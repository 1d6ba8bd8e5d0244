"""report.html: one analysis on one self-contained page, with its figures and its workbook."""

import math
from pathlib import Path

from prebim_core.methods.registry import METHODS
from prebim_core.records.context import Context
from prebim_core.report import comparison, tables
from prebim_core.report.alerts import ON_FIRST_SCREEN, warnings_of
from prebim_core.report.diagnostics import checks_of, conventional_checks
from prebim_core.report.figures.effects import MOST_INFLUENTIAL
from prebim_core.report.figures.gallery import draw_all, save_all
from prebim_core.report.figures.scatter import MOST_WITH_BARS
from prebim_core.report.findings import OBSERVATIONAL, Verdict, diagnostics_of, verdicts
from prebim_core.report.formats import counted, number, p_value, probability, stated
from prebim_core.report.methods_text import describe_run
from prebim_core.report.references import STROBE_MR, cited_in
from prebim_core.report.render import render
from prebim_core.report.strobe import checklist
from prebim_core.report.workbook import write_workbook
from prebim_core.result import Result
from prebim_core.util.files import write_text


def write_report(result: Result, context: Context, folder: Path) -> None:
    """Writes report.html, supplement.xlsx and figures/ in `folder`."""
    found = verdicts(result)
    drawings = draw_all(result, context, found)
    methods = describe_run(result, context)
    checks, conventional = checks_of(result), conventional_checks(result)
    wanted = [verdict for verdict in found if verdict.kind != "absent"]
    main, baselines = comparison.main_methods(result), comparison.baselines(result)
    page = render(
        "report.html",
        result=result,
        context=context,
        verdicts=found,
        facts={verdict.direction: _facts(result, verdict) for verdict in found},
        warnings=warnings_of(result),
        remarks=[note for note in dict.fromkeys(result.notes) if note.level == "info"],
        drawings=drawings,
        on_first_screen=ON_FIRST_SCREEN,
        agreement={verdict.direction: comparison.agreement(result, verdict) for verdict in found},
        with_confounders={verdict.direction: comparison.with_confounders(result, verdict) for verdict in found},
        disagreement={verdict.direction: comparison.disagreement(result, verdict) for verdict in wanted},
        estimates={verdict.direction: tables.estimates(result, verdict, main) for verdict in wanted},
        baselines={verdict.direction: tables.estimates(result, verdict, baselines) for verdict in wanted if baselines},
        selects=METHODS[result.primary].selects,
        conventional=conventional,
        tables=tables.all_tables(result, context),
        checks=checks,
        n_marked=sum(marked for rows in checks.values() for row in rows for _, marked in row.cells),
        methods=methods,
        references=cited_in(" ".join(methods.paragraphs)),
        strobe=checklist(result, context, methods, has_checks=bool(checks or conventional)),
        strobe_source=STROBE_MR,
        most_with_bars=MOST_WITH_BARS,
        most_influential=MOST_INFLUENTIAL,
    )
    save_all(drawings, folder / "figures")
    write_workbook(result, context, folder / "supplement.xlsx")
    write_text(folder / "report.html", page)


def _facts(result: Result, verdict: Verdict) -> list[str]:
    """The few numbers under a finding that say how much it rests on."""
    estimate = verdict.estimate
    strength = diagnostics_of(result, verdict.direction).get("f_statistic", math.nan)
    facts = [counted(len(estimate.snps), "SNP")] if verdict.has_estimate and estimate.snps and not verdict.basis else []
    for label, value, form in (
        ("F", strength, number),
        ("support", estimate.support, probability),
        ("p", estimate.p, p_value),
    ):
        if not math.isnan(value):
            facts.append(stated(label, form(value)))
    if verdict.has_estimate and result.primary != OBSERVATIONAL and OBSERVATIONAL in result.fits:
        facts.append(f"observational {verdict.value(result.fits[OBSERVATIONAL].estimates[verdict.direction].beta)}")
    return facts

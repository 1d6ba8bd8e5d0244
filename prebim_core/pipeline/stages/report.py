"""One analysis's page and figures."""

from dataclasses import replace
from pathlib import Path

from prebim_core.records.context import Context
from prebim_core.report.page import write_report
from prebim_core.result import Result
from prebim_core.util import store


def run(result: Path, context: Path, versions: dict[str, str], page: Path, figures: Path, supplement: Path) -> None:
    figures.mkdir(exist_ok=True)
    write_report(store.load(result, Result), replace(store.load(context, Context), versions=versions), page.parent)

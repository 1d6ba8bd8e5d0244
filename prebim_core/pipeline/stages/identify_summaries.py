"""Runs the estimators and diagnostics on one analysis's harmonised summary statistics."""

from dataclasses import replace
from pathlib import Path

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.tables import write_result
from prebim_core.estimates import Settings
from prebim_core.instruments.gwas.table import Harmonised
from prebim_core.util import store


def run(
    summaries: Path,
    name: str,
    methods: tuple[str, ...],
    settings: Settings,
    seed: int,
    result: Path,
    tables: list[Path],
) -> None:
    found = store.load(summaries, Harmonised)
    fitted = analyse(found.summaries, methods, settings, name=name, seed=seed, dropped=found.dropped)
    fitted = replace(fitted, snps=fitted.snps.assign(**found.proxy_columns()))
    write_result(fitted, tables[0].parent)
    store.save(result, fitted)

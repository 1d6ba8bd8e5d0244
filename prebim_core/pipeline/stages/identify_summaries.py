"""Runs the estimators and diagnostics on one analysis's harmonised summary statistics."""

from pathlib import Path

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.tables import write_result
from prebim_core.estimates import Settings
from prebim_core.instruments.gwas.harmonise import Harmonised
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
    write_result(fitted, tables[0].parent)
    store.save(result, fitted)

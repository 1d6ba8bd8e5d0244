"""Runs the estimators and diagnostics on one analysis's moments."""

from pathlib import Path

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.refit import write_shareable
from prebim_core.analysis.tables import write_result
from prebim_core.estimates import Settings
from prebim_core.moments import Moments
from prebim_core.records.instruments import Instruments
from prebim_core.util import store


def run(
    moments: Path,
    instruments: Path,
    name: str,
    methods: tuple[str, ...],
    settings: Settings,
    seed: int,
    result: Path,
    shared_moments: Path,
    tables: list[Path],
) -> None:
    reduced = store.load(moments, Moments)
    dropped = store.load(instruments, Instruments).dropped
    fitted = analyse(reduced, methods, settings, name=name, seed=seed, dropped=dropped)
    write_result(fitted, tables[0].parent)
    write_shareable(shared_moments, reduced, name, methods, settings, seed, fitted.fits)
    store.save(result, fitted)

"""Runs the estimators and diagnostics on one analysis's moments."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from prebim_core.analysis.fit import analyse
from prebim_core.analysis.refit import write_shareable
from prebim_core.analysis.tables import write_result
from prebim_core.estimates import Settings
from prebim_core.moments import Moments
from prebim_core.pipeline import store
from prebim_core.records.instruments import Instruments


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
    fitted = analyse(reduced, methods, settings, name=name, seed=seed)
    rows = [(snp.snp, snp.reason) for snp in store.load(instruments, Instruments).dropped]
    rows += fitted.dropped.itertuples(index=False, name=None)
    fitted = replace(fitted, dropped=pd.DataFrame(rows, columns=fitted.dropped.columns))
    write_result(fitted, tables[0].parent)
    write_shareable(shared_moments, reduced, name, methods, settings, seed, fitted.fits)
    store.save(result, fitted)

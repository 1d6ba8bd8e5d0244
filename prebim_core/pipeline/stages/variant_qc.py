"""Applies the variant thresholds, to whole files or else to the variants that the analyses list."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.io.snp_lists.exclusions import read_exclusions
from prebim_core.qc.variant_stats import VariantStats
from prebim_core.qc.variants import Examined, examine, write_variant_table
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import VariantFilters
from prebim_core.util import store


def run(
    stats: list[Path],
    examined: list[Path],
    filesets: list[Fileset],
    filters: VariantFilters,
    exclude: list[str | Path],
    table: Path,
    summary: Path,
) -> None:
    exclusions = read_exclusions(exclude)
    whole_files = (
        part
        for fileset, path in zip(filesets, stats, strict=True)
        for part in examine(open_genotypes(fileset), store.load(path, VariantStats), filters, exclusions)
    )
    store.save(summary, write_variant_table(table, whole_files if stats else _each_once(examined), filters))


def _each_once(paths: list[Path]) -> Iterator[Examined]:
    seen: set[tuple] = set()
    for path in paths:
        for part in store.load(path, list):
            keys = list(zip(*part.variants.columns().values(), strict=True))
            yield part.take(np.flatnonzero([key not in seen for key in keys]))
            seen.update(keys)

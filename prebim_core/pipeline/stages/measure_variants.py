"""A file's allele frequencies, missing rates and Hardy-Weinberg tests on the samples that passed. No thresholds."""

from pathlib import Path

from prebim_core.io.genotypes.formats import open_genotypes
from prebim_core.qc.counts import FileCounts
from prebim_core.qc.variant_stats import variant_stats
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleQc
from prebim_core.util import store


def run(samples: Path, counts: list[Path], fileset: Fileset, stats: Path, threads: int) -> None:
    passed = store.load(samples, SampleQc).passed
    on_everyone = store.load(counts[0], FileCounts) if counts else None
    store.save(
        stats, variant_stats(open_genotypes(fileset), passed, counts=on_everyone, threads=threads, scratch=stats.parent)
    )

"""What the Snakefile knows of a study: which files each rule needs, its arguments, and its resources."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import code_digest, describe
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.job import Setting
from prebim_core.pipeline.resources import Needs, measure
from prebim_core.pipeline.rules import RULES, VARIANT_TABLES, Partly, filesets_of_table


@dataclass(frozen=True)
class Plan:
    """Methods that take `wildcards` are input functions. Without a config, as for `--lint`, the rules still parse."""

    inspector: Inspector | None
    root: str = ""  # what precedes every path: nothing where Snakemake works in the output folder

    @property
    def seen(self) -> Inspector:
        if not self.inspector:
            raise InputError("Name a config: snakemake --configfile CONFIG. `prebim init` writes one.")
        return self.inspector

    @property
    def study(self) -> Study:
        return self.seen.study

    def at(self, pattern: str, **wildcards: str) -> str:
        """A path of `layout`, with the wildcards filled in if they are given."""
        return self.root + (pattern.format(**wildcards) if wildcards else pattern)

    def targets(self, wildcards: Any) -> list[str]:
        study = self.study
        tables = VARIANT_TABLES if study.imputed else VARIANT_TABLES[:1]
        shared = [paths.ESTIMATES, paths.INDEX, paths.HEADLINES, paths.PROVENANCE, paths.SAMPLE_TABLE]
        own = [paths.REPORT, paths.FIGURES, paths.SHARED_MOMENTS, *paths.RESULT_TABLES]
        return [
            *map(self.at, shared + [paths.PC_TABLE] * bool(study.config.qc.pcs)),
            *(self.at(paths.VARIANT_TABLE, table=table) for table in tables),
            *(self.at(pattern, analysis=name) for name in study.config.analyses for pattern in own),
        ]

    def all_counts(self, wildcards: Any) -> list[str]:
        return [self.at(paths.COUNTS, file=name) for name in self.study.genotypes if self.study.counts_samples]

    def own_counts(self, wildcards: Any) -> list[str]:
        return [path for path in self.all_counts(wildcards) if path == self.at(paths.COUNTS, file=wildcards.file)]

    def stats_of_table(self, wildcards: Any) -> list[str]:
        names = filesets_of_table(self.study, wildcards.table)
        return [self.at(paths.VARIANT_STATS, file=name) for name in names if name in self.study.read_whole]

    def examined_of_table(self, wildcards: Any) -> list[str]:
        if wildcards.table != self._instrument_table or self.stats_of_table(wildcards):
            return []
        return [self.at(paths.EXAMINED, analysis=name) for name in self.study.config.analyses]

    def stats_for_ancestry(self, wildcards: Any) -> list[str]:
        return [self.at(paths.VARIANT_STATS, file=name) for name in self.study.genotypes]

    def components(self, wildcards: Any) -> list[str]:
        return [self.at(paths.COMPONENTS)] * bool(self.study.config.qc.pcs)

    def scans(self, wildcards: Any) -> list[str]:
        return [self.at(paths.SCAN, analysis=wildcards.analysis, file=name) for name in self.study.instrument_source]

    def candidates(self, wildcards: Any) -> str:
        source = paths.DISCOVERED if self.study.discovers(wildcards.analysis) else paths.LISTED
        return self.at(source, analysis=wildcards.analysis)

    def scan_summary(self, wildcards: Any) -> list[str]:
        return [self.at(paths.SCAN_SUMMARY, analysis=wildcards.analysis)] * self.study.discovers(wildcards.analysis)

    def variant_summary(self, wildcards: Any) -> list[str]:
        """Only a whole-file QC that this analysis needs by itself, so that it does not depend on the others."""
        if self.study.discovers(wildcards.analysis):
            return [self.at(paths.VARIANT_QC, table=self._instrument_table)]
        return [self.at(paths.VARIANT_QC, table=VARIANT_TABLES[0])] * self.study.qc_reads_whole_files

    def results(self, wildcards: Any) -> list[str]:
        return [self.at(paths.RESULT, analysis=name) for name in self.study.config.analyses]

    def setting(self, rule: str, name: str) -> Callable[[Any], Setting]:
        def of_job(wildcards: Any) -> Setting:
            value = RULES[rule].settings(self.seen, **dict(wildcards.items()))[name]
            value, watched = (value.value, value.watched) if isinstance(value, Partly) else (value, value)
            setting = Setting(describe({name: watched}))
            setting.pickled = pickle.dumps(value)
            return setting

        return of_job

    def code(self, rule: str) -> Callable[[Any], Setting]:
        return lambda wildcards: Setting(code=code_digest(f"pipeline.stages.{rule}"))

    def message(self, rule: str) -> str:
        """Snakemake shows no params by itself."""
        return (
            RULES[rule].label.replace("{", "{wildcards.")
            + "\n    rule: {rule}\n    output: {output}\n    params:{params}"
        )

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(rule, wildcards).threads

    def mem_mb(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).mem_mb(attempt)

    def runtime(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).runtime(attempt)

    @property
    def _instrument_table(self) -> str:
        return VARIANT_TABLES[bool(self.study.imputed)]

    def _needs(self, rule: str, wildcards: Any) -> Needs:
        return RULES[rule].needs(measure(self.seen, dict(wildcards.items())))

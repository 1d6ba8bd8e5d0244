"""What the Snakefile knows of a study: each rule's inputs, params and resources."""

import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import code_digest, describe
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.job import Setting
from prebim_core.pipeline.job_records import Fingerprint, issue
from prebim_core.pipeline.resources import Needs, measure
from prebim_core.pipeline.rules import RULES, VARIANT_TABLES, Partly, examining, filesets_of_table, jobs_of


class Wildcards(Protocol):
    def __getattr__(self, name: str) -> str: ...
    def items(self) -> list[tuple[str, str]]: ...


@dataclass(frozen=True)
class Plan:
    """Methods that take `wildcards` are input functions. Without a config, as for `--lint`, the rules still parse."""

    inspector: Inspector | None
    root: str = ""  # what precedes every path: nothing where Snakemake works in the output folder
    begin: Callable[[], None] = lambda: None  # called as Snakemake starts on its graph of jobs
    _settings: dict[tuple[str, ...], dict[str, Setting]] = field(default_factory=dict)

    @property
    def seen(self) -> Inspector:
        if not self.inspector:
            raise InputError(
                "Fill in config/config.yaml, or name a config with --configfile. `prebim check` tests one."
            )
        return self.inspector

    @property
    def study(self) -> Study:
        return self.seen.study

    def at(self, pattern: str, **wildcards: str) -> str:
        """A path of `paths`, with the wildcards filled in if they are given."""
        return self.root + (pattern.format(**wildcards) if wildcards else pattern)

    def analyses(self, from_gwas: bool) -> str:
        """A constraint on the wildcard, where the two kinds of analysis have different rules for the same files."""
        names = [name for name in self.study.pairs if self.study.from_gwas(name)] if self.inspector else []
        listed = "|".join(map(re.escape, names)) or "/"
        return listed if from_gwas else f"(?!(?:{listed})/)[^/]+"

    # Inputs

    def targets(self, wildcards: Wildcards) -> list[str]:
        self.begin()
        study = self.study
        found = [paths.ESTIMATES, paths.SCREEN, paths.INDEX, paths.HEADLINES, paths.PROVENANCE, paths.SAMPLE_TABLE]
        found += [paths.PC_TABLE] * bool(study.config.qc.pcs) + [
            paths.KINSHIP_TABLE,
            paths.KINSHIP_VARIANTS,
        ] * study.computes_kinship
        found += [paths.VARIANT_TABLE.format(table=table) for table in VARIANT_TABLES[: 1 + bool(study.imputed)]]
        for name in self.seen.analyses:
            refittable = paths.HARMONISED if study.from_gwas(name) else paths.SHARED_MOMENTS
            own = [paths.REPORT, paths.FIGURES, paths.SUPPLEMENT, refittable, *paths.RESULT_TABLES]
            found += [pattern.format(analysis=name) for pattern in own]
        return list(map(self.at, found))

    def all_counts(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.COUNTS, file=name) for name in self.study.genotypes if self.study.counts_samples]

    def own_counts(self, wildcards: Wildcards) -> list[str]:
        return [path for path in self.all_counts(wildcards) if path == self.at(paths.COUNTS, file=wildcards.file)]

    def kinship_blocks(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.KINSHIP_BLOCK, **job) for job in jobs_of("kinship_block", self.seen)]

    def computed_pairs(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.KINSHIP)] * self.study.computes_kinship

    def stats_of_table(self, wildcards: Wildcards) -> list[str]:
        names = filesets_of_table(self.study, wildcards.table)
        return [self.at(paths.VARIANT_STATS, file=name) for name in names if name in self.study.read_whole]

    def examined_of_table(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.EXAMINED, analysis=name) for name in examining(self.seen, wildcards.table)]

    def stats_of_genotypes(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.VARIANT_STATS, file=name) for name in self.study.genotypes]

    def components(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.COMPONENTS)] * bool(self.study.config.qc.pcs)

    def relationship(self, wildcards: Wildcards) -> list[str]:
        members = self.seen.batches[wildcards.batch].members
        return [self.at(paths.RELATIONSHIP)] * ("mixed_model" in map(self.study.relatives, members))

    def scans(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.SCANS, batch=wildcards.batch, file=name) for name in self.study.instrument_source]

    def designs(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.DESIGNS, batch=batch) for batch in self.seen.batch_of(wildcards.analysis)]

    def discovered(self, wildcards: Wildcards) -> list[str]:
        batches = self.seen.batch_of(wildcards.analysis) * self.study.discovers(wildcards.analysis)
        return [self.at(paths.DISCOVERED, batch=batch) for batch in batches]

    def listed(self, wildcards: Wildcards) -> list[str]:
        parts = self.study.parts(wildcards.analysis)
        return [self.at(paths.LISTED, lists=part.lists_key) for part in parts if part.lists_key]

    def gwas(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.GWAS, gwas=part.gwas_key) for part in self.study.parts(wildcards.analysis) if part.gwas]

    def variant_summary(self, wildcards: Wildcards) -> list[str]:
        """Only a whole-file QC that this analysis needs by itself, so that it does not depend on the others."""
        if self.study.discovers(wildcards.analysis):
            return [self.at(paths.VARIANT_QC, table=VARIANT_TABLES[bool(self.study.imputed)])]
        return [self.at(paths.VARIANT_QC, table=VARIANT_TABLES[0])] * self.study.qc_reads_whole_files

    def results(self, wildcards: Wildcards) -> list[str]:
        return [self.at(paths.RESULT, analysis=name) for name in self.seen.analyses]

    # What every rule has

    def ticket(self, rule: str) -> Callable[[Wildcards], str]:
        """The input by which a job is made to run again: see `job_records`."""

        def of_job(wildcards: Wildcards) -> str:
            self.begin()
            return self.at(_ticket(rule, dict(wildcards.items())))

        return of_job

    def issue_tickets(self) -> None:
        for rule in RULES:
            for job in jobs_of(rule, self.seen):
                issue(self.ticket_of(rule, job), self.fingerprint(rule, job))

    def ticket_of(self, rule: str, job: dict[str, str]) -> Path:
        return self.study.output / _ticket(rule, job)

    def fingerprint(self, rule: str, job: dict[str, str]) -> Fingerprint:
        return {name: text for setting in self._params(rule, job).values() for name, text in setting.items()}

    def setting(self, rule: str, name: str) -> Callable[[Wildcards], Setting]:
        return lambda wildcards: self._params(rule, dict(wildcards.items()))[name]

    def message(self, rule: str) -> str:
        """Snakemake shows no params by itself."""
        label = RULES[rule].label.replace("{", "{wildcards.")
        return label + "\n    rule: {rule}\n    output: {output}\n    params:{params}"

    def group(self, wildcards: Wildcards) -> str | None:
        """On a cluster the small jobs of a screen's pairs are sent together."""
        return "pairs" if self.study.pairs[wildcards.analysis].in_screen else None

    def threads(self, rule: str) -> Callable[[Wildcards], int]:
        return lambda wildcards: self._needs(rule, wildcards).threads

    def mem_mb(self, rule: str) -> Callable[[Wildcards, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).mem_mb(attempt)

    def runtime(self, rule: str) -> Callable[[Wildcards, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).runtime(attempt)

    def _params(self, rule: str, job: dict[str, str]) -> dict[str, Setting]:
        if (key := (rule, *(job[name] for name in sorted(job)))) not in self._settings:
            params = {"code": Setting(code=code_digest(f"pipeline.stages.{rule}"))}
            for name, given in RULES[rule].settings(self.seen, **job).items():
                value, watched = (given.value, given.watched) if isinstance(given, Partly) else (given, given)
                params[name] = Setting(describe({name: watched}))
                params[name].pickled = pickle.dumps(value)
            self._settings[key] = params
        return self._settings[key]

    def _needs(self, rule: str, wildcards: Wildcards) -> Needs:
        return RULES[rule].needs(measure(self.seen, dict(wildcards.items())))


def _ticket(rule: str, job: dict[str, str]) -> str:
    return "/".join([paths.JOBS, rule, *(job[name] for name in sorted(job))]) + ".ticket"

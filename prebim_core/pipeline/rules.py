"""For each rule, the arguments of its stage: just the settings and files that it uses, so that no other reruns it."""

import os
import platform
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import LIBRARIES, library_version
from prebim_core.pipeline.inspection import Inspector
from prebim_core.records.context import Context
from prebim_core.records.fileset import Fileset
from prebim_core.version import __version__

VARIANT_TABLES = ("variants", "imputed_variants")


@dataclass(frozen=True)
class Task:
    arguments: dict[str, Any]  # a change in any of these reruns the job
    unwatched: dict[str, Any] = field(default_factory=dict)  # arguments of which only a part matters
    proxies: dict[str, Any] = field(default_factory=dict)  # that part: watched, but not passed


@dataclass(frozen=True)
class Rule:
    label: str  # what it does, in the user's terms; it may name the wildcards
    task: Callable[..., Task]  # takes the inspector and the wildcards


RULES: dict[str, Rule] = {}


def _rule(label: str) -> Callable[[Callable[..., Task]], Callable[..., Task]]:
    def register(task: Callable[..., Task]) -> Callable[..., Task]:
        RULES[task.__name__] = Rule(label, task)
        return task

    return register


def filesets_of_table(study: Study, table: str) -> dict[str, Fileset]:
    return study.genotypes if table == "variants" else study.imputed


def _variant_rules(study: Study) -> dict[str, Any]:
    return {"filters": study.variant_filters, "exclude": study.exclude}


def _versions() -> dict[str, str]:
    libraries = {name: library_version(name) for name in (*LIBRARIES, "snakemake")}
    return {"prebim": __version__, "python": platform.python_version()} | libraries


@_rule("Count the calls in {file}")
def count_genotypes(seen: Inspector, file: str) -> Task:
    return Task({"fileset": seen.study.filesets[file], "variant_missing": seen.study.config.qc.variant_missing})


@_rule("Filter the samples")
def sample_qc(seen: Inspector) -> Task:
    study, qc = seen.study, seen.study.config.qc
    lists = {"keep": study.paths(qc.keep), "remove": study.paths(qc.remove), "kinship": study.kinship}
    return Task(
        {"filters": study.sample_filters, **lists},
        unwatched={"filesets": list(study.genotypes.values()), "imputed": list(study.imputed.values())},
        proxies={"ids": [fileset.samples or fileset.calls for fileset in study.filesets.values()]},
    )


@_rule("Measure the variants in {file}")
def measure_variants(seen: Inspector, file: str) -> Task:
    return Task({"fileset": seen.study.filesets[file]})


@_rule("Filter the {table}")
def variant_qc(seen: Inspector, table: str) -> Task:
    filesets = filesets_of_table(seen.study, table)
    whole = [fileset for name, fileset in filesets.items() if name in seen.study.read_whole]
    return Task({"filesets": whole, **_variant_rules(seen.study)})


@_rule("Compute the principal components")
def ancestry(seen: Inspector) -> Task:
    study, config = seen.study, seen.study.config
    return Task(
        {"filesets": list(study.genotypes.values()), "pcs": config.qc.pcs, "seed": config.seed, **_variant_rules(study)}
    )


@_rule("{analysis}: merge the phenotypes")
def merge_phenotypes(seen: Inspector, analysis: str) -> Task:
    study = seen.study
    return Task(
        {"request": study.request(analysis)},
        unwatched={"tables": study.paths(study.config.phenotypes), "filesets": list(study.genotypes.values())},
        proxies={"phenotypes": seen.phenotypes(analysis)["digest"]},
    )


@_rule("{analysis}: choose the samples and covariates")
def design(seen: Inspector, analysis: str) -> Task:
    return Task({"request": seen.study.request(analysis), "seed": seen.study.config.seed})


@_rule("{analysis}: find the listed SNPs")
def match_lists(seen: Inspector, analysis: str) -> Task:
    study = seen.study
    filesets = list(study.instrument_source.values())
    return Task(
        {"lists": study.lists(analysis), "p": study.config.discovery.p},
        unwatched={"filesets": filesets},
        proxies={"variants": [fileset.variants or fileset.calls for fileset in filesets]},
    )


@_rule("{analysis}: scan {file}")
def scan(seen: Inspector, analysis: str, file: str) -> Task:
    study = seen.study
    return Task({"fileset": study.filesets[file], "p": study.config.discovery.p, **_variant_rules(study)})


@_rule("{analysis}: gather the scans")
def gather_scans(seen: Inspector, analysis: str) -> Task:
    return Task({"p": seen.study.config.discovery.p})


@_rule("{analysis}: prune and extract the SNPs")
def extract(seen: Inspector, analysis: str) -> Task:
    study = seen.study
    samples_inflation = study.qc_reads_whole_files and not study.discovers(analysis)
    return Task(
        {
            "filesets": list(study.instrument_source.values()),
            "pruning": study.pruning,
            "inflation_from": list(study.genotypes.values()) if samples_inflation else [],
            **_variant_rules(study),
        }
    )


@_rule("{analysis}: compute the moments")
def moments(seen: Inspector, analysis: str) -> Task:
    study = seen.study
    settings = Context(
        sample_filters=study.sample_filters,
        variant_filters=study.variant_filters,
        pruning=study.pruning,
        lists=tuple(path.name for path in study.lists(analysis)),
        relatives_removed=study.kinship is not None,
        computed_pcs=study.config.qc.pcs,
        dosages=any(seen.fileset(name)["dosages"] for name in study.instrument_source),
    )
    return Task({"settings": settings, "seed": study.config.seed})


@_rule("{analysis}: identify the effects")
def identify(seen: Inspector, analysis: str) -> Task:
    study, config = seen.study, seen.study.config
    return Task(
        {"name": analysis, "methods": config.method.names, "settings": study.settings(analysis), "seed": config.seed}
    )


@_rule("{analysis}: write the report")
def report(seen: Inspector, analysis: str) -> Task:
    return Task({"versions": _versions()})


@_rule("Summarize the analyses")
def summarize(seen: Inspector) -> Task:
    study = seen.study
    optional = {
        paths.PC_TABLE: study.config.qc.pcs,
        paths.VARIANT_TABLE.format(table=VARIANT_TABLES[1]): study.imputed,
    }
    unused = tuple(table for table, wanted in optional.items() if not wanted)
    return Task({"names": tuple(study.config.analyses), "unused_tables": unused})


@_rule("Take the inputs' checksums")
def checksums(seen: Inspector) -> Task:
    study = seen.study

    def as_written(path: Path) -> str:
        return os.path.relpath(path, study.folder) if path.is_relative_to(study.folder) else str(path)

    files = study.input_files()
    in_part = [fileset.calls for name, fileset in study.filesets.items() if name not in study.read_whole]
    return Task(
        {"files": files, "names": tuple(map(as_written, files)), "read_in_part": tuple(map(as_written, in_part))}
    )


@_rule("Record the provenance")
def provenance(seen: Inspector) -> Task:
    return Task({"versions": _versions(), "config": seen.study.config.model_dump(mode="json")})

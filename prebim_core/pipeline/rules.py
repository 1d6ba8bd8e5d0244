"""The one record of each rule: what it does, what it asks of a scheduler, and its settings.

A rule gets just the settings and files that it uses, so that no other change reruns it.
"""

import os
import platform
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prebim_core.pipeline import paths
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import LIBRARIES, library_version
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.resources import USUAL_SNPS, Needs, Sizes
from prebim_core.qc import pca
from prebim_core.records.context import Context
from prebim_core.records.fileset import Fileset
from prebim_core.version import __version__

VARIANT_TABLES = ("variants", "imputed_variants")


Settings = dict[str, Any]


@dataclass(frozen=True)
class Partly:
    """A setting of which only a part matters, so that only a change in `watched` reruns the job."""

    value: Any
    watched: Any


@dataclass(frozen=True)
class Rule:
    label: str  # what it does, in the user's terms; it may name the wildcards
    needs: Callable[[Sizes], Needs]
    settings: Callable[..., Settings]  # takes the inspector and the wildcards; the names are those of the rule's params


RULES: dict[str, Rule] = {}


def _rule(
    label: str, needs: Callable[[Sizes], Needs] = lambda s: Needs(200, 30)
) -> Callable[[Callable[..., Settings]], Callable[..., Settings]]:
    def register(settings: Callable[..., Settings]) -> Callable[..., Settings]:
        RULES[settings.__name__] = Rule(label, needs, settings)
        return settings

    return register


def _counting(s: Sizes) -> Needs:
    return Needs(300 + s.ids_mb + s.variants * 1.5e-4, s.cost / 3e9, s.cost)


def _reading_variants(s: Sizes) -> Needs:
    return Needs(300 + s.ids_mb, s.variants * 1e-5)


def filesets_of_table(study: Study, table: str) -> dict[str, Fileset]:
    return study.genotypes if table == "variants" else study.imputed


def _by_ids(filesets: Collection[Fileset]) -> Partly:
    return Partly(list(filesets), [fileset.samples or fileset.calls for fileset in filesets])


def _variant_rules(study: Study) -> dict[str, Any]:
    return {"filters": study.variant_filters, "exclude": study.exclude}


def _versions() -> dict[str, str]:
    libraries = {name: library_version(name) for name in (*LIBRARIES, "snakemake")}
    return {"prebim": __version__, "python": platform.python_version()} | libraries


@_rule("Count the calls in {file}", _counting)
def count_genotypes(seen: Inspector, file: str) -> Settings:
    return {"fileset": seen.study.filesets[file], "variant_missing": seen.study.config.qc.variant_missing}


@_rule("Filter the samples", lambda s: Needs(2 * s.ids_mb, s.samples * 1e-5))
def sample_qc(seen: Inspector) -> Settings:
    study, qc = seen.study, seen.study.config.qc
    lists = {"keep_lists": study.paths(qc.keep), "remove_lists": study.paths(qc.remove), "kinship": study.kinship}
    filesets = {"filesets": study.genotypes.values(), "imputed": study.imputed.values()}
    return {"filters": study.sample_filters, **lists} | {name: _by_ids(given) for name, given in filesets.items()}


@_rule("Measure the variants in {file}", _counting)
def measure_variants(seen: Inspector, file: str) -> Settings:
    return {"fileset": seen.study.filesets[file]}


@_rule("Filter the {table}", _reading_variants)
def variant_qc(seen: Inspector, table: str) -> Settings:
    filesets = filesets_of_table(seen.study, table)
    whole = [fileset for name, fileset in filesets.items() if name in seen.study.read_whole]
    return {"filesets": whole, **_variant_rules(seen.study)}


@_rule(
    "Compute the principal components",
    lambda s: Needs(700 + s.ids_mb + 10 * s.design_mb, s.samples * min(s.variants, pca.MAX_VARIANTS) / 4e7, s.cost),
)
def ancestry(seen: Inspector) -> Settings:
    study, config = seen.study, seen.study.config
    return {
        "filesets": list(study.genotypes.values()),
        "pcs": config.qc.pcs,
        "seed": config.seed,
        **_variant_rules(study),
    }


@_rule("{analysis}: merge the phenotypes", lambda s: Needs(100 + s.ids_mb + 3 * s.design_mb, s.table_bytes / 5e6))
def merge_phenotypes(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    return {
        "request": study.request(analysis),
        "tables": Partly(study.paths(study.config.phenotypes), seen.phenotypes(analysis)["digest"]),
        "filesets": _by_ids(study.genotypes.values()),
    }


@_rule(
    "{analysis}: choose the samples and covariates",
    lambda s: Needs(2 * s.ids_mb + 4 * s.design_mb, s.samples * s.columns**2 / 1e8),
)
def design(seen: Inspector, analysis: str) -> Settings:
    return {"request": seen.study.request(analysis), "seed": seen.study.config.seed}


@_rule("{analysis}: find the listed SNPs", _reading_variants)
def match_lists(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    filesets = list(study.instrument_source.values())
    return {
        "lists": study.lists(analysis),
        "p": study.config.discovery.p,
        "filesets": Partly(filesets, [fileset.variants or fileset.calls for fileset in filesets]),
    }


@_rule("{analysis}: scan {file}", lambda s: Needs(700 + s.ids_mb + 3 * s.design_mb, s.cost / 1e9, s.cost))
def scan(seen: Inspector, analysis: str, file: str) -> Settings:
    study = seen.study
    return {"fileset": study.filesets[file], "p": study.config.discovery.p, **_variant_rules(study)}


@_rule("{analysis}: gather the scans", _reading_variants)
def gather_scans(seen: Inspector, analysis: str) -> Settings:
    return {"p": seen.study.config.discovery.p}


@_rule(
    "{analysis}: prune and extract the SNPs",
    lambda s: Needs(700 + 2 * s.ids_mb + 3 * s.design_mb, s.samples * (s.snps + 3_000) / 4e7, 10 * s.samples * s.snps),
)
def extract(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    samples_inflation = study.qc_reads_whole_files and not study.discovers(analysis)
    return {
        "filesets": list(study.instrument_source.values()),
        "pruning": study.pruning,
        "inflation_from": list(study.genotypes.values()) if samples_inflation else [],
        **_variant_rules(study),
    }


@_rule(
    "{analysis}: compute the moments",
    lambda s: Needs(
        500 + 2 * s.ids_mb + 2 * s.design_mb + 3 * s.folds_mb, s.samples * s.folded**2 / 1e10, 10 * s.samples * s.folded
    ),
)
def moments(seen: Inspector, analysis: str) -> Settings:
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
    return {"settings": settings, "seed": study.config.seed}


@_rule("{analysis}: identify the effects", lambda s: Needs(300 + 3 * s.folds_mb, 15 * (s.folded / USUAL_SNPS) ** 3))
def identify(seen: Inspector, analysis: str) -> Settings:
    study, config = seen.study, seen.study.config
    return {"name": analysis, "methods": config.method.names, "settings": study.settings(analysis), "seed": config.seed}


@_rule("{analysis}: write the report")
def report(seen: Inspector, analysis: str) -> Settings:
    return {"versions": _versions()}


@_rule("Summarize the analyses")
def summarize(seen: Inspector) -> Settings:
    study = seen.study
    optional = {
        paths.PC_TABLE: study.config.qc.pcs,
        paths.VARIANT_TABLE.format(table=VARIANT_TABLES[1]): study.imputed,
    }
    unused = tuple(table for table, wanted in optional.items() if not wanted)
    return {"names": tuple(study.config.analyses), "unused_tables": unused}


@_rule("Take the inputs' checksums", lambda s: Needs(100, s.cost / 3e9, s.cost))
def checksums(seen: Inspector) -> Settings:
    study = seen.study

    def as_written(path: Path) -> str:
        return os.path.relpath(path, study.folder) if path.is_relative_to(study.folder) else str(path)

    files = study.input_files()
    in_part = [fileset.calls for name, fileset in study.filesets.items() if name not in study.read_whole]
    return {"files": files, "names": tuple(map(as_written, files)), "read_in_part": tuple(map(as_written, in_part))}


@_rule("Record the provenance")
def provenance(seen: Inspector) -> Settings:
    return {"versions": _versions(), "config": seen.study.config.model_dump(mode="json")}

"""The one record of each rule: what it does, what it asks of a scheduler, and its settings.

A rule gets just the settings and files that it uses, so that no other change reruns it.
"""

import os
import platform
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from inspect import signature
from itertools import product
from pathlib import Path
from typing import Any

from prebim_core.methods.registry import METHODS
from prebim_core.notes import Note
from prebim_core.pipeline import paths
from prebim_core.pipeline.config.model import Methods
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import LIBRARIES, digest, library_version
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.resources import GENOTYPES_A_THREAD, USUAL_SNPS, Needs, Sizes
from prebim_core.qc import pca
from prebim_core.qc.kinship_blocks import n_blocks
from prebim_core.records.context import Context
from prebim_core.records.fileset import Fileset
from prebim_core.records.qc import SampleFilters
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


def jobs_of(rule: str, seen: Inspector) -> list[dict[str, str]]:
    """The wildcards of every job that the study could need of a rule."""
    study = seen.study
    values: dict[str, Iterable[str]] = {
        "file": study.filesets,
        "table": VARIANT_TABLES,
        "block": map(str, range(1, 1 + _kinship_blocks(seen))),
        "lists": study.snp_lists,
        "gwas": study.gwas_files,
        "batch": seen.batches,
        "analysis": seen.analyses,
    }
    names = list(signature(RULES[rule].settings).parameters)[1:]
    return [dict(zip(names, job, strict=True)) for job in product(*(values[name] for name in names))]


def filesets_of_table(study: Study, table: str) -> dict[str, Fileset]:
    return study.genotypes if table == "variants" else study.imputed


def examining(seen: Inspector, table: str) -> list[str]:
    """The analyses whose candidates fill a table of variants, where its files are not read in full."""
    names = filesets_of_table(seen.study, table).keys()
    in_part = names == seen.study.instrument_source.keys() and names.isdisjoint(seen.study.read_whole)
    return seen.analyses if in_part else []


def _by_ids(filesets: dict[str, Fileset]) -> Partly:
    return Partly(list(filesets.values()), [fileset.samples or fileset.calls for fileset in filesets.values()])


def _variant_rules(study: Study) -> Settings:
    return {"filters": study.variant_filters, "exclude": study.exclude}


def _sample_rules(study: Study) -> Settings:
    qc = study.config.qc
    return {
        "filesets": _by_ids(study.genotypes),
        "imputed": _by_ids(study.imputed),
        "filters": study.sample_filters,
        "keep_lists": study.paths(qc.keep),
        "remove_lists": study.paths(qc.remove),
    }


def _members(seen: Inspector, batch: str, each: Callable[[str], object]) -> Partly:
    return Partly({name: each(name) for name in seen.batches[batch].members}, seen.batches[batch].founders)


def _kinship_blocks(seen: Inspector) -> int:
    study = seen.study
    return n_blocks(max(seen.fileset(name)["samples"] for name in study.genotypes)) if study.computes_kinship else 0


def _for_the_report(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    shown = Context(
        sample_filters=study.sample_filters,
        variant_filters=study.variant_filters,
        pruning=study.pruning,
        lists=tuple(path.name for path in study.lists(analysis)),
        relatives_removed=bool(study.config.qc.kinship) and study.relatives(analysis) == "ignore",
        computed_pcs=study.config.qc.pcs,
        dosages=any(seen.fileset(name)["dosages"] for name in study.instrument_source),
    )
    return {"shown": shown, "notes": [Note(**note) for note in seen.exclusions()["notes"]]}


def _shareable(reason: str) -> str:
    """A refusal's cause for the index page, which may leave a secure environment: no folder, person or cell."""
    if re.search(r'\bIDs? "|samples: "|\b(line|row) \d', reason):
        return "A value in its input is at fault. `prebim check` names the place."
    return re.sub(r"(?<!\S)/\S*/", "", reason)


def _versions() -> dict[str, str]:
    libraries = {name: library_version(name) for name in (*LIBRARIES, "snakemake")}
    return {"prebim": __version__, "python": platform.python_version()} | libraries


def _counting(s: Sizes) -> Needs:
    return Needs(300 + s.ids_mb + 150 + s.variants * 2e-6, s.cost / 3e9, s.cost)


def _reading_variants(s: Sizes) -> Needs:
    return Needs(300 + s.ids_mb, s.variants * 1e-5)


def _extracting(s: Sizes) -> Needs:
    work = 10 * s.samples * s.snps / s.alongside
    return Needs(700 + 2 * s.ids_mb + 3 * s.design_mb, s.samples * (s.snps + 3_000) / 4e7, work)


def _fitting(s: Sizes) -> Needs:
    return Needs(300 + 3 * s.folds_mb, 15 * (s.folded / USUAL_SNPS) ** 3)


@_rule("Count the calls in {file}", _counting)
def count_genotypes(seen: Inspector, file: str) -> Settings:
    return {"fileset": seen.study.filesets[file], "variant_missing": seen.study.config.qc.variant_missing}


@_rule("Choose the variants for kinship", lambda s: Needs(700 + 2 * s.ids_mb, s.cost / 1e9, s.cost))
def kinship_genotypes(seen: Inspector) -> Settings:
    study = seen.study
    filters = replace(study.sample_filters, kinship_cutoff=SampleFilters.kinship_cutoff)
    return _sample_rules(study) | {"filesets": list(study.genotypes.values()), "filters": filters}


@_rule("Compute kinship, block {block}", lambda s: Needs(900 + s.ids_mb, min(s.samples, 1e5) ** 2 / 1e7, s.cost))
def kinship_block(seen: Inspector, block: str) -> Settings:
    return {"block": int(block), "blocks": _kinship_blocks(seen), "cutoff": seen.study.config.qc.kinship_cutoff}


@_rule("Gather the related pairs", lambda s: Needs(200 + 2 * s.ids_mb, s.samples * 1e-5))
def kinship(seen: Inspector) -> Settings:
    return {}


@_rule("Filter the samples", lambda s: Needs(300 + 4 * s.ids_mb, s.samples * 1e-4))
def sample_qc(seen: Inspector) -> Settings:
    study = seen.study
    return _sample_rules(study) | {
        "filesets": list(study.genotypes.values()),
        "kinship_tables": Partly(study.kinship_tables, study.kinship_tables or study.computes_kinship),
        "remove_relatives": study.config.relatives == "ignore",
    }


@_rule("Measure the variants in {file}", _counting)
def measure_variants(seen: Inspector, file: str) -> Settings:
    return {"fileset": seen.study.filesets[file]}


@_rule("Filter the {table}", _reading_variants)
def variant_qc(seen: Inspector, table: str) -> Settings:
    study = seen.study
    whole = [fileset for name, fileset in filesets_of_table(study, table).items() if name in study.read_whole]
    return {"filesets": Partly(whole, whole or examining(seen, table)), **_variant_rules(study)}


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


@_rule("Compute the relationship matrix", lambda s: Needs(600 + s.ids_mb, s.cost / 1e9, s.cost))
def relationship(seen: Inspector) -> Settings:
    return {"filesets": list(seen.study.genotypes.values()), **_variant_rules(seen.study)}


@_rule(
    "{batch}: merge the phenotypes",
    lambda s: Needs(100 + s.ids_mb + 3 * s.design_mb + s.analyses * s.samples * 8e-6, s.table_bytes / 5e6),
)
def merge_phenotypes(seen: Inspector, batch: str) -> Settings:
    study = seen.study
    return {
        "analyses": _members(seen, batch, study.request),
        "tables": Partly(study.tables, "as far as the analyses use them"),
        "filesets": _by_ids(study.genotypes),
    }


@_rule(
    "{batch}: choose the samples and covariates",
    lambda s: Needs(
        300 + 2 * s.ids_mb + 4 * s.design_mb + s.dense**2 * 32e-6,
        s.analyses * (s.samples * s.columns**2 / 1e8 + s.dense**3 / 1e9),
    ),
)
def design(seen: Inspector, batch: str) -> Settings:
    study = seen.study
    return {
        "analyses": _members(
            seen, batch, lambda name: (study.request(name), study.relatives(name), study.discovers(name))
        ),
        "filesets": _by_ids(study.genotypes),
        "seed": study.config.seed,
    }


@_rule("Find the SNPs of {lists}", _reading_variants)
def match_lists(seen: Inspector, lists: str) -> Settings:
    study, filesets = seen.study, list(seen.study.instrument_source.values())
    return {
        "lists": study.snp_lists[lists],
        "p": study.config.discovery.p,
        "filesets": Partly(filesets, [fileset.variants or fileset.calls for fileset in filesets]),
    }


@_rule("Read the GWAS {gwas}", lambda s: Needs(1000, s.table_bytes / 5e6))
def read_gwas(seen: Inspector, gwas: str) -> Settings:
    return {"path": seen.study.gwas_files[gwas].path, "columns": seen.study.gwas_files[gwas].columns}


@_rule(
    "{batch}: scan {file}",
    lambda s: Needs(700 + s.ids_mb + min(3 * s.design_mb * s.analyses, 1100), s.analyses * s.cost / 1e9, s.cost),
)
def scan(seen: Inspector, batch: str, file: str) -> Settings:
    study = seen.study
    return {
        "analyses": _members(seen, batch, study.parts),
        "fileset": study.filesets[file],
        "p": study.config.discovery.p,
        **_variant_rules(study),
    }


@_rule("{batch}: gather the scans", _reading_variants)
def gather_scans(seen: Inspector, batch: str) -> Settings:
    return {
        "analyses": Partly(seen.batches[batch].members, seen.batches[batch].founders),
        "p": seen.study.config.discovery.p,
    }


def _choosing_snps(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    return {
        "analysis": Partly(analysis, {"batch": seen.batch_of(analysis)}),
        "parts": study.parts(analysis),
        "filesets": list(study.instrument_source.values()),
        "p": study.config.discovery.p,
        "pruning": study.pruning,
        "relatives": study.relatives(analysis),
        **_variant_rules(study),
    }


@_rule("{analysis}: prune and extract the SNPs", _extracting)
def extract(seen: Inspector, analysis: str) -> Settings:
    study = seen.study
    samples_inflation = study.qc_reads_whole_files and not study.parts(analysis)[0].scanned
    return _choosing_snps(seen, analysis) | {"inflation_from": list(study.genotypes.values()) * samples_inflation}


@_rule("{analysis}: harmonise and clump the SNPs", _extracting)
def harmonise(seen: Inspector, analysis: str) -> Settings:
    correlation = seen.study.pairs[analysis].given.error_correlation
    return _choosing_snps(seen, analysis) | {"error_correlation": correlation, **_for_the_report(seen, analysis)}


@_rule(
    "{analysis}: compute the moments",
    lambda s: Needs(
        500 + 2 * s.ids_mb + 2 * s.design_mb + 3 * s.folds_mb + (s.samples * s.snps + 16 * s.dense**2) * 1e-6,
        s.samples * s.folded**2 / 1e10,
        10 * s.samples * s.folded / s.alongside,
    ),
)
def moments(seen: Inspector, analysis: str) -> Settings:
    study, shared = seen.study, _choosing_snps(seen, analysis)
    return {name: shared[name] for name in ("analysis", "parts", "p", "relatives")} | {
        **_for_the_report(seen, analysis),
        "seed": study.config.seed,
    }


@_rule("{analysis}: identify the effects", _fitting)
def identify(seen: Inspector, analysis: str) -> Settings:
    study, config = seen.study, seen.study.config
    methods = config.method.names
    if study.from_gwas(analysis) and config.method.others == Methods().others:
        methods = tuple(name for name in methods if METHODS[name].summaries or name == config.method.primary)
    return {"name": analysis, "methods": methods, "settings": study.settings(analysis), "seed": config.seed}


RULES["identify_summaries"] = RULES["identify"]


@_rule("{analysis}: write the report")
def report(seen: Inspector, analysis: str) -> Settings:
    return {"versions": _versions()}


@_rule("Summarize the analyses", lambda s: Needs(200 + s.analyses, 30 + s.analyses / 10))
def summarize(seen: Inspector) -> Settings:
    study = seen.study
    wanted = {
        paths.PC_TABLE: study.config.qc.pcs,
        paths.KINSHIP_TABLE: study.computes_kinship,
        paths.KINSHIP_VARIANTS: study.computes_kinship,
        paths.VARIANT_TABLE.format(table=VARIANT_TABLES[1]): study.imputed,
    }
    unused = [table for table, is_wanted in wanted.items() if not is_wanted]
    for name in seen.analyses:
        unused.append((paths.SHARED_MOMENTS if study.from_gwas(name) else paths.HARMONISED).format(analysis=name))
    refused = [
        (name, study.pairs[name].x, study.pairs[name].y, _shareable(reason)) for name, reason in seen.refused.items()
    ]
    screened = [name for name in seen.analyses if study.pairs[name].in_screen]
    return {"names": seen.analyses, "screened": screened, "refused": refused, "unused_tables": unused}


@_rule("Take the inputs' checksums", lambda s: Needs(100, s.cost / 3e9, min(s.cost, s.files * GENOTYPES_A_THREAD)))
def checksums(seen: Inspector) -> Settings:
    study = seen.study

    def as_written(path: Path) -> str:
        return os.path.relpath(path, study.folder) if path.is_relative_to(study.folder) else str(path)

    files = study.input_files()
    in_part = [fileset.calls for name, fileset in study.filesets.items() if name not in study.read_whole]
    return {"files": files, "names": tuple(map(as_written, files)), "read_in_part": tuple(map(as_written, in_part))}


@_rule("Record the provenance")
def provenance(seen: Inspector) -> Settings:
    config = seen.study.config.model_dump(mode="json")
    return {"versions": _versions(), "config": Partly(config, digest(config))}

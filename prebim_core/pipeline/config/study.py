"""A config with its paths resolved, as the settings that each stage takes."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from prebim_core.estimates import Settings
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.pipeline.config.model import Config
from prebim_core.pipeline.config.reading import read_config
from prebim_core.records.fileset import Fileset
from prebim_core.records.instruments import Pruning
from prebim_core.records.phenotypes import Request
from prebim_core.records.qc import SampleFilters, VariantFilters

_LOOKS_LIKE_A_FILE = re.compile(r"^[^:]*/|\.[A-Za-z]\w{1,9}$")


@dataclass(frozen=True)
class Study:
    config: Config
    folder: Path  # absolute; the config's paths start here

    @classmethod
    def read(cls, path: Path) -> "Study":
        return cls(read_config(path), path.absolute().parent.resolve())

    def path(self, written: str) -> Path:
        return self.folder / os.path.expanduser(written)  # noqa: PTH111 - Path's version raises on an unknown user

    def paths(self, written: list[str]) -> list[Path]:
        return [self.path(name) for name in written]

    @cached_property
    def output(self) -> Path:
        return self.path(self.config.output).resolve()

    @cached_property
    def genotypes(self) -> dict[str, Fileset]:
        """The filesets of sample QC and PCs, by a name that is safe in file names and commands."""
        return _by_name(find_filesets(self.config.genotypes, self.folder, "genotypes"), "")

    @cached_property
    def imputed(self) -> dict[str, Fileset]:
        spec = self.config.imputed
        return _by_name(find_filesets(spec, self.folder, "imputed"), "imputed.") if spec else {}

    @property
    def filesets(self) -> dict[str, Fileset]:
        return self.genotypes | self.imputed

    @property
    def instrument_source(self) -> dict[str, Fileset]:
        return self.imputed or self.genotypes

    @property
    def counts_samples(self) -> bool:
        return self.config.qc.sample_missing is not None or self.config.qc.heterozygosity_sd is not None

    @property
    def qc_reads_whole_files(self) -> bool:
        return self.counts_samples or self.config.qc.pcs > 0

    def discovers(self, analysis: str) -> bool:
        return not self.config.analyses[analysis].snps

    @cached_property
    def read_whole(self) -> dict[str, Fileset]:
        """The filesets that need a full pass. Of the others, only the listed variants are read."""
        scanned = self.instrument_source if any(map(self.discovers, self.config.analyses)) else {}
        return (self.genotypes if self.qc_reads_whole_files else {}) | scanned

    @property
    def sample_filters(self) -> SampleFilters:
        qc = self.config.qc
        return SampleFilters(qc.sample_missing, qc.heterozygosity_sd, qc.kinship_cutoff)

    @property
    def variant_filters(self) -> VariantFilters:
        qc = self.config.qc
        return VariantFilters(qc.variant_missing, qc.maf, qc.hwe, qc.info)

    @property
    def pruning(self) -> Pruning:
        return Pruning(self.config.ld.r2, self.config.ld.kb)

    @property
    def kinship(self) -> Path | None:
        return self.path(self.config.qc.kinship) if self.config.qc.kinship else None

    @cached_property
    def exclude(self) -> list[str | Path]:
        """A misspelt file name must not pass for a SNP's ID, so what looks like a file is taken as one."""
        return [
            self.path(entry) if _LOOKS_LIKE_A_FILE.search(entry) or os.path.isfile(self.path(entry)) else entry  # noqa: PTH113
            for entry in self.config.qc.exclude
        ]

    def lists(self, analysis: str) -> list[Path]:
        return self.paths(self.config.analyses[analysis].snps)

    def request(self, analysis: str) -> Request:
        config, chosen = self.config, self.config.analyses[analysis]
        return Request(
            analysis,
            chosen.x,
            chosen.y,
            covariates=tuple(config.covariates if chosen.covariates is None else chosen.covariates),
            categorical=tuple(config.categorical),
            missing_values=tuple(config.missing_values),
            id_column=config.id_column,
            where={column: tuple(values) for column, values in chosen.where.items()},
            transforms=(chosen.transform.x, chosen.transform.y),
            units=(chosen.units.x, chosen.units.y),
            computed_pcs=config.qc.pcs,
        )

    def settings(self, analysis: str) -> Settings:
        method = self.config.method
        return Settings(self.config.analyses[analysis].directions, method.alpha, method.max_set_size, method.level)

    def named_files(self) -> dict[Path, str]:
        """Every input but the genotypes, with the config key that names it."""
        config = self.config
        groups = {
            "phenotypes": self.paths(config.phenotypes),
            "qc.keep": self.paths(config.qc.keep),
            "qc.remove": self.paths(config.qc.remove),
            "qc.exclude": [entry for entry in self.exclude if isinstance(entry, Path)],
            "qc.kinship": [self.kinship] if self.kinship else [],
        } | {f"analyses.{name}.snps": self.lists(name) for name in config.analyses}
        return {path: key for key, paths in groups.items() for path in paths}

    def input_files(self) -> list[Path]:
        parts = [path for fileset in self.filesets.values() for path in fileset.paths]
        return list(dict.fromkeys([*parts, *self.named_files()]))


def _by_name(filesets: list[Fileset], prefix: str) -> dict[str, Fileset]:
    named: dict[str, Fileset] = {}
    for fileset in filesets:
        name = prefix + re.sub(r"[^A-Za-z0-9_-]", "_", fileset.calls.stem)[-60:]
        named[f"{name}.{len(named) + 1}" if name in named else name] = fileset
    return named

"""A config with its paths resolved, as the settings that each stage takes."""

import os
import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from prebim_core.estimates import Settings
from prebim_core.io.genotypes.find import find_filesets
from prebim_core.pipeline.config.model import Config, DeclaredTrait
from prebim_core.pipeline.config.pairs import Pair, expand_pairs
from prebim_core.pipeline.config.reading import read_config
from prebim_core.pipeline.fingerprints import digest
from prebim_core.pipeline.parts import Part
from prebim_core.records.fileset import Fileset
from prebim_core.records.gwas import GwasSpec
from prebim_core.records.instruments import Pruning
from prebim_core.records.phenotypes import Request, TraitSpec
from prebim_core.records.qc import SampleFilters, VariantFilters

_UNDECLARED = DeclaredTrait()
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

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        """The analyses, by name."""
        return expand_pairs(self.config, lambda: self._column_names)

    @cached_property
    def _column_names(self) -> list[str]:
        from prebim_core.io.tables.reader import column_names

        return list(column_names(self.tables, self.config.sheet))

    @property
    def tables(self) -> list[Path]:
        return self.paths(self.config.phenotypes)

    def trait(self, name: str) -> DeclaredTrait:
        return self.config.traits.get(name, _UNDECLARED)

    def from_gwas(self, analysis: str) -> bool:
        """Whether it rests on summary statistics, as X or Y comes from a GWAS."""
        return any(self.trait(name).gwas for name in self.pairs[analysis].traits[:2])

    def relatives(self, analysis: str) -> str:
        return self.pairs[analysis].given.relatives or self.config.relatives

    def parts(self, analysis: str) -> list[Part]:
        """X and Y together, then each trait. The analysis's lists replace X's and Y's. A trait with none is scanned."""
        pair, parts, designs = self.pairs[analysis], [], count()
        roles = ["x", "y", *["confounder"] * len(pair.confounders), *["negative_control"] * len(pair.negative_controls)]
        jointly, own = not self.from_gwas(analysis), pair.given.snps
        owners = [pair.x, pair.y, *sorted(pair.confounders, key=lambda name: bool(self.trait(name).gwas))]
        unlisted = not own and not (self.trait(pair.x).snps and self.trait(pair.y).snps)
        parts.append(Part("pair", None, next(designs) if jointly else None, None, "", _key(own), jointly and unlisted))
        for k, (name, role) in enumerate(zip(pair.traits, roles, strict=True)):
            trait, wants_snps = self.trait(name), role == "confounder" or (k < 2 and not own)
            alone = not trait.gwas and not (jointly and k < 2)
            parts.append(
                Part(
                    role,
                    owner=owners.index(name) if wants_snps else None,
                    design=next(designs) if alone else None,
                    gwas=self.gwas(name),
                    gwas_key=_key([trait.gwas], trait.columns) if trait.gwas else "",
                    lists_key=_key(trait.snps) if wants_snps else "",
                    scanned=alone and wants_snps and not trait.snps,
                )
            )
        return parts

    def gwas(self, name: str) -> GwasSpec | None:
        trait = self.trait(name)
        if not trait.gwas:
            return None
        columns: dict[str, str | None] = {str(meaning): column for meaning, column in trait.columns.items()}
        return GwasSpec(name, self.path(trait.gwas), trait.type or "", trait.sd, trait.n, columns, trait.units)

    @cached_property
    def gwas_files(self) -> dict[str, GwasSpec]:
        """Those in use, by their wildcard. Traits that read a file alike share it."""
        return {part.gwas_key: part.gwas for name in self.pairs for part in self.parts(name) if part.gwas}

    @cached_property
    def snp_lists(self) -> dict[str, list[Path]]:
        """Each set of lists in use, by its wildcard. Analyses with the same lists share their matching."""
        used = {part.lists_key for name in self.pairs for part in self.parts(name)}
        written = (entry.snps for entries in (self.config.analyses, self.config.traits) for entry in entries.values())
        return {_key(names): self.paths(names) for names in written if names and _key(names) in used}

    @property
    def counts_samples(self) -> bool:
        return self.config.qc.sample_missing is not None or self.config.qc.heterozygosity_sd is not None

    @property
    def qc_reads_whole_files(self) -> bool:
        return self.counts_samples or self.config.qc.pcs > 0

    def discovers(self, analysis: str) -> bool:
        return any(part.scanned for part in self.parts(analysis))

    @cached_property
    def read_whole(self) -> dict[str, Fileset]:
        """The filesets that need a full pass. Of the others, only the listed variants are read."""
        scanned = self.instrument_source if any(map(self.discovers, self.pairs)) else {}
        mixed = "mixed_model" in map(self.relatives, self.pairs)
        return (self.genotypes if self.qc_reads_whole_files or mixed else {}) | scanned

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

    @cached_property
    def computes_kinship(self) -> bool:
        """A file named `compute` wins."""
        return self.config.qc.kinship == "compute" and not self.path("compute").is_file()

    @property
    def kinship_tables(self) -> list[Path]:
        written = [] if self.computes_kinship else self.config.qc.kinship or []
        return self.paths([written] if isinstance(written, str) else written)

    @cached_property
    def exclude(self) -> list[str | Path]:
        """A misspelt file name must not pass for a SNP's ID, so what looks like a file is taken as one."""
        return [
            self.path(entry) if _LOOKS_LIKE_A_FILE.search(entry) or os.path.isfile(self.path(entry)) else entry  # noqa: PTH113
            for entry in self.config.qc.exclude
        ]

    def lists(self, analysis: str) -> list[Path]:
        return [path for part in self.parts(analysis) for path in self.snp_lists.get(part.lists_key, [])]

    def request(self, analysis: str) -> Request | None:
        """What it asks of the tables; None if all its traits come from GWAS files."""
        config, pair = self.config, self.pairs[analysis]
        given, measured = pair.given, [name for name in pair.traits if not self.trait(name).gwas]
        if not measured:
            return None
        main = measured[:1] if self.from_gwas(analysis) else measured[:2]
        sides = [{pair.x: "x", pair.y: "y"}.get(name, "") for name in (main[0], main[-1])]
        transforms, units = (
            [getattr(both, side, None) or "" for side in sides] for both in (given.transform, given.units)
        )
        return Request(
            pair.key,
            main[0],
            main[1] if main[1:] else None,
            covariates=tuple(config.covariates if given.covariates is None else given.covariates),
            categorical=tuple(config.categorical),
            missing_values=tuple(config.missing_values),
            id_column=config.id_column,
            where={column: tuple(values) for column, values in given.where.items()},
            transforms=(transforms[0], transforms[1]),
            units=(units[0], units[1]),
            computed_pcs=config.qc.pcs,
            traits=self._trait_specs,
            confounders=tuple(name for name in measured[len(main) :] if name in pair.confounders),
            negative_controls=tuple(name for name in measured[len(main) :] if name in pair.negative_controls),
            family=config.family if self.relatives(analysis) == "within_family" else None,
            sheet=config.sheet,
        )

    @cached_property
    def _trait_specs(self) -> tuple[TraitSpec, ...]:
        shared = {field.name for field in fields(TraitSpec)}
        given = {
            name: trait.model_dump(include=shared, exclude_none=True) for name, trait in self.config.traits.items()
        }
        return tuple(
            replace(TraitSpec(name, **values), missing_values=tuple(values["missing_values"]))
            for name, values in given.items()
            if not self.trait(name).gwas
        )

    def settings(self, analysis: str) -> Settings:
        method = self.config.method
        return Settings(self.pairs[analysis].given.directions, method.alpha, method.max_set_size, method.level)

    def named_files(self) -> dict[Path, str]:
        """Every input but the genotypes, with the config key that names it."""
        config = self.config
        groups = {
            "phenotypes": self.tables,
            "qc.keep": self.paths(config.qc.keep),
            "qc.remove": self.paths(config.qc.remove),
            "qc.exclude": [entry for entry in self.exclude if isinstance(entry, Path)],
            "qc.kinship": self.kinship_tables,
        } | {f"analyses.{name}.snps": self.paths(given.snps) for name, given in config.analyses.items()}
        for name, trait in config.traits.items():
            groups[f"traits.{name}.snps"] = self.paths(trait.snps)
            groups[f"traits.{name}.gwas"] = self.paths([trait.gwas] if trait.gwas else [])
        return {path: key for key, paths in groups.items() for path in paths}

    def input_files(self) -> list[Path]:
        parts = [path for fileset in self.filesets.values() for path in fileset.paths]
        return list(dict.fromkeys([*parts, *self.named_files()]))


def _key(written: list[str], *more: object) -> str:
    """A wildcard for some of the user's files: readable, safe in file names and commands, and their own."""
    if not written:
        return ""
    names = re.sub(r"[^A-Za-z0-9_+-]", "_", "+".join(Path(name).name.partition(".")[0] for name in written))
    return f"{names[:60]}.{digest([written, more])[:8]}"


def _by_name(filesets: list[Fileset], prefix: str) -> dict[str, Fileset]:
    named: dict[str, Fileset] = {}
    for fileset in filesets:
        name = prefix + re.sub(r"[^A-Za-z0-9_-]", "_", fileset.calls.stem)[-60:]
        named[f"{name}.{len(named) + 1}" if name in named else name] = fileset
    return named

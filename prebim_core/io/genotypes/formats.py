"""The registry of genotype formats. A new format is a subclass of `Genotypes` and an entry here."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from prebim_core.records.fileset import Fileset

if TYPE_CHECKING:
    from prebim_core.io.genotypes.base import Genotypes


@dataclass(frozen=True)
class Part:
    """A file that goes with the calls."""

    name: str  # its key in the config
    endings: tuple[str, ...]  # by which it is looked for beside the calls, in this order
    optional: bool = False


@dataclass(frozen=True)
class Format:
    module: str  # named rather than imported: a job pays only for the library of the format that it reads
    reader: str
    variants: Part
    samples: Part

    @property
    def parts(self) -> tuple[Part, Part]:
        return self.variants, self.samples


# By the ending of the calls' file. A prefix that fits several formats means the first.
FORMATS = {
    "bed": Format(
        "prebim_core.io.genotypes.bed",
        "Bed",
        Part("bim", (".bim", ".bim.gz", ".bim.zst")),
        Part("fam", (".fam", ".fam.gz")),
    ),
    "pgen": Format(
        "prebim_core.io.genotypes.pgen",
        "Pgen",
        Part("pvar", (".pvar", ".pvar.zst", ".pvar.gz", ".bim")),
        Part("psam", (".psam", ".fam")),
    ),
    "bgen": Format(
        "prebim_core.io.genotypes.bgen",
        "Bgen",
        Part("bgi", (".bgen.bgi", ".bgi"), optional=True),
        Part("sample", (".sample",), optional=True),
    ),
}


def open_genotypes(fileset: Fileset) -> Genotypes:
    """Checks the headers, and that the files fit each other."""
    form = FORMATS[fileset.format]
    genotypes: Genotypes = getattr(import_module(form.module), form.reader)(fileset)
    return genotypes

"""The files that make up one set of genotypes."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Fileset:
    format: str  # "bed", "pgen" or "bgen"
    calls: Path  # .bed, .pgen or .bgen
    variants: Path | None  # .bim, .pvar or .bgi
    samples: Path | None  # .fam, .psam or .sample

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.calls, self.variants, self.samples) if path]

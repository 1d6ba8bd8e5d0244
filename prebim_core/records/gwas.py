"""A trait that comes from a published GWAS: how it is declared, and what the report says of it."""

from dataclasses import dataclass, field
from pathlib import Path

from prebim_core.notes import Step
from prebim_core.traits import Trait

PROXY_R2 = 0.8
PROXY_KB = 500


@dataclass(frozen=True)
class GwasSpec:
    """`traits.NAME` with a `gwas`. Parsing the file needs only `path` and `columns`."""

    name: str
    path: Path
    type: str = ""  # continuous, binary or survival; if empty, as the file suggests
    sd: float | None = None
    n: float | None = None
    columns: dict[str, str | None] = field(default_factory=dict)  # the file's name for each; None ignores a column
    units: str = ""


@dataclass(frozen=True)
class Study:
    """Where one trait's effects come from."""

    trait: Trait  # with its scale, SD, sample size and cases, as far as they are known
    role: str  # x, y, confounder or negative_control
    file: str = ""  # empty for the cohort
    columns: dict[str, str] = field(default_factory=dict)  # the file's columns that were read, by meaning
    sd_source: str = ""  # given, derived (from se, n and frequency) or assumed; empty where the scale fixes it
    flow: tuple[Step, ...] = ()  # from all the file's rows to those matched to the reference
    top_hits_only: bool = False
    # Of the instruments:
    swapped: int = 0  # the file's effect allele is the reference's other allele
    other_strand: int = 0
    palindromic: int = 0  # A/T and C/G, oriented by frequency
    proxies: int = 0


@dataclass(frozen=True)
class Harmonising:
    """What the report says of a two-sample analysis."""

    studies: tuple[Study, ...]  # X, Y, then the other traits
    p: float
    n_reference: int  # samples
    error_correlation: float
    correlation_source: str  # given, estimated or assumed
    null_snps: int = 0  # on which the estimate rests

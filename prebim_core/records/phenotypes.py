"""What the phenotype stages take and give."""

from dataclasses import dataclass, field

import numpy as np

from prebim_core.notes import Note, Step
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait


@dataclass(frozen=True)
class Request:
    """What one analysis asks of the phenotype tables."""

    analysis: str  # its name, for messages such as "(analyses.NAME.x)"
    x: str
    y: str
    covariates: tuple[str, ...] = ()  # terms: "age", "PC*", "age^2", "age:sex"
    categorical: tuple[str, ...] = ()
    missing_values: tuple[str, ...] = ()
    id_column: str | None = None
    where: dict[str, tuple[str, ...]] = field(default_factory=dict)  # column: the values to keep
    transforms: tuple[str, str] = ("none", "none")
    units: tuple[str, str] = ("", "")
    computed_pcs: int = 0  # qc.pcs: terms may name these components though no table has them


@dataclass(frozen=True)
class Phenotypes:
    """The columns that one analysis uses, with one row for each genotyped sample."""

    samples: Samples
    found: np.ndarray  # whether the sample is in the tables
    columns: dict[str, np.ndarray]  # float64 with NaN, or object with text and None
    sources: dict[str, str]  # each column's file name
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Description:
    """One line of the table that describes the analysed sample: a numeric column, or one level of a category."""

    name: str
    level: str = ""
    count: int | None = None  # for a level; None where so few that it would single people out
    mean: float | None = None
    sd: float | None = None


@dataclass(frozen=True)
class Design:
    """The analysed samples, sorted by (FID, IID), complete in every column."""

    samples: Samples
    traits: np.ndarray  # (n, 2): X and Y, transformed
    basis: np.ndarray  # (n, 1 + covariates): orthonormal columns that span the intercept and the covariates
    x: Trait
    y: Trait
    covariates: tuple[str, ...]  # the terms that were kept
    flow: tuple[Step, ...]  # from the samples that passed QC to these
    descriptions: tuple[Description, ...] = ()
    notes: tuple[Note, ...] = ()

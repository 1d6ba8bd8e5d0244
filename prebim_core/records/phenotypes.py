"""What the phenotype stages take and give."""

from dataclasses import dataclass, field

import numpy as np

from prebim_core.notes import Note, Step
from prebim_core.records.models import Model
from prebim_core.records.samples import Samples
from prebim_core.traits import Trait


@dataclass(frozen=True)
class TraitSpec:
    """An entry of the config's `traits`. A name that is not declared is a column, read with these defaults."""

    name: str
    column: str = ""  # "" is the name itself
    type: str = ""  # continuous, binary or survival; "" if not declared
    case: str | None = None  # the value of a case, or of an event
    time: str = ""  # a survival trait's two columns
    event: str = ""
    missing_values: tuple[str, ...] = ()  # besides the request's
    transform: str = "none"
    units: str = ""
    prevalence: float | None = None  # a disease's in the population, if the sample was chosen by it


@dataclass(frozen=True)
class Request:
    """What one analysis asks of the phenotype tables."""

    analysis: str  # its name, for messages such as "(analyses.NAME.x)"
    x: str
    y: str | None  # None for one trait, as where the other comes from a GWAS
    covariates: tuple[str, ...] = ()  # terms: "age", "PC*", "age^2", "age:sex"
    categorical: tuple[str, ...] = ()
    missing_values: tuple[str, ...] = ()
    id_column: str | None = None
    where: dict[str, tuple[str, ...]] = field(default_factory=dict)  # column: the values to keep, or comparisons
    transforms: tuple[str, str] = ("none", "none")  # "" is the trait's own; likewise in `units`
    units: tuple[str, str] = ("", "")
    computed_pcs: int = 0  # qc.pcs: terms may name these components though no table has them
    traits: tuple[TraitSpec, ...] = ()  # any other field may name these
    confounders: tuple[str, ...] = ()
    negative_controls: tuple[str, ...] = ()
    family: str | None = None  # the column that names sibships
    sheet: str | None = None  # of workbooks


@dataclass(frozen=True)
class Phenotypes:
    """The columns that one analysis uses, with one row for each genotyped sample."""

    samples: Samples
    found: np.ndarray  # whether the sample is in the tables
    columns: dict[str, np.ndarray]  # float64 with NaN, or object with text and None
    sources: dict[str, str]  # each column's file name
    notes: tuple[Note, ...] = ()
    categorical: tuple[str, ...] = ()  # the columns that their file marks as categories
    visits: tuple[str, ...] = ()  # the columns by which `where` chose among a person's rows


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
    traits: np.ndarray  # (n, 2): X and Y, or (n, 1); transformed. 0 and 1 for a disease or an event
    basis: np.ndarray  # (n, 1 + covariates): orthonormal columns that span the intercept and the covariates
    x: Trait
    y: Trait | None
    covariates: tuple[str, ...]  # the terms that were kept
    flow: tuple[Step, ...]  # from the samples that passed QC to these
    descriptions: tuple[Description, ...] = ()
    notes: tuple[Note, ...] = ()
    times: np.ndarray | None = None  # of follow-up, shaped as `traits`; NaN in the column of any other kind of trait
    families: np.ndarray | None = None  # each sample's sibship, as a code; -1 if it is not known
    categories: dict[str, np.ndarray] = field(default_factory=dict)  # each binary or categorical covariate's codes
    others: tuple["Design", ...] = ()  # one-trait designs, each on those of these samples that have its trait
    role: str = ""  # of a design among `others`: "confounder" or "negative_control"
    rows: np.ndarray | None = None  # of a design among `others`: its samples' places in the main design
    model: Model | None = None  # the null models, once they are fitted
    basis_terms: tuple[str, ...] = ()  # the term that each column of `basis` after the first adds to those before it

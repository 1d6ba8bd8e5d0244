"""The null models of an analysis, and the relationships that they rest on."""

from dataclasses import dataclass, field

import numpy as np

from prebim_core.errors import InputError
from prebim_core.records.qc import Pairs
from prebim_core.records.samples import Samples

# A dense matrix costs each analysis time as n³, and about 24 n² bytes. So close pairs, if known, take over early.
DENSE_UP_TO, DENSE_LIMIT = 5_000, 10_000


def is_dense(n_samples: int, has_pairs: bool) -> bool:
    return n_samples <= (DENSE_UP_TO if has_pairs else DENSE_LIMIT)


def check_size(n_samples: int, has_pairs: bool) -> None:
    """Refuses a cohort that the mixed model cannot take."""
    if not has_pairs and not is_dense(n_samples, has_pairs):
        raise InputError(
            f"{n_samples:,} samples are too many for relatives: mixed_model with a dense relationship matrix, which "
            f"takes up to {DENSE_LIMIT:,}. Set qc.kinship to compute, or to a kinship table: the model then uses the "
            "close pairs alone."
        )


@dataclass(frozen=True)
class Relationship:
    """What each analysis builds its relationship matrix from: genotypes for a dense one, or else the close pairs."""

    samples: Samples
    packed: np.ndarray | None = None  # (variants, samples / 4), in the coding of a .bed
    chrom: np.ndarray | None = None  # of each of those variants
    pairs: Pairs | None = None


@dataclass(frozen=True)
class Families:
    """All families of one size s."""

    first: np.ndarray  # each one's first row, rising; its other members follow
    vectors: np.ndarray  # (families, s, s), or (1, s, s) if all are alike: orthonormal columns


@dataclass(frozen=True)
class Rotation:
    """U and d of the block-diagonal relationship matrix K = U diag(d) U'. The rows of U'y are uncorrelated.

    A dense matrix is one family. Within families, a sibship's mean has d = inf, and its contrasts have d = 1.
    """

    bounds: np.ndarray  # the first row of each family, single people included; then n
    groups: tuple[Families, ...]  # for each size above 1
    values: np.ndarray  # (n,): d


@dataclass(frozen=True)
class Residuals:
    """Stand-ins for the traits in a scan, orthogonal to the covariates.

    With c a variant's calls and RSS their residual sum of squares on the covariates, c'values / RSS estimates the
    variant's effects on the traits' scales, and under the null it has the covariance `covariance` / RSS.
    """

    values: np.ndarray  # (n, traits)
    covariance: np.ndarray  # (traits, traits)


@dataclass(frozen=True)
class ModelSummary:
    """What a report may show: no individual's data."""

    relatives: str = "ignore"
    matrix: str = ""  # of a mixed model: "dense" or "close_pairs"
    n_variants: int = 0  # behind a dense matrix
    n_pairs: int = 0  # of relatives, in a matrix of close pairs
    n_families: int = 0  # sibships, or the groups of two or more that the close pairs connect
    source: str = ""  # of the sibships: "family_column", "parents" or "kinship"
    heritability_se: tuple[float, ...] = ()  # for each trait; NaN where there is no estimate


@dataclass(frozen=True)
class Model:
    """The traits' regressions on the covariates alone. Continuous traits with relatives ignored need none."""

    residuals: Residuals
    predictors: np.ndarray  # (n, traits): the linear predictors, with relatives ignored
    fitted: np.ndarray  # (n, traits): a disease's probabilities, or the expected events; NaN for a continuous trait
    weights: np.ndarray | None = None  # (n,): what undoes case-control sampling, for the traits not sampled on
    rotation: Rotation | None = None
    heritability: tuple[float, ...] = ()  # of each trait, in a mixed model
    by_chromosome: dict[str, Residuals] = field(default_factory=dict)  # with that one left out of a dense matrix
    # Within families: an orthonormal basis of the covariates less their sibship means. RSS is then that on both.
    within: np.ndarray | None = None
    summary: ModelSummary = ModelSummary()

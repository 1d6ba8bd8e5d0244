"""What the QC stages take and give."""

from dataclasses import dataclass, field

import numpy as np

from prebim_core.notes import Note, Step
from prebim_core.records.samples import Samples


@dataclass(frozen=True)
class SampleFilters:
    """None turns a filter off."""

    sample_missing: float | None = 0.05
    heterozygosity_sd: float | None = None
    kinship_cutoff: float = 0.0884


@dataclass(frozen=True)
class VariantFilters:
    """None turns a filter off."""

    variant_missing: float | None = 0.05
    maf: float | None = 0.01
    hwe: float | None = 1e-15
    info: float | None = 0.3  # imputation quality, for dosages


@dataclass(frozen=True)
class Histogram:
    edges: np.ndarray
    counts: np.ndarray
    thresholds: tuple[float, ...] = ()  # on the scale of the edges


@dataclass(frozen=True)
class QcSummary:
    """What a report may show of the QC of samples or of variants: no individual's data."""

    flow: tuple[Step, ...]
    # Samples: missing_rate, heterozygosity. Variants: missing_rate, maf, hwe (as -log10 p), info.
    histograms: dict[str, Histogram] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class SampleQc:
    samples: Samples  # everyone in any genotype file, in order of first appearance
    missing_rate: np.ndarray  # NaN where it was not counted
    status: np.ndarray  # "pass", or the first filter failed
    summary: QcSummary

    @property
    def passed(self) -> Samples:
        return self.samples.take(np.flatnonzero(self.status == "pass"))


@dataclass(frozen=True)
class Components:
    """Principal components of the samples that passed QC."""

    samples: Samples
    scores: np.ndarray  # (n, k)
    eigenvalues: np.ndarray
    n_variants: int
    notes: tuple[Note, ...] = ()

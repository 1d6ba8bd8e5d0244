"""What the QC stages take and give."""

from dataclasses import dataclass, field, replace

import numpy as np

from prebim_core.notes import Note, Step
from prebim_core.records.samples import Samples

# The least kinship of each degree: half-way, on a log scale, between those expected (Manichaikul et al. 2010).
DEGREES = {"duplicate": 0.354, "first": 0.177, "second": 0.0884, "third": 0.0442}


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
class Pairs:
    """Related pairs, each once. `samples` may hold others too, or only those who are in a pair: see `among`."""

    samples: Samples
    first: np.ndarray  # rows of `samples`
    second: np.ndarray
    kinship: np.ndarray  # 0.25 for full siblings
    ibs0: np.ndarray  # the share of variants at which the two have no allele in common; NaN if unknown
    n_variants: int = 0  # on which they were computed; 0 if they were read from a table
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.first)

    def take(self, rows: np.ndarray) -> "Pairs":
        return replace(self, **{name: getattr(self, name)[rows] for name in ("first", "second", "kinship", "ibs0")})

    def among(self, samples: Samples) -> "Pairs":
        """The pairs of which both are in `samples`, as rows of these. Both must be spelt as in the genotype files."""
        row_of = {person: row for row, person in enumerate(zip(samples.fid, samples.iid, strict=True))}
        rows = np.array([row_of.get(key, -1) for key in zip(self.samples.fid, self.samples.iid, strict=True)], np.int64)
        moved = replace(self, samples=samples, first=rows[self.first], second=rows[self.second])
        return moved.take((moved.first >= 0) & (moved.second >= 0))


@dataclass(frozen=True)
class KinshipSummary:
    """The pairs of third degree or closer among the samples that passed the other filters."""

    degrees: dict[str, int]  # pairs, by the keys of DEGREES
    related: int  # samples in any of these pairs
    n_variants: int  # 0 if the pairs were read from a table
    kinship_edges: np.ndarray
    ibs0_edges: np.ndarray
    counts: np.ndarray  # (kinship bins, IBS0 bins); all zero if IBS0 is unknown


@dataclass(frozen=True)
class QcSummary:
    """What a report may show of the QC of samples or of variants: no individual's data."""

    flow: tuple[Step, ...]
    # Samples: missing_rate, heterozygosity. Variants: missing_rate, maf, hwe (as -log10 p), info.
    histograms: dict[str, Histogram] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    kinship: KinshipSummary | None = None


@dataclass(frozen=True)
class SampleQc:
    samples: Samples  # everyone in any genotype file, in order of first appearance
    missing_rate: np.ndarray  # NaN where it was not counted
    status: np.ndarray  # "pass", or the first filter failed
    summary: QcSummary
    pairs: Pairs | None = None  # among those who passed the other filters; None without qc.kinship
    related: np.ndarray | None = None  # whom the kinship filter removes, or would remove
    removal: QcSummary = QcSummary(())  # that filter's step and warnings

    @property
    def passed(self) -> Samples:
        return self.samples.take(np.flatnonzero(self.status == "pass"))

    def analysed(self, keep_relatives: bool) -> tuple[Samples, QcSummary]:
        """The samples of an analysis that models relatives, or of one that does not, whatever `status` says of them."""
        if self.related is None:
            return self.passed, self.summary
        chosen = np.where(self.related, keep_relatives, self.status == "pass")
        flow = tuple(step for step in self.summary.flow if step not in self.removal.flow)
        notes = tuple(note for note in self.summary.notes if note not in self.removal.notes)
        if not keep_relatives:
            flow, notes = flow + self.removal.flow, notes + self.removal.notes
        return self.samples.take(np.flatnonzero(chosen)), replace(self.summary, flow=flow, notes=notes)


@dataclass(frozen=True)
class Components:
    """Principal components of the samples that passed QC."""

    samples: Samples
    scores: np.ndarray  # (n, k)
    eigenvalues: np.ndarray
    n_variants: int
    notes: tuple[Note, ...] = ()

"""What a report shows besides the fit. A refit from moments or summary statistics has none of it."""

from dataclasses import dataclass, field

from prebim_core.notes import Step
from prebim_core.records.gwas import Harmonising, Study
from prebim_core.records.instruments import Pruning, ScanSummary
from prebim_core.records.models import ModelSummary
from prebim_core.records.phenotypes import Description
from prebim_core.records.qc import KinshipSummary, QcSummary, SampleFilters, VariantFilters


@dataclass(frozen=True)
class Context:
    """The notes of all stages are on the result, not here."""

    sample_qc: QcSummary | None = None
    variant_qc: QcSummary | None = None  # None if only the listed variants were read
    sample_flow: tuple[Step, ...] = ()  # from the samples that passed QC to the analysed ones
    snp_flow: tuple[Step, ...] = ()  # from the lists or the scan to the analysed SNPs
    descriptions: tuple[Description, ...] = ()
    scan: ScanSummary | None = None
    inflation: float | None = None
    sample_filters: SampleFilters | None = None
    variant_filters: VariantFilters | None = None
    pruning: Pruning | None = None
    lists: tuple[str, ...] = ()
    relatives_removed: bool = False  # a kinship table was given
    computed_pcs: int = 0
    dosages: bool = False
    versions: dict[str, str] = field(default_factory=dict)
    harmonising: Harmonising | None = None  # where a trait comes from a GWAS
    model: ModelSummary | None = None

    @property
    def whole_sample_flow(self) -> tuple[Step, ...]:
        """From everyone genotyped to the analysed samples."""
        return self.sample_qc.flow + self.sample_flow[1:] if self.sample_qc else self.sample_flow

    @property
    def variant_flow(self) -> tuple[Step, ...]:
        return self.variant_qc.flow if self.variant_qc else ()

    @property
    def kinship(self) -> KinshipSummary | None:
        return self.sample_qc.kinship if self.sample_qc else None

    @property
    def studies(self) -> tuple[Study, ...]:
        return self.harmonising.studies if self.harmonising else ()

"""From a design to one with its null models: for diseases and follow-up times, and for relatives."""

from collections.abc import Sequence

from prebim_core.cohort.regressions import traits_of, with_regressions
from prebim_core.io.genotypes.base import Genotypes
from prebim_core.records.models import Relationship
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import Pairs


def with_model(
    design: Design,
    relatives: str = "ignore",
    relationship: Relationship | None = None,
    files: Sequence[Genotypes] = (),
    pairs: Pairs | None = None,
    *,
    scan: bool = True,
) -> Design:
    """Fits the null models of the design and of its other traits. With relatives, the samples go into family order.

    A mixed model needs the `relationship`; sibships come from `files` or `pairs` if the design has no families.
    Without `scan`, the residuals that leave out each chromosome are not computed.
    """
    if relatives == "ignore":
        every = [trait for part in (design, *design.others) for trait in traits_of(part)]
        if design.model is not None or all(trait.scale == "linear" for trait in every):
            return design
        return with_regressions(design)

    from prebim_core.cohort.relatives import with_mixed_model, within_families  # it imports SciPy

    if relatives == "within_family":
        return within_families(design, files, pairs)
    assert relationship is not None
    return with_mixed_model(design, relationship, scan)

"""How many samples or variants each filter removed, and the warning when that is many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from prebim_core.notes import Note, Step
from prebim_core.records.qc import VariantFilters

MANY = 1 / 5


@dataclass(frozen=True)
class Filter:
    status: str
    label: str
    setting: str
    advice: str  # for when it removes many
    always_shown: bool = True  # in the flow, also if it removed nothing


def tell_flow(
    start: int, removed: Mapping[str, int], filters: Sequence[Filter], units: str
) -> tuple[tuple[Step, ...], tuple[Note, ...]]:
    """A step for each filter, and a warning for each that removed over a fifth of the `start` units."""
    steps, notes, remaining = [], [], start
    for one in filters:
        count = removed.get(one.status, 0)
        remaining -= count
        if count or one.always_shown:
            steps.append(Step(one.label, count, remaining, one.setting))
        if count > MANY * start:
            message = f'The filter "{one.label}" ({one.setting}) removed {count:,} of the {start:,} {units}'
            notes.append(Note("warning", "filter_removed_many", f"{message} ({count / start:.0%}).", one.advice))
    return tuple(steps), tuple(notes)


def variant_filters(filters: VariantFilters) -> list[Filter]:
    """Those that are on, in the order in which `variant_status` applies them."""
    missing, maf, info, hwe = filters.variant_missing, filters.maf, filters.info, filters.hwe
    candidates = [
        Filter(
            "not_autosome",
            "Not on an autosome",
            "genotypes",
            "Only chromosomes 1 to 22 are used. If these variants are autosomal, mend the files' chromosome names.",
            always_shown=False,
        ),
        Filter(
            "negative_position",
            "Negative position",
            "genotypes",
            "That is PLINK's mark of a variant to skip. If the position is only unknown, write 0.",
            always_shown=False,
        ),
        Filter(
            "multiallelic",
            "More than two alleles",
            "genotypes",
            "Split such variants into one record for each alternative allele, as bcftools norm -m - does.",
            always_shown=False,
        ),
        Filter("exclude", "Excluded", "qc.exclude", "Check the SNPs and regions in qc.exclude.", always_shown=False),
        missing is not None
        and Filter(
            "variant_missing",
            f"Missing rate above {missing:g}",
            "qc.variant_missing",
            "This is usual after merging arrays. Otherwise look for a failed batch, or raise qc.variant_missing.",
        ),
        maf is not None
        and Filter(
            "maf",
            f"Minor allele frequency below {maf:g}",
            "qc.maf",
            "This is usual for sequenced or imputed variants. In a large sample, qc.maf can be lowered.",
        ),
        Filter(
            "monomorphic",
            "Only one allele seen",
            "qc.maf",
            "Such variants carry no information, whatever qc.maf is. Check that the right samples are kept.",
            always_shown=False,
        ),
        info is not None
        and Filter(
            "info",
            f"Imputation quality below {info:g}",
            "qc.info",
            "Check that the reference panel fits the cohort's ancestry, or lower qc.info.",
            always_shown=False,
        ),
        hwe is not None
        and Filter(
            "hwe",
            f"Hardy-Weinberg p below {hwe:g}",
            "qc.hwe",
            "Inbred lines and mixed ancestries fail this test wholesale. For such a cohort, set qc.hwe to null.",
        ),
    ]
    return [one for one in candidates if one]

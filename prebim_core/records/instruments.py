"""SNPs on their way to becoming instruments: the candidates, those left out, and those extracted."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from prebim_core.errors import first_few
from prebim_core.notes import Note, Step
from prebim_core.variants import Variants

MAX_CANDIDATES = 200_000  # before pruning
MAX_INSTRUMENTS = 5_000  # after it


@dataclass(frozen=True)
class Pruning:
    r2: float | None = 0.01  # None turns it off
    kb: float = 10_000

    @property
    def label(self) -> str:
        return f"In LD with a stronger SNP (r² ≥ {self.r2:g} within {self.kb:,.10g} kb)"


@dataclass(frozen=True)
class Dropped:
    """One row of dropped_snps.tsv."""

    snp: str  # as the list spells it
    reason: str  # a code, then perhaps ": " and details, as in "in_ld: r2 0.83 with rs123"


@dataclass(frozen=True)
class Candidates:
    """Variants found in the genotype files, from lists or from a scan, before variant QC and pruning."""

    variants: Variants
    file: np.ndarray  # which of the filesets each is in
    row: np.ndarray  # and where in it
    listed_as: np.ndarray  # the list's name for it
    listed_sign: np.ndarray  # (variants, lists): the sign of each list's effect for `effect_allele`; 0 if it has none
    lists: tuple[str, ...]  # the lists' file names; empty after a scan
    dropped: tuple[Dropped, ...]
    flow: tuple[Step, ...]
    notes: tuple[Note, ...] = ()
    chi2: np.ndarray | None = None  # the joint statistic, where a scan has computed it already
    # (variants, traits + 1): whose SNP each is, of X, Y and each confounder. The last column is for a candidate of the
    # pair whose trait is not known, such as a hit of the joint scan.
    owners: np.ndarray | None = None
    aliases: np.ndarray | None = None  # all the IDs that lists give each, joined by ";": qc.exclude may use any

    def take(self, rows: np.ndarray) -> "Candidates":
        return replace(
            self,
            variants=self.variants.take(rows),
            file=self.file[rows],
            row=self.row[rows],
            listed_as=self.listed_as[rows],
            listed_sign=self.listed_sign[rows],
            chi2=None if self.chi2 is None else self.chi2[rows],
            owners=None if self.owners is None else self.owners[rows],
            aliases=None if self.aliases is None else self.aliases[rows],
        )


@dataclass(frozen=True)
class ScanSummary:
    """What the Manhattan and QQ plots need, thinned to a few thousand points. The test is the joint one."""

    n_tested: int
    threshold: float
    inflation: float  # median statistic over its expectation under the null
    chrom: np.ndarray
    pos: np.ndarray
    neg_log10_p: np.ndarray
    qq_expected: np.ndarray  # -log10 p
    qq_observed: np.ndarray


@dataclass(frozen=True)
class Instruments:
    """The pruned candidates, in genome order: what the extracted fileset holds."""

    variants: Variants
    dropped: tuple[Dropped, ...]  # all the way from the lists
    flow: tuple[Step, ...]  # likewise
    notes: tuple[Note, ...] = ()  # likewise
    inflation: float | None = None  # genomic inflation in the analysed sample, from a sample of variants
    owners: np.ndarray | None = None  # as in Candidates


def selected_by(owners: np.ndarray) -> np.ndarray:
    """As in `Summaries`. A SNP is "other" only if nothing but a confounder made it a candidate."""
    x, y, unknown = owners[:, 0], owners[:, 1], owners[:, -1]
    return np.select([x & y, x, y, owners.any(axis=1) & ~unknown], ["both", "x", "y", "other"], "").astype(object)


def count_reasons(dropped: Iterable[Dropped]) -> str:
    """As in "2 not_shared (rs1, rs2); 1 strand_ambiguous (rs3)"."""
    by_code = defaultdict(list)
    for entry in dropped:
        by_code[entry.reason.partition(":")[0]].append(entry.snp)
    return "; ".join(f"{len(names):,} {code} ({first_few(names)})" for code, names in by_code.items())

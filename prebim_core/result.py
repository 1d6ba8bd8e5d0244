"""A fitted analysis: what the Python functions return, and what the tables and the report are made from."""

from dataclasses import dataclass

import pandas as pd

from prebim_core.estimates import Fit, Settings
from prebim_core.notes import Note
from prebim_core.traits import Trait


@dataclass(frozen=True, repr=False)
class Result:
    """Aggregates only. A table that does not apply has its columns and no rows."""

    name: str
    x: Trait
    y: Trait
    n: int | None  # None for summary statistics
    settings: Settings
    estimates: pd.DataFrame  # as estimates.tsv
    snps: pd.DataFrame  # as snps.tsv: one row a SNP, in input order
    diagnostics: pd.DataFrame  # method direction name value
    per_snp: pd.DataFrame  # direction snp beta se heterogeneity_p pseudo_residual_p: the primary method's instruments
    leave_out: pd.DataFrame  # direction unit(snp|chromosome) left_out beta se
    sensitivity: pd.DataFrame  # alpha max_set_size direction status beta se n_snps: `prebim` at other settings
    lines: pd.DataFrame  # slope support n_snps rival_of snps: the primary method's further lines
    cohorts: pd.DataFrame  # cohort direction status beta se ci_low ci_high n: each of several pooled cohorts alone
    dropped: pd.DataFrame  # snp reason
    fits: dict[str, Fit]  # by method, the primary one first; SNP indices are rows of `snps`
    notes: tuple[Note, ...]
    covariates: tuple[str, ...] = ()
    selected_in_sample: bool = False

    @property
    def primary(self) -> str:
        return next(iter(self.fits))

    def __repr__(self) -> str:
        shown = self.estimates[["method", "exposure", "outcome", "status", "beta", "ci_low", "ci_high", "p", "n_snps"]]
        table = shown.to_string(index=False, na_rep="NA", float_format="{:.3g}".format)
        return "\n".join([table, *(f"Warning: {note.message}" for note in self.notes if note.level == "warning")])

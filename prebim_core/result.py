"""A fitted analysis: what the Python functions return, and what the tables and the report are made from."""

from dataclasses import dataclass, field

import pandas as pd

from prebim_core.estimates import DEFAULT_P, Fit, Settings
from prebim_core.notes import Note
from prebim_core.traits import Trait


@dataclass(frozen=True, repr=False)
class Result:
    """A fitted analysis. It holds aggregates only. A table that does not apply has its columns and no rows.

    Attributes
    ----------
    name : str
        The analysis's name.
    x, y : Trait
    n : int or None
        The number of samples; None for summary statistics.
    settings : Settings
    estimates : DataFrame
        As estimates.tsv: a row for each method and direction.
    snps : DataFrame
        As snps.tsv: a row for each SNP, in input order.
    diagnostics : DataFrame
        `method direction name value`.
    per_snp : DataFrame
        `direction snp beta se heterogeneity_p pseudo_residual_p`: the Wald ratios of the primary method's instruments.
    leave_out : DataFrame
        `direction unit left_out beta se`, where the unit is "snp" or "chromosome".
    sensitivity : DataFrame
        `alpha max_set_size direction status beta se n_snps`: the method "prebim" at other settings.
    lines : DataFrame
        `slope support n_snps rival_of snps`: the primary method's additional clusters of SNPs.
    cohorts : DataFrame
        `cohort direction status beta se ci_low ci_high n`: each of several pooled cohorts alone.
    dropped : DataFrame
        `snp reason`: the SNPs that were left out.
    fits : dict of Fit
        By method, the primary one first. Their SNP indices are rows of `snps`.
    notes : tuple of Note
        Warnings and information. Nothing is printed, so read them.
    covariates : tuple of str
        The terms that were regressed out.
    selected_in_sample : bool
        Whether the SNPs come from a scan of these same samples.
    other_traits : DataFrame
        As other_traits.tsv: each direction's instruments against each confounder and negative control.
    others : tuple of (Trait, str)
        Those traits, each with its role: "confounder" or "negative_control".
    relatives : {"ignore", "mixed_model", "within_family"}
        How relatives were modelled.
    selection_p : float
        The p-value under which a SNP is a trait's own, where that is not known otherwise.

    Examples
    --------
    >>> import numpy as np
    >>> import prebim_core as pb
    >>> rows = np.random.default_rng(1).normal(size=(500, 4))  # two SNPs, X and Y
    >>> rows -= rows.mean(axis=0)
    >>> result = pb.fit_moments(pb.Moments(rows.T @ rows, 500), "naive")
    >>> result.primary, result.n, result.snps["snp"].tolist()
    ('naive', 500, ['G1', 'G2'])
    """

    name: str
    x: Trait
    y: Trait
    n: int | None
    settings: Settings
    estimates: pd.DataFrame
    snps: pd.DataFrame
    diagnostics: pd.DataFrame
    per_snp: pd.DataFrame
    leave_out: pd.DataFrame
    sensitivity: pd.DataFrame
    lines: pd.DataFrame
    cohorts: pd.DataFrame
    dropped: pd.DataFrame
    fits: dict[str, Fit]
    notes: tuple[Note, ...]
    covariates: tuple[str, ...] = ()
    selected_in_sample: bool = False
    other_traits: pd.DataFrame = field(default_factory=pd.DataFrame)
    others: tuple[tuple[Trait, str], ...] = ()
    relatives: str = "ignore"
    selection_p: float = DEFAULT_P

    @property
    def primary(self) -> str:
        """The name of the primary method."""
        return next(iter(self.fits))

    def __repr__(self) -> str:
        shown = self.estimates[["method", "exposure", "outcome", "status", "beta", "ci_low", "ci_high", "p", "n_snps"]]
        table = shown.to_string(index=False, na_rep="NA", float_format="{:.3g}".format)
        return "\n".join([table, *(f"Warning: {note.message}" for note in self.notes if note.level == "warning")])

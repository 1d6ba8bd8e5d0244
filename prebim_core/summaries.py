"""Per-SNP effects from GWAS, for the estimators that need no more."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Literal

import numpy as np

from prebim_core.estimates import DEFAULT_P
from prebim_core.notes import Note
from prebim_core.traits import Trait
from prebim_core.variants import Variants


@dataclass(frozen=True)
class OtherTrait:
    """A third trait, and the SNPs' marginal effects on it.

    Parameters
    ----------
    trait : Trait
    role : {"confounder", "negative_control"}
        A confounder may drive both X and Y. A negative control is a trait that neither can affect.
    beta, se : array
        The effects per copy of the effect allele, and their standard errors; NaN where unknown.
    own : array of bool, optional
        The SNPs that were selected for this trait, if that is known.
    correlations : (float, float)
        Between a SNP's estimate for this trait and its estimates for X and for Y: 0 for separate studies.

    Examples
    --------
    >>> OtherTrait(Trait("smoking"), "confounder", np.array([0.1, 0.0]), np.array([0.01, 0.01])).take([1]).beta
    array([0.])
    """

    trait: Trait
    role: str
    beta: np.ndarray
    se: np.ndarray
    own: np.ndarray | None = None
    correlations: tuple[float, float] = (0.0, 0.0)

    def take(self, rows: np.ndarray) -> "OtherTrait":
        """Keep some of the SNPs.

        Parameters
        ----------
        rows : array of int

        Returns
        -------
        OtherTrait
        """
        return replace(self, beta=self.beta[rows], se=self.se[rows], own=None if self.own is None else self.own[rows])


@dataclass(frozen=True)
class Summaries:
    """The marginal effects of independent SNPs on both traits.

    Parameters
    ----------
    variants : Variants
    beta_x, se_x, beta_y, se_y : array
        The effects per copy of the effect allele, and their standard errors.
    error_correlation : float
        Between a SNP's two estimates: 0 for studies that share no samples.
    x, y : Trait
        Their `sd` give the scales on which the paper's Assumption 3 is judged. None means 1, or 1.81 for log odds
        and 1.28 for log hazards.
    selected_by : array of str, optional
        Whose SNP each is: "x", "y", "both", "other" for one that is only a confounder's, or "" if that is not known.
    selection_p : float
        The p-value under which a SNP is a trait's own, where `selected_by` gives the trait none.
    others : tuple of OtherTrait
        The confounders and negative controls.
    eaf : array, optional
        The frequencies of the effect alleles.
    notes : tuple of Note
        From the stages before.
    joint : array of bool, optional
        The SNPs that passed the joint test; by default all. Only the conventional methods use any of the rest.

    Examples
    --------
    >>> beta_x, se, beta_y = np.array([[0.1, 0.2], [0.01, 0.01], [0.05, 0.1]])
    >>> summaries = Summaries(Variants.named(["rs1", "rs2"]), beta_x, se, beta_y, se)
    >>> summaries.beta_y / summaries.beta_x
    array([0.5, 0.5])
    """

    variants: Variants
    beta_x: np.ndarray
    se_x: np.ndarray
    beta_y: np.ndarray
    se_y: np.ndarray
    error_correlation: float = 0.0
    x: Trait = field(default_factory=lambda: Trait("X"))
    y: Trait = field(default_factory=lambda: Trait("Y"))
    selected_by: np.ndarray | None = None
    selection_p: float = DEFAULT_P
    others: tuple[OtherTrait, ...] = ()
    eaf: np.ndarray | None = None
    notes: tuple[Note, ...] = ()
    joint: np.ndarray | None = None

    def subset(self, snps: np.ndarray) -> "Summaries":
        """Keep some of the SNPs.

        Parameters
        ----------
        snps : array of int, or mask
            Their rows, in the order wanted.

        Returns
        -------
        Summaries
        """
        rows = np.arange(len(self.variants))[snps]
        columns = {name: column[rows] for name, column in vars(self).items() if isinstance(column, np.ndarray)}
        others = tuple(other.take(rows) for other in self.others)
        return replace(self, variants=self.variants.take(rows), others=others, **columns)


def own_snps(summaries: Summaries, trait: Literal["x", "y"]) -> np.ndarray:
    """Find the SNPs on which the conventional methods estimate a trait's effect.

    They are those that `selected_by` gives it. If it gives none, and some SNPs' origin is not known, they are those
    whose p-value for the trait is under `selection_p`.

    Parameters
    ----------
    summaries : Summaries
    trait : {"x", "y"}

    Returns
    -------
    array of bool

    Examples
    --------
    >>> beta_x, se, beta_y = np.array([[0.1, 0.02], [0.01, 0.01], [0.05, 0.1]])
    >>> own_snps(Summaries(Variants.named(["rs1", "rs2"]), beta_x, se, beta_y, se), "x")
    array([ True, False])
    """
    beta, se = (summaries.beta_x, summaries.se_x) if trait == "x" else (summaries.beta_y, summaries.se_y)
    significant = is_significant(beta, se, summaries.selection_p)
    if (by := summaries.selected_by) is None:
        return significant
    listed = (by == trait) | (by == "both")
    return listed if listed.any() or not (by == "").any() else significant & (by != "other")


def is_significant(beta: np.ndarray, se: np.ndarray, p: float) -> np.ndarray:
    """Test effects against zero: |beta / se| > Φ⁻¹(1 - p / 2), with Φ the normal distribution function.

    Parameters
    ----------
    beta, se : array
    p : float
        The two-sided threshold.

    Returns
    -------
    array of bool
        False where an effect is unknown.

    Examples
    --------
    >>> is_significant(np.array([0.1, 0.3]), np.array([0.1, 0.1]), 0.05)
    array([False,  True])
    """
    return np.abs(beta) > -NormalDist().inv_cdf(max(p / 2, 1e-320)) * se


def joint_chi2(z_x: np.ndarray, z_y: np.ndarray, correlation: float) -> np.ndarray:
    """Test that a SNP affects neither trait.

    The Wald statistic is z' R⁻¹ z = z_x² + (z_y - r z_x)² / (1 - r²), where z = (z_x, z_y) and R is its correlation
    matrix under the null, with r off the diagonal.

    Parameters
    ----------
    z_x, z_y : array
        Each SNP's effects over their standard errors.
    correlation : float
        r, between a SNP's two estimates.

    Returns
    -------
    array
        χ² on two degrees of freedom, so p = exp(-χ² / 2).

    Examples
    --------
    >>> joint_chi2(np.array([3.0]), np.array([4.0]), 0.0)
    array([25.])
    """
    return z_x**2 + (z_y - correlation * z_x) ** 2 / (1 - correlation**2)

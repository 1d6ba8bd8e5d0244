"""Per-SNP effects from GWAS, for the estimators that need no more."""

from dataclasses import dataclass, field

import numpy as np

from prebim_core.traits import Trait
from prebim_core.variants import Variants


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
        Their `sd` give the scales on which the paper's Assumption 3 is judged; None means 1.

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

"""What is known of a trait beyond its cross-products. Aggregates only."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Trait:
    """An exposure or outcome.

    Parameters
    ----------
    name : str
    transform : {"none", "log", "standardize", "inverse_normal"}
        What was applied to it.
    unit : str
        Of the untransformed trait.
    mean, sd : float, optional
        After the transform, and before covariates are regressed out. A binary trait's mean is its prevalence.
    binary : bool
        Whether it has two values, coded 0 and 1.

    Examples
    --------
    >>> Trait("bmi", unit="kg/m2", mean=27.4, sd=4.8).binary
    False
    """

    name: str
    transform: str = "none"
    unit: str = ""
    mean: float | None = None
    sd: float | None = None
    binary: bool = False

"""What is known of a trait beyond its cross-products. Aggregates only."""

from dataclasses import dataclass

# The scale of the effects on a trait, by its declared type.
SCALES = {"": "linear", "continuous": "linear", "binary": "log_odds", "survival": "log_hazard"}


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
        Whether it has two values, coded 0 and 1, and is analysed as a quantity: effects on it are risk differences.
    scale : {"linear", "log_odds", "log_hazard"}
        Of the effects on it. A declared disease has log odds ratios, and a follow-up time log hazard ratios.
    cases : int, optional
        The number of cases, or of events.
    n : int, optional
        The number of samples that have it.
    case : str
        The value that was taken to mean a case, or an event.
    follow_up : float, optional
        The median follow-up time.
    heritability : float, optional
        As the mixed model estimated it.
    prevalence : float, optional
        A disease's in the population, where the sample has more cases than that and was weighted back to it.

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
    scale: str = "linear"
    cases: int | None = None
    n: int | None = None
    case: str = ""
    follow_up: float | None = None
    heritability: float | None = None
    prevalence: float | None = None

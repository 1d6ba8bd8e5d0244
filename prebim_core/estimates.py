"""What the estimators take and give: the settings, and the estimates that a `Result` holds."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Literal, TypeVar

import numpy as np

from prebim_core.errors import InputError, did_you_mean
from prebim_core.notes import Note

Direction = Literal["x_to_y", "y_to_x"]
Status = Literal["identified", "tentative", "not_identified", "estimated"]
DIRECTIONS: tuple[Direction, Direction] = ("x_to_y", "y_to_x")
NAN = float("nan")
T = TypeVar("T")
DEFAULT_P = 5e-8  # of the joint test that summary statistics must pass


@dataclass(frozen=True)
class Settings:
    """What an estimator is asked for. Construction checks every field and raises InputError.

    Parameters
    ----------
    directions : {"both", "x_to_y", "y_to_x"}
        One direction means that the other effect is known to be absent.
    alpha, max_set_size : float, int
        For the method "prebim": the level of its pseudo-residual tests, and its largest set of instruments.
    level : float
        The coverage of the intervals.

    Examples
    --------
    >>> Settings(directions="x_to_y").wanted
    ('x_to_y',)
    """

    directions: str = "both"
    alpha: float = 0.05
    max_set_size: int = 10
    level: float = 0.95

    def __post_init__(self) -> None:
        choices = ("both", *DIRECTIONS)
        if not isinstance(self.directions, str) or self.directions not in choices:
            hint = did_you_mean(str(self.directions), choices)
            raise InputError(f'directions is "{self.directions}", but must be both, x_to_y or y_to_x.{hint}')
        for name, example in (("alpha", 0.05), ("level", 0.95)):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < 1:
                raise InputError(f"{name} is {value!r}, but must be a number between 0 and 1, such as {example}.")
        if not isinstance(self.max_set_size, Integral) or self.max_set_size < 2:
            raise InputError(
                f"max_set_size is {self.max_set_size!r}, but must be a whole number of at least 2: "
                "one SNP alone cannot be tested."
            )

    @property
    def wanted(self) -> tuple[Direction, ...]:
        """The directions to estimate, X to Y first."""
        return tuple(direction for direction in DIRECTIONS if self.directions in ("both", direction))


@dataclass(frozen=True)
class Estimate:
    """The effect of the exposure on the outcome in one direction, by one method.

    Parameters
    ----------
    status : {"identified", "tentative", "not_identified", "estimated"}
        "estimated" is for the methods that make no claim of identification.
    beta, se, ci_low, ci_high, p : float
        The effect per unit of the exposure, its standard error, its interval and the p-value of no effect.
    support : float
        The posterior probability of the instruments' cluster; NaN for a method that has none.
    snps : tuple of int
        The instruments, as rows of the moments.
    reason : str
        Why there is no estimate, or why it is tentative.
    membership : array, optional
        Each SNP's probability of being a valid instrument for this direction.
    posterior : (2, k) array, optional
        Ascending effect sizes, and the posterior density at each.
    details : dict
        The method's own rows of diagnostics.tsv.
    assumes : {"", "valid_instruments", "balanced_pleiotropy"}
        What an estimate of "prebim-mix" rests on.

    Examples
    --------
    >>> Estimate("not_identified", reason="Too few usable SNPs.").beta
    nan
    """

    status: Status
    beta: float = NAN
    se: float = NAN
    ci_low: float = NAN
    ci_high: float = NAN
    p: float = NAN
    support: float = NAN
    snps: tuple[int, ...] = ()
    reason: str = ""
    membership: np.ndarray | None = None
    posterior: np.ndarray | None = None
    details: dict[str, float] = field(default_factory=dict)
    assumes: str = ""


@dataclass(frozen=True)
class Line:
    """An additional cluster of SNPs: they share a Wald ratio, but are neither direction's instruments.

    Parameters
    ----------
    slope : float
        The effect on Y per effect on X.
    support : float
        The posterior probability of the cluster.
    snps : tuple of int
        Its members, as rows of the moments.
    rival_of : tuple of str
        The directions in which it competes with the instruments: it could as well be the causal one.

    Examples
    --------
    >>> Line(slope=-0.8, support=0.97, snps=(3, 7, 9)).rival_of
    ()
    """

    slope: float
    support: float
    snps: tuple[int, ...]
    rival_of: tuple[Direction, ...] = ()


@dataclass(frozen=True)
class Fit:
    """All that one method found.

    Parameters
    ----------
    estimates : dict of Estimate
        By direction, one for each of `Settings.wanted`.
    further_lines : tuple of Line
        The additional clusters of SNPs.
    notes : tuple of Note
        What the method has to say besides.

    Examples
    --------
    >>> Fit({"x_to_y": Estimate("estimated", snps=(0, 1)), "y_to_x": Estimate("estimated", snps=(1, 2))}).role_codes(4)
    array([1, 3, 2, 0])
    """

    estimates: dict[Direction, Estimate]
    further_lines: tuple[Line, ...] = ()
    notes: tuple[Note, ...] = ()

    def role_codes(self, n_snps: int) -> np.ndarray:
        """Say which direction each SNP is an instrument for.

        Parameters
        ----------
        n_snps : int
            The number of SNPs in the moments.

        Returns
        -------
        array of int
            0 for neither, 1 for X to Y, 2 for Y to X, 3 for both.
        """
        codes = np.zeros(n_snps, dtype=int)
        for direction, estimate in self.estimates.items():
            codes[list(estimate.snps)] += 1 + DIRECTIONS.index(direction)
        return codes


def oriented(direction: Direction, x: T, y: T) -> tuple[T, T]:
    """Order a pair as (the exposure's, the outcome's).

    Parameters
    ----------
    direction : {"x_to_y", "y_to_x"}
    x, y
        What belongs to X, and to Y.

    Returns
    -------
    tuple

    Examples
    --------
    >>> oriented("y_to_x", "bmi", "sbp")
    ('sbp', 'bmi')
    """
    return (x, y) if direction == "x_to_y" else (y, x)


@dataclass(frozen=True)
class Recipe:
    """How an analysis was fitted. A moments file stores it, so that a refit repeats the analysis.

    Parameters
    ----------
    name : str
        The analysis's name.
    methods : tuple of str
        The primary one first.
    settings : Settings
    seed : int
        For the random steps of the methods and diagnostics.

    Examples
    --------
    >>> Recipe("bmi_sbp", ("prebim",), Settings(alpha=0.01)).settings.alpha
    0.01
    """

    name: str = "main"
    methods: tuple[str, ...] = ("prebim-mix", "prebim", "multivariable")
    settings: Settings = field(default_factory=Settings)
    seed: int = 1


@dataclass(frozen=True)
class Jackknife:
    """The delete-a-fold jackknife of one estimate. A moments file stores it where the folds are too small to share.

    Parameters
    ----------
    method, direction : str
        Whose estimate it is.
    snps : tuple of int
        The estimate's instruments, as rows of the moments.
    fold_sizes : tuple of int
        The samples in each fold.
    values : dict
        Its rows of diagnostics.tsv.

    Examples
    --------
    >>> Jackknife("prebim", "x_to_y", (0, 1), (50, 50), {"jackknife_se": 0.02}).values
    {'jackknife_se': 0.02}
    """

    method: str
    direction: str
    snps: tuple[int, ...]
    fold_sizes: tuple[int, ...]
    values: dict[str, float]


SUMMARY_RECIPE = Recipe(methods=("prebim-mix", "mr-egger", "multivariable"))

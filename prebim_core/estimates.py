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
    directions: str = "both"  # or the one direction that may have an effect; the other is known to be absent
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
        return tuple(direction for direction in DIRECTIONS if self.directions in ("both", direction))


@dataclass(frozen=True)
class Estimate:
    """One direction's effect of the exposure on the outcome. Without an estimate, `reason` says why."""

    status: Status
    beta: float = NAN
    se: float = NAN
    ci_low: float = NAN
    ci_high: float = NAN
    p: float = NAN
    support: float = NAN
    snps: tuple[int, ...] = ()  # the instruments, as rows of the moments
    reason: str = ""
    membership: np.ndarray | None = None  # each SNP's probability of being valid for this direction
    posterior: np.ndarray | None = None  # (2, k): ascending effect sizes, and the density at each
    details: dict[str, float] = field(default_factory=dict)  # the method's own rows of diagnostics.tsv


@dataclass(frozen=True)
class Line:
    """A further line of SNPs through the origin, which neither direction took."""

    slope: float  # effect on Y per effect on X
    support: float
    snps: tuple[int, ...]
    rival_of: tuple[Direction, ...] = ()  # the directions whose line it could as well be


@dataclass(frozen=True)
class Fit:
    estimates: dict[Direction, Estimate]  # one for each of `Settings.wanted`
    further_lines: tuple[Line, ...] = ()
    notes: tuple[Note, ...] = ()

    def role_codes(self, n_snps: int) -> np.ndarray:
        """For each SNP: 0 if unused, 1 if an instrument for X to Y, 2 for Y to X, 3 for both."""
        codes = np.zeros(n_snps, dtype=int)
        for direction, estimate in self.estimates.items():
            codes[list(estimate.snps)] += 1 + DIRECTIONS.index(direction)
        return codes


def oriented(direction: Direction, x: T, y: T) -> tuple[T, T]:
    """What belongs to X and to Y, as (the exposure's, the outcome's)."""
    return (x, y) if direction == "x_to_y" else (y, x)


@dataclass(frozen=True)
class Recipe:
    name: str = "main"
    methods: tuple[str, ...] = ("prebim-mix", "prebim")
    settings: Settings = field(default_factory=Settings)
    seed: int = 1


@dataclass(frozen=True)
class Jackknife:
    """What the folds showed of one estimate's error."""

    method: str
    direction: str
    snps: tuple[int, ...]  # its instruments, as rows of the moments
    fold_sizes: tuple[int, ...]
    values: dict[str, float]  # as in diagnostics.tsv


SUMMARY_RECIPE = Recipe(methods=("prebim-mix", "mr-egger"))

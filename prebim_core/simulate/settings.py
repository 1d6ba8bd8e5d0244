"""What can be chosen about a simulated cohort."""

from dataclasses import dataclass

from prebim_core.errors import InputError


@dataclass(frozen=True)
class Simulation:
    """Each field is an option of `prebim simulate`."""

    samples: int = 20_000
    variants: int = 10_000
    chromosomes: int = 22
    x_to_y: float = 0.3
    y_to_x: float = -0.15
    valid: int | None = None  # SNPs for each direction; None suits the number to the cohort
    invalid: int | None = None  # SNPs that act on both traits
    populations: int = 5
    fst: float = 0.005
    missing: float = 0.01
    pcs: int = 0  # have the workflow compute this many, in place of the ones in the covariate table
    seed: int = 1
    prevalence: float = 0.0  # of a disease whose log odds are Y; 0 for none
    events: float = 0.0  # the share who die during follow-up, with Y as the log hazard; 0 for no follow-up
    siblings: float = 0.0  # the share of the samples that are in pairs of siblings
    parental_effect: float = 0.0  # on Y, of the mean of the parents' genetic values for X
    gwas: int = 0  # the size of a separate GWAS of each trait; 0 for none

    def __post_init__(self) -> None:
        for name, low, high in (
            ("samples", 10, 10_000_000),
            ("chromosomes", 1, 22),
            ("variants", self.chromosomes, 100_000_000),
            ("valid", 0, 100_000),
            ("invalid", 0, 100_000),
            ("populations", 1, 11),
            ("fst", 0, 0.3),
            ("missing", 0, 1),
            ("pcs", 0, 100),
            ("seed", 0, 2**32 - 1),
            ("prevalence", 0, 0.9),
            ("events", 0, 0.9),
            ("siblings", 0, 1),
            ("parental_effect", -100, 100),
            ("gwas", 0, 100_000_000),
            ("x_to_y", -100, 100),
            ("y_to_x", -100, 100),
        ):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')} is {value:,}. Give a value from {low:,} to {high:,}.")
        if self.siblings and self.siblings * self.samples < 64:
            raise InputError(
                "Siblings are drawn 32 pairs at a time. Raise --siblings or --samples, to give 64 or more."
            )
        if 0 < self.gwas < 100:
            raise InputError(
                f"--gwas is the number of people in each study, and {self.gwas} is too few. Give 100 or more."
            )
        if abs(self.x_to_y * self.y_to_x) >= 1:
            raise InputError(
                f"With --x-to-y {self.x_to_y:g} and --y-to-x {self.y_to_x:g} the two traits have no equilibrium. "
                "Choose effects whose product lies between -1 and 1."
            )

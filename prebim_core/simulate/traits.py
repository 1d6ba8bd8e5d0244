"""Which simulated SNPs act on which trait, and how strongly."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.errors import InputError
from prebim_core.kernels.packed import unpack
from prebim_core.records.samples import Samples
from prebim_core.simulate.genotypes import CHAIN, Chromosome, population_of, sibling_pairs
from prebim_core.simulate.settings import Simulation
from prebim_core.util.files import atomic
from prebim_core.util.progress import progress

LEAST_CHI2, MEAN_CHI2 = 80, 150  # of a SNP's direct effect, where the cohort is large enough
MOST_HERITABILITY = 0.4
LEAST_MAF = 0.1
_LEAST_ANGLE = np.radians(20)  # between an invalid SNP's pair of direct effects and a valid one's

TRAITS = ("TraitX", "TraitY")
DISEASE, YEARS, DIED = "Disease", "Years", "Died"
TABLE_PCS = 10
ERROR_CORRELATION = 0.4  # from a confounder that is in no table
MISSING_TRAITS = 0.005
_SEX_EFFECT, _AGE_EFFECT = np.array([0.2, -0.15]), np.array([0.15, 0.2])  # on X and Y, per SD
_ANCESTRY_EFFECT = np.array([0.25, 0.25])
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Effects:
    """The causal SNPs in genome order, each in an LD block of its own."""

    chromosome: np.ndarray  # its number
    row: np.ndarray
    role: np.ndarray  # "x_to_y", "y_to_x" or "invalid"
    frequency: np.ndarray
    direct: np.ndarray  # (SNPs, 2): on X and on Y, per copy of the effect allele

    def heritability(self) -> np.ndarray:
        return 2 * self.frequency * (1 - self.frequency) @ self.direct**2

    def scores(self, chromosome: int, start: int, packed: np.ndarray, n_samples: int) -> np.ndarray | None:
        """(2, n): what the causal SNPs among these complete calls add to each trait; None if there is none."""
        within = (self.chromosome == chromosome) & (self.row >= start) & (self.row < start + len(packed))
        if not within.any():
            return None
        total = np.zeros((2, n_samples))
        for k in np.flatnonzero(within):
            calls = unpack(packed[self.row[k] - start][None], n_samples)
            total += self.direct[k][:, None] * (calls - 2 * self.frequency[k])
        return total


def plan_effects(genome: list[Chromosome], simulation: Simulation, longest_block: int = CHAIN) -> Effects:
    rng = np.random.default_rng([simulation.seed, 5])
    eligible = [_common_sites(part, longest_block) for part in genome]
    chromosome, row, frequency = (np.concatenate(parts) for parts in zip(*eligible, strict=True))
    valid, invalid = _counts(simulation, len(row))
    sites = np.sort(rng.choice(len(row), 2 * valid + invalid, replace=False))

    # Invalid SNPs fan out evenly over both pairs of quadrants, so that they share no Wald ratio.
    place = 2 * (np.arange(invalid) + 0.5) / max(invalid, 1)
    angle = _LEAST_ANGLE + place % 1 * (np.pi / 2 - 2 * _LEAST_ANGLE) + place // 1 * np.pi / 2
    direction = np.vstack([np.repeat(np.eye(2), valid, axis=0), np.column_stack([np.cos(angle), np.sin(angle)])])
    role = np.repeat(np.array(["x_to_y", "y_to_x", "invalid"], dtype=object), [valid, valid, invalid])
    variance = (LEAST_CHI2 + rng.exponential(MEAN_CHI2 - LEAST_CHI2, len(sites))) / simulation.samples
    variance /= max(1.0, (variance @ direction**2).max() / MOST_HERITABILITY)

    order, frequency = rng.permutation(len(sites)), frequency[sites]
    size = rng.choice([-1, 1], len(sites)) * np.sqrt(variance[order] / (2 * frequency * (1 - frequency)))
    return Effects(chromosome[sites], row[sites], role[order], frequency, size[:, None] * direction[order])


def _common_sites(chromosome: Chromosome, longest_block: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle variant of each common block."""
    sizes, frequency = np.bincount(chromosome.block), chromosome.block_frequencies()
    common = (np.abs(frequency - 0.5) <= 0.5 - LEAST_MAF) & (sizes <= longest_block)
    middle = np.cumsum(sizes) - sizes // 2 - 1
    return np.full(common.sum(), chromosome.number), middle[common], frequency[common]


def _counts(simulation: Simulation, available: int) -> tuple[int, int]:
    affordable = int(np.clip(0.25 * simulation.samples / MEAN_CHI2, 3, 60))
    valid = min(affordable, available // 3) if simulation.valid is None else simulation.valid
    spare = max(0, available - 2 * valid)
    invalid = min((valid + 1) // 2, spare) if simulation.invalid is None else simulation.invalid
    if 2 * valid + invalid > available:
        raise InputError(
            f"{2 * valid + invalid:,} causal SNPs need an LD block of common variants each, and "
            f"{simulation.variants:,} variants make {available:,}. Raise --variants, or lower --valid or --invalid."
        )
    return valid, invalid


def name_samples(n: int, siblings: float = 0.0) -> Samples:
    """A family is named after its first member."""
    ids = np.array([f"P{k:07d}" for k in range(1, n + 1)], dtype=object)
    families, (first, second) = ids.copy(), sibling_pairs(n, siblings)
    families[second] = ids[first]
    return Samples(families, ids)


def parents_values(unrelated: np.ndarray, heritability: float, simulation: Simulation) -> np.ndarray:
    """The mean of each sample's parents' genetic values, from those that the samples would have if unrelated."""
    untransmitted = np.random.default_rng([simulation.seed, 9]).normal(0, np.sqrt(heritability), len(unrelated))
    pairs = sibling_pairs(len(unrelated), simulation.siblings)
    untransmitted[pairs] = unrelated[pairs[::-1]]
    return (unrelated + untransmitted) / 2


def write_people(
    folder: Path, samples: Samples, scores: np.ndarray, heritability: np.ndarray, simulation: Simulation
) -> np.ndarray:
    """traits.tsv, in another order than the genotypes, and covariates.tsv. `scores` are the SNPs' direct effects.

    Returns the standard deviations of X and Y.
    """
    n, rng = len(samples), np.random.default_rng([simulation.seed, 6])
    sex, age = rng.integers(1, 3, n), rng.integers(40, 70, n)
    population = population_of(n, simulation.populations)
    axes = _ancestry_axes(simulation.populations)[population]

    causes = scores.T + np.outer(2 * sex - 3, _SEX_EFFECT) + np.outer((age - 54.5) / np.sqrt(75), _AGE_EFFECT)
    causes += np.outer(axes[:, 0], _ANCESTRY_EFFECT)
    shared, own = rng.normal(size=(n, 1)), rng.normal(size=(n, 2))
    first, second = sibling_pairs(n, simulation.siblings)
    shared[second] = 0.5 * shared[first] + np.sqrt(0.75) * shared[second]  # as if the confounder were polygenic
    rest = 1 - heritability - _SEX_EFFECT**2 - _AGE_EFFECT**2 - _ANCESTRY_EFFECT**2
    causes += np.sqrt(rest) * (np.sqrt(ERROR_CORRELATION) * shared + np.sqrt(1 - ERROR_CORRELATION) * own)
    # The solution of X = b_yx Y + causes of X, Y = b_xy X + causes of Y.
    traits = causes + causes[:, ::-1] * [simulation.y_to_x, simulation.x_to_y]
    traits /= 1 - simulation.x_to_y * simulation.y_to_x
    sds, outcomes = traits.std(axis=0), _outcomes(traits[:, 1], simulation)
    traits[rng.random((n, 2)) < MISSING_TRAITS] = np.nan

    order = rng.permutation(n)
    formats = ["%.5f"] * 2 + ["%.3f" if name == YEARS else "%d" for name in outcomes]
    values = np.column_stack([traits, *outcomes.values()])[order]
    _write_table(folder / "traits.tsv", samples.take(order), [*TRAITS, *outcomes], formats, values)
    pcs = (axes + rng.normal(0, 0.02, axes.shape))[:, : 0 if simulation.pcs else TABLE_PCS]
    names = ["sex", "age", *(f"PC{k + 1}" for k in range(pcs.shape[1]))]
    formats = ["%d", "%d"] + ["%.4f"] * pcs.shape[1]
    _write_table(folder / "covariates.tsv", samples, names, formats, np.column_stack([sex, age, pcs]))
    return sds


def _outcomes(y: np.ndarray, simulation: Simulation) -> dict[str, np.ndarray]:
    columns = {}
    if simulation.prevalence:
        columns[DISEASE] = draw_disease(y, simulation.prevalence, np.random.default_rng([simulation.seed, 10]))
    if simulation.events:
        years, died = draw_follow_up(y, simulation.events, np.random.default_rng([simulation.seed, 11]))
        columns |= {YEARS: np.maximum(years, 0.001), DIED: died}
    return columns


def draw_disease(log_odds: np.ndarray, prevalence: float, rng: np.random.Generator) -> np.ndarray:
    """By logistic regression, with the intercept that gives this prevalence."""
    liability = log_odds + rng.logistic(size=len(log_odds))
    return liability > np.quantile(liability, 1 - prevalence)


def draw_follow_up(log_hazard: np.ndarray, events: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Years and events. Follow-up ends after 5 to 15 years. The constant baseline hazard gives the share `events`."""
    end = rng.uniform(5, 15, len(log_hazard))
    lateness = np.log(rng.exponential(size=len(end)) / end) - log_hazard  # log(time of the event / end)
    lateness -= np.quantile(lateness, events)
    return end * np.exp(np.minimum(lateness, 0)), lateness < 0


def _ancestry_axes(populations: int) -> np.ndarray:
    """(populations, TABLE_PCS): orthogonal cosine contrasts of unit variance, then zeros. They stand in for PCs."""
    axis = np.arange(1, TABLE_PCS + 1)
    contrasts = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(populations) + 0.5, axis) / populations)
    return contrasts * (axis < populations)


def _write_table(path: Path, samples: Samples, names: Sequence[str], formats: list[str], values: np.ndarray) -> None:
    line = "\t".join(["%s", "%s", *formats]) + "\n"
    with atomic(path) as handle, progress(f"Writing {path.name}", len(samples)) as advance:
        handle.write(("\t".join(["FID", "IID", *names]) + "\n").encode())
        for start in range(0, len(samples), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            cells = zip(samples.fid[rows], samples.iid[rows], *values[rows].T.tolist(), strict=True)
            handle.write("".join([line % row for row in cells]).replace("\tnan", "\tNA").encode())
            advance(len(values[rows]))

"""The scenarios of `prebim benchmark` that draw individuals: diseases, follow-up times and siblings."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from prebim_core.accuracy.scenarios import Draw, feedback, valid_rows
from prebim_core.cohort.cross_products import compute_moments
from prebim_core.cohort.likelihoods import Cox, Likelihood, Logistic, maximize
from prebim_core.cohort.null_model import with_model
from prebim_core.moments import numbered_variants
from prebim_core.records.models import Relationship
from prebim_core.records.phenotypes import Design
from prebim_core.records.qc import Pairs
from prebim_core.records.samples import Samples
from prebim_core.simulate.traits import draw_disease, draw_follow_up
from prebim_core.traits import Trait

EFFECTS = (0.4, 0.1)
FORWARD, BACKWARD, INVALID = 16, 10, 6
FREQUENCIES = np.resize([0.15, 0.25, 0.35, 0.45, 0.2], FORWARD + BACKWARD + INVALID)
# The direct effects on (X, Y) of the SNPs, per allele, and of age.
_SIZES = np.resize([0.8, 1.0, 1.2], len(FREQUENCIES))[:, None]
DIRECT = _SIZES * np.array(
    [[0.15, 0]] * FORWARD
    + [[0, 0.35]] * BACKWARD
    + [[0.12, sign * size] for size in (0.2, 0.3, 0.45) for sign in (1, -1)]
)
OF_AGE = np.array([0.1, 0.6])
ERRORS = np.array([[0.6, 0.4], [0.7, 0], [0, 0.4]])  # of a confounder, and of each trait's own noise
_VALID = valid_rows(FORWARD, BACKWARD, np.ones(len(FREQUENCIES), bool))
_MANY = 2_000_000


def _alleles(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.random((*shape, len(FREQUENCIES)), np.float32) < FREQUENCIES.astype(np.float32)).astype(np.int8)


def _design(traits: np.ndarray, age: np.ndarray, y: Trait, times: np.ndarray | None = None) -> Design:
    """A sample's ID is its row."""
    ids = np.arange(len(age)).astype(str).astype(object)
    basis = np.linalg.qr(np.column_stack([np.ones(len(age)), age]))[0]
    return Design(Samples(ids, ids), traits, basis, Trait("X"), y, ("age",), (), times=times, basis_terms=("age",))


def _draw(calls: np.ndarray, design: Design, effects: tuple[float, float]) -> Draw:
    calls = calls[design.samples.iid.astype(np.int64)].astype(np.float32)
    return Draw(
        compute_moments(lambda rows: calls[rows], numbered_variants(calls.shape[1]), design, 1), effects, _VALID
    )


@dataclass(frozen=True)
class Disease:
    """Y is the log odds of a disease, or the log hazard of an event, and only that is seen."""

    share: float  # of cases or events in the population
    n: int
    scale: Literal["log_odds", "log_hazard"] = "log_odds"
    case_control: bool = False  # keep the cases, and as many controls
    prevalence_known: bool = True  # to the analysis of a case-control sample

    def outcome(self, y: np.ndarray, rng: np.random.Generator) -> Likelihood:
        if self.scale == "log_odds":
            return Logistic(draw_disease(y, self.share, rng).astype(float), None)
        years, events = draw_follow_up(y, self.share, rng)
        return Cox(events.astype(float), np.ceil(12 * years), None)  # whole months, so most times are tied

    def draw(self, rng: np.random.Generator) -> Draw:
        calls, age = _alleles(rng, self.n) + _alleles(rng, self.n), rng.normal(size=self.n)
        x, y = ((calls @ DIRECT + np.outer(age, OF_AGE) + rng.normal(size=(self.n, 3)) @ ERRORS) @ feedback(EFFECTS)).T
        seen, trait, rows = self.outcome(y, rng), Trait("Y", scale=self.scale), np.arange(self.n)
        if self.case_control:
            rows = rows[self.sampled(seen.values, rng)]
            trait = replace(trait, prevalence=self.share if self.prevalence_known else None)
        times = np.column_stack([np.full(self.n, np.nan), seen.times])[rows] if isinstance(seen, Cox) else None
        design, factor = _design(np.column_stack([x, seen.values])[rows], age[rows], trait, times), _attenuation(self)
        return _draw(calls[rows], design, (EFFECTS[0] * factor, EFFECTS[1] / factor))

    def sampled(self, cases: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (cases == 1) | (rng.random(len(cases)) < self.share / (1 - self.share))


@cache
def _attenuation(scenario: Disease) -> float:
    """The population-averaged effects over the conditional ones: the slope on what SNPs and age explain of Y.

    It is fitted in two million people, which leaves an error of 0.5% at a prevalence of 2%.
    """
    rng, to_y = np.random.default_rng(0), feedback(EFFECTS)[:, 1]
    variance = 2 * FREQUENCIES * (1 - FREQUENCIES) @ (DIRECT @ to_y) ** 2 + (OF_AGE @ to_y) ** 2
    explained = rng.normal(0, np.sqrt(variance), _MANY)
    seen = scenario.outcome(explained + rng.normal(0, np.linalg.norm(ERRORS @ to_y), _MANY), rng)
    columns = np.column_stack([explained, *[np.ones(_MANY)] * seen.has_intercept])
    return float(maximize(seen, columns, seen.at(seen.start())).coefficients[0])


@dataclass(frozen=True)
class Siblings:
    """Sibships of two and of three. Four fifths of X's noise are polygenic, and half of the confounder."""

    relatives: str
    parental: float = 0.0  # the effect on Y of the mean of the parents' genetic values for X
    families: int = 2_000  # of each size
    prevalence: float = 0.0  # above 0, Y is the log odds of a disease

    def draw(self, rng: np.random.Generator) -> Draw:
        family = np.repeat(np.arange(2 * self.families), np.repeat([2, 3], self.families))
        n, parents = len(family), _alleles(rng, 2, 2, 2 * self.families)[:, :, family]
        calls = np.where(rng.random(parents[0].shape, np.float32) < 0.5, parents[0], parents[1]).sum(axis=0)
        shared = np.array([0.25, 0.4, 0])  # siblings' correlation in each of the errors
        errors = np.sqrt(shared) * rng.normal(size=(n, 3))[family] + np.sqrt(1 - shared) * rng.normal(size=(n, 3))
        age = rng.normal(size=n)
        causes = calls @ DIRECT + np.outer(age, OF_AGE) + errors @ ERRORS
        causes[:, 1] += self.parental * parents.sum(axis=(0, 1)) @ DIRECT[:, 0] / 2
        traits, y, factor = causes @ feedback(EFFECTS), Trait("Y"), 1.0
        if self.prevalence:
            traits[:, 1], y = draw_disease(traits[:, 1], self.prevalence, rng), Trait("Y", scale="log_odds")
            factor = _attenuation(Disease(self.prevalence, 0))
        design = replace(_design(traits, age, y), families=family)
        first, second = np.hstack([np.flatnonzero(family[gap:] == family[:-gap]) + np.c_[[0, gap]] for gap in (1, 2)])
        pairs = Pairs(design.samples, first, second, np.full(len(first), 0.25), np.full(len(first), np.nan))
        design = with_model(design, self.relatives, Relationship(design.samples, pairs=pairs))
        return _draw(calls, design, (EFFECTS[0] * factor, EFFECTS[1] / factor))


DISEASES = {
    "prevalence-2": Disease(0.02, 100_000),
    "prevalence-10": Disease(0.1, 30_000),
    "prevalence-30": Disease(0.3, 20_000),
    "case-control": Disease(0.02, 150_000, case_control=True),
    "case-control-unweighted": Disease(0.02, 150_000, case_control=True, prevalence_known=False),
    "survival": Disease(0.15, 20_000, "log_hazard"),
}
FAMILIES = {
    "mixed-model": Siblings("mixed_model"),
    "mixed-model-disease": Siblings("mixed_model", families=4_000, prevalence=0.2),
    "within-family-disease": Siblings("within_family", families=6_000, prevalence=0.2),
    "parental-mixed-model": Siblings("mixed_model", parental=0.4),
    "parental-within-family": Siblings("within_family", parental=0.4),
}

"""How often prebim-mix's 95% interval covers the truth, before and after the sandwich estimate may widen it.

    python benchmarks/interval_coverage.py [DRAWS]

X raises Y and Y has no effect on X. The scenarios differ in the errors of Y alone.
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy import special

from prebim_core import moments_of
from prebim_core.analysis.fit import analyse
from prebim_core.estimates import DIRECTIONS, Direction, Settings
from prebim_core.moments import Moments

SAMPLES, FORWARD, BACKWARD, INVALID = 20_000, 10, 8, 6
EFFECT, PREVALENCE = 0.3, 0.05
SEED = 7

# From a standard normal error and the standardized allele score of X's instruments to Y's error.
ERRORS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "normal": lambda error, score: error,
    "skewed": lambda error, score: (np.exp(error) - np.exp(0.5)) / 2.16,
    "binary": lambda error, score: error,
    "unequal variances, mild": lambda error, score: error * np.sqrt(0.75 + 0.25 * score**2),
    "unequal variances, strong": lambda error, score: error * np.abs(score),
    "skewed and unequal": lambda error, score: (np.exp(error) - np.exp(0.5)) / 2.16 * np.exp(0.5 * score - 0.25),
}


def draw(rng: np.random.Generator, scenario: str) -> tuple[Moments, float]:
    """The moments, and the true effect of X on Y."""
    m = FORWARD + BACKWARD + INVALID
    frequency = rng.uniform(0.1, 0.5, m)
    calls = (rng.random((2, SAMPLES, m), dtype=np.float32) < frequency).sum(axis=0)
    genotypes = (calls - 2 * frequency) / np.sqrt(2 * frequency * (1 - frequency))
    angle = np.concatenate([np.zeros(FORWARD), np.full(BACKWARD, np.pi / 2), rng.uniform(0, np.pi, INVALID)])
    on_x, on_y = rng.uniform(0.1, 0.2, m) * np.array([np.cos(angle), np.sin(angle)])
    score = genotypes[:, :FORWARD] @ on_x[:FORWARD]
    error_x, error_y = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], SAMPLES).T
    x = genotypes @ on_x + error_x
    y = EFFECT * x + genotypes @ on_y + ERRORS[scenario](error_y, score / score.std())
    truth = EFFECT
    if scenario == "binary":
        # The truth is the risk difference: the slope of each person's risk, given their genotypes, on the score.
        threshold = -special.ndtri(PREVALENCE) * y.std()
        mean = genotypes @ (EFFECT * on_x + on_y)
        risk = special.ndtr((mean - threshold) / (y - mean).std())
        slopes = np.linalg.lstsq(np.column_stack([genotypes, np.ones(SAMPLES)]), risk, rcond=None)[0][:FORWARD]
        truth = slopes @ on_x[:FORWARD] / (on_x[:FORWARD] ** 2).sum()
        y = (y > threshold).astype(float)
    return moments_of(calls, x, y), truth


def measure(scenario: str, draws: int) -> None:
    rng, settings = np.random.default_rng([SEED, *scenario.encode()]), Settings()
    rows: dict[Direction, list[tuple]] = {direction: [] for direction in DIRECTIONS}
    for _ in range(draws):
        moments, effect = draw(rng, scenario)
        fit = analyse(moments, ["prebim-mix"], settings, diagnostics=False).fits["prebim-mix"]
        for direction, truth in zip(DIRECTIONS, (effect, 0.0), strict=True):
            e = fit.estimates[direction]
            if e.status != "not_identified":
                # Widening stretches the interval about the estimate.
                factor, error = e.details.get("interval_widening", 1.0), truth - e.beta
                covers = (e.ci_low <= e.beta + stretch * error <= e.ci_high for stretch in (factor, 1))
                rows[direction].append((*covers, factor > 1, factor))
    for direction, found in rows.items():
        print(
            scenario, direction, len(found), *(f"{mean:.3f}" for mean in np.mean(found, axis=0)), sep="\t", flush=True
        )


if __name__ == "__main__":
    print("scenario", "direction", "estimates", "model_covers", "reported_covers", "widened", "mean_factor", sep="\t")
    for name in ERRORS:
        measure(name, int(sys.argv[1]) if sys.argv[1:] else 300)

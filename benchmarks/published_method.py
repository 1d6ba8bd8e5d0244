"""Two weaknesses of PReBiM as published: its test rejects valid sets, and it depends on which trait is called X.

python benchmarks/published_method.py
"""

import numpy as np

from prebim_core.accuracy.scenarios import Biobank
from prebim_core.estimates import Settings
from prebim_core.methods import prebim
from prebim_core.methods.iv import correlations
from prebim_core.moments import Moments

SEED, SAMPLES, SETS, COHORTS = 11, 1_000, 2_000, 100


def rejects_valid_set(rng: np.random.Generator, size: int) -> bool:
    """Of equally strong, independent instruments."""
    data = rng.standard_normal((SAMPLES, size + 2))
    data[:, -2] += 0.5 * data[:, :size].sum(axis=1) + 0.5 * data[:, -1]
    data[:, -1] += 0.3 * data[:, -2]
    largest = prebim.largest_correlation(correlations(np.cov(data.T)), range(size))
    return largest > prebim.critical_correlation(Settings().alpha, SAMPLES - 3)


def on_a_biobank(rng: np.random.Generator) -> tuple[bool, float]:
    """Whether swapping the traits changes the SNPs chosen for X to Y, and the share of its valid SNPs in use."""
    scenario = Biobank(60, 40, 45)
    moments = scenario.draw(rng).data
    assert isinstance(moments, Moments)
    chosen = prebim.estimate(moments, Settings()).estimates["x_to_y"].snps
    mirrored = prebim.estimate(moments.swapped(), Settings()).estimates["y_to_x"].snps
    return chosen != mirrored, sum(snp < scenario.forward for snp in chosen) / scenario.forward


if __name__ == "__main__":
    generator = np.random.default_rng(SEED)
    for count in (2, 10):
        share = np.mean([rejects_valid_set(generator, count) for _ in range(SETS)])
        print(f"valid sets of {count} SNPs rejected\t{share:.3f}")
    changed, used = np.mean([on_a_biobank(generator) for _ in range(COHORTS)], axis=0)
    print(f"selections changed by swapping the traits\t{changed:.3f}\nshare of valid SNPs used\t{used:.3f}")

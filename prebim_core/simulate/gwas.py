"""Summary statistics of a GWAS of each trait, in people from the same population who are not in the cohort."""

from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

from prebim_core.simulate.genotypes import CHAIN, COPY_DIGITS, Chromosome
from prebim_core.simulate.settings import Simulation
from prebim_core.simulate.traits import Effects
from prebim_core.util.files import output_stream
from prebim_core.util.tsv import format_tsv

STUDIES = ("x_gwas.tsv.gz", "y_gwas.tsv.gz")


def write_gwas(
    folder: Path, genome: list[Chromosome], effects: Effects, total: np.ndarray, sds: np.ndarray, simulation: Simulation
) -> None:
    """The estimates are drawn from their sampling distribution. `total` holds the causal SNPs' effects on X and Y."""
    # The transmitted half of the parents' genes acts on Y as the child's own do.
    parental = simulation.parental_effect * effects.direct[:, :1] / 2 * [simulation.y_to_x, 1]
    total = total + parental / (1 - simulation.x_to_y * simulation.y_to_x)
    for trait, name in enumerate(STUDIES):
        with output_stream(folder / name) as handle:
            for chromosome in genome:
                rng = np.random.default_rng([simulation.seed, 12, trait, chromosome.number])
                own, causal = effects.chromosome == chromosome.number, np.zeros(len(chromosome))
                causal[effects.row[own]] = total[own, trait]
                frequency = chromosome.block_frequencies()[chromosome.block]
                se = sds[trait] / np.sqrt(2 * frequency * (1 - frequency) * simulation.gwas)
                beta, noise = _through_ld(chromosome, causal, rng)
                beta += se * noise
                p = 2 * np.exp(np.maximum(log_ndtr(-np.abs(beta) / se), -690))
                numbers = {"eaf": frequency, "beta": beta, "se": se, "p": p, "n": np.full(len(p), simulation.gwas)}
                table = {**chromosome.variants().columns(), **numbers}
                handle.write(format_tsv(table, header=chromosome is genome[0]).encode())


def _through_ld(chromosome: Chromosome, causal: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each variant's marginal effect, and standard normal errors that correlate as the variants do."""
    size, padding = len(chromosome), (0, -len(chromosome) % CHAIN)
    r, causal = (np.pad(row, padding).reshape(-1, CHAIN).T for row in (chromosome.copy / 2**COPY_DIGITS, causal))
    onward, backward, noise = causal.copy(), causal.copy(), rng.normal(size=r.shape) * np.sqrt(1 - r**2)
    for k in range(1, CHAIN):
        onward[k] += r[k] * onward[k - 1]
        backward[-k - 1] += r[-k] * backward[-k]
        noise[k] += r[k] * noise[k - 1]
    return (onward + backward - causal).T.ravel()[:size], noise.T.ravel()[:size]

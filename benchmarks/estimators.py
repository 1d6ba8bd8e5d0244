"""What one fit costs: each estimator's CPU time and memory as the number of SNPs grows.

    python benchmarks/estimators.py [SNPS ...]

Of the SNPs, 40% are valid for X to Y, 30% for Y to X, and the rest point anywhere. Each method runs in a fresh
process with one BLAS thread. The peak is that whole process's, with the moments and their 20 folds.
"""

import os
import pickle
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
from harness import print_table

from prebim_core.accuracy.scenarios import Biobank
from prebim_core.estimates import Settings
from prebim_core.methods.registry import METHODS, get_method

SIZES = (10, 150, 1000)
DRAWS = 3


def write_draws(snps: int, folder: Path) -> None:
    forward, backward = round(0.4 * snps), round(0.3 * snps)
    for seed in range(DRAWS):
        moments = Biobank(forward, backward, snps - forward - backward).draw(np.random.default_rng(seed)).data
        with (folder / f"{seed}.pickle").open("wb") as handle:
            pickle.dump(moments, handle, protocol=5)


def cost(method: str, folder: Path) -> tuple[float, float, bool]:
    """The median CPU seconds of a fit, the peak in MB, and whether the method answered."""
    estimator, seconds = get_method(method), []
    for path in sorted(folder.iterdir()):
        with path.open("rb") as handle:
            moments = pickle.load(handle)
        started = time.process_time()
        fit = estimator(moments, Settings())
        seconds.append(time.process_time() - started)
        del moments
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return median(seconds), peak, any(estimate.status != "not_identified" for estimate in fit.estimates.values())


def main() -> None:
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    methods = [name for name, about in METHODS.items() if not about.own]
    rows: list[list[str | float]] = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for snps in map(int, sys.argv[1:] or SIZES):
            with tempfile.TemporaryDirectory() as name:
                pool.submit(write_draws, snps, Path(name)).result()
                costs = {method: pool.submit(cost, method, Path(name)).result() for method in methods}
            for method, (seconds, peak, answered) in costs.items():
                times = [1000 * seconds, seconds / costs["prebim"][0]] if answered else ["no estimate", ""]
                rows.append([f"{snps:,}", f"`{method}`", *times, peak])
    print_table(["SNPs", "method", "CPU ms", "÷ `prebim`'s", "peak MB"], rows)


if __name__ == "__main__":
    main()

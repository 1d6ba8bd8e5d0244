"""The choice between the NumPy functions and the compiled ones, which give the same numbers to the last bit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prebim_core.kernels import counts as tally
from prebim_core.kernels import hwe

COMPILE_FROM_GENOTYPES = 2e8  # below this, NumPy is done about as soon as the kernels would be loaded


@dataclass(frozen=True)
class Engine:
    count_rows: Callable[[np.ndarray, np.ndarray], np.ndarray]
    count_rows_and_samples: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
    hwe_p: Callable[[np.ndarray], np.ndarray]


def choose_engine(n_samples: int, n_variants: int) -> Engine:
    if n_samples * n_variants < COMPILE_FROM_GENOTYPES:
        return Engine(tally.count_rows, tally.count_rows_and_samples, hwe.hwe_p)
    from prebim_core.kernels import compiled

    return Engine(compiled.count_rows, compiled.count_rows_and_samples, compiled.hwe_p)

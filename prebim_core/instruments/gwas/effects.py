"""One study's effects at some of the reference's variants."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Effects:
    """Of some variants, for the reference's effect allele. `beta` is NaN where there is a reason."""

    beta: np.ndarray
    se: np.ndarray
    eaf: np.ndarray
    n: np.ndarray
    cases: np.ndarray
    proxy_r2: np.ndarray
    proxy: np.ndarray  # the SNP that stands in for it; empty if none does
    name: np.ndarray  # in the file
    reason: np.ndarray

    @classmethod
    def blank(cls, size: int) -> "Effects":
        return cls(*np.full((6, size), np.nan), *np.full((3, size), "", dtype=object))

    def take(self, rows: np.ndarray) -> "Effects":
        return Effects(*(column[rows] for column in vars(self).values()))

    def turned(self, way: np.ndarray) -> "Effects":
        return replace(self, beta=way * self.beta, eaf=np.where(way < 0, 1 - self.eaf, self.eaf))

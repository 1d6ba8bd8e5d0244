"""index.html: all analyses side by side, corrected for multiple testing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.report.findings import Verdict, verdicts, warnings_of
from prebim_core.report.render import render
from prebim_core.result import Result
from prebim_core.util.files import write_text

PLOT_CENTRE, PLOT_REACH = 60, 55  # pixels


def holm(p: np.ndarray) -> np.ndarray:
    """Holm (1979): the k-th smallest of m becomes the largest (m - j + 1) p_(j) over j <= k."""
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def corrections(p: np.ndarray) -> np.ndarray:
    """Two rows: Holm's p, and Benjamini and Hochberg's q. A missing p is no test, and stays missing."""
    from scipy.stats import false_discovery_control  # slow to import

    tested, corrected = ~np.isnan(p), np.full((2, len(p)), np.nan)
    corrected[:, tested] = holm(p[tested]), false_discovery_control(p[tested])
    return corrected


@dataclass(frozen=True)
class Row:
    result: Result
    verdict: Verdict
    holm: float
    fdr: float
    reach: float  # of the small plots' common axis, in SD per SD

    @property
    def survives(self) -> bool:
        return self.verdict.kind == "effect" and self.holm < 1 - self.result.settings.level

    @property
    def standardized(self) -> float:
        return self.verdict.estimate.beta * self.verdict.to_sd

    @property
    def places(self) -> tuple[float, ...]:
        """Where the interval's ends and the estimate lie in the small plot."""
        if not math.isfinite(self.standardized):
            return ()
        shares = np.clip(np.nan_to_num(_in_sd(self.verdict), nan=self.standardized) / self.reach, -1, 1)
        return tuple((PLOT_CENTRE + PLOT_REACH * shares).round(1).tolist())


def write_index(results: Sequence[Result], path: Path) -> None:
    pairs = [(result, verdict) for result in results for verdict in verdicts(result)]
    p = np.array([verdict.estimate.p if verdict.has_estimate else np.nan for _, verdict in pairs], dtype=float)
    sizes = np.abs([_in_sd(verdict) for _, verdict in pairs]).reshape(-1, 3)
    # One very wide interval runs to the edge, and does not shrink the others.
    reach = min(_largest(sizes), 2 * _largest(sizes[:, 1])) or 1.0
    corrected = zip(pairs, *corrections(p).tolist(), strict=True)
    page = render(
        "index.html",
        results=results,
        rows=[Row(*pair, family_wise, fdr, reach) for pair, family_wise, fdr in corrected],
        n_tests=int(np.isfinite(p).sum()),
        warnings={result.name: warnings_of(result) for result in results},
    )
    write_text(path, page)


def _in_sd(verdict: Verdict) -> np.ndarray:
    estimate = verdict.estimate
    return np.array([estimate.ci_low, estimate.beta, estimate.ci_high]) * verdict.to_sd


def _largest(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)].max(initial=0))

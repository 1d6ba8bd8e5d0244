"""screen.tsv: the primary result of every analysis, corrected for multiple testing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from prebim_core.analysis.tables import table
from prebim_core.estimates import DIRECTIONS, oriented
from prebim_core.result import Result

Refusal = tuple[str, str, str, str]  # a pair that could not be analysed: analysis, X, Y and the reason


def screen_table(results: Sequence[Result], refused: Sequence[Refusal] = ()) -> pd.DataFrame:
    """Two rows an analysis, with the columns of estimates.tsv and then `p_holm` and `q`. The refused come last."""
    rows = [row for result in results for row in _primary_rows(result)]
    primaries = {result.primary for result in results}
    for analysis, x, y, reason in refused:
        shared = {"analysis": analysis, "method": min(primaries) if len(primaries) == 1 else None}
        shared |= {"status": "not_identified", "reason": f"Not analysed: {' '.join(reason.split())}"}
        for direction in DIRECTIONS:
            exposure, outcome = oriented(direction, x, y)
            rows.append(shared | {"direction": direction, "exposure": exposure, "outcome": outcome})
    screen = pd.DataFrame(rows, columns=table("estimates").columns)
    p_holm, q = corrections(screen["p"].where(screen["beta"].notna()).to_numpy(float))
    return screen.assign(p_holm=p_holm, q=q)


def _primary_rows(result: Result) -> list[dict[str, object]]:
    names, cells = result.estimates.columns.tolist(), result.estimates.to_numpy()
    return [dict(zip(names, row, strict=True)) for row in cells[cells[:, names.index("method")] == result.primary]]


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

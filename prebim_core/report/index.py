"""index.html: all analyses side by side, corrected for multiple testing."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prebim_core.estimates import Estimate
from prebim_core.report.alerts import warnings_of
from prebim_core.report.comparison import conventional
from prebim_core.report.findings import Verdict, verdicts
from prebim_core.report.render import render
from prebim_core.report.screen import Refusal, corrections
from prebim_core.result import Result
from prebim_core.util.files import write_text

PLOT_CENTRE, PLOT_REACH = 60, 55  # pixels
FEW = 10  # analyses: more are a screen, which is sorted by p, and of which only the findings are put in words
LEAST_IN_MAP, MAP_ROWS = 6, 25
SHADES = (2, 3, 5, 8)  # a cell of the heat map is a shade darker for each of these that its |z| reaches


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
    def survives_fdr(self) -> bool:
        return self.verdict.kind == "effect" and self.fdr < 1 - self.result.settings.level

    @property
    def ivw(self) -> Estimate | None:
        return conventional(self.result, self.verdict).get("ivw")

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

    @property
    def shade(self) -> int:
        """By p, not by beta / se: a posterior need not be normal."""
        return sum(self.verdict.estimate.p <= math.erfc(z / math.sqrt(2)) for z in SHADES)


@dataclass(frozen=True)
class HeatMap:
    """The traits of the longer side run down, in blocks that the page sets side by side."""

    name: str
    across: list[str]
    blocks: list[list[str]]
    x_across: bool
    analyses: dict[tuple[str, str], str]  # by the traits across and down


def write_index(results: Sequence[Result], path: Path, refused: Sequence[Refusal] = ()) -> None:
    pairs = [(result, verdict) for result in results for verdict in verdicts(result)]
    p = np.array([verdict.estimate.p if verdict.has_estimate else np.nan for _, verdict in pairs], dtype=float)
    sizes = np.abs([_in_sd(verdict) for _, verdict in pairs]).reshape(-1, 3)
    # One very wide interval runs to the edge, and does not shrink the others.
    reach = min(_largest(sizes), 2 * _largest(sizes[:, 1])) or 1.0
    corrected = zip(pairs, corrections(p).T.tolist(), strict=True)
    rows = [Row(result, verdict, holm, fdr, reach) for (result, verdict), (holm, fdr) in corrected]
    by_analysis = defaultdict(list)
    for row in rows:
        by_analysis[row.result.name].append(row)
    if is_screen := len(results) > FEW:
        rows = [rows[k] for k in np.argsort(p, kind="stable")]
    page = render(
        "index.html",
        n_analyses=len(results),
        rows=rows,
        by_analysis=by_analysis,
        refused=refused,
        maps=heat_maps([(r.name, r.x.name, r.y.name) for r in results] + [refusal[:3] for refusal in refused]),
        is_screen=is_screen,
        in_words=list(dict.fromkeys(row.result.name for row in rows if row.survives or not is_screen))[:FEW],
        shades=SHADES,
        n_tests=int(np.isfinite(p).sum()),
        warnings={result.name: warnings_of(result) for result in results},
    )
    write_text(path, page)


def heat_maps(analyses: Sequence[tuple[str, str, str]]) -> list[HeatMap]:
    """One for each set of (name, X, Y) that mostly fills a grid. A list's pairs, named NAME.X.Y, are one set."""
    groups: dict[tuple[str, int], dict[tuple[str, str], str]] = defaultdict(dict)
    seen = Counter[tuple[str, str, str]]()
    for name, x, y in analyses:
        group = name.partition(".")[0] if "." in name else ""
        seen[group, x, y] += 1  # a pair that is analysed again, as in a subgroup, goes to another map
        groups[group, seen[group, x, y]][x, y] = name
    maps = []
    for (group, _), names in groups.items():
        xs, ys = (list(dict.fromkeys(side)) for side in zip(*names, strict=True))
        if len(names) >= max(LEAST_IN_MAP, len(xs) * len(ys) / 3):
            x_across = len(xs) <= len(ys)
            across, down = (xs, ys) if x_across else (ys, xs)
            blocks = [down[start : start + MAP_ROWS] for start in range(0, len(down), MAP_ROWS)]
            cells = names if x_across else {(y, x): name for (x, y), name in names.items()}
            maps.append(HeatMap(group, across, blocks, x_across, cells))
    return maps


def _in_sd(verdict: Verdict) -> np.ndarray:
    estimate = verdict.estimate
    return np.array([estimate.ci_low, estimate.beta, estimate.ci_high]) * verdict.to_sd


def _largest(values: np.ndarray) -> float:
    return float(values[np.isfinite(values)].max(initial=0))

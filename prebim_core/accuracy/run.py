"""The experiments of `prebim benchmark` by name, and how each method is scored on their draws."""

import os
import signal
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from math import isnan
from multiprocessing import get_context
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from prebim_core.accuracy.cohorts import DISEASES, FAMILIES
from prebim_core.accuracy.scenarios import Biobank, Discovery, Draw, Paper, Scenario, TwoSample
from prebim_core.diagnostics.assumptions import suspects_shared_factor
from prebim_core.errors import InputError, RunFailed, did_you_mean
from prebim_core.estimates import DIRECTIONS, NAN, Direction, Estimate, Fit, Settings, oriented
from prebim_core.methods.base import each_direction, require_snps
from prebim_core.methods.iv import interval_estimate, reduced_form
from prebim_core.methods.registry import METHODS, describe, get_method, get_summary_method
from prebim_core.moments import Moments
from prebim_core.summaries import Summaries
from prebim_core.util.progress import progress

_BOTH_WAYS = ((2, 2, 6), (3, 3, 8), (4, 4, 10))
_ONE_WAY = ((2, 0, 6), (3, 0, 8), (4, 0, 10))
_BIOBANK = {
    "clean": Biobank(60, 40, 0),
    "balanced": Biobank(60, 40, 45),
    "null": Biobank(60, 40, 45, effects=(0.0, 0.0)),
    "directional": Biobank(60, 40, 45, "both up"),
    "confounder": Biobank(60, 40, 25, "confounder"),
    "jittered": Biobank(60, 40, 20, jitter=1.1),
    "wide": Biobank(60, 40, 3, jitter=2.0, heavy_tails=True),
    "one-way": Biobank(60, 0, 30, effects=(0.3, 0.0)),
    "crowded": Biobank(30, 20, 75, "both up"),
    "stand-in": Biobank(40, 0, 15, "confounder", effects=(0.3, 0.0)),
    "rival": Biobank(60, 15, 60, "confounder"),
}

ORACLE = "oracle"

DRAWS_A_TASK = 5
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Cell:
    name: str
    scenario: Scenario
    directions: str = "both"  # what the methods are told


def _paper(
    shapes: Iterable[tuple[int, int, int]],
    sizes: Sequence[int] = (2000, 5000, 10_000),
    ld: float = 0.0,
    directions: str = "both",
) -> list[Cell]:
    return [Cell(f"S({a},{b},{m}) n={n}", Paper(a, b, m, n, ld), directions) for a, b, m in shapes for n in sizes]


EXPERIMENTS = {
    "main": _paper(_BOTH_WAYS),
    "correlated": _paper(_BOTH_WAYS, ld=0.5),
    "small": _paper(_BOTH_WAYS, sizes=[200]),
    "asymmetric": _paper([(2, 3, 7), (2, 4, 8), (3, 5, 10)]),
    "all-valid": _paper([(2, 2, 4), (3, 3, 6)]),
    "one-directional": _paper(_ONE_WAY, directions="x_to_y"),
    "one-directional-correlated": _paper(_ONE_WAY, ld=0.5, directions="x_to_y"),
    "direction-unknown": _paper(_ONE_WAY),
    "biobank": [Cell(name, scenario) for name, scenario in _BIOBANK.items()]
    + [Cell("linked", Biobank(60, 40, 45, ld=-0.5))],
    "two-sample": [Cell(name, TwoSample(scenario)) for name, scenario in _BIOBANK.items()],
    "discovery": [
        Cell("polygenic", Discovery(0)),
        Cell("null", Discovery(0, effects=(0.0, 0.0))),
        Cell("pleiotropic", Discovery(500)),
        Cell("per-trait", Discovery(0, joint=False)),
    ],
    "diseases": [Cell(name, scenario) for name, scenario in DISEASES.items()],
    "families": [Cell(name, scenario) for name, scenario in FAMILIES.items()],
}
# The paper's experiments, whose cells differ only in size and are summarized together.
POOLED = [name for name, cells in EXPERIMENTS.items() if isinstance(cells[0].scenario, Paper)]


def select(names: Sequence[str]) -> list[tuple[str, Cell]]:
    """Each name is an experiment, or EXPERIMENT/CELL. No name stands for all."""
    known = {
        f"{experiment}/{cell.name}": (experiment, cell) for experiment, cells in EXPERIMENTS.items() for cell in cells
    }
    for name in names:
        if name not in EXPERIMENTS and name not in known:
            hint = did_you_mean(name, [*EXPERIMENTS, *known])
            raise InputError(f'There is no experiment "{name}".{hint} The experiments are {", ".join(EXPERIMENTS)}.')
    return [pair for name, pair in known.items() if not names or name in names or pair[0] in names]


def oracle(draw: Draw, settings: Settings) -> Fit:
    """TSLS on the valid SNPs with the others as covariates; from summaries, its counterpart, weighted regression."""

    def one(direction: Direction) -> Estimate:
        valid = draw.valid[DIRECTIONS.index(direction)]
        require_snps(len(valid), 1)
        if isinstance(draw.data, Summaries):
            return _inverse_variance_weighted(draw.data, direction, valid, settings.level)
        return (
            reduced_form(draw.data).facing(direction).restrict(valid).tsls_estimate("estimated", settings.level, valid)
        )

    return each_direction(settings, one)


def _inverse_variance_weighted(data: Summaries, direction: Direction, valid: np.ndarray, level: float) -> Estimate:
    """The second pass weighs by the variance of `outcome - beta * exposure` in separate samples."""
    sides = oriented(direction, np.array([data.beta_x, data.se_x]), np.array([data.beta_y, data.se_y]))
    (exposure, exposure_se), (outcome, outcome_se) = (side[:, valid] for side in sides)
    beta = 0.0
    for _ in range(2):
        weighted = exposure / (outcome_se**2 + (beta * exposure_se) ** 2)
        beta = weighted @ outcome / (weighted @ exposure)
    return interval_estimate("estimated", beta, (weighted @ exposure) ** -0.5, level, snps=valid)


class Score(NamedTuple):
    """NaN stands for what does not apply."""

    method: str
    direction: str
    status: str
    truth: float
    beta: float
    ci_low: float
    ci_high: float
    covered: float
    recall: float  # the share of the valid SNPs that were chosen
    precision: float  # the share of the chosen SNPs that are valid
    further_line: bool
    warned: bool  # of a possible shared heritable factor


def score(draw: Draw, methods: Sequence[str], settings: Settings) -> Iterator[Score]:
    for method, fit in _fits(draw, methods, settings):
        selects = method == ORACLE or METHODS[method].selects
        for direction, estimate in fit.estimates.items():
            side = DIRECTIONS.index(direction)
            truth, valid = draw.effects[side], draw.valid[side]
            right = len(set(estimate.snps) & set(valid.tolist()))
            yield Score(
                *(method, direction, estimate.status, truth, estimate.beta, estimate.ci_low, estimate.ci_high),
                covered=NAN if isnan(estimate.ci_low) else float(estimate.ci_low <= truth <= estimate.ci_high),
                recall=right / len(valid) if selects and len(valid) else NAN,
                precision=right / len(estimate.snps) if selects and estimate.snps else NAN,
                further_line=bool(fit.further_lines),
                warned=suspects_shared_factor(draw.data, fit, direction),
            )


def _fits(draw: Draw, methods: Sequence[str], settings: Settings) -> Iterator[tuple[str, Fit]]:
    """Methods that need more than summaries are left out where there are only those."""
    for method in methods:
        if method == ORACLE:
            yield method, oracle(draw, settings)
        elif isinstance(draw.data, Moments):
            yield method, get_method(method)(draw.data, settings)
        elif estimate := get_summary_method(method):
            yield method, estimate(draw.data, settings)


@dataclass(frozen=True)
class Task:
    experiment: str
    cell: Cell
    numbers: range
    methods: tuple[str, ...]
    seed: int


def choose_methods(names: Sequence[str]) -> tuple[str, ...]:
    """If none is named, all that need no confounders. The oracle always runs: it is the yardstick."""
    for name in names:
        if name != ORACLE:
            describe(name)
    return (
        *(name for name, about in METHODS.items() if (name in names if names else not about.needs_confounders)),
        ORACLE,
    )


def run(cells: Sequence[tuple[str, Cell]], methods: Sequence[str], draws: int, seed: int, cores: int) -> pd.DataFrame:
    """One row for each draw, method and direction: experiment, cell, draw, and the fields of `Score`."""
    tasks = [
        Task(experiment, cell, range(start, min(start + DRAWS_A_TASK, draws)), tuple(methods), seed)
        for start in range(0, draws, DRAWS_A_TASK)  # every cell in turn, so that the estimated time left is right
        for experiment, cell in cells
    ]
    rows = []
    with progress("Benchmark", len(cells) * draws) as advance, _workers(min(cores, len(tasks))) as pool:
        for task, scores in zip(tasks, pool.map(run_task, tasks), strict=True):
            rows += scores
            advance(len(task.numbers))
    return pd.DataFrame(rows, columns=["experiment", "cell", "draw", *Score._fields])


def run_task(task: Task) -> list[tuple]:
    rows = []
    for number in task.numbers:
        rng = np.random.default_rng([task.seed, crc32(f"{task.experiment}/{task.cell.name}".encode()), number])
        scores = score(task.cell.scenario.draw(rng), task.methods, Settings(task.cell.directions))
        rows += [(task.experiment, task.cell.name, number, *one) for one in scores]
    return rows


@contextmanager
def _workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes with one BLAS thread each, since its sums depend on its number of threads."""
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    pool = ProcessPoolExecutor(count, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BrokenProcessPool:
        raise RunFailed("A worker process was killed. If memory ran out, try fewer --cores.") from None
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(before)

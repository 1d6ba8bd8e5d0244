"""What every estimator shares: `estimate(moments, settings) -> Fit`, with a reason where there is no answer."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from typing import TypeVar

import numpy as np

from prebim_core.estimates import DIRECTIONS, Direction, Estimate, Fit, Line, Settings, Status, oriented

# The types of `estimates` were first released from here.
__all__ = [
    "DIRECTIONS",
    "Direction",
    "Estimate",
    "Fit",
    "Line",
    "NoAnswer",
    "Settings",
    "Status",
    "each_direction",
    "no_answer",
    "oriented",
    "require_snps",
    "run_method",
]

Data = TypeVar("Data")
UNSTABLE = "The computation is numerically unstable on these data: the SNPs or the traits are nearly collinear."


class NoAnswer(Exception):
    """The data do not allow this estimate. The message is the reason that users see."""


def each_direction(settings: Settings, estimate: Callable[[Direction], Estimate]) -> Fit:
    """Run an estimator once per wanted direction; where it raises `NoAnswer`, that direction is not identified."""
    estimates = {}
    for direction in settings.wanted:
        try:
            estimates[direction] = estimate(direction)
        except NoAnswer as reason:
            estimates[direction] = Estimate("not_identified", reason=str(reason))
    return Fit(estimates)


def no_answer(settings: Settings, reason: str) -> Fit:
    return Fit({direction: Estimate("not_identified", reason=reason) for direction in settings.wanted})


def require_snps(available: int, needed: int) -> None:
    if available < needed:
        raise NoAnswer(f"Too few usable SNPs: the method needs {needed} and has {available}.")


def run_method(estimator: Callable[[Data, Settings], Fit], data: Data, settings: Settings) -> Fit:
    try:
        fit = estimator(data, settings)
    except np.linalg.LinAlgError:
        return no_answer(settings, UNSTABLE)
    return replace(fit, estimates={direction: _checked(estimate) for direction, estimate in fit.estimates.items()})


def _checked(estimate: Estimate) -> Estimate:
    if estimate.status == "not_identified" or isfinite(estimate.beta):
        return estimate
    return Estimate("not_identified", reason=UNSTABLE)

"""The estimators by name. Importing this module loads none of them, and no numeric library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from prebim_core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from prebim_core.estimates import Fit, Settings
    from prebim_core.moments import Moments
    from prebim_core.summaries import Summaries


@dataclass(frozen=True)
class Method:
    module: str  # has `estimate(moments, settings)`
    description: str
    selects: bool = True  # it chooses its instruments among the SNPs
    adjusts: bool = True  # its model has the other SNPs as covariates
    baseline: bool = True  # it assumes one direction at a time, and claims no identification
    summaries: bool = False  # the module also has `estimate_summaries(summaries, settings)`
    needs_folds: bool = False
    widens: bool = False  # the jackknife may widen its interval; the published methods keep their own
    own: bool = False  # it is given all SNPs, and takes the exposure's own


METHODS = {
    "prebim-mix": Method(
        "prebim_core.methods.mixture.estimator",
        "PReBiM as a mixture of lines",
        baseline=False,
        summaries=True,
        widens=True,
    ),
    "prebim": Method("prebim_core.methods.prebim", "PReBiM as published", adjusts=False, baseline=False),
    "naive": Method("prebim_core.methods.naive", "Observational least squares", selects=False, adjusts=False),
    "mr-egger": Method("prebim_core.methods.mr_egger", "MR-Egger", selects=False, adjusts=False, summaries=True),
    "sisvive": Method("prebim_core.methods.sisvive", "sisVIVE", needs_folds=True),
    "iv-tetrad": Method("prebim_core.methods.iv_tetrad", "IV-TETRAD"),
    "tsht": Method("prebim_core.methods.tsht", "Two-stage hard thresholding"),
}


def describe(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        hint = did_you_mean(str(name), METHODS)
        raise InputError(f'There is no method "{name}".{hint} The methods are {", ".join(METHODS)}.')
    return METHODS[name]


def checked_names(methods: Sequence[str]) -> list[str]:
    """Known names, each once, in order."""
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError(f"No method was given. The methods are {', '.join(METHODS)}.")
    for name in names:
        describe(name)
    return list(dict.fromkeys(names))


def get_method(name: str) -> Callable[[Moments, Settings], Fit]:
    """The bare estimator. `analysis.fit.analyse` also sets aside constant and repeated SNPs before it calls one."""
    return import_module(describe(name).module).estimate


def get_summary_method(name: str) -> Callable[[Summaries, Settings], Fit] | None:
    """None if the method needs more than summary statistics."""
    method = describe(name)
    return import_module(method.module).estimate_summaries if method.summaries else None

"""The estimators by name. Importing this module loads none of them, and no numeric library."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from prebim_core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from prebim_core.estimates import Fit, Settings
    from prebim_core.moments import Moments
    from prebim_core.summaries import Summaries


@dataclass(frozen=True)
class Method:
    module: str  # has `function(moments, settings) -> Fit`
    description: str
    selects: bool = True  # it chooses its instruments among the SNPs
    adjusts: bool = True  # its model has the other SNPs as covariates
    baseline: bool = True  # it assumes one direction at a time, and claims no identification
    summaries: bool = False  # it takes Summaries too, or the module has `estimate_summaries` for them
    needs_folds: bool = False
    widens: bool = False  # a robust standard error may widen its interval; the published methods keep their own
    own: bool = False  # it is given all SNPs, and takes the exposure's own
    needs_confounders: bool = False  # it has rows only where there are some
    uses_snps: bool = True
    function: str = "estimate"


_conventional = partial(Method, "prebim_core.methods.conventional", selects=False, adjusts=False, own=True)

METHODS = {
    "prebim-mix": Method(
        "prebim_core.methods.mixture.estimator",
        "PReBiM as a mixture of lines",
        baseline=False,
        summaries=True,
        widens=True,
    ),
    "prebim": Method("prebim_core.methods.prebim", "PReBiM as published", adjusts=False, baseline=False),
    "naive": Method(
        "prebim_core.methods.naive", "Observational least squares", selects=False, adjusts=False, uses_snps=False
    ),
    "mr-egger": Method("prebim_core.methods.mr_egger", "MR-Egger", selects=False, adjusts=False, summaries=True),
    "sisvive": Method("prebim_core.methods.sisvive", "sisVIVE", needs_folds=True),
    "iv-tetrad": Method("prebim_core.methods.iv_tetrad", "IV-TETRAD"),
    "tsht": Method("prebim_core.methods.tsht", "Two-stage hard thresholding"),
    "ivw": _conventional("Inverse-variance weighted", function="ivw", summaries=True),
    "mr-egger-own": _conventional("MR-Egger on the exposure's own SNPs", function="egger", summaries=True),
    "weighted-median": _conventional("Weighted median", function="weighted_median", summaries=True),
    "weighted-mode": _conventional("Weighted mode", function="weighted_mode", summaries=True),
    "tsls": _conventional("Two-stage least squares", function="tsls"),
    "allele-score": _conventional("Unweighted allele score", function="allele_score"),
    "multivariable": Method(
        "prebim_core.methods.multivariable",
        "Multivariable MR with the confounders",
        selects=False,
        adjusts=False,
        summaries=True,
        own=True,
        needs_confounders=True,
    ),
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
    method = describe(name)
    return getattr(import_module(method.module), method.function)


def get_summary_method(name: str) -> Callable[[Summaries, Settings], Fit] | None:
    """None if the method needs more than summary statistics."""
    method = describe(name)
    module = import_module(method.module)
    return getattr(module, "estimate_summaries", getattr(module, method.function)) if method.summaries else None

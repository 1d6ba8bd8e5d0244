"""From moments or summary statistics to a `Result`, in three steps: estimators, diagnostics, tables."""

from collections.abc import Sequence

from prebim_core.analysis.tables import result_of, with_dropped
from prebim_core.diagnostics.run import diagnose
from prebim_core.estimates import Fit, Settings
from prebim_core.methods.base import no_answer, run_method
from prebim_core.methods.registry import checked_names, get_method, get_summary_method
from prebim_core.methods.usable import usable_part
from prebim_core.moments import Moments
from prebim_core.records.instruments import Dropped
from prebim_core.result import Result
from prebim_core.summaries import Summaries

NEEDS_MOMENTS = "This method needs individual-level data or their moments; summary statistics are not enough."


def analyse(
    data: Moments | Summaries,
    methods: Sequence[str],
    settings: Settings,
    name: str = "main",
    seed: int = 1,
    diagnostics: bool = True,
    dropped: Sequence[Dropped] = (),
) -> Result:
    """The first method is the primary one. `diagnostics=False` skips the slower ones and changes no estimate."""
    part, usable = usable_part(data)
    fits = {method: _fit(part, method, settings) for method in checked_names(methods)}
    findings = diagnose(part, fits, settings, seed, thorough=diagnostics)
    return with_dropped(result_of(name, settings, data, usable, findings), dropped)


analyse_summaries = analyse


def _fit(data: Moments | Summaries, method: str, settings: Settings) -> Fit:
    if isinstance(data, Moments):
        return run_method(get_method(method), data, settings)
    estimator = get_summary_method(method)
    return run_method(estimator, data, settings) if estimator else no_answer(settings, NEEDS_MOMENTS)

"""Why Snakemake wants to run a job, in plain words."""

import re
from collections.abc import Mapping

from prebim_core.pipeline.job_records import last_run
from prebim_core.pipeline.plan import Plan
from prebim_core.pipeline.rules import RULES
from prebim_core.pipeline.snakemake_compat import PlannedJob

_WITHOUT_VALUES = {
    "analysis": "it has a new batch",
    "values": "the phenotype values that it uses changed",
    "config": "the config changed",
    "versions": "the software's versions changed",
    "names": "analyses or input files were added or removed",
    "unused_tables": "the set of QC tables changed",
    "read_in_part": "the files that are read in full changed",
}
_SHOWN = 3


def label(job: PlannedJob) -> str:
    if rule := RULES.get(job.rule):
        return rule.label.format(**job.wildcards).replace("the imputed_variants", "the imputed variants")
    return job.rule


def explain(job: PlannedJob, plan: Plan, labels: Mapping[int, str]) -> str:
    before, now = last_run(plan.ticket_of(job.rule, job.wildcards)), plan.fingerprint(job.rule, job.wildcards)
    if job.lacks_output:
        return "its results are not there yet"
    if job.forced or before is None:
        return "no earlier run is known to have finished it, or it is forced"
    if changed := [key for key in now | before if before.get(key) != now.get(key)]:
        return _join(list(dict.fromkeys(_describe(key, before.get(key), now.get(key)) for key in changed)))
    if job.follows:
        return "it follows " + _join(sorted(f'"{labels[number]}"' for number in job.follows))
    return "the results that it builds on changed"


def _describe(key: str, before: str | None, now: str | None) -> str:
    if key == "code":
        return "its code changed"
    if name := key.partition(" file ")[2]:
        return f"{name} {'is new' if before is None else 'is no longer used' if now is None else 'changed'}"
    setting = re.split("[ .]", key)[-1].partition("[")[0]
    if setting in _WITHOUT_VALUES:
        return _WITHOUT_VALUES[setting]
    if before and now and len(before) + len(now) < 90:
        return f"{setting} changed from {before} to {now}"
    return f"{setting} changed"


def _join(parts: list[str]) -> str:
    more = f" and {len(parts) - _SHOWN} more" if len(parts) > _SHOWN else ""
    return ", ".join(parts[:_SHOWN]) + more

"""Why Snakemake wants to run a job, in plain words."""

from collections.abc import Mapping

from prebim_core.pipeline import paths
from prebim_core.pipeline.rules import RULES
from prebim_core.pipeline.snakemake_compat import PlannedJob

_WITHOUT_VALUES = {
    "tables": "the phenotype values that it uses changed",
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


def explain(job: PlannedJob, labels: Mapping[int, str]) -> str:
    if job.lacks_output:
        return "its results are not there yet"
    if job.forced:
        return "an earlier run did not finish it, or it is forced"
    if changed := [key for key in job.now | job.before if job.before.get(key) != job.now.get(key)]:
        return _join(list(dict.fromkeys(_describe(key, job.before.get(key), job.now.get(key)) for key in changed)))
    if job.follows:
        return "it follows " + _join(sorted(f'"{labels[number]}"' for number in job.follows))
    if any(path.endswith(paths.HISTORY) for path in job.newer_inputs):
        return "the record of earlier runs is missing"
    return "the results that it builds on changed"


def _describe(key: str, before: str | None, now: str | None) -> str:
    if key == "code":
        return "its code changed"
    if key.startswith("file "):
        return f"{key[5:]} {'is new' if before is None else 'is no longer used' if now is None else 'changed'}"
    setting = key.rpartition(".")[2].partition("[")[0]
    if setting in _WITHOUT_VALUES:
        return _WITHOUT_VALUES[setting]
    if before and now and len(before) + len(now) < 90:
        return f"{setting} changed from {before} to {now}"
    return f"{setting} changed"


def _join(parts: list[str]) -> str:
    more = f" and {len(parts) - _SHOWN} more" if len(parts) > _SHOWN else ""
    return ", ".join(parts[:_SHOWN]) + more

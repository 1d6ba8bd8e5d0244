"""Why Snakemake wants to run a job, in plain words."""

import ast
from pathlib import Path
from typing import Any

from prebim_core.pipeline import paths
from prebim_core.pipeline.rules import RULES

_WITHOUT_VALUES = {
    "phenotypes": "the phenotype values that it uses changed",
    "config": "the config changed",
    "versions": "the software's versions changed",
    "names": "analyses or input files were added or removed",
    "unused_tables": "the set of QC tables changed",
    "read_in_part": "the files that are read in full changed",
}
_SHOWN = 3


def label(job: Any) -> str:
    if rule := RULES.get(job.rule.name):
        return rule.label.format(**job.wildcards_dict).replace("the imputed_variants", "the imputed variants")
    return str(job.rule.name)


def explain(job: Any, dag: Any) -> str:
    reason = dag.reason(job)
    if reason.missing_output or not all(Path(path).exists() for path in job.output):
        return "its results are not there yet"
    if reason.forced or reason.incomplete_output:
        return "an earlier run did not finish it, or it is forced"
    if changes := _own_changes(dag.workflow.persistence.params_changed(job)):
        return _join(changes)
    if earlier := [label(other) for other in dag.job_dependencies(job) if dag.needrun(other)]:
        return "it follows " + _join([f'"{name}"' for name in sorted(earlier)])
    if any(str(path).endswith(paths.HISTORY) for path in reason.updated_input):
        return "the record of earlier runs is missing"
    return "the results that it builds on changed"


def _own_changes(change: Any) -> list[str]:
    """Compares the rule's `fingerprint` with the one that Snakemake recorded."""
    if not change:
        return []
    before, now = (
        {key: value for text in side for key, value in ast.literal_eval(text).items()}
        for side in (change.only_old, change.only_new)
    )
    changed = [key for key in now | before if before.get(key) != now.get(key)]
    return list(dict.fromkeys(_describe(key, before.get(key), now.get(key)) for key in changed))


def _describe(key: str, before: str | None, now: str | None) -> str:
    kind, _, name = key.partition(" ")
    if kind == "code":
        return "its code changed"
    if kind == "file":
        return f"{name} {'is new' if before is None else 'is no longer used' if now is None else 'changed'}"
    setting = name.rpartition(".")[2].partition("[")[0]
    if setting in _WITHOUT_VALUES:
        return _WITHOUT_VALUES[setting]
    if before and now and len(before) + len(now) < 90:
        return f"{setting} changed from {before} to {now}"
    return f"{setting} changed"


def _join(parts: list[str]) -> str:
    more = f" and {len(parts) - _SHOWN} more" if len(parts) > _SHOWN else ""
    return ", ".join(parts[:_SHOWN]) + more

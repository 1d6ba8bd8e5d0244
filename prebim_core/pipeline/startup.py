"""The start of the Snakefile: finds the config; in the main process, claims the output and checks the inputs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.batches import keep
from prebim_core.pipeline.check import check, refusal_warnings
from prebim_core.pipeline.config.reading import read_config, validate
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.lock import claim
from prebim_core.pipeline.plan import Plan
from prebim_core.pipeline.snakemake_compat import Session, open_session, read_as_snakemake_does
from prebim_core.util.files import write_text

DEFAULT_CONFIG = "config/config.yaml"
FOLDER_KEY = "_folder"  # in a config that has left its file: where its paths start
plans: list[Plan] = []  # of this process's runs, for the launcher to say why a job runs


def portable_config(study: Study) -> dict[str, Any]:
    return study.config.model_dump(mode="json") | {FOLDER_KEY: str(study.folder)}


def is_filled_in(config: str) -> bool:
    """Not so for the example in a checkout, whose genotypes do not exist. The Snakefile must parse without a study."""
    with suppress(InputError):
        return bool(Study.read(Path(config)).genotypes)
    return False


def start(config: dict[str, Any], workflow: object) -> Plan:
    """On its own the workflow works in the output folder, so that its records stay with the results.

    As a module it leaves the importing workflow's folder alone, and names its files in full.
    """
    session = open_session(workflow)
    if not config:
        return Plan(None)
    with _refusing():
        study = _study(config, session.config_files)
        if not session.is_module:
            session.change_folder(study.output)
        plan = Plan(
            Inspector(study, study.output / paths.CACHE), "" if Path.cwd() == study.output else f"{study.output}/"
        )
        if session.is_main_process:
            plan = replace(plan, begin=cache(partial(_begin, plan.seen, session)))
            _prepare(plan)
    return plan


def _prepare(plan: Plan) -> None:
    seen, output = plan.seen, plan.study.output
    claim(output)
    check(seen)
    if not seen.analyses:
        raise InputError("\n".join(refusal_warnings(seen.refused)))
    write_text(output / paths.STUDY_KEY, seen.study_key)
    plan.issue_tickets()
    plans.append(plan)


def _begin(seen: Inspector, session: Session) -> None:
    with _refusing():
        if (flag := session.flag_that_skips_work()) and not session.is_module:
            raise InputError(
                f"{flag} would pass out-of-date results as new. Run without it: only what changed is redone. "
                "To run a part, use --until."
            )
    if not session.is_dry_run():
        keep(seen.batches, seen.study.output)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _study(config: dict[str, Any], files: list[Path]) -> Study:
    if FOLDER_KEY in config:
        settings = {key: value for key, value in config.items() if key != FOLDER_KEY}
        return Study(validate(settings, "The config"), Path(config[FOLDER_KEY]))
    if not files:
        return Study(validate(config, "The config"), Path.cwd())
    # Our own reading keeps `no` and `010` as text. It serves unless --config has changed something.
    unchanged = read_as_snakemake_does(files[-1]) == config
    checked = read_config(files[-1]) if unchanged else validate(config, str(files[-1]))
    return Study(checked, files[-1].absolute().parent.resolve())

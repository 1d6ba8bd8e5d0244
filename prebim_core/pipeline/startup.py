"""The start of the Snakefile: finds the config; in the main process, claims the output and checks the inputs."""

import sys
from pathlib import Path
from typing import Any

from prebim_core.errors import InputError
from prebim_core.pipeline import paths
from prebim_core.pipeline.check import check
from prebim_core.pipeline.config.reading import read_config, validate
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.fingerprints import digest
from prebim_core.pipeline.inspection import Inspector
from prebim_core.pipeline.lock import claim, tie_history
from prebim_core.pipeline.plan import Plan
from prebim_core.pipeline.snakemake_compat import open_session, read_as_snakemake_does

FOLDER_KEY = "_folder"  # in a config that has left its file: where its paths start


def portable_config(study: Study) -> dict[str, Any]:
    return study.config.model_dump(mode="json") | {FOLDER_KEY: str(study.folder)}


def start(config: dict[str, Any], workflow: object) -> Plan:
    """On its own the workflow works in the output folder, so that its records stay with the results.

    As a module it leaves the importing workflow's folder alone, and names its files in full.
    """
    session = open_session(workflow)
    if not config:
        return Plan(None)
    try:
        study = _study(config, session.config_files)
        plan = Plan(Inspector(study, study.output / paths.CACHE))
        if not session.is_module:
            session.change_folder(study.output)
        if Path.cwd() != study.output:
            plan = Plan(plan.inspector, f"{study.output}/")
        if session.is_main_process:
            claim(study.output)
            check(plan.seen)
            tie_history(study.output, Path(".snakemake"), f"prebim-{digest(plan.root)}")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    return plan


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

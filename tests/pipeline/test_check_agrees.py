"""`prebim check` refuses just those inputs that a run would refuse, in the same words."""

import copy
import io
from importlib import import_module

import pytest
from rich.console import Console

from prebim_core.cli.study import run_study
from prebim_core.errors import InputError
from prebim_core.pipeline.check import check
from prebim_core.pipeline.config.study import Study
from prebim_core.pipeline.inspection import Inspector


def refusal(step):
    try:
        step()
    except InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("collection", ["cases", "reported"])
def test_over_all_awkward_inputs(collection, cases, plink1, plink2, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(cases)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    base, differences = import_module("cases").cohort(), {}
    for name, (change, *_) in import_module(collection).CASES.items():
        change(cohort := copy.deepcopy(base))
        cohort.write(tmp_path / name)
        config = tmp_path / name / "config.yaml"
        checked = refusal(lambda config=config: check(Inspector(Study.read(config))))
        # No later rule reads a user's file.
        ran = refusal(lambda config=config: run_study(config, ["--until", "extract"], Console(file=io.StringIO())))
        if checked != ran:
            differences[name] = checked, ran
    assert differences == {}

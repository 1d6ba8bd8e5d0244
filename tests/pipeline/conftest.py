import fcntl
import os

import pytest

from prebim_core.simulate.cohort import write_cohort
from prebim_core.simulate.settings import Simulation
from tests.pipeline.studies import Folder


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Two chromosomes and two analyses, `listed` and `discovered`, run once for all tests. Never change it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    study = Folder(shared / "finished")
    with (shared / "finished.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not study.config.exists():
            write_cohort(study.path, Simulation(samples=6001, variants=400, chromosomes=2, valid=6, invalid=2))
        if not (study.output / "provenance.json").exists():
            study.run("--cores", "2")
    return study


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study, to change."""
    return finished.copy(tmp_path / "study")


@pytest.fixture
def fresh(finished, tmp_path):
    """Its inputs alone."""
    return finished.copy(tmp_path / "fresh", results=False)

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.tools import find_tool

# Tests run side by side, one a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
OUTSIDE_DATA = {"public_data", "controls", "cases"}


def _outside(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"shared/{name} is not beside the checkout")
    return SHARED / name


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where CI has the outside data, a test that needs them may not skip, whatever its reason."""
    report = yield
    required = os.environ.get("PREBIM_REQUIRE_TOOLS") and SHARED.is_dir() and OUTSIDE_DATA & set(item.fixturenames)
    if required and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"This test must run in CI. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def public_data():
    """Public data sets, which are not part of the repository."""
    return _outside("data")


@pytest.fixture(scope="session")
def controls():
    """GWAS effects for pairs of traits that serve as positive and negative controls."""
    return _outside("controls")


@pytest.fixture(scope="session")
def cases():
    """Generators of hard cases with known effects."""
    return _outside("cases")


@pytest.fixture(scope="session")
def plink2():
    return find_tool("plink2")


@pytest.fixture(scope="session")
def plink1():
    return find_tool("plink1.9")


@pytest.fixture(scope="session")
def chromium():
    return find_tool("chromium", "chromium-browser", "google-chrome")

"""Tests that need the outside data cannot skip unseen in CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

def test_runs(public_data): assert public_data.is_dir()
def test_lacks_its_folder(controls): pass
def test_skips_itself(public_data): pytest.skip("no reason")
def test_needs_no_data(): pytest.skip("no reason")
"""


@pytest.mark.parametrize(
    ("shared", "ci", "summary"),
    [
        (True, "1", "1 failed, 1 passed, 1 skipped, 1 error"),
        (True, "", "1 passed, 3 skipped"),
        (False, "1", "4 skipped"),
    ],
)
def test_a_skip_fails_only_in_ci_with_the_data(tmp_path, shared, ci, summary):
    tests = tmp_path / "checkout" / "tests"
    tests.mkdir(parents=True)
    for name in ("conftest.py", "tools.py"):
        shutil.copy(Path(__file__).with_name(name), tests)
    (tests / "test_some.py").write_text(TESTS)
    if shared:
        (tmp_path / "shared" / "data").mkdir(parents=True)
    env = os.environ | {"PREBIM_REQUIRE_TOOLS": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tests.parent, env=env, capture_output=True)
    assert done.stdout.decode().splitlines()[-1].startswith(f"{summary} in ")

"""Nothing that was released disappears. surface.txt was recorded from the release; add to it, and remove nothing."""

from pathlib import Path

from tests import surface
from tests.pipeline.conftest import finished  # noqa: F401

RELEASED = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
OUTPUTS = {line for line in RELEASED if line.startswith(("file ", "column ", "diagnostic ", "entry "))}


def test_the_released_names_signatures_flags_keys_rules_and_codes_remain():
    assert len(RELEASED - OUTPUTS) > 400
    assert sorted(RELEASED - OUTPUTS - surface.of_the_code()) == []


def test_the_released_files_and_columns_remain(finished):  # noqa: F811
    assert len(OUTPUTS) > 200
    assert sorted(OUTPUTS - set(surface.outputs(finished.path))) == []

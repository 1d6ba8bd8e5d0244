import os

import pytest

from prebim_core.pipeline.fingerprints import PACKAGE, describe, reachable_files
from prebim_core.pipeline.rules import RULES

AFTER_THE_MOMENTS = ("identify", "identify_summaries", "report", "summarize")


def names(rule):
    return {path.relative_to(PACKAGE).as_posix() for path in reachable_files(f"pipeline.stages.{rule}")}


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule not in AFTER_THE_MOMENTS])
def test_no_estimator_or_page_can_rerun_an_earlier_rule(rule):
    late = {name for name in names(rule) if name.startswith(("methods/", "diagnostics/", "report/"))}
    assert not late


def test_late_imports_registries_and_templates_are_followed():
    assert names("identify") >= {"methods/tsht.py", "methods/mixture/estimator.py", "methods/mixture/likelihood.py"}
    assert "io/genotypes/bed.py" in names("count_genotypes")
    assert any(name.endswith(".css") for name in names("report"))


def test_a_small_file_counts_by_content_alone(tmp_path):
    path = tmp_path / "list.txt"
    path.write_text("rs1\n")
    before, status = describe({"lists": [path]}), path.stat()
    os.utime(path, (1, 1))
    assert describe({"lists": [path]}) == before
    path.write_text("rs2\n")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert describe({"lists": [path]}) != before

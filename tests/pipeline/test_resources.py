import pytest

from prebim_core.pipeline.resources import Sizes
from prebim_core.pipeline.rules import RULES

SMALL = Sizes(samples=2_000, variants=1_000, cost=2e6, columns=3, snps=20, table_bytes=10**5)
BIOBANK = Sizes(samples=500_000, variants=800_000, cost=4e11, columns=40, snps=1_000, table_bytes=10**9)


@pytest.mark.parametrize("rule", RULES)
def test_requests_grow_with_the_input_and_on_a_retry(rule):
    small, large = RULES[rule].needs(SMALL), RULES[rule].needs(BIOBANK)
    assert small.threads == 1
    assert large.mem_mb(2) == 2 * large.mem_mb(1)
    assert large.runtime(2) == 3 * large.runtime(1)
    if rule not in ("summarize", "provenance", "report"):
        assert (large.mem_mb(1), large.runtime(1)) > (small.mem_mb(1), small.runtime(1))

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from prebim_core.report.index import heat_maps, write_index
from prebim_core.report.screen import screen_table
from tests.report import cases


def test_the_table_is_the_primary_rows_with_their_corrections():
    results = [cases.found(), cases.no_snps(), cases.one_way(), cases.two_gwas()]
    screen = screen_table(results)
    expected = pd.concat([result.estimates.head(2) for result in results], ignore_index=True)
    assert screen.columns.tolist() == [*expected.columns, "p_holm", "q"]
    for name in ("analysis", "method", "direction", "status", "beta", "p", "ratio"):
        pd.testing.assert_series_equal(screen[name], expected[name], check_dtype=False)
    tested = screen["beta"].notna()
    assert tested.sum() == 5 and screen.loc[~tested, ["p_holm", "q"]].isna().all(axis=None)
    for name, method in (("p_holm", "holm"), ("q", "fdr_bh")):
        np.testing.assert_allclose(screen[name][tested], multipletests(screen["p"][tested], method=method)[1])


def test_a_refused_pair_has_its_reason_and_is_no_test():
    alone, screen = screen_table(cases.screen()), screen_table(cases.screen(), cases.REFUSED)
    np.testing.assert_array_equal(screen["q"].head(-2), alone["q"])
    last = screen.tail(2)
    assert last[["exposure", "outcome"]].to_numpy().tolist() == [["x0", "=rare"], ["=rare", "x0"]]
    assert last["beta"].isna().all() and last["reason"].str.contains("has 2 cases").all()


def test_every_pair_may_be_refused(tmp_path):
    assert len(screen_table([], cases.REFUSED)) == 2
    write_index([], tmp_path / "index.html", cases.REFUSED)
    assert "has 2 cases: &lt;b&gt;" in (tmp_path / "index.html").read_text()


def test_a_heat_map_is_drawn_for_each_grid_of_pairs():
    grid = [(f"all.x{i}.y{j}", f"x{i}", f"y{j}") for i in range(30) for j in range(2)]
    twice = [(f"{sex}{j}", "bmi", f"y{j}") for sex in "mf" for j in range(6)]
    unrelated = [(f"other.{k}", f"a{k}", f"b{k}") for k in range(8)]
    whole, men, women = heat_maps(grid + twice + unrelated)
    assert whole.across == ["y0", "y1"] and [len(block) for block in whole.blocks] == [25, 5]
    assert whole.analyses["y1", "x29"] == "all.x29.y1"
    assert (men.analyses["bmi", "y3"], women.analyses["bmi", "y3"]) == ("m3", "f3")

import numpy as np
import pandas as pd
import pytest

from prebim_core.accuracy.output import by_cell, summarize
from prebim_core.accuracy.run import Score

NAN = np.nan


def rows(cell, method, *draws):
    """Each draw is (status, error, covered)."""
    for number, (status, error, covered) in enumerate(draws):
        score = Score(method, "x_to_y", status, 1.0, 1 + error, NAN, NAN, covered, 0.5, 1.0, False, number == 0)
        yield ("main", cell, number, *score)


@pytest.fixture
def cells():
    draws = [("identified", 0.1, 1), ("identified", -0.5, 0), ("tentative", 0.2, 1), ("not_identified", NAN, NAN)]
    scores = [
        *rows("a", "prebim", *draws),
        *rows("a", "oracle", ("estimated", 0.1, 1)),
        *rows("b", "prebim", ("identified", 0.0, 1)),
        *rows("b", "oracle", ("estimated", 0.1, 1)),
    ]
    return by_cell(pd.DataFrame(scores, columns=["experiment", "cell", "draw", *Score._fields]))


def test_errors_count_over_the_draws_with_an_estimate_and_shares_over_all(cells):
    expected = {
        **{"draws": 4, "mse": 0.1, "rmse_ratio": 10**0.5, "bias": -0.2 / 3, "median_error": 0.2, "gross_errors": 1 / 3},
        **{"no_estimate": 0.25, "coverage": 2 / 3, "identified": 0.5, "identified_coverage": 0.5, "warned": 0.25},
    }
    assert cells.iloc[0][list(expected)].to_dict() == pytest.approx(expected)


def test_an_experiment_s_cells_count_alike(cells):
    first = summarize(cells).iloc[0]
    assert (first["cell"], first["direction"]) == ("all", "both")
    assert [first["mse"], first["rmse_ratio"], first["coverage"]] == pytest.approx([0.05, 5**0.5, 5 / 6])

import numpy as np

from prebim_core.analysis.fit import analyse
from prebim_core.diagnostics import resampling
from prebim_core.estimates import Settings
from prebim_core.methods import prebim
from tests.diagnostics.reading import values_of
from tests.methods.cohorts import simulate


def test_each_row_of_the_sensitivity_table_is_prebim_at_those_settings():
    moments = simulate(1, forward=8).moments(folds=0)
    result = analyse(moments, ["prebim"], Settings(alpha=0.2, max_set_size=4))
    table, values = result.sensitivity, values_of(result, "y_to_x")
    betas = table["beta"][table["direction"] == "y_to_x"]
    assert (values["sensitivity_low"], values["sensitivity_high"]) == (betas.min(), betas.max())
    assert len(table) == 4 * 5 * 2 and table["beta"].nunique() > 4
    for row in table.itertuples():
        estimate = prebim.estimate(moments, Settings("both", row.alpha, row.max_set_size)).estimates[row.direction]
        np.testing.assert_equal(
            (row.status, row.beta, row.n_snps), (estimate.status, estimate.beta, len(estimate.snps))
        )


def test_clear_roles_are_stable_and_chance_ones_are_not():
    clear = analyse(simulate(2, n=8000, forward=6, backward=6, size=0.8).moments(), ["prebim-mix"], Settings())
    chance = analyse(simulate(2, forward=30, size=0.001).moments(), ["prebim"], Settings())
    assert values_of(clear)["role_stability"] > 0.9 and values_of(chance)["role_stability"] < 0.5
    instruments = clear.snps[clear.snps["role"] == "x_to_y"]
    assert values_of(clear)["role_stability"] == instruments["stability"].to_numpy().mean()


def test_stability_says_why_it_was_left_out(monkeypatch):
    def reason(moments):
        notes = analyse(moments, ["prebim"], Settings()).notes
        return next(note.message for note in notes if note.code == "diagnostic_skipped")

    assert "6 folds" in reason(simulate(3).moments(folds=4))
    assert "too few" in reason(simulate(3, n=24).moments())
    monkeypatch.setattr(resampling, "MAX_SNPS", 9)
    assert "too long" in reason(simulate(3).moments())

from dataclasses import replace

import numpy as np
import pytest

from prebim_core.analysis.fit import analyse
from prebim_core.diagnostics.assumptions import no_invalid_line, sd_ratio, suspects_shared_factor
from prebim_core.diagnostics.influence import SnpEffects
from prebim_core.diagnostics.warnings import cautions
from prebim_core.estimates import Estimate, Fit, Line, Settings
from prebim_core.methods.iv import interval_estimate, marginal_effects
from prebim_core.moments import Moments
from prebim_core.traits import Trait
from tests.diagnostics.reading import values_of, warnings_of
from tests.methods.cohorts import simulate

CLEAN = simulate(1, n=4000, forward=8, backward=6, invalid=0, b_xy=0.2, b_yx=-0.1)
WIDE_Y = Moments(np.diag([100.0, 100, 400]), 100)


def forward(beta, snps=(0, 1), lines=()):
    estimates = {"x_to_y": interval_estimate("identified", beta, 0.01, 0.95, snps=snps)}
    return Fit({**estimates, "y_to_x": Estimate("not_identified")}, lines)


def warned(moments, method="prebim-mix"):
    return warnings_of(analyse(moments, [method], Settings(), diagnostics=False))


def test_clean_data_raise_no_warning():
    assert warned(CLEAN.moments()) == set()


def test_warnings_follow_the_data():
    assert warned(CLEAN.moments(selected_in_sample=True)) == {"selected_in_sample"}
    assert "binary_trait" in warned(CLEAN.moments(y=Trait("Y", mean=0.3, binary=True)))
    assert "weak_instruments" in warned(simulate(1, size=0.05).moments(), "prebim")
    assert "interval_ignores_selection" in warned(CLEAN.moments(), "prebim")
    assert "heterogeneity" in warned(CLEAN.moments(), "mr-egger")


def test_a_confounders_line_in_place_of_a_direction_is_flagged():
    cohort = simulate(2, n=8000, forward=8, backward=0, invalid=0, b_xy=0.2, b_yx=0)
    own = np.random.default_rng(2).binomial(2, 0.3, (8000, 6))
    factor = 0.4 * own.sum(axis=1)
    genotypes = np.column_stack([cohort.genotypes, own])
    moments = replace(cohort, genotypes=genotypes, x=cohort.x + factor, y=cohort.y + 1.2 * factor).moments()
    result = analyse(moments, ["prebim-mix"], Settings(), diagnostics=False)
    assert "shared_factor" in warnings_of(result) and values_of(result, "y_to_x")["shared_factor"] == 1


def test_a_shared_factor_is_suspected_from_half_an_sd_or_a_further_line():
    assert not suspects_shared_factor(WIDE_Y, forward(0.99)) and suspects_shared_factor(WIDE_Y, forward(-1.01))
    assert not suspects_shared_factor(WIDE_Y, forward(1.01), "y_to_x")
    assert suspects_shared_factor(WIDE_Y, forward(0, lines=(Line(1.0, 0.9, (2, 3)),)))
    assert suspects_shared_factor(marginal_effects(WIDE_Y), forward(0.51))


def test_a_two_valued_trait_counts_in_sds_of_its_liability():
    moments = replace(WIDE_Y, x=Trait("X", sd=1.0), y=Trait("Y", mean=0.025, sd=(0.025 * 0.975) ** 0.5, binary=True))
    assert sd_ratio(moments, "x_to_y") == pytest.approx(1 / 0.058445, rel=1e-4)  # the normal density at 1.96


def notes_of(fits):
    values = {
        ("prebim-mix", "x_to_y"): {"standardized_effect": 0.1},
        ("prebim-mix", "y_to_x"): {"standardized_effect": 0},
    }
    return {note.code: note for note in cautions(WIDE_Y, fits, values)}


def test_a_rival_line_is_named_with_the_effect_that_it_would_give():
    notes = notes_of({"prebim-mix": forward(0.2, lines=(Line(4.0, 0.9, (2, 3), ("y_to_x",)),))})
    assert "effect of Y on X" in notes["rival_line"].message and "0.25" in notes["rival_line"].message


def test_methods_disagree_unless_a_baseline_took_the_other_directions_snps():
    primary = forward(0.2)
    primary.estimates["y_to_x"] = interval_estimate("identified", 0.1, 0.01, 0.95, snps=(2, 3))
    assert notes_of({"prebim-mix": primary, "tsht": forward(0.3)})["methods_disagree"].level == "warning"
    outvoted = {"prebim-mix": primary, "tsht": forward(0.3), "prebim": forward(0.21), "iv-tetrad": forward(0.19)}
    assert notes_of(outvoted)["methods_disagree"].level == "info"
    mistaken = notes_of({"prebim-mix": primary, "prebim": forward(0.23), "tsht": forward(10, snps=(2, 3))})
    assert {code: note.level for code, note in mistaken.items()} == {"interval_ignores_selection": "info"}


def test_the_margins_of_assumptions_1_and_3():
    result = analyse(CLEAN.moments(), ["prebim-mix"], Settings())
    values, estimate = values_of(result), result.estimates.iloc[0]
    sd_x, sd_y = CLEAN.residuals()[:, -2:].std(axis=0)
    assert values["assumption_1_margin"] == 6 and values["assumption_2_ratio"] == 0
    assert values["assumption_3_ratio"] == pytest.approx((estimate["beta"] * sd_x / sd_y) ** 2)
    assert values["assumption_3_z"] == pytest.approx((sd_y / sd_x - estimate["beta"]) / estimate["se"])


def test_assumption_2_counts_unused_snps_that_share_a_ratio():
    instruments, agreeing, scattered = [(20, 4), (30, 6)], [(20, 20), (-30, -30), (40, 41)], [(20, -20), (10, 40)]
    on_outcome_only, nowhere = [(0, 20)] * 4, [(1, 1)] * 4
    exposure, outcome = np.array(instruments + agreeing + scattered + on_outcome_only + nowhere, dtype=float).T
    effects = SnpEffects(exposure, outcome, np.ones(15), np.ones(15), 0)
    assert no_invalid_line(effects, forward(0.2), "x_to_y") == {"assumption_2_ratio": 1.5}

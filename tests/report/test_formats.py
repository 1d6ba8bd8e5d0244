import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from prebim_core.report import formats
from prebim_core.report.screen import corrections

sizes = st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30)


@given(sizes)
def test_a_number_keeps_three_digits(value):
    assert float(formats.number(value)) == pytest.approx(value, rel=5.01e-3, abs=0)


@given(sizes, st.floats(1e-6, 10))
def test_the_ends_of_an_interval_differ(low, width):
    first, second = formats.span(low, low + width * abs(low)).split(" to ")
    assert float(first) < float(second)


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (formats.number, math.nan, "–"),
        (formats.number, -0.09996, "-0.100"),
        (formats.p_value, 0.0, "<1e-200"),
        (formats.p_value, 1e-300, "<1e-200"),
        (formats.p_value, 3.14e-8, "3.1e-8"),
        (formats.probability, 0.999999, ">0.99"),
        (formats.percent, 0.995, "99.5%"),
    ],
)
def test_examples(form, value, text):
    assert form(value) == text


def test_numbered_names_are_joined_only_in_an_unbroken_run():
    names = ["age", *(f"PC{k}" for k in range(1, 11)), "PC12", "batch1", "batch2", "22009"]
    assert formats.in_runs(names) == ["age", "PC1 to PC10", "PC12", "batch1", "batch2", "22009"]


@pytest.mark.parametrize(("mean", "sd", "text"), [(-0.0002, 0.93, "0.000"), (54.503, 8.67, "54.50"), (3.5, 0, "3.500")])
def test_a_mean_is_as_precise_as_its_standard_deviation(mean, sd, text):
    assert formats.mean_of(mean, sd) == text


@given(st.text(), st.integers(8, 40))
def test_a_shortened_name_is_one_printable_line(name, width):
    text = formats.shorten(name, width)
    assert text.isprintable() and len(text) <= width


@given(st.lists(st.floats(0, 1) | st.just(math.nan), max_size=12))
def test_corrections_equal_statsmodels(values):
    p = np.array([*values, 0.02])
    tested = ~np.isnan(p)
    for ours, method in zip(corrections(p), ("holm", "fdr_bh"), strict=True):
        assert np.isnan(ours[~tested]).all()
        np.testing.assert_allclose(ours[tested], multipletests(p[tested], method=method, maxiter=0)[1])


def test_nothing_to_correct():
    assert np.isnan(corrections(np.full(2, np.nan))).all()

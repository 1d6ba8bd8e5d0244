import numpy as np
import pytest

from prebim_core.cohort.missing_codes import outlier_notes, read_column
from prebim_core.errors import InputError
from tests.io.tables.test_numbers import NAN, table

COLUMNS = {
    "bmi": lambda rng, n: rng.normal(27, 4, n).round(1),
    "sbp": lambda rng, n: (rng.normal(135, 18, n) / 2).round() * 2,
    "z": lambda rng, n: rng.normal(size=n),
    "crp": lambda rng, n: rng.lognormal(0.3, 1.1, n).round(2),
    "pareto": lambda rng, n: rng.pareto(1.5, n),
    "drinks": lambda rng, n: rng.negative_binomial(0.5, 0.1, n),
    "mostly zero": lambda rng, n: rng.lognormal(2, 1, n).round() * (rng.random(n) < 0.3),
    "yes or no": lambda rng, n: rng.integers(1, 3, n),
    "one to five": lambda rng, n: rng.integers(1, 6, n),
    "about zero": lambda rng, n: rng.integers(-2, 3, n),
    "titre": lambda rng, n: 10 * 2 ** rng.binomial(8, 0.3, n),
    "component with a cluster": lambda rng, n: rng.normal(size=n) + 30 * (rng.random(n) < 0.04),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_measurements_are_seldom_warned_of(name):
    rng = np.random.default_rng(1)
    assert sum(bool(outlier_notes(COLUMNS[name](rng, 2000).astype(float), "")) for _ in range(100)) <= 2


@pytest.mark.parametrize(
    ("name", "codes", "count"),
    [
        ("bmi", [999.96, 999.99], 40),
        ("bmi", [999.96], 1),
        ("bmi", [0], 40),
        ("bmi", [150], 40),
        ("bmi", [-3, -1, 88], 1500),
        ("sbp", [13.5], 40),
        ("z", [-99.99], 3),
        ("crp", [999], 20),
        ("drinks", [7777, 9999], 20),
        ("yes or no", [7, 9], 40),
        ("one to five", [8, 9], 40),
    ],
)
def test_codes_are_named_and_counted(name, codes, count):
    values = COLUMNS[name](np.random.default_rng(2), 2000).astype(float)
    values[:count] = np.resize(codes, count)
    (note,) = outlier_notes(values, name, "traits.t.missing_values")
    assert f"for {count:,} sample" in note.message and f"traits.t.missing_values: {codes}" in note.advice


def test_one_persons_value_is_not_shown():
    (note,) = outlier_notes(np.append(COLUMNS["bmi"](np.random.default_rng(2), 2000), 275.3), "bmi", "missing_values")
    assert "roughly 300 for 1 sample," in note.message and "275" not in note.message + note.advice


@pytest.mark.parametrize("others", [[120, 135.5, 150], [1, 2], [-3.5, 0.2, 2.9, 0.1], [0, 1, 5, -1, -3]])
def test_minus_nine_far_from_the_rest_is_missing(others):
    values, notes = read_column(table([*others, "-9", "-9.0"]), "v")
    np.testing.assert_array_equal(values, [*others, NAN, NAN])
    assert "-9 for 2 samples" in notes[0].message


@pytest.mark.parametrize("others", [[-8.5, 0, 4], [-500, 20, 900], [-12, -4, 3]])
def test_minus_nine_among_the_rest_must_be_settled(others):
    with pytest.raises(InputError, match=r'add -9 to missing_values.*"not -9"'):
        read_column(table([*others, -9]), "v")
    assert np.isnan(read_column(table([*others, -9], missing=("-9",)), "v")[0][-1])
    assert read_column(table([*others, -9], missing=("not -9",)), "v")[0][-1] == -9


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ([0, 2, 7, 12, -1, -3], "[-3, -1]"),
        ([20.5, 31, 44, 999], "[999]"),
        ([1, 2, 9], "[9]"),
        ([60, 85, 99, 120], None),
        ([-2.5, -1, 0.3, 2], None),
        ([-1, 1], None),
    ],
)
def test_likely_codes_are_warned_of(cells, codes):
    advice = [note.advice for note in read_column(table(cells), "v")[1]]
    assert f"missing_values: {codes}" in advice[0] if codes else not advice


def test_an_infinite_value_is_refused():
    with pytest.raises(InputError, match="infinite"):
        read_column(table([1.5, "-Inf"]), "v")

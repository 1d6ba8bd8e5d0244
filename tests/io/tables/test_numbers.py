import numpy as np
import pytest

from prebim_core.cohort.missing_codes import read_column
from prebim_core.errors import InputError
from prebim_core.io.tables.reader import Table

NAN = np.nan


def table(cells, beside=None, separator="\t", missing=()):
    others = [beside] if isinstance(beside, str) else beside or []
    columns = {"v": cells} | {f"other{k}": [cell] * len(cells) for k, cell in enumerate(others)}
    packed = {name: ["\0".join(map(str, column))] for name, column in columns.items()}
    return Table("t.tsv", packed, len(cells), separator, missing)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.5", "-2e-3", "+4", ".5"], {}, [1.5, -0.002, 4, 0.5]),
        (["1,5", "1,234", "1,5E-03"], {}, [1.5, 1.234, 0.0015]),
        (["0,123", "1,234"], {}, [0.123, 1.234]),
        (["1,234.5", "1,234"], {}, [1234.5, 1234]),
        (["1.234,5", "1.234"], {}, [1234.5, 1234]),
        (["1,234,567", "1,234"], {}, [1234567, 1234]),
        (["1\u202f234,5", "1 000", "\u22122"], {}, [1234.5, 1000, -2]),
        (["1'234.5"], {}, [1234.5]),
        (["1.234", "27.125"], {}, [1.234, 27.125]),
        (["1,234", "27,125"], {"separator": ";"}, [1.234, 27.125]),
        (["1,234", "27,125"], {"beside": "2,5"}, [1.234, 27.125]),
        (["1,234", "987"], {"beside": "2.5"}, [1234, 987]),
        (["45,123"], {"beside": "2.5", "separator": ","}, [45123]),
        (["1.234", "999"], {}, [1.234, 999]),
        (["1.234", "987"], {"beside": "2,5"}, [1234, 987]),
        (["1", "", "NA", ".", "#DIV/0!", "None", "-", ".a"], {}, [1, *[NAN] * 7]),
        (["1", "-1.0", "-3", "refused"], {"missing": ("-1", "-3.0", "refused")}, [1, NAN, NAN, NAN]),
    ],
)
def test_numbers_as_people_write_them(cells, options, expected):
    np.testing.assert_array_equal(table(cells, **options).numbers("v"), expected)


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (["1,234", "27,125"], {}, "could mean 1.234 or 1234"),
        (["1,234", "987"], {"separator": ","}, "could mean"),
        (["1.234", "27.125"], {"beside": "2,5"}, "could mean"),
        (["1.234", "987"] * 20, {"separator": ";"}, "could mean"),
        (["1.234", "27.125"], {"beside": ["2,5", "2.5"]}, "could mean"),
        (["1.5", "1,5"], {}, 'both "1,5" and "1.5"'),
        (["130", "<120"], {}, '"<120", which is not a number'),
        (["1_000"], {}, "not a number"),
    ],
)
def test_doubtful_numbers_are_refused(cells, options, cause):
    with pytest.raises(InputError, match=cause):
        table(cells, **options).numbers("v")


def test_an_accent_is_one_level_however_it_is_encoded():
    assert len(set(table(["Besan\u00e7on", "Besanc\u0327on"]).text("v"))) == 1


def test_none_is_a_level_among_text():
    assert table(["None", "statin", "NA"]).values("v").tolist() == ["None", "statin", None]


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

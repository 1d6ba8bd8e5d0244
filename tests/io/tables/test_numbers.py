from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.errors import InputError
from prebim_core.io.tables import blocks, reader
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


cells = st.sampled_from(
    ["", "NA", ".", "1.234", "0.123", "1234.567", "12.", ".5", "+4", "987", "1e3", "nan(1)", "1,5", "x"]
)


@given(st.lists(cells | st.floats().map(repr), min_size=1, max_size=6))
def test_the_quick_ways_give_what_the_general_one_does(column):
    def outcome():
        try:
            return repr(table(column).values("v").tolist())
        except InputError as error:
            return str(error)

    quick = outcome()
    with mock.patch.object(blocks, "WORTHWHILE", 0):
        assert outcome() == quick
    with mock.patch.object(reader, "plain_numbers", return_value=None):
        assert outcome() == quick

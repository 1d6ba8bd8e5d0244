import numpy as np
import pandas as pd
import pytest

from prebim_core.util.tsv import as_text, format_tsv


@pytest.mark.parametrize("text", ["plain", "nan", "=cmd()", "-1", "-", "@a", 'a"b', "a\tb", "a\nb", "100%s", "é", ""])
def test_the_bytes_are_those_of_pandas(text):
    table = pd.DataFrame(
        {
            "text": [text, "b", text, "c"],
            "gaps": [text, None, np.nan, "c"],
            "whole": [1, 20, -3, 2**62],
            "nullable": pd.array([1, None, 10**13, 4], "Int64"),
            "real": [1 / 3, np.nan, 1e-300, -np.inf],
            "zeros": [0.0, -0.0, 0.0, 0.0],
            "single": np.float32([0.1, 1, 2, 3]),
            "flag": [True, False, True, True],
            "unknown_flag": [True, None, False, True],
            "boxed": np.array([0.1 + 0.2, None, 1.0, 2.0], object),
        }
    )
    safe = table.assign(**{name: table[name].map(as_text) for name in table.select_dtypes(object)})
    expected = safe.to_csv(sep="\t", index=False, na_rep="NA", float_format="%.12g", lineterminator="\n")
    assert format_tsv(table) == expected
    assert format_tsv(table[:0]) == expected.splitlines(keepends=True)[0]


def test_arrays_serve_as_well_as_a_frame():
    table = {"=id": np.array(["", "b"], object), "rate": np.array([0.5, np.nan])}
    assert format_tsv(table, empty="NA") == "'=id\trate\nNA\t0.5\nb\tNA\n"

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prebim_core.notes import Note
from prebim_core.pipeline import checksums
from prebim_core.util import store
from prebim_core.util.files import atomic
from prebim_core.util.tsv import format_tsv


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "table.tsv"
    path.write_text("old")
    with pytest.raises(RuntimeError), atomic(path) as handle:
        handle.write(b"half")
        raise RuntimeError
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("table.tsv", "old")]


def test_formulas_stay_text_and_numbers_stay_numbers():
    table = pd.DataFrame({"snp": ["=cmd()", "-1.5", "-"], "beta": [-0.25, np.nan, 1e-300]})
    assert format_tsv(table) == "snp\tbeta\n'=cmd()\t-0.25\n-1.5\tNA\n-\t1e-300\n"


_LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
_RECORDS = st.builds(Note, st.just("info"), st.text(), st.text())
_VALUES = st.recursive(
    _LEAVES | _RECORDS, lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner)
)


@given(_VALUES)
def test_stored_values_come_back(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "stored.npz"
    store.save(path, [value])
    assert store.load(path, list) == [value]


def test_a_large_files_checksum_is_remembered_until_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "SAMPLED_BYTES", 10)
    path = tmp_path / "large.bed"
    path.write_bytes(bytes(100_000))
    first = checksums.remembered_checksum(path, False, tmp_path / "cache")
    assert checksums.remembered_checksum(path, True, tmp_path / "cache").keys() == {"bytes", "sampled_sha256"}
    with monkeypatch.context() as patch:
        patch.setattr(checksums, "sha256", None)
        assert checksums.remembered_checksum(path, False, tmp_path / "cache") == first
    path.write_bytes(bytes(100_001))
    assert checksums.remembered_checksum(path, False, tmp_path / "cache")["sha256"] != first["sha256"]

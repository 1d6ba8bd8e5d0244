import numpy as np
import pytest
from bed_reader import open_bed

from prebim_core.errors import InputError
from prebim_core.simulate import demo
from prebim_core.simulate.demo import write_demo


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert write_demo(folder) == {"x_to_y": 0.3, "y_to_x": -0.15}
    return folder


def test_each_filter_has_something_to_find(folder):
    calls = open_bed(folder / "chr2.bed").read(dtype="int8")
    missing, heterozygous = calls < 0, calls == 1
    np.testing.assert_array_equal(np.flatnonzero(missing.mean(axis=1) > 0.05), demo.POORLY_CALLED)
    assert (missing.mean(axis=0) > 0.05).sum() == demo.FLAWS_OF_EACH_KIND
    assert set(np.argsort(-heterozygous.mean(axis=1))[: len(demo.CONTAMINATED)]) == set(demo.CONTAMINATED)
    frequency = np.where(missing, 0, calls).mean(axis=0) / 2
    assert (frequency < 0.01).sum() >= 2 * demo.FLAWS_OF_EACH_KIND
    assert ((frequency > 0.2) & (heterozygous.mean(axis=0) < 0.01)).sum() == demo.FLAWS_OF_EACH_KIND
    assert (calls[demo.TWINS] == calls[demo.THEIR_SIBLINGS]).mean() > 0.95


def test_a_second_demo_mends_what_is_gone_and_touches_nothing_else(folder):
    (folder / "chr1.bim").unlink()
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    write_demo(folder)
    assert (folder / "chr1.bim").exists()
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_a_users_file_is_not_overwritten(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match=r"config\.yaml was changed, or is not from the demo"):
        write_demo(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

import pytest
import yaml

from prebim_core.errors import InputError
from prebim_core.pipeline.config.study import Study


@pytest.fixture
def study(tmp_path):
    (tmp_path / "traits.csv").write_text("IID,bmi,m_1,m_2,m/3,odd*,oddity,years,died\n1,2,3,4,5,6,7,8,9\n")

    def of(analysis, **more):
        settings = {"genotypes": "g", "phenotypes": "traits.csv", "analyses": {"a": analysis}} | more
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(settings))
        return Study.read(tmp_path / "config.yaml")

    return of


@pytest.mark.parametrize(
    ("x", "y", "names"),
    [
        ("bmi", "m_1", ["a"]),
        ("bmi", ["m_1"], ["a.bmi.m_1"]),
        ("bmi", "m*", ["a.bmi.m_1", "a.bmi.m_2", "a.bmi.m_3"]),
        ("bmi", "odd*", ["a"]),
        ("bmi", "oddi*", ["a.bmi.oddity"]),
        (["bmi", "m_1"], ["m_*", "m_2"], ["a.bmi.m_1", "a.bmi.m_2", "a.m_1.m_2"]),
        ("bmi", "d*", ["a.bmi.death"]),
        ("bmi", "*ID", None),
        ("bmi", ["m/3", "m_3"], None),
    ],
)
def test_lists_and_patterns_make_pairs(study, x, y, names):
    given = study({"x": x, "y": y}, traits={"death": {"type": "survival", "time": "years", "event": "died"}})
    if names is None:
        with pytest.raises(InputError, match=r"analyses\.a"):
            given.pairs  # noqa: B018
    else:
        assert list(given.pairs) == names


def test_an_analysis_overrides_its_traits(study):
    traits = {"bmi": {"transform": "log", "snps": "bmi.txt"}, "m_1": {"snps": "m.txt"}}
    plain = study({"x": "bmi", "y": "m_1"}, traits=traits)
    assert plain.request("a").transforms == ("", "")
    assert [path.name for path in plain.lists("a")] == ["bmi.txt", "m.txt"]
    assert not plain.discovers("a")
    own = study({"x": "bmi", "y": "m_1", "transform": {"x": "none"}, "snps": "own.txt"}, traits=traits)
    assert own.request("a").transforms == ("none", "")
    assert [path.name for path in own.lists("a")] == ["own.txt"]


def test_a_trait_without_snps_is_scanned_and_a_negative_control_is_not(study):
    analysis = {"x": "bmi", "y": "m_1", "confounders": ["ldl", "m_2"], "negative_controls": "oddity"}
    parts = study(analysis, traits={"bmi": {"snps": "bmi.txt"}, "ldl": {"gwas": "ldl.gz"}}).parts("a")
    assert [(part.role, part.design) for part in parts if part.scanned] == [("pair", 0), ("confounder", 1)]
    assert [part.owner for part in parts] == [None, 0, 1, 3, 2, None]


def test_beside_a_gwas_the_cohort_gives_one_trait(study):
    given = study({"x": "ldl", "y": "bmi", "transform": {"y": "log"}}, traits={"ldl": {"gwas": "ldl.gz"}})
    request = given.request("a")
    assert (request.x, request.y, request.transforms[0]) == ("bmi", None, "log")
    assert [(part.role, part.design) for part in given.parts("a") if part.scanned] == [("y", 0)]


def test_a_file_named_compute_wins(study, tmp_path):
    assert study({"x": "bmi", "y": "m_1"}, qc={"kinship": "compute"}).computes_kinship
    (tmp_path / "compute").touch()
    assert study({"x": "bmi", "y": "m_1"}, qc={"kinship": "compute"}).kinship_tables == [tmp_path / "compute"]

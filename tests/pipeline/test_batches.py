from hypothesis import given
from hypothesis import strategies as st

from prebim_core.pipeline import paths
from prebim_core.pipeline.batches import assign, keep

STUDIES = st.dictionaries(st.sampled_from("abcd"), st.sampled_from("12").map(lambda version: {"x": version}))


@given(st.lists(st.tuples(STUDIES, st.booleans()), max_size=8))
def test_every_analysis_finds_its_own_design_and_only_changed_ones_are_made(tmp_path_factory, history):
    """A batch's job runs if its founders differ from its record, its folder is gone, or QC has changed."""
    output, records, before = tmp_path_factory.mktemp("batches"), {}, {}
    for wanted, qc_changed in history:
        batches, made = assign(wanted, output), set()
        keep(batches, output)
        for name, batch in batches.items():
            folder = output / paths.BATCH_FOLDERS / name
            if qc_changed or records.get(name, [None])[0] != batch.founders or not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
                records[name] = batch.founders, {member: wanted[member] for member in batch.members}
                made.update(batch.members)
            assert all(records[name][1][member] == wanted[member] for member in batch.members)
        assert sorted(member for batch in batches.values() for member in batch.members) == sorted(wanted)
        assert qc_changed or made <= {name for name in wanted if before.get(name) != wanted[name]}
        before = wanted

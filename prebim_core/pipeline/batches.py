"""Which analyses share the jobs that read the tables, build the designs and scan the genotypes.

Those that are new or changed form one new batch. The others stay in theirs, whose jobs therefore do not run again.
"""

import json
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from prebim_core.pipeline import paths
from prebim_core.util.files import write_json

MAX_MEMBERS = 250

Described = dict[str, dict[str, str]]  # by analysis: all that its design and its scan depend on, beyond QC


@dataclass(frozen=True)
class Batch:
    founders: Described  # never changes, so that a member's leaving reruns nothing for the others
    members: list[str]


def assign(wanted: Described, output: Path) -> dict[str, Batch]:
    batches = {}
    with suppress(OSError, ValueError, TypeError, KeyError):
        for name, stored in json.loads((output / paths.BATCHES).read_bytes()).items():
            if members := [one for one in stored["members"] if wanted.get(one) == stored["founders"][one]]:
                batches[name] = Batch(stored["founders"], members)
    placed = {member for batch in batches.values() for member in batch.members}
    new = [analysis for analysis in wanted if analysis not in placed]
    for start in range(0, len(new), MAX_MEMBERS):
        members = new[start : start + MAX_MEMBERS]
        name = members[0] + (f"_and_{len(members) - 1}_more" if members[1:] else "")
        while name.casefold() in map(str.casefold, batches):
            name += "_"
        batches[name] = Batch({analysis: wanted[analysis] for analysis in members}, members)
    return batches


def keep(batches: dict[str, Batch], output: Path) -> None:
    """A batch that is formed anew starts empty, since an earlier one of that name may have lost members."""
    before = {}
    with suppress(OSError, ValueError):
        before = json.loads((output / paths.BATCHES).read_bytes())
    for folder in (output / paths.BATCH_FOLDERS).glob("*"):
        members = before.get(folder.name, {}).get("members", [])
        if folder.name not in batches or not set(batches[folder.name].members) <= set(members):
            shutil.rmtree(folder)
    write_json(output / paths.BATCHES, {name: asdict(batch) for name, batch in batches.items()})

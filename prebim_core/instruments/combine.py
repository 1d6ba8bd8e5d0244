"""The union of candidates from several lists and scans, with whose each is."""

from collections.abc import Sequence

import numpy as np

from prebim_core.notes import Step
from prebim_core.records.instruments import Candidates
from prebim_core.variants import Variants, genome_order


def combine(parts: Sequence[tuple[Candidates, int | None]], n_traits: int = 2) -> Candidates:
    """Each part comes with the trait whose SNPs it holds, or None to keep the owners that it has.

    Scans of different traits have statistics that cannot be compared, so the union has none, and is tested anew.
    """
    found = [part for part, _ in parts]
    sizes = [len(part.row) for part in found]
    starts = np.cumsum([0, *sizes])
    file, row = np.concatenate([part.file for part in found]), np.concatenate([part.row for part in found])
    _, first, place = np.unique(file.astype(np.int64) << 40 | row, return_index=True, return_inverse=True)

    owners = np.zeros((len(first), n_traits + 1), bool)
    aliases = np.full(len(first), "", dtype=object)
    signs = []
    for (part, owner), start, size in zip(parts, starts, sizes, strict=False):
        own = place[start : start + size]
        if owner is not None:
            owners[own, owner] = True
        elif part.owners is None:
            owners[own, -1] = True
        else:
            owners[np.ix_(own, [*range(part.owners.shape[1] - 1), -1])] |= part.owners
        if part.aliases is not None:
            aliases[own] += part.aliases + ";"
        signs.append(np.zeros((len(first), len(part.lists)), np.int8))
        signs[-1][own] = part.listed_sign

    union = Candidates(
        Variants.concat([part.variants for part in found]).take(first),
        file[first],
        row[first],
        np.concatenate([part.listed_as for part in found])[first],
        np.hstack(signs),
        tuple(name for part in found for name in part.lists),
        tuple(one for part in found for one in part.dropped),
        found[0].flow if len(found) == 1 else _flow(found, len(first)),
        tuple(dict.fromkeys(note for part in found for note in part.notes)),
        found[0].chi2[first] if len(found) == 1 and found[0].chi2 is not None and parts[0][1] is None else None,
        owners,
        aliases,
    )
    return union.take(genome_order(union.variants))


def _flow(parts: Sequence[Candidates], distinct: int) -> tuple[Step, ...]:
    """A scan counts with its hits, and a list with all that it names."""
    lost = sum(len(part.dropped) for part in parts)
    total = lost + sum(len(part.row) for part in parts)
    steps = [Step("SNPs listed or discovered", 0, total)]
    steps += [Step("Not matched to the genotypes", lost, total - lost)] if lost else []
    if repeats := total - lost - distinct:
        steps.append(Step("Counted for more than one trait", repeats, distinct))
    return tuple(steps)

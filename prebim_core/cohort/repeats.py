"""Several rows of one person, joined into one: copies, REDCap's events, and visits among which `where` chooses."""

from collections.abc import Sequence

import numpy as np

from prebim_core.cohort.subsets import selects
from prebim_core.errors import InputError
from prebim_core.io.tables.reader import Table


class Repeats:
    """Each row fills the others' gaps, and they must agree where both have a value. Their order does not matter."""

    def __init__(
        self, people: np.ndarray, ids: np.ndarray, remedy: str, where: Sequence[tuple[Table, str, Sequence[str]]] = ()
    ) -> None:
        """`people` numbers each row's person, in rising order. `where` has columns, and the values to keep."""
        self._ids, self._remedy = ids, remedy
        self._firsts = np.flatnonzero(np.diff(people, prepend=-1))
        sizes = np.diff(self._firsts, append=len(people))
        self._repeated, self._rows = sizes > 1, np.flatnonzero(np.repeat(sizes > 1, sizes))
        self._people = people[self._rows]
        self._selected = np.ones(len(self._rows), bool)
        self._matches: dict[str, np.ndarray] = {}
        self.visits: list[str] = []  # the columns of `where` that differ between a person's rows
        for table, name, wanted in where if len(self._rows) else ():
            self._matches[name] = matches = selects(table.values(name), wanted)[self._rows]
            if len(self._conflicts(self._ranks(table, name), np.ones(len(self._rows), bool))):
                self.visits.append(name)
                self._selected &= matches
            else:  # it describes the person, and may stand in one of the rows alone
                self._selected &= np.isin(self._people, self._people[matches])

    def column(self, table: Table, name: str, must_agree: bool = True) -> Table:
        """The table with one row for each person, as chosen for this column."""
        if not len(self._rows):
            return table
        ranks = self._ranks(table, name)
        if must_agree and len(conflicts := self._conflicts(ranks, self._selected)):
            raise InputError(
                f'{table.source} has the ID "{self._ids[conflicts[0]]}" more than once, with different values '
                f'of "{name}". {self._remedy}'
            )
        # Someone with no selected row must get a value that fails the filter.
        misleading = self._matches[name] & ~self._selected if name in self.visits else np.zeros(len(ranks), bool)
        order = np.lexsort([-ranks, misleading, ~self._selected, self._people])
        rows = self._firsts.copy()
        rows[self._repeated] = self._rows[order[np.diff(self._people[order], prepend=-1) > 0]]
        return table.take(rows)

    def _ranks(self, table: Table, name: str) -> np.ndarray:
        """Equal for equal cells, and -1 for missing ones."""
        cells = table.take(self._rows).text(name)
        ranks = {cell: k for k, cell in enumerate([None, *sorted(set(cells) - {None})], -1)}
        return np.fromiter(map(ranks.__getitem__, cells), np.int64, len(cells))

    def _conflicts(self, ranks: np.ndarray, considered: np.ndarray) -> np.ndarray:
        known = considered & (ranks >= 0)
        people = self._people[known]
        return people[1:][(np.diff(people) == 0) & (np.diff(ranks[known]) != 0)]

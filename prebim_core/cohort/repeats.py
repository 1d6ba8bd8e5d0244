"""Several rows of one person, joined into one: copies, REDCap's events, and visits among which `where` chooses."""

from collections.abc import Sequence

import numpy as np

from prebim_core.cohort.subsets import selects
from prebim_core.errors import InputError
from prebim_core.io.tables.reader import Table


class Repeats:
    """Each row fills the others' gaps, and they must agree where both have a value. Their order does not matter."""

    def __init__(
        self,
        people: np.ndarray,
        ids: np.ndarray,
        remedy: str,
        where: Sequence[tuple[Table, str, Sequence[str]]] = (),
        by_row: bool = False,
    ) -> None:
        """`people` numbers each row's person, in rising order. `where` has columns, and the values to keep.

        Such a column chooses among a person's rows if it differs between them, or if `by_row`. Otherwise it describes
        the person, and may stand in one row alone.
        """
        self._ids, self._remedy = ids, remedy
        self._firsts = np.flatnonzero(np.diff(people, prepend=-1))
        sizes = np.diff(self._firsts, append=len(people))
        self._repeated, self._rows = sizes > 1, np.flatnonzero(np.repeat(sizes > 1, sizes))
        self._people = people[self._rows]
        self._all, self._selected = np.ones((2, len(self._rows)), bool)
        self.visits: dict[str, np.ndarray] = {}  # the columns that choose, and the rows that each allows
        for table, name, wanted in where if len(self._rows) else ():
            matches = selects(table.values(name), wanted)[self._rows]
            if by_row or len(self._conflicts(self._ranks(table, name), self._all)):
                self.visits[name] = matches
            self._selected &= matches if name in self.visits else np.isin(self._people, self._people[matches])

    def survey(self, table: Table, name: str) -> tuple[bool, bool]:
        """Whether the selected rows of people with several have any value of this column, and whether they agree."""
        ranks = self._ranks(table, name)
        return bool((ranks[self._selected] >= 0).any()), not len(self._conflicts(ranks, self._selected))

    def column(self, table: Table, name: str, must_agree: bool = True, from_any_row: bool = False) -> Table:
        """The table with one row for each person, as chosen for this column.

        With `from_any_row`, a column that is empty in every selected row is taken from the others, if they agree.
        """
        if not len(self._rows):
            return table
        ranks, selected = self._ranks(table, name), self._selected
        if from_any_row and (ranks[selected] < 0).all() and not len(self._conflicts(ranks, self._all)):
            selected = self._all
        if must_agree and len(conflicts := self._conflicts(ranks, selected)):
            raise InputError(
                f'{table.source} has the ID "{self._ids[conflicts[0]]}" more than once, with different values '
                f'of "{name}". {self._remedy}'
            )
        # Someone with no selected row must get a value that fails the filter.
        misleading = self.visits.get(name, ~self._all) & ~selected
        order = np.lexsort([-ranks, misleading, ~selected, self._people])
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

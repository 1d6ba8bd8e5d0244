"""The errors that users are meant to see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

SHOWN = 5


class InputError(ValueError):
    """Wrong input. The message names the file, the place, the cause and the remedy; commands exit with status 2."""


class RunFailed(Exception):
    """Not for wrong input: a job was killed, the disk is full, or there is a bug."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that suggests the nearest known name; empty if none is near."""
    by_folded = {option.casefold(): option for option in known}
    folded = name.casefold()
    # Swapped letters in a short name ("bim" for "bmi") fall under difflib's cut-off.
    near = [option for option in by_folded if sorted(option) == sorted(folded)]
    near = near or get_close_matches(folded, by_folded, n=1)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def first_few(names: Sequence[str] | np.ndarray) -> str:
    return ", ".join(names[:SHOWN]) + (", ..." if len(names) > SHOWN else "")

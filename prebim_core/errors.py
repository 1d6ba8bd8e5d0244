"""The errors that users are meant to see."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

SHOWN = 5


class InputError(ValueError):
    """Wrong input. The message names the file, the place, the cause and the remedy; commands exit with status 2.

    Examples
    --------
    >>> import prebim_core as pb
    >>> try:
    ...     pb.Moments([[1, 0], [0, 1]], n=-5)
    ... except pb.InputError as error:
    ...     print(error)
    n, the number of samples, must be a whole number that is not negative; it is -5.
    """


class RunFailed(Exception):
    """A failure that is not the input's: a job was killed, the disk is full, or there is a bug. The exit status is 1.

    Examples
    --------
    >>> issubclass(RunFailed, InputError)
    False
    """


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Suggest the known name that is nearest to a wrong one.

    Parameters
    ----------
    name : str
    known : iterable of str

    Returns
    -------
    str
        A sentence with a leading space; empty if no name is near.

    Examples
    --------
    >>> did_you_mean("bim", ["BMI", "age"])
    ' Did you mean "BMI"?'
    """
    by_folded = {option.casefold(): option for option in known}
    folded = name.casefold()
    # Swapped letters in a short name ("bim" for "bmi") fall under difflib's cut-off.
    near = [option for option in by_folded if sorted(option) == sorted(folded)]
    near = near or get_close_matches(folded, by_folded, n=1)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def first_few(names: Sequence[str] | np.ndarray) -> str:
    """List the first five names, for a message.

    Parameters
    ----------
    names : sequence of str

    Returns
    -------
    str

    Examples
    --------
    >>> first_few(list("abcdef"))
    'a, b, c, d, e, ...'
    """
    return ", ".join(names[:SHOWN]) + (", ..." if len(names) > SHOWN else "")

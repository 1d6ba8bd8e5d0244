"""What a stage has to tell the user besides its result."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """A warning, for the terminal and the top of the report, or information, for the report's details.

    The text must not hold a sample ID, an individual's value or a folder name: reports leave secure environments.

    Parameters
    ----------
    level : {"info", "warning"}
    code : str
        A name that stays the same between releases, for programs to test.
    message : str
    advice : str
        What to do about it. Every warning has some.

    Examples
    --------
    >>> notes = [Note("info", "pooled", "Two cohorts were pooled.")]
    >>> [note.message for note in notes if note.code == "pooled"]
    ['Two cohorts were pooled.']
    """

    level: Literal["info", "warning"]
    code: str
    message: str
    advice: str = ""


@dataclass(frozen=True)
class Step:
    """One filter in the flow chart of samples or SNPs. The first step of a flow removes nothing and gives the start.

    Parameters
    ----------
    label : str
    removed, remaining : int
    setting : str
        The config key that governs it.

    Examples
    --------
    >>> step = Step("Missing rate above 0.05", removed=40, remaining=19_960, setting="qc.sample_missing")
    >>> step.removed + step.remaining
    20000
    """

    label: str
    removed: int
    remaining: int
    setting: str = ""

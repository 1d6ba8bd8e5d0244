"""Column names: those that mean sample IDs, and how a name in the config finds its column."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase

from prebim_core.errors import InputError, did_you_mean

# As `plain` writes them. Of two in one table, the earlier is the likelier.
ID_NAMES = (
    *("iid", "id2", "eid", "feid", "participanteid", "sampleid", "individualid", "participantid", "subjectid"),
    *("personid", "patientid", "id", "sample", "individual", "participant", "subject", "id1"),
    "recordid",  # REDCap's
)
FAMILY_NAMES = ("fid", "familyid", "famid")
UNNAMED = "(column {})"  # the name given to a column that has none, such as R's row names


def plain(name: str) -> str:
    """Lower-case letters and digits. R reads the header "#FID" as "X.FID"."""
    return re.sub(r"^x\.(?=[fi]id$)|[\W_]", "", name.casefold())


def is_id_name(name: str) -> bool:
    return plain(name) in ID_NAMES or plain(name) in FAMILY_NAMES


def is_unnamed(name: str) -> bool:
    """Whether a column is a program's row labels, or otherwise was not named by anyone."""
    return name.startswith(("(column ", "Unnamed: ", "__index_level_"))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().replace("’", "'").split())


def find_name(name: str, known: Sequence[str], source: str) -> str | None:
    """The name itself, else the only one that differs from it in case or spaces alone."""
    if name.strip() in known:
        return name.strip()
    key = folded(name).removeprefix("#")
    near = list(dict.fromkeys(option for option in known if folded(option).removeprefix("#") == key))
    if len(near) > 1:
        raise InputError(
            f'"{name}" could mean "{near[0]}" or "{near[1]}" in {source}. Write it exactly as one of them.'
        )
    return near[0] if near else None


def matching(pattern: str, names: Sequence[str], source: str) -> list[str]:
    """The column of that name, or those that fit its `*`, with PC2 before PC10. IDs never fit."""
    if found := find_name(pattern, names, source):
        return [found]
    if "*" not in pattern:
        return []
    options = [name for name in dict.fromkeys(names) if not is_id_name(name) and not is_unnamed(name)]
    fits = [name for name in options if _fits(name, pattern)]
    fits = fits or [name for name in options if _fits(name.casefold(), pattern.casefold())]
    return sorted(fits, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name))


def _fits(name: str, pattern: str) -> bool:
    """Only `*` is special: brackets and question marks occur in column names."""
    return fnmatchcase(name, re.sub(r"[\[?]", r"[\g<0>]", pattern))


def are_values(names: Sequence[str]) -> bool:
    """Whether a table's first row, taken for its header, seems to be data."""
    numbers = sum(bool(re.fullmatch(r"-?[\d.,]+([eE][-+]?\d+)?|NA", name)) for name in names)
    return numbers >= max(len(names) / 3, 1) and not any(map(is_id_name, names))


def column_named(name: str, known: Sequence[str], source: str, setting: str = "") -> str:
    if (found := find_name(name, known, source)) is None:
        raise no_column(name, known, source, setting)
    return found


def no_column(name: str, known: Sequence[str], source: str, setting: str = "") -> InputError:
    named = [option for option in dict.fromkeys(known) if option]
    hint = did_you_mean(name, named)
    if not hint and are_values(named):
        hint = " The first row seems to hold values: add a row of column names above it."
    elif not hint:
        shown = ", ".join(f'"{option[:40]}"' for option in named[:8])
        hint = f" The columns are {shown}" + (f" and {len(named) - 8:,} more." if named[8:] else ".")
    return InputError(f'{source} has no column "{name}"' + (f" ({setting})." if setting else ".") + hint)

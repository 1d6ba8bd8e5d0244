"""From the config's analyses to pairs of traits: a list or a pattern on either side makes one for each pair."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.tables.names import is_id_name
from prebim_core.pipeline.config.model import MAX_ANALYSES, RESERVED_NAMES, Analysis, Config

_MAX_NAME_BYTES = 200  # file systems allow 255, and work files add to the name


@dataclass(frozen=True)
class Pair:
    name: str  # of its folder
    key: str  # of its entry under `analyses`
    x: str
    y: str
    given: Analysis

    @property
    def in_screen(self) -> bool:
        """If so, it does not stop the others where it cannot be analysed."""
        return self.name != self.key

    @property
    def confounders(self) -> tuple[str, ...]:
        return tuple(name for name in self.given.confounders if name not in (self.x, self.y))

    @property
    def negative_controls(self) -> tuple[str, ...]:
        return tuple(name for name in self.given.negative_controls if name not in (self.x, self.y))

    @property
    def traits(self) -> tuple[str, ...]:
        return (self.x, self.y, *self.confounders, *self.negative_controls)


def expand_pairs(config: Config, columns: Callable[[], list[str]]) -> dict[str, Pair]:
    """By name. The tables' `columns` are asked for only if there is a pattern."""
    pairs: dict[str, Pair] = {}
    taken = dict.fromkeys(RESERVED_NAMES, "the run's own files")
    for key, given in config.analyses.items():
        xs, ys = (_traits(getattr(given, side), config, columns, f"analyses.{key}.{side}") for side in "xy")
        if len(pairs) + len(xs) * len(ys) > MAX_ANALYSES:
            raise InputError(
                f"analyses.{key} makes {len(xs) * len(ys):,} pairs, and a study takes {MAX_ANALYSES:,}. Split it."
            )
        single = [given.x, given.y] == [*xs, *ys]
        if not (found := [(x, y) for x, y in product(xs, ys) if x != y]):
            raise InputError(f'x and y of analyses.{key} are both "{xs[0]}". Name two different traits.')
        for x, y in found:
            name = key if single else re.sub(r"[^\w.+-]", "_", f"{key}.{x}.{y}")
            what = f'analyses.{key} ("{x}" and "{y}")'
            if name.casefold() in taken or len(name.encode()) > _MAX_NAME_BYTES:
                cause = f"is also that of {taken[name.casefold()]}" if name.casefold() in taken else "is too long"
                raise InputError(f'The folder name "{name}" of {what} {cause}. Give a trait another name in `traits`.')
            taken[name.casefold()], pairs[name] = what, Pair(name, key, x, y, given)
    return pairs


def _traits(written: str | list[str], config: Config, columns: Callable[[], list[str]], key: str) -> list[str]:
    """A trait's or column's exact name wins over a pattern. A declared trait hides the columns that it is made of."""
    names = []
    for entry in [written] if isinstance(written, str) else written:
        if "*" not in entry or entry in config.traits or entry.casefold() in map(str.casefold, columns()):
            names.append(entry)
            continue
        hidden = {column for trait in config.traits.values() for column in (trait.column, trait.time, trait.event)}
        hidden.add(config.id_column)
        known = list(
            dict.fromkeys(
                [*(name for name in columns() if name not in hidden and not is_id_name(name)), *config.traits]
            )
        )
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", entry))), re.DOTALL)
        if not (matches := list(filter(pattern.fullmatch, known))):
            raise InputError(f'No trait or column matches "{entry}" ({key}).{did_you_mean(entry, known)}')
        names += matches
    return list(dict.fromkeys(names))

"""A trait's values as they enter the model: diseases, events and other binary ones as 0 and 1, the rest transformed."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from prebim_core.errors import InputError, did_you_mean
from prebim_core.io.tables.names import folded, plain
from prebim_core.io.tables.numbers import as_number, is_number, is_word
from prebim_core.notes import Note
from prebim_core.records.phenotypes import TraitSpec
from prebim_core.traits import Trait

_ZERO = {"control", "controls", "ctrl", "no", "n", "false", "f", "unaffected", "absent", "negative", "healthy", "never"}
_ONE = {"case", "cases", "yes", "y", "true", "t", "affected", "present", "positive", "ever"}
# Only for declared traits: among the undeclared, these words go by the alphabet.
_NO_EVENT = _ZERO | {
    "alive",
    "living",
    "censored",
    "censor",
    "survived",
    "none",
    "neg",
    "normal",
    "non-case",
    "no event",
}
_EVENT = _ONE | {"dead", "died", "death", "deceased", "event", "pos", "disease", "diseased", "patient"}
_REVERSED_NAME = re.compile(r"(is)?(cens|cnsr|alive|survived|control|healthy|unaffected)(or|ored|oring)?")
# Spaces and punctuation, but for what gives a number or a blood group its meaning: 1.5, 1-5, -5, A-.
_NOISE = re.compile(r"(?<!\d)[\s.,;:'’‘\"`_*?!]+|[\s.,;:'’‘\"`_*?!]+(?!\d)|(?<=[^\W\d])-(?=\w)")


def parts_of(spec: TraitSpec) -> list[str]:
    """The keys of a trait's columns. A survival trait has its event, and then its time."""
    return [spec.name, f"{spec.name} (time)"] if spec.type == "survival" else [spec.name]


@dataclass(frozen=True)
class Measured:
    """A trait's values as they were written."""

    spec: TraitSpec
    values: np.ndarray
    times: np.ndarray | None = None
    role: str = ""  # "confounder" or "negative_control", unless it is X or Y

    @classmethod
    def of(cls, spec: TraitSpec, columns: Mapping[str, np.ndarray], role: str = "") -> "Measured":
        values, *times = (columns[part] for part in parts_of(spec))
        if times and times[0].dtype == object:
            word = next(cell for cell in times[0] if cell is not None and is_word(cell))
            raise InputError(
                f'The follow-up time of "{spec.name}" holds "{word[:60]}". Give the time from entry to the event or '
                "to censoring as a number, in any one unit."
            )
        return cls(spec, values, times[0] if times else None, role)

    def take(self, rows: np.ndarray) -> "Measured":
        return replace(self, values=self.values[rows], times=None if self.times is None else self.times[rows])

    def missing(self) -> np.ndarray:
        return is_missing(self.values) if self.times is None else is_missing(self.values) | np.isnan(self.times)

    def coded(self) -> tuple[np.ndarray, Trait, list[Note]]:
        """No value may be missing."""
        spec = self.spec
        if spec.type not in ("binary", "survival"):
            coded, trait, notes = code_trait(self.values, spec.name, spec.transform, spec.type == "continuous")
            return coded, replace(trait, unit=spec.units), notes
        coded, case, notes = _cases(self.values, spec)
        trait = Trait(spec.name, unit=spec.units, mean=float(coded.mean()), sd=float(coded.std(ddof=1)))
        trait = replace(trait, scale="log_odds", cases=int(coded.sum()), n=len(coded), case=case)
        trait = replace(trait, prevalence=spec.prevalence) if spec.prevalence else trait
        if self.times is not None:
            _check_times(self.times, spec.name)
            trait = replace(trait, scale="log_hazard", follow_up=float(f"{np.median(self.times):.3g}"))
        return coded, trait, notes + _skipped(spec.name, spec.transform)

    def check(self) -> list[Note]:
        """The errors and warnings of `coded`, without the cost of normal scores."""
        transform = self.spec.transform.replace("inverse_normal", "none")
        return replace(self, spec=replace(self.spec, transform=transform)).coded()[2]


def is_missing(values: np.ndarray) -> np.ndarray:
    return ~values.astype(bool) if values.dtype == object else np.isnan(values)


def has_two_values(values: np.ndarray) -> bool:
    """None may be missing."""
    if values.dtype == object:
        return len(set(values)) == 2
    return len(np.unique(values[:1000])) <= 2 == len(np.unique(values))


def loose(level: str) -> str:
    """The same for levels that differ only in case, accents, spaces, punctuation or the width of their letters."""
    letters = (one for one in unicodedata.normalize("NFKD", level) if unicodedata.category(one) not in ("Mn", "Cf"))
    return _NOISE.sub("", "".join(letters).casefold()) or level


def label(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def factorize(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each value's position among the sorted levels, and their labels. None may be missing."""
    if values.dtype != object:
        numbers, codes = np.unique(values, return_inverse=True)
        return codes, [label(number) for number in numbers.tolist()]
    levels = sorted(set(values))
    places = {level: k for k, level in enumerate(levels)}
    return np.fromiter(map(places.__getitem__, values), np.int64, len(values)), levels


def equals_any(values: np.ndarray, wanted: Sequence[str]) -> np.ndarray:
    """Numbers are compared as numbers. Text that is not there as written is looked for in any case."""
    if values.dtype != object:
        return np.isin(values, [number for number in map(as_number, map(str, wanted)) if number is not None])
    levels = set(values) - {None}
    chosen: set[str] = set()
    for text in map(str, wanted):
        chosen |= {text} if text in levels else {level for level in levels if folded(level) == folded(text)}
    return np.fromiter(map(chosen.__contains__, values), bool, len(values))


def code_trait(
    values: np.ndarray, name: str, transform: str, continuous: bool = False
) -> tuple[np.ndarray, Trait, list[Note]]:
    """`values` are those of the analysed samples, so none is missing. `continuous` says that it was declared so."""
    levels = text_levels(values, f'The trait "{name}"') if values.dtype == object else _some_levels(values)
    if continuous and values.dtype == object:
        raise InputError(f'The trait "{name}" is declared continuous, but holds words. Declare it binary.')
    if len(levels) < 2:
        raise InputError(
            f'The trait "{name}" has the same value in all {len(values):,} analysed samples. Check its column, '
            "and any `where` that selects on it."
        )
    if len(levels) == 2 and not continuous:
        coded, notes = _binary(values, levels, name)
        trait = Trait(name, mean=float(coded.mean()), sd=float(coded.std(ddof=1)), binary=True)
        return coded, trait, notes + _skipped(name, transform)
    if not 1e-100 < levels[-1] - levels[0] < 1e100:  # type: ignore[operator]
        raise InputError(f'The trait "{name}" spans over 1e100 or under 1e-100, too far to compute with. Rescale it.')
    notes = []
    if levels == [0, 1, 2] and not continuous:
        message = f'"{name}" has the values 0, 1 and 2, and was analysed as a quantity.'
        advice = "If it is PLINK's coding of cases and controls, where 0 is missing, write NA in place of 0."
        notes.append(Note("warning", "three_valued_trait", message, advice))
    coded = _transformed(values.astype(np.float64), name, transform)
    return coded, Trait(name, transform, mean=float(coded.mean()), sd=float(coded.std(ddof=1))), notes


def _some_levels(values: np.ndarray) -> list[float]:
    """Sorted, with the least and the greatest. All of them if there are three or fewer."""
    some = np.unique([values.min(), values.max(), *values[:100]])
    return (some if len(some) > 3 else np.unique(values)).tolist()


def text_levels(values: np.ndarray, place: str, setting: str = "missing_values") -> list[str]:
    """The one or two words of a trait that is text, case aside."""
    written = sorted(set(values) - {None})
    levels = sorted(set(map(folded, written)))
    if any(map(is_number, written)):
        word = next((cell for cell in written if is_word(cell)), written[-1])
        raise InputError(
            f'{place} holds "{word[:60]}", which is not a number. Correct it, or add it to {setting} '
            "to leave those samples out."
        )
    if len(levels) > 2:
        shown = ", ".join(f'"{level[:30]}"' for level in written[:4])
        raise InputError(
            f"{place} is text with {len(levels):,} values, such as {shown}. A trait must be numbers, or two words "
            f"such as case and control. Recode it, or add the other words to {setting}."
        )
    return levels


def _binary(values: np.ndarray, levels: list, name: str) -> tuple[np.ndarray, list[Note]]:
    zero, one = levels
    understood = True
    if values.dtype == object:
        lean = [(level in _ONE) - (level in _ZERO) for level in levels]
        understood = lean[0] != lean[1] and levels != ["f", "m"]
        if lean[0] > lean[1]:
            zero, one = one, zero
        is_one = {cell: folded(cell) == one for cell in set(values)}
        coded = np.array([is_one[cell] for cell in values], dtype=np.float64)
    else:
        coded = (values == one).astype(np.float64)
    ones = int(coded.sum())
    message = (
        f'"{name}" is binary: {label(one)} was read as 1 ({ones:,} samples) '
        f"and {label(zero)} as 0 ({len(coded) - ones:,})."
    )
    advice = (
        "Effects on it are risk differences. For odds ratios, declare its type binary (traits.NAME.type, --type-y)."
    )
    if understood:
        return coded, [Note("info", "two_valued_trait", message, advice)]
    advice = f"The signs follow from this. To choose, write 0 and 1. {advice}"
    return coded, [Note("warning", "two_valued_trait", message, advice)]


def _skipped(name: str, transform: str) -> list[Note]:
    message = f'"{name}" is binary, so the transform {transform} was not applied to it.'
    return [] if transform == "none" else [Note("info", "transform_skipped", message)]


def _cases(values: np.ndarray, spec: TraitSpec) -> tuple[np.ndarray, str, list[Note]]:
    """A declared disease or event as 0 and 1, and the value that means 1."""
    codes, written = factorize(values)
    levels, at = np.unique([folded(level) for level in written], return_inverse=True)
    codes, levels = at[codes], levels.tolist()
    counts, what = np.bincount(codes), "an event" if spec.type == "survival" else "a case"
    listed = ", ".join(f"{level[:30]} ({count:,})" for level, count in zip(levels[:6], counts, strict=False))
    setting = f"traits.{spec.name}"
    if len(levels) > 2:
        raise InputError(
            f'"{spec.name}" is declared {spec.type}, so it must have two values, but has {len(levels):,}: {listed}'
            f"{', ...' if levels[6:] else ''}. Put codes for missing answers in {setting}.missing_values"
            + (", or recode it." if spec.type == "binary" else ", and recode competing events. Is it the time?")
        )
    remedy = f"Name the value of {what} in {setting}.case (--case-x, --case-y)."
    is_certain = spec.case is not None or levels != ["1", "2"]
    if spec.case is not None:
        # YAML and pandas write a truth value as a word or as a number.
        truth = {"true": ["1"], "1": ["true"], "false": ["0"], "0": ["false"]}.get(folded(spec.case), [])
        spellings = [folded(spec.case), *truth, *([] if (n := as_number(spec.case)) is None else [label(n)])]
        if (case := next((level for level in levels if level in spellings), None)) is None:
            raise InputError(
                f'No analysed sample has "{spec.case}", the value of {what} in "{spec.name}". Its values are {listed}.'
                + did_you_mean(spec.case, levels)
            )
    else:
        case = _usual_case(levels)
        is_reversed = _REVERSED_NAME.fullmatch(plain(spec.event or spec.column or spec.name))
        if len(levels) == 2 and (case is None or (is_reversed and not {"case", "dead", "event"} & set(levels))):
            raise InputError(f'"{spec.name}" has the values {listed}, and either could mean {what}. {remedy}')
    if case is None or (len(levels) == 1 and spec.type == "binary"):
        raise InputError(
            f'"{spec.name}" is {levels[0]} in all {len(values):,} analysed samples, so there is nobody to compare. '
            "Check its column, and any `where` that selects on it. An empty cell is missing, not a control."
        )
    coded = (codes == levels.index(case)).astype(np.float64)
    message = f'In "{spec.name}", {case} was taken to mean {what}: {int(coded.sum()):,} of {len(coded):,} samples.'
    if is_certain:
        return coded, case, [Note("info", "case_coding", message)]
    advice = f"That is the coding of PLINK and R, but questionnaires write 1 for yes and 2 for no. {remedy}"
    return coded, case, [Note("warning", "case_coding", message, advice)]


def _usual_case(levels: list[str]) -> str | None:
    if levels in (["0", "1"], ["1", "2"], ["1"]):
        return levels[-1]
    lean = [(level in _EVENT) - (level in _NO_EVENT) for level in levels]
    if len(levels) == 1:
        return levels[0] if lean[0] > 0 else None
    # One letter says little by itself: F may be female, and T a tumour or a treatment.
    if lean[0] == lean[1] or (0 in lean and any(len(level) == 1 for level in levels)):
        return None
    return levels[lean[1] > lean[0]]


def _check_times(times: np.ndarray, name: str) -> None:
    if count := int((times < 0).sum()):
        raise InputError(
            f'The follow-up time of "{name}" is negative in {count:,} samples. If their event came before entry, '
            f"leave them out; if it is a code, put it in traits.{name}.missing_values."
        )
    if (has_two_values(times) and times.max() == 1) or times.min() == times.max():
        raise InputError(
            f'The follow-up time of "{name}" is {" or ".join(factorize(times)[1])} in every sample. Are time and '
            "event exchanged? If all were followed for as long, declare the event binary."
        )


def _transformed(values: np.ndarray, name: str, transform: str) -> np.ndarray:
    match transform:
        case "none":
            return values
        case "log":
            if count := int((values <= 0).sum()):
                raise InputError(
                    f'The trait "{name}" is zero or negative in {count:,} samples, so it has no logarithm. '
                    "Use the transform inverse_normal, or declare codes for missing answers in missing_values."
                )
            return np.log(values)
        case "standardize":
            return (values - values.mean()) / values.std(ddof=1)
        case "inverse_normal":
            # Blom's scores, with tied values at their mean rank.
            _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
            shares = (np.cumsum(counts) - (counts - 1) / 2 - 3 / 8) / (len(values) + 1 / 4)
            return np.array(list(map(NormalDist().inv_cdf, shares.tolist())))[codes]
    raise InputError(f'There is no transform "{transform}". Choose from none, log, standardize, inverse_normal.')

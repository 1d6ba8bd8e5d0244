"""Numbers and names as a reader sees them. Minus signs are ASCII, so that a copied number is still a number."""

import math
import re
import unicodedata
from collections.abc import Sequence

MISSING = "–"
ARROWS = {"x_to_y": "X→Y", "y_to_x": "Y→X"}
SMALLEST_P = 1e-200  # well above the floor that estimators put under a p-value, also once it is corrected


def number(value: float | None, digits: int = 3) -> str:
    """So many significant digits, trailing zeros kept; an exponent only for very large and very small values."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 6:
        return f"{value:.{max(digits - 1 - int(exponent), 0)}f}"
    return f"{mantissa}e{int(exponent)}"


def digits_for(low: float, high: float) -> int:
    """Three digits, or as many more as keep the ends of a narrow interval apart."""
    if not (math.isfinite(high - low) and high > low):
        return 3
    return min(max(3, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1), 8)


def span(low: float, high: float) -> str:
    if math.isnan(low) or math.isnan(high):
        return MISSING
    digits = digits_for(low, high)
    return f"{number(low, digits)} to {number(high, digits)}"


def with_interval(beta: float, low: float, high: float) -> str:
    text, interval = number(beta, digits_for(low, high)), span(low, high)
    return text if interval == MISSING else f"{text} ({interval})"


def around_intervals(text: str) -> list[str]:
    """In pieces, of which every second is an interval in brackets: a line should not break inside one."""
    return re.split(r"(\((?:[\d.]+% Cr?I )?\S+ to \S+\))", text)


def p_value(value: float) -> str:
    if math.isnan(value):
        return MISSING
    if value < SMALLEST_P:
        return f"<{SMALLEST_P:g}"
    return number(value, 2) if value >= 1e-3 else threshold(float(f"{value:.1e}"))


def stated(name: str, value: str) -> str:
    """Such as "p = 0.03" or "p < 1e-200"."""
    return f"{name} {value[0]} {value[1:]}" if value[0] in "<>" else f"{name} = {value}"


def probability(value: float) -> str:
    """Never rounded to certainty."""
    if math.isnan(value):
        return MISSING
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def threshold(value: float) -> str:
    """A setting as a user would type it: 0.05, 5e-8."""
    if value == 0 or abs(value) >= 1e-3:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def count(value: float | None) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{round(value):,}"


def percent(share: float) -> str:
    return MISSING if math.isnan(share) else f"{share * 100:.4g}%"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def sentence(text: str) -> str:
    """With a full stop, and a capital unless the first word is a name such as rs123 or prebim-mix."""
    first = text.partition(" ")[0]
    if first.isalpha() and first.islower():
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", "?", "!")) else text + "."


def in_words(code: str) -> str:
    """A heading for a name that has no wording of its own."""
    return (code[:1].upper() + code[1:]).replace("_", " ")


def lettered(name: str, letter: str, width: int = 200) -> str:
    """Such as "BMI (X)"; a trait that has only its letter for a name gets it once."""
    return name if name.upper() == letter else f"{shorten(name, width)} ({letter})"


def shorten(name: str, width: int) -> str:
    """One line that fits `width` columns, without the control characters that XML forbids.

    The cut is in the middle: long names of traits and of variants often differ only at their ends.
    """
    text = name if name.isprintable() else "".join(c if c.isprintable() else " " for c in name)
    used = columns(text)
    if used <= width:
        return text
    keep = max(len(text) * (width - 1) // used, 2)
    tail = max(keep // 3, 1)
    return f"{text[: keep - tail]}…{text[-tail:]}"


def columns(text: str) -> int:
    """The width of a text, in which an East Asian character counts twice."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def first_of(items: Sequence[str], most: int) -> list[str]:
    """For `listing`: the first items, then how many more there are."""
    return list(items) if len(items) <= most + 1 else [*items[:most], f"{len(items) - most:,} more"]


def in_runs(names: Sequence[str]) -> list[str]:
    """PC1, PC2, ..., PC10 become "PC1 to PC10"."""
    runs: list[list[str]] = []
    successor = None
    for name in names:
        if name == successor:
            runs[-1].append(name)
        else:
            runs.append([name])
        numbered = re.fullmatch(r"(\D+)(\d{1,4})", name)
        successor = numbered and f"{numbered[1]}{int(numbered[2]) + 1}"
    return [text for run in runs for text in (run if len(run) < 4 else [f"{run[0]} to {run[-1]}"])]


def mean_of(mean: float | None, sd: float | None) -> str:
    """To the last decimal place of the standard deviation."""
    if mean is None or not sd or not math.isfinite(mean) or not 1e-4 <= sd < 1e6:
        return number(mean, 4)
    places = len(number(sd).partition(".")[2])
    return f"{round(mean, places) + 0.0:.{places}f}"


def plain(value: float) -> str:
    """A value of unknown kind: a whole number is shown as one."""
    return count(value) if float(value).is_integer() and abs(value) < 1e9 else number(value)

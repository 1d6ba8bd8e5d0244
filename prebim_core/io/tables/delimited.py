"""Lines of text into rows of cells: which separator a file uses, and its quoting."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from prebim_core.errors import InputError
from prebim_core.io import limits
from prebim_core.io.tables.names import is_id_name

Line = tuple[int, str]
Row = tuple[int, list[str]]  # the line's number, and its cells
SPACES = " "  # any run of spaces and tabs
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # of two that fit equally well, the first is taken
SAMPLE_LINES, SAMPLE_CHARACTERS = 200, 2**20
_MOST_LINES_IN_A_CELL = 200
_DECLARED = re.compile(r'"?sep=(.)"?\s*')  # Excel's hint on a first line
# A quote inside quotes is doubled, or follows a backslash as in R's write.table.
_QUOTED = (r'"([^"]*+(?:""[^"]*+)*+)"', r'"((?:[^"\\]|\\"|\\)*+)"')


def split_lines(lines: Iterable[Line], source: str, comments: tuple[str, ...] = ()) -> tuple[str, Iterator[Row]]:
    """The separator, and the rows that are not empty. Cells keep the spaces around them."""
    numbered = iter(lines)
    if comments:
        numbered = (entry for entry in numbered if not entry[1].lstrip().startswith(comments))
    start: list[Line] = []
    sample: list[Line] = []
    size = 0
    for entry in numbered:
        if not start and not entry[1].strip():
            continue
        start.append(entry)
        if entry[1].strip(" \t,;|"):
            if len(sample) == 1 and sample[0][1].startswith("#") and entry[1].startswith("#"):
                sample.clear()  # of the comments at the top, only the last can be the header
            sample.append(entry)
            size += len(entry[1])
        if len(sample) >= SAMPLE_LINES or (size > SAMPLE_CHARACTERS and len(sample) > 20) or len(start) > 100_000:
            break
    if start and (declared := _DECLARED.fullmatch(start[0][1])):
        separator, start = declared[1], start[1:]
    else:
        separator = max(SEPARATORS, key=lambda candidate: _fit(sample, candidate)) if sample else ","
    return separator, _rows(chain(start, numbered), separator, source)


def _fit(sample: list[Line], separator: str) -> float:
    """How many rows have the commonest number of cells.

    A header one short, as over R's row names, counts as one of them. A column named for IDs breaks ties.
    """
    if separator != SPACES and not any(separator in line for _, line in sample):
        return 0
    widths: list[int] = []
    has_ids = False
    with suppress(InputError):
        for _, cells in _rows(iter(sample), separator, ""):
            # Spaces beside another separator, as in "1, 2.5", do not make the file one of spaces.
            if separator != SPACES or len(cells) < 2 or not all(cell.endswith((",", ";")) for cell in cells[:-1]):
                widths.append(len(cells))
                has_ids = has_ids or (len(widths) < 5 and any(map(is_id_name, cells[:100])))
    counts = Counter(width for width in widths if width > 1)
    if not counts:
        return 0
    width, count = max(counts.items(), key=lambda item: item[::-1])
    return count + (width > 2 and width - 1 in widths[: widths.index(width)]) + 0.25 * has_ids


def _rows(lines: Iterator[Line], separator: str, source: str) -> Iterator[Row]:
    splitter = _Quoted(separator, source)
    for number, line in lines:
        if '"' in line and not (line.startswith("#") and line.count('"') % 2):
            cells = splitter.split(line, number, lines)
        elif separator != SPACES:
            cells = line.split(separator)
        elif line.isascii():
            cells = line.split()
        else:  # a no-break space belongs to its cell
            cells = re.findall(r"[^ \t\n]+", line)
        if cells and (cells[0].strip() or any(map(str.strip, cells))):
            yield number, cells


class _Quoted:
    """Splits lines that hold quotes. The csv module knows neither runs of spaces nor R's backslashes."""

    def __init__(self, separator: str, source: str) -> None:
        self._separator, self._source = separator, source
        mark = re.escape(separator)
        if separator == SPACES:
            self._plain, end = re.compile(r"[ \t]*([^ \t]+)"), r"(?=[ \t]|\Z)"
            self._opens = re.compile(r'[ \t]*(?=")')
        else:
            self._plain, end = re.compile(f"([^{mark}]*)"), rf" *(?={mark}|\Z)"
            self._opens = re.compile(' *(?=")')
        self._closed = [re.compile(pattern + end) for pattern in _QUOTED]
        self._open = re.compile(r'"[^"]*+(?:""[^"]*+)*+\Z')

    def split(self, text: str, number: int, rest: Iterator[Line]) -> list[str]:
        if (cells := self._simple(text)) is not None:
            return cells
        for _ in range(_MOST_LINES_IN_A_CELL):
            if (cells := self._scan(text)) is not None:
                # Two stray quotes, as ditto marks are, would swallow the rows between them.
                if "\n" in text and all(part.count(self._separator) == len(cells) - 1 for part in text.split("\n")):
                    break
                return cells
            following = next(rest, None)
            if following is None or len(text) > limits.MAX_LINE:
                break
            text += "\n" + following[1]
        raise self._unclosed(number)

    def _unclosed(self, number: int) -> InputError:
        return InputError(f"Line {number:,} of {self._source} opens a quote that is not closed. Close or remove it.")

    def _simple(self, text: str) -> list[str] | None:
        """The usual line, in which quotes only wrap whole cells, split without a loop over its cells."""
        parts, mark = text.split('"'), self._separator
        outside = '"'.join(parts[::2])
        if mark == SPACES and ("\t" in outside or "  " in outside or outside != outside.strip()):
            return None
        wrapped, padded = len(parts) // 2, mark + outside + mark
        if len(parts) % 2 == 0 or padded.count(mark + '"') != wrapped or padded.count('"' + mark) != wrapped:
            return None
        if '\\"' in text:
            return None
        parts[::2] = outside.replace(mark, "\0").split('"')
        return "".join(parts).split("\0")

    def _scan(self, text: str) -> list[str] | None:
        """None if the line ends inside quotes, or if what it was joined with does not close them properly."""
        cells, at = [], 0
        while at <= len(text):
            found = None
            if opens := self._opens.match(text, at):
                for pattern, escaped in zip(self._closed, ('""', '\\"'), strict=True):
                    if found := pattern.match(text, opens.end()):
                        cells.append(found[1].replace(escaped, '"'))
                        break
                if not found and ("\n" in text[at:] or self._open.match(text, opens.end())):
                    return None
            if not found:
                if not (found := self._plain.match(text, at)):
                    break
                cells.append(found[1])
            at = found.end() + (self._separator != SPACES)
        return cells

"""Finds the delimiter, the header and the first row of data from the start of a text file."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gpu_adn.errors import InputError
from gpu_adn.reading.dates import clock_in, is_clock, is_date
from gpu_adn.reading.guessing import NUMBER, mostly
from gpu_adn.reading.headers import named_for

SPACES = " "  # any run of spaces and tabs
DELIMITERS = ("\t", ";", ",", "|", SPACES)
MARKERS = ("#", "%")
# What a spreadsheet writes in place of a value. A row that starts so is broken, and no comment.
FAILED_CELL = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#{3,}(?=[,;\t]\w))")
ROWS = 200  # how many first rows are looked at, not counting comments


class TextRow(NamedTuple):
    line: int
    cells: list[str]
    text: str  # of its first line
    fault: str = ""

    @property
    def filled(self) -> int:
        """The number of cells up to the last one that is not empty."""
        return max((k for k, cell in enumerate(self.cells, 1) if cell), default=0)

    def cut(self, width: int) -> "TextRow":
        return self._replace(cells=(self.cells + [""] * width)[:width])


@dataclass(frozen=True)
class TextFormat:
    delimiter: str
    width: int  # cells in a row
    filled: int  # the cells that a row must have; the rest of its width may be left off
    header: TextRow | None
    start: int  # the line at which the data start
    head: list[TextRow]
    titles: int  # the comments and titles above the data


def is_comment(text: str) -> bool:
    """A letter right after the marker could also begin an id or a header's first name."""
    return text.startswith(MARKERS) and not text[1:2].isalpha() and not FAILED_CELL.match(text)


def split(
    lines: Iterable[tuple[int, str]], delimiter: str, has_comments: bool = True
) -> Iterator[TextRow]:
    """The rows of numbered lines. A comment has no cells, and blank rows are left out."""
    lines = iter(lines)
    for number, line in lines:
        text = line.strip()
        if has_comments and is_comment(text.removeprefix('"')):
            yield TextRow(number, [], text)
            continue
        cells, fault = _cells(line, lines, delimiter)
        if fault or any(cells):
            yield TextRow(number, cells, text, fault)


def _cells(line: str, more: Iterator[tuple[int, str]], delimiter: str) -> tuple[list[str], str]:
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip(" \r")
    if '"' not in line:
        cells = line.split(delimiter)
        return [cell.strip() for cell in cells if cell or delimiter != SPACES], ""
    taken = [line + "\n"]

    def onwards() -> Iterator[str]:
        yield taken[0]
        for _, following in more:
            taken.append(following + "\n")
            yield taken[-1]
        taken.append("")

    try:
        cells = next(csv.reader(onwards(), delimiter=delimiter, skipinitialspace=True))
        if len(taken) > 1:  # a stray quote would swallow the next rows
            next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return [], "opens a quote that does not close with its cell"
    return [cell.strip() for cell in cells], ""


def find_text_format(text: str, name: str, wanted: Collection[str]) -> TextFormat:
    """Finds the format of a file from its first `text`.

    `wanted` holds the names of columns that the user gave.
    """
    lines = _first_lines(text)
    delimiter = find_delimiter(lines)
    rows = list(_tolerant(lines, delimiter))
    table = [row for row in rows if row.cells]
    if not table:
        raise no_rows(name)
    width = usual_width(table)
    usual = [row for row in table if len(row.cells) == width]
    last = usual[len(usual) // 2 :]
    timely = [k for k in range(width) if mostly(_is_timely, [row.cells[k] for row in last])]
    data = [row for row in table if _fits(row, timely)]
    body = _body(table, data, width)
    header = _header([row for row in rows if row.line < body][-ROWS:], usual, delimiter, wanted)
    start = _start(rows, data, width)
    if header:
        start = next((row.line for row in rows if row.line > header.line), header.line + 1)
    below = [row for row in table if row.line >= start]
    if not below:
        raise no_rows(name)
    head = [row for row in below if len(row.cells) == width] or below
    filled = max(min(width, 3), *(row.filled for row in head))
    if header:
        header = _aligned(header, head)
        if header.filled > width or filled > len(header.cells):  # the rows will be reported
            width, filled = len(header.cells), 0
        header, filled = header.cut(width), max(filled, header.filled)
    titles = sum(row.line < start for row in rows) - bool(header)
    return TextFormat(delimiter, width, filled, header, start, [r.cut(width) for r in head], titles)


def _start(rows: list[TextRow], data: list[TextRow], width: int) -> int:
    """The line of the first row of data in a file with no header.

    A broken row just before the first sound one counts as data, not as a title.
    """
    if not data:
        return rows[0].line
    ids = {cell for row in data for cell in row.cells if cell}
    start = rows.index(data[0])
    while start and len((row := rows[start - 1]).cells) == width and ids.intersection(row.cells):
        start -= 1
    return rows[start].line


def no_rows(name: str) -> InputError:
    return InputError(f"{name} has no rows of data. Give a time, a source and a target in each.")


def _first_lines(text: str) -> list[tuple[int, str]]:
    lines, rows = [], 0
    for number, line in enumerate(re.finditer(r"(.*)\n", text), 1):
        if text := line[1].strip():
            lines.append((number, line[1]))
            rows += not is_comment(text)
        if rows == ROWS:
            break
    return lines


def _tolerant(lines: list[tuple[int, str]], delimiter: str) -> Iterator[TextRow]:
    """Splits lines into rows. An unclosed quote, as in a title, spoils only its own line."""
    for row in split(lines, delimiter):
        yield row
        if row.fault:
            yield from _tolerant([line for line in lines if line[0] > row.line], delimiter)
            return


def _is_timely(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or is_date(cell) or is_clock(cell))


def usual_width(rows: list[TextRow], fewest: int = 3) -> int:
    """The commonest width of the rows.

    Of equally common ones it is that of the later rows, as titles come first.
    """
    counts = Counter(len(row.cells) for row in reversed(rows))
    wide = [width for width in counts if width >= fewest]
    return max(wide or counts, key=counts.__getitem__)


def find_delimiter(lines: list[tuple[int, str]], fewest: int = 3) -> str:
    """The delimiter that gives the most rows of one width, under a header or with a time in them.

    `fewest` is the least number of columns that the table can have.
    """

    def score(delimiter: str) -> tuple[bool, bool, bool, float]:
        rows = [row for row in _tolerant(lines, delimiter) if row.cells]
        width = usual_width(rows, fewest) if rows else 0
        usual = [row for row in rows if len(row.cells) == width]
        timely = 2 * sum(any(map(_is_timely, row.cells)) for row in usual[-20:]) >= len(usual[-20:])
        most = width >= fewest and 3 * len(usual) >= len(rows)
        named = delimiter != SPACES and any(
            sum(map(bool, named_for(row.cells).values())) >= 2 for row in usual[:3]
        )
        # Names and dates hold spaces too, so spaces must do clearly better.
        count = len(usual) * (width > 1) * (0.6 if delimiter == SPACES else 1)
        return most, most and named, most and timely, count

    return max(DELIMITERS, key=score)


def _fits(row: TextRow, timely: list[int]) -> bool:
    """Whether a row has numbers or dates in at least half of the columns that usually do."""
    found = sum(k < len(row.cells) and _is_timely(row.cells[k]) for k in timely)
    if not timely:
        return any(character.isdigit() for character in row.text)
    return 2 * found >= len(timely)


def _body(table: list[TextRow], data: list[TextRow], width: int) -> int:
    """The line from which the rows are surely data: two full ones follow each other there."""
    full = {row.line for row in data if len(row.cells) == width and sum(map(bool, row.cells)) >= 3}
    for row, following in itertools.pairwise(table):
        if row.line in full and following.line in full:
            return row.line
    return min(full, default=table[-1].line + 1)


def _header(
    above: list[TextRow], usual: list[TextRow], delimiter: str, wanted: Collection[str]
) -> TextRow | None:
    """The header: the row `above` the data with the most telling names, or the last of equals."""
    best, most = None, 0
    for row in above:
        commented = row.text.startswith(MARKERS)
        names = _names(row, delimiter, len(usual[0].cells)) if commented else row.cells
        telling = sum(map(bool, named_for(names).values())) + sum(n in wanted for n in names)
        as_wide = len(names) == len(usual[0].cells)
        later = [other for other in usual if other.line > row.line and other.cells != row.cells]
        recurs = as_wide and any(n and n == o.cells[k] for o in later for k, n in enumerate(names))
        if sum(map(bool, names)) < 3 or (any(map(_is_timely, names)) and telling < 3):
            continue
        if (recurs and telling < 3) or (telling < 2 and (commented or not as_wide)):
            continue
        if not as_wide and (commented or (delimiter == SPACES and telling < 3)):
            continue
        if (score := 1 + telling + 2 * (as_wide and not commented)) >= most:
            best, most = row._replace(cells=names), score
    return best


def _names(row: TextRow, delimiter: str, width: int) -> list[str]:
    """The names in a header behind a comment's marker.

    A lone # may also head a column of row numbers.
    """
    names = _cells(row.text.lstrip("#% "), iter(()), delimiter)[0]
    return ["#", *names] if delimiter == "\t" and len(names) == width - 1 else names


def _aligned(header: TextRow, head: list[TextRow]) -> TextRow:
    """Gives a blank name to R's row numbers, and to a clock that a space splits from its day."""
    names = list(header.cells)
    if head and len(names) < len(head[0].cells):
        first = head[0].cells
        for k in range(1, len(first)):
            if is_clock(first[k]) and is_date(first[k - 1]) and not clock_in(first[k - 1]):
                names.insert(k, "")
        numbered = all(row.cells[0] == str(k) for k, row in enumerate(head[:5], 1))
        if numbered and len(names) == head[0].filled - 1:
            names.insert(0, "")
    return header._replace(cells=names)

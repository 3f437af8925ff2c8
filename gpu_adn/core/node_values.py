"""A file with a number for each node. A skipped line would shift all later nodes, so none is."""

import csv
import re
from pathlib import Path

import numpy as np

from gpu_adn.core.files import PathLike, read_text
from gpu_adn.errors import InputError

# A spreadsheet's errors, such as #N/A and #DIV/0!, are values and not comments.
COMMENT = re.compile(r"(^|\s)#(?![A-Z/0]+[!?]|N/A).*")
# What pandas writes above an index and a column with no name.
NAMELESS = re.compile(r'"?(node|index|id)?"?[,;\t]"?0"?', re.IGNORECASE)
# A header with several columns, or with a name for the nodes' numbers.
OF_COUNTER = re.compile(r'[,;\t]|^"?(node|index|id)s?"?$', re.IGNORECASE)
VALUE = re.compile(r"[+-]?(\.?\d|nan?$|inf$|n/a$|null$)|#")


def read_numbers(path: PathLike) -> np.ndarray:
    """A .npy file, or text with a line for each node.

    The text may have a header, comments, columns of words, and a column that counts the nodes.
    """
    if Path(path).suffix.lower() == ".npy":
        try:
            return np.load(Path(path).expanduser())
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {path} as a NumPy array: {error}") from None
    lines, header = _data_lines(read_text(path))
    _refuse_doubtful(path, [line for line in lines.values() if line], header)
    cells = _column(path, lines)
    if OF_COUNTER.search(header) and len(cells) > 2 and _only_counts(cells, lines):
        raise InputError(
            f"Under its header {header[:60]!r}, {path} only counts the nodes. Fill in their values."
        )
    # With no point anywhere, and no group of three digits to mistake it for, a comma is decimal.
    decimal_comma = not any("." in cell for cell in cells.values()) and not all(
        re.fullmatch(r"\d+|[1-9]\d{0,2},\d{3}", cell) for cell in cells.values()
    )
    values = []
    for number, cell in cells.items():
        try:
            values.append(float(cell.replace(",", ".") if decimal_comma else cell))
        except ValueError:
            found = repr(lines[number][:60]) if lines[number] else "empty"
            raise InputError(
                f"Line {number} of {path} is {found}. Write one node's number on each line."
            ) from None
    return np.array(values)


def _refuse_doubtful(path: PathLike, lines: list[str], header: str) -> None:
    """Two things that read as well one way as another, unless a header settles them."""
    if len(lines) < 2:
        return
    first, *rest = (line.strip('"') for line in lines)
    # pandas writes every float with a point or an exponent, so its 0 would be 0.0.
    by_hand = "0" in rest and not all(map(str.isdecimal, rest))
    if first == "0" and not (header or by_hand):
        raise InputError(
            f"{path} starts with 0, which may be the header that pandas writes. If it is, remove "
            "it or save with header=False. If it is the first node's value, write it as 0.0."
        )
    pairs = [line.split(",") for line in lines if re.fullmatch(r"\d+,\d+", line)]
    if (
        "," not in header
        and len(pairs) == len(lines)
        and counts_nodes([whole for whole, _ in pairs])
    ):
        raise InputError(
            f"In {path}, {lines[1]!r} may be one number with a decimal comma, or a node and its "
            "value. Use decimal points, or add a header such as node,value."
        )


def _data_lines(text: str) -> tuple[dict[int, str], str]:
    """By number, the lines from the header to the last that holds anything; and the header."""
    lines: dict[int, str] = {}
    started, header = False, ""
    for number, line in enumerate(text.split("\n"), 1):
        kept = COMMENT.sub("", line).strip(" \xa0")
        words = [word for word in re.split(r'[\s,;"]+', kept.lower()) if word]
        started |= not NAMELESS.fullmatch(kept) and any(map(VALUE.match, words))
        if words and not started:
            lines, header = {}, kept
        elif words or ((started or header) and "#" not in line):
            lines[number] = kept if words else ""
    while lines and not lines[last := next(reversed(lines))]:
        del lines[last]
    return lines, header


def _column(path: PathLike, lines: dict[int, str]) -> dict[int, str]:
    """The one column of numbers that does not count the nodes."""
    filled = {number: line for number, line in lines.items() if line}
    if not filled:
        raise InputError(f"{path} holds no numbers. Write one on each line, a line for each node.")
    first = next(iter(filled.values()))
    mark = next((mark for mark in "\t;, " if mark in first.strip()), ",")
    rows = csv.reader(
        (line.strip() for line in filled.values()), delimiter=mark, skipinitialspace=True
    )
    table = [[cell.strip() for cell in row] for row in rows]
    columns = [[row[k] if k < len(row) else "" for row in table] for k in range(len(table[0]))]
    numeric = [column for column in columns if any(VALUE.match(cell.lower()) for cell in column)]
    counters = [column for column in numeric if len(numeric) > 1 and counts_nodes(column)][:1]
    if len(numeric) - len(counters) == 1 and (counters or max(map(len, table)) == len(columns)):
        cells = numeric[-1] if not counters or numeric[0] is counters[0] else numeric[0]
        found = dict(zip(filled, cells, strict=True))
        # A counter shows that an empty line stands for no node.
        return found if counters else {number: found.get(number, "") for number in lines}
    return {number: line.strip('\t",;') for number, line in lines.items()}


def _only_counts(cells: dict[int, str], lines: dict[int, str]) -> bool:
    alone = all(lines[number].strip('\t",; ') == cell for number, cell in cells.items())
    return alone and counts_nodes(list(cells.values()))


def counts_nodes(column: list[str]) -> bool:
    return nodes_counted(column) == len(column)


def nodes_counted(column: list[str]) -> int:
    """How many of the first cells count up in ones, from 0 or from 1."""
    numbers = [cell.removesuffix(".0") for cell in column]
    first = int(numbers[:1] == ["1"])
    return next((k for k, number in enumerate(numbers) if number != str(first + k)), len(numbers))

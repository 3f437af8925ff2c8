"""Reads one column of a table: a value for each node, or for each interval of a rhythm.

A row that was skipped would shift all later nodes, so a doubtful one stops the reading.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpu_adn.core.matching import spelt
from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.columns import find_column
from gpu_adn.reading.files import TextFile
from gpu_adn.reading.headers import words_of
from gpu_adn.reading.opening import typed_reader
from gpu_adn.reading.table import Table
from gpu_adn.reading.text_format import (
    FAILED_CELL,
    ROWS,
    SPACES,
    TextRow,
    find_delimiter,
    split,
    usual_width,
)

NO_DELIMITER = "\x1f"
REMARK = re.compile(r"(^|\s)#(?![A-Z/0]+[!?]|N/A).*")  # after a number
VALUE = re.compile(r"[+-]?(\.?\d|nan?$|inf$|n/a$|null$)|#", re.IGNORECASE)  # even a broken one
WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})(\.0*)?|-?\d\.\d+e[+]\d\d")
OF_IDS = re.compile(r"nodes?.?(id|number)?|index|ids?", re.IGNORECASE)
OF_GROUPS = words_of("module group community cluster class block label")
OF_GROUPS |= {f"{word}s" for word in OF_GROUPS} | {"communities", "classes"}
NO_LABEL = {"", "nan", "n/a", "na", "null", "none", "<na>"}


@dataclass
class _Rows:
    name: str
    header: list[str]  # empty if it has none
    rows: list[TextRow]  # a blank line is a row with empty cells
    unit: str = "Line"

    def column(self, k: int) -> list[str]:
        return [row.cells[k] for row in self.rows]

    def at(self, row: TextRow) -> str:
        return f"{self.unit} {row.line:,} of {self.name}"


def read_values(
    given: str,
    key: str,
    of_labels: bool = False,
    nodes: Any = None,
    ids: Sequence | None = None,
    has_others: bool = True,
) -> Any:
    """The numbers or the labels in a file, which `given` names as FILE or as FILE:COLUMN.

    A workbook's column may be SHEET!COLUMN, or just SHEET! for the sheet.

    The number of `nodes`, if it is known, settles whether a doubtful first label is a header.
    With the `ids` of a log, the file must have a column of those, and gives their values in order.
    It may have rows for other ids too, unless `has_others` is false.
    """
    path, _, column = given.rpartition(":")
    if Path(given).expanduser().exists() or not Path(path).expanduser().is_file():
        path, column = given, ""
    if Path(path).suffix.lower() == ".npy":
        try:
            return np.load(Path(path).expanduser())
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {path} as a NumPy array: {error}") from None
    sheet, _, column = column.rpartition("!")
    file = TextFile(path, None, sheet or None, f"Choose one, as in {path}:SHEET!COLUMN.")
    table = _table(file, of_labels, column, nodes, ids and {*map(spelt, ids)})
    if not any(any(row.cells) for row in table.rows):
        raise _lacks_values(path, of_labels)
    of_ids = _id_column(table) if ids is None else _column_of_log_ids(table, ids)
    if of_ids is not None:  # ids show that an empty line stands for no node
        table.rows = [row for row in table.rows if any(row.cells)]
    if ids and not has_others and len(table.rows) > len(ids):
        raise InputError(f"{path} has more rows than the {len(ids):,} ids. Remove the others.")
    if column:
        head = [[cell] for cell in table.rows[0].cells]
        place = find_column(Table(path, table.header, head, lambda _: head), key, column)
    else:
        place = _value_column(table, of_ids, key, of_labels)
    if of_ids is not None:
        table.rows = (
            _in_order_of_ids(table, of_ids) if ids is None else _rows_of(table, of_ids, ids)
        )
    return _labels(table, place) if of_labels else _numbers(table, place)


def _table(file: TextFile, of_labels: bool, column: str, nodes: Any, ids: Any = None) -> _Rows:
    if typed := typed_reader(path := str(file.path), file):
        cells = zip(*typed.table.sample(limits.MOST_ROWS), strict=True)
        rows = [TextRow(number, [*row], ",".join(row)) for number, row in enumerate(cells, 1)]
        return _Rows(path, [*typed.table.header], rows, "Row")
    text = b"".join(block.text for block in file.blocks()).decode().replace("\xa0", " ")
    lines = {number: line.rstrip("\r") for number, line in enumerate(text.split("\n"), 1)}
    remarks = re.compile(r"^ *#( .*|$)") if of_labels else REMARK
    kept = {number: remarks.sub("", line) for number, line in lines.items()}
    kept = {number: line for number, line in kept.items() if line.strip() or line == lines[number]}
    delimiter = "," if file.cells else _delimiter(path, kept, of_labels)
    found = {row.line: row for row in split(kept.items(), delimiter, has_comments=False)}
    if broken := next((row for row in found.values() if row.fault), None):
        raise InputError(f"Line {broken.line:,} of {path} {broken.fault}. Correct it.")
    if not (rows := [row._replace(cells=row.cells[: row.filled]) for row in found.values()]):
        raise _lacks_values(path, of_labels)
    width = usual_width(rows, 2)
    while len(rows) > 1 and len(rows[0].cells) == 1 < width and _is_title(rows[0].text):
        rows.pop(0)
    if ids:  # a header is the first row, if that names no node and has no number
        titles = int(not any(cell in ids or VALUE.match(cell) for cell in rows[0].cells))
    else:
        titles = _rows_above(path, rows, of_labels, column, nodes)
    header, after = (
        (rows[titles - 1].cells, rows[titles - 1].line) if titles else ([], rows[0].line - 1)
    )
    if len(header) == width - 1 > 0 and _counts([row.cells[0] for row in rows[titles:]]):
        header = ["", *header]  # R, and pandas with spaces, give the row numbers no name
    width = max(width, len(header)) if width > 1 or len(header) < 3 else 1
    blank = [
        TextRow(n, [], "")
        for n, line in kept.items()
        if after < n < rows[-1].line and not line.strip(' \t,;"')
    ]
    body = sorted([*rows[titles:], *blank])
    if row := next((row for row in body if len(row.cells) > width), None):
        raise InputError(
            f"Line {row.line:,} of {path} is {row.text[:60]!r}, with a cell too many. Correct it."
        )
    return _Rows(path, header and (header + [""] * width)[:width], [row.cut(width) for row in body])


def _is_title(text: str) -> bool:
    """Whether a lone cell above a wider table is a title. So is the 0 that pandas writes there."""
    return text == "0" or not VALUE.match(text)


def _delimiter(path: str, lines: dict[int, str], of_labels: bool) -> str:
    """The delimiter of a file of values, or NO_DELIMITER if each line is one cell.

    A comma may also be a decimal mark, and a space may belong to a label.
    """
    filled = [(number, line) for number, line in lines.items() if line.strip()][:ROWS]
    delimiter = find_delimiter(filled, fewest=2)
    texts = [line.strip() for _, line in filled]
    if delimiter == SPACES and of_labels:  # in a table of nodes, no two rows start alike
        starts = [text.split()[0] for text in texts if " " in text]
        is_table = len({*starts}) == len(starts) and all(" " in text for text in texts[-2:])
        return SPACES if is_table and (len(starts) > 3 or starts[-1].isdecimal()) else NO_DELIMITER
    if delimiter == SPACES and not all(" " in text for text in texts[-2:]):
        return NO_DELIMITER
    above = [text for text in texts if not VALUE.match(text.strip('"'))]
    numbers = [text for text in texts if text not in above]
    is_decimal = all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", text) for text in numbers)
    if of_labels or delimiter != "," or not is_decimal or any("," in text for text in above):
        return delimiter
    if (
        len(numbers) > 1
        and all("," in text for text in numbers)
        and _counts([t.split(",")[0] for t in numbers])
    ):
        raise InputError(
            f"In {path}, {numbers[1]!r} may be one number with a decimal comma, or a node and its "
            "value. Use decimal points, or add a header such as node,value."
        )
    return NO_DELIMITER


def _rows_above(path: str, rows: list[TextRow], of_labels: bool, column: str, nodes: Any) -> int:
    """How many of the first rows are titles or the header."""
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    start = next((k for k, row in enumerate(rows) if any(map(VALUE.match, row.cells))), len(rows))
    *before, last = rows[start].cells if start < min(len(rows), 3) else [""]
    if before and last == "0" and all(OF_IDS.fullmatch(c) or c in ("", "name") for c in before):
        return start + 1  # as pandas heads a column with no name
    if not of_labels:
        # pandas writes every float with a point or an exponent, so its 0 would be 0.0.
        later = [row.text for row in rows[start + 1 :]]
        by_hand = "0" in later and not all(map(str.isdecimal, later))
        if first == ["0"] and later and not by_hand:
            raise InputError(
                f"{path} starts with 0, which may be the header that pandas writes. If it is, "
                "remove it or save with header=False. If it is the first node's value, write 0.0."
            )
        return start
    recurs = any(cell in cells[k : k + 1] for cells in rest for k, cell in enumerate(first))
    is_named = any(words_of(c) - {"node", "id"} <= OF_GROUPS and c[:1].isalpha() for c in first)
    if not rest or ((is_named or column in first) and not recurs):
        return 1
    if len(first) == len(rest[0]) - 1 and _counts([cells[0] for cells in rest]):
        return 1
    if len(first) > 1:
        numbered = [k for k, cell in enumerate(rest[0][: len(first)]) if cell.isdecimal()]
        if numbered:
            return int(not any(first[k].isdecimal() for k in numbered))
    is_number = bool(WHOLE.fullmatch(first[0]))
    if isinstance(nodes, int) and len(rows) == nodes and is_number:
        return 0
    if first != ["0"] and (recurs or is_number):
        return 0
    if isinstance(nodes, int):
        return int(len(rest) == nodes)
    raise InputError(
        f"{path} starts with {rows[0].text[:60]!r}, which may be a label or a header. Give "
        "`nodes`, or make its first line the header 'module'."
    )


def _id_column(table: _Rows) -> int | None:
    """The column that numbers the nodes: one that counts up, or else one that is named so."""
    width = len(table.rows[0].cells)
    cells = [[row.cells[k] for row in table.rows if any(row.cells)] for k in range(width)]
    named = [k for k, name in enumerate(table.header) if OF_IDS.fullmatch(name)]
    named = [k for k in named if cells[k][0].removesuffix(".0").isdecimal()]
    counting = [k for k in range(width) if _counts(cells[k]) and width > 1]
    # With no header, a first column that begins to count is meant to go on.
    begun = [0] * (width > 1 and not table.header and len(cells[0]) > 2 and _counts(cells[0][:2]))
    return next(iter([k for k in named if k in counting] or named or counting or begun), None)


def _column_of_log_ids(table: _Rows, ids: Sequence) -> int:
    """The column that has the most of a log's ids."""
    wanted, width = {*map(spelt, ids)}, len(table.rows[0].cells)
    found = [len(wanted & {*map(_as_id, table.column(k))}) for k in range(width)]
    if width < 2 or not max(found):
        raise InputError(
            f"{table.name} lacks the log's ids, such as {spelt(ids[0])!r}, beside its values. Give "
            "each node a row with its id and its value."
        )
    return found.index(max(found))


def _as_id(cell: str) -> str:
    return cell[:-2] if re.fullmatch(r"-?\d+\.0", cell) else cell


def _rows_of(table: _Rows, place: int, ids: Sequence) -> list[TextRow]:
    """The row of each of a log's ids. Further rows do no harm, as a roster may list more people."""
    rows: dict[str, TextRow] = {}
    for row in table.rows:
        if rows.setdefault(_as_id(row.cells[place]), row).cells != row.cells:
            raise InputError(
                f"{table.at(row)} repeats node {row.cells[place]}. Give a table with one row for "
                "each node, and not the log."
            )
    if absent := [each for each in map(spelt, ids) if each not in rows]:
        more = f" and {len(absent) - 1:,} more" * (len(absent) > 1)
        raise InputError(
            f"{table.name} has no row for node {absent[0]!r} of the log{more}. Give each node one."
        )
    return [rows[spelt(each)] for each in ids]


def _value_column(table: _Rows, ids: int | None, key: str, of_labels: bool) -> int:
    """The one column that could hold the values, or else the one whose name and values fit."""
    width = len(table.rows[0].cells)
    filled = [k for k in range(width) if k != ids and any(table.column(k))]
    if not filled:
        raise _lacks_values(table.name, of_labels, only_counts=True)
    fitting = [k for k in filled if of_labels or any(map(VALUE.match, table.column(k)))] or filled
    words = {k: words_of(table.header[k]) if table.header else set() for k in fitting}
    if of_labels and width > 1:
        fitting = [k for k in fitting if not _holds_names(table.column(k), words[k], len(filled))]
    stem = key.removeprefix("node_").removesuffix("ies")
    named = (
        [k for k in fitting if words[k] & OF_GROUPS]
        if of_labels
        else [k for k in fitting if table.header and table.header[k].lower().startswith(stem)]
    )
    is_sole = len(fitting) == 1 and (not of_labels or len(filled) == 1 or ids is None)
    if is_sole or len(named) == 1:
        return (fitting if is_sole else named)[0]
    names = [table.header[k] if table.header and table.header[k] else str(k + 1) for k in filled]
    raise InputError(
        f"Cannot tell which column of {table.name} holds `{key}`: it has {', '.join(names)}. Name "
        f"one, as in {table.name}:{names[filled.index((named or fitting or filled)[0])]}."
    )


def _holds_names(cells: list[str], words: set[str], rivals: int) -> bool:
    """Whether a column names each node, as Gephi's Label does, and so groups none."""
    is_meant = words & OF_GROUPS - {"label"} or (rivals == 1 and not words & {"label", "name"})
    return len({*cells}) == len(cells) > 2 and not is_meant


def _in_order_of_ids(table: _Rows, ids: int) -> list[TextRow]:
    """The rows in order of column `ids`, which must number the nodes from 0 or from 1."""
    cells = [cell.removesuffix(".0") for cell in table.column(ids)]
    first = int("0" not in cells)
    wanted = [*map(str, range(first, first + len(cells)))]
    found = dict(zip(cells, table.rows, strict=True))
    if absent := {*wanted} - found.keys():
        missing, counts = min(absent, key=int), Counter(cells)
        odd = [cell for cell in cells if counts[cell] > 1 or not cell.isdecimal()]
        cell = (
            odd[0]
            if odd
            else min((c for c in cells if int(c) > int(missing)), key=int, default=cells[-1])
        )
        cause = f"repeats node {cell}" if counts[cell] > 1 else f"has the id {cell!r}"
        raise InputError(
            f"{table.at(found[cell])} is {found[cell].text[:60]!r}, which {cause}, and no row has "
            f"node {missing}. Give each node one row, numbered from 0 or from 1."
        )
    return [found[each] for each in wanted]


def _numbers(table: _Rows, place: int) -> np.ndarray:
    cells = table.column(place)
    # With no point anywhere, and no group of three digits to mistake it for, a comma is decimal.
    is_decimal = not any("." in cell for cell in cells) and not all(
        re.fullmatch(r"\d+|[1-9]\d{0,2},\d{3}", cell) for cell in cells
    )
    values = []
    for cell, row in zip(cells, table.rows, strict=True):
        try:
            values.append(float(cell.replace(",", ".") if is_decimal else cell))
        except ValueError:
            found = repr(row.text[:60]) if row.text else "empty"
            raise InputError(f"{table.at(row)} is {found}. Write a number in each row.") from None
    return np.array(values)


def _labels(table: _Rows, place: int) -> list[int] | list[str]:
    cells = table.column(place)
    for cell, row in zip(cells, table.rows, strict=True):
        if cell.lower() in NO_LABEL or FAILED_CELL.match(cell):
            raise InputError(f"{table.at(row)} has no label. Give every node one.")
    if all(map(WHOLE.fullmatch, cells)):
        return [int(cell) if cell.lstrip("-").isdecimal() else int(float(cell)) for cell in cells]
    return cells


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up in ones, from 0 or from 1."""
    first = int(cells[:1] in (["1"], ["1.0"]))
    return all(cell.removesuffix(".0") == str(k) for k, cell in enumerate(cells, first))


def _lacks_values(path: str, of_labels: bool, only_counts: bool = False) -> InputError:
    cause = ", and only counts the nodes" * only_counts
    what = "labels" if of_labels else "numbers"
    return InputError(f"{path} holds no {what}{cause}. Write one in each row, a row for each node.")

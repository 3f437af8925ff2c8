"""A label for each node, as a list or in a file. Labels are whole numbers, or else text."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpu_adn.core.checks import by_node, shown
from gpu_adn.core.files import PathLike, read_text
from gpu_adn.core.node_values import counts_nodes, nodes_counted, read_numbers
from gpu_adn.errors import InputError

HEADER = re.compile(r"(node.?)?(module|label|group|community|cluster|class|block)s?(.?id)?", re.I)
COUNTER = re.compile(r"node.?(id|number)?|index|id", re.I)
MISSING = re.compile(r"|nan|n/a|na|null|none|<na>|#n/a|#[a-z/0]+[!?]", re.I)
WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})(\.0*)?|-?\d\.\d+e[+]\d\d")


def checked_labels(name: str, values: Any) -> np.ndarray:
    array = np.array(by_node(name, values), object)
    if array.ndim != 1:
        raise InputError(f"`{name}` is {shown(values)}. Give a list with a label for each node.")
    labels = [item.item() if isinstance(item, np.generic) else item for item in array]
    for node, label in enumerate(labels):
        is_whole = isinstance(label, int | float) and abs(label) < 2**63 and label == int(label)
        if not (is_whole or (isinstance(label, str) and label)):
            raise InputError(
                f"For node {node}, `{name}` is {shown(label)}. Use a whole number or a name."
            )
    checked = np.array([label if isinstance(label, str) else int(label) for label in labels])
    checked.flags.writeable = False
    return checked


def read_labels(path: PathLike, nodes: Any = None) -> list[int] | list[str]:
    """A .npy file, or text with a line for each node.

    The text may have a header, and a column that counts the nodes. The number of nodes, if
    it is known, settles whether a doubtful first line is a header.
    """
    if Path(path).suffix.lower() == ".npy":
        return read_numbers(path).tolist()
    lines = dict(enumerate(read_text(path).rstrip(" \t\n,;").split("\n"), 1))
    lines = {number: line for number, line in lines.items() if not re.match(r" *#( |$)", line)}
    while lines and not lines[first := next(iter(lines))].strip(" \t,;"):
        del lines[first]
    cells, has_header = _cells(path, lines)
    if _lacks_labels(list(cells.values())):
        raise InputError(f"{path} holds no labels. Write one on each line, a line for each node.")
    if has_header is None:
        has_header = _has_header(path, list(cells.values()), nodes)
    cells = dict(list(cells.items())[has_header:])
    for number, cell in cells.items():
        if MISSING.fullmatch(cell):
            raise InputError(f"Line {number} of {path} has no label. Give every node one.")
    if all(map(WHOLE.fullmatch, cells.values())):
        return [
            int(cell) if cell.lstrip("-").isdecimal() else int(float(cell))
            for cell in cells.values()
        ]
    return list(cells.values())


def _cells(path: PathLike, lines: dict[int, str]) -> tuple[dict[int, str], bool | None]:
    """The labels by line, and whether the first is a header, if a counting column tells."""
    texts = {number: line.strip(" \xa0") for number, line in lines.items()}
    counters = []  # columns that should count the nodes and do not, by line
    for mark in "\t;, ":
        # A counter shows that an empty line stands for no node.
        rows = {number: row for number, text in texts.items() if any(row := _split(text, mark))}
        if not (columns := _columns(list(rows.values()))):
            continue
        counter, labels = (
            [row[k] if k < len(row) else "" for row in rows.values()] for k in columns
        )
        for has_header in (False, True):
            if counts_nodes(counter[has_header:]):
                return dict(zip(rows, labels, strict=True)), has_header
        counters.append(dict(zip(rows, counter, strict=True)))
    if crowded := [number for number, text in texts.items() if _has_columns(text)]:
        miscounts = set(map(_first_miscount, counters)).intersection(crowded)
        number = max(miscounts, default=crowded[0])
        raise InputError(
            f"Line {number} of {path} is {texts[number][:60]!r}. Write one label on each line, "
            "alone or after the node's number, with the nodes in order."
        )
    return {number: text.rstrip("\t;,").strip('"') for number, text in texts.items()}, None


def _has_columns(text: str) -> bool:
    unquoted = re.sub(r'"[^"]*"', "", text.rstrip("\t;,"))
    return bool(re.search(r"[\t;,]|^\d+ +\d", unquoted))


def _split(text: str, mark: str) -> list[str]:
    cells = next(csv.reader([text.rstrip(mark)], delimiter=mark, skipinitialspace=True), [])
    return [cell.strip(" \xa0") for cell in cells]


def _columns(rows: list[list[str]]) -> tuple[int, int] | None:
    """Those of the nodes' numbers and of the labels. Any others need a header that names these."""
    if not rows or (width := max(map(len, rows))) < 2:
        return None
    counters = [k for k, name in enumerate(rows[0]) if COUNTER.fullmatch(name)]
    named = [k for k, name in enumerate(rows[0]) if HEADER.fullmatch(name)]
    if len(counters) == len(named) == 1 and width == len(rows[0]):
        return counters[0], named[0]
    return (0, 1) if width == 2 else None


def _first_miscount(counter: dict[int, str]) -> int:
    """The line at which a column stops counting the nodes. Its first cell may be a header."""
    lines = [*counter]
    lines = lines[not counter[lines[0]][:1].isdecimal() :] or lines
    return lines[min(nodes_counted([counter[line] for line in lines]), len(lines) - 1)]


def _lacks_labels(cells: list[str]) -> bool:
    """Whether these are one line at most, or the nodes' own numbers under a header that says so."""
    return len(cells) < 2 or bool(COUNTER.fullmatch(cells[0]) and counts_nodes(cells[1:]))


def _has_header(path: PathLike, cells: list[str], nodes: Any) -> bool:
    first, *rest = cells
    if HEADER.fullmatch(first) and first not in rest:
        return True
    if isinstance(nodes, int) and len(cells) == nodes and WHOLE.fullmatch(first):
        return False
    if first != "0" and (first in rest or WHOLE.fullmatch(first)):
        return False
    if isinstance(nodes, int):
        return len(rest) == nodes
    raise InputError(
        f"{path} starts with {first[:60]!r}, which may be a label or a header. Give `nodes`, or "
        "make its first line the header 'module'."
    )

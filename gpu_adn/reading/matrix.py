"""Reads a whole table of numbers, whose rows and columns may have labels."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.files import TextFile
from gpu_adn.reading.opening import typed_reader
from gpu_adn.reading.text_format import ROWS, find_delimiter, split
from gpu_adn.reading.values import read_values


def read_matrix(path: str, key: str) -> Any:
    """Reads a square matrix: an array, or a DataFrame if its rows or columns have labels."""
    if Path(path).suffix.lower() == ".npy":
        return read_values(path, key)
    if not (rows := _cells(path)):
        raise InputError(f"{path} holds no numbers. Write a row of `{key}` for each module.")
    width = len(rows[-1])
    has_corner = len(rows) == width and not _is_number(rows[0][0])
    has_header = len(rows) > width or len(rows[0]) < width or has_corner
    header = rows.pop(0) if has_header and len(rows) > 1 else None
    names = [row.pop(0) for row in rows] if width == len(rows) + 1 else None
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows) or not all(map(_is_number, row)):
            raise InputError(
                f"In {path}, row {number} of `{key}` is {', '.join(row)[:60]!r}. It has "
                f"{len(rows)} rows, so write {len(rows)} numbers in each, with decimal points."
            )
    values = np.array(rows, float)
    header = header and header[-len(rows) :]
    return pd.DataFrame(values, names or header, header or names) if header or names else values


def read_shares(path: str, key: str) -> Any:
    """Reads a row of shares for each node, under any header. A first column may number them."""
    if Path(path).suffix.lower() == ".npy":
        return read_values(path, key)
    rows = _cells(path)
    is_counted = len(rows) > 1 and rows[0] == ["0", "1"] and all("." in c for c in rows[1])
    numbered = [[str(k + first) for k in range(len(rows[0]))] for first in (0, 1)] if rows else []
    is_numbered = rows and len(rows[0]) > 2 and rows[0] in numbered
    if rows and (is_counted or is_numbered or not all(map(_is_number, rows[0]))):
        rows.pop(0)
    if not rows:
        raise InputError(f"{path} holds no numbers. Write a row of `{key}` for each node.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]) or not all(map(_is_number, row)):
            raise InputError(
                f"In {path}, row {number} of `{key}` is {', '.join(row)[:60]!r}. Write "
                f"{len(rows[0])} numbers in each, with decimal points."
            )
    values = np.array(rows, float)
    ids = values[:, 0] - values[:, 0].min()
    has_ids = values[:, 0].max() > 1 and np.array_equal(np.sort(ids), np.arange(len(ids)))
    return values[np.argsort(ids), 1:] if has_ids else values


def _cells(path: str) -> list[list[str]]:
    file = TextFile(path, None, None, "Save that sheet on its own.")
    if typed := typed_reader(str(file.path), file):
        columns = typed.table.sample(limits.MOST_ROWS)
        return [[*typed.table.header], *map(list, zip(*columns, strict=True))]
    text = b"".join(block.text for block in file.blocks()).decode().replace("\xa0", " ")
    lines = [
        (number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" ,;\t")
    ]
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    if not lines:
        return []
    delimiter = "," if file.cells else find_delimiter(lines[:ROWS], fewest=2)
    rows = [row.cells[: row.filled] for row in split(lines, delimiter, has_comments=False)]
    while len(rows[0]) == 1 < len(rows[-1]):  # a title above the table
        rows.pop(0)
    return [[c.replace(",", ".") for c in row] for row in rows] if delimiter != "," else rows


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True

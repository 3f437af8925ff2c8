"""Cells as text, and as NumPy byte strings.

A cell's *shape* is its text with every digit turned into 0. Cells of one shape are read together.
"""

import datetime
from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_adn.core.arguments import plain
from gpu_adn.measures.links import grouped

# Names a row for a message, as in "Line 7 of calls.csv".
Where = Callable[[int], str]
BETWEEN_IDS = "\x1f"  # in the text of a cell that holds a list
NAMING = "id", "address", "email", "number", "name"  # keys of an object that stands for a node
DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def padded(cells: pa.Array) -> np.ndarray:
    """Arrow's text as NumPy byte strings of one width."""
    width = max(pc.max(pc.binary_length(cells)).as_py(), 1)
    return np.frombuffer(pc.ascii_rpad(cells, width, "\0").buffers()[2], f"S{width}", len(cells))


def as_bytes(cells: np.ndarray) -> np.ndarray:
    """Byte strings as an array of [cell][byte], padded with zeros."""
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def distinct(cells: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
    """The number of each cell, and the different cells in order of appearance."""
    buffers = [None, pa.py_buffer(as_bytes(cells))]
    found = pa.Array.from_buffers(
        pa.binary(cells.itemsize), len(cells), buffers
    ).dictionary_encode()
    return found.indices.to_numpy(), [cell.rstrip(b"\0") for cell in found.dictionary.to_pylist()]


def by_shape(cells: np.ndarray) -> Iterator[tuple[bytes, np.ndarray | slice]]:
    """Groups cells that differ only in their digits: the shape, as b"00:00", and its rows."""
    codes, found = distinct(np.frombuffer(cells.tobytes().translate(DIGITS_TO_ZERO), cells.dtype))
    if len(found) == 1:
        yield found[0], slice(None)
    else:
        order, starts = grouped(codes)
        yield from zip(found, np.split(order, starts[1:]), strict=False)


def assembled(
    pieces: list[tuple[np.ndarray | slice, np.ndarray]], size: int, filler: float
) -> np.ndarray:
    """One array from the rows and the values of each shape, with `filler` in the other rows."""
    complete = sum(len(values) for _, values in pieces) == size
    if complete and len(pieces) == 1:
        return pieces[0][1]
    whole = np.full(size, 0 if complete else filler)
    whole = whole.astype(np.result_type(whole, *{values.dtype for _, values in pieces}))
    for rows, values in pieces:
        whole[rows] = values
    return whole


def text_of(value: object) -> str:
    """The text that a typed value would have in a CSV file."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return f"{value.to_integral_value():f}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")  # its clock may be in another column
    if isinstance(value, datetime.timedelta):
        return str(value).removeprefix("0 days ")  # it may be a clock
    if isinstance(value, dict):
        return text_of(
            next((value[key] for key in (*NAMING, *value) if value.get(key) is not None), "")
        )
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return BETWEEN_IDS.join(text_of(item) for item in plain(value) if item is not None)
    text = value if isinstance(value, bytes) else str(value).encode(errors="backslashreplace")
    return text.decode(errors="backslashreplace").replace("\0", "\\0")

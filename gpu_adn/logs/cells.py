"""Columns of text as NumPy byte strings, which need no Python object for each cell."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from gpu_adn.errors import InputError
from gpu_adn.logs.limits import LONGEST_CELL
from gpu_adn.logs.links import grouped

# Names a row for a message, as in "Line 7 of calls.csv".
Where = Callable[[int], str]
MIXER = np.uint64(0x9E3779B97F4A7C15)
DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def packed(cells: Iterable[str], where: Where) -> np.ndarray:
    encoded = [cell.encode(errors="backslashreplace") for cell in cells]
    if max(map(len, encoded), default=0) > LONGEST_CELL:
        row = next(k for k, cell in enumerate(encoded) if len(cell) > LONGEST_CELL)
        raise InputError(
            f"{where(row)} has an id or a time of over {LONGEST_CELL:,} bytes. "
            "Check its quotes, and the choice of columns."
        )
    return np.array(encoded, dtype=bytes)


def as_bytes(cells: np.ndarray) -> np.ndarray:
    """[cell][byte], padded with zeros."""
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each cell, and the different cells in order of appearance."""
    cells = cells.astype(f"S{-(-cells.itemsize // 8) * 8}", copy=False)
    words = as_bytes(cells).view(np.uint64)
    # Mixing is one to one, so cells of one word cannot collide.
    hashes = words[:, 0] * MIXER
    for column in words.T[1:]:
        hashes ^= hashes >> 29
        hashes += column
        hashes *= MIXER
    codes, found = pd.factorize(hashes)
    example = np.empty(len(found), np.intp)
    example[codes] = np.arange(len(codes))
    if words.shape[1] > 1 and not np.array_equal(words[example].take(codes, axis=0), words):
        codes, found = pd.factorize(cells.astype(object))
        return codes, found.astype(cells.dtype)
    return codes, cells[example]


def by_shape(cells: np.ndarray) -> Iterator[tuple[bytes, np.ndarray | slice]]:
    """Groups cells that differ only in their digits: the shape, as b"00:00", and its rows."""
    shapes = np.frombuffer(cells.tobytes().translate(DIGITS_TO_ZERO), cells.dtype)
    codes, found = distinct(shapes)
    if len(found) == 1:
        yield found[0], slice(None)
    else:
        order, starts = grouped(codes)
        yield from zip(found, np.split(order, starts[1:]), strict=False)

"""Columns of text as NumPy byte strings, which need no Python object for each cell."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from gpu_adn.errors import InputError
from gpu_adn.measures.links import grouped
from gpu_adn.reading.limits import LONGEST_CELL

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
    words = _words(cells)
    # Mixing is one to one, so cells of one word cannot collide.
    hashes = words[:, 0] * MIXER
    for column in words.T[1:]:
        hashes ^= hashes >> 29
        hashes += column
        hashes *= MIXER
    codes, found = pd.factorize(hashes, size_hint=min(len(hashes), 2**14))
    example = np.empty(len(found), np.intp)
    example[codes] = np.arange(len(codes))
    if words.shape[1] > 1 and (words.take(example, axis=0).take(codes, axis=0) != words).any():
        codes, found = pd.factorize(cells.astype(object))
        return codes, found.astype(cells.dtype)
    return codes, cells.take(example)


def distinct_in_runs(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same as `distinct`, and faster where most cells repeat the one before."""
    changes = np.zeros(len(cells), bool)
    for column in _words(cells).T:
        changes[1:] |= column[1:] != column[:-1]
    changes[:1] = True
    starts = np.flatnonzero(changes)
    codes, found = distinct(cells.take(starts))
    return np.repeat(codes, np.diff(starts, append=len(cells))), found


def _words(cells: np.ndarray) -> np.ndarray:
    return as_bytes(cells.astype(f"S{-(-cells.itemsize // 8) * 8}", copy=False)).view(np.uint64)


def by_shape(cells: np.ndarray) -> Iterator[tuple[bytes, np.ndarray | slice]]:
    """Groups cells that differ only in their digits: the shape, as b"00:00", and its rows."""
    shapes = np.frombuffer(cells.tobytes().translate(DIGITS_TO_ZERO), cells.dtype)
    codes, found = distinct_in_runs(shapes)
    if len(found) == 1:
        yield found[0], slice(None)
    else:
        order, starts = grouped(codes)
        yield from zip(found, np.split(order, starts[1:]), strict=False)


def assembled(
    parts: list[tuple[np.ndarray | slice, np.ndarray]], size: int, gap: float
) -> np.ndarray:
    """One array from the rows and the values of each shape, with `gap` in the other rows."""
    if len(parts) == 1 and len(parts[0][1]) == size:
        return parts[0][1]
    complete = sum(len(values) for _, values in parts) == size
    whole = np.full(size, 0 if complete else gap)
    whole = whole.astype(np.result_type(whole, *{values.dtype for _, values in parts}))
    for rows, values in parts:
        whole[rows] = values
    return whole

"""A matrix of mixing: row g has the chances that a node of module g draws from each module."""

from typing import Any

import numpy as np

from gpu_adn.core.checks import shown
from gpu_adn.core.fixed import ONE
from gpu_adn.core.matching import by_id
from gpu_adn.errors import InputError

ROUNDED = 0.0011  # the most by which a row's sum may miss 1, as rounded chances do


def checked_mixing(name: str, given: Any) -> np.ndarray:
    try:
        matrix = np.array(given, np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        found = f"has shape {matrix.shape}" if matrix.size else f"is {shown(given)}"
        raise InputError(f"`{name}` {found}. Give a row and a column of numbers for each module.")
    if len(wrong := np.argwhere(~((matrix >= 0) & (matrix < np.inf)))):
        row, column = wrong[0]
        raise InputError(
            f"Row {row + 1} of `{name}` has {matrix[row, column]}. Give chances from 0 to 1."
        )
    sums = matrix.sum(axis=1)
    if abs(sums[row := np.argmax(abs(sums - 1))] - 1) > ROUNDED:
        raise InputError(
            f"Row {row + 1} of `{name}` adds up to {sums[row]:.6g}. A row has the chances of "
            "drawing a stranger from each module, so divide it by its sum."
        )
    matrix.flags.writeable = False
    return matrix


def in_order_of_labels(table: Any, labels: list) -> np.ndarray:
    """The matrix of a DataFrame, whose rows and columns go by the labels of the modules."""
    places = []
    for index in (table.index, table.columns):
        is_plain = (getattr(index, "start", 1), getattr(index, "step", 0)) == (0, 1)
        own = dict(zip(index.tolist(), range(len(index)), strict=True))
        places.append(range(len(index)) if is_plain else by_id("mixing", own, labels, "module"))
    return checked_mixing("mixing", table.to_numpy()[np.ix_(*places)])


def row_bounds(matrix: np.ndarray) -> np.ndarray:
    """The running sums along each row, times 2^32. They are whole, so all machines agree."""
    sums = np.cumsum(np.rint(matrix * 2**30).astype(np.uint64), axis=1)
    return sums * np.uint64(ONE) // sums[:, -1:]

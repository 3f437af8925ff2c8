"""Reads a table's entries for many realisations at once."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpu_adn.description.point import Point
from gpu_adn.store.layout import Parcel, RowKey
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.tables import StoredRow


def spans_of(
    parcels: ParcelArrays, table: str, point: Point, realisations: np.ndarray
) -> np.ndarray:
    """Where finished realisations' entries lie in their rows, as [realisation][block][bound].

    `realisations` must be in ascending order.
    """
    spans = [np.empty((0, parcels.layout.blocks(table), 2), np.int64)]
    for own in _groups(realisations, parcels.layout.parcel_size):
        block = parcels.read(f"{table}/span", Parcel(point, range(own[0], own[-1] + 1)))
        spans.append(block[own - own[0]].reshape(len(own), -1, 2))
    return np.concatenate(spans)


def entries_of(
    parcels: ParcelArrays, table: str, point: Point, realisations: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields some finished realisations' entries, row by row, with the realisation of each."""
    layout, spans, first = parcels.layout, spans_of(parcels, table, point, realisations), 0
    for own in _groups(realisations, layout.tables[table].together):
        for block, (starts, stops) in enumerate(spans[first : first + len(own)].transpose(1, 2, 0)):
            row = StoredRow(parcels.chunks, layout, RowKey(table, block), point, int(own[0]))
            if np.array_equal(starts[1:], stops[:-1]):
                entries = row.entries(int(starts[0]), int(stops[-1]))
            else:
                entries = np.concatenate([*map(row.entries, starts.tolist(), stops.tolist())])
            yield entries, own.repeat(stops - starts)
        first += len(own)


def _groups(numbers: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Splits ascending numbers wherever they pass a multiple of `size`."""
    cuts = [0, *(np.flatnonzero(np.diff(numbers // size)) + 1).tolist(), len(numbers)]
    return (numbers[first:stop] for first, stop in itertools.pairwise(cuts) if first < stop)

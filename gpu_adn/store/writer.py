"""Writes parcels. Writing one twice gives the same bytes, and `completed` goes last."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from gpu_adn.description.point import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.chunks import Chunks
from gpu_adn.store.layout import Parcel, RowKey, StoreLayout
from gpu_adn.store.metadata import Header
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.place import Place
from gpu_adn.store.tables import RowPosition, RowWriter, StoredRow
from gpu_adn.variables import OF_OUTBREAK


@dataclass
class Result:
    """The result of one realisation of one point, or of some of its outbreaks.

    If a turn joins realisations, its result has their `count`, and its values lie along them.
    """

    values: Values
    held: dict[str, list[np.ndarray]]  # each realisation's entries in the layout's `held_tables`
    streamed: dict[RowKey, int] = field(default_factory=dict)  # the length of each streamed row
    count: int | None = None

    @classmethod
    def joined(cls, pieces: list["Result"]) -> "Result":
        """Joins the results of consecutive outbreaks. The first has the network's values."""
        if len(pieces) == 1:
            return pieces[0]
        values = dict(pieces[0].values)
        for name in values.keys() & OF_OUTBREAK.keys():
            values[name] = np.concatenate([piece.values[name] for piece in pieces])
        held = {
            table: [np.concatenate([e for piece in pieces for e in piece.held.get(table, ())])]
            for table in pieces[0].held
        }
        streamed = {key: end for piece in pieces for key, end in piece.streamed.items()}
        return cls(values, held, streamed)


def values_of(results: list[Result], name: str) -> Any:
    """A variable along the realisations of some results."""
    if results[0].count is None:
        return [result.values[name] for result in results]
    blocks = [result.values[name] for result in results]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class TableRow(Protocol):
    """A row of a table that is being written, as by a `RowWriter`."""

    @property
    def end(self) -> int: ...
    def append(self, entries: np.ndarray) -> None: ...
    def mark(self) -> RowPosition: ...
    def flush(self) -> None: ...


class Sink(Protocol):
    """A destination for results, such as a `Writer`."""

    layout: StoreLayout

    def row(
        self, key: RowKey, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> TableRow: ...
    def commit(self, parcel: Parcel, results: list[Result]) -> None: ...


class Writer:
    def __init__(self, place: Place, header: Header) -> None:
        self.layout, self.chunks = header.layout, Chunks(place, header.identity)
        self._parcels = ParcelArrays(self.chunks, self.layout)

    def stored_row(self, key: RowKey, point: Point, realisation: int) -> StoredRow:
        return StoredRow(self.chunks, self.layout, key, point, realisation)

    def row(
        self, key: RowKey, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> RowWriter:
        return RowWriter(self.stored_row(key, point, realisation), start)

    def commit(self, parcel: Parcel, results: list[Result]) -> None:
        """Writes a parcel's results, and then marks it as completed."""
        # Another run of the job may have written this parcel, and a later one more realisations in
        # its chunk. Writing it again would cut those off.
        if self._parcels.completed(parcel).all():
            return
        blocks = {
            name: self.layout.placed(parcel.point, name, values_of(results, name))
            for name in self.layout.variables
        }
        for table in self.layout.tables.keys() - {*self.layout.held_tables}:
            rows, shape = self.layout.rows(table), self.layout.arrays[f"{table}/span"].shape
            spans = [(0, result.streamed[key]) for result in results for key in rows]
            blocks[f"{table}/span"] = np.reshape(spans, (-1, *shape))
        for table in self.layout.held_tables:
            blocks[f"{table}/span"] = self._write_held(table, parcel, results)
        self._parcels.write(parcel, blocks)
        self._parcels.write(parcel, {"completed": np.ones(len(parcel.realisations), bool)})

    def _write_held(self, table: str, parcel: Parcel, results: list[Result]) -> np.ndarray:
        """Writes a parcel's entries one after another, and returns their spans."""
        start, entries = 0, [each for result in results for each in result.held[table]]
        if before := self.layout.before(parcel):  # the store is being extended
            start = int(self._parcels.read(f"{table}/span", before)[-1, 1])
        row = self.row(RowKey(table), parcel.point, parcel.realisations.start, start)
        row.append(entries[0] if len(entries) == 1 else np.concatenate(entries))
        row.flush()
        ends = np.cumsum([start, *map(len, entries)])
        return np.column_stack([ends[:-1], ends[1:]])

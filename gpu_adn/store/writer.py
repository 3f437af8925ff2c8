"""Writes parts. Writing one twice gives the same bytes, and `completed` goes last."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gpu_adn.description.point import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.chunks import Chunks
from gpu_adn.store.layout import Part, RowKey, StoreLayout
from gpu_adn.store.metadata import Header
from gpu_adn.store.parts import PartArrays
from gpu_adn.store.place import Place
from gpu_adn.store.tables import RowPosition, RowWriter, StoredRow
from gpu_adn.variables import OF_OUTBREAK


@dataclass
class Result:
    """One realisation of one point, or some of its outbreaks, with its streamed rows' lengths."""

    values: Values
    links: np.ndarray | None
    streamed: dict[RowKey, int] = field(default_factory=dict)

    @classmethod
    def joined(cls, pieces: list["Result"]) -> "Result":
        """Joins the results of consecutive outbreaks. The first has the network's values."""
        if len(pieces) == 1:
            return pieces[0]
        values = dict(pieces[0].values)
        for name in values.keys() & OF_OUTBREAK.keys():
            values[name] = np.concatenate([piece.values[name] for piece in pieces])
        streamed = {key: end for piece in pieces for key, end in piece.streamed.items()}
        return cls(values, pieces[0].links, streamed)


class TableRow(Protocol):
    @property
    def end(self) -> int: ...
    def append(self, entries: np.ndarray) -> None: ...
    def mark(self) -> RowPosition: ...
    def flush(self) -> None: ...


class Sink(Protocol):
    """Where results go."""

    layout: StoreLayout

    def row(
        self, key: RowKey, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> TableRow: ...
    def commit(self, part: Part, results: list[Result]) -> None: ...


class Writer:
    def __init__(self, place: Place, header: Header) -> None:
        self.layout, self.chunks = header.layout, Chunks(place, header.identity)
        self._parts = PartArrays(self.chunks, self.layout)

    def stored_row(self, key: RowKey, point: Point, realisation: int) -> StoredRow:
        return StoredRow(self.chunks, self.layout, key, point, realisation)

    def row(
        self, key: RowKey, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> RowWriter:
        return RowWriter(self.stored_row(key, point, realisation), start)

    def commit(self, part: Part, results: list[Result]) -> None:
        # A late twin must not cut off what an extension has added since.
        if self._parts.completed(part).all():
            return
        blocks = {
            name: self.layout.placed(part.point, name, [r.values[name] for r in results])
            for name in self.layout.variables
        }
        for table in self.layout.tables.keys() - {"networks"}:
            rows, shape = self.layout.rows(table), self.layout.arrays[f"{table}/span"].shape
            spans = [(0, result.streamed[key]) for result in results for key in rows]
            blocks[f"{table}/span"] = np.reshape(spans, (-1, *shape))
        if "networks" in self.layout.tables:
            blocks["networks/span"] = self._write_networks(part, results)
        self._parts.write(part, blocks)
        self._parts.write(part, {"completed": np.ones(len(results), bool)})

    def _write_networks(self, part: Part, results: list[Result]) -> np.ndarray:
        first, start = part.realisations.start, 0
        if before := self.layout.before(part):  # the store is being extended
            start = int(self._parts.read("networks/span", before)[-1, 1])
        row, spans = self.row(RowKey("networks"), part.point, first, start), []
        for result in results:
            assert result.links is not None
            spans.append((row.end, row.end + len(result.links)))
            row.append(result.links)
        row.flush()
        return np.array(spans)

"""Writes parts. Writing one twice gives the same bytes, and `completed` goes last."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gpu_adn.description.job import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.chunks import Chunks
from gpu_adn.store.layout import Part, StoreLayout
from gpu_adn.store.metadata import Header
from gpu_adn.store.parts import PartArrays
from gpu_adn.store.place import Place
from gpu_adn.store.tables import RowPosition, RowWriter, StoredRow


@dataclass
class Result:
    """One realisation, but for the tables that were streamed, of which it has the lengths."""

    values: Values
    links: np.ndarray | None
    streamed: dict[str, int] = field(default_factory=dict)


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
        self, table: str, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> TableRow: ...
    def commit(self, part: Part, results: list[Result]) -> None: ...


class Writer:
    def __init__(self, place: Place, header: Header) -> None:
        self.layout, self.chunks = header.layout, Chunks(place, header.identity)
        self._parts = PartArrays(self.chunks, self.layout)

    def stored_row(self, table: str, point: Point, realisation: int) -> StoredRow:
        return StoredRow(self.chunks, self.layout, table, point, realisation)

    def row(
        self, table: str, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> RowWriter:
        return RowWriter(self.stored_row(table, point, realisation), start)

    def commit(self, part: Part, results: list[Result]) -> None:
        # A late twin must not cut off what an extension has added since.
        if self._parts.completed(part).all():
            return
        blocks = {
            name: self.layout.placed(part.point, name, [r.values[name] for r in results])
            for name in self.layout.variables
        }
        for table in results[0].streamed:
            blocks[f"{table}/span"] = np.array([(0, result.streamed[table]) for result in results])
        if "networks" in self.layout.tables:
            blocks["networks/span"] = self._write_networks(part, results)
        self._parts.write(part, blocks)
        self._parts.write(part, {"completed": np.ones(len(results), bool)})

    def _write_networks(self, part: Part, results: list[Result]) -> np.ndarray:
        first, start = part.realisations.start, 0
        if before := self.layout.before(part):  # the store is being extended
            start = int(self._parts.read("networks/span", before)[-1, 1])
        row, spans = self.row("networks", part.point, first, start), []
        for result in results:
            assert result.links is not None
            spans.append((row.end, row.end + len(result.links)))
            row.append(result.links)
        row.flush()
        return np.array(spans)

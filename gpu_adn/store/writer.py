"""Writes parts. Writing one twice gives the same bytes, and `completed` goes last."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import zarr
from numcodecs import Blosc
from numcodecs.checksum32 import CRC32C

from gpu_adn.description.job import Point
from gpu_adn.errors import StoreError
from gpu_adn.measures.tallies import Values
from gpu_adn.store.layout import Layout, Part
from gpu_adn.store.metadata import COMPRESSION
from gpu_adn.store.place import DAMAGE, Place
from gpu_adn.store.tables import RowWriter


@dataclass
class Result:
    """One realisation, but for the tables that were streamed, of which it has the lengths."""

    values: Values
    links: np.ndarray | None
    streamed: dict[str, int] = field(default_factory=dict)


class Row(Protocol):
    @property
    def end(self) -> int: ...
    def append(self, entries: np.ndarray) -> None: ...
    def flush(self) -> None: ...


class Sink(Protocol):
    """Where results go."""

    layout: Layout

    def row(self, table: str, point: Point, realisation: int) -> Row: ...
    def commit(self, part: Part, results: list[Result]) -> None: ...


class Writer:
    def __init__(self, place: Place, layout: Layout) -> None:
        self.place, self.layout = place, layout
        paths = [*layout.variables, "completed"]
        paths += [f"{table}/{name}" for table in layout.tables for name in ("table", "span")]
        self._arrays = {path: place.array(path, writable=True) for path in paths}

    def row(self, table: str, point: Point, realisation: int, start: int = 0) -> RowWriter:
        row = (*point.index, realisation // self.layout.tables[table].together)
        return RowWriter(self.place, self._arrays[f"{table}/table"], row, start)

    def commit(self, part: Part, results: list[Result]) -> None:
        if self._is_done(part):  # a late twin must not cut off what an extension has added since
            return
        blocks = {
            name: self.layout.placed(part.point, name, [r.values[name] for r in results])
            for name in self.layout.variables
        }
        for table in results[0].streamed:
            blocks[f"{table}/span"] = np.array([(0, result.streamed[table]) for result in results])
        with self.place.errors("write to"):
            if "networks" in self.layout.tables:
                blocks["networks/span"] = self._write_networks(part, results)
            self._write_all(part, blocks)
            self._write_all(part, {"completed": np.ones(len(results), bool)})

    def _is_done(self, part: Part) -> bool:
        if not self.place.holds(chunk_key(self._arrays["completed"], self.layout, part)):
            return False
        with self.place.errors("read"):
            try:
                return bool(np.all(self._arrays["completed"][part.region]))
            except DAMAGE:
                return False

    def _write_all(self, part: Part, blocks: dict[str, np.ndarray]) -> None:
        arrays = [(self._arrays[path], block) for path, block in blocks.items()]
        if len(part.realisations) < self.layout.part_size:
            for array, block in arrays:
                self._write(array, part, block)
        else:
            chunks = {chunk_key(a, self.layout, part): _encoded(a, block) for a, block in arrays}
            self.place.write_all(chunks)

    def _write(self, array: zarr.Array, part: Part, block: np.ndarray) -> None:
        try:
            array[part.region] = block
        except DAMAGE as error:
            # Zarr reads a chunk that it writes in part.
            key = chunk_key(array, self.layout, part)
            if part.realisations.start % self.layout.part_size:
                raise StoreError(
                    f"{key} of {self.place.name} is damaged. Run 'gpu-adn verify' on the store, "
                    "then this job again."
                ) from error
            self.place.remove(key)
            array[part.region] = block

    def _write_networks(self, part: Part, results: list[Result]) -> np.ndarray:
        first, start = part.realisations.start, 0
        if first % self.layout.part_size:  # the store is being extended
            span = np.asarray(self._arrays["networks/span"][(*part.point.index, first - 1)])
            start = int(span[1])
        row, spans = self.row("networks", part.point, first, start), []
        for result in results:
            assert result.links is not None
            spans.append((row.end, row.end + len(result.links)))
            row.append(result.links)
        row.flush()
        return np.array(spans)


def _encoded(array: zarr.Array, chunk: np.ndarray) -> bytes:
    """The bytes that Zarr would write for a whole chunk, which it takes ten times as long to do."""
    values = np.ascontiguousarray(chunk, np.dtype(array.dtype).newbyteorder("<"))
    compressor = Blosc(**COMPRESSION, shuffle=Blosc.SHUFFLE)
    return bytes(CRC32C(location="end").encode(compressor.encode(values)))


def chunk_key(array: zarr.Array, layout: Layout, part: Part) -> str:
    """The file that holds a part of an array along `realisation`."""
    index = (*part.point.index, part.realisations.start // layout.part_size)
    return f"{array.path}/c." + ".".join(map(str, index + (0,) * (array.ndim - len(index))))

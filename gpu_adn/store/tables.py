"""Ragged tables, written and read a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.records import DELETED, NONE
from gpu_adn.description.point import Point
from gpu_adn.errors import StoreError
from gpu_adn.store.chunks import Chunks, Damaged, chunk_key
from gpu_adn.store.layout import RowKey, StoreLayout


@dataclass(frozen=True)
class RowPosition:
    """A place in a row that is being written."""

    end: int
    tail: np.ndarray  # the entries after the last full chunk, which are not written yet

    @property
    def written(self) -> int:
        return self.end - len(self.tail)


class StoredRow:
    """The row of a table in which a realisation's entries lie."""

    def __init__(
        self, chunks: Chunks, layout: StoreLayout, key: RowKey, point: Point, realisation: int
    ) -> None:
        self.table, self.fields = layout.tables[key.table], len(layout.fields(key.table))
        self._chunks, self._path = chunks, f"{key.table}/table"
        row = realisation // self.table.together * layout.blocks(key.table) + key.block
        self.index = *point.index, row, 0
        self._last: tuple[int, np.ndarray] | None = None  # the chunk that was read last

    def pieces(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """Yields some entries in pieces, each as [entry][field]."""
        if not 0 <= start <= stop:
            raise Damaged(self._chunks.place.name, self._path.replace("/table", "/span"))
        while start < stop:
            number, first = divmod(start, self.table.chunk)
            if not self._last or self._last[0] != number:
                self._last = number, self._chunks.read(self._key(number), np.uint32)
            chunk = self._last[1].reshape(self.fields, -1)
            piece = chunk[:, first : first + stop - start]
            if chunk.shape[1] != self.table.chunk or piece[0, -1] == NONE:
                raise Damaged(self._chunks.place.name, self._key(number), "damaged or cut short")
            yield piece.T
            start += piece.shape[1]

    def entries(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([np.empty((0, self.fields), np.uint32), *self.pieces(start, stop)])

    def check(self, stop: int) -> None:
        """Raises `Damaged` unless the first `stop` entries can be read."""
        for _ in self.pieces(0, stop):
            pass

    def copy_from(self, source: "StoredRow", stop: int) -> "RowWriter":
        """Copies the first `stop` entries of another row, and returns a writer that goes on there.

        If both rows have chunks of one length, full chunks are copied as files, or hard-linked. The
        rest is written when the writer is flushed.
        """
        shared = stop // self.table.chunk * (source.table.chunk == self.table.chunk)
        for number in range(shared):
            self._chunks.share(self._key(number), source._chunks, source._key(number))
        writer = RowWriter(self, shared * self.table.chunk)
        for piece in source.pieces(writer.end, stop):
            writer.append(piece)
        return writer

    def write(self, number: int, pieces: list[np.ndarray]) -> None:
        if (number + 1) * self.table.chunk > self.table.capacity:
            raise StoreError(
                f"{self._path} of {self._chunks.place.name} is full. Please report this on the "
                "project's issue tracker."
            )
        chunk = np.full((self.fields, self.table.chunk), NONE, np.uint32)
        np.concatenate([piece.T for piece in pieces], axis=1, out=chunk[:, : sum(map(len, pieces))])
        self._chunks.write({self._key(number): chunk})

    def _key(self, number: int) -> str:
        return chunk_key(self._path, (*self.index, number))


class RowWriter:
    """Appends entries to a row, from `start` on. The entries before that must exist already."""

    def __init__(self, row: StoredRow, start: int | RowPosition) -> None:
        self._row, self._chunk = row, row.table.chunk
        if isinstance(start, RowPosition):
            self.end, self._pieces = start.end, [start.tail] if len(start.tail) else []
        else:
            self.end, self._pieces = start, list(row.pieces(start - start % self._chunk, start))

    def mark(self) -> RowPosition:
        """The position for a checkpoint, with the entries that do not yet fill a chunk.

        Those are not written, as another run of the same job may have filled that chunk already.
        """
        empty = np.empty((0, self._row.fields), np.uint32)
        return RowPosition(self.end, np.concatenate([empty, *self._pieces]))

    def append(self, entries: np.ndarray) -> None:
        while len(entries):
            room = self._chunk - self.end % self._chunk
            self._pieces.append(entries[:room])
            self.end += len(self._pieces[-1])
            if self.end % self._chunk == 0:
                self.flush()
            entries = entries[room:]

    def flush(self) -> None:
        """Writes the waiting entries. Apart from `append`, call it only after the last entry."""
        if self._pieces:
            self._row.write((self.end - 1) // self._chunk, self._pieces)
            self._pieces = []


class HeldRow:
    """Entries that wait in memory for their parcel. A checkpoint has all of them as its tail."""

    def __init__(self, fields: int, start: RowPosition | None) -> None:
        self._pieces = [start.tail if start else np.empty((0, fields), np.uint32)]

    @property
    def entries(self) -> np.ndarray:
        return np.concatenate(self._pieces)

    def append(self, entries: np.ndarray) -> None:
        self._pieces.append(entries)

    def mark(self) -> RowPosition:
        return RowPosition(len(entries := self.entries), entries)


def stored_events(records: np.ndarray) -> np.ndarray:
    """Drops the records that did nothing, and splits a deletion from the contact after it."""
    kinds = records[:, 3]
    deletes, others = kinds & DELETED > 0, kinds & (NONE - DELETED) > 0
    copies = deletes.astype(np.intp) + others
    events = np.repeat(records, copies, axis=0)
    events[:, 3] &= NONE - DELETED
    events[(np.cumsum(copies) - copies)[deletes], 2:] = NONE, DELETED
    return events

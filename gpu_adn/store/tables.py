"""Ragged tables, written and read a chunk at a time."""

from collections.abc import Iterator

import numpy as np
import zarr

from gpu_adn.backends.task import DELETED, NONE
from gpu_adn.errors import StoreError
from gpu_adn.store.place import Place


class RowWriter:
    """Appends entries to one row of a table, from `start` on."""

    def __init__(self, place: Place, table: zarr.Array, row: tuple[int, ...], start: int) -> None:
        self._place, self._table, self._row = place, table, row
        self._chunk = table.chunks[-1]
        self._written, self._held = start, 0
        self._pieces: list[np.ndarray] = []

    @property
    def end(self) -> int:
        return self._written + self._held

    def append(self, entries: np.ndarray) -> None:
        while len(entries):
            room = self._chunk - self.end % self._chunk
            self._pieces.append(entries[:room])
            self._held += len(self._pieces[-1])
            if self.end % self._chunk == 0:
                self.flush()
            entries = entries[room:]

    def flush(self) -> None:
        """Pads to the end of the chunk, so that what it held before need not be read."""
        if not self._held:
            return
        stop = self.end + -self.end % self._chunk
        if stop > self._table.shape[-1]:
            raise StoreError(
                f"{self._table.path} of {self._place.name} is full. Please report this."
            )
        block = np.full((self._table.shape[-2], stop - self._written), NONE, np.uint32)
        np.concatenate([piece.T for piece in self._pieces], axis=1, out=block[:, : self._held])
        with self._place.errors("write to"):
            self._table[_region(self._row, self._written, stop)] = block
        self._written, self._held, self._pieces = self.end, 0, []


def read_row(
    table: zarr.Array, row: tuple[int, ...], start: int, stop: int
) -> Iterator[np.ndarray]:
    """Entries in pieces of [entry][field]. Raises ValueError where a chunk is missing."""
    while start < stop:
        end = min(stop, start - start % table.chunks[-1] + table.chunks[-1])
        block = np.asarray(table[_region(row, start, end)])
        if block[0, -1] == NONE:
            raise ValueError("a chunk is missing")
        yield block.T
        start = end


def stored_events(records: np.ndarray) -> np.ndarray:
    """Drops the records that did nothing, and splits a deletion from the contact after it."""
    kinds = records[:, 3]
    deletes, contacts = kinds >= DELETED, kinds & (DELETED - 1) > 0
    copies = deletes.astype(np.intp) + contacts
    events = np.repeat(records, copies, axis=0)
    events[:, 3] &= DELETED - 1
    events[(np.cumsum(copies) - copies)[deletes], 2:] = NONE, DELETED
    return events


def _region(row: tuple[int, ...], start: int, stop: int) -> tuple[int | slice, ...]:
    return (*row, slice(None), slice(start, stop))

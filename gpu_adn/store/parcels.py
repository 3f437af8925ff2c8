"""Reads and writes the arrays along `realisation`, a parcel at a time."""

from dataclasses import dataclass

import numpy as np

from gpu_adn.store.chunks import Chunks, Damaged, chunk_key
from gpu_adn.store.layout import Parcel, StoreLayout


@dataclass(frozen=True)
class ParcelArrays:
    chunks: Chunks
    layout: StoreLayout

    def key(self, path: str, parcel: Parcel) -> str:
        index = *parcel.point.index, parcel.realisations.start // self.layout.parcel_size
        return chunk_key(path, index + (0,) * len(self.layout.arrays[path].tail))

    def read(self, path: str, parcel: Parcel) -> np.ndarray:
        array = self.layout.arrays[path]
        chunk = self.chunks.read(self.key(path, parcel), array.dtype)
        if chunk.size != self.layout.parcel_size * np.prod(array.shape):
            raise Damaged(self.chunks.place.name, self.key(path, parcel), "of the wrong size")
        first = parcel.realisations.start % self.layout.parcel_size
        return chunk.reshape(-1, *array.shape)[first : first + len(parcel.realisations)]

    def write(self, parcel: Parcel, blocks: dict[str, np.ndarray]) -> None:
        """Writes a parcel's block of each array.

        Any earlier realisations in the same chunk must be stored already, and are kept.
        """
        before, chunks = self.layout.before(parcel), {}
        for path, block in blocks.items():
            array = self.layout.arrays[path]
            rows = np.concatenate([self.read(path, before), block]) if before else block
            lacking = self.layout.parcel_size - len(rows)
            chunk = np.asarray(rows, array.dtype)
            if lacking:
                rest = np.full((lacking, *array.shape), array.fill, array.dtype)
                chunk = np.concatenate([chunk, rest])
            chunks[self.key(path, parcel)] = chunk
        self.chunks.write(chunks)

    def completed(self, parcel: Parcel) -> np.ndarray:
        """Whether each realisation of a parcel is done.

        None is, if the chunk that says so is missing or damaged.
        """
        if self.chunks.place.holds(self.key("completed", parcel)):
            try:
                return self.read("completed", parcel)
            except Damaged:
                pass
        return np.zeros(len(parcel.realisations), bool)

    def all_completed(self) -> np.ndarray:
        job, listed = self.layout.job, self._listed("completed")
        done = np.zeros((*job.sweep.shape, job.realisations), bool)
        for parcel in self.layout.all_parcels():
            if self.key("completed", parcel) in listed:
                done[parcel.region] = self.completed(parcel)
        return done

    def lost(self) -> dict[Parcel, str]:
        """Maps each finished parcel that lacks a file to that file's key. No chunk is read."""
        finished = self._listed("completed")
        parcels = [
            parcel
            for parcel in self.layout.all_parcels()
            if self.key("completed", parcel) in finished
        ]
        lost: dict[Parcel, str] = {}
        for path in self.layout.arrays:
            listed = self._listed(path)
            lost |= {
                parcel: key for parcel in parcels if (key := self.key(path, parcel)) not in listed
            }
        return lost

    def _listed(self, path: str) -> set[str]:
        return {f"{path}/{name}" for name in self.chunks.place.names(path)}

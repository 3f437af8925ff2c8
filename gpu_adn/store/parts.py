"""The arrays along `realisation`, a part at a time."""

from dataclasses import dataclass

import numpy as np

from gpu_adn.store.chunks import Chunks, Damaged, chunk_key
from gpu_adn.store.layout import Part, StoreLayout


@dataclass(frozen=True)
class PartArrays:
    chunks: Chunks
    layout: StoreLayout

    def key(self, path: str, part: Part) -> str:
        index = *part.point.index, part.realisations.start // self.layout.part_size
        return chunk_key(path, index + (0,) * len(self.layout.arrays[path].tail))

    def read(self, path: str, part: Part) -> np.ndarray:
        array = self.layout.arrays[path]
        chunk = self.chunks.read(self.key(path, part), array.dtype)
        if chunk.size != self.layout.part_size * np.prod(array.shape):
            raise Damaged(self.chunks.place.name, self.key(path, part), "of the wrong size")
        first = part.realisations.start % self.layout.part_size
        return chunk.reshape(-1, *array.shape)[first : first + len(part.realisations)]

    def write(self, part: Part, blocks: dict[str, np.ndarray]) -> None:
        """What each chunk holds before the part must be there, and is kept."""
        before, chunks = self.layout.before(part), {}
        for path, block in blocks.items():
            array = self.layout.arrays[path]
            rows = np.concatenate([self.read(path, before), block]) if before else block
            lacking = self.layout.part_size - len(rows)
            chunk = np.asarray(rows, array.dtype)
            if lacking:
                rest = np.full((lacking, *array.shape), array.fill, array.dtype)
                chunk = np.concatenate([chunk, rest])
            chunks[self.key(path, part)] = chunk
        self.chunks.write(chunks)

    def completed(self, part: Part) -> np.ndarray:
        """Whether each realisation of a part is done.

        None is, if the chunk that says so is missing or damaged.
        """
        if self.chunks.place.holds(self.key("completed", part)):
            try:
                return self.read("completed", part)
            except Damaged:
                pass
        return np.zeros(len(part.realisations), bool)

    def all_completed(self) -> np.ndarray:
        job, listed = self.layout.job, self._listed("completed")
        done = np.zeros((*job.sweep.shape, job.realisations), bool)
        for part in self.layout.all_parts():
            if self.key("completed", part) in listed:
                done[part.region] = self.completed(part)
        return done

    def lost(self) -> dict[Part, str]:
        """The finished parts that lack a file, with its key. It reads no chunk."""
        finished = self._listed("completed")
        parts = [
            part for part in self.layout.all_parts() if self.key("completed", part) in finished
        ]
        lost: dict[Part, str] = {}
        for path in self.layout.arrays:
            listed = self._listed(path)
            lost |= {part: key for part in parts if (key := self.key(path, part)) not in listed}
        return lost

    def _listed(self, path: str) -> set[str]:
        return {f"{path}/{name}" for name in self.chunks.place.names(path)}

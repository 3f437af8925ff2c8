"""Finds lost and damaged chunks, and marks their parts so that a rerun writes them again.

Only `Damaged` counts as a fault. Any other error is the medium's, and proves nothing.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gpu_adn.store.chunks import Damaged
from gpu_adn.store.layout import Part
from gpu_adn.store.parts import PartArrays
from gpu_adn.store.tables import StoredRow


def damage_in(parts: PartArrays, done: np.ndarray) -> Iterator[tuple[Part, str]]:
    """Each part that cannot be read in full, with its first fault."""
    listed = set(parts.chunks.place.names("completed"))
    for part in parts.layout.all_parts():
        try:
            if parts.key("completed", part).removeprefix("completed/") in listed:
                parts.read("completed", part)
            if count := int(done[part.region].sum()):
                read_whole(parts, Part(part.point, part.realisations[:count]), parts.layout.tables)
        except Damaged as damage:
            yield part, f"{damage.key} is {damage.state}"


def read_whole(parts: PartArrays, part: Part, tables: Iterable[str]) -> None:
    """Reads finished realisations that start a chunk. Raises `Damaged` if anything is."""
    layout = parts.layout
    blocks = {path: parts.read(path, part) for path in layout.arrays}
    for table in tables:
        spans = blocks[f"{table}/span"].reshape(len(part.realisations), -1, 2).tolist()
        if layout.tables[table].together > 1:
            spans = spans[-1:]
        for realisation, own in zip(part.realisations, spans, strict=False):
            for key, (_, stop) in zip(layout.rows(table), own, strict=True):
                StoredRow(parts.chunks, layout, key, part.point, realisation).check(stop)


def unfinish(parts: PartArrays, faulty: Iterable[Part], done: np.ndarray) -> int:
    """Clears `completed` in the chunks that these parts lie in. Returns how many were set."""
    size, cleared = parts.layout.part_size, np.zeros_like(done)
    for part in faulty:
        parts.chunks.check_writable()
        parts.chunks.place.remove(parts.key("completed", part))
        cleared[part.point.index][part.realisations.start // size * size :][:size] = True
    return int(np.sum(done & cleared))

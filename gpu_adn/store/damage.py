"""Finds lost and damaged chunks, and marks their parts so that a rerun writes them again."""

from collections.abc import Iterator

import numpy as np
import zarr

from gpu_adn.errors import StoreError
from gpu_adn.store.layout import Layout, Part
from gpu_adn.store.place import DAMAGE, Place
from gpu_adn.store.tables import read_row
from gpu_adn.store.writer import chunk_key


def damage_in(place: Place, layout: Layout, done: np.ndarray) -> Iterator[tuple[Part, str]]:
    """Each part that cannot be read in full, with its first fault."""
    job = layout.job
    paths = ["completed", *layout.variables, *(f"{table}/span" for table in layout.tables)]
    arrays = {path: _opened(place, path) for path in paths + [f"{t}/table" for t in layout.tables]}
    files = {f"{path}/{name}" for path in paths for name in place.names(path)}

    def fault_of(part: Part) -> str | None:
        finished = done[part.region]
        for path in paths if finished.any() else paths[:1]:
            if (array := arrays[path]) is None:
                return f"the metadata of {path} is damaged"
            key = chunk_key(array, layout, part)
            if finished.any() and key not in files:
                return f"{key} is missing"
            try:
                block = np.asarray(array[part.region])
                if path.endswith("/span"):
                    key = path.replace("/span", "/table")
                    _read_rows(
                        arrays[key], layout.tables[path[:-5]].together, part, block[finished]
                    )
            except DAMAGE:
                return f"{key} is damaged or cut short"
        return None

    with place.errors("read"):
        for part in (p for point in job.points for p in layout.parts(point, job.realisations)):
            if fault := fault_of(part):
                yield part, fault


def unfinish(place: Place, layout: Layout, parts: list[Part], done: np.ndarray) -> int:
    """Clears `completed` in the chunks that these parts lie in. Returns how many were set."""
    if not parts:
        return 0
    cleared = np.zeros_like(done)
    with place.locked():
        for part in parts:
            chunk = part.realisations.start // layout.part_size
            place.remove("completed/c." + ".".join(map(str, (*part.point.index, chunk))))
            cleared[part.point.index][chunk * layout.part_size :][: layout.part_size] = True
    return int(np.sum(done & cleared))


def _opened(place: Place, path: str) -> zarr.Array | None:
    try:
        return place.array(path)
    except (StoreError, *DAMAGE):
        return None


def _read_rows(table: zarr.Array | None, together: int, part: Part, spans: np.ndarray) -> None:
    if table is None:
        raise ValueError("the table's metadata is damaged")
    if together > 1:
        spans = np.array([(0, spans[-1, 1])])
    for realisation, (start, stop) in zip(part.realisations, spans.tolist(), strict=False):
        for _ in read_row(table, (*part.point.index, realisation // together), start, stop):
            pass

"""Checks that a store is whole, and that a sample of it is what its job gives."""

import hashlib
import importlib.metadata
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_adn.backends.choice import choose_backend
from gpu_adn.backends.stream import STREAM_VERSION
from gpu_adn.description.checks import Whole
from gpu_adn.description.job import Point
from gpu_adn.errors import StoreError
from gpu_adn.measures.registry import MEASURES
from gpu_adn.running.parts import load_of, run_parts, work_of
from gpu_adn.running.progress import progress_bar
from gpu_adn.running.resources import lanes_that_fit
from gpu_adn.store.damage import damage_in, unfinish
from gpu_adn.store.layout import Layout, Part
from gpu_adn.store.metadata import Header, read_header
from gpu_adn.store.opening import damaged_coordinates, read_completed
from gpu_adn.store.place import Place
from gpu_adn.store.reader import Kept, StoreLike, place_of
from gpu_adn.store.writer import Result

SAMPLE = 5


def verify(
    store: StoreLike,
    *,
    sample: int = SAMPLE,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Reads every completed part, and recomputes `sample` random realisations to compare exactly.

    A part with a fault is marked as not completed, so that running the job again repairs it.

    Returns:
        `faults`, a sentence for each, and the numbers of realisations `completed`, in `total`,
            `recomputed` and `marked` for repair.
    """
    place, sample = place_of(store), Whole(0, 10**9)("sample", sample)
    header = read_header(place)
    layout, job = header.layout, header.layout.job
    if sample and header.stream_version != STREAM_VERSION:
        raise StoreError(
            f"{place.name} has stream version {header.stream_version} and this gpu-adn has "
            f"{STREAM_VERSION}, so it cannot be recomputed. Set `sample` to 0 to check its files."
        )
    done = read_completed(place, layout)
    faults = dict(damage_in(place, layout, done))
    sound = done.copy()
    for part in faults:
        sound[part.region] = False
    places = np.flatnonzero(sound)
    drawn = [
        int(places[k]) for k in random.Random().sample(range(len(places)), min(sample, len(places)))
    ]
    chosen = [divmod(flat, job.realisations) for flat in sorted(drawn)]
    if parts := [Part(job.points[point], range(r, r + 1)) for point, r in chosen]:
        fitting = lanes_that_fit(layout, 4096, in_memory=False)
        lanes = choose_backend(backend, load_of(job, parts), threads, most_threads=fitting).lanes
        comparer = _Comparer(place, layout, _comparable(header))
        with progress_bar(sum(work_of(p.point) for p in parts), "recomputing", progress) as report:
            run_parts(parts, comparer, lanes, report)
        faults |= comparer.faults
    sentences = [
        f"The coordinate {path} is damaged." for path in damaged_coordinates(place, layout)
    ]
    sentences += [f"{_named(part)}: {fault}." for part, fault in faults.items()]
    marked = 0
    try:
        marked = unfinish(place, layout, list(faults), done)
    except StoreError as error:
        sentences.append(f"They could not be marked for repair. {error}")
    counts = {"completed": int(done.sum()), "total": done.size, "recomputed": len(parts)}
    return {"faults": sentences, **counts, "marked": marked}


def _comparable(header: Header) -> list[str]:
    """Another release of igraph may find other communities."""
    same = all(run.get("igraph") == importlib.metadata.version("igraph") for run in header.runs)
    skipped = () if same else MEASURES["communities"].variables
    return [name for name in header.layout.variables if name not in skipped]


def _named(part: Part) -> str:
    first, last = part.realisations[0], part.realisations[-1]
    which = f"Realisation {first}" if first == last else f"Realisations {first} to {last}"
    return which + "".join(f", {name} {value}" for name, value in part.point.swept.items())


class _Digest:
    """A row of a table that keeps only its checksum."""

    def __init__(self, pieces: Iterator[np.ndarray] | None = None) -> None:
        self.hash, self.end = hashlib.sha256(), 0
        for piece in pieces or ():
            self.append(piece)

    def append(self, entries: np.ndarray) -> None:
        self.hash.update(entries.tobytes())
        self.end += len(entries)

    def flush(self) -> None:
        """Nothing is held back."""


@dataclass
class _Comparer:
    """A sink that compares with the store instead of writing to it."""

    place: Place
    layout: Layout
    variables: list[str]
    faults: dict[Part, str] = field(default_factory=dict)
    rows: dict[tuple, _Digest] = field(default_factory=dict)

    def row(self, table: str, point: Point, realisation: int) -> _Digest:
        return self.rows.setdefault((table, point, realisation), _Digest())

    def commit(self, part: Part, results: list[Result]) -> None:
        (result,), (realisation,) = results, part.realisations
        kept, differing = Kept(self.place, self.layout, part.point, realisation), []
        for name in self.variables:
            (ours,) = self.layout.placed(part.point, name, [result.values[name]])
            differing += [] if np.array_equal(ours, kept.read(name), equal_nan=True) else [name]
        if result.links is not None:
            self.row("networks", part.point, realisation).append(result.links)
        for table in self.layout.tables:
            digest = self.rows.pop((table, part.point, realisation)).hash.digest()
            differing += [] if digest == _Digest(kept.pieces(table)).hash.digest() else [table]
        if differing:
            self.faults[part] = f"recomputing gives other {', '.join(differing)}"

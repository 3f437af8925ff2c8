"""Checks that a store is whole, and that a sample of it is what its job gives."""

import hashlib
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_adn.backends.choice import backend_for, choose_backend
from gpu_adn.core.arguments import takes_arguments, warn
from gpu_adn.core.checks import Whole
from gpu_adn.core.machine import MOST_THREADS
from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.point import Point
from gpu_adn.errors import StoreError
from gpu_adn.measures.registry import MEASURES
from gpu_adn.models.own import AbsentModel, record_of
from gpu_adn.reading.log import LogLike
from gpu_adn.reading.recording import contacts_of
from gpu_adn.running.progress import progress_bar
from gpu_adn.running.resources import runners_that_fit
from gpu_adn.running.turns import workload_of
from gpu_adn.running.work import run_parcels, work_of
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.chunks import replaced
from gpu_adn.store.damage import damage_in, unfinish
from gpu_adn.store.layout import Parcel, RowKey, StoreLayout
from gpu_adn.store.metadata import Header, read_header
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.place import Place
from gpu_adn.store.publishing import damaged_metadata, publish
from gpu_adn.store.reader import StoreLike, located
from gpu_adn.store.realisation import StoredRealisation
from gpu_adn.store.tables import RowPosition
from gpu_adn.store.writer import Result, Writer, values_of
from gpu_adn.surrogates.standing_in import with_stored_fit
from gpu_adn.variables import ON_REQUEST

SAMPLE = 5
# These variables are not compared: igraph's communities vary with its release and platform.
NOT_REPRODUCIBLE = MEASURES["communities"].variables


@takes_arguments
def verify(
    store: StoreLike,
    *,
    sample: int = SAMPLE,
    log: LogLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Reads every completed parcel, and recomputes `sample` random realisations to compare exactly.

    A parcel with a fault is marked as not completed, so that running the job again repairs it.
    Damaged metadata is rebuilt. An error in reading raises `StoreError`, and marks nothing.

    The results of `spread` are recomputed from the file that they were run on. Give `log` if that
    has moved, or was a table in memory.

    Returns:
        `faults`, a sentence for each, and the numbers of realisations `completed`, in `total`,
            `recomputed` and `marked` for repair.
    """
    sample = Whole(0, 10**9)("sample", sample)
    place, header = located(store)
    stored, layout, job = header.parcels(place), header.layout, header.layout.job
    contacts = contacts_of(job.log, log, place.name) if job.log and sample else None
    if job.log and sample and not contacts:
        warn(
            f"The log of {place.name}, {job.log.facts.name}, is not at hand, so only the store's "
            "files are checked. Give `log` to recompute some of it."
        )
        sample = 0
    elif job.log and sample and not (contacts := with_stored_fit(job.log, contacts)):
        warn(
            f"The fit of {place.name}, {job.log.facts.fit or 'in memory'}, is gone or has changed, "
            "so only the store's files are checked."
        )
        sample = 0
    elif log is not None and not contacts:
        warn("`log` has no effect, as nothing is recomputed on a log.")
    if sample and header.stream_version != STREAM_VERSION:
        raise StoreError(
            f"{place.name} has stream version {header.stream_version} and this gpu-adn has "
            f"{STREAM_VERSION}, so it cannot be recomputed. Set `sample` to 0 to check its files."
        )
    if sample and not _has_its_code(header):
        warn(
            f"The model {job.model.name} of {place.name} has code of its own, which is not at hand "
            "as it was. Only its files are checked, and nothing is recomputed."
        )
        sample = 0
    done = stored.all_completed()
    faults = dict(damage_in(stored, done))
    sound = done.copy()
    for parcel in faults:
        sound[parcel.region] = False
    places = np.flatnonzero(sound)
    drawn = [
        int(places[k]) for k in random.Random().sample(range(len(places)), min(sample, len(places)))
    ]
    chosen = [divmod(flat, job.realisations) for flat in sorted(drawn)]
    if parcels := [Parcel(job.points[point], range(r, r + 1)) for point, r in chosen]:
        fitting = runners_that_fit(layout, MOST_THREADS, in_memory=False)
        runners = choose_backend(
            backend_for(backend, job.model),
            workload_of(layout, parcels),
            threads,
            most_threads=fitting,
        ).runners
        comparer = _Comparer(stored, layout)
        total = sum(work_of(parcel.point) for parcel in parcels)
        with progress_bar(total, "recomputing", progress) as report:
            run_parcels(parcels, comparer, runners, report)
        faults |= comparer.faults
    metadata = damaged_metadata(place, header)
    sentences = [f"{key} is damaged." for key in metadata]
    sentences += [f"{_named(parcel)}: {fault}." for parcel, fault in faults.items()]
    marked = 0
    try:
        if sentences:
            with place.locked():
                _rebuild(place, header)
                sentences += ["The metadata has been rebuilt."] if metadata else []
                checkpoints = Checkpoints(Writer(place, header))
                for parcel in faults:
                    checkpoints.forget(parcel, is_faulty=True)
                marked = unfinish(stored, faults, done)
    except StoreError as error:
        sentences.append(f"The store could not be repaired. {error}")
    counts = {"completed": int(done.sum()), "total": done.size, "recomputed": len(parcels)}
    return {"faults": sentences, **counts, "marked": marked}


def _has_its_code(header: Header) -> bool:
    """Whether the model's code that is at hand is the code that made the store."""
    job = header.layout.job
    return not isinstance(job.model, AbsentModel) and record_of(job.models) == header.own_model


def _rebuild(place: Place, header: Header) -> None:
    """Rebuilds the metadata from a fresh read of the header, as a run may have grown the store."""
    if (current := read_header(place)).identity != header.identity:
        raise replaced(place)
    publish(place, current)


def _named(parcel: Parcel) -> str:
    first, last = parcel.realisations[0], parcel.realisations[-1]
    which = f"Realisation {first}" if first == last else f"Realisations {first} to {last}"
    return which + "".join(f", {name} {value}" for name, value in parcel.point.swept.items())


class _Digest:
    """A row of a table that keeps only its checksum."""

    def __init__(self, pieces: Iterator[np.ndarray] | None = None) -> None:
        self.hash, self.end = hashlib.sha256(), 0
        for piece in pieces or ():
            self.append(piece)

    def append(self, entries: np.ndarray) -> None:
        self.hash.update(entries.tobytes())
        self.end += len(entries)

    def mark(self) -> RowPosition:
        raise NotImplementedError("a check saves no checkpoints")

    def flush(self) -> None:
        """Nothing is held back."""


@dataclass
class _Comparer:
    """A sink that compares with the store instead of writing to it."""

    stored: ParcelArrays
    layout: StoreLayout
    faults: dict[Parcel, str] = field(default_factory=dict)
    rows: dict[tuple, _Digest] = field(default_factory=dict)

    def row(
        self, key: RowKey, point: Point, realisation: int, start: int | RowPosition = 0
    ) -> _Digest:
        return self.rows.setdefault((key, point, realisation), _Digest())

    def commit(self, parcel: Parcel, results: list[Result]) -> None:
        (result,), (realisation,) = results, parcel.realisations
        theirs, differing = StoredRealisation(self.stored, parcel.point, realisation), []
        for name in (name for name in self.layout.variables if name not in NOT_REPRODUCIBLE):
            (ours,) = self.layout.placed(parcel.point, name, values_of(results, name))
            # The costlier measures add floats up, in an order that depends on the processor.
            rounding = 1e-9 if name in ON_REQUEST else 0
            same = np.allclose(ours, theirs.read(name), rounding, atol=0, equal_nan=True)
            differing += [] if same else [name]
        for table, (entries,) in result.held.items():
            self.row(RowKey(table), parcel.point, realisation).append(entries)
        for table in self.layout.tables:
            ours_and_theirs = [
                (self.rows.pop((key, parcel.point, realisation)), _Digest(theirs.pieces(*key)))
                for key in self.layout.rows(table)
            ]
            same = all(a.hash.digest() == b.hash.digest() for a, b in ours_and_theirs)
            differing += [] if same else [table]
        if differing:
            self.faults[parcel] = f"recomputing gives other {', '.join(differing)}"

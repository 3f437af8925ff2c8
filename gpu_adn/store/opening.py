"""Creating, resuming, extending and replacing a store. A kill at any moment leaves it usable.

The root's metadata is written last and in one piece, so it is the point of commitment. Until then
a marker shows that what lies in the place is ours.
"""

import dataclasses
import secrets
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.stream import STREAM_VERSION
from gpu_adn.description.checks import shown
from gpu_adn.description.config import settings_of
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError, StoreError
from gpu_adn.store.layout import Layout, Part
from gpu_adn.store.metadata import ROOT, Header, coordinates, header_from, root_attributes, skeleton
from gpu_adn.store.place import DAMAGE, LOCK, Place

MARKER = ".gpu-adn-creating"


@dataclass(frozen=True)
class Opening:
    """What a job finds at its place."""

    header: Header  # as it will be
    missing: list[Part]
    is_new: bool
    is_stale: bool  # whether its metadata must be written even if no part is missing


def inspect(place: Place, job: Job, overwrite: bool) -> Opening:
    """Refuses a place that the job may not write to. Changes nothing."""
    attributes = root_attributes(place)
    if attributes is None:
        _refuse_foreign(place, overwrite)
    if attributes is None or overwrite:
        seed = secrets.randbits(48) if job.seed is None else job.seed
        layout = Layout.of(dataclasses.replace(job, seed=seed))
        parts = [part for point in job.points for part in layout.parts(point, job.realisations)]
        return Opening(Header(layout, secrets.token_hex(8)), parts, is_new=True, is_stale=True)
    found = header_from(attributes, place.name)
    stored = found.layout.job
    _refuse_other(place, found, job)
    stale = job.realisations > stored.realisations or bool(damaged_coordinates(place, found.layout))
    missing = missing_parts(found.layout, read_completed(place, found.layout), job.realisations)
    grown = dataclasses.replace(stored, realisations=max(job.realisations, stored.realisations))
    layout = dataclasses.replace(found.layout, job=grown)
    return Opening(dataclasses.replace(found, layout=layout), missing, is_new=False, is_stale=stale)


def publish(place: Place, header: Header, is_new: bool) -> None:
    files = skeleton(header)
    if is_new:
        place.write(MARKER, b"")
        _clear(place, {key.split("/")[0] for key in files})
    for key, data in files.items():
        if is_new or place.read(key) != data:
            place.write(key, data)
    if place.holds(MARKER):
        place.remove(MARKER)


def read_completed(place: Place, layout: Layout) -> np.ndarray:
    """A part whose own chunk of `completed` is damaged counts as not done."""
    job = layout.job
    done = np.zeros((*job.sweep.shape, job.realisations), bool)
    try:
        array = place.array("completed")
    except (StoreError, *DAMAGE):
        return done
    with place.errors("read"):
        try:
            done[...] = array[..., : job.realisations]
        except DAMAGE:
            for part in (p for point in job.points for p in layout.parts(point, job.realisations)):
                try:
                    done[part.region] = array[part.region]
                except DAMAGE:
                    done[part.region] = False
    return done


def missing_parts(layout: Layout, done: np.ndarray, realisations: int) -> list[Part]:
    """Each part, from its first realisation that is not done."""
    parts = []
    for point in layout.job.points:
        for part in layout.parts(point, realisations):
            first = part.realisations.start + int(np.append(done[part.region], False).argmin())
            if first < part.realisations.stop:
                parts.append(Part(point, range(first, part.realisations.stop)))
    return parts


def damaged_coordinates(place: Place, layout: Layout) -> list[str]:
    damaged = []
    for path, (_, values, _) in coordinates(layout).items():
        try:
            sound = np.array_equal(place.array(path)[: len(values)], values)
        except (StoreError, *DAMAGE):
            sound = False
        damaged += [] if sound else [path]
    return damaged


def _refuse_foreign(place: Place, overwrite: bool) -> None:
    if place.is_file():
        raise InputError(f"`out` is {place.name}, which is a file. Choose a new path.")
    names = set(place.names())
    # A kill may leave the marker itself half written, under a longer name.
    if MARKER in names or all(name == LOCK or name.startswith(MARKER) for name in names):
        return
    raise InputError(
        f"`out` is {place.name}, which holds something that is not a gpu-adn store"
        f"{', and `overwrite` replaces only those' if overwrite else ''}. Choose a new path."
    )


def _refuse_other(place: Place, found: Header, job: Job) -> None:
    remedy = "Choose another `out`, or replace it with `overwrite`."
    if found.stream_version != STREAM_VERSION:
        raise StoreError(
            f"{place.name} has stream version {found.stream_version} and this gpu-adn has "
            f"{STREAM_VERSION}, so their realisations cannot be mixed. {remedy}"
        )
    stored = found.layout.job
    seed = stored.seed if job.seed is None else job.seed
    ours = settings_of(dataclasses.replace(job, seed=seed, realisations=stored.realisations))
    theirs = settings_of(stored)
    for settings, of in ((ours, job), (theirs, stored)):
        settings["order of the sweep"] = list(of.sweep.values)
        if isinstance(table := settings.get("process"), dict):
            # The order of a table is part of it, and its parameters are compared beside it.
            del table["parameters"]
            settings |= {f"process.{key}": repr(value) for key, value in table.items()}
            settings["process"] = table["name"]
    if set(job.sweep.values) != set(stored.sweep.values):
        theirs["order of the sweep"] = ours["order of the sweep"]
    differences = [
        f"{key} is {_told(theirs, key)} there and {_told(ours, key)} here"
        for key in ours | theirs
        if ours.get(key) != theirs.get(key)
    ]
    if differences:
        raise InputError(f"{place.name} holds a different job: {'; '.join(differences)}. {remedy}")


def _told(settings: dict, key: str) -> str:
    return shown(settings[key]) if key in settings else "not set"


def _clear(place: Place, needed: set[str]) -> None:
    """Removes arrays and groups. Other files, such as a user's notes, stay."""
    names = set(place.names())
    if ROOT in names:
        place.remove(ROOT)
    for name in names - {ROOT, LOCK, MARKER}:
        if name in needed or place.holds(f"{name}/{ROOT}"):
            place.remove_tree(name)

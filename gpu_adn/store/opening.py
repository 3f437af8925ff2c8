"""Creating, resuming, extending and replacing a store. A kill at any moment leaves it usable.

A store begins with its header, from which all its other metadata can be made again. Of two runs
that begin one together, one writes the header and the other joins it. A store that is replaced
loses its identity first, which stops its writers, and a marker shows that the remains are ours.
"""

import dataclasses
import json
import secrets
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.checks import shown
from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.config import settings_of
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError, StoreError
from gpu_adn.store.chunks import is_intact
from gpu_adn.store.damage import read_whole
from gpu_adn.store.layout import Layout, Part
from gpu_adn.store.metadata import (
    Header,
    header_from,
    is_headless,
    parsed,
    root_attributes,
    skeleton,
)
from gpu_adn.store.outputs import refuse_taken
from gpu_adn.store.place import HEADER, IDENTITY, OWN, ROOT, Place

MARKER = f"{OWN}-creating"


@dataclass(frozen=True)
class Opening:
    """What a job finds at its place."""

    header: Header  # as it will be
    missing: list[Part]
    is_new: bool
    is_stale: bool  # whether its metadata must be written even if no part is missing
    replaces: bool = False  # whether something must be cleared away first


def inspect(place: Place, job: Job, overwrite: bool) -> Opening:
    """Refuses a place that the job may not write to. Changes nothing."""
    if place.is_file():
        raise InputError(f"`out` is {place.name}, which is a file. Choose a new path.")
    # Listed first: a run that is beginning here writes its header before anything else.
    names, attributes = set(place.names()), root_attributes(place)
    used = any(not name.startswith(OWN) for name in names)
    if attributes is None and used and MARKER not in names:
        if is_headless(place) and not overwrite:
            raise StoreError(
                f"The {ROOT} of {place.name} is damaged, and its job is not known without it. "
                "Restore it from a copy, or start afresh with `overwrite`."
            )
        refuse_taken(place.name, "a store", ours=is_headless(place), overwrite=overwrite)
    if attributes is None or overwrite:
        seed = secrets.randbits(48) if job.seed is None else job.seed
        header = Header(Layout.of(dataclasses.replace(job, seed=seed)), secrets.token_hex(8))
        replaces = used or bool(names & {MARKER, HEADER})
        return Opening(header, [*header.layout.all_parts()], True, True, replaces)
    found = header_from(attributes, place.name)
    stored, parts = found.layout.job, found.parts(place)
    _refuse_other(place, found, job)
    stale = job.realisations > stored.realisations or bool(damaged_metadata(place, found))
    missing = missing_parts(found.layout, parts.all_completed(), job.realisations)
    for before in filter(None, map(found.layout.before, missing)):
        read_whole(parts, before, found.layout.tables.keys() & {"networks"})
    grown = dataclasses.replace(stored, realisations=max(job.realisations, stored.realisations))
    layout = dataclasses.replace(found.layout, job=grown)
    return Opening(dataclasses.replace(found, layout=layout), missing, is_new=False, is_stale=stale)


def begin(place: Place, opening: Opening) -> bool:
    """Claims the place for a new store. False if another run has just done so."""
    if opening.replaces:
        clear(place, {key.split("/")[0] for key in skeleton(opening.header)})
    return place.claim(HEADER, _header_file(opening.header))


def publish(place: Place, header: Header) -> None:
    """Writes the metadata that is missing or differs, the root last."""
    _update(place, HEADER, _header_file(header))
    _update(place, IDENTITY, header.identity.encode())
    for key, data in skeleton(header).items():
        _update(place, key, data)
    if place.holds(MARKER):
        place.remove(MARKER)


def clear(place: Place, needed: set[str]) -> None:
    """Removes arrays and groups, and these names. Other files, such as a user's notes, stay."""
    if not place.holds(IDENTITY):
        place.write(IDENTITY, b"")  # so that a place that refuses deletions is left as it was
    place.remove(IDENTITY)
    place.write(MARKER, b"")
    for key in (ROOT, HEADER):
        place.remove(key)
    for name in set(place.names()) - {ROOT}:
        if name in needed or place.holds(f"{name}/{ROOT}"):
            place.remove_tree(name)


def missing_parts(layout: Layout, done: np.ndarray, realisations: int) -> list[Part]:
    """Each part, from its first realisation that is not done."""
    parts = []
    for point in layout.job.points:
        for part in layout.parts(point, realisations):
            first = part.realisations.start + int(np.append(done[part.region], False).argmin())
            if first < part.realisations.stop:
                parts.append(Part(point, range(first, part.realisations.stop)))
    return parts


def damaged_metadata(place: Place, header: Header) -> list[str]:
    """The keys of the descriptions and coordinates that are missing or cannot be read."""

    def is_sound(key: str, data: bytes) -> bool:
        return bool(parsed(data)) if key.endswith(ROOT) else is_intact(data)

    return [key for key in skeleton(header) if not is_sound(key, place.read(key) or b"")]


def _header_file(header: Header) -> bytes:
    return json.dumps(header.attributes()).encode()


def _update(place: Place, key: str, data: bytes) -> None:
    if place.read(key) != data:
        (place.write if "/" in key else place.write_durably)(key, data)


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

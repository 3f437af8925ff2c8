"""Creating, resuming, extending and replacing a store. A kill at any moment leaves it usable.

A store begins with its header, from which all its other metadata can be made again. Of two runs
that begin one together, one writes the header and the other joins it. A store that is replaced
loses its identity first, which stops its writers, and a marker shows that the remains are ours.

A store that grows is first made anew in a folder within it. Once that has its root, it is the store
that counts, and any run moves it into place.
"""

import contextlib
import dataclasses
import json
import secrets
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.checks import chosen_seed
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError, StoreError
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.chunks import is_intact
from gpu_adn.store.comparison import grown_job
from gpu_adn.store.damage import read_whole
from gpu_adn.store.growth import carry_over, completed_after
from gpu_adn.store.layout import Part, StoreLayout
from gpu_adn.store.metadata import (
    Header,
    header_from,
    is_headless,
    json_object,
    lost_job,
    root_attributes,
    skeleton,
)
from gpu_adn.store.outputs import refuse_taken
from gpu_adn.store.place import CHECKPOINTS, GROWN, HEADER, IDENTITY, OWN, ROOT, Place
from gpu_adn.store.writer import Writer

MARKER = f"{OWN}-creating"


@dataclass(frozen=True)
class Inspection:
    """What a job finds at its place."""

    header: Header  # as it will be
    missing: list[Part]
    is_new: bool
    is_stale: bool  # whether its metadata must be written even if no part is missing
    replaces: bool = False  # whether something must be cleared away first
    grows: Header | None = None  # the smaller store that is there


def inspect(place: Place, job: Job, overwrite: bool) -> Inspection:
    """Refuses a place that the job may not write to. Changes nothing."""
    if place.is_file():
        raise InputError(f"`out` is {place.name}, which is a file. Choose a new path.")
    if not overwrite and _has_grown(place):
        return dataclasses.replace(inspect(place.within(GROWN), job, overwrite), is_stale=True)
    # Listed first: a run that is beginning here writes its header before anything else.
    names, attributes = set(place.names()), root_attributes(place)
    used = any(not name.startswith(OWN) for name in names)
    if attributes is None and used and MARKER not in names:
        if is_headless(place) and not overwrite:
            raise lost_job(place)
        refuse_taken(place.name, "a store", ours=is_headless(place), overwrite=overwrite)
    if attributes is None or overwrite:
        seed = chosen_seed(job.seed)
        header = Header(StoreLayout.of(dataclasses.replace(job, seed=seed)), secrets.token_hex(8))
        replaces = used or bool(names & {MARKER, HEADER, GROWN, CHECKPOINTS})
        return Inspection(header, [*header.layout.all_parts()], True, True, replaces)
    found = header_from(attributes, place.name)
    stored, parts = found.layout.job, found.parts(place)
    if larger := grown_job(place.name, found, job):
        kept = {name: getattr(found.layout, name) for name in ("variables", "outbreaks_per_row")}
        layout = dataclasses.replace(StoreLayout.of(larger), **kept)
        is_longer = larger.steps > stored.steps and "steps" not in larger.sweep.values
        header = dataclasses.replace(
            found,
            layout=layout,
            identity=secrets.token_hex(8),
            was_continued=found.was_continued or is_longer,
        )
        missing = missing_parts(layout, completed_after(parts, layout), job.realisations)
        return Inspection(header, missing, is_new=False, is_stale=True, grows=found)
    done = parts.all_completed()
    stale = job.realisations > stored.realisations or bool(damaged_metadata(place, found))
    stale = stale or GROWN in names or bool(Checkpoints(Writer(place, found)).leftovers(done))
    missing = missing_parts(found.layout, done, job.realisations)
    for before in filter(None, map(found.layout.before, missing)):
        read_whole(parts, before, found.layout.tables.keys() & {"networks"})
    grown = dataclasses.replace(stored, realisations=max(job.realisations, stored.realisations))
    layout = dataclasses.replace(found.layout, job=grown)
    return Inspection(
        dataclasses.replace(found, layout=layout), missing, is_new=False, is_stale=stale
    )


def begin(place: Place, inspection: Inspection) -> bool:
    """Claims the place for a new store. False if another run has just done so."""
    if inspection.replaces:
        _remove_grown(place)
        clear(place, _names_in(inspection.header))
    return place.claim(HEADER, _header_file(inspection.header))


def grow(place: Place, smaller: Header, header: Header) -> None:
    staged = place.within(GROWN)
    try:
        staged.write(IDENTITY, header.identity.encode())
        carry_over(Writer(place, smaller), Writer(staged, header))
        publish(staged, header)
    except BaseException:
        with contextlib.suppress(StoreError):
            _remove_grown(place)
        raise
    finish_growing(place)


def finish_growing(place: Place) -> None:
    """Moves a grown store into place, and removes one that was left half made."""
    if _has_grown(place):
        staged = place.within(GROWN)
        header = header_from(root_attributes(staged) or {}, staged.name)
        if json_object(place.read(HEADER)).get("identity") != header.identity:
            clear(place, _names_in(header))
            for key in {*staged.keys("")} - {*skeleton(header), HEADER, IDENTITY}:
                place.copy(key, staged, key)
        publish(place, header)
    _remove_grown(place)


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
    for name in set(place.names()) - {ROOT, GROWN}:
        if name in {*needed, CHECKPOINTS} or place.holds(f"{name}/{ROOT}"):
            place.remove_tree(name)


def missing_parts(layout: StoreLayout, done: np.ndarray, realisations: int) -> list[Part]:
    """Each part, from its first realisation that is not done."""
    parts = []
    for point in layout.job.points:
        for part in layout.parts(point, realisations):
            first = part.realisations.start + part.count_done(done)
            if first < part.realisations.stop:
                parts.append(Part(point, range(first, part.realisations.stop)))
    return parts


def damaged_metadata(place: Place, header: Header) -> list[str]:
    """The keys of the descriptions and coordinates that are missing or cannot be read."""

    def is_sound(key: str, data: bytes) -> bool:
        return bool(json_object(data)) if key.endswith(ROOT) else is_intact(data)

    return [key for key in skeleton(header) if not is_sound(key, place.read(key) or b"")]


def _has_grown(place: Place) -> bool:
    return bool(json_object(place.read(f"{GROWN}/{ROOT}")))


def _remove_grown(place: Place) -> None:
    if GROWN in place.names():
        place.remove(f"{GROWN}/{ROOT}")
        place.remove_tree(GROWN)


def _names_in(header: Header) -> set[str]:
    return {key.split("/")[0] for key in skeleton(header)}


def _header_file(header: Header) -> bytes:
    return json.dumps(header.attributes()).encode()


def _update(place: Place, key: str, data: bytes) -> None:
    if place.read(key) != data:
        (place.write if "/" in key else place.write_durably)(key, data)

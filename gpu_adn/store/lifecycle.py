"""Creating, growing and replacing a store. A kill at any moment leaves it usable.

A store begins with its header, from which all its other metadata can be made again. Of two runs
that begin one together, one writes the header and the other joins it. A store that is replaced
loses its identity first, which stops its writers, and a marker shows that the remains are ours.

A store that grows is made anew in a folder within it, its successor, and any run moves a successor
that is ready into place. One with more points is ready once it has its root. One with more steps is
ready only when all its parcels are finished, since they replace the results of the shorter run.
"""

import contextlib
import logging

from gpu_adn.description.job import Job
from gpu_adn.errors import StoreError
from gpu_adn.store.growth import carry_over
from gpu_adn.store.inspection import Inspection, inspect, longer_header
from gpu_adn.store.metadata import (
    Header,
    header_from,
    json_object,
    root_attributes,
    skeleton,
    successor,
)
from gpu_adn.store.place import CHECKPOINTS, GROWN, HEADER, IDENTITY, LONGER, ROOT, WHOLE, Place
from gpu_adn.store.publishing import MARKER, header_file, is_own_array, names_in, publish
from gpu_adn.store.writer import Writer


def prepare(place: Place, job: Job, overwrite: bool) -> tuple[Place, Inspection]:
    """Makes a place ready for a job's missing parcels. Returns where they go, and what they are."""
    if not overwrite:
        finish_growing(place)
        if longer_header(place):
            finish_growing(place.within(LONGER))
    found = inspect(place, job, overwrite)
    target = place.within(LONGER) if found.is_longer else place
    if found.continues:
        _say_what_is_dropped(place)
        _stage(place, LONGER, found.continues, found.header)
    elif found.grows:
        _stage(target, GROWN, found.grows, found.header)
        finish_growing(target)
    elif not found.is_new or _begin(place, found):
        return target, found
    if (found := inspect(place, job, overwrite=False)).is_new:
        raise StoreError(f"Another run is replacing {place.name}. Wait for it to end.")
    return target, found


def conclude(place: Place, finished: Inspection) -> None:
    """Replaces a store by its run with more steps, once no parcel of that is missing."""
    if finished.is_longer:
        publish(staged := place.within(LONGER), finished.header, beside=place)
        staged.write_durably(WHOLE, b"")
        finish_growing(place)


def finish_growing(place: Place) -> None:
    """Moves a successor that is ready into place, and removes one that was left half made."""
    if staged := successor(place):
        header = header_from(root_attributes(staged) or {}, staged.name)
        if json_object(place.read(HEADER)).get("identity") != header.identity:
            clear(place, names_in(header), spares_users=True)
            for key in {*staged.keys("")} - {*skeleton(header), HEADER, IDENTITY, WHOLE}:
                place.copy(key, staged, key)
        publish(place, header, beside=staged)
        if staged.holds(WHOLE):
            _remove(place, LONGER)
    _remove(place, GROWN)


def clear(place: Place, needed: set[str], spares_users: bool = False) -> None:
    """Removes a store's root, its checkpoints, its arrays and groups, and the names in `needed`.

    With `spares_users`, arrays and groups that gpu-adn did not write stay. Other files always stay.
    """
    if not place.holds(IDENTITY):
        place.write(IDENTITY, b"")  # so that a place that refuses deletions is left as it was
    place.remove(IDENTITY)
    place.write(MARKER, b"")
    for key in (ROOT, HEADER):
        place.remove(key)
    for name in set(place.names()) - {ROOT, GROWN, LONGER}:
        goes = place.holds(key := f"{name}/{ROOT}")
        goes = goes and (not spares_users or is_own_array(json_object(place.read(key))))
        if goes or name in {*needed, CHECKPOINTS}:
            place.remove_tree(name)


def _begin(place: Place, new: Inspection) -> bool:
    """Claims the place for a new store. False if another run has just done so."""
    if new.replaces:
        for folder in (GROWN, LONGER):
            _remove(place, folder)
        clear(place, names_in(new.header))
    return place.claim(HEADER, header_file(new.header))


def _stage(place: Place, folder: str, smaller: Header, header: Header) -> None:
    """Makes a larger store in a folder of the smaller one, with all that can be carried over."""
    _remove(place, folder)
    staged = place.within(folder)
    try:
        staged.write(IDENTITY, header.identity.encode())
        carry_over(Writer(place, smaller), Writer(staged, header))
        publish(staged, header, beside=place if folder == GROWN else None)
    except BaseException:
        with contextlib.suppress(StoreError):
            _remove(place, folder)
        raise


def _say_what_is_dropped(place: Place) -> None:
    if begun := longer_header(place):
        logging.getLogger("gpu_adn").warning(
            "The unfinished run of %s steps in %s is dropped, as this one differs from it.",
            *(f"{begun.layout.job.steps:,}", place.name),
        )


def _remove(place: Place, folder: str) -> None:
    """Removes a successor, beginning with the files that mark it as ready."""
    if folder in place.names():
        for key in (WHOLE, f"{GROWN}/{ROOT}", ROOT):
            if place.holds(f"{folder}/{key}"):
                place.remove(f"{folder}/{key}")
        place.remove_tree(folder)

"""What a job finds at its place, and what is left for it to do. Nothing here changes a store."""

import contextlib
import dataclasses
import secrets
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.checks import chosen_seed
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError
from gpu_adn.models.own import record_of
from gpu_adn.store.checkpoints import Checkpoints
from gpu_adn.store.comparison import Gain, matched_points, reconciled
from gpu_adn.store.damage import read_whole
from gpu_adn.store.growth import completed_after
from gpu_adn.store.layout import Parcel, StoreLayout
from gpu_adn.store.metadata import (
    SPREAD_FORMAT,
    Header,
    header_from,
    is_headless,
    json_object,
    lost_job,
    root_attributes,
    successor,
)
from gpu_adn.store.outputs import refuse_taken
from gpu_adn.store.place import CHECKPOINTS, GROWN, HEADER, LONGER, OWN, ROOT, Place
from gpu_adn.store.publishing import MARKER, damaged_metadata, refuse_clash
from gpu_adn.store.writer import Writer


@dataclass(frozen=True)
class Inspection:
    """What a run must do at its place: how to prepare the store, and which parcels to compute."""

    header: Header  # the header that the store will have
    missing: list[Parcel]
    is_new: bool
    is_stale: bool  # whether its metadata must be written even if no parcel is missing
    replaces: bool = False  # whether something must be cleared away first
    grows: Header | None = None  # the smaller store that is there
    is_longer: bool = False  # whether the run writes to the folder LONGER, and not to the store
    continues: Header | None = None  # the shorter store, if that folder must first be made from it


def inspect(place: Place, job: Job, overwrite: bool) -> Inspection:
    """Works out what a job has to do at a place. Refuses a place that it may not write to."""
    if place.is_file():
        raise InputError(f"`out` is {place.name}, which is a file. Choose a new path.")
    if not overwrite and (ready := successor(place)):
        return dataclasses.replace(inspect(ready, job, overwrite), is_stale=True)
    # The files are listed before the attributes are read. Another run that is beginning here writes
    # its header before anything else, so its files are never seen without their attributes.
    names, attributes = set(place.names()), root_attributes(place)
    used = any(not name.startswith(OWN) for name in names)
    what = "a result of spread" if job.log else "a store"
    if attributes is None and used and MARKER not in names:
        if is_headless(place) and not overwrite:
            raise lost_job(place)
        ours = is_headless(place) or bool(job.log and root_attributes(place, SPREAD_FORMAT))
        refuse_taken(place.name, what, ours=ours, overwrite=overwrite)
    if attributes is not None and ("log" in attributes) != bool(job.log):
        refuse_taken(
            place.name, what if job.log else "the store of a model", ours=False, overwrite=overwrite
        )
    if attributes is None or overwrite:
        layout = StoreLayout.of(dataclasses.replace(job, seed=chosen_seed(job.seed)))
        header = Header(layout, secrets.token_hex(8), own_model=record_of(job.models))
        replaces = used or bool(names & {MARKER, HEADER, GROWN, LONGER, CHECKPOINTS})
        return Inspection(
            header, [*layout.all_parcels()], is_new=True, is_stale=True, replaces=replaces
        )
    found = header_from(attributes, place.name)
    held, gain = reconciled(place.name, found, job)
    if gain == "steps":
        return _longer(place, found, held, job.realisations)
    return _resumed(place, found, held, gain, job.realisations)


def longer_header(place: Place) -> Header | None:
    """The header of the unfinished run with more steps that a store holds, if there is one."""
    if place.address is None or LONGER not in place.names():
        return None
    staged = _successor_or_itself(place.within(LONGER))
    attributes = json_object(staged.read(ROOT)).get("attributes")
    return header_from(attributes, staged.name) if attributes else None


def _successor_or_itself(place: Place) -> Place:
    return successor(place) or place


def _resumed(place: Place, found: Header, job: Job, gain: Gain, wanted: int) -> Inspection:
    """Inspects a store for a job with no more steps, and `wanted` realisations a point."""
    if gain != "nothing":
        return _grown(place, found, job, wanted, found.parcels(place).all_completed())
    layout = dataclasses.replace(found.layout, job=job)
    parcels = found.parcels(place)
    done = parcels.all_completed()
    stale = job.realisations > found.layout.job.realisations or GROWN in place.names()
    stale = stale or bool(damaged_metadata(place, found))
    stale = stale or bool(Checkpoints(Writer(place, found)).leftovers(done))
    missing = _missing_parcels(layout, done, wanted)
    for before in filter(None, map(layout.before, missing)):
        read_whole(parcels, before, layout.held_tables)
    header = dataclasses.replace(found, layout=layout)
    return Inspection(header, missing, is_new=False, is_stale=stale)


def _grown(place: Place, found: Header, job: Job, wanted: int, done: np.ndarray) -> Inspection:
    """Inspects a store that must be made anew for a larger job. `done` is its `completed`."""
    kept = {name: getattr(found.layout, name) for name in ("variables", "outbreaks_per_row")}
    layout = StoreLayout.of(job)
    kept["tables"] = {name: layout.tables[name] for name in found.layout.tables}
    layout = dataclasses.replace(layout, **kept)
    header = dataclasses.replace(
        found, layout=layout, identity=secrets.token_hex(8), own_model=record_of(job.models)
    )
    refuse_clash(place, found, header)
    carried = completed_after(done, matched_points(found.layout.job, job), job)
    missing = _missing_parcels(layout, carried, wanted)
    return Inspection(header, missing, is_new=False, is_stale=True, grows=found)


def _longer(place: Place, found: Header, job: Job, wanted: int) -> Inspection:
    """Inspects a store for a job with more steps.

    Every finished realisation is continued, even beyond `wanted`, as its results will be replaced.
    """
    done = found.parcels(place).all_completed()
    finished = np.nonzero(done)[-1]
    wanted = max(wanted, 1 + int(finished.max(initial=-1)))
    fresh = _grown(place, found, job, wanted, done)
    if begun := longer_header(place):
        staged = _successor_or_itself(place.within(LONGER))
        with contextlib.suppress(InputError):  # it was begun for another job
            held, gain = reconciled(staged.name, begun, job)
            if gain != "steps":
                resumed = _resumed(staged, begun, held, gain, wanted)
                return dataclasses.replace(resumed, is_stale=True, is_longer=True)
    header = dataclasses.replace(fresh.header, was_continued=True)
    return dataclasses.replace(fresh, header=header, grows=None, is_longer=True, continues=found)


def _missing_parcels(layout: StoreLayout, done: np.ndarray, realisations: int) -> list[Parcel]:
    """The parcels that are left to run, each from its first realisation that is not done."""
    parcels = []
    for point in layout.job.points:
        for parcel in layout.parcels(point, realisations):
            first = parcel.realisations.start + parcel.count_done(done)
            if first < parcel.realisations.stop:
                parcels.append(Parcel(point, range(first, parcel.realisations.stop)))
    return parcels

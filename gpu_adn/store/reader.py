"""Opens a store. A read gives the values of the job that was there on opening, or an error."""

import json
import os
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.description.job import Job
from gpu_adn.description.stored import config_text, stored_settings
from gpu_adn.errors import InputError, StoreError
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.processes.presets import PRESETS
from gpu_adn.processes.process import Process
from gpu_adn.store.change_columns import with_change_columns
from gpu_adn.store.chunks import Chunks, Damaged, replaced
from gpu_adn.store.inspection import longer_header
from gpu_adn.store.metadata import (
    COPY,
    FORMAT,
    SPREAD_FORMAT,
    Header,
    header_from,
    read_header,
    read_root,
    refuse_newer,
    root_attributes,
)
from gpu_adn.store.place import DAMAGE, IDENTITY, LONGER, Place
from gpu_adn.store.spread_results import described
from gpu_adn.store.view import dataset_in_memory, lazy_dataset

# A store's path or URL, or a Dataset that `simulate` or `open_store` returned.
StoreLike = str | os.PathLike[str] | xr.Dataset
PLACE = "gpu_adn_place"
# The places of open stores, by their identities. A Dataset whose encoding xarray has dropped still
# has the identity in its attributes.
_places: weakref.WeakValueDictionary[str, Place] = weakref.WeakValueDictionary()


@takes_arguments
def open_store(store: StoreLike) -> xr.Dataset:
    """Opens a store lazily, as `xarray.open_zarr` does.

    Reading a value raises `StoreError` if it is lost or damaged, or if the store has been replaced.
    """
    if isinstance(store, xr.Dataset):
        _refuse_lost(store)
        return store
    place = _place_of(store)
    if other := root_attributes(place, SPREAD_FORMAT) or root_attributes(place, COPY):
        refuse_newer(other, place.name)
        return _saved_by_xarray(place)
    header = read_header(place)
    return with_change_columns(dataset_at(place, header), header.parcels(place))


def without_job(store: StoreLike) -> xr.Dataset | None:
    """Opens the first two releases' results of `spread`, which have no job. Others give None."""
    if isinstance(store, xr.Dataset):
        return store if store.attrs.get("format") == SPREAD_FORMAT else None
    return open_store(store) if root_attributes(_place_of(store), SPREAD_FORMAT) else None


def dataset_at(place: Place, header: Header) -> xr.Dataset:
    """The lazy Dataset of the store with this header. Raises if another store has replaced it."""
    chunks = Chunks(place, header.identity)
    if place.address is None:
        dataset = dataset_in_memory(chunks, header)
    elif header.identity.encode() in (root := read_root(place)):
        dataset = lazy_dataset(chunks, header.layout, root)
    else:
        raise replaced(place)
    _places[header.identity] = place
    return _with_place(dataset, place)


def located(store: StoreLike) -> tuple[Place, Header]:
    """The place and the header of a store.

    A Dataset leads to the store that it came from, and is refused if that has been replaced.
    """
    if not isinstance(store, xr.Dataset):
        return (place := _place_of(store)), read_header(place)
    identity = store.attrs.get("identity", "")
    if PLACE in store.encoding:
        place = store.encoding[PLACE]
    elif identity in _places:
        place = _places[identity]
    elif os.path.isfile(source := store.encoding.get("source", "")):  # noqa: PTH113
        raise InputError(f"{source} is a copy that xarray saved. This takes the original store.")
    elif source:
        place = Place(source)
    else:
        raise InputError("This Dataset no longer knows its store. Give the store's path instead.")
    if identity and not place.names():
        raise replaced(place)
    header = read_header(place)
    if identity not in ("", header.identity):
        raise replaced(place)
    return place, header


def _place_of(store: Any) -> Place:
    if isinstance(store, xr.DataArray):
        raise InputError(
            f"{store.name!r} is one variable, which does not say which realisations are completed. "
            "Give the Dataset that it comes from, which may be narrowed with sel."
        )
    return Place(store)


def _saved_by_xarray(place: Place) -> xr.Dataset:
    """Opens results that xarray saved. They are loaded at once, as no replacement would show."""
    with place.errors("read"):
        try:
            dataset = xr.open_zarr(place.reader, chunks=None, zarr_format=3).load()
        except DAMAGE as error:
            raise StoreError(f"{place.name} is damaged. Save its results again.") from error
    if place.holds(IDENTITY):  # only earlier releases' results of `spread` do
        _refuse_missing_chunks(dataset, place)
    return _with_place(dataset, place)


def _refuse_missing_chunks(dataset: xr.Dataset, place: Place) -> None:
    """Refuses an earlier release's results of `spread` if a chunk is lost. They left none out."""
    for name, variable in dataset.variables.items():
        chunks = np.ceil(np.divide(variable.shape, variable.encoding["chunks"])).prod()
        if len(place.keys(f"{name}/c")) < chunks:
            raise StoreError(f"A parcel of {name} of {place.name} is missing. Run spread again.")


def _with_place(dataset: xr.Dataset, place: Place) -> xr.Dataset:
    for variable in dataset.variables.values():
        variable.encoding.clear()  # Zarr's codecs would get in the way of saving it elsewhere
    dataset.encoding = {PLACE: place}
    return dataset


def _refuse_lost(dataset: xr.Dataset) -> None:
    """Refuses a Dataset whose store has lost files, which xarray by itself would read as NaN."""
    source = dataset.encoding.get("source")
    if PLACE in dataset.encoding or not isinstance(source, str) or "identity" not in dataset.attrs:
        return
    if root_attributes(place := Place(source)) is None:
        return
    if lost := [*located(dataset)[1].parcels(place).lost().values()]:
        raise Damaged(place.name, lost[0], "damaged: it is missing")


def job_of(dataset: xr.Dataset) -> Job:
    if dataset.attrs.get("format") != FORMAT:
        raise InputError(
            "This Dataset lacks the attributes of a run. Give one that a run returned."
        )
    return header_from(dataset.attrs, "the Dataset").layout.job


@dataclass(frozen=True)
class Subject:
    """The job, process and nodes that some results are about.

    Results `without_job` have no job, and a process only if that is a preset.
    """

    job: Job | None
    process: Process | None
    states: Sequence[str]  # all states, including the immune one
    carriers: Sequence[str]
    nodes: int

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Subject":
        if without_job(dataset) is not None:
            attrs, preset = dataset.attrs, PRESETS.get(dataset.attrs["process"])
            states, carriers = (json.loads(attrs[name]) for name in ("states", "carriers"))
            return cls(None, preset() if preset else None, states, carriers, attrs["nodes"])
        job = job_of(dataset)
        names = (job.process.all_states, job.process.carriers) if job.process else ((), ())
        return cls(job, job.process, *names, job.model.nodes)


@takes_arguments
def info(store: StoreLike) -> dict[str, Any]:
    """Describes a store, of a run or of `spread`.

    Returns:
        `job` (its settings), `config` (the TOML file that reruns it), `provenance` (an entry for
            each run that wrote to it), `points`, `completed` and `total` (realisations over all
            points), `lost` (a missing file of each parcel that has one, which does not count as
            completed), `longer` (the `steps`, `completed` and `total` of an unfinished run with
            more steps, or None), `variables`, `files`, `bytes`, `format_version` and
            `stream_version`.
    """
    if (result := without_job(store)) is not None:
        files, size = result.encoding[PLACE].size() if PLACE in result.encoding else (0, 0)
        return described(result) | {"files": files, "bytes": size}
    place, header = located(store)
    job, parcels = header.layout.job, header.parcels(place)
    done, lost = parcels.all_completed(), parcels.lost()
    for parcel in lost:
        done[parcel.region] = False
    files, size = place.size()
    return {
        "job": stored_settings(job) | (_of_log(job.log) if job.log else {}),
        "config": config_text(job),
        "provenance": list(header.runs),
        "points": len(job.points),
        "completed": int(done.sum()),
        "total": done.size,
        "lost": sorted(lost.values()),
        "longer": _longer_run(place),
        "variables": [*header.layout.variables, "completed"]
        + ["changes"] * bool(job.log and job.keeps_changes),
        "files": files,
        "bytes": size,
        "format_version": header.format_version,
        "stream_version": header.stream_version,
    }


def _of_log(log: RecordedModel) -> dict[str, Any]:
    facts = log.facts
    return {
        "step_length": facts.step_text,
        "log": facts.name,
        "log_checksum": facts.checksum,
        "nodes": log.nodes,
    }


def _longer_run(place: Place) -> dict[str, int] | None:
    if (header := longer_header(place)) is None:
        return None
    done = header.parcels(place.within(LONGER)).all_completed()
    return {"steps": header.layout.job.steps, "completed": int(done.sum()), "total": done.size}

"""Opens a store. What it returns belongs to the job that was there, or is an error."""

import os
import weakref
from typing import Any

import numpy as np
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.description.config import config_text, settings_of
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError, StoreError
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
from gpu_adn.store.view import lazy_dataset

# A store's path or URL, or a Dataset that `simulate` or `open_store` returned.
StoreLike = str | os.PathLike[str] | xr.Dataset
PLACE = "gpu_adn_place"
# By identity, which a Dataset keeps in its attributes where xarray drops its encoding.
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
    return dataset_at(place, read_header(place))


def spread_result(store: StoreLike) -> xr.Dataset | None:
    """None unless `spread` returned or saved it."""
    if isinstance(store, xr.Dataset):
        return store if is_of_spread(store) else None
    return open_store(store) if root_attributes(_place_of(store), SPREAD_FORMAT) else None


def is_of_spread(dataset: xr.Dataset) -> bool:
    """Such results have no job."""
    return dataset.attrs.get("format") == SPREAD_FORMAT


def dataset_at(place: Place, header: Header) -> xr.Dataset:
    root = read_root(place)
    if header.identity.encode() not in root:
        raise replaced(place)
    _places[header.identity] = place
    return _with_place(lazy_dataset(Chunks(place, header.identity), header.layout, root), place)


def located(store: StoreLike) -> tuple[Place, Header]:
    """For a Dataset, only the store that it came from will do."""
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
    """Loaded at once, since nothing would tell later that it had been replaced."""
    with place.errors("read"):
        try:
            dataset = xr.open_zarr(place.reader, chunks=None, zarr_format=3).load()
        except DAMAGE as error:
            raise StoreError(f"{place.name} is damaged. Save its results again.") from error
    # Only the results of `spread` have this file, and they leave no chunk out.
    for name, variable in dataset.variables.items() if place.holds(IDENTITY) else ():
        chunks = np.ceil(np.divide(variable.shape, variable.encoding["chunks"])).prod()
        if len(place.keys(f"{name}/c")) < chunks:
            raise StoreError(f"A part of {name} of {place.name} is missing. Run spread again.")
    return _with_place(dataset, place)


def _with_place(dataset: xr.Dataset, place: Place) -> xr.Dataset:
    for variable in dataset.variables.values():
        variable.encoding.clear()  # Zarr's codecs would get in the way of saving it elsewhere
    dataset.encoding = {PLACE: place}
    return dataset


def _refuse_lost(dataset: xr.Dataset) -> None:
    """One that xarray opened by itself would read what is lost as NaN."""
    source = dataset.encoding.get("source")
    if PLACE in dataset.encoding or not isinstance(source, str) or "identity" not in dataset.attrs:
        return
    if root_attributes(place := Place(source)) is not None:
        for key in located(dataset)[1].parts(place).lost().values():
            raise Damaged(place.name, key, "damaged: it is missing")


def job_of(dataset: xr.Dataset) -> Job:
    if dataset.attrs.get("format") != FORMAT:
        raise InputError(
            "This Dataset lacks the attributes of a run. Give one that a run returned."
        )
    return header_from(dataset.attrs, "the Dataset").layout.job


@takes_arguments
def info(store: StoreLike) -> dict[str, Any]:
    """Describes a store, or the results of `spread`, which have no config and no provenance.

    Returns:
        `job` (its settings), `config` (the TOML file that reruns it), `provenance` (an entry for
            each run that wrote to it), `points`, `completed` and `total` (realisations over all
            points), `lost` (a missing file of each part that has one, which does not count as
            completed), `longer` (the `steps`, `completed` and `total` of an unfinished run with
            more steps, or None), `variables`, `files`, `bytes`, `format_version` and
            `stream_version`.
    """
    if (result := spread_result(store)) is not None:
        files, size = result.encoding[PLACE].size() if PLACE in result.encoding else (0, 0)
        return described(result) | {"files": files, "bytes": size}
    place, header = located(store)
    job, parts = header.layout.job, header.parts(place)
    done, lost = parts.all_completed(), parts.lost()
    for part in lost:
        done[part.region] = False
    files, size = place.size()
    return {
        "job": settings_of(job),
        "config": config_text(job),
        "provenance": list(header.runs),
        "points": len(job.points),
        "completed": int(done.sum()),
        "total": done.size,
        "lost": sorted(lost.values()),
        "longer": _longer_run(place),
        "variables": [*header.layout.variables, "completed"],
        "files": files,
        "bytes": size,
        "format_version": header.format_version,
        "stream_version": header.stream_version,
    }


def _longer_run(place: Place) -> dict[str, int] | None:
    if (header := longer_header(place)) is None:
        return None
    done = header.parts(place.within(LONGER)).all_completed()
    return {"steps": header.layout.job.steps, "completed": int(done.sum()), "total": done.size}

"""Opens a store, and reads one realisation of what it keeps without loading the rest."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.backends.follower import CAUSES
from gpu_adn.backends.task import NONE
from gpu_adn.description.checks import Whole, shown
from gpu_adn.description.config import config_text, settings_of
from gpu_adn.description.job import Job, Point
from gpu_adn.errors import InputError, StoreError
from gpu_adn.measures.network import simulated_network
from gpu_adn.store.layout import TABLES, Layout
from gpu_adn.store.metadata import (
    COPY,
    FORMAT,
    FORMAT_VERSION,
    SPREAD_FORMAT,
    header_from,
    read_header,
    refuse_newer,
    root_attributes,
)
from gpu_adn.store.opening import read_completed
from gpu_adn.store.place import DAMAGE, Place
from gpu_adn.store.tables import read_row
from gpu_adn.variables import VARIABLES

# A store's path or URL, or a Dataset that `simulate` or `open_store` returned.
StoreLike = str | os.PathLike[str] | xr.Dataset
KINDS = ("created", "reinforced", "deleted")
PLACE = "gpu_adn_place"


def open_store(store: StoreLike) -> xr.Dataset:
    """Opens a store lazily, as `xarray.open_zarr` does, once its format is known to be readable."""
    if isinstance(store, xr.Dataset):
        return store
    place = Place(store)
    if other := root_attributes(place, SPREAD_FORMAT) or root_attributes(place, COPY):
        refuse_newer(other, place.name)
    else:
        read_header(place)
    return dataset_at(place)


def dataset_at(place: Place) -> xr.Dataset:
    with place.errors("read"):
        try:
            dataset = xr.open_zarr(place.reader, chunks=None, zarr_format=3)
        except DAMAGE as error:
            raise damaged(place, "A coordinate") from error
    if place.address is None:
        dataset.load()
    for variable in dataset.variables.values():
        variable.encoding.clear()  # Zarr's codecs would get in the way of saving it elsewhere
    dataset.encoding[PLACE] = place
    return dataset


def place_of(store: StoreLike) -> Place:
    if not isinstance(store, xr.Dataset):
        return Place(store)
    if PLACE in store.encoding:
        return store.encoding[PLACE]
    if "source" in store.encoding:
        return Place(store.encoding["source"])
    raise InputError("This Dataset no longer knows its store. Give the store's path instead.")


def job_of(dataset: xr.Dataset) -> Job:
    if dataset.attrs.get("format") != FORMAT:
        raise InputError(
            "This Dataset lacks the attributes of a run. Give one that a run returned."
        )
    return header_from(dataset.attrs, "the Dataset").layout.job


def damaged(place: Place, what: str) -> StoreError:
    return StoreError(
        f"{what} of {place.name} is damaged. Run 'gpu-adn verify' on it, then its job again."
    )


def info(store: StoreLike) -> dict[str, Any]:
    """Describes a store.

    Returns:
        `job` (its settings), `config` (the TOML file that reruns it), `provenance` (an entry for
            each run that wrote to it), `points`, `completed` and `total` (realisations over all
            points), `variables`, `files`, `bytes`, `format_version` and `stream_version`.
    """
    place = place_of(store)
    header = read_header(place)
    job, done = header.layout.job, read_completed(place, header.layout)
    files, size = place.size()
    return {
        "job": settings_of(job),
        "config": config_text(job),
        "provenance": list(header.runs),
        "points": len(job.points),
        "completed": int(done.sum()),
        "total": done.size,
        "variables": [*header.layout.variables, "completed"],
        "files": files,
        "bytes": size,
        "format_version": FORMAT_VERSION,
        "stream_version": header.stream_version,
    }


@dataclass(frozen=True)
class Kept:
    """The tables of one completed realisation."""

    place: Place
    layout: Layout
    point: Point
    realisation: int

    @classmethod
    def find(cls, store: StoreLike, realisation: int | None, swept: dict[str, Any]) -> "Kept":
        place = place_of(store)
        layout = read_header(place).layout
        if realisation is not None:
            swept = swept | {
                "realisation": Whole(0, layout.job.realisations - 1)("realisation", realisation)
            }
        if isinstance(store, xr.Dataset):
            swept = _within_selection(store, layout.job, swept)
        realisation = swept.get("realisation", 0)
        swept = {name: value for name, value in swept.items() if name != "realisation"}
        kept = cls(place, layout, layout.job.point_at(swept), realisation)
        if not kept.read("completed"):
            raise StoreError(
                f"Realisation {realisation} of {place.name} is not finished. Run its job again."
            )
        return kept

    def read(self, path: str) -> np.ndarray:
        with self.place.errors("read"):
            try:
                return np.asarray(self.place.array(path)[(*self.point.index, self.realisation)])
            except DAMAGE as error:
                raise damaged(self.place, path) from error

    def pieces(self, table: str) -> Iterator[np.ndarray]:
        """The entries a chunk at a time, each piece [entry][field]."""
        if table not in self.layout.tables:
            needs = {"networks": "`keep` networks", "events": "`keep` events"}
            raise InputError(
                f"The store holds no {table}. Run its job again, into a new store, with "
                f"{needs.get(table, '`keep` events and a process')}."
            )
        start, stop = self.read(f"{table}/span").tolist()
        if start < 0:
            raise damaged(self.place, f"{table}/span")
        row = (*self.point.index, self.realisation // self.layout.tables[table].together)
        with self.place.errors("read"):
            try:
                yield from read_row(self.place.array(f"{table}/table"), row, start, stop)
            except DAMAGE as error:
                raise damaged(self.place, f"{table}/table") from error

    def whole(self, table: str) -> np.ndarray:
        return np.concatenate(
            [np.empty((0, len(TABLES[table][0])), np.uint32), *self.pieces(table)]
        )


def _within_selection(dataset: xr.Dataset, job: Job, asked: dict[str, Any]) -> dict[str, Any]:
    """A Dataset narrowed by `sel` settles what was not asked for, and rules out what it dropped."""
    settled = {}
    for name in {"realisation", *job.sweep.dims, *job.sweep.values}:
        if name not in dataset.coords:
            if name == "realisation" and name not in asked:
                raise InputError("This Dataset has no realisations left. Give `realisation`.")
            continue
        held = np.atleast_1d(dataset[name].values).tolist()
        if name in asked and asked[name] not in held:
            raise InputError(
                f"`{name}` is {shown(asked[name])}, and this Dataset has {shown(held)}. Choose one."
            )
        if len(held) == 1 or (name == "realisation" and held):
            settled[name] = held[0]
    return settled | asked


def read_network(store: StoreLike, realisation: int | None = None, **point: Any) -> xr.Dataset:
    """The final network of one realisation of a run with `keep="networks"`.

    Args:
        store: A path, a URL, or the Dataset that `simulate` returned.
        realisation: Its number. By default the first, or the one that the Dataset is narrowed to.
        **point: In a sweep, the value of each swept parameter.

    Returns:
        `source`, `target`, `weight` and `contacts` along `link`, and `activity` along `node`.
    """
    kept = Kept.find(store, realisation, point)
    model = kept.point.model
    network = simulated_network(kept.whole("networks"), model.nodes, model.weight_step)
    activities = kept.read("activity")[: model.nodes]
    return network.assign(activity=("node", activities, VARIABLES["activity"].attrs))


def read_events(store: StoreLike, realisation: int | None = None, **point: Any) -> pd.DataFrame:
    """The events of one realisation of a run with `keep="events"`, in order.

    Returns:
        `step`, `source`, `target` and `kind`: created, reinforced or deleted. A deletion removes
            all links of its source, and has target -1.
    """
    return events_frame(Kept.find(store, realisation, point).whole("events"))


def read_changes(store: StoreLike, realisation: int | None = None, **point: Any) -> pd.DataFrame:
    """Who changed whose state and when, in a run with a process and `keep="events"`.

    Returns:
        `step`, `node`, `other` (the other end of the contact, or -1), the states `before` and
            `after`, and `cause`: contact, deletion or spontaneous.
    """
    kept = Kept.find(store, realisation, point)
    changes = kept.whole("changes")
    return changes_frame(changes, kept.point.process.states if kept.point.process else ())


def events_frame(events: np.ndarray) -> pd.DataFrame:
    frame = _numbers(events, TABLES["events"][0][:3])
    return frame.assign(kind=pd.Categorical.from_codes(events[:, 3].astype(np.int8) >> 1, KINDS))


def changes_frame(changes: np.ndarray, states: Any) -> pd.DataFrame:
    fields = TABLES["changes"][0]
    names = zip(fields[3:], changes.T[3:].astype(np.int8), (states, states, CAUSES), strict=True)
    labels = {name: pd.Categorical.from_codes(codes, known) for name, codes, known in names}
    return _numbers(changes, fields[:3]).assign(**labels)


def _numbers(entries: np.ndarray, fields: tuple[str, ...]) -> pd.DataFrame:
    columns = {name: entries[:, k].astype(np.int64) for k, name in enumerate(fields)}
    for column in columns.values():
        column[column == NONE] = -1
    return pd.DataFrame(columns, copy=False)

"""Reads one realisation of what a store keeps, without loading the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import is_same, takes_arguments
from gpu_adn.core.checks import Whole, shown
from gpu_adn.core.records import CAUSES, KINDS, NONE
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError, StoreError
from gpu_adn.measures.network import simulated_network
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.store.layout import TABLES, Parcel, RowKey, StoreLayout, ids_of
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.reader import StoreLike, located, open_store, without_job
from gpu_adn.store.results import own_axes
from gpu_adn.store.spread_results import PREFIX, changes_in
from gpu_adn.store.tables import StoredRow
from gpu_adn.variables import OF_PROCESS, VARIABLES

# The variables that best tell one realisation from another, of its network and of its process.
TELLING = ("created", "reinforced", "mean_degree", "clustering", "state_fraction", "visited")
WITNESSES = 2  # how many variables of the network, and of the process, `_is_in` compares


@dataclass(frozen=True)
class StoredRealisation:
    """The variables and tables of one completed realisation."""

    parcels: ParcelArrays
    point: Point
    realisation: int
    outbreak: int | None = 0  # whose changes `changes` gives; None if a Dataset has lost its number

    @classmethod
    def find(
        cls, store: StoreLike, realisation: int | None, swept: dict[str, Any]
    ) -> "StoredRealisation":
        """Finds a finished realisation by its number and the values of the swept parameters.

        What is not given is taken from a Dataset's own coordinates.
        """
        place, header = located(store)
        job = header.layout.job
        if realisation is not None:
            swept = swept | {"realisation": Whole(0, 2**32)("realisation", realisation)}
        outbreak = _chosen_outbreak(store, job, swept.get("outbreak")) if job.outbreaks else 0
        swept = {name: v for name, v in swept.items() if name != "outbreak" or not job.outbreaks}
        if job.log and "null" not in job.sweep.values and swept.get("null") == job.log.null:
            del swept["null"]
        if isinstance(store, xr.Dataset):
            store = store.drop_dims("change", errors="ignore") if job.log else store
            store, swept = _selected(store, job, swept)
        realisation = swept.get("realisation", 0)
        swept = {name: value for name, value in swept.items() if name != "realisation"}
        try:
            number = Whole(0, job.realisations - 1)("realisation", realisation)
            stored = cls(header.parcels(place), job.point_at(swept), number, outbreak)
        except InputError:
            if isinstance(store, xr.Dataset) and _names_one_run(store, job, swept):
                raise _not_its_own(place.name) from None
            raise
        if not stored.parcels.completed(stored._parcel).all():
            raise StoreError(
                f"Realisation {realisation} of {place.name} is not finished. Run its job again."
            )
        if isinstance(store, xr.Dataset) and not stored._is_in(store):
            raise _not_its_own(place.name)
        return stored

    @property
    def layout(self) -> StoreLayout:
        return self.parcels.layout

    def read(self, path: str) -> np.ndarray:
        return self.parcels.read(path, self._parcel)[0].copy()

    def pieces(self, table: str, block: int = 0) -> Iterator[np.ndarray]:
        """Yields a table's entries a chunk at a time, each piece as [entry][field]."""
        if table not in self.layout.tables:
            raise not_kept(table, self.layout.job)
        key = RowKey(table, block)
        row = StoredRow(self.parcels.chunks, self.layout, key, self.point, self.realisation)
        yield from row.pieces(*self.read(f"{table}/span").reshape(-1, 2)[block].tolist())

    def changes(self) -> np.ndarray:
        if not self.layout.has_blocks("changes"):
            return self.whole("changes")
        if self.outbreak is None:
            raise InputError("This Dataset has no outbreaks left. Give `outbreak`.")
        pieces = self.pieces("changes", self.outbreak // self.layout.outbreaks_per_row)
        own = (piece[piece[:, -1] == self.outbreak, :-1] for piece in pieces)
        return np.concatenate([np.empty((0, len(TABLES["changes"][0])), np.uint32), *own])

    def whole(self, table: str) -> np.ndarray:
        return np.concatenate(
            [np.empty((0, len(TABLES[table][0])), np.uint32), *self.pieces(table)]
        )

    @property
    def _parcel(self) -> Parcel:
        return Parcel(self.point, range(self.realisation, self.realisation + 1))

    def _is_in(self, selection: xr.Dataset) -> bool:
        """Whether a selection from a Dataset has this realisation's stored values.

        A Dataset that was joined from several knows only its first store, so its labels alone could
        lead to the wrong run.
        """
        if "realisation" not in selection.coords:
            return True
        names = dict.fromkeys(n for n in (*TELLING, *self.layout.variables) if n in selection)
        usable = [
            name
            for name in names
            if name in self.layout.variables and {*self.layout.dims(name)} <= {*selection.coords}
        ]
        of_process = [name for name in usable if name in OF_PROCESS]
        of_network = [name for name in usable if name not in OF_PROCESS]
        witnesses = of_network[:WITNESSES] + of_process[:WITNESSES]
        return all(self._agrees(selection[name]) for name in witnesses)

    def _agrees(self, theirs: xr.DataArray) -> bool:
        """Whether a Dataset's variable equals the stored one, wherever it has a value."""
        dims = self.layout.dims(str(theirs.name))
        axes = {dim: self.layout.axes[dim] for dim in dims}
        ours = xr.DataArray(self.read(str(theirs.name)), axes, dims)
        theirs = theirs.expand_dims([dim for dim in dims if dim not in theirs.dims])
        ours, theirs = xr.align(ours, theirs.reset_coords(drop=True), join="right")
        return bool(((abs(ours - theirs) <= 1e-6 * abs(ours)) | theirs.isnull()).all())


def not_kept(table: str, job: Job) -> InputError:
    if job.log and table != "changes":
        return InputError(f"The results of spread hold no {table}. Read the log itself.")
    return InputError(
        f"The store holds no {table}. Run its job again, into a new store, with "
        f"`keep` {table}{' and a process' * (table == 'changes' and not job.process)}."
    )


def _chosen_outbreak(store: StoreLike, job: Job, asked: Any) -> int | None:
    """The outbreak to read: that asked for, or else the first that the store or Dataset has."""
    number = None if asked is None else Whole(0, job.outbreak_count - 1)("outbreak", asked)
    if not isinstance(store, xr.Dataset) or job.outbreak_count == 1:
        return number or 0
    if "outbreak" not in store.coords:
        return number
    held = np.atleast_1d(store["outbreak"].values).tolist()
    if not held or number not in (None, *held):
        raise InputError(f"`outbreak` is {number}, and this Dataset has {shown(held)}. Choose one.")
    return held[0] if number is None else number


def _names_one_run(selection: xr.Dataset, job: Job, swept: dict[str, Any]) -> bool:
    """Whether a selection's own coordinates name a realisation of exactly one point."""
    is_labelled = {"realisation", *swept, *job.sweep.dims} <= {*selection.coords}
    return is_labelled and {*job.sweep.dims}.isdisjoint(selection.dims)


def _not_its_own(name: str) -> InputError:
    return InputError(
        f"This selection is not that realisation of {name}, the only store that the Dataset knows. "
        "It comes from another run, or was renumbered or changed. Give that run's own result or "
        "its path."
    )


def _selected(
    dataset: xr.Dataset, job: Job, asked: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Narrows a Dataset to the labels that are asked for, and refuses any that it lacks.

    Returns the narrowed Dataset, and those labels together with all that have one value left in it.
    """
    if "realisation" not in dataset.coords and "realisation" not in asked:
        raise InputError("This Dataset has no realisations left. Give `realisation`.")
    names = [n for n in (*job.sweep.values, *job.sweep.dims, "realisation") if n in dataset.coords]
    if "realisation" not in asked and dataset["realisation"].size:
        asked = asked | {"realisation": dataset["realisation"].values.flat[0].item()}
    for name in (name for name in names if name in asked):
        held = np.atleast_1d(dataset[name].values).tolist()
        places = [place for place, value in enumerate(held) if is_same(value, asked[name])]
        if not places:
            raise InputError(
                f"`{name}` is {shown(asked[name])}, and this Dataset has {shown(held)}. Choose one."
            )
        dataset = dataset.isel(dict.fromkeys(dataset[name].dims, places))
    open_dims = [str(dim) for dim in dataset.dims if dim not in own_axes(dataset)]
    for dim in (dim for dim in open_dims if dataset.sizes[dim] != 1):
        if dim not in job.sweep.dims or dim in asked:
            raise InputError(
                f"This Dataset has {dataset.sizes[dim]} runs along {dim!r} that match, as it was "
                "joined from several. Choose one with isel, or give that run's own result."
            )
    dataset = dataset.squeeze([dim for dim in open_dims if dataset.sizes[dim] == 1])
    return dataset, {name: dataset[name].item() for name in names if not dataset[name].ndim} | asked


@takes_arguments
def read_network(store: StoreLike, realisation: int | None = None, **point: Any) -> xr.Dataset:
    """The final network of one realisation of a run with `keep="networks"`.

    Args:
        store: A path, a URL, or the Dataset that `simulate` returned.
        realisation: Its number. By default the first, or the one that the Dataset is narrowed to.
        **point: In a sweep, the value of each swept parameter.

    Returns:
        `source`, `target`, `weight` and `contacts` along `link`, and `activity` along `node`.
    """
    stored = StoredRealisation.find(store, realisation, point)
    model = stored.point.model
    network = simulated_network(stored.whole("networks"), model.nodes, model.weight_step)
    activities = stored.read("activity")[: model.nodes]
    return network.assign(activity=("node", activities, VARIABLES["activity"].attrs))


@takes_arguments
def read_events(store: StoreLike, realisation: int | None = None, **point: Any) -> pd.DataFrame:
    """The events of one realisation of a run with `keep="events"`, in order.

    Returns:
        `step`, `source`, `target` and `kind`: created, reinforced or deleted. A deletion removes
            all links of its source, and has target -1. With `p_link_delete`, the kind unlinked
            removes one link.
    """
    return events_frame(StoredRealisation.find(store, realisation, point).whole("events"))


@takes_arguments
def read_changes(store: StoreLike, realisation: int | None = None, **point: Any) -> pd.DataFrame:
    """Who changed whose state and when, in one outbreak of a run with `keep="changes"`.

    Args:
        store: What `simulate` or `spread` returned, or the path or URL at which it was saved.
        realisation: Its number. By default the first, or the one that the Dataset is narrowed to.
        **point: In a sweep, the value of each swept parameter. If `spread` was given several null
            models, also `null`. In a run with `outbreaks`, also the number of the `outbreak`, which
            is by default the first.

    Returns:
        `step`, `node`, `other` (the other end of the contact), the states `before` and `after`,
            and `cause`: contact, deletion, spontaneous or vaccination. A model's nodes are numbers,
            and `other` is -1 if there was no contact. A log's nodes are its ids, and `other` is
            then missing.
    """
    if (result := _with_columns_only(store)) is not None:
        return changes_in(result, realisation, point)
    stored = StoredRealisation.find(store, realisation, point)
    process, log = stored.point.process, stored.layout.job.log
    frame = changes_frame(stored.changes(), process.all_states if process else ())
    return frame.assign(**{end: named(frame[end], log) for end in ("node", "other") if log})


def named(nodes: Any, log: RecordedModel | None) -> Any:
    """Turns nodes' numbers into a pandas array, of their ids if there is a log. -1 is missing."""
    nodes = np.asarray(nodes)
    if log is None:
        return pd.arrays.IntegerArray(nodes, nodes < 0)
    ids = pd.array(ids_of(log), None if log.facts.has_whole_ids else "string")
    return ids.take(nodes, allow_fill=True)


def _with_columns_only(store: StoreLike) -> xr.Dataset | None:
    """Opens results of `spread` whose changes are in their own columns, with no store behind.

    Any other results give None.
    """
    if (earlier := without_job(store)) is not None:
        return earlier
    try:
        located(store)
    except (InputError, StoreError):
        if f"{PREFIX}step" in (dataset := open_store(store)):
            return dataset
    return None


def events_frame(events: np.ndarray) -> pd.DataFrame:
    frame = _numbers(events, TABLES["events"][0][:3])
    codes = np.minimum(events[:, 3].astype(np.int8) >> 1, 3)
    kinds = KINDS[: max(3, codes.max(initial=0) + 1)]  # only Kumpula's model has the last
    return frame.assign(kind=pd.Categorical.from_codes(codes, kinds))


def changes_frame(changes: np.ndarray, states: Sequence[str]) -> pd.DataFrame:
    fields = TABLES["changes"][0]
    names = zip(fields[3:], changes.T[3:].astype(np.int8), (states, states, CAUSES), strict=True)
    labels = {name: pd.Categorical.from_codes(codes, known) for name, codes, known in names}
    return _numbers(changes, fields[:3]).assign(**labels)


def _numbers(entries: np.ndarray, fields: tuple[str, ...]) -> pd.DataFrame:
    columns = {name: entries[:, k].astype(np.int64) for k, name in enumerate(fields)}
    for column in columns.values():
        column[column == NONE] = -1
    return pd.DataFrame(columns, copy=False)

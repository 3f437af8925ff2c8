"""The changes of all outbreaks on a log, as the columns along `change` that its results carry.

They are coordinates, so that `where` and arithmetic leave them alone. Each is made only when it is
used, as text takes many times the memory of the stored numbers.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gpu_adn.core.machine import free_memory
from gpu_adn.core.records import CAUSES
from gpu_adn.store.entries import entries_of, spans_of
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.spread_results import PREFIX


def with_change_columns(
    dataset: xr.Dataset, parcels: ParcelArrays, loads: bool = False
) -> xr.Dataset:
    """Adds the columns of changes to the whole result of a job on a log, if that kept them.

    With `loads`, the changes are read at once if they fit in memory, and so outlive the store.
    """
    job = parcels.layout.job
    if not job.log or "changes" not in parcels.layout.tables:
        return dataset
    table = _Table(parcels, dataset["completed"].values)
    if loads and 32 * table.length < free_memory() / 4:
        table.entries  # noqa: B018 (reads and caches them)
    about = {"table": "changes"}
    columns = {
        PREFIX + name: xr.Variable("change", indexing.LazilyIndexedArray(column), about)
        for name, column in table.columns().items()
    }
    with_columns = dataset.assign_coords(columns)
    with_columns.encoding = dataset.encoding
    return with_columns


class _Table:
    """All the stored changes as one table, in order of null model, realisation and point.

    A run is one realisation of one point here. `_ends` has the row at which each run's changes end.
    """

    def __init__(self, parcels: ParcelArrays, completed: np.ndarray) -> None:
        self._parcels, job = parcels, parcels.layout.job
        self._done = completed.reshape(len(job.points), -1)
        counts = np.zeros(self._done.shape, np.int64)
        for point, done, own in zip(job.points, self._done, counts, strict=True):
            spans = spans_of(parcels, "changes", point, np.flatnonzero(done))
            own[done] = np.diff(spans).sum(axis=(1, 2))
        nulls = len(job.sweep.values.get("null", [None]))
        runs = np.arange(counts.size).reshape(nulls, -1, counts.shape[1])
        self._runs = runs.swapaxes(1, 2).ravel()  # their places in `_done`, in the table's order
        self._ends = np.cumsum(counts.ravel()[self._runs])
        self.length = int(self._ends[-1])

    @cached_property
    def entries(self) -> np.ndarray:
        layout, starts = self._parcels.layout, np.empty(len(self._runs), np.int64)
        starts[self._runs] = np.append(0, self._ends[:-1])
        table = np.empty((self.length, len(layout.fields("changes"))), np.uint32)
        starts_by_point = starts.reshape(self._done.shape)
        for point, done, next_row in zip(
            layout.job.points, self._done, starts_by_point, strict=True
        ):
            finished = np.flatnonzero(done)
            for entries, numbers in entries_of(self._parcels, "changes", point, finished):
                # Each entry's rank among those of its own realisation, whose `numbers` are sorted.
                ranks = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
                table[next_row[numbers] + ranks] = entries
                next_row += np.bincount(numbers, minlength=len(next_row))
        return table

    def columns(self) -> dict[str, "_Column"]:
        job = self._parcels.layout.job
        assert job.log
        assert job.process
        labels = {name: [point.swept[name] for point in job.points] for name in job.sweep.values}
        labels = {"null": [job.log.null] * len(job.points)} | labels
        ids = _array([*map(str, job.log.facts.ids), ""])  # the last is for no node
        states = _array(job.process.all_states)
        names = {
            "node": ids,
            "other": ids,
            "before": states,
            "after": states,
            "cause": _array(CAUSES),
        }
        makers = {name: partial(self._of_point, _array(values)) for name, values in labels.items()}
        makers["realisation"] = partial(self._of_point, None)
        for place, name in enumerate(self._parcels.layout.fields("changes")):
            makers[name] = partial(self._field, place, names.get(name))
        return {name: _Column(self.length, make) for name, make in makers.items()}

    def _of_point(self, values: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
        """Looks up each row's point in `values`. With None, returns each row's realisation."""
        runs = self._runs[np.searchsorted(self._ends, rows, "right")]
        points, realisations = np.divmod(runs, self._done.shape[1])
        return realisations if values is None else values[points]

    def _field(self, place: int, names: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
        """One stored field at these rows, as numbers, or as their `names` if those are given."""
        numbers = self.entries[rows, place].astype(np.int64) if len(rows) else rows
        return numbers if names is None else names.take(numbers, mode="clip")


class _Column(BackendArray):
    """A lazy column for xarray. `make` computes its values at an array of rows."""

    def __init__(self, length: int, make: Callable[[np.ndarray], np.ndarray]) -> None:
        self._make, self.shape, self.dtype = make, (length,), make(np.arange(0)).dtype

    def __deepcopy__(self, memo: Any) -> "_Column":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._chosen)

    def _chosen(self, key: tuple) -> np.ndarray:
        rows = np.arange(*key[0].indices(self.shape[0])) if isinstance(key[0], slice) else key[0]
        return self._make(np.atleast_1d(rows)).reshape(np.shape(rows))


def _array(values: Any) -> np.ndarray:
    return np.array(values, object if isinstance(values[0], str) else None)

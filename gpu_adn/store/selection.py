"""The outbreaks that a Dataset still has, however it was narrowed, and their place in its store."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import is_same
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.reader import StoreLike, dataset_at, located, open_store

# The variables that are compared with the store's, to see that a Dataset's outbreaks are its own.
WITNESSES = ("attack_rate", "final_size", "peak_time")


@dataclass(frozen=True)
class Selection:
    """Some outbreaks of a store.

    `chosen` marks them along the Dataset's dimensions. The other arrays have an entry for each
    marked outbreak, in order.
    """

    parcels: ParcelArrays
    chosen: xr.DataArray
    points: np.ndarray  # indices into the job's points
    realisations: np.ndarray
    outbreaks: np.ndarray
    starts: np.ndarray  # the step after which each began

    @classmethod
    def of(cls, store: StoreLike) -> "Selection":
        dataset = open_store(store)
        place, header = located(dataset)
        job = header.layout.job
        if not job.process:
            raise InputError("These results have no process. Run their job with one.")
        chosen = _chosen(dataset, job)
        points = _points(chosen, job)
        numbers = [_labels(chosen, "realisation", job.realisations)]
        numbers += [_labels(chosen, "outbreak", job.outbreaks)] if job.outbreaks else []
        indices = np.unravel_index(points, job.sweep.shape) if job.sweep.shape else ()
        whole = dataset_at(place, header)

        def stored(name: str) -> np.ndarray:
            return whole[name].values[*indices, *numbers[: whole[name].ndim - len(indices)]]

        try:
            is_own = stored("completed").all() and all(
                _agree(_at(dataset[name], chosen), stored(name))
                for name in WITNESSES
                if name in dataset.data_vars and {*dataset[name].dims} <= {*chosen.dims}
            )
        except IndexError:
            is_own = False
        if not is_own:
            raise InputError(
                f"Some of these outbreaks are not those of {place.name}, the only store that the "
                "Dataset knows. They come from another run, or were renumbered or changed. Give "
                "each run's own result."
            )
        starts = np.array([point.start for point in job.points])[points]
        if "start_step" in whole.data_vars:
            starts = stored("start_step").astype(np.int64)
        outbreaks = numbers[1] if job.outbreaks else np.zeros_like(points)
        return cls(header.parcels(place), chosen, points, numbers[0], outbreaks, starts)

    @property
    def job(self) -> Job:
        return self.parcels.layout.job

    def by_point(self) -> list[tuple[Point, np.ndarray]]:
        """Each point that has any outbreak here, with their places in the arrays."""
        groups = pd.Series(self.points).groupby(self.points).indices
        return [(self.job.points[number], places) for number, places in groups.items()]


def _chosen(dataset: xr.Dataset, job: Job) -> xr.DataArray:
    """Whether each outbreak counts, along the Dataset's dimensions of points and runs."""
    sizes = next((dataset[name] for name in WITNESSES if name in dataset.data_vars), None)
    if "realisation" not in dataset.coords or ("completed" not in dataset and sizes is None):
        raise InputError(
            "This Dataset has lost `completed` or its realisations. Give a result, or a choice of "
            "its realisations and points."
        )
    chosen = dataset["completed"].astype(float) > 0 if "completed" in dataset else True
    if sizes is not None:
        chosen = sizes.notnull() & chosen
    elif job.outbreaks and "outbreak" in dataset.coords:
        chosen = chosen & (dataset["outbreak"] >= 0)
    assert isinstance(chosen, xr.DataArray)
    if dim := min({"process_time", "state", "node", "time"} & {*map(str, chosen.dims)}, default=""):
        raise InputError(
            f"In this Dataset, `completed` varies along {dim!r}, as after where() along it. Filter "
            "by one value for each outbreak, or narrow with sel()."
        )
    return chosen.compute()


def _at(array: xr.DataArray, chosen: xr.DataArray) -> np.ndarray:
    """An array's value at each chosen outbreak."""
    return array.variable.set_dims(dict(chosen.sizes)).values[chosen.values]


def _agree(theirs: np.ndarray, ours: np.ndarray) -> bool:
    return bool(((abs(theirs - ours) <= 1e-6 * ours) | np.isnan(theirs)).all())


def _labels(chosen: xr.DataArray, name: str, count: int) -> np.ndarray:
    """A coordinate's value at each chosen outbreak.

    A coordinate may have been dropped if its `count` of values is 1, and then reads as 0.
    """
    if name in chosen.coords:
        return _at(chosen[name], chosen)
    if count > 1:
        raise InputError(f"This Dataset has lost its `{name}`. Select without `drop`.")
    return np.zeros(int(chosen.sum()), np.int64)


def _points(chosen: xr.DataArray, job: Job) -> np.ndarray:
    """The place among the job's points of each chosen outbreak."""
    places = []
    for (dim, names), size in zip(job.sweep.axes.items(), job.sweep.shape, strict=True):
        labels = _labels(chosen, dim, size)
        if dim in names and dim in chosen.coords:
            codes, values = pd.factorize(labels)
            labels = np.array([_place(job, dim, v) for v in values.tolist()], np.int64)[codes]
        places.append(labels)
    count = int(chosen.sum())
    return np.ravel_multi_index(places, job.sweep.shape) if places else np.zeros(count, np.int64)


def _place(job: Job, name: str, value: Any) -> int:
    """The index of a value among those of a swept parameter, allowing for rounding."""
    values = job.sweep.values[name]
    if value in values:
        return values.index(value)
    for place, each in enumerate(values):
        if is_same(each, value):
            return place
    raise InputError(
        f"`{name}` is {value!r}, which this Dataset's store lacks. Give each run's own result."
    )

"""Tidies results that xarray may have filtered, joined or saved again, and takes statistics."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from gpu_adn.core.checks import Number
from gpu_adn.errors import InputError
from gpu_adn.variables import AXES

MAJOR = 0.1  # the share of the nodes above which an outbreak has taken off, by default
BLOCK_VALUES = 2**22  # read at once, so that a store need not fit in memory


def own_axes(dataset: xr.Dataset) -> list[str]:
    """The dimensions that lie within one realisation of one point.

    In a run that has no such axis, a swept parameter may be called `outbreak`, `group` or
    `group_size`.
    """
    completed = dataset["completed"].dims if "completed" in dataset else ()
    others = {"point", "realisation"}
    if "outbreaks" not in dataset.attrs and ("format" in dataset.attrs or "outbreak" in completed):
        others.add("outbreak")
    if (
        "group_size" not in dataset.coords
        or dataset["group_size"].attrs != AXES["group_size"].attrs
    ):
        others |= {"group", "group_size"}
    return [name for name in AXES if name not in others]


def repeat_dims(dataset: xr.Dataset, array: xr.DataArray) -> list[str]:
    """The dimensions along which a variable of tidy results has the runs of one point."""
    has_outbreaks = "outbreak" in array.dims and "outbreak" in own_axes(dataset)
    return ["realisation", *["outbreak"] * has_outbreaks]


def tidy(dataset: xr.Dataset) -> xr.Dataset:
    """Brings results into the one form that the analyses expect.

    `completed` is then boolean, with `realisation` as its last dimension, and the axes within a
    realisation are sorted, except `state` and `group`. Results that were reduced over the
    realisations get that dimension back, with length 1 and no coordinate.
    """
    encoding = dataset.encoding
    if "realisation" not in dataset.dims:
        if "realisation" in dataset.coords and dataset["realisation"].ndim:
            raise InputError(
                f"In this Dataset, `realisation` lies along {dataset['realisation'].dims[0]!r}. "
                "Make it a dimension again, as unstack and swap_dims do."
            )
        dataset = dataset.expand_dims("realisation", axis=-1)
    if "completed" not in dataset:
        dataset = dataset.assign(completed=_assumed_completed(dataset))
    completed, axes = dataset["completed"].compute(), own_axes(dataset)
    if "outbreak" in completed.dims and "outbreak" in axes:  # as where() leaves it
        completed = (completed.fillna(0).astype(float) > 0).any("outbreak")
    if spread := [dim for dim in completed.dims if dim in axes]:
        raise InputError(
            f"In this Dataset, `completed` varies along {spread[0]!r}, as after where() or "
            "concat() along it. Filter by one value for each realisation, or narrow with sel()."
        )
    if completed.dtype != bool:  # where() and merge() fill with NaN
        completed = completed.fillna(0).astype(float) > 0
    points = [dim for dim in completed.dims if dim != "realisation"]
    dataset = dataset.assign(completed=completed.transpose(*points, "realisation"))
    unnamed = [dim for dim in points if dim not in dataset.coords]
    dataset = dataset.assign_coords({dim: np.arange(dataset.sizes[dim]) for dim in unnamed})
    for name in {*axes} & {*dataset.indexes} - {"state", "group"}:
        if not dataset.indexes[name].is_monotonic_increasing:
            dataset = dataset.sortby(name)
    dataset.encoding = encoding
    return dataset


def set_apart(dataset: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Renames each swept parameter that has a name which the caller's result needs for itself."""
    encoding = dataset.encoding
    dataset = dataset.rename({name: as_swept(name) for name in names if name in dataset.coords})
    dataset.encoding = encoding
    return dataset


def as_swept(name: str) -> str:
    return f"{name} (swept)"


def is_major(dataset: xr.Dataset, name: str, above: float) -> xr.DataArray:
    """Whether each outbreak reached more than a share of the nodes, as 1, 0, or NaN if unknown.

    `above` is that share, and `name` its parameter's name for an error message.
    """
    above = Number(0, 1, why=", as it is a share of the nodes")(name, above)
    held = [size for size in ("attack_rate", "final_size") if size in dataset.data_vars]
    if not held or is_reduced(dataset):
        raise InputError(
            "These results lack the size of each outbreak. Give those of a process, with their "
            "`attack_rate` and their realisations."
        )
    sizes = dataset[held[0]].compute()
    is_known = sizes.notnull() & (dataset.get("completed", True) > 0)
    return (sizes > above).where(is_known)


def clustered_mean(sums: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's mean and its cluster-robust standard error. Both inputs are [point][cluster]."""
    count, clusters = counts.sum(1), np.count_nonzero(counts, axis=1)
    mean = sums.sum(1) / np.where(count, count, np.nan)
    squares = ((sums - counts * mean[:, None]) ** 2).sum(1)
    return mean, np.sqrt(squares * clusters / np.where(clusters > 1, clusters - 1, np.nan)) / count


def quantiles_of(runs: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Quantiles along the first axis, of the values that are not NaN.

    NumPy's `nanquantile` gives the same, but loops in Python over all the other places.
    """
    if not len(runs):
        return np.full((len(shares), *runs.shape[1:]), np.nan)
    ranked, last = np.sort(runs, axis=0), np.maximum((~np.isnan(runs)).sum(axis=0) - 1, 0)
    places = np.multiply.outer(shares, last)
    below, above = (
        np.take_along_axis(ranked, f(places).astype(int), 0) for f in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


def is_reduced(dataset: xr.Dataset) -> bool:
    """Whether a mean or the like has been taken over the realisations."""
    return "realisation" not in dataset.coords and dataset.sizes.get("realisation", 1) == 1


def last_times(dataset: xr.Dataset) -> xr.DataArray:
    """The last step that was sampled in each point of a tidy Dataset. Runs may differ in length."""
    times = dataset["time"]
    if "steps" in dataset.coords:
        places = np.searchsorted(times.values, dataset["steps"].values, "right") - 1
        return dataset["steps"].copy(data=times.values[places.clip(0)]).reset_coords(drop=True)
    last = times.max()
    if "mean_degree" not in dataset:
        return last
    degrees, done = dataset["mean_degree"], dataset["completed"]
    runs = repeat_dims(dataset, degrees)
    if degrees.size <= BLOCK_VALUES:
        degrees.load()  # as every caller goes on to read them
    if (degrees.sel(time=last).notnull() | ~done).all():
        return last
    known = (degrees.notnull() & done).any(runs)
    return times.where(known).max("time").fillna(last).astype(int).reset_coords(drop=True)


def _assumed_completed(dataset: xr.Dataset) -> xr.DataArray:
    """A stand-in for `completed` in a Dataset that has lost it: true for every realisation.

    The values of a realisation that was not computed are still NaN.
    """
    dims = {
        dim: size
        for dim, size in dataset.sizes.items()
        if dim not in (*own_axes(dataset), "change")
    }
    return xr.DataArray(np.ones(tuple(dims.values()), bool), dims=tuple(dims))

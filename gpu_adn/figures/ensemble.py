"""What is drawn of an ensemble: its points, and the band of the completed realisations."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from gpu_adn.core.checks import OneOf
from gpu_adn.description.job import Job
from gpu_adn.errors import InputError, unknown
from gpu_adn.figures.clock import TimeUnit
from gpu_adn.models.model import PARAMETERS
from gpu_adn.store.metadata import NotOriginal
from gpu_adn.store.reader import StoreLike, open_store
from gpu_adn.store.realisation import StoredRealisation, read_network
from gpu_adn.store.results import BLOCK_VALUES, last_times, quantiles_of, repeat_dims, tidy
from gpu_adn.variables import OF_CONFINEMENT, OF_GROUPS, OF_NETWORK, ON_REQUEST, VARIABLES

# The names of a band's variables. They have spaces, so that no parameter of a process can clash.
MEAN, LOW, HIGH = "ensemble mean", "band from", "band to"  # with quantiles, MEAN is the median
INNER_LOW, INNER_HIGH = "inner band from", "inner band to"
QUANTILES = {LOW: 0.05, INNER_LOW: 0.25, MEAN: 0.5, INNER_HIGH: 0.75, HIGH: 0.95}
BANDS = OneOf(("deviation", "quantiles", "none"))


def opened(store: StoreLike) -> xr.Dataset:
    """The results with `realisation` and `completed`, and without swept dimensions of one value."""
    dataset = tidy(open_store(store))
    return dataset.squeeze([dim for dim in swept_dims(dataset) if dataset.sizes[dim] == 1])


def swept_dims(dataset: xr.Dataset) -> list[str]:
    return [str(dim) for dim in dataset["completed"].dims if dim != "realisation"]


def varied(dataset: xr.Dataset) -> list[str]:
    """The parameters in which the points differ."""
    if "point" not in dataset.dims:
        return swept_dims(dataset)
    along = {str(name): c.values for name, c in dataset.coords.items() if c.dims == ("point",)}
    return [name for name in along if name != "point" and len(set(along[name])) > 1]


def narrowed(dataset: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """The results at one place along these dimensions: the first with the most realisations.

    Only completed realisations count.
    """
    done = dataset["completed"]
    counts = done.sum([dim for dim in done.dims if dim not in dims])
    place = np.unravel_index(counts.values.argmax(), counts.shape)
    return dataset.isel(dict(zip(counts.dims, place, strict=True)))


def of_network(dataset: xr.Dataset) -> xr.Dataset:
    """The results without the process's swept dimensions, as no process changes the network."""
    shaping = {*PARAMETERS, "steps"}
    if "point" in dataset.dims and shaping.intersection(varied(dataset)):
        return dataset
    return narrowed(dataset, [dim for dim in swept_dims(dataset) if dim not in shaping])


def variable_of(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the results, which may be one that the user has added."""
    runs = {*dataset["completed"].dims}
    held = [
        str(k)
        for k, v in dataset.items()
        if k != "completed" and (k in VARIABLES or runs <= {*v.dims})
    ]
    if name in held:
        array = dataset[name].astype(float) if dataset[name].dtype.kind in "biu" else dataset[name]
        return TimeUnit.of(dataset).converted(array)
    if name not in VARIABLES or name == "completed":
        raise unknown("`variable`", name, held)
    needs = "that among its `measures`" if name in ON_REQUEST else "a `process`"
    needs = "`keep` networks" if name == "activity" else needs
    needs = "no `process_only`" if name in OF_NETWORK else needs
    needs = "`interventions`" if name in OF_CONFINEMENT else needs
    needs = "`groups`" if name in OF_GROUPS else needs
    raise InputError(f"These results have no {name!r}. It takes a run with {needs}.")


def last_values(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable at the end of each point's run, which differs if the length is swept."""
    array = variable_of(dataset, name)
    if "time" in array.dims:
        array = array.sel(time=last_times(dataset)).drop_vars("time")
    elif "process_time" in array.dims:
        array = _last_known(dataset, array)
    of_runs = (*dataset["completed"].dims, *repeat_dims(dataset, array))
    if own := [dim for dim in array.dims if dim not in of_runs]:
        raise InputError(
            f"{name!r} has a value for each {own[0]}, and this panel shows one number a point. "
            f"Choose one with sel({own[0]}=...), or draw it with curves."
        )
    return array


def at_the_end(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The results with a variable's last values in its place, read once if they are few enough."""
    last = last_values(dataset, name)
    return dataset.assign({name: last.variable.compute()}) if last.size <= BLOCK_VALUES else dataset


def _last_known(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    """A variable of the process at each point's last sample that has a value."""
    if not {"steps", "process_start"} & {*dataset.coords}:
        return array.isel(process_time=-1)
    known = band_of(dataset, array)[MEAN].notnull()
    return array.isel(process_time=(known * known["process_time"]).argmax("process_time"))


def finished(dataset: xr.Dataset, array: xr.DataArray, which: slice = slice(None)) -> xr.DataArray:
    """Some realisations of a variable, with NaN for those that are not completed."""
    values, done = (a.isel(realisation=which).compute() for a in (array, dataset["completed"]))
    return values.where(done.variable)


def band_of(
    dataset: xr.Dataset,
    array: xr.DataArray,
    prepare: Callable[[xr.DataArray], xr.DataArray] = lambda block: block,
) -> xr.Dataset:
    """The mean of the runs, and a band of one standard deviation, cut to the values that occur.

    Each outbreak counts as a run. The realisations are read in blocks, and `prepare` transforms
    each block first.
    """
    realisations, runs = array.sizes["realisation"], repeat_dims(dataset, array)
    step = math.ceil(BLOCK_VALUES * realisations / array.size)
    count, total, squares, least, most = np.array([0, 0, 0, np.inf, -np.inf])
    for first in range(0, realisations, step):
        block = prepare(finished(dataset, array, slice(first, first + step)))
        values = block.transpose(*runs, ...).values
        values = values.reshape(math.prod(values.shape[: len(runs)]), *values.shape[len(runs) :])
        count = count + np.isfinite(values).sum(axis=0)
        total = total + np.nansum(values, axis=0)
        squares = squares + np.nansum(values**2, axis=0)
        least = np.fmin(least, np.fmin.reduce(values))
        most = np.fmax(most, np.fmax.reduce(values))
    mean = total / np.where(count, count, np.nan)
    deviation = np.sqrt(np.maximum(squares - total * mean, 0) / np.maximum(count - 1, 1))
    low, high = np.maximum(mean - deviation, least), np.minimum(mean + deviation, most)
    like = block.isel(dict.fromkeys(runs, 0), drop=True)
    columns = {MEAN: mean, LOW: low, HIGH: high}
    return xr.Dataset({name: like.copy(data=values) for name, values in columns.items()})


def chosen_band(
    band: str,
    dataset: xr.Dataset,
    array: xr.DataArray,
    prepare: Callable[[xr.DataArray], xr.DataArray] = lambda block: block,
) -> xr.Dataset:
    """The band of a variable, of the kind that `band` names.

    That is what `band_of` gives, or its mean alone, or the `QUANTILES` of the runs.
    """
    if BANDS("band", band) != "quantiles":
        found = band_of(dataset, array, prepare)
        return found[[MEAN]] if band == "none" else found
    runs = repeat_dims(dataset, array)
    values = prepare(finished(dataset, array)).transpose(*runs, ...)
    like = values.isel(dict.fromkeys(runs, 0), drop=True)
    columns = quantiles_of(values.values.reshape(-1, *like.shape), [*QUANTILES.values()])
    return xr.Dataset({n: like.copy(data=v) for n, v in zip(QUANTILES, columns, strict=True)})


def keeps(dataset: xr.Dataset, job: Job, table: str) -> bool:
    """Whether the results' kept `table`, such as "networks", can be read.

    The job must have kept it, and the results must all come from one store.
    """
    if table not in job.keep or not {"realisation", *job.sweep.dims} <= {*dataset.coords}:
        return False
    try:
        for place in np.argwhere(dataset["completed"].values)[[0, -1]]:
            StoredRealisation.find(at(dataset, tuple(place)), None, {})
    except (InputError, NotOriginal):
        return False
    return True


def kept_network(dataset: xr.Dataset, place: tuple[int, ...]) -> xr.Dataset:
    """The kept network of the realisation at this place in `completed`."""
    return read_network(at(dataset, place))


def at(dataset: xr.Dataset, place: tuple[int, ...]) -> xr.Dataset:
    """The results of the realisation at this place in `completed`."""
    return dataset.isel(dict(zip(dataset["completed"].dims, place, strict=True)))


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()

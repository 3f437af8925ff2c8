"""Ensemble means at the last step."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import Number, is_list
from gpu_adn.description.point import usual_start
from gpu_adn.errors import InputError
from gpu_adn.processes.cases import is_running
from gpu_adn.store.metadata import FORMAT, SPREAD_FORMAT
from gpu_adn.store.reader import StoreLike, Subject, open_store
from gpu_adn.store.results import (
    BLOCK_VALUES,
    clustered_mean,
    is_major,
    is_reduced,
    last_times,
    own_axes,
    quantiles_of,
    repeat_dims,
    set_apart,
    tidy,
)
from gpu_adn.variables import (
    OF_CONFINEMENT,
    OF_NETWORK,
    OF_PROCESS,
    ON_REQUEST,
    VARIABLES,
    shown_as,
)

SUMMARISED = shown_as("summary", OF_NETWORK | ON_REQUEST | OF_PROCESS | OF_CONFINEMENT)
COLUMNS = ("variable", "mean", "error", "count", "undefined", "still_running")
SHARE = Number(0, 1)
CHOSEN = "chosen runs"  # with a space, so that no variable or parameter has this name


@takes_arguments
def summarise(
    store: StoreLike, *, quantiles: float | Sequence[float] = (), major: float | None = None
) -> pd.DataFrame:
    """Means at the last step, over the completed realisations and their outbreaks.

    Outbreaks that share a network are not independent, so the error is that of a sample of
    networks. It is NaN if only one network has a value.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`.
        quantiles: Shares, such as `[0.05, 0.5, 0.95]`, which add the columns "5%", "50%" and "95%".
        major: A share of the nodes. It adds the variable `major`, whose mean is the chance that
            an outbreak's attack rate is above that share.

    Returns:
        A row for each point and `variable`: its `mean`, standard `error`, the `count` of values,
            and how many runs had none (`undefined`), such as outbreaks with no `t50`. In the rows
            of a process, `still_running` counts the outbreaks that the end cut short. A swept
            parameter with one of these names has the column "mean (swept)" or the like.
    """
    shares = [SHARE("quantiles", q) for q in (quantiles if is_list(quantiles) else [quantiles])]  # type: ignore[union-attr]
    dataset = _with_chosen_runs(open_store(store))
    last = last_times(dataset) if "time" in dataset.dims else None
    arrays = {n: _last_values(dataset, n, last) for n in SUMMARISED if n in dataset.data_vars}
    arrays |= {} if major is None else {"major": is_major(dataset, "major", major)}
    names, columns = [*arrays], [_statistics(dataset, array, shares) for array in arrays.values()]
    if (running := _still_running(dataset)) is not None:
        for name, own in zip(names, columns, strict=True):
            own["still_running"] = running * (name in (*OF_PROCESS, *OF_CONFINEMENT, "major"))
    points = math.prod(dataset["completed"].shape[:-1])
    table = {name: values.repeat(len(names)) for name, values in _labels(dataset).items()}
    table["variable"] = np.tile(np.array(names, object), points)
    for key in columns[0] if columns else ():
        table[key] = np.column_stack([own[key] for own in columns]).ravel()
    return pd.DataFrame(table)


def count_running(dataset: xr.Dataset) -> np.ndarray | None:
    """How many outbreaks of each point the end cut short, or None if the Dataset does not tell."""
    return _still_running(_with_chosen_runs(dataset))


def _with_chosen_runs(dataset: xr.Dataset) -> xr.Dataset:
    """The tidied Dataset, with a variable CHOSEN that marks the runs to count."""
    if "completed" not in dataset or is_reduced(dataset):
        raise InputError(
            "This Dataset has lost `completed` or its realisations. Give a result, or a choice of "
            "its realisations and points."
        )
    # After where(), `completed` may leave out single outbreaks, which `tidy` forgets.
    completed = dataset["completed"].variable.compute()
    dataset = dataset.assign({"completed": completed, CHOSEN: completed.astype(float) > 0})
    return tidy(set_apart(dataset, COLUMNS))


def _labels(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """The value of each swept parameter at each point."""
    completed = dataset["completed"]
    sizes = {dim: completed.sizes[dim] for dim in completed.dims[:-1]}
    names = [n for n, values in completed.coords.items() if "realisation" not in values.dims]
    names = [name for name in names if name not in ("point", *own_axes(dataset))]
    names.sort(key=lambda name: [*sizes, name].index(name))
    return {str(name): dataset[name].variable.set_dims(sizes).values.ravel() for name in names}


def _last_values(dataset: xr.Dataset, name: str, last: xr.DataArray | None) -> xr.DataArray:
    """A variable at its last sample, with one value for each realisation or outbreak."""
    array = dataset[name]
    if last is not None and "time" in VARIABLES[name].dims and "time" in array.dims:
        array = array.sel(time=last)
    if {*array.dims} != {*dataset["completed"].dims, *repeat_dims(dataset, array)}:
        raise InputError(
            f"In this Dataset, {name} lies along {array.dims}, and should have one value for "
            "each realisation. Give it as a run does, or drop it."
        )
    return array


def _blocks(dataset: xr.Dataset, array: xr.DataArray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields an array in blocks of realisations, each with a mask of the runs that count.

    A block is [point][realisation][outbreak][...].
    """
    completed, runs = dataset["completed"].variable, repeat_dims(dataset, array)
    dims, size = [*completed.dims[:-1], *runs], array.sizes["realisation"]
    counts = dataset[CHOSEN].variable if {*dataset[CHOSEN].dims} <= {*dims} else completed
    outbreaks = math.prod(array.sizes[dim] for dim in runs[1:])
    step = max(1, BLOCK_VALUES * size // max(1, array.size))
    for first in range(0, max(1, size), step):
        some = {"realisation": slice(first, first + step)}
        block = array.variable.isel(some).compute().transpose(*dims, ...)
        sizes = {dim: block.sizes[dim] for dim in dims}
        shape = math.prod(completed.shape[:-1]), sizes["realisation"], outbreaks
        values = block.values.reshape(*shape, *block.shape[len(dims) :])
        yield values, counts.isel(some).set_dims(sizes).values.reshape(shape)


def _statistics(
    dataset: xr.Dataset, array: xr.DataArray, quantiles: list[float]
) -> dict[str, np.ndarray]:
    """The columns of one variable. Its standard error is the cluster-robust one, by network."""
    of_blocks, held = [], []
    for values, counts in _blocks(dataset, array):
        known = counts & ~np.isnan(values)
        of_blocks.append([np.where(known, values, 0).sum(2), known.sum(2), counts.sum(2)])
        held += [np.where(known, values, np.nan).reshape(len(values), -1)] if quantiles else []
    sums, known, runs = (np.concatenate(each, axis=1) for each in zip(*of_blocks, strict=True))
    count, (mean, error) = known.sum(1), clustered_mean(sums, known)
    columns = {"mean": mean, "error": error, "count": count, "undefined": runs.sum(1) - count}
    found = quantiles_of(np.concatenate(held, axis=1).T, quantiles) if quantiles else ()
    return columns | {f"{100 * q:g}%": own for q, own in zip(quantiles, found, strict=True)}


def _still_running(dataset: xr.Dataset) -> np.ndarray | None:
    """How many outbreaks of each point could go on. It is None if the Dataset no longer tells."""
    if "state_fraction" not in dataset or not {"state", "process_time"} <= {*dataset.indexes}:
        return None
    if dataset.attrs.get("format") not in (FORMAT, SPREAD_FORMAT):
        return None
    subject = Subject.of(dataset)
    process, length = subject.process, dataset["process_time"].values[-1]
    if subject.job and process:
        steps = dataset.coords.get("steps", subject.job.steps)
        start = (
            usual_start(steps, subject.job.model)
            if process.process_start is None
            else process.process_start
        )
        length = steps - dataset.coords.get("process_start", start)
    if not process or not {*process.states} <= {*dataset.indexes["state"]}:
        return None
    if not np.isin(length, dataset["process_time"]).all():
        return None
    shares = dataset["state_fraction"].sel(state=[*process.states]).sel(process_time=length)
    blocks = _blocks(dataset, shares)
    return np.sum([(is_running(process, v > 0) & counts).sum((1, 2)) for v, counts in blocks], 0)

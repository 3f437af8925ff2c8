"""Ensemble means at the last step."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError
from gpu_adn.store.reader import StoreLike, open_store
from gpu_adn.store.results import is_reduced, last_times, own_axes, repeat_dims, tidy
from gpu_adn.variables import OF_NETWORK, OF_PROCESS, ON_REQUEST, VARIABLES, shown_as

SUMMARISED = shown_as("summary", OF_NETWORK | ON_REQUEST | OF_PROCESS)
# With spaces, so that no variable or parameter has one of these names.
LAST, CHOSEN = "last step", "chosen runs"
BLOCK = 1000  # realisations read at once


@takes_arguments
def summarise(store: StoreLike) -> pd.DataFrame:
    """Means at the last step, over the completed realisations and their outbreaks.

    Outbreaks that share a network are not independent, so the error is that of a sample of
    networks. It is NaN if only one network has a value.

    Returns:
        A row for each point and `variable`: its `mean`, standard `error`, the `count` of values,
            and how many runs had none (`undefined`), such as outbreaks with no `t50`.
    """
    dataset = open_store(store)
    if "completed" not in dataset or is_reduced(dataset):
        raise InputError(
            "This Dataset has lost `completed` or its realisations. Give a result, or a choice of "
            "its realisations and points."
        )
    # After where(), `completed` may leave out single outbreaks, which `tidy` forgets.
    dataset = tidy(dataset.assign({CHOSEN: dataset["completed"].variable.astype(float) > 0}))
    if "time" in dataset.dims:
        dataset = dataset.assign({LAST: last_times(dataset)})
    completed = dataset["completed"]
    dims = list(completed.dims[:-1])
    labels = [
        str(name) for name, values in completed.coords.items() if "realisation" not in values.dims
    ]
    labels = [name for name in labels if name not in ("point", *own_axes(dataset))]
    labels.sort(key=lambda name: dims.index(name) if name in dims else len(dims))
    rows = []
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        point = dataset.isel(dict(zip(dims, index, strict=True)))
        swept = {name: np.asarray(point[name]).item() for name in labels}
        done = point["completed"].values
        for name in (name for name in SUMMARISED if name in point):
            values = _last_values(point, name)[done]
            mean, error, count = _mean_of_networks(values)
            is_filtered = "outbreak" in point[CHOSEN].dims and "outbreak" in point[name].dims
            runs = int(point[CHOSEN].sum()) if is_filtered else values.size
            counts = {"count": count, "undefined": runs - count}
            rows.append(swept | {"variable": name, "mean": mean, "error": error} | counts)
    return pd.DataFrame(rows)


def _mean_of_networks(values: np.ndarray) -> tuple[float, float, int]:
    """The mean of [realisation][outbreak], its cluster-robust standard error, and the count."""
    counts = (~np.isnan(values)).sum(axis=1)
    if not (count := int(counts.sum())):
        return np.nan, np.nan, 0
    mean, networks = values[~np.isnan(values)].mean(), np.count_nonzero(counts)
    if networks == 1:
        return mean, np.nan, count
    deviations = np.nansum(values - mean, axis=1)
    return mean, np.sqrt((deviations**2).sum() * networks / (networks - 1)) / count, count


def _last_values(point: xr.Dataset, name: str) -> np.ndarray:
    """A variable's last values, indexed by realisation and then by outbreak."""
    variable = point[name]
    if "time" in VARIABLES[name].dims and "time" in variable.dims:
        variable = variable.sel(time=point[LAST].item())
    if {*variable.dims} != {*(dims := repeat_dims(point, variable))}:
        raise InputError(
            f"In this Dataset, {name} lies along {variable.dims}, and should have one value for "
            "each realisation. Give it as a run does, or drop it."
        )
    last = variable.variable.transpose(*dims)
    if not last.size:
        return np.empty((len(last), 0))
    blocks = [last[k : k + BLOCK].values for k in range(0, len(last), BLOCK)]
    return np.concatenate(blocks).reshape(len(last), -1)

"""Ensemble means at the last step."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.errors import InputError
from gpu_adn.store.reader import StoreLike, open_store
from gpu_adn.store.results import is_reduced, last_times, tidy
from gpu_adn.variables import AXES, OF_NETWORK, OF_PROCESS, ON_REQUEST, VARIABLES, shown_as

SUMMARISED = shown_as("summary", OF_NETWORK | ON_REQUEST | OF_PROCESS)
LAST = "last step"  # with a space, so that no variable or parameter has this name
BLOCK = 1000  # realisations read at once


@takes_arguments
def summarise(store: StoreLike) -> pd.DataFrame:
    """Means at the last step, over the completed realisations.

    Returns:
        A row for each point and `variable`: its `mean`, standard `error`, the `count` of values,
            and how many realisations had none (`undefined`), such as outbreaks with no `t50`.
    """
    dataset = open_store(store)
    if "completed" not in dataset or is_reduced(dataset):
        raise InputError(
            "This Dataset has lost `completed` or its realisations. Give a result, or a choice of "
            "its realisations and points."
        )
    dataset = tidy(dataset)
    if "time" in dataset.dims:
        dataset = dataset.assign({LAST: last_times(dataset)})
    completed = dataset["completed"]
    dims = list(completed.dims[:-1])
    labels = [
        str(name) for name, values in completed.coords.items() if "realisation" not in values.dims
    ]
    labels = [name for name in labels if name not in AXES]
    labels.sort(key=lambda name: dims.index(name) if name in dims else len(dims))
    rows = []
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        point = dataset.isel(dict(zip(dims, index, strict=True)))
        swept = {name: np.asarray(point[name]).item() for name in labels}
        done = point["completed"].values
        for name in (name for name in SUMMARISED if name in point):
            values = _last_values(point, name)[done]
            known = values[~np.isnan(values)]
            mean = known.mean() if len(known) else np.nan
            error = known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan
            counts = {"count": len(known), "undefined": len(values) - len(known)}
            rows.append(swept | {"variable": name, "mean": mean, "error": error} | counts)
    return pd.DataFrame(rows)


def _last_values(point: xr.Dataset, name: str) -> np.ndarray:
    variable = point[name]
    if "time" in VARIABLES[name].dims and "time" in variable.dims:
        variable = variable.sel(time=point[LAST].item())
    if variable.dims != ("realisation",):
        raise InputError(
            f"In this Dataset, {name} lies along {variable.dims}, and should have one value for "
            "each realisation. Give it as a run does, or drop it."
        )
    last = variable.variable
    if not len(last):
        return np.empty(0)
    return np.concatenate([last[k : k + BLOCK].values for k in range(0, len(last), BLOCK)])

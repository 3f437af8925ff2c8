"""Ensemble means at the last step."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.errors import InputError
from gpu_adn.store.reader import StoreLike, open_store
from gpu_adn.variables import AXES

SUMMARISED = ("mean_degree", "clustering", "created_fraction", "mean_weight", "zero_overlap")
SUMMARISED += ("modularity", "t50", "peak", "peak_time", "final_size")  # type: ignore[assignment]
BLOCK = 1000  # realisations read at once


def summarise(store: StoreLike) -> pd.DataFrame:
    """Means at the last step, over the completed realisations.

    Returns:
        A row for each point and `variable`: its `mean`, standard `error`, the `count` of values,
            and how many realisations had none (`undefined`), such as outbreaks with no `t50`.
    """
    dataset = open_store(store)
    if "completed" not in dataset or dataset["completed"].dtype != bool:
        raise InputError("This Dataset has lost `completed`. Give a result, or a `sel` of one.")
    if "realisation" not in dataset.dims:
        dataset = dataset.expand_dims("realisation", axis=-1)
    dims = [dim for dim in dataset["completed"].dims if dim != "realisation"]
    labels = [str(name) for name in dataset["completed"].coords if name not in AXES]
    labels.sort(key=lambda name: dims.index(name) if name in dims else len(dims))
    rows = []
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        point = dataset.isel(dict(zip(dims, index, strict=True)))
        swept = {name: np.asarray(point[name]).item() for name in labels}
        done = point["completed"].values
        for name in (name for name in SUMMARISED if name in point):
            values = _last_values(point[name], swept.get("steps", np.inf))[done]
            known = values[~np.isnan(values)]
            mean = known.mean() if len(known) else np.nan
            error = known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan
            counts = {"count": len(known), "undefined": len(values) - len(known)}
            rows.append(swept | {"variable": name, "mean": mean, "error": error} | counts)
    return pd.DataFrame(rows)


def _last_values(variable: xr.DataArray, steps: float) -> np.ndarray:
    if "time" in variable.dims:
        variable = variable.isel(time=np.searchsorted(variable["time"].values, steps, "right") - 1)
    last = variable.variable
    return np.concatenate([last[k : k + BLOCK].values for k in range(0, len(last), BLOCK)])

"""Ensemble means at the last step."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.store.reader import StoreLike, job_of, open_store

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
    job = job_of(dataset)
    dims = [dim for dim in job.sweep.dims if dim in dataset.dims]
    rows = []
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        point = dataset.isel(dict(zip(dims, index, strict=True)))
        swept = {name: np.asarray(point[name]).item() for name in job.sweep.values}
        done = point["completed"].values
        for name in (name for name in SUMMARISED if name in point):
            values = _last_values(point[name], swept.get("steps", job.steps))[done]
            known = values[~np.isnan(values)]
            mean = known.mean() if len(known) else np.nan
            error = known.std(ddof=1) / np.sqrt(len(known)) if len(known) > 1 else np.nan
            counts = {"count": len(known), "undefined": len(values) - len(known)}
            rows.append(swept | {"variable": name, "mean": mean, "error": error} | counts)
    return pd.DataFrame(rows)


def _last_values(variable: xr.DataArray, steps: int) -> np.ndarray:
    last = (variable.sel(time=steps) if "time" in variable.dims else variable).variable
    return np.concatenate([last[k : k + BLOCK].values for k in range(0, len(last), BLOCK)])

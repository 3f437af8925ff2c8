"""Binned counts as densities in wider bins, which is how they read on logarithmic axes."""

import numpy as np
import xarray as xr

from gpu_adn.measures.axes import COUNT_EDGES, WEIGHT_EDGES

# The stored edges of each axis, and how many drawn bins a doubling has. Weights move in steps of
# delta, which would leave some of any finer bins empty.
BINNED = {
    "degree": (COUNT_EDGES, 4),
    "weight": (WEIGHT_EDGES, 1),
    "community_size": (COUNT_EDGES, 2),
}


def density(counts: xr.DataArray) -> xr.DataArray:
    """A distribution per unit of its axis, at the geometric middle of each bin.

    Other variables are unchanged.
    """
    for axis in BINNED.keys() & counts.dims:
        stored, per_doubling = BINNED[axis]
        stored = stored[stored > 0]
        _, firsts = np.unique(np.floor(per_doubling * np.log2(stored)), return_index=True)
        edges = stored[firsts].astype(np.float64)
        lower = counts[axis].values[:, None]
        inside = (edges[:-1] <= lower) & (lower < edges[1:])
        used = inside.any(axis=0)
        middles = np.sqrt(edges[:-1] * (edges[1:] - 1))[used]
        shares = xr.DataArray((inside / np.diff(edges))[:, used], dims=(axis, "wider bin"))
        counts = xr.dot(counts, shares, dim=axis).rename({"wider bin": axis})
        counts = counts.assign_coords({axis: middles})
    return counts

"""Degrees and weights in bins. The edges are fixed, so results of any size can be compared."""

import math

import numpy as np
import xarray as xr

from gpu_adn.errors import InputError
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled

# One bin for each count up to 255, then eight for each doubling.
COUNT_EDGES = np.array([*range(256), *(k << shift for shift in range(5, 29) for k in range(8, 16))])
# Two bins for each doubling, on whole numbers: 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, ...
WEIGHT_EDGES = np.unique([(math.isqrt(4 << power) + 1) // 2 for power in range(124)])


def bins(axis: str, edges: np.ndarray, highest: float) -> dict[str, np.ndarray]:
    """The coordinates of the bins that reach up to `highest`."""
    count = min(max(int(np.searchsorted(edges, highest, side="right")), 1), len(edges) - 1)
    return {axis: edges[:count], f"{axis}_width": np.diff(edges[: count + 1])}


def histogram(axis: str, edges: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, dict]:
    axes = bins(axis, edges, values.max(initial=0))
    starts = np.searchsorted(np.sort(values), axes[axis])
    return np.diff(starts, append=len(values)).astype(np.float64), axes


def degree_distribution(network: xr.Dataset) -> xr.Dataset:
    """P(k): the share of the nodes with each degree up to 255, and in wider bins beyond."""
    links = Links.of(network)
    counts, axes = histogram("degree", COUNT_EDGES, links.per_node())
    return labelled({"degree_distribution": counts / links.nodes}, axes)


def weight_distribution(network: xr.Dataset) -> xr.Dataset:
    """P(w): the share of the links in logarithmic bins of weight, from 1."""
    Links.of(network)
    weights = network["weight"].values
    if (least := weights.min(initial=1)) < 1:
        raise InputError(f"A link has weight {least}. Scale the weights so that none is under 1.")
    # A weight such as 1 + 0.7 * 10 may fall a last bit short of the edge that it is on.
    counts, axes = histogram("weight", WEIGHT_EDGES, weights * (1 + 1e-12))
    return labelled({"weight_distribution": counts / (len(weights) or np.nan)}, axes)

"""How many nodes each can reach by time-respecting paths."""

import math

import numpy as np
import xarray as xr

from gpu_adn import _native
from gpu_adn.variables import labelled

MOST_EXACT = 2**15  # the most nodes for which reach is exact
SAMPLED = 2**12  # the destinations from which it is estimated in a larger log


def reach(source: np.ndarray, target: np.ndarray, nodes: int) -> xr.Dataset:
    """The reach of each node along contacts in order of time.

    It is the size of an SI outbreak from that node, the node included.
    """
    destinations = np.arange(nodes)
    if nodes > MOST_EXACT:
        destinations = np.random.default_rng(0).choice(nodes, SAMPLED, replace=False)
    ends = source.astype(np.uint32), target.astype(np.uint32)
    share = len(destinations) / nodes
    counts = _native.count_reached(*ends, nodes, destinations.astype(np.uint32))[:, 0] / share
    # The standard error of sampling without replacement, at its worst: half of the nodes reached.
    error = nodes / 2 * math.sqrt((1 - share) / len(destinations))
    counts = np.maximum(counts, 2)  # a node and its first contact
    return labelled({"reach": counts, "mean_reach": counts.mean(), "reach_error": error})

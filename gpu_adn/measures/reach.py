"""How many nodes each can reach by time-respecting paths."""

import math

import numpy as np
import xarray as xr

from gpu_adn import _native
from gpu_adn.variables import labelled

MOST_EXACT = 2**15  # nodes
SAMPLED = 2**12  # destinations, beyond that


def reach(source: np.ndarray, target: np.ndarray, nodes: int) -> xr.Dataset:
    """The reach of each node along contacts in order: the size of an SI outbreak from it, with that
    node.
    """
    destinations = np.arange(nodes)
    if nodes > MOST_EXACT:
        destinations = np.random.default_rng(0).choice(nodes, SAMPLED, replace=False)
    ends = source.astype(np.uint32), target.astype(np.uint32)
    share = len(destinations) / nodes
    counts = _native.count_reached(*ends, nodes, destinations.astype(np.uint32))[:, 0] / share
    # That of a sample without replacement is largest where half of the nodes are reached.
    error = nodes / 2 * math.sqrt((1 - share) / len(destinations))
    counts = np.maximum(counts, 2)  # a node and its first contact
    return labelled({"reach": counts, "mean_reach": counts.mean(), "reach_error": error})

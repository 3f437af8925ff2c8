"""Communities, by igraph's Leiden method."""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gpu_adn import _native
from gpu_adn.measures.axes import COUNT_EDGES, first_bins
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled

_generator_lock = threading.Lock()


@contextlib.contextmanager
def seeded_igraph() -> Iterator[Any]:
    """The igraph module, with its global random generator locked and freshly seeded."""
    import igraph  # slow to import, and most runs do not need it

    with _generator_lock:
        igraph.set_random_number_generator(random.Random(0))
        try:
            yield igraph
        finally:
            igraph.set_random_number_generator(random)


def partition(network: xr.Dataset) -> tuple[np.ndarray, float]:
    """The community of each node, and the modularity. The same network gives the same result."""
    links, weights = Links.of(network), network["weight"].values
    if not len(weights):
        return np.arange(links.nodes), np.nan
    with seeded_igraph() as igraph:
        graph = igraph.Graph(links.nodes, np.column_stack([links.source, links.target]))
        found = graph.community_leiden("modularity", weights=weights, n_iterations=3)
    return np.array(found.membership), graph.modularity(found.membership, weights=weights)


def communities(network: xr.Dataset) -> xr.Dataset:
    """`modularity` and `community_sizes`, with weights. An isolated node is a community of 1."""
    membership, modularity = partition(network)
    counts = np.array(_native.histogram(COUNT_EDGES[1:], np.bincount(membership)))
    axes = first_bins("community_size", COUNT_EDGES[1:], len(counts))
    return labelled({"modularity": modularity, "community_sizes": counts}, axes)

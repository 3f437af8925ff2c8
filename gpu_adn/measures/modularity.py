"""Communities, by igraph's Leiden method."""

import random
import threading

import numpy as np
import xarray as xr

from gpu_adn.measures.distributions import COUNT_EDGES, histogram
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled

# igraph has one generator for the whole program.
GENERATOR = threading.Lock()


def partition(network: xr.Dataset) -> tuple[np.ndarray, float]:
    """The community of each node, and the modularity. The same network gives the same result."""
    import igraph  # slow to import, and most runs do not need it

    links, weights = Links.of(network), network["weight"].values
    if not len(weights):
        return np.arange(links.nodes), np.nan
    graph = igraph.Graph(links.nodes, np.column_stack([links.source, links.target]))
    with GENERATOR:
        igraph.set_random_number_generator(random.Random(0))
        try:
            found = graph.community_leiden("modularity", weights=weights, n_iterations=3)
        finally:
            igraph.set_random_number_generator(random)
    return np.array(found.membership), graph.modularity(found.membership, weights=weights)


def communities(network: xr.Dataset) -> xr.Dataset:
    """`modularity` and `community_sizes`, with weights. An isolated node is a community of 1."""
    membership, modularity = partition(network)
    counts, axes = histogram("community_size", COUNT_EDGES[1:], np.bincount(membership))
    return labelled({"modularity": modularity, "community_sizes": counts}, axes)

"""The measures that a run takes of each final network only when asked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpu_adn.core.checks import OneOf
from gpu_adn.measures import distributions, modularity, triangles
from gpu_adn.measures.axes import COUNT_EDGES, CUMULATIVE_WEIGHT, REMOVED, WEIGHT_EDGES, bins


@dataclass(frozen=True)
class Measure:
    """A measure of a network: its function, the variables that it returns, and their axes.

    `axes` takes the number of nodes and the largest possible weight, and gives the coordinates. The
    function may return only the first bins of those; the others hold 0.
    """

    function: Callable[[xr.Dataset], xr.Dataset]
    variables: tuple[str, ...]
    axes: Callable[[int, float], dict[str, np.ndarray]]


MEASURES = {
    measure.function.__name__: measure
    for measure in (
        Measure(
            distributions.degree_distribution,
            ("degree_distribution",),
            lambda nodes, weight: bins("degree", COUNT_EDGES, nodes - 1),
        ),
        Measure(
            distributions.weight_distribution,
            ("weight_distribution",),
            lambda nodes, weight: bins("weight", WEIGHT_EDGES, weight),
        ),
        Measure(
            triangles.overlap_by_weight,
            ("overlap_by_weight",),
            lambda nodes, weight: {"cumulative_weight": CUMULATIVE_WEIGHT},
        ),
        Measure(
            triangles.clustering_under_removal,
            ("clustering_under_removal",),
            lambda nodes, weight: {"removed": REMOVED},
        ),
        Measure(
            modularity.communities,
            ("modularity", "community_sizes"),
            lambda nodes, weight: bins("community_size", COUNT_EDGES[1:], nodes),
        ),
    )
}
MEASURE_NAMES = OneOf(tuple(MEASURES))

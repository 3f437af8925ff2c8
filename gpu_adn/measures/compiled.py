"""The measures that kernels/cpu/measurer.hpp takes without the GIL, as plain arrays.

The public functions wrap the arrays in Datasets. A run does not, because building a Dataset takes
longer than most of these measures.
"""

import numpy as np

from gpu_adn import _native
from gpu_adn.measures.axes import COUNT_EDGES, QUANTILES, REMOVALS, WEIGHT_EDGES
from gpu_adn.measures.network import Links

# The compiled measures, in the kernel's order. Each has one variable, of the same name.
NAMES = (
    "degree_distribution",
    "weight_distribution",
    "overlap_by_weight",
    "clustering_under_removal",
)


def of_links(name: str, links: Links, weights: np.ndarray | None = None) -> np.ndarray:
    """One measure of a network. Only weight_distribution and overlap_by_weight need `weights`."""
    weights = np.ascontiguousarray(() if weights is None else weights, np.float64)
    return np.array(_measurer((name,)).of_links(*links, weights)[NAMES.index(name)])


def of_simulated(
    names: tuple[str, ...], links: np.ndarray, nodes: int, weight_step: float
) -> dict[str, np.ndarray]:
    """Some measures of a back end's rows of (source, target, contacts)."""
    found = _measurer(names).of_simulated(links, nodes, weight_step)
    return {name: np.array(found[NAMES.index(name)]) for name in names}


def _measurer(names: tuple[str, ...]) -> _native.Measurer:
    """A measurer of the named measures. It skips the others, as they are given no bins."""
    degrees, weights, overlap, removal = (name in names for name in NAMES)
    return _native.Measurer(
        COUNT_EDGES if degrees else COUNT_EDGES[:0],
        WEIGHT_EDGES if weights else WEIGHT_EDGES[:0],
        QUANTILES if overlap else 0,
        REMOVALS if removal else 0,
    )

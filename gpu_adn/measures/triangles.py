"""Clustering and overlap. Equal values are averaged over, so the order of links never matters."""

import numpy as np
import xarray as xr

from gpu_adn import _native
from gpu_adn.measures import compiled
from gpu_adn.measures.axes import CUMULATIVE_WEIGHT, REMOVED
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled


def basics(network: xr.Dataset) -> xr.Dataset:
    """`mean_degree`, `clustering`, `mean_weight` and `zero_overlap`."""
    links = Links.of(network)
    common, count = _native.count_common(*links)[:, 0], len(links.source)
    values = {
        "mean_degree": 2 * count / links.nodes,
        "clustering": np.mean(links.per_node(common) * _per_pair(links.per_node())),
        "mean_weight": network["weight"].values.sum() / (count or np.nan),
        "zero_overlap": np.sum(common == 0) / (count or np.nan),
    }
    return labelled(values)


def overlap_by_weight(network: xr.Dataset) -> xr.Dataset:
    """Mean overlap in each twentieth of the links, weakest first.

    Links of one weight share their mean among the twentieths that they span.
    """
    links = Links.of(network)
    weights = network["weight"].values if len(links.source) else None
    means = compiled.of_links("overlap_by_weight", links, weights)
    return labelled({"overlap_by_weight": means}, {"cumulative_weight": CUMULATIVE_WEIGHT})


def clustering_under_removal(network: xr.Dataset) -> xr.Dataset:
    """Mean clustering as links are removed, lowest overlap first, ranked on the intact network.

    Where the cut falls among links of one overlap, each of them goes with the same probability,
    and the value is the exact expectation.
    """
    curve = compiled.of_links("clustering_under_removal", Links.of(network))
    return labelled({"clustering_under_removal": curve}, {"removed": REMOVED})


def _per_pair(degrees: np.ndarray) -> np.ndarray:
    """1 / (k (k - 1)), or 0 under two neighbours."""
    return (degrees > 1) / np.maximum(degrees * (degrees - 1.0), 1)

"""Degrees and weights in bins."""

import xarray as xr

from gpu_adn.errors import InputError
from gpu_adn.measures import compiled
from gpu_adn.measures.axes import COUNT_EDGES, WEIGHT_EDGES, first_bins
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled


def degree_distribution(network: xr.Dataset) -> xr.Dataset:
    """P(k): the share of the nodes with each degree up to 255, and in wider bins beyond."""
    shares = compiled.of_links("degree_distribution", Links.of(network))
    return labelled({"degree_distribution": shares}, first_bins("degree", COUNT_EDGES, len(shares)))


def weight_distribution(network: xr.Dataset) -> xr.Dataset:
    """P(w): the share of the links in logarithmic bins of weight, from 1."""
    links, weights = Links.of(network), network["weight"].values
    if (least := weights.min(initial=1)) < 1:
        raise InputError(f"A link has weight {least}. Scale the weights so that none is under 1.")
    shares = compiled.of_links("weight_distribution", links, weights)
    axes = first_bins("weight", WEIGHT_EDGES, len(shares))
    return labelled({"weight_distribution": shares}, axes)

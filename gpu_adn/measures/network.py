"""A weighted network as a Dataset: `source`, `target` and `weight` along `link`, and `node`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import MOST_NODES, Whole
from gpu_adn.errors import InputError


@takes_arguments
def weighted_network(
    source: ArrayLike,
    target: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    nodes: int | None = None,
) -> xr.Dataset:
    """Builds an undirected network from a list of links, each given once.

    Args:
        source: One end of each link. Nodes are numbered from 0.
        target: The other end.
        weight: The weight of each link, 1 by default.
        nodes: The number of nodes. By default the highest number in a link, plus one.
    """
    u, v = _numbers(source), _numbers(target)
    w = np.ones(u.shape) if weight is None else np.asarray(weight)
    if u.ndim != 1 or not u.shape == v.shape == w.shape:
        raise InputError("`source`, `target` and `weight` differ in length. Give each once a link.")
    if len(u) and not (
        u.dtype.kind in "iu" and v.dtype.kind in "iu" and min(u.min(), v.min()) >= 0
    ):
        raise InputError("Nodes must be whole numbers from 0. pandas.factorize numbers them.")
    if w.dtype.kind not in "iuf" or not np.all(np.isfinite(w) & (w > 0)):
        raise InputError("`weight` holds a value that is not a positive number. Drop that link.")
    low, high = np.minimum(u, v).astype(np.int64), np.maximum(u, v).astype(np.int64)
    linked = int(high.max(initial=0)) + 1
    nodes = Whole(linked, MOST_NODES)("nodes", linked if nodes is None else nodes)
    order = np.argsort(low * nodes + high, kind="stable")
    low, high = low[order], high[order]
    repeated = np.append(False, (low[1:] == low[:-1]) & (high[1:] == high[:-1]))[: len(low)]
    if (is_wrong := (low == high) | repeated).any():
        k = is_wrong.argmax()
        raise InputError(
            f"The link {low[k]}-{high[k]} is a loop, or is given twice. "
            "Drop loops, and add up the weights of repeated links."
        )
    return _network(nodes, source=low, target=high, weight=w[order].astype(np.float64))


def _numbers(ends: ArrayLike) -> np.ndarray:
    """The ends as an array, with floats turned into integers if all are whole.

    A table with empty cells or with a column of weights often holds its nodes as floats.
    """
    array = np.asarray(ends)
    whole = array.dtype.kind == "f" and np.all((array == array.round()) & (abs(array) < 2**53))
    return array.astype(np.int64) if whole else array


def simulated_network(links: np.ndarray, nodes: int, weight_step: float) -> xr.Dataset:
    """The network of a back end's rows of (source, target, contacts)."""
    source, target, contacts = links.T.astype(np.int64)
    weight = 1 + weight_step * (contacts - 1)
    return _network(nodes, source=source, target=target, weight=weight, contacts=contacts)


def _network(nodes: int, **columns: np.ndarray) -> xr.Dataset:
    along_links = {name: ("link", values) for name, values in columns.items()}
    return xr.Dataset(along_links, {"node": pd.RangeIndex(nodes)})


class Links(NamedTuple):
    """A network's arrays in the form that the compiled functions take."""

    source: np.ndarray
    target: np.ndarray
    nodes: int

    @classmethod
    def of(cls, network: xr.Dataset) -> "Links":
        if not isinstance(network, xr.Dataset) or not {"source", "target", "node"} <= {
            *network.variables
        }:
            raise InputError("This is not a network. Build one with measures.weighted_network.")
        ends = [
            np.ascontiguousarray(network[end].values, np.uint32) for end in ("source", "target")
        ]
        nodes = network.sizes["node"]
        if (highest := max(end.max(initial=0) for end in ends)) >= nodes:
            raise InputError(
                f"A link ends at node {highest}, but the network has {nodes} nodes. "
                "Number them again, and build it with measures.weighted_network."
            )
        return cls(ends[0], ends[1], nodes)

    def per_node(self, per_link: np.ndarray | None = None) -> np.ndarray:
        """The sum over each node's links; by default its degree."""
        if per_link is None:
            return np.bincount(np.concatenate([self.source, self.target]), minlength=self.nodes)
        at_source = np.bincount(self.source, per_link, self.nodes)
        return at_source + np.bincount(self.target, per_link, self.nodes)

"""Clustering and overlap. Ties are averaged over, so no curve depends on the order of the links."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_adn import _native
from gpu_adn.measures.network import Links
from gpu_adn.variables import labelled

QUANTILES = 20
CUMULATIVE_WEIGHT = (2 * np.arange(QUANTILES) + 1) / (2 * QUANTILES)
REMOVALS = 50
REMOVED = np.arange(REMOVALS + 1) / REMOVALS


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


def overlaps(links: Links) -> np.ndarray:
    """O = n / ((k_i - 1) + (k_j - 1) - n) for n common neighbours, and 0 if there are no others."""
    common, degrees = _native.count_common(*links)[:, 0], links.per_node()
    return common / np.maximum(degrees[links.source] + degrees[links.target] - 2 - common, 1)


def overlap_by_weight(network: xr.Dataset) -> xr.Dataset:
    """Mean overlap in each twentieth of the links, weakest first.

    Links of one weight share their mean among the twentieths that they span.
    """
    links = Links.of(network)
    means = np.full(QUANTILES, np.nan)
    if count := len(links.source):
        _, group, sizes = np.unique(network["weight"].values, False, True, True)
        sums = np.bincount(group, overlaps(links))
        edges = np.arange(QUANTILES + 1) * count / QUANTILES
        ends = np.cumsum(sizes)
        inside = np.clip(edges[:, None] - (ends - sizes), 0, sizes)
        means = (np.diff(inside, axis=0) * (sums / sizes)).sum(axis=1) * QUANTILES / count
    return labelled({"overlap_by_weight": means}, {"cumulative_weight": CUMULATIVE_WEIGHT})


def clustering_under_removal(network: xr.Dataset) -> xr.Dataset:
    """Mean clustering as links are removed, lowest overlap first, ranked on the intact network.

    Where the cut falls among links of one overlap, each of them goes with the same probability,
    and the value is the exact expectation.
    """
    links = Links.of(network)
    overlap = overlaps(links)
    order = np.argsort(overlap, kind="stable")
    links, overlap = Links(links.source[order], links.target[order], links.nodes), overlap[order]
    triangles = _native.list_triangles(*links)
    weakest = np.minimum(np.minimum(triangles[:, 0], triangles[:, 1]), triangles[:, 2])
    order = np.argsort(weakest, kind="stable")
    triangles, weakest = triangles[order], weakest[order].astype(np.int64)
    # From the last cut to the first, links and triangles join those that surely stay.
    curve, (sure, whole) = np.zeros(len(REMOVED)), np.zeros((2, links.nodes), np.int64)
    end, last = len(overlap), len(triangles)
    for place in reversed(range(REMOVALS if len(triangles) else 0)):
        cut, joined, closed = place * len(overlap) / REMOVALS, end, last
        start = int(np.searchsorted(overlap, overlap[int(cut)]))
        end = int(np.searchsorted(overlap, overlap[start], "right"))
        first, last = np.searchsorted(weakest, [start, end])
        sure += _ends(links, slice(end, joined))
        whole += _ends(links, triangles[last:closed].ravel())
        tie = _Tie(end, (end - cut) / (end - start), _ends(links, slice(start, end)))
        curve[place] = _expected_clustering(links, tie, sure, whole, triangles[first:last])
    return labelled({"clustering_under_removal": curve}, {"removed": REMOVED})


class _Tie(NamedTuple):
    """The links of the overlap at which a cut falls."""

    end: int  # the links from here on surely stay
    stays: float
    at_node: np.ndarray


def _per_pair(degrees: np.ndarray) -> np.ndarray:
    """1 / (k (k - 1)), or 0 under two neighbours."""
    return (degrees > 1) / np.maximum(degrees * (degrees - 1.0), 1)


def _ends(links: Links, chosen: slice | np.ndarray) -> np.ndarray:
    return Links(links.source[chosen], links.target[chosen], links.nodes).per_node()


def _expected_clustering(
    links: Links, tie: _Tie, sure: np.ndarray, whole: np.ndarray, doubtful: np.ndarray
) -> float:
    """Each node has `sure` links and `whole` / 2 triangles that stay, whatever the tie does."""
    at_stake = doubtful < tie.end
    chance = np.cumprod([1, tie.stays, tie.stays, tie.stays])[at_stake.sum(axis=1)]
    # Each term is a node, the tied links that it must keep, and how much that counts.
    closed = np.flatnonzero(whole)
    terms = [(closed, np.zeros_like(closed), whole[closed])]
    for a, b in ((0, 1), (0, 2), (1, 2)):
        u, v = links.source[doubtful[:, a]], links.target[doubtful[:, a]]
        shares_u = (u == links.source[doubtful[:, b]]) | (u == links.target[doubtful[:, b]])
        own = at_stake[:, a].astype(np.int64) + at_stake[:, b]
        terms.append((np.where(shares_u, u, v), own, 2 * chance))
    node, kept, weight = map(np.concatenate, zip(*terms, strict=True))
    means = _mean_per_pair(sure[node] + kept, tie.at_node[node] - kept, tie.stays)
    return float(np.sum(weight * means)) / links.nodes


def _mean_per_pair(sure: np.ndarray, tied: np.ndarray, stays: float) -> np.ndarray:
    """The mean of `_per_pair(k)` for k = sure + Binomial(tied, stays)."""
    by_sure = _per_pair(np.arange((sure + tied).max(initial=0) + 1))
    means, waiting = by_sure[sure], np.flatnonzero(tied)
    for count in range(1, tied.max(initial=0) + 1):
        by_sure = by_sure[:-1] * (1 - stays) + by_sure[1:] * stays  # with one more tied link
        means[waiting] = by_sure[sure[waiting]]
        waiting = waiting[tied[waiting] > count]
    return means

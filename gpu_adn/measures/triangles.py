"""Clustering and overlap. Ties are averaged over, so no curve depends on the order of the links."""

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
    links, overlap = links.chosen(order), overlap[order]
    triangles = _native.list_triangles(*links)
    weakest = np.minimum(np.minimum(triangles[:, 0], triangles[:, 1]), triangles[:, 2])
    order = np.argsort(weakest, kind="stable")
    triangles, weakest = triangles[order], weakest[order].astype(np.int64)
    cuts = np.arange(REMOVALS if len(triangles) else 0) * len(overlap) / REMOVALS
    starts = np.searchsorted(overlap, overlap[cuts.astype(np.int64)])
    # From the last tie to the first, links and triangles join those that surely stay.
    curve, (sure, whole) = np.zeros(len(REMOVED)), np.zeros((2, links.nodes), np.int64)
    end, last = len(overlap), len(triangles)
    for start in np.unique(starts)[::-1]:
        joined, closed = end, last
        end = int(np.searchsorted(overlap, overlap[start], "right"))
        first, last = np.searchsorted(weakest, [start, end])
        sure += links.chosen(slice(end, joined)).per_node()
        whole += links.chosen(triangles[last:closed].ravel()).per_node()
        tie = _Tie(links, slice(start, end), sure, whole, triangles[first:last])
        for place in np.flatnonzero(starts == start):
            curve[place] = tie.summed_clustering((end - cuts[place]) / (end - start)) / links.nodes
    return labelled({"clustering_under_removal": curve}, {"removed": REMOVED})


class _Tie:
    """The links of one overlap, among which a cut falls. Those after them surely stay.

    Each node has `sure` links and `whole` / 2 triangles that stay, whatever the tie does. The
    weakest link of each `doubtful` triangle is tied.
    """

    def __init__(
        self, links: Links, tied: slice, sure: np.ndarray, whole: np.ndarray, doubtful: np.ndarray
    ) -> None:
        # Each term is a node and the tied links that it must keep: first for its whole triangles,
        # and then for each corner of a doubtful one.
        closed, at_stake = np.flatnonzero(whole > 0), (doubtful < tied.stop).astype(np.int64)
        a, b = doubtful.T[[0, 0, 1]], doubtful.T[[1, 2, 2]]
        u, v = links.source[a], links.target[a]
        corners = np.where((u == links.source[b]) | (u == links.target[b]), u, v)
        kept = (at_stake.T[[0, 0, 1]] + at_stake.T[[1, 2, 2]]).ravel()
        nodes = np.concatenate([closed, corners.ravel()])
        self._whole, self._at_stake = whole[closed], np.tile(at_stake.sum(axis=1), 3)
        self._sure, free = sure[nodes], links.chosen(tied).per_node()[nodes]
        self._sure[len(closed) :] += kept
        free[len(closed) :] -= kept
        self._degrees = np.arange((self._sure + free).max(initial=0) + 1)
        # The terms whose nodes have 1, 2, ... other tied links.
        self._by_free: list[np.ndarray] = []
        waiting = np.flatnonzero(free > 0)
        while len(waiting):
            is_last = free[waiting] == len(self._by_free) + 1
            self._by_free.append(waiting[is_last])
            waiting = waiting[~is_last]

    def summed_clustering(self, stays: float) -> float:
        """Its expectation over all nodes, if each tied link stays with this probability."""
        # The mean of `_per_pair(k)` for k = sure + Binomial(free, stays).
        by_sure = _per_pair(self._degrees)
        means = by_sure[self._sure]
        for terms in self._by_free:
            by_sure = by_sure[:-1] * (1 - stays) + by_sure[1:] * stays  # with one more tied link
            means[terms] = by_sure[self._sure[terms]]
        chances = np.cumprod([1, stays, stays, stays])[self._at_stake]
        return float(np.sum(np.concatenate([self._whole, 2 * chances]) * means))


def _per_pair(degrees: np.ndarray) -> np.ndarray:
    """1 / (k (k - 1)), or 0 under two neighbours."""
    return (degrees > 1) / np.maximum(degrees * (degrees - 1.0), 1)

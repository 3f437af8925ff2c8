"""The gaps between the contacts that one node starts: their sizes, correlation and trains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gpu_adn.variables import labelled

FEWEST_GAPS = 2  # that define a burstiness
FEWEST_PAIRS = 10  # pairs of successive gaps that a node needs for their correlation
TRAIN_GAP = 0.1  # the default for the longest gap within a train, as a share of the mean gap


@dataclass(frozen=True, eq=False)
class Gaps:
    lengths: np.ndarray  # node by node, in order of time
    started: np.ndarray  # how many contacts each node starts

    @classmethod
    def of(cls, time: np.ndarray, order: np.ndarray, started: np.ndarray) -> "Gaps":
        """The gaps of contacts at these times, in seconds if the times are dates.

        `order` lists the contacts source by source, each source's in order of time.
        """
        gaps = np.delete(np.diff(time[order]), np.cumsum(started[started > 0])[:-1] - 1)
        dated = time.dtype.kind == "M"
        return cls(gaps / np.timedelta64(1, "s") if dated else gaps.astype(np.float64), started)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of gaps of each node."""
        return np.maximum(self.started - 1, 0)

    @property
    def mean(self) -> float:
        return self.lengths.sum() / (len(self.lengths) or np.nan)

    @cached_property
    def means(self) -> np.ndarray:
        """The mean gap of each node, or NaN if it has none."""
        return _means(self.lengths, self.sizes)

    def distribution(self) -> xr.Dataset:
        edges, count = _doublings(self.lengths), len(self.lengths)
        values = {
            "inter_event_distribution": np.histogram(self.lengths, edges)[0] / (count or np.nan),
            "mean_inter_event_time": self.mean,
            "burstiness": _burstiness(self.lengths, np.array([count]))[0],
            "node_burstiness": _burstiness(self.lengths, self.sizes),
        }
        axes = {"inter_event_time": edges[:-1], "inter_event_time_width": np.diff(edges)}
        return labelled(values, axes)

    def correlation(self) -> xr.Dataset:
        """Goh and Barabási's memory coefficient: Pearson's r of a node's gap and its next one."""
        ends, pairs = np.cumsum(self.sizes)[self.sizes > 0], np.maximum(self.sizes - 1, 0)
        earlier = _centred(np.delete(self.lengths, ends - 1), pairs)
        later = _centred(np.delete(self.lengths, ends - self.sizes[self.sizes > 0]), pairs)
        spread = np.sqrt(_means(earlier * earlier, pairs) * _means(later * later, pairs))
        defined = (pairs >= FEWEST_PAIRS) & (spread > 1e-18 * self.means**2)
        of_nodes = _means(earlier * later, pairs) / np.where(defined, spread, np.nan)
        whole = np.average(of_nodes[defined], weights=pairs[defined]) if defined.any() else np.nan
        return labelled({"gap_correlation": whole, "node_gap_correlation": of_nodes})

    def trains(self, longest_gap: float | None) -> xr.Dataset:
        """The sizes of bursty trains (Karsai et al. 2012).

        A train is a run of one node's contacts with no gap above `longest_gap`.
        """
        longest_gap = TRAIN_GAP * self.mean if longest_gap is None else longest_gap
        firsts = (np.cumsum(self.sizes) - self.sizes)[self.started > 0]
        begins = np.insert(self.lengths > longest_gap, firsts, True)
        sizes = np.diff(np.flatnonzero(begins), append=len(begins))
        edges = 2 ** np.arange(int(sizes.max()).bit_length() + 1)
        values = {
            "train_distribution": np.histogram(sizes, edges)[0] / len(sizes),
            "mean_train_size": sizes.mean(),
            "train_gap": longest_gap,
        }
        return labelled(values, {"train_size": edges[:-1], "train_size_width": np.diff(edges)})


def _means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The mean of each run of values, and NaN for an empty one."""
    found, some = np.full(len(sizes), np.nan), sizes > 0
    if some.any():
        found[some] = np.add.reduceat(values, (np.cumsum(sizes) - sizes)[some]) / sizes[some]
    return found


def _centred(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The values less the mean of their run. The runs have these `sizes`."""
    means = np.repeat(_means(values, sizes), sizes)
    return np.subtract(values, means, out=means)


def _burstiness(gaps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(σ - μ) / (σ + μ) of each run of gaps."""
    mean, squares = _means(gaps, sizes), _centred(gaps, sizes)
    spread = np.sqrt(_means(np.square(squares, out=squares), sizes))
    return (spread - mean) / np.where((sizes >= FEWEST_GAPS) & (mean > 0), spread + mean, np.nan)


def _doublings(gaps: np.ndarray) -> np.ndarray:
    """Edges of a bin for gaps of 0, and of one for each power of two that the others span."""
    longest = gaps.max(initial=0)
    if not longest:
        return np.array([0.0, 1.0])
    low, high = np.frexp([gaps.min(where=gaps > 0, initial=longest), longest])[1]
    return np.append(0, np.ldexp(1.0, np.arange(low - 1, high + 1)))

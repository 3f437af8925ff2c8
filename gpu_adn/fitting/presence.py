"""Estimates when each node of a log is there, from the times of its conversations.

Time is counted here by the share of all conversations that have opened. Nights and other lulls then
take up none of it, and are left to the model's rhythm.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from gpu_adn.models.shuffles import Contacts

# The smoothings that are tried. A node's rate is smoothed over 1 / periods of the log, and a share
# `evenness` of it is spread evenly.
PERIODS = (2, 4, 8, 16, 32, 64, 128)
EVENNESS = (1, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03)
FOLDS = 5  # of the links, in the cross-validation that chooses among them
FULL = 0.7  # the share of a node's conversations that come while it is less than fully there


@dataclass(frozen=True)
class EstimatedPresence:
    shares: np.ndarray  # [node][interval]
    weights: np.ndarray  # the share of all conversations in each interval
    periods: int  # 1 if each node is simply there throughout its window
    evenness: float

    @property
    def means(self) -> np.ndarray:
        return self.shares @ self.weights

    @property
    def before(self) -> np.ndarray:
        """Each node's presence before the log: its usual one if it is there at the start, or 0."""
        is_there = self.shares > 0
        return (is_there[:, 0] * self.means / (is_there @ self.weights)).round(2)


def estimated_presence(
    openings: Contacts, interval: np.ndarray, intervals: int
) -> EstimatedPresence:
    """The presence of each node, from the openings of the conversations in order of time.

    `interval` says in which of the log's `intervals` each opening lies.

    The smoothing is the one under which a node's other links best predict when it uses each link.
    That tells a node which comes and goes from one that has a burst on a single link.
    """
    weights = np.bincount(interval, minlength=intervals) / len(interval)
    edges = np.append(0, np.cumsum(weights))
    windows = _windows(openings, edges)
    even = windows / (windows @ weights)[:, None]

    def counted(rows: np.ndarray) -> np.ndarray:
        cells = np.stack([openings.source, openings.target]).astype(np.int64) * intervals + interval
        return np.bincount(cells[:, rows].ravel(), minlength=windows.size).reshape(windows.shape)

    def rates(counts: np.ndarray, periods: int) -> np.ndarray:
        """Each node's rate in each interval, over its mean."""
        middles = edges[:-1] + weights / 2
        kernel = np.exp(-2 * periods * np.abs(middles[:, None] - middles))
        smooth = windows * (counts @ kernel) / (weights @ kernel)
        means = (smooth @ weights)[:, None]
        return np.divide(smooth, means, out=even.copy(), where=means > 0)

    folds = [counted(openings.links[0] % FOLDS == fold) for fold in range(FOLDS)]
    counts, scores = np.sum(folds, axis=0), np.zeros((len(PERIODS), len(EVENNESS)))
    for (place, periods), held in itertools.product(enumerate(PERIODS), folds):
        gains = rates(counts - held, periods)[held > 0] / even[held > 0]
        scores[place] += [held[held > 0] @ np.log(e + (1 - e) * gains) for e in EVENNESS]
    best = np.unravel_index(scores.argmax(), scores.shape)
    periods, evenness = PERIODS[best[0]], EVENNESS[best[1]]
    shares = _as_shares(evenness * even + (1 - evenness) * rates(counts, periods), weights)
    return EstimatedPresence(shares, weights, periods if evenness < 1 else 1, evenness)


def _windows(openings: Contacts, edges: np.ndarray) -> np.ndarray:
    """Whether each node's window meets each interval, as [node][interval].

    A window runs from the node's first conversation to its last, and one mean gap further each way.
    """
    ends, count = np.append(openings.source, openings.target), len(openings.source)
    when = np.tile((np.arange(count) + 0.5) / count, 2)
    first, last = np.ones(openings.nodes), np.zeros(openings.nodes)
    np.minimum.at(first, ends, when)
    np.maximum.at(last, ends, when)
    gaps = np.bincount(ends, minlength=openings.nodes) - 1
    margin = np.where(gaps, (last - first) / gaps.clip(1), 1)
    return (edges[1:] >= (first - margin)[:, None]) & (edges[:-1] <= (last + margin)[:, None])


def _as_shares(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Turns rates into shares of the time.

    The peaks are cut off at 1. Otherwise a node would mostly be absent, and most calls be lost.
    """
    order = np.argsort(rates, axis=1, kind="stable")
    rising = np.take_along_axis(rates, order, axis=1)
    below = np.cumsum(rising * weights[order], axis=1)
    full = rising[np.arange(len(rates)), (below >= FULL * below[:, -1:]).argmax(axis=1)]
    return (np.minimum(rates / full[:, None], 1) * 100 + 0.4999).round() / 100

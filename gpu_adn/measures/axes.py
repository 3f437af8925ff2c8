"""The axes of the measures. They are fixed, so results of any size can be compared."""

import math

import numpy as np

# One bin for each count up to 255, then eight for each doubling.
COUNT_EDGES = np.array([*range(256), *(k << shift for shift in range(5, 29) for k in range(8, 16))])
# Two bins for each doubling, on whole numbers: 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, ...
WEIGHT_EDGES = np.unique([(math.isqrt(4 << power) + 1) // 2 for power in range(124)])

QUANTILES = 20
CUMULATIVE_WEIGHT = (2 * np.arange(QUANTILES) + 1) / (2 * QUANTILES)
REMOVALS = 50
REMOVED = np.arange(REMOVALS + 1) / REMOVALS


def bins(axis: str, edges: np.ndarray, highest: float) -> dict[str, np.ndarray]:
    """The coordinates of the bins that reach up to `highest`."""
    count = min(max(int(np.searchsorted(edges, highest, side="right")), 1), len(edges) - 1)
    return first_bins(axis, edges, count)


def first_bins(axis: str, edges: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """The coordinates of the first `count` bins: their lower edges and their widths."""
    return {axis: edges[:count], f"{axis}_width": np.diff(edges[: count + 1])}

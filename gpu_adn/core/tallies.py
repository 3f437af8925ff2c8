"""A sample of the network: its integer tallies in plain Python, and the floats that they become."""

from collections import Counter

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.records import CREATED, REINFORCED
from gpu_adn.core.stream import WORD

Tally = declared.enum("Tally")


def tallied(rows: list[dict[int, int]], kinds: Counter[int]) -> list[int]:
    """Counts one sample's tallies, as kernels/rules/measures.hpp does.

    `rows` has each node's number of contacts with each neighbour, and `kinds` the number of events
    of each kind so far.
    """
    sums = dict.fromkeys(Tally, 0)
    for row in rows:
        common = [len(row.keys() & rows[j].keys()) for j in row]
        pairs = len(row) * (len(row) - 1)
        clustering = int(sum(common) / pairs * 2**62) if pairs else 0
        sums[Tally.LINK_ENDS] += len(row)
        sums[Tally.ZERO_OVERLAP_ENDS] += common.count(0)
        sums[Tally.REINFORCEMENT_ENDS] += sum(row.values()) - len(row)
        sums[Tally.CLUSTERING_HIGH] += clustering >> 32
        sums[Tally.CLUSTERING_LOW] += clustering & WORD
    sums[Tally.CREATED_SO_FAR], sums[Tally.REINFORCED_SO_FAR] = kinds[CREATED], kinds[REINFORCED]
    return list(sums.values())


def network_values(tallies: np.ndarray, nodes: int, weight_step: float) -> dict:
    """The network's variables by their names, from a row of tallies for each sample."""
    of = tallies.T.astype(np.float64)
    ends = of[Tally.LINK_ENDS, -1] or np.nan
    created, reinforced = of[Tally.CREATED_SO_FAR], of[Tally.REINFORCED_SO_FAR]
    since = np.stack([created, created + reinforced])
    since[:, 1:] -= since[:, :-1].copy()
    clustering = of[Tally.CLUSTERING_HIGH] * 2**32 + of[Tally.CLUSTERING_LOW]
    return {
        "mean_degree": of[Tally.LINK_ENDS] / nodes,
        "clustering": clustering / 2**62 / nodes,
        "created": created,
        "reinforced": reinforced,
        "created_fraction": since[0] / np.where(since[1], since[1], np.nan),
        "mean_weight": 1 + weight_step * of[Tally.REINFORCEMENT_ENDS, -1] / ends,
        "zero_overlap": of[Tally.ZERO_OVERLAP_ENDS, -1] / ends,
    }

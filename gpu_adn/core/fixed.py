"""Fixed point. Every back end makes its decisions in these integers."""

import itertools
from collections.abc import Callable

import numpy as np

from gpu_adn.core import declared

ONE = 1 << 32  # of activities and a model's probabilities
UNIT = declared.constant("UNIT")

# From weights and the mass of one more outcome to rows of (the share kept, who has the rest).
BuildAlias = Callable[[np.ndarray, int], np.ndarray]


def scaled(values: object, scale: int) -> np.ndarray:
    """Values from 0 in fixed point, under 2^63. Processors convert signed numbers faster."""
    rounded = np.rint(np.atleast_1d(np.asarray(values, np.float64)) * scale)
    return rounded.astype(np.int64).view(np.uint64)


class Alias:
    """Walker's alias method, over the weighted outcomes and a last one of the given mass."""

    def __init__(self, weights: np.ndarray, last_mass: int) -> None:
        sums = [0, *itertools.accumulate(weights.tolist())]
        edges = [running * (len(sums) * ONE - last_mass) // max(sums[-1], 1) for running in sums]
        mass = [high - low for low, high in itertools.pairwise(edges)] + [last_mass]
        self.columns = [(0, i) for i in range(len(mass))]  # the share kept, and who has the rest
        light = [i for i, m in enumerate(mass) if m < ONE]
        heavy = [i for i, m in enumerate(mass) if m >= ONE]
        while light:
            taker, giver = light.pop(), heavy[-1]
            self.columns[taker] = mass[taker], giver
            mass[giver] -= ONE - mass[taker]
            if mass[giver] < ONE:
                light.append(heavy.pop())

    def outcome(self, bits: int) -> int:
        own, rest = divmod(bits * len(self.columns) >> 32, ONE)
        kept, other = self.columns[own]
        return own if rest < kept else other

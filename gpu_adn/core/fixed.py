"""Fixed-point numbers: the integers in which every back end makes its decisions."""

import itertools
from collections.abc import Callable

import numpy as np

from gpu_adn.core import declared

ONE = 1 << 32  # stands for 1 in activities and in a model's probabilities
UNIT = declared.constant("UNIT")  # stands for 1 in `delta` and in the memory strength

# A function that takes the arguments of `Alias`, and returns its `columns` as an array.
BuildAlias = Callable[[np.ndarray, int], np.ndarray]


def scaled(values: object, scale: int) -> np.ndarray:
    """Multiplies values from 0 up by `scale`, and rounds them to uint64.

    The results must be under 2^63: they pass through int64, to which processors convert faster.
    """
    rounded = np.rint(np.atleast_1d(np.asarray(values, np.float64)) * scale)
    return rounded.astype(np.int64).view(np.uint64)


class Alias:
    """Walker's alias table, which draws an outcome by weight in constant time.

    After the weighted outcomes comes one more, with the mass `last_mass`. The masses add up to
    `ONE` times the number of outcomes. Each outcome has a column, which holds the share of it that
    the outcome keeps, and the outcome that has the rest.
    """

    def __init__(self, weights: np.ndarray, last_mass: int) -> None:
        sums = [0, *itertools.accumulate(weights.tolist())]
        edges = [running * (len(sums) * ONE - last_mass) // max(sums[-1], 1) for running in sums]
        mass = [high - low for low, high in itertools.pairwise(edges)] + [last_mass]
        self.columns = [(0, i) for i in range(len(mass))]
        light = [i for i, m in enumerate(mass) if m < ONE]
        heavy = [i for i, m in enumerate(mass) if m >= ONE]
        while light:
            taker, giver = light.pop(), heavy[-1]
            self.columns[taker] = mass[taker], giver
            mass[giver] -= ONE - mass[taker]
            if mass[giver] < ONE:
                light.append(heavy.pop())

    def outcome(self, bits: int) -> int:
        """The outcome that 64 random bits draw."""
        own, rest = divmod(bits * len(self.columns) >> 32, ONE)
        kept, other = self.columns[own]
        return own if rest < kept else other

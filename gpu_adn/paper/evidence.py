"""Conditions on ensemble means, judged with their errors.

Realisation r has the same activities at every point, so points are not independent. Each quantity
is therefore formed within a realisation, and its error comes from the scatter among them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.99
HOLDS, UNDECIDED, FAILS = "holds", "undecided", "does not hold"


@dataclass(frozen=True)
class Condition:
    """A requirement that the ensemble mean of a quantity lies between `low` and `high`."""

    quantity: str
    mean: float
    error: float
    count: int
    low: float
    high: float
    needs_proof: bool  # if not, it is enough that the ensemble does not contradict it

    @classmethod
    def of(
        cls,
        quantity: str,
        values: np.ndarray,
        low: float = 0.0,
        high: float = math.inf,
        *,
        needs_proof: bool = True,
    ) -> "Condition":
        known = values[np.isfinite(values)]
        mean = float(known.mean()) if len(known) else math.nan
        error = float(known.std(ddof=1)) / math.sqrt(len(known)) if len(known) > 1 else math.nan
        return cls(quantity, mean, error, len(known), low, high, needs_proof)

    @property
    def room(self) -> float:
        """How far inside its bounds the mean is, in half-widths of the confidence interval."""
        inside = min(self.mean - self.low, self.high - self.mean)
        if math.isnan(self.error):
            return 0.0
        if not self.error:
            return math.inf if inside > 0 or (inside == 0 and not self.needs_proof) else -math.inf
        return inside / (self.error * stdtrit(self.count - 1, (1 + CONFIDENCE) / 2))

    @property
    def verdict(self) -> str:
        if self.room < -1:
            return FAILS
        return HOLDS if self.room > 1 or not self.needs_proof else UNDECIDED


def weakest(conditions: list[Condition]) -> Condition:
    """The condition that comes nearest to failing, and so decides a claim that needs them all."""
    order = (FAILS, UNDECIDED, HOLDS)
    return min(conditions, key=lambda c: (order.index(c.verdict), not c.needs_proof, c.room))


def above_chord(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mean height of the inner points over the line through the outer two; y is [point][run]."""
    along = ((x - x[0]) / (x[-1] - x[0]))[:, None]
    return (y - y[0] - along * (y[-1] - y[0]))[1:-1].mean(axis=0)


def slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least-squares slopes along the last axis of y."""
    centred = x - x.mean()
    return (y - y[..., :1]) @ centred / (centred @ centred)

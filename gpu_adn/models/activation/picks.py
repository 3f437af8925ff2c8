"""Independent picks. The appendix picks N nodes a step; only the busy picks are drawn here.

A pick of i is busy with probability q_i = p_delete + a_i - p_delete a_i. So a step has
Binomial(N, mean q) busy picks. Each is either a node that is active and not deleted, in proportion
to its activity, or the deletion of a uniform node, which is then active with probability a_i.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.fixed import ONE, Alias, BuildAlias, scaled
from gpu_adn.models.activation.picking import Picking
from gpu_adn.models.algorithm import Pick, busy_picks
from gpu_adn.models.parts import Members, Start


class Picks(Picking):
    def picks(self, start: Start) -> Iterator[list[Pick]]:
        fixed = scaled(start.activities, ONE)
        busy = BusyPickLaw.of(self.model.p_delete, fixed)
        counts, picks = Alias(busy.count_weights, 0), Alias(fixed, busy.deletion_mass)
        return busy_picks(start.stream, fixed, busy.fewest, counts, picks)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        fixed = scaled(start.activities, ONE)
        busy = BusyPickLaw.of(self.model.p_delete, fixed)
        picks, counts = build_alias(fixed, busy.deletion_mass), build_alias(busy.count_weights, 0)
        return {
            "contacts": self.model.contacts,
            **{"picks.columns": picks, "picks.size": len(picks)},
            **{"counts.columns": counts, "counts.size": len(counts)},
            "fewest": busy.fewest,
            "activity": fixed,
        }

    def events(self, steps: int) -> float:
        model, (activities, shares) = self.model, self.typical()
        busy = model.p_delete + float(activities @ shares) * (1 - model.p_delete)
        return steps * model.nodes * model.contacts * busy

    def most_events(self, steps: int) -> int:
        """A bound on the events, which drawn activities pass with a probability under 1e-50."""
        rounds = steps * self.model.contacts
        return min(rounds * self.model.nodes, math.ceil(5 * self.events(steps)) + 600 * rounds)


@dataclass(frozen=True)
class BusyPickLaw:
    """The law of the picks that do something."""

    deletion_mass: int  # of the N + 1 outcomes of a busy pick, which have mass ONE on average
    fewest: int
    count_weights: np.ndarray  # of `fewest`, `fewest` + 1, ... busy picks in a step

    @classmethod
    def of(cls, p_delete: float, activities: np.ndarray) -> "BusyPickLaw":
        nodes, chance = len(activities), round(p_delete * ONE)
        deleting = nodes * chance * ONE
        busy = deleting + int(activities.sum()) * (ONE - chance)
        whole = (nodes + 1) * ONE
        mass = whole * deleting // busy if busy else whole
        return cls(mass, *_binomial(nodes, busy, nodes * ONE * ONE - busy))


def _binomial(trials: int, hits: int, misses: int) -> tuple[int, np.ndarray]:
    """A binomial law, as its lowest count and the weights of the counts from there on.

    The odds of a trial are hits / misses. The counts that are left out have a chance under 1e-20.
    """
    if not hits or not misses:
        return (trials if hits else 0), np.ones(1, np.uint64)
    odds, mode = hits / misses, (trials + 1) * hits // (hits + misses)
    reach = 10 * (math.isqrt(trials * hits * misses // (hits + misses) ** 2) + 1) + 30
    up = np.arange(mode, min(trials, mode + reach), dtype=np.float64)
    down = np.arange(mode, max(0, mode - reach), -1, dtype=np.float64)
    above = np.cumprod((trials - up) / (up + 1) * odds)
    under = np.cumprod(down / (trials - down + 1) / odds)
    return mode - len(down), scaled(np.concatenate([under[::-1], [1], above]), 1 << 46)

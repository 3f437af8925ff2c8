"""Poisson gaps under a rhythm.

Node i acts at the rate a_i times the rhythm's factor, and is deleted at the rate p_delete. So a
step has a Poisson number of picks, which are independent.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from gpu_adn.core.fixed import ONE, Alias, BuildAlias, scaled
from gpu_adn.core.stream import WORD, Purpose, Stream, below
from gpu_adn.models.activation.picking import Picking
from gpu_adn.models.activation.rhythm import TICKS, peak_of
from gpu_adn.models.algorithm import Actor, Pick
from gpu_adn.models.parts import Members, Start


class RhythmicPicks(Picking):
    def picks(self, start: Start) -> Iterator[list[Pick]]:
        fixed, stream = scaled(start.activities, ONE), start.stream
        by_activity, rate = Alias(fixed, 0 if fixed.any() else self._all), int(fixed.sum())

        def pick(deletions: int, event: int, _: int) -> Actor:
            who, whether = stream.draw(event, Purpose.ACTOR)
            if whether >> 33 < deletions:
                return Actor(below(who, self.model.nodes), deleted=True, active=False)
            return Actor(by_activity.outcome(who))

        for step in itertools.count(1):
            ticks = self.rhythm.ticks_after(step) - self.rhythm.ticks_after(step - 1)
            mean = self.deletion_rate + rate * ticks // TICKS
            shift = (mean >> 32).bit_length()
            deletions = (self.deletion_rate >> shift << 31) // max(mean >> shift, 1)
            yield [functools.partial(pick, deletions)] * _poisson(stream, step, mean)

    @property
    def deletion_rate(self) -> int:
        return self.model.nodes * round(self.model.p_delete * ONE)

    @property
    def _all(self) -> int:
        """The mass of an alias table, which goes to its last outcome if no node is active."""
        return (self.model.nodes + 1) * ONE

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        fixed = scaled(start.activities, ONE)
        rate = int(fixed.sum())
        by_activity = build_alias(fixed, 0 if rate else self._all)
        most = (rate * 1.01 * peak_of(self.model) + self.deletion_rate) / ONE
        return {
            "contacts": self.model.contacts,
            **self.rhythm.members(),
            **{"by_activity.columns": by_activity, "by_activity.size": len(by_activity)},
            **{"activation_rate": rate, "deletion_rate": self.deletion_rate},
            **_count_tables(int(most + 1).bit_length(), build_alias),
        }

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        return self.model.contacts * activities * (self.rhythm.ticks_after(steps) / TICKS / steps)


def _poisson(stream: Stream, step: int, mean: int) -> int:
    """Draws a Poisson count, whose mean is in fixed point.

    It is a sum of one count for each binary digit of the whole mean, and of a count of mean 1 that
    is thinned to the mean's fraction.
    """

    def count(digit: int, bits: int) -> int:
        return _weights(digit)[0] + _alias(digit).outcome(bits)

    def bits(term: int) -> int:
        return stream.draw(step << 32 | term, Purpose.POISSON)[0]

    whole, fraction = divmod(mean, ONE)
    terms = (count(digit, bits(digit)) for digit in range(32) if whole >> digit & 1)
    trials = range(count(0, stream.draw(step, Purpose.COUNT)[0]))
    return sum(terms) + sum(bits(32 + trial) & WORD < fraction for trial in trials)


@functools.cache
def _weights(digit: int) -> tuple[int, np.ndarray]:
    """The Poisson law of mean 2^digit, as its lowest count and the weights from there on.

    The counts that are left out have a chance under 1e-20.
    """
    mean = 2**digit
    reach = 10 * (math.isqrt(mean) + 1) + 30
    above = np.cumprod(mean / np.arange(mean + 1, mean + reach, dtype=np.float64))
    under = np.cumprod(np.arange(mean, max(0, mean - reach), -1, dtype=np.float64) / mean)
    return mean - len(under), scaled(np.concatenate([under[::-1], [1], above]), 1 << 44)


@functools.cache
def _alias(digit: int) -> Alias:
    return Alias(_weights(digit)[1], 0)


@functools.lru_cache(maxsize=8)
def _count_tables(digits: int, build_alias: BuildAlias) -> Members:
    tables = [build_alias(_weights(digit)[1], 0) for digit in range(digits)]
    firsts = np.cumsum([0, *map(len, tables)])
    counts = [(firsts[d], len(table), _weights(d)[0], 0) for d, table in enumerate(tables)]
    return {"counts": np.array(counts, np.uint32), "count_columns": np.concatenate(tables)}

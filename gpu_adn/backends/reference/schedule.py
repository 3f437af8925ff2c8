"""Who acts when. The appendix picks N nodes a step; only the busy picks are drawn here.

A pick of i is busy with probability q_i = p_delete + a_i - p_delete a_i. So a step has
Binomial(N, mean q) busy picks. Each is either a node that is active and not deleted, in proportion
to its activity, or the deletion of a uniform node, which is then active with probability a_i.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.fixed import ONE, Busy, FixedModel, scaled
from gpu_adn.backends.reference.network import Dice
from gpu_adn.backends.stream import WORD, Purpose, Stream, below
from gpu_adn.description.model import Model

LN2 = 0.6931471805599453


@dataclass(frozen=True)
class Event:
    number: int
    node: int
    deleted: bool
    active: bool
    dice: Dice


def events_by_step(model: FixedModel, stream: Stream, activities: np.ndarray) -> Iterator[list]:
    """The events of step 1, step 2 and so on. A busy pick is m events, and deletes in the first."""
    fixed = scaled(activities, ONE)
    busy = Busy.of(model, fixed)
    counts, picks = Alias(busy.count_weights, 0), Alias(fixed, busy.deletion_mass)
    draws = enumerate(
        zip(_draws(stream, Purpose.PICK), _draws(stream, Purpose.CLOSURE), strict=True)
    )
    for count_bits, _ in _draws(stream, Purpose.COUNT, first=1):
        events = []
        for _ in range(busy.fewest + counts.outcome(count_bits)):
            pick = list(itertools.islice(draws, model.contacts))
            first, ((pick_bits, _), _) = pick[0]
            node, deleted, active = picks.outcome(pick_bits), False, True
            if node == model.nodes:
                who, whether = stream.draw(first, Purpose.DELETION)
                node, deleted = below(who, model.nodes), True
                active = whether & WORD < int(fixed[node])
            for number, ((_, own), closure) in pick:
                dice = Dice.of(own, closure)
                events.append(Event(number, node, deleted and number == first, active, dice))
        yield events


def _draws(stream: Stream, purpose: Purpose, first: int = 0) -> Iterator[tuple[int, int]]:
    for start in itertools.count(first, 1024):
        low, high = stream.draws(np.arange(start, start + 1024), purpose)
        yield from zip(low.tolist(), high.tolist(), strict=True)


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


def draw_activities(model: Model, stream: Stream) -> np.ndarray:
    """eta x, with x from F(x) ~ x^-gamma on [epsilon, 1], by inversion."""
    if model.activities is not None:
        return np.asarray(model.activities)
    uniform = (stream.draws(np.arange(model.nodes), Purpose.ACTIVITY)[0] >> 11) * 2.0**-53
    log_epsilon, power = _log(np.array(model.epsilon)), model.gamma - 1
    if abs(power) < 1e-8:
        log_ratio = -uniform * log_epsilon
    else:
        log_ratio = -_log(1 - uniform * (1 - _exp(power * log_epsilon))) / power
    return model.eta * np.clip(model.epsilon * _exp(log_ratio), model.epsilon, 1.0)


# NumPy's log and exp differ in the last bit between machines. These series do not.
def _log(x: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(x)
    mantissa = mantissa * 1.4142135623730951
    z = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(z)
    for n in range(21, 0, -2):
        series = series * (z * z) + 1 / n
    return (exponent - 0.5) * LN2 + 2 * z * series


def _exp(x: np.ndarray) -> np.ndarray:
    exponent = np.floor(x / LN2 + 0.5)
    series = np.ones_like(x)
    for n in range(14, 0, -1):
        series = series * ((x - exponent * LN2) * (1 / n)) + 1
    return np.ldexp(series, exponent.astype(int))

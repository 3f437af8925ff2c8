"""Descriptions in fixed point. Every back end starts from these integers."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gpu_adn.description.model import CommunityModel, MemorylessModel, Model
from gpu_adn.description.process import Process, States

ONE = 1 << 32  # of activities and the model's probabilities
UNIT = 1 << 20  # of delta and the memory strength
CERTAIN = 1 << 63  # of a process's probabilities
WAIT_BITS = 31


def scaled(values: object, scale: int) -> np.ndarray:
    return np.rint(np.atleast_1d(np.asarray(values, np.float64)) * scale).astype(np.uint64)


@dataclass(frozen=True)
class FixedModel:
    nodes: int
    contacts: int
    remembers: bool
    closes_triangles: bool
    focal_from_neighbour: bool
    p_triangle: int
    p_delete: int
    delta: int
    memory: np.ndarray  # one strength, or one for each node

    @classmethod
    def of(cls, model: Model) -> "FixedModel":
        return cls(
            nodes=model.nodes,
            contacts=model.contacts,
            remembers=not isinstance(model, MemorylessModel),
            closes_triangles=isinstance(model, CommunityModel),
            focal_from_neighbour=getattr(model, "focal_from", None) == "neighbour",
            p_triangle=round(getattr(model, "p_triangle", 0) * ONE),
            p_delete=round(model.p_delete * ONE),
            delta=round(model.weight_step * UNIT),
            memory=scaled(getattr(model, "memory", 0), UNIT),
        )


@dataclass(frozen=True)
class Busy:
    """The law of the picks that do something."""

    deletion_mass: int  # of the N + 1 outcomes of a busy pick, which have mass ONE on average
    fewest: int
    count_weights: np.ndarray  # of `fewest`, `fewest` + 1, ... busy picks in a step

    @classmethod
    def of(cls, model: FixedModel, activities: np.ndarray) -> "Busy":
        deleting = model.nodes * model.p_delete * ONE
        busy = deleting + int(activities.sum()) * (ONE - model.p_delete)
        whole = (model.nodes + 1) * ONE
        mass = whole * deleting // busy if busy else whole
        return cls(mass, *_binomial(model.nodes, busy, model.nodes * ONE * ONE - busy))


def _binomial(trials: int, hits: int, misses: int) -> tuple[int, np.ndarray]:
    """Weights outwards from the mode. Tails beyond 10 deviations and 30 hold under 1e-20."""
    if not hits or not misses:
        return (trials if hits else 0), np.ones(1, np.uint64)
    odds, mode = hits / misses, (trials + 1) * hits // (hits + misses)
    reach = 10 * (math.isqrt(trials * hits * misses // (hits + misses) ** 2) + 1) + 30
    up = np.arange(mode, min(trials, mode + reach), dtype=np.float64)
    down = np.arange(mode, max(0, mode - reach), -1, dtype=np.float64)
    above = np.cumprod((trials - up) / (up + 1) * odds)
    under = np.cumprod(down / (trials - down + 1) / odds)
    return mode - len(down), scaled(np.concatenate([under[::-1], [1], above]), 1 << 46)


@dataclass(frozen=True)
class FixedProcess:
    """`exits` has (cumulative probability, new states). A state's are given that it is left."""

    states: int
    carriers: tuple[int, ...]
    reinserted: tuple[int, ...]
    exits: dict[States, list[tuple[int, States]]]
    survival: dict[int, list[int]]  # the chance to stay in a state for 2^k steps, times 2^64

    @classmethod
    def of(cls, process: Process) -> "FixedProcess":
        exits, survival = {}, {}
        for before, ways in process.exits.items():
            sums = list(itertools.accumulate(Fraction(chance) for _, chance in ways))
            total = Fraction(1) if sums[-1] > 1 - 1e-15 else sums[-1]
            scale = sums[-1] if len(before) == 1 or total == 1 else 1
            bounds = [round(running / scale * CERTAIN) for running in sums]
            exits[before] = list(zip(bounds, (after for after, _ in ways), strict=True))
            if len(before) == 1:
                survival[before[0]] = _squares(2**64 - round(total * 2**64))
        number = process.states.index
        return cls(
            states=len(process.states),
            carriers=tuple(sorted({number(state) for state in process.carriers})),
            reinserted=tuple(number(process.after_deletion(state)) for state in process.states),
            exits=exits,
            survival=survival,
        )


def _squares(stay: int) -> list[int]:
    powers: list[int] = []
    while stay and len(powers) < WAIT_BITS:
        powers.append(stay)
        stay = stay * stay >> 64
    return powers

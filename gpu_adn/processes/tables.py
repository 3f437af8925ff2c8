"""A process in fixed point, as every back end starts from it, and its course."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gpu_adn.core import declared
from gpu_adn.processes.process import Process, States

CERTAIN, WAIT_BITS = declared.constant("CERTAIN"), declared.constant("WAIT_BITS")


@dataclass(frozen=True)
class Spread:
    """The course of a process. Steps count from the start of the run."""

    samples: np.ndarray  # [process time][each state, then carriers, then nodes visited]
    half_step: int  # NONE if the carriers never reach half of the nodes
    peak: int
    peak_step: int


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

    def members(self) -> dict:
        """Those of the kernels' struct Process that no run changes."""
        states = range(self.states)
        keys = [(caller, callee) for caller in states for callee in states] + [(s,) for s in states]
        exits = [self.exits.get(key, []) for key in keys]
        transitions = [(bound, new[0] | new[-1] << 32) for ways in exits for bound, new in ways]
        rows = [self.survival.get(state, []) for state in states]
        return {
            "states": self.states,
            "carriers": sum(1 << state for state in self.carriers),
            "spontaneous": bool(self.survival),
            "offsets": np.cumsum([0, *map(len, exits)]).astype(np.uint32),
            "transitions": np.array(transitions or [(0, 0)], np.uint64),
            "survival": np.array([row + [0] * (WAIT_BITS - len(row)) for row in rows], np.uint64),
            "wait_bits": np.array([len(row) for row in rows], np.uint8),
            "reinserted": np.array(self.reinserted, np.uint8),
        }


def _squares(stay: int) -> list[int]:
    powers: list[int] = []
    while stay and len(powers) < WAIT_BITS:
        powers.append(stay)
        stay = stay * stay >> 64
    return powers

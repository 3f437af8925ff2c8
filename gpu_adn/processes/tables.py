"""A process in fixed point, as every back end starts from it, and its course."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gpu_adn.core import declared
from gpu_adn.processes.process import Exits, Process, States
from gpu_adn.processes.waits import Bins

CERTAIN, WAIT_BITS = declared.constant("CERTAIN"), declared.constant("WAIT_BITS")

# (cumulative probability, new states). A state's are given that it is left.
FixedExits = dict[States, list[tuple[int, States]]]


@dataclass(frozen=True)
class Spread:
    """The course of a process. Steps count from the start of the run."""

    samples: np.ndarray  # [process time][each state, then carriers, then nodes visited]
    half_step: int  # NONE if the carriers never reach half of the nodes
    peak: int
    peak_step: int
    # Of each node, if the task wants them: its last state, and when it first became a carrier.
    states: np.ndarray | None = None
    carrier_steps: np.ndarray | None = None


@dataclass(frozen=True)
class FixedProcess:
    states: int
    carriers: tuple[int, ...]
    reinserted: tuple[int, ...]
    snapshot: bool
    switch_steps: list[int]  # of the run
    exits: list[FixedExits]  # at first, and after each of those steps
    survival: dict[int, list[int]]  # the chance to stay in a state for 2^k steps, times 2^64
    timed: list[list[tuple[int, Bins]]]  # for each state, the targets that have a law of their own

    @classmethod
    def of(cls, process: Process) -> "FixedProcess":
        names, periods = (
            process.all_states,
            _without_impossible([*process.scheduled_exits.values()]),
        )
        survival = {
            before[0]: _squares(2**64 - round(_sums(ways)[1] * 2**64))
            for before, ways in periods[0].items()
            if len(before) == 1
        }
        timed: list[list[tuple[int, Bins]]] = [[] for _ in names]
        for state, target, wait in process.waits:
            timed[state] += [(target, wait.bins())] if wait.mean < math.inf else []
        return cls(
            states=len(names),
            carriers=tuple(sorted({names.index(state) for state in process.carriers})),
            reinserted=tuple(names.index(process.after_deletion(state)) for state in names),
            snapshot=process.update == "snapshot",
            switch_steps=[
                (process.process_start or 0) + step for step in [*process.scheduled_exits][1:]
            ],
            exits=list(map(_fixed, periods)),
            survival=survival,
            timed=timed,
        )

    @property
    def knows_next(self) -> bool:
        """Whether a node may know its next state before it is due."""
        return self.snapshot or any(self.timed)

    def members(self) -> dict:
        """Those of the kernels' struct Process that no run changes."""
        states = range(self.states)
        keys = [(caller, callee) for caller in states for callee in states] + [(s,) for s in states]
        offsets = np.cumsum([0, *(len(self.exits[0].get(key, [])) for key in keys)])
        used = [key for key in keys if key in self.exits[0]]
        ways = (way for exits in self.exits for key in used for way in exits[key])
        transitions = [(bound, new[0] | new[-1] << 32) for bound, new in ways]
        rows = [self.survival.get(state, []) for state in states]
        return {
            "states": self.states,
            "carriers": sum(1 << state for state in self.carriers),
            "spontaneous": bool(self.survival) or self.knows_next,
            "snapshot": self.snapshot,
            "offsets": offsets.astype(np.uint32),
            "transitions": np.array(transitions or [(0, 0)], np.uint64),
            "switch_steps": np.array([*self.switch_steps, 0], np.uint32),
            "switches": len(self.switch_steps),
            "copy_length": offsets[-1],
            "survival": np.array([row + [0] * (WAIT_BITS - len(row)) for row in rows], np.uint64),
            "wait_bits": np.array([len(row) for row in rows], np.uint8),
            "reinserted": np.array(self.reinserted, np.uint8),
            **(self._timed_members() if any(self.timed) else {}),
        }

    def _timed_members(self) -> dict:
        targets, laws = zip(*itertools.chain(*self.timed), strict=True)
        sizes = [len(law.bounds) for law in laws]
        return {
            "timed_offsets": np.cumsum([0, *map(len, self.timed)]).astype(np.uint32),
            "timed": np.column_stack([np.cumsum(sizes) - sizes, sizes, targets]).astype(np.uint32),
            "bins": np.concatenate([law.spans for law in laws]),
            "bin_bounds": np.concatenate([law.bounds for law in laws]),
        }


def _without_impossible(periods: list[Exits]) -> list[Exits]:
    """A transition stays in every period if it can happen in any."""
    possible = {
        before: [k for k in range(len(ways)) if any(exits[before][k][1] for exits in periods)]
        for before, ways in periods[0].items()
    }
    return [
        {before: [exits[before][k] for k in kept] for before, kept in possible.items() if kept}
        for exits in periods
    ]


def _sums(ways: list[tuple[States, float]]) -> tuple[list[Fraction], Fraction]:
    """The running sums of their probabilities, and the total, made 1 if it all but is."""
    sums = list(itertools.accumulate(Fraction(chance) for _, chance in ways))
    return sums, Fraction(1) if sums[-1] > 1 - 1e-15 else sums[-1]


def _fixed(exits: Exits) -> FixedExits:
    fixed = {}
    for before, ways in exits.items():
        sums, total = _sums(ways)
        scale = sums[-1] if len(before) == 1 or total == 1 else 1
        bounds = [round(running / scale * CERTAIN) for running in sums]
        fixed[before] = list(zip(bounds, (after for after, _ in ways), strict=True))
    return fixed


def _squares(stay: int) -> list[int]:
    powers: list[int] = []
    while stay and len(powers) < WAIT_BITS:
        powers.append(stay)
        stay = stay * stay >> 64
    return powers

"""A process in fixed point, as every back end starts from it, and its course."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from gpu_adn.core import declared
from gpu_adn.processes.process import Exits, Process, States
from gpu_adn.processes.waits import Bins

CERTAIN, WAIT_BITS = declared.constant("CERTAIN"), declared.constant("WAIT_BITS")

# (cumulative probability, new states). A state's are given that it is left.
FixedExits = dict[States, list[tuple[int, States]]]


@dataclass(frozen=True)
class Spread:
    """The courses of some outbreaks, along which each array lies first.

    Steps count from the start of the run.
    """

    samples: np.ndarray  # [process time][each state, then carriers, then nodes visited]
    half_step: np.ndarray  # NONE if the carriers never reach half of the nodes
    peak: np.ndarray
    peak_step: np.ndarray
    # If the task wants them: each node's last state, and when it first became a carrier.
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

    @cached_property
    def waiting(self) -> tuple[int, ...]:
        """The states that a node leaves by itself."""
        return tuple(s for s in range(self.states) if s in self.survival or self.timed[s])

    @cached_property
    def shape(self) -> Hashable:
        """The table without its probabilities and waits. Outbreaks of one shape can share a set."""
        ways = tuple((old, tuple(new for _, new in ways)) for old, ways in self.exits[0].items())
        states = self.states, self.carriers, self.reinserted, self.waiting
        return states, ways, self.snapshot, tuple(self.switch_steps)

    @cached_property
    def waits_key(self) -> Hashable:
        """A key that is equal for tables of one shape whose waits are the same."""
        laws = [law for ways in self.timed for law in ways]
        of_laws = tuple((new, law.bounds.tobytes(), law.spans.tobytes()) for new, law in laws)
        return tuple(map(tuple, self.survival.values())), tuple(map(len, self.timed)), of_laws

    @cached_property
    def bounds(self) -> np.ndarray:
        """The cumulative probabilities, as [period][way out]: those of pairs first, by state."""
        keys = sorted(self.exits[0], key=lambda old: (-len(old), old))
        rows = [[bound for old in keys for bound, _ in exits[old]] for exits in self.exits]
        return np.array(rows, np.uint64)

    @cached_property
    def longest_chain(self) -> float:
        """How many spontaneous changes a node can make in a row, which may be infinite."""
        reached = set(self.waiting)
        for length in range(self.states + 1):
            if not reached:
                return length
            targets = {new[0] for state in reached for _, new in self.exits[0].get((state,), [])}
            targets |= {new for state in reached for new, _ in self.timed[state]}
            reached = targets & {*self.waiting}
        return math.inf

    def totals(self, states: np.ndarray) -> list[int]:
        """A sample of nodes in these states, of which only the carriers have been visited."""
        counts = np.bincount(states[states > 0], minlength=self.states).tolist()
        counts[0] = len(states) - sum(counts)
        return counts + 2 * [sum(counts[state] for state in self.carriers)]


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

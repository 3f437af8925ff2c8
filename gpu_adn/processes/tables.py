"""A process in fixed point, as every back end starts from it, and its course."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.fixed import ONE
from gpu_adn.processes.cases import attack_rate_is_final_size, carrier_states, case_states
from gpu_adn.processes.policies import Policy, policies_of
from gpu_adn.processes.process import Process
from gpu_adn.processes.rules import Rule, States
from gpu_adn.processes.waits import Bins, Wait

CERTAIN, WAIT_BITS = declared.constant("CERTAIN"), declared.constant("WAIT_BITS")

ALMOST_ONE = 1 - 1e-15  # probabilities that add up to more are taken to add up to 1


@dataclass(frozen=True)
class Spread:
    """The courses of some outbreaks. The first axis of each array is the outbreak.

    Steps count from the start of the run.
    """

    samples: np.ndarray  # [process time][each state, then carriers, then nodes visited]
    half_step: np.ndarray  # NONE if the carriers never reach half of the nodes
    peak: np.ndarray
    peak_step: np.ndarray
    attacked: np.ndarray  # the nodes that the attack rate counts
    # If the task wants them: each node's last state, and when it first became a carrier.
    states: np.ndarray | None = None
    carrier_steps: np.ndarray | None = None
    # With interventions: the confined nodes at each process time, and their sum over all steps.
    confined: np.ndarray | None = None
    confined_steps: np.ndarray | None = None
    by_group: np.ndarray | None = None  # with groups: see `FixedProcess.by_group`


class Timed(NamedTuple):
    """A wait with a law of its own."""

    law: Bins
    targets: tuple[int, ...]  # the states in which it may end
    bounds: tuple[int, ...]  # the chance of the targets before each, times 2^32

    @classmethod
    def of(cls, rule: Rule, shares: list[float], wait: Wait) -> "Timed":
        sums = [round(total * ONE) for total in itertools.accumulate(shares, initial=0)]
        ways = zip(rule.branches, sums, [*sums[1:-1], ONE], strict=False)
        used = [(branch.after[0], low) for branch, low, high in ways if low < min(high, ONE)]
        return cls(wait.bins(), *zip(*used, strict=True))


@dataclass(frozen=True, eq=False)
class FixedProcess:
    """A process with its states numbered, and its probabilities as whole numbers."""

    process: Process
    states: int
    carriers: tuple[int, ...]
    reinserted: tuple[int, ...]
    snapshot: bool
    ways: dict[States, list[States]]  # out of each pair of states, and then out of each state
    survival: dict[int, list[int]]  # the chance to stay in a state for 2^k steps, times 2^64
    timed: list[list[Timed]]  # out of each state

    @classmethod
    def of(cls, process: Process) -> "FixedProcess":
        names, exits = process.all_states, process.scheduled_exits
        survival = {
            before[0]: _squares(2**64 - round(_sums([c for _, c in ways])[1] * 2**64))
            for before, ways in sorted(exits.items())
            if len(before) == 1
        }
        timed: list[list[Timed]] = [[] for _ in names]
        for rule, shares, wait in process.waits:
            timed[rule.before[0]] += [Timed.of(rule, shares, wait)] if wait.mean < math.inf else []
        in_order = sorted(exits, key=lambda before: (-len(before), before))
        return cls(
            process,
            states=len(names),
            carriers=tuple(sorted(carrier_states(process))),
            reinserted=tuple(names.index(process.after_deletion(state)) for state in names),
            snapshot=process.update == "snapshot",
            ways={before: [after for after, _ in exits[before]] for before in in_order},
            survival=survival,
            timed=timed,
        )

    @property
    def switch_steps(self) -> np.ndarray:
        """The steps of the run after which the schedule starts a new period."""
        return (self.process.process_start or 0) + self.process.timeline.steps

    def bounds(self) -> dict[States, np.ndarray]:
        """The cumulative probabilities of the `ways`, as [period][way], times CERTAIN.

        Those out of a single state are given that it is left. They are made anew each time, as a
        long schedule makes them large.
        """
        exits, periods = self.process.scheduled_exits, 1 + len(self.process.timeline.steps)
        return {
            before: np.broadcast_to(_bounds(before, exits[before]), (periods, len(ways)))
            for before, ways in self.ways.items()
        }

    @cached_property
    def cases(self) -> tuple[int, ...]:
        """The states whose initial nodes the attack rate counts."""
        return tuple(sorted(case_states(self.process)))

    @cached_property
    def marks_attacked(self) -> bool:
        """Whether the attack rate needs a mark on each node, as the visited ones do not give it."""
        return not attack_rate_is_final_size(self.process)

    @cached_property
    def spontaneous(self) -> tuple[int, ...]:
        """The states that a node leaves by itself."""
        return tuple(s for s in range(self.states) if s in self.survival or self.timed[s])

    @cached_property
    def waiting(self) -> tuple[int, ...]:
        """The states in which a node may have a timer: `spontaneous`, and the first with doses."""
        return tuple(sorted({*self.spontaneous, *[0] * bool(self.process.vaccination)}))

    @cached_property
    def policies(self) -> tuple[Policy, ...]:
        return policies_of(self.process)

    @property
    def leak(self) -> int:
        return round((self.process.leak or 0) * ONE)

    @cached_property
    def shape(self) -> Hashable:
        """The table without its probabilities and waits. Outbreaks of one shape can share a set."""
        ways = tuple((before, tuple(afters)) for before, afters in self.ways.items())
        states = self.states, self.carriers, self.reinserted, self.spontaneous
        return states, ways, self.snapshot, self.process.timeline.key

    @cached_property
    def waits_key(self) -> Hashable:
        """A key that is equal for tables of one shape whose waits are the same."""
        laws = [law for ways in self.timed for law in ways]
        of_laws = tuple((law.bounds.tobytes(), law.spans.tobytes(), *new) for law, *new in laws)
        return tuple(map(tuple, self.survival.values())), tuple(map(len, self.timed)), of_laws

    @cached_property
    def longest_chain(self) -> float:
        """How many spontaneous changes a node can make in a row, which may be infinite."""
        reached = set(self.waiting)
        for length in range(self.states + 1):
            if not reached:
                return length
            targets = {new[0] for state in reached for new in self.ways.get((state,), [])}
            targets |= {
                new for state in reached for way in self.timed[state] for new in way.targets
            }
            reached = targets & {*self.waiting}
        return math.inf

    def by_group(self, states: np.ndarray, visited: np.ndarray, attacked: np.ndarray) -> np.ndarray:
        """Counts one outbreak's nodes, as [group][each state but the first, visited, attacked]."""
        labels, groups = self.process.groups.grouping
        cells = np.bincount(
            groups * np.intp(self.states) + states, minlength=len(labels) * self.states
        )
        marked = (np.bincount(groups[are], minlength=len(labels)) for are in (visited, attacked))
        return np.column_stack([cells.reshape(len(labels), -1)[:, 1:], *marked]).astype(np.uint32)

    def totals(self, states: np.ndarray) -> list[int]:
        """The first sample of an outbreak that starts from these states. See `Spread.samples`."""
        counts = np.bincount(states[states > 0], minlength=self.states).tolist()
        counts[0] = len(states) - sum(counts)
        return counts + 2 * [sum(counts[state] for state in self.carriers)]


def _sums(chances: Sequence[float]) -> tuple[list[Fraction], Fraction]:
    """The running sums of some probabilities, and the total, made 1 if it all but is."""
    sums = list(itertools.accumulate(map(Fraction, chances)))
    return sums, Fraction(1) if sums[-1] > ALMOST_ONE else sums[-1]


def _bounds(before: States, ways: list[tuple[States, Any]]) -> np.ndarray:
    chances = np.column_stack(np.broadcast_arrays(*(chance for _, chance in ways)))
    if len(before) == 2 and len(ways) == 1:  # with nothing to add up, floats are exact
        return np.rint(np.where(chances > ALMOST_ONE, 1.0, chances) * 2.0**63).astype(np.uint64)
    rows = (_exact_bounds(tuple(row), len(before) == 1) for row in chances.tolist())
    return np.array([*rows], np.uint64)


@lru_cache(maxsize=1024)
def _exact_bounds(chances: tuple[float, ...], is_left: bool) -> list[int]:
    sums, total = _sums(chances)
    scale = sums[-1] if is_left or total == 1 else 1
    return [round(running / scale * CERTAIN) for running in sums]


def _squares(stay: int) -> list[int]:
    powers: list[int] = []
    while stay and len(powers) < WAIT_BITS:
        powers.append(stay)
        stay = stay * stay >> 64
    return powers

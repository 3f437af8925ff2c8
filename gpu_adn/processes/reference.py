"""The process rule in plain Python."""

import bisect

import numpy as np

from gpu_adn.core.records import CREATED, DELETED, NONE, REINFORCED, Record
from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.processes.process import Process, States
from gpu_adn.processes.tables import FixedProcess, Spread


class Spreading:
    """Contacts act at once, or from a snapshot. Spontaneous transitions end a step."""

    def __init__(
        self, process: Process, stream: Stream, states: np.ndarray, times: np.ndarray
    ) -> None:
        """It is sampled at `times` from its start."""
        self.table, self.stream, start = (
            FixedProcess.of(process),
            stream,
            process.process_start or 0,
        )
        self.state = states.copy()
        self.earlier: dict[int, int] = {}  # in a snapshot, of the nodes that have changed since
        self.carrier_step = np.full(len(states), NONE, np.uint32)
        self.expiry = np.zeros(len(states), np.int64)
        self.target: dict[int, int | None] = {}  # at its expiry, if a law of its own has set that
        self.sampled = set((start + times).tolist())
        self.samples: list[list[int]] = []
        self.half_step, self.peak, self.peak_step = NONE, 0, start
        for node, state in enumerate(states.tolist()):
            self.enter(node, state, start)

    def apply(self, record: Record, event: int) -> None:
        step, source, target, kind = record
        if kind & DELETED:
            self.enter(source, self.table.reinserted[self.state[source]], step)
            if source in self.earlier:
                self.earlier[source] = self.table.reinserted[self.earlier[source]]
        if kind & (CREATED | REINFORCED):
            self.contact(source, target, step, event)

    def enter(self, node: int, state: int, step: int) -> None:
        self.state[node] = state
        if state in self.table.carriers:
            self.carrier_step[node] = min(self.carrier_step[node], step)
        wait = self.wait(node, state, step) if state in self.table.survival else NONE - step
        shortest, self.target[node] = wait << 32 | 2**31, None
        for number, (target, law) in enumerate(self.table.timed[state]):
            drawn = law.draw(*self.stream.draw(step << 32 | node, Purpose.DWELL + 256 * number))
            if drawn < shortest:
                shortest, self.target[node] = drawn, target
        self.expiry[node] = step + (shortest >> 32)

    def wait(self, node: int, state: int, step: int) -> int:
        """Geometric on 1, 2, ...: the first w whose chance of survival is not above the draw."""
        bits, _ = self.stream.draw(step << 32 | node, Purpose.WAIT)
        wait, survival = 1, 2**64 - 1
        for digit, factor in reversed(list(enumerate(self.table.survival[state]))):
            if bits < (longer := survival * factor >> 64):
                wait, survival = wait + 2**digit, longer
        return wait

    def contact(self, caller: int, callee: int, step: int, event: int) -> None:
        ends = caller, callee
        before = tuple(self.earlier.get(node, int(self.state[node])) for node in ends)
        if before not in self.table.exits[0]:
            return
        after = self.transition(before, step, self.stream.draw(event, Purpose.CONTACT)[0])
        changes = [each for each in zip(ends, before, after, strict=True) if each[1] != each[2]]
        if not any(node in self.earlier for node, _, _ in changes):
            for node, old, new in changes:
                self.enter(node, new, step)
                self.earlier |= {node: old} if self.table.snapshot else {}

    def end_step(self, step: int) -> None:
        self.earlier.clear()
        for node in np.flatnonzero(self.expiry == step).tolist():
            if (target := self.target[node]) is None:
                _, bits = self.stream.draw(step << 32 | node, Purpose.WAIT)
                (target,) = self.transition((int(self.state[node]),), step, bits)
            self.enter(node, target, step)
        counts = np.bincount(self.state, minlength=self.table.states).tolist()
        carriers = sum(counts[state] for state in self.table.carriers)
        if self.half_step == NONE and 2 * carriers >= len(self.state):
            self.half_step = step
        if carriers > self.peak:
            self.peak, self.peak_step = carriers, step
        if step in self.sampled:
            self.samples.append([*counts, carriers, int((self.carrier_step != NONE).sum())])

    def transition(self, before: States, step: int, bits: int) -> States:
        exits = self.table.exits[bisect.bisect_left(self.table.switch_steps, step)]
        return next((new for bound, new in exits[before] if bits >> 1 < bound), before)

    def spread(self, with_nodes: bool) -> Spread:
        of_nodes = (self.state, self.carrier_step) if with_nodes else (None, None)
        samples = np.array(self.samples, np.uint32)
        return Spread(samples, self.half_step, self.peak, self.peak_step, *of_nodes)

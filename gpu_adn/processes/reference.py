"""The process rule in plain Python."""

import numpy as np

from gpu_adn.core.records import CREATED, DELETED, NONE, REINFORCED, Record
from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.processes.process import Process, States
from gpu_adn.processes.seeding import initial_states
from gpu_adn.processes.tables import FixedProcess, Spread


class Spreading:
    """Contacts act at once. Spontaneous transitions happen at the end of a step."""

    def __init__(
        self, process: Process, stream: Stream, activities: np.ndarray, times: np.ndarray
    ) -> None:
        """It is sampled at `times` from its start."""
        self.table, self.stream, start = FixedProcess.of(process), stream, process.start or 0
        self.state = initial_states(process, stream, activities)
        self.visited = np.zeros(len(activities), bool)
        self.expiry = np.zeros(len(activities), np.int64)
        self.sampled = set((start + times).tolist())
        self.samples: list[list[int]] = []
        self.half_step, self.peak, self.peak_step = NONE, 0, start
        for node, state in enumerate(self.state.tolist()):
            self.enter(node, state, start)

    def apply(self, record: Record, event: int) -> None:
        step, source, target, kind = record
        if kind & DELETED:
            self.enter(source, self.table.reinserted[self.state[source]], step)
        if kind & (CREATED | REINFORCED):
            self.contact(source, target, step, event)

    def enter(self, node: int, state: int, step: int) -> None:
        self.state[node] = state
        self.visited[node] |= state in self.table.carriers
        self.expiry[node] = NONE
        if state in self.table.survival:
            self.expiry[node] = step + self.wait(node, state, step)

    def wait(self, node: int, state: int, step: int) -> int:
        """Geometric on 1, 2, ...: the first w whose chance of survival is not above the draw."""
        bits, _ = self.stream.draw(step << 32 | node, Purpose.WAIT)
        wait, survival = 1, 2**64 - 1
        for digit, factor in reversed(list(enumerate(self.table.survival[state]))):
            if bits < (longer := survival * factor >> 64):
                wait, survival = wait + 2**digit, longer
        return wait

    def contact(self, caller: int, callee: int, step: int, event: int) -> None:
        before = int(self.state[caller]), int(self.state[callee])
        if before in self.table.exits:
            after = self.transition(before, self.stream.draw(event, Purpose.CONTACT)[0])
            for node, old, new in zip((caller, callee), before, after, strict=True):
                if new != old:
                    self.enter(node, new, step)

    def end_step(self, step: int) -> None:
        for node in np.flatnonzero(self.expiry == step).tolist():
            _, bits = self.stream.draw(step << 32 | node, Purpose.WAIT)
            self.enter(node, self.transition((int(self.state[node]),), bits)[0], step)
        counts = np.bincount(self.state, minlength=self.table.states).tolist()
        carriers = sum(counts[state] for state in self.table.carriers)
        if self.half_step == NONE and 2 * carriers >= len(self.state):
            self.half_step = step
        if carriers > self.peak:
            self.peak, self.peak_step = carriers, step
        if step in self.sampled:
            self.samples.append([*counts, carriers, int(self.visited.sum())])

    def transition(self, before: States, bits: int) -> States:
        return next((new for bound, new in self.table.exits[before] if bits >> 1 < bound), before)

    def spread(self) -> Spread:
        return Spread(np.array(self.samples, np.uint32), self.half_step, self.peak, self.peak_step)

"""The process rule."""

import numpy as np

from gpu_adn.backends.fixed import FixedProcess
from gpu_adn.backends.initial import initial_states
from gpu_adn.backends.stream import Purpose, Stream
from gpu_adn.backends.task import NONE, Spread
from gpu_adn.description.job import Point
from gpu_adn.description.process import States


class Spreading:
    """Contacts act at once. Spontaneous transitions happen at the end of a step."""

    def __init__(self, point: Point, stream: Stream, activities: np.ndarray) -> None:
        assert point.process is not None
        self.table, self.stream, self.point = FixedProcess.of(point.process), stream, point
        self.state = initial_states(point.process, stream, activities)
        self.visited = np.zeros(len(activities), bool)
        self.expiry = np.zeros(len(activities), np.int64)
        self.history: list[list[int]] = []  # for each step: states, carriers, nodes visited
        for node, state in enumerate(self.state.tolist()):
            self.enter(node, state, point.start)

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

    def delete(self, node: int, step: int) -> None:
        self.enter(node, self.table.reinserted[self.state[node]], step)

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
        self.history.append([*counts, carriers, int(self.visited.sum())])

    def transition(self, before: States, bits: int) -> States:
        return next((new for bound, new in self.table.exits[before] if bits >> 1 < bound), before)

    def spread(self) -> Spread:
        history, start = np.array(self.history, np.uint32), self.point.start
        carriers = history[:, -2]
        half = np.flatnonzero(2 * carriers >= len(self.state))
        return Spread(
            samples=history[self.point.process_times],
            half_step=start + int(half[0]) if len(half) else NONE,
            peak=int(carriers.max()),
            peak_step=start + int(carriers.argmax()),
        )

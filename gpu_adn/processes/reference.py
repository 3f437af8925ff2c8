"""The process rule in plain Python."""

import bisect
from collections.abc import Sequence

import numpy as np

from gpu_adn.core.records import DELETED, NONE, Cause, Record, is_contact
from gpu_adn.core.stream import WORD, Purpose, Stream
from gpu_adn.processes.confinement import Confinement
from gpu_adn.processes.policies import FACTOR_BITS, dose_steps, factors_of
from gpu_adn.processes.process import Process
from gpu_adn.processes.rules import States
from gpu_adn.processes.tables import FixedProcess, Spread


class Spreading:
    """One outbreak. Contacts act at once, or from a snapshot of the states as the step began."""

    def __init__(
        self,
        process: Process,
        stream: Stream,
        states: np.ndarray,
        times: np.ndarray,
        activities: np.ndarray,
    ) -> None:
        """Starts from these states. It is sampled at `times`, in steps since the process began."""
        self.table, self.stream = FixedProcess.of(process), stream
        start = process.process_start or 0
        self.switch_steps, self.bounds = self.table.switch_steps.tolist(), self.table.bounds()
        self.state = states.copy()
        self.is_attacked = np.isin(states, self.table.cases)
        self.earlier: dict[int, int] = {}  # a snapshot's state of each node changed in this step
        self.carrier_step = np.full(len(states), NONE, np.uint32)
        self.expiry = np.zeros(len(states), np.int64)
        self.target: dict[int, int | None] = {}  # the state at a node's expiry, if already drawn
        self.sampled = set((start + times).tolist())
        self.samples: list[list[int]] = []
        self.changes: list[tuple[int, ...]] = []  # step, node, other end, before, after, cause
        self.half_step, self.peak, self.peak_step = NONE, 0, start
        self.confinement, self.factors = Confinement(self.table, stream), factors_of(process)
        self.confined: list[int] = []  # at each sample
        self.confined_steps = 0
        self.dose_step = np.full(len(states), NONE)
        if process.vaccination:
            self.dose_step = dose_steps(process, stream, activities)
        for node, state in enumerate(states.tolist()):
            self.enter(node, state, start)
            if state:
                self.confinement.entered(node, state)

    def apply(self, record: Record, event: int) -> None:
        step, source, target, kind = record
        if kind & DELETED:
            self.change(source, self.table.reinserted[self.state[source]], step, Cause.BY_DELETION)
            if source in self.earlier:
                self.earlier[source] = self.table.reinserted[self.earlier[source]]
        if is_contact(kind) and self.confinement.meet(source, target, step, event):
            self.contact(source, target, step, event)

    def change(self, node: int, state: int, step: int, cause: int, other: int = NONE) -> None:
        if state != self.state[node]:
            self.changes.append((step, node, other, self.state[node], state, cause))
            self.confinement.entered(node, state)
        self.enter(node, state, step)

    def enter(self, node: int, state: int, step: int) -> None:
        """Puts a node in a state, and draws when it will leave that by itself."""
        self.state[node] = state
        if state in self.table.carriers:
            self.carrier_step[node] = min(self.carrier_step[node], step)
        wait = self.wait(node, state, step) if state in self.table.survival else NONE - step
        shortest, self.target[node] = wait << 32 | 2**31, None
        for number, timed in enumerate(self.table.timed[state]):
            drawn = timed.law.draw(
                *self.stream.draw(step << 32 | node, Purpose.DWELL + 256 * number)
            )
            if drawn < shortest:
                bits, _ = self.stream.draw(step << 32 | node, Purpose.SPLIT + 256 * number)
                branch = bisect.bisect_right(timed.bounds, bits & WORD) - 1
                shortest, self.target[node] = drawn, timed.targets[branch]
        self.expiry[node] = step + (shortest >> 32)

    def wait(self, node: int, state: int, step: int) -> int:
        """Draws a geometric wait: the first of 1, 2, ... whose survival is not above the draw."""
        bits, _ = self.stream.draw(step << 32 | node, Purpose.WAIT)
        wait, survival = 1, 2**64 - 1
        for digit, factor in reversed(list(enumerate(self.table.survival[state]))):
            if bits < (longer := survival * factor >> 64):
                wait, survival = wait + 2**digit, longer
        return wait

    def contact(self, caller: int, callee: int, step: int, event: int) -> None:
        ends = caller, callee
        before = tuple(self.earlier.get(node, int(self.state[node])) for node in ends)
        if before not in self.table.ways:
            return
        low, high = self.stream.draw(event, Purpose.CONTACT)
        after = self.transition(before, step, low)
        changes = [each for each in zip(ends, before, after, strict=True) if each[1] != each[2]]
        if changes and self.factors:
            # The susceptibility is that of the node that changes. If both do, it is that of the one
            # that leaves the first state, or else the callee's.
            node = min(reversed(changes), key=lambda change: change[1] != 0)[0]
            susceptibility, infectivity = self.factors
            factor = int(susceptibility[node]) * int(infectivity[caller + callee - node])
            if high >> (64 - FACTOR_BITS) >= factor >> FACTOR_BITS:
                return
        if not any(node in self.earlier for node, _, _ in changes):
            for node, old, new in changes:
                self.change(node, new, step, Cause.BY_CONTACT, other=caller + callee - node)
                self.is_attacked[node] |= old == 0
                self.earlier |= {node: old} if self.table.snapshot else {}

    def expire_timers(self, step: int) -> None:
        self.earlier.clear()
        for node in np.flatnonzero((self.expiry == step) | (self.dose_step == step)).tolist():
            if self.expiry[node] == step:
                if (target := self.target[node]) is None:
                    _, bits = self.stream.draw(step << 32 | node, Purpose.WAIT)
                    (target,) = self.transition((int(self.state[node]),), step, bits)
                self.change(node, target, step, Cause.BY_ITSELF)
            if self.dose_step[node] == step and self.state[node] == 0:
                self.change(node, self.table.states - 1, step, Cause.BY_DOSE)

    def measure(self, step: int) -> None:
        counts = np.bincount(self.state, minlength=self.table.states).tolist()
        carriers = sum(counts[state] for state in self.table.carriers)
        if self.half_step == NONE and 2 * carriers >= len(self.state):
            self.half_step = step
        if carriers > self.peak:
            self.peak, self.peak_step = carriers, step
        self.confined_steps += (confined := self.confinement.count(step))
        if step in self.sampled:
            self.confined.append(confined)
            self.samples.append([*counts, carriers, int((self.carrier_step != NONE).sum())])

    def transition(self, before: States, step: int, bits: int) -> States:
        bounds = self.bounds[before][bisect.bisect_left(self.switch_steps, step)].tolist()
        ways = zip(bounds, self.table.ways[before], strict=True)
        return next((after for bound, after in ways if bits >> 1 < bound), before)

    @property
    def attacked(self) -> int:
        return int(self.is_attacked.sum())

    @property
    def by_group(self) -> np.ndarray:
        return self.table.by_group(self.state, self.carrier_step != NONE, self.is_attacked)


def spread_of(outbreaks: Sequence[Spreading], with_nodes: bool) -> Spread:
    def gathered(name: str, kind: str = "u4") -> np.ndarray:
        return np.array([getattr(outbreak, name) for outbreak in outbreaks], kind)

    process = outbreaks[0].table.process
    own = {n: gathered(n) for n in ("samples", "half_step", "peak", "peak_step", "attacked")}
    if with_nodes:
        own |= {"states": gathered("state", "u1"), "carrier_steps": gathered("carrier_step")}
    if process.interventions:
        own |= {
            "confined": gathered("confined"),
            "confined_steps": gathered("confined_steps", "u8"),
        }
    return Spread(**own, by_group=gathered("by_group") if process.groups else None)

"""The interventions that confine, in plain Python."""

from collections import defaultdict

import numpy as np

from gpu_adn.core.stream import WORD, Purpose, Stream
from gpu_adn.processes.policies import Policy, Reaction
from gpu_adn.processes.tables import FixedProcess


class Confinement:
    """The confinement of one outbreak: which of its nodes are confined, and when."""

    def __init__(self, table: FixedProcess, stream: Stream) -> None:
        self.table, self.stream = table, stream
        self.spells: dict[int, set[range]] = defaultdict(set)  # each node's; they may overlap
        self.met: dict[int, list[tuple[int, int]]] = defaultdict(list)  # a step, and the other end
        self.causes: set[tuple[int, int]] = set()  # this step's, as a policy's number and a node
        # The cases so far and the last step of the closure, by a policy's number and a group.
        self.cases: dict[tuple[int, int], int] = defaultdict(int)
        self.closed_until: dict[tuple[int, int], int] = defaultdict(lambda: -1)

    def is_confined(self, node: int, step: int) -> bool:
        return any(step in spell for spell in self.spells.get(node, ()))

    def count(self, step: int) -> int:
        return sum(self.is_confined(node, step) for node in self.spells)

    def meet(self, caller: int, callee: int, step: int, event: int) -> bool:
        """Notes a contact for tracing, unless it is missed. Returns whether it happens."""
        has_confined_end = self.is_confined(caller, step) or self.is_confined(callee, step)
        if (
            has_confined_end
            and self.stream.draw(event, Purpose.CONTACT)[1] & WORD >= self.table.leak
        ):
            return False
        if self.table.policies:
            self.met[caller].append((step, callee))
            self.met[callee].append((step, caller))
        return True

    def entered(self, node: int, state: int) -> None:
        policies = enumerate(self.table.policies)
        self.causes |= {(number, node) for number, policy in policies if policy.on >> state & 1}

    def react(self, step: int) -> None:
        """Confines nodes for the causes of a step, at its end."""
        for number, node in self.causes:
            policy = self.table.policies[number]
            bits, _ = self.stream.draw(step << 32 | node, Purpose.CONFINE + 256 * number)
            if policy.reaction == Reaction.ISOLATE:
                confined = [node] if bits & WORD < policy.probability else []
            elif policy.reaction == Reaction.TRACE:
                confined = self.traced(node, policy, step, Stream(bits, 0))
            else:
                assert policy.reaction == Reaction.CLOSE
                confined = self.closed(node, number, step)
            first = step + policy.delay + 1
            for each in confined:
                self.spells[each].add(range(first, first + policy.duration))
        self.causes.clear()

    def traced(self, node: int, policy: Policy, step: int, draws: Stream) -> list[int]:
        """The recent contacts of a node that its tracing finds."""

        def has_app(end: int) -> bool:
            return self.stream.draw(end, Purpose.APP)[0] & WORD < policy.app

        def is_found(other: int) -> bool:
            return draws.draw(other, Purpose.CONFINE)[0] & WORD < policy.probability

        recent = {other for when, other in self.met[node] if when > step - policy.window}
        return [other for other in recent if has_app(node) and has_app(other) and is_found(other)]

    def closed(self, node: int, number: int, step: int) -> list[int]:
        """Counts a case in a node's group. Returns the group's nodes if that closes it."""
        policy, (_, groups) = self.table.policies[number], self.table.process.groups.grouping
        if step <= self.closed_until[key := (number, int(groups[node]))]:
            return []
        self.cases[key] += 1
        if self.cases[key] < policy.cases:
            return []
        self.cases[key], self.closed_until[key] = 0, step + policy.delay + policy.duration
        return np.flatnonzero(groups == groups[node]).tolist()

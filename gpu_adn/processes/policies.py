"""A process's interventions in whole numbers, as every back end starts from them."""

import math
from typing import NamedTuple

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.checks import MOST_STEPS
from gpu_adn.core.fixed import ONE
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.processes.interventions import CONFINING
from gpu_adn.processes.node_values import NodeValues
from gpu_adn.processes.process import Process
from gpu_adn.processes.seeding import DrawLows

Reaction = declared.enum("Reaction")
LONGEST_LAG, FACTOR_BITS = declared.constant("LONGEST_LAG"), declared.constant("FACTOR_BITS")
LOW_BITS = 2**28 - 1  # a mask wide enough for any node's number
# The numbers of a policy whose intervention has no such field.
DEFAULTS = {"probability": 1, "delay": 0, "duration": math.inf, "window": 1, "app": 1, "cases": 1}


class Policy(NamedTuple):
    """An intervention that confines, as the first members of the kernels' struct Policy."""

    reaction: int
    on: int  # a bit for each state that sets it off; 0 unless it acts
    probability: int
    delay: int
    duration: int
    window: int
    app: int
    cases: int

    @property
    def acts(self) -> bool:
        """Whether the policy can confine anyone."""
        return bool(self.probability and self.duration and self.window and self.app)

    @property
    def makes_reports(self) -> bool:
        """Whether the policy confines other nodes than the one that sets it off."""
        return self.reaction in (Reaction.TRACE, Reaction.CLOSE)


def policies_of(process: Process) -> tuple[Policy, ...]:
    """The policies of a process's interventions that confine, in their order."""
    policies = []
    for each in (each for each in process.interventions if isinstance(each, CONFINING)):
        own = DEFAULTS | each._policy_numbers(process.parameters)
        assert own.keys() == DEFAULTS.keys(), f"A Policy has no {own.keys() - DEFAULTS.keys()}."
        policy = Policy(
            reaction=Reaction[each.kind.upper()],
            on=sum({1 << process.states.index(state) for state in getattr(each, "on", ())}),
            probability=round(own["probability"] * ONE),
            delay=_whole(own["delay"]),
            duration=_whole(own["duration"]),
            window=_whole(own["window"]),
            app=round(own["app"] * ONE),
            cases=math.ceil(min(own["cases"], NONE) - 1e-9),
        )
        policies.append(policy if policy.acts else policy._replace(on=0))
    return tuple(policies)


def dose_steps(
    process: Process, stream: Stream, activities: np.ndarray, lows: DrawLows = Stream.lows
) -> np.ndarray:
    """The step at whose end each node gets a dose that works, or NONE."""
    assert process.vaccination
    nodes, by = len(activities), process.vaccination.by
    own = process.vaccination.numbers(process.parameters)
    steps = np.full(nodes, NONE, np.uint32)
    if not own["doses"]:
        return steps
    # The high bits of a node's draw give its place in the order, and the low ones its luck.
    luck = (bits := lows(stream, 0, nodes, Purpose.DOSE)) & LOW_BITS
    order = (np.sort(bits ^ luck | np.arange(nodes, dtype=np.uint64)) & LOW_BITS).view(np.int64)
    if by != "random":
        priorities = by.values if isinstance(by, NodeValues) else activities
        order = order[np.argsort(-priorities[order], kind="stable")]
    # The factor keeps 3 / 0.3 from coming out over 10.
    waits = np.ceil(np.arange(1, nodes + 1) / own["doses"] * (1 - 1e-14))
    steps[order] = np.minimum((process.process_start or 0) + _whole(own["start"]) + waits, NONE)
    steps[luck >= round(own["efficacy"] * (LOW_BITS + 1))] = NONE
    return steps


def factors_of(process: Process) -> list[np.ndarray]:
    """Each node's susceptibility and infectivity in fixed point, or nothing if all are alike."""
    given = process.susceptibility, process.infectivity
    nodes = max(len(own or ()) for own in given)
    return [
        np.rint((own.values if own else np.ones(nodes)) / most * 2**FACTOR_BITS).astype(np.uint32)
        for own, most in zip(given, process.highest_factors, strict=True)
        if nodes
    ]


def _whole(steps: float) -> int:
    return int(min(steps, MOST_STEPS) + 0.5)

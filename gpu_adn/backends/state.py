"""A realisation as the kernels see it: the words of their struct, and the arrays it points to."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import sizing
from gpu_adn.backends.fixed import ONE, WAIT_BITS, Busy, FixedModel, FixedProcess, scaled
from gpu_adn.backends.initial import initial_states
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import NONE, Outcome, Spread, Tally, Task
from gpu_adn.description.job import Point
from gpu_adn.description.model import Model
from gpu_adn.errors import BackendError


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    OUT_OF_ROOM = 2
    OUT_OF_RANGE = 3


def out_of_range() -> BackendError:
    return BackendError(
        "A node has repeated its contacts 2,000,000,000 times, the most that is counted. "
        "Lower `steps` or the activities, or raise `p_delete`."
    )


class State:
    """Members go by their dotted C++ names. Setting one to an array points it at that array."""

    def __init__(self, stream: Stream, nodes: int, steps: int) -> None:
        self.words = np.zeros(_native.WORDS, np.uint64)
        self.arrays: dict[str, np.ndarray] = {}
        self.update("stream", seed=stream.seed, realisation=stream.realisation)
        self["model.nodes"], self["schedule.steps"] = nodes, steps

    def __getitem__(self, member: str) -> int:
        return int(self.words[_native.LAYOUT[member]])

    def __setitem__(self, member: str, value: int | np.ndarray) -> None:
        if isinstance(value, np.ndarray):
            self.arrays[member] = value
            value = value.__array_interface__["data"][0]
        self.words[_native.LAYOUT[member]] = value

    def update(self, group: str, **members: int | np.ndarray) -> None:
        for name, value in members.items():
            self[f"{group}.{name}"] = value

    def spread(self) -> Spread | None:
        if not self["process.states"]:
            return None
        steps = (self[f"process.course.{name}"] for name in ("half_step", "peak", "peak_step"))
        return Spread(self.arrays["process.samples"], *steps)


class ModelState(State):
    """A realisation before its first step.

    The executor adds the network in its own layout, its scratch arrays, and `log` if it is wanted.
    """

    def __init__(self, task: Task, activities: np.ndarray) -> None:
        point = task.point
        super().__init__(task.stream, point.model.nodes, point.steps)
        model = _fixed_model(point)
        self.activities = activities if task.wants_links else None
        self._add_model(model)
        self._add_schedule(model, scaled(activities, ONE))
        self.update(
            "measures",
            sample_steps=np.append(point.times, NONE).astype(np.uint32),
            tallies=np.zeros((len(point.times), len(Tally)), np.uint64),
            node_cost=1 + int(sizing.size_of(point).mean_square_degree / 64),
        )
        if point.process:
            add_process(self, point, task.stream, activities)

    def outcome(self, links: np.ndarray | None) -> Outcome:
        return Outcome(self.arrays["measures.tallies"], self.spread(), self.activities, links)

    def _add_model(self, model: FixedModel) -> None:
        self.update(
            "model",
            **{name: value for name, value in vars(model).items() if name != "p_delete"},
            delta_inverse=(2**64 - 1) // model.delta if model.delta else 0,
            memory_stride=len(model.memory) > 1,
        )

    def _add_schedule(self, model: FixedModel, activities: np.ndarray) -> None:
        busy = Busy.of(model, activities)
        picks = _native.build_alias(activities, busy.deletion_mass)
        counts = _native.build_alias(busy.count_weights, 0)
        self.update("schedule.picks", columns=picks, size=len(picks))
        self.update("schedule.counts", columns=counts, size=len(counts))
        self.update("schedule", fewest=busy.fewest, activity=activities)


def activities_of(model: Model, stream: Stream) -> np.ndarray:
    if model.activities is not None:
        return np.asarray(model.activities)
    drawn = np.empty(model.nodes)
    _native.draw_activities(
        stream.seed, stream.realisation, model.gamma, model.epsilon, model.eta, drawn
    )
    return drawn


def add_process(state: State, point: Point, stream: Stream, activities: np.ndarray) -> None:
    """Sets the process at its start."""
    assert point.process is not None
    nodes, columns = len(activities), len(point.process.states) + 2
    tables = _process_tables(point)
    state.update(
        "process",
        **tables,
        state=initial_states(point.process, stream, activities),
        visited=np.zeros(nodes, np.uint8),
        expiry=np.zeros(nodes if tables["spontaneous"] else 1, np.uint32),
        changes=np.zeros((columns, _native.STRETCH), np.int32),
        totals=np.zeros(columns, np.uint32),
        samples=np.zeros((len(point.process_times), columns), np.uint32),
    )
    _native.begin_process(state.words)


@lru_cache(maxsize=16)
def _fixed_model(point: Point) -> FixedModel:
    return FixedModel.of(point.model)


@lru_cache(maxsize=16)
def _process_tables(point: Point) -> dict:
    assert point.process is not None
    process = FixedProcess.of(point.process)
    states = range(process.states)
    keys = [(caller, callee) for caller in states for callee in states] + [(s,) for s in states]
    exits = [process.exits.get(key, []) for key in keys]
    transitions = [(bound, new[0] | new[-1] << 32) for ways in exits for bound, new in ways]
    survival = [process.survival.get(state, []) for state in states]
    return {
        "states": process.states,
        "start": point.start,
        "carriers": sum(1 << state for state in process.carriers),
        "spontaneous": bool(process.survival),
        "offsets": np.cumsum([0, *map(len, exits)]).astype(np.uint32),
        "transitions": np.array(transitions or [(0, 0)], np.uint64),
        "survival": np.array([row + [0] * (WAIT_BITS - len(row)) for row in survival], np.uint64),
        "wait_bits": np.array([len(row) for row in survival], np.uint8),
        "reinserted": np.array(process.reinserted, np.uint8),
        "sample_steps": np.append(point.start + point.process_times, NONE).astype(np.uint32),
    }

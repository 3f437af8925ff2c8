"""A realisation as the kernels see it: the words of their struct, and the arrays it points to."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import sizing
from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.core import declared
from gpu_adn.core.records import NONE, Status
from gpu_adn.core.stream import Stream
from gpu_adn.core.tallies import Tally
from gpu_adn.description.job import Point
from gpu_adn.errors import BackendError
from gpu_adn.models.parts import Kinds, ModelParts, Start
from gpu_adn.processes.seeding import needs_links
from gpu_adn.processes.tables import FixedProcess, Spread

LAYOUT, WORDS = declared.struct("Realisation")
STRETCH = declared.constant("STRETCH")
STRETCH_EVENTS = 4e6  # at most, as a checkpoint waits for the end of one

# Members by their names in a checkpoint, which are part of the store's format.
COUNTS = {
    "step": "progress.step",
    "events": "progress.event",
    "created": "progress.created",
    "reinforced": "progress.reinforced",
}
COURSE = {name: f"process.course.{name}" for name in ("half_step", "peak", "peak_step")}
PROCESS_ARRAYS = {
    name: f"process.{name}" for name in ("state", "carrier_step", "expiry", "next", "totals")
}


def out_of_range() -> BackendError:
    return BackendError(
        f"A node has repeated its contacts {declared.constant('MOST_REINFORCEMENTS'):,} times, the "
        "most that is counted. Lower `steps` or the activities, or raise `p_delete`."
    )


class State:
    """Members go by their dotted C++ names. Setting one to an array points it at that array."""

    def __init__(self, stream: Stream, nodes: int, steps: int) -> None:
        self.layout, self.words = LAYOUT, np.zeros(WORDS, np.uint64)
        self.arrays: dict[str, np.ndarray] = {}
        self.changing: set[str] = set()  # the arrays that a run changes, but for the network
        self.update("stream", seed=stream.seed, realisation=stream.realisation)
        self["nodes"], self["steps"] = nodes, steps

    def __getitem__(self, member: str) -> int:
        return int(self.words[self.layout[member]])

    def __setitem__(self, member: str, value: int | np.ndarray) -> None:
        if isinstance(value, np.ndarray):
            self.arrays[member] = value
            value = value.__array_interface__["data"][0]
        self.words[self.layout[member]] = value

    def update(self, group: str, /, **members: int | np.ndarray) -> None:
        for name, value in members.items():
            self[f"{group}.{name}"] = value

    def add_changing(self, group: str, /, **arrays: np.ndarray) -> None:
        self.update(group, **arrays)
        self.changing |= {f"{group}.{name}" for name in arrays}

    def spread(self, with_nodes: bool) -> Spread | None:
        """Of copies, so that a result keeps nothing else alive."""
        if not self["process.states"]:
            return None
        half, peak, when = (self[member] for member in COURSE.values())
        wanted = ["samples", *["state", "carrier_step"] * with_nodes]
        samples, *of_nodes = (self.arrays[f"process.{name}"].copy() for name in wanted)
        return Spread(samples, half, peak, when, *of_nodes)


class ModelState(State):
    """A realisation at its task's checkpoint, or else before its first step.

    The executor adds the network in its own layout, its scratch arrays, and `log` if it is wanted.
    """

    def __init__(self, task: Task, activities: np.ndarray) -> None:
        point = task.point
        super().__init__(task.stream, point.model.nodes, point.steps)
        self.parts, size = parts_of(point), sizing.expected_size(point)
        self["longest_stretch"] = 1 + int(STRETCH_EVENTS * point.steps / (size.events + 1))
        self.layout = _layout(self.parts.kinds)
        self.task, self.awaits_links = task, needs_links(point.process) and task.recorded is None
        self.activities = activities if task.wants_links or task.wants_states else None
        start = Start(task.stream, point.steps, activities, task.recorded)
        for slot, part in self.parts.by_slot().items():
            self.update(slot, **part.members(start, _native.build_alias))
            self.changing |= {f"{slot}.{name}" for name in part.changes}
        self.update(
            "measures",
            sample_steps=np.append(point.times, NONE).astype(np.uint32),
            node_cost=1 + int(size.mean_square_degree / 64),
        )
        self.add_changing("measures", tallies=np.zeros((len(point.times), len(Tally)), np.uint64))
        if task.resumes:
            self._resume(task.resumes)
        if task.resumes and task.resumes.has_process:
            resume_process(self, point, task.resumes)
            self.awaits_links = False
        elif self.awaits_links:
            self["steps"] = point.start
        elif point.process:
            self._start_process(activities, None)

    @property
    def has_paused(self) -> bool:
        """Whether it has stopped between two stretches, as `pauses` asks. Samples lie there too."""
        if not self["pauses"] or self["progress.status"] not in (Status.RUNNING, Status.PAUSED):
            return False
        sampled = self.arrays["measures.sample_steps"][self["progress.sample"]]
        return self["progress.status"] == Status.PAUSED or sampled == self["progress.step"]

    def checkpoint(self, network: Callable[[], Iterator[LinkRows]]) -> Checkpoint:
        """Of one that has paused, or is done. A sample that is under way is left out."""
        numbers, arrays = COUNTS.copy(), self._lasting()
        tallies = self.arrays["measures.tallies"][: self["progress.sample"]]
        taken = {"tallies": tallies}
        if self["process.states"] and self["progress.step"] > self["process.start"]:
            numbers, arrays = numbers | COURSE, arrays | PROCESS_ARRAYS
            taken["samples"] = self.arrays["process.samples"][: self["process.sample"]]
        taken |= {name: self.arrays[m] for name, m in arrays.items() if m in self.arrays}
        return Checkpoint(
            {name: self[member] for name, member in numbers.items()},
            {name: array.copy() for name, array in taken.items()},
            network,
        )

    def _resume(self, checkpoint: Checkpoint) -> None:
        for name, member in COUNTS.items():
            self[member] = checkpoint.numbers[name]
        for name, member in self._lasting().items():
            self.arrays[member][...] = checkpoint.arrays[name]
        tallies = checkpoint.arrays["tallies"]
        self.arrays["measures.tallies"][: len(tallies)] = tallies
        self.update("progress", stretch_event=checkpoint.events, sample=len(tallies))

    def _lasting(self) -> dict[str, str]:
        parts = self.parts.by_slot().items()
        return {f"{slot}.{name}": f"{slot}.{name}" for slot, part in parts for name in part.lasting}

    def go_on_with(self, links: np.ndarray) -> None:
        """One that `awaits_links` is DONE where its process starts, until it is given them."""
        self["steps"], self["progress.status"] = self.task.point.steps, Status.RUNNING
        self._start_process(activities_of(self.task.point, self.task.stream), links)
        self.awaits_links = False

    def _start_process(self, activities: np.ndarray, links: np.ndarray | None) -> None:
        add_process(self, self.task.point, self.task.seeded(activities, links))

    def enlarge_part(self) -> None:
        """For a run that has stopped as PART_FULL."""
        prefix = "activation."
        own = {
            name.removeprefix(prefix): a
            for name, a in self.arrays.items()
            if name.startswith(prefix)
        }
        self.update("activation", **self.parts.activation.enlarged(own))

    def outcome(self, links: np.ndarray | None) -> Outcome:
        tallies, spread = (
            self.arrays["measures.tallies"].copy(),
            self.spread(self.task.wants_states),
        )
        return Outcome(tallies, spread, self.activities, links)


def activities_of(point: Point, stream: Stream, recorded: np.ndarray | None = None) -> np.ndarray:
    return parts_of(point).activation.activities(stream, _draw_activities, recorded)


def _draw_activities(
    stream: Stream, nodes: int, gamma: float, epsilon: float, eta: float
) -> np.ndarray:
    drawn = np.empty(nodes)
    _native.draw_activities(stream.seed, stream.realisation, gamma, epsilon, eta, drawn)
    return drawn


def add_process(state: State, point: Point, initial: np.ndarray) -> None:
    """Sets the process at its start."""
    table, members = _process_table(point)
    nodes, columns = len(initial), table.states + 2
    state.update("process", **members)
    if table.knows_next:
        state.add_changing("process", next=np.zeros(nodes, np.uint8))
    state.add_changing(
        "process",
        state=initial.copy(),
        carrier_step=np.zeros(nodes, np.uint32),
        expiry=np.zeros(nodes if state["process.spontaneous"] else 1, np.uint32),
        changes=np.zeros((columns, STRETCH), np.int32),
        totals=np.zeros(columns, np.uint32),
        samples=np.zeros((len(point.process_times), columns), np.uint32),
    )
    _native.begin_process(state.words)


def resume_process(state: State, point: Point, checkpoint: Checkpoint) -> None:
    add_process(state, point, checkpoint.arrays["state"])
    for name, member in COURSE.items():
        state[member] = checkpoint.numbers[name]
    for name in PROCESS_ARRAYS.keys() & checkpoint.arrays.keys():
        state.arrays[PROCESS_ARRAYS[name]][...] = checkpoint.arrays[name]
    samples = checkpoint.arrays["samples"]
    state.arrays["process.samples"][: len(samples)], state["process.sample"] = samples, len(samples)


@lru_cache(maxsize=16)
def parts_of(point: Point) -> ModelParts:
    """The same ones for its realisations, which then share their tables."""
    return point.model.parts()


@cache
def _layout(kinds: Kinds) -> dict[str, int]:
    return LAYOUT | {
        f"{slot}.{member}": LAYOUT[slot] + place
        for slot, kind in kinds._asdict().items()
        for member, place in (declared.struct(kind)[0] if kind else {}).items()
    }


@lru_cache(maxsize=16)
def _process_table(point: Point) -> tuple[FixedProcess, dict]:
    assert point.process is not None
    table = FixedProcess.of(point.process)
    samples = np.append(point.start + point.process_times, NONE).astype(np.uint32)
    return table, table.members() | {"start": point.start, "sample_steps": samples}

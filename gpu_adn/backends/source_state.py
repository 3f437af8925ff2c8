"""A task's source as the kernels see it: see kernels/rules/realisation.hpp."""

from collections.abc import Callable, Iterator

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import history, sizing
from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.intervention_state import needs_of
from gpu_adn.backends.outbreak_state import OutbreakState
from gpu_adn.backends.struct import Struct, layout_with
from gpu_adn.backends.task import Outcome, Task, parts_of
from gpu_adn.core import declared
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import Stream
from gpu_adn.core.tallies import Tally
from gpu_adn.description.point import Point
from gpu_adn.errors import BackendError
from gpu_adn.models.parts import Start
from gpu_adn.models.recording import Recording

# The struct's counters, by their names in a checkpoint. Those names belong to the store's format.
COUNTS = {
    "step": "progress.step",
    "events": "progress.event",
    "created": "progress.created",
    "reinforced": "progress.reinforced",
}


def out_of_range() -> BackendError:
    """The error for a node whose count of reinforcements has outgrown every layout."""
    return BackendError(
        f"A node has repeated its contacts {declared.constant('MOST_REINFORCEMENTS'):,} times, the "
        "most that is counted. Lower `steps` or the activities, or raise `p_delete`."
    )


class SourceState(Struct):
    """A source and its `outbreaks`, at the task's checkpoint or else before the first step.

    The executor adds any network in its own layout, its scratch arrays, and the lists of events
    and of changes if they are wanted. `as_masks` is as for an OutbreakState.
    """

    def __init__(self, task: Task, activities: np.ndarray, as_masks: bool = False) -> None:
        point, stream = task.point, task.stream
        self.task, self.parts, size = task, parts_of(point), sizing.expected_size(point)
        super().__init__(layout_with(self.parts.kinds))
        self.update("stream", seed=stream.seed, realisation=stream.realisation)
        self["nodes"], self["steps"] = point.model.nodes, point.steps
        self["longest_stretch"] = 1 + int(sizing.STRETCH_EVENTS * point.steps / (size.events + 1))
        self["keeps_network"] = task.keeps_network
        self["ends_with_outbreaks"] = not (task.reports_network or task.wants.records)
        self.activities = activities if task.wants.links or task.wants.states else None
        start = Start(stream, point.steps, activities, task.recorded)
        for role, part in self.parts.by_role().items():
            self.update(role, **part.members(start, _native.build_alias))
            self.changing |= {f"{role}.{name}" for name in part.changes}
        self.update(
            "measures",
            sample_steps=np.append(task.sample_steps, NONE).astype(np.uint32),
            node_cost=1 + int(size.mean_square_degree / 64),
        )
        tallies = np.zeros((len(task.sample_steps), len(Tally)), np.uint64)
        self.add_changing("measures", tallies=tallies)
        if task.resumes:
            self._resume(task.resumes)
        if task.outbreaks and (window := needs_of(some.point for some in task.outbreaks).window):
            history.add_history(self, window, sizing.events_within(point, window), task.resumes)
        self.outbreaks = OutbreakState(self, task, activities, as_masks)

    def checkpoint(self, network: Callable[[], Iterator[LinkRows]]) -> Checkpoint:
        """Saves a run that has paused, or is done. A sample that is under way is left out."""
        arrays = {member: self.arrays[member] for member in self._lasting()}
        arrays |= {member: self.arrays[member] for member in history.SAVED if member in self.arrays}
        arrays["tallies"] = self.arrays["measures.tallies"][: self["progress.sample"]]
        return Checkpoint(
            {name: self[member] for name, member in COUNTS.items()},
            {name: array.copy() for name, array in arrays.items()},
            network if self.task.keeps_network else lambda: iter(()),
            self.outbreaks.saved(),
        )

    def _resume(self, checkpoint: Checkpoint) -> None:
        for name, member in COUNTS.items():
            self[member] = checkpoint.numbers[name]
        for member in self._lasting():
            self.arrays[member][...] = checkpoint.arrays[member]
        tallies = checkpoint.arrays["tallies"][: len(self.task.sample_steps)]
        self.arrays["measures.tallies"][: len(tallies)] = tallies
        self.update("progress", stretch_event=checkpoint.events, sample=len(tallies))

    def _lasting(self) -> list[str]:
        """The arrays of the model's parts that a checkpoint must hold."""
        parts = self.parts.by_role().items()
        return [f"{role}.{name}" for role, part in parts for name in part.lasting]

    def seed_outbreaks(self, links: np.ndarray) -> None:
        """Chooses the initial nodes that are due, after a run has stopped as NEEDS_SEEDS."""
        self.outbreaks.seed_those_due(activities_of(self.task.point, self.task.stream), links)

    def enlarge_part(self) -> None:
        """Enlarges the activation's arrays, after a run has stopped as PART_FULL."""
        prefix = "activation."
        own = {
            name.removeprefix(prefix): a
            for name, a in self.arrays.items()
            if name.startswith(prefix)
        }
        self.update("activation", **self.parts.activation.enlarged(own))

    def outcome(self, links_of: Callable[[], np.ndarray]) -> Outcome:
        task, tallies = self.task, self.arrays["measures.tallies"]
        links = links_of() if task.wants.links and task.keeps_network else None
        sampled = tallies.copy() if len(tallies) else None
        return Outcome(sampled, self.outbreaks.spreads(), self.activities, links)


def activities_of(point: Point, stream: Stream, recorded: Recording | None = None) -> np.ndarray:
    return parts_of(point).activation.activities(stream, _draw_activities, recorded)


def _draw_activities(
    stream: Stream, nodes: int, gamma: float, epsilon: float, eta: float
) -> np.ndarray:
    drawn = np.empty(nodes)
    _native.draw_activities(stream.seed, stream.realisation, gamma, epsilon, eta, drawn)
    return drawn

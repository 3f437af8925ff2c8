"""How large realisations are expected to get. No result depends on these figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpu_adn._native import BLOCK_SLOTS
from gpu_adn.backends import history
from gpu_adn.backends.intervention_state import bytes_of_node, needs_of
from gpu_adn.backends.set_tables import MOST_IN_SET, table_of
from gpu_adn.backends.task import Outbreaks
from gpu_adn.core import declared
from gpu_adn.description.point import Point
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.parts import ModelParts
from gpu_adn.models.recording import NO_NULL

BLOCK_BYTES = 8 * BLOCK_SLOTS
STRETCH, FEWEST_FITTING = declared.constant("STRETCH"), declared.constant("FEWEST_FITTING")
STRETCH_EVENTS = 4e6  # the most events in a stretch, since a checkpoint waits for its end
LONGEST_CHAIN = 16  # timers in a row that the list of changes makes room for
SAMPLE_BYTES = 100  # for each contact, while a sample of a null model is made
POOL_FACTOR = 3  # blocks that the CPU reserves for each that a network starts with


def expected_degrees(
    point: Point, parts: ModelParts, activities: np.ndarray, shares: np.ndarray | None = None
) -> np.ndarray:
    """The rough degree that each node reaches before it is deleted or the run ends.

    With `shares`, each activity is a typical one, and stands for that share of the nodes.
    """
    model = point.model
    contacts = parts.activation.contacts_made(activities, point.steps)
    mean = float(contacts.mean() if shares is None else contacts @ shares)
    contacts = contacts + mean * (
        parts.strangers.received(activities, shares) if parts.strangers else 1
    )
    life = min(point.steps, 1 / model.p_delete) if model.p_delete else point.steps
    degrees = parts.contact.degrees(life * contacts, shares is None) if parts.contact else contacts
    return np.minimum(1.1 * degrees, model.nodes - 1)


def row_blocks(degrees: np.ndarray) -> np.ndarray:
    """How many of the CPU's blocks of slots the rows of these degrees start with."""
    return (degrees / BLOCK_SLOTS).astype(np.uint32) + 1


@dataclass(frozen=True)
class ExpectedSize:
    """The size of one realisation's source."""

    events: float
    mean_degree: float
    mean_square_degree: float
    links: float
    row_bytes: float
    memory: float  # the peak on the host, if the final network is not stored
    memory_without_network: float

    @property
    def reserved(self) -> float:
        """The address space that a network takes beyond its `memory`: spare blocks and samples."""
        return (POOL_FACTOR - 1) * self.row_bytes + 16 * self.links


@lru_cache(maxsize=256)
def expected_size(point: Point) -> ExpectedSize:
    model, parts = point.model, point.model.parts()
    activities, shares = parts.activation.typical()
    degrees = expected_degrees(point, parts, activities, shares)
    # A log's own contacts are there already. A null model's sample and its index are not.
    is_shuffled = isinstance(model, RecordedModel) and model.null != NO_NULL
    sample = SAMPLE_BYTES * model.facts.contacts if is_shuffled else 0  # type: ignore[attr-defined]
    row_bytes = model.nodes * (BLOCK_BYTES * float(row_blocks(degrees) @ shares) + 16)
    return ExpectedSize(
        events=parts.activation.events(point.steps),
        mean_degree=float(degrees @ shares),
        mean_square_degree=float(degrees**2 @ shares),
        links=model.nodes * float(degrees @ shares) / 2,
        row_bytes=row_bytes,
        memory=1.5 * row_bytes + 80 * model.nodes + 8e6,
        memory_without_network=60 * model.nodes + 8e6 + sample,
    )


def events_within(point: Point, window: int) -> float:
    """The events that a history must hold, on average: those of a window and of a stretch."""
    events = expected_size(point).events
    rate = events / point.steps
    return min(events, rate * window + min(rate * STRETCH, STRETCH_EVENTS + rate))


def history_bytes(point: Point) -> float:
    """The peak memory of the history that tracing reads, which a checkpoint copies."""
    if not point.process or not (window := needs_of([point]).window):
        return 0
    ring = history.END_BYTES * history.length_for(events_within(point, window))
    return 2 * (ring + 8 * point.model.nodes)


@dataclass(frozen=True)
class RoomForChanges:
    """The members of the kernels' KeptChanges, and the longest stretch for which they suffice."""

    entries: int
    for_event: int
    for_timers: int
    longest_stretch: int


def room_for_changes(outbreaks: Sequence[Outbreaks]) -> RoomForChanges:
    """The room that the list of a task's kept changes needs.

    An event changes three states at most, and each change may set off a chain of timers. If timers
    can follow each other for ever, only the length of a stretch ends that chain.
    """
    nodes, count = outbreaks[0].point.model.nodes, sum(len(some.numbers) for some in outbreaks)
    chain, stretch = max(table_of(some.point).longest_chain for some in outbreaks), STRETCH
    if chain > LONGEST_CHAIN:
        chain = stretch = LONGEST_CHAIN
    chain += bool(outbreaks[0].process.vaccination)
    for_event, for_timers = 3 * count * (1 + int(chain)), count * nodes * int(chain)
    spare = for_timers // 4 + 2 * FEWEST_FITTING * for_event + (1 << 16)
    return RoomForChanges(for_timers + spare, for_event, for_timers, stretch)


def outbreak_memory(
    outbreaks: Sequence[Outbreaks], keeps_changes: bool, keeps_states: bool
) -> float:
    """The peak memory of a task's outbreaks on the host, with a checkpoint's copies."""
    point, count = outbreaks[0].point, sum(len(some.numbers) for some in outbreaks)
    assert point.process
    states, nodes = len(point.process.all_states), point.model.nodes
    has_timers = point.process.changes_by_itself or point.process.update == "snapshot"
    has_timers = has_timers or bool(point.process.vaccination)
    of_node = 10 if count == 1 else count * (16 * has_timers + 4 * keeps_states)
    marks = table_of(point).marks_attacked
    of_node += (20 + 2 * marks) * count + 8 * (2 + states + marks) * math.ceil(count / MOST_IN_SET)
    of_node += 2 * count * bytes_of_node(point)
    memory = (
        history_bytes(point)
        + nodes * of_node
        + 8 * count * (states + 2) * (STRETCH + len(point.process_times))
    )
    return memory + (96 * room_for_changes(outbreaks).entries if keeps_changes else 0)

"""What a back end is given, and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.core.stream import Stream, Streams
from gpu_adn.description.point import Point
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.parts import ModelParts
from gpu_adn.models.recording import Recording
from gpu_adn.processes.process import Process
from gpu_adn.processes.seeding import needs_links
from gpu_adn.processes.tables import Spread


@dataclass(frozen=True)
class Outbreaks:
    """Some outbreaks of one point's process."""

    point: Point
    numbers: range = range(1)

    @property
    def process(self) -> Process:
        assert self.point.process is not None
        return self.point.process


@dataclass(frozen=True)
class Slice:
    """What a task has done since its observer was last told. Only `step` is always given."""

    step: int  # the last finished step
    records: np.ndarray | None = None  # the new events, if the task wants them
    # The new changes up to `step`, if the task wants them: rows of step, node, other end, state
    # before, state after, cause, and the outbreak's place among all of the task's. They are in
    # order of step and then of outbreak.
    changes: np.ndarray | None = None
    # The newly chosen initial nodes, without the immune, if the task wants changes: rows of node,
    # state and the outbreak's place. One outbreak's rows come in one slice, and may come again.
    initial: np.ndarray | None = None


@dataclass(frozen=True)
class Outcome:
    """The results of a finished task."""

    tallies: np.ndarray | None  # if the task samples the network: [time][Tally]
    spreads: tuple[Spread, ...]  # one for each of the task's `outbreaks`
    activities: np.ndarray | None  # if the task wants links or states
    links: np.ndarray | None  # if wanted: sorted rows (source, target, contacts), source < target


class Observer:
    """The receiver of a task's progress, checkpoints and outcome. This base class ignores them.

    Any thread may make the calls, but they come in order. The arguments of `watch` and `save` are
    valid only during the call.
    """

    def watch(self, done: Slice) -> None:
        """Takes each slice of work. It raises to stop the task."""

    def is_due(self) -> bool:
        """Whether the observer wants a checkpoint as soon as a step allows."""
        return False

    def wants_last(self) -> bool:
        """Whether the observer wants a checkpoint of the finished task."""
        return False

    def save(self, checkpoint: Checkpoint) -> None:
        """Takes a checkpoint that it has asked for."""

    def finish(self, outcome: Outcome) -> None:
        """Takes the outcome, which it may keep. No call follows."""


@dataclass(frozen=True)
class Calling(Observer):
    """An observer that calls one function with each slice, and another with the outcome."""

    on_slice: Callable[[Slice], object] = lambda done: None
    on_outcome: Callable[[Outcome], object] = lambda outcome: None

    def watch(self, done: Slice) -> None:
        self.on_slice(done)

    def finish(self, outcome: Outcome) -> None:
        self.on_outcome(outcome)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wants:
    """What a task's followers keep, besides the course of each outbreak."""

    samples: bool = True  # of the network
    links: bool = False
    records: bool = False
    changes: bool = False
    states: bool = False  # of each node, at the end


@dataclass(frozen=True, eq=False)
class Task:
    """One realisation of a source, and the outbreaks that follow it.

    A log is the same in every realisation, so one task can join many realisations of a log, and run
    each as one of its outbreaks.
    """

    point: Point  # gives the source its model and steps
    stream: Stream
    wants: Wants = Wants()
    observer: Observer = Observer()
    outbreaks: tuple[Outbreaks, ...] = ()  # by default outbreak 0 of the point's own process
    joins_realisations: bool = False  # whether the outbreaks' numbers are those of realisations
    resumes: Checkpoint | None = None  # the observer is told only of what follows it

    def __post_init__(self) -> None:
        if not self.outbreaks and self.point.process:
            object.__setattr__(self, "outbreaks", (Outbreaks(self.point),))

    @cached_property
    def outbreak_count(self) -> int:
        return sum(len(some.numbers) for some in self.outbreaks)

    def streams(self, numbers: ArrayLike) -> Streams:
        """The random streams of the outbreaks with these numbers."""
        return Streams.of(self.stream, numbers, self.joins_realisations)

    @property
    def log(self) -> RecordedModel | None:
        return self.point.model if isinstance(self.point.model, RecordedModel) else None

    @cached_property
    def recorded(self) -> Recording | None:
        """The contacts of the task's log, or of this realisation of its null model."""
        if not (log := self.log):
            return None
        assert log.recording is not None
        return log.recording.sample(log.null, self.stream)

    @cached_property
    def reports_network(self) -> bool:
        """Whether any result is of the network. If not, the source stops with the last outbreak."""
        wants = self.wants
        return not self.log and (wants.samples or wants.links or wants.records)

    @cached_property
    def keeps_network(self) -> bool:
        processes = (some.process for some in self.outbreaks)
        return keeps_network(self.point, processes, self.reports_network)

    @property
    def sample_steps(self) -> np.ndarray:
        """The steps at which the network is sampled."""
        return self.point.times[: None if self.wants.samples and self.keeps_network else 0]


@lru_cache(maxsize=16)
def parts_of(point: Point) -> ModelParts:
    """The parts of a point's model, cached so that its realisations share their tables."""
    return point.model.parts()


def keeps_network(point: Point, processes: Iterable[Process | None], is_reported: bool) -> bool:
    """Whether a source needs a network: for its rule, for results, or to choose immune nodes."""
    rule = parts_of(point).contact
    return bool(rule and (rule.reads_network or is_reported or any(map(needs_links, processes))))

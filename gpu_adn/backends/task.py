"""What a back end is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point
from gpu_adn.processes.seeding import initial_states, needs_links, recorded_links
from gpu_adn.processes.tables import Spread

# Called after each slice of work, with the steps finished and, if they are wanted, the slice's
# records, which are valid only during the call. It raises to stop the work. Any thread may
# make the calls, but those of one task come in order.
Watch = Callable[[int, np.ndarray | None], None]


class Saver:
    """Asks for a realisation's checkpoints, and takes them. This one wants none."""

    def is_due(self) -> bool:
        """Whether it wants one as soon as a step allows."""
        return False

    def wants_last(self) -> bool:
        """Whether it wants one of the finished realisation."""
        return False

    def save(self, checkpoint: Checkpoint) -> None:
        """In order with the watches. The checkpoint is valid only during the call."""


@dataclass(frozen=True, eq=False)
class Task:
    """One realisation of one point."""

    point: Point
    stream: Stream
    wants_links: bool = False
    wants_records: bool = False
    watch: Watch = lambda step, records: None
    finish: Callable[["Outcome"], None] = lambda outcome: None  # called once, after every watch
    recorded: np.ndarray | None = None  # the records to run, if the model is a recorded list
    wants_states: bool = False  # of each node, at the end
    # Is given the initial states of the process, before any watch of a later step than its start.
    begin: Callable[[np.ndarray], None] = lambda states: None
    resumes: Checkpoint | None = None  # it is then watched, and begun, only from there on
    saver: Saver = Saver()

    def seeded(self, activities: np.ndarray, links: np.ndarray | None) -> np.ndarray:
        """The initial states. `links` are those at the start, if the process needs them."""
        process = self.point.process
        assert process is not None
        if self.recorded is not None and needs_links(process):
            links = recorded_links(self.recorded, self.point.start)
        self.begin(states := initial_states(process, self.stream, activities, links))
        return states


@dataclass(frozen=True)
class Outcome:
    tallies: np.ndarray  # [time][Tally]
    spread: Spread | None
    activities: np.ndarray | None  # if the task wants links or states
    links: np.ndarray | None  # if it wants them: sorted (source, target, contacts), source < target

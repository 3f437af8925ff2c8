"""What a back end is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point
from gpu_adn.processes.tables import Spread

# Called after each slice of work, with the steps finished and, if they are wanted, the slice's
# records, which are valid only during the call. It raises to stop the work. Any thread may
# make the calls, but those of one task come in order.
Watch = Callable[[int, np.ndarray | None], None]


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


@dataclass(frozen=True)
class Outcome:
    tallies: np.ndarray  # [time][Tally]
    spread: Spread | None
    activities: np.ndarray | None  # these two only if the task wants links
    links: np.ndarray | None  # sorted rows of (source, target, contacts), with source < target

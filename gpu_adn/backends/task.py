"""What a back end is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gpu_adn.backends.stream import Stream
from gpu_adn.description.job import Point

NONE = 0xFFFFFFFF

# The bits of a record's kind. A record is (step, source, target, kind); there is one for every
# event, also for one that did nothing. With DELETED, the source was deleted before any contact.
CREATED, REINFORCED, DELETED = 1, 2, 4


class Tally(IntEnum):
    """Mirrors kernels/rules/realisation.hpp. Clustering is summed over nodes, times 2^62."""

    LINK_ENDS = 0
    ZERO_OVERLAP_ENDS = 1
    REINFORCEMENT_ENDS = 2
    CLUSTERING_HIGH = 3
    CLUSTERING_LOW = 4
    CREATED = 5
    REINFORCED = 6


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


@dataclass(frozen=True)
class Spread:
    """The course of a process. Steps count from the start of the run."""

    samples: np.ndarray  # [process time][each state, then carriers, then nodes visited]
    half_step: int  # NONE if the carriers never reach half of the nodes
    peak: int
    peak_step: int


@dataclass(frozen=True)
class Outcome:
    tallies: np.ndarray  # [time][Tally]
    spread: Spread | None
    activities: np.ndarray | None  # these two only if the task wants links
    links: np.ndarray | None  # sorted rows of (source, target, contacts), with source < target

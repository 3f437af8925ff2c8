"""What the two ways to fit have in common: the log as they see it, and what they find."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gpu_adn.core.stream import Stream
from gpu_adn.fitting.search import Found
from gpu_adn.fitting.simulator import Simulator
from gpu_adn.fitting.space import Space
from gpu_adn.fitting.statistics import Comparison
from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.clock import Clock
from gpu_adn.surrogates.fitted import Fitted, Original, origin_of


@dataclass(frozen=True)
class Target:
    """The log that is fitted."""

    log: pd.DataFrame
    contacts: Contacts  # in an undirected log, each from the lower node to the higher
    clock: Clock
    original: Original

    @classmethod
    def of(cls, log: pd.DataFrame, day: float | None) -> "Target":
        contacts = Contacts.of(log)
        if log.attrs.get("undirected"):  # then no link counts as used both ways
            ends = contacts.source, contacts.target
            contacts = Contacts(np.minimum(*ends), np.maximum(*ends), contacts.nodes)
        clock = Clock.of(log, day)
        return cls(log, contacts, clock, Original.of(log, contacts, clock.span))

    def placing(self, length: float, warm_up_steps: int) -> dict[str, Any]:
        """The arguments that place a model, whose steps have this length, in the log's time."""
        own = {"origin": origin_of(self.log), "log_step": length, "warm_up_steps": warm_up_steps}
        return own | {"step_length": self.clock.duration(length)}


@dataclass(frozen=True)
class Best:
    """The model that a search ends with."""

    found: Found
    fitted: Fitted
    sample: Callable[[Stream], tuple[Contacts, np.ndarray]]  # makes contacts and their steps
    activities: np.ndarray
    taken: str  # what the model takes from the log, in words
    estimates: dict[str, float] = field(default_factory=dict)  # parameters that had to be rounded
    remarks: tuple[str, ...] = ()  # sentences to add to the verdict
    facts: dict[str, Any] = field(default_factory=dict)  # further attributes of the result


class Method(Protocol):
    """A way to fit: `PlainFit` or `TwinFit`."""

    length: float  # of a step, in the log's unit of time
    space: Space
    compare: Comparison
    outbreaks: int  # the most outbreaks that the spreading test runs on the log from each start
    work: float  # of one simulation at full size, for the progress bar
    search_work: float  # of the whole search, in the same unit

    def search(self, simulate: Simulator, observed: np.ndarray) -> Best: ...

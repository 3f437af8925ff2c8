"""A log as a model: a recorded list of contacts, or a null model of it, which may repeat."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core.durations import StepLength
from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.records import Record
from gpu_adn.core.stream import Purpose, Stream, Streams
from gpu_adn.models.algorithm import Network
from gpu_adn.models.model import Model
from gpu_adn.models.parts import Activation, DrawActivities, Members, ModelParts, Start
from gpu_adn.models.recording import FITS, NO_NULL, LogFacts, Recording, at_hand

NO_REPEAT = 2**32  # the period of a log that does not repeat: more steps than any run has
MOST_OVER_LOG = 100  # a surrogate has at most so many times the contacts of its log
UNKNOWN_UNIT = "Give `day`, the length of a day in the log's unit of time, such as 86400"


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordedModel(Model):
    """The model of a job that spreads on a log."""

    name: ClassVar[str] = "log"
    unregistered: ClassVar[tuple[str, ...]] = ("null",)

    p_delete: float = 0.0
    null: str = NO_NULL
    repeat: int | None = None  # the steps from one repeat of the log to the next
    random_start: bool = False
    facts: LogFacts = field(default_factory=LogFacts)

    def parts(self) -> ModelParts:
        return ModelParts(Recorded(self))

    @property
    def recording(self) -> Recording | None:
        """The log's contacts, or None if they are not at hand, as for a store that is only read."""
        return at_hand.get(self.facts.key)

    @property
    def step(self) -> StepLength:
        return StepLength(super().step.text, UNKNOWN_UNIT)

    @property
    def cycle(self) -> int:
        """The steps of the log, with any silence before it repeats."""
        return self.repeat or self.facts.steps

    def delays(self, streams: Streams) -> np.ndarray:
        """The steps by which each outbreak starts and ends later than its process says."""
        if not self.random_start:
            return np.zeros(len(streams.seeds), np.int64)
        return streams.below(0, Purpose.START, self.cycle)

    def values(self) -> dict[str, Any]:
        own = {"null": self.null, "repeat": self.repeat, "random_start": self.random_start}
        step = {"step_length": self.facts.step_text, "duration of a step": self.step_length}
        fit = {"fit": self.facts.fit_checksum} if self.null in FITS else {}
        return {"log": self.facts.checksum} | fit | step | own


class Recorded(Activation):
    model: RecordedModel

    def run(self, parts: ModelParts, start: Start, network: Network) -> Iterator[list[Record]]:
        assert start.recorded is not None
        listed = start.recorded.records.tolist()
        delays = itertools.count(0, self.model.repeat or NO_REPEAT)
        records = ((step + delay, *rest) for delay in delays for step, *rest in listed)
        waiting = next(records)
        for step in range(1, start.steps + 1):
            due: list[Any] = []
            while waiting[0] == step:
                due.append(waiting)
                waiting = next(records)
            yield due

    def activities(
        self, stream: Stream, draw: DrawActivities, recorded: Recording | None
    ) -> np.ndarray:
        assert recorded is not None
        return recorded.activities

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        assert start.recorded is not None
        records = start.recorded.records
        return {"list": records, "length": len(records), "period": self.model.repeat or NO_REPEAT}

    def typical(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1), np.ones(1)

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        return np.zeros(len(activities))

    def events(self, steps: int) -> float:
        cycles = steps / self.model.cycle
        return self.model.facts.contacts * (cycles if self.model.repeat else min(cycles, 1))

    def most_events(self, steps: int) -> int:
        repeats = math.ceil(steps / self.model.cycle) + 1 if self.model.repeat else 1
        return (
            self.model.facts.contacts * repeats * (MOST_OVER_LOG if self.model.null in FITS else 1)
        )

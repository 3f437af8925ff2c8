"""Follows one realisation: counts its progress, streams its events, and saves its checkpoints."""

import time
from collections.abc import Callable

import numpy as np

from gpu_adn.backends.change_recorder import ChangeRecorder
from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Saver
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point
from gpu_adn.running.saving import CheckpointSchedule
from gpu_adn.store.checkpoints import SavedState
from gpu_adn.store.tables import stored_events
from gpu_adn.store.writer import Sink


class Watcher(Saver):
    def __init__(
        self,
        point: Point,
        stream: Stream,
        sink: Sink,
        saving: CheckpointSchedule | None,
        count_steps: Callable[[int], None],
    ) -> None:
        self._point, self._realisation = point, stream.realisation
        self._saving, self._count_steps, self._step = saving, count_steps, 0
        self._has_measures = bool(sink.layout.job.measures)
        saved = saving.files.state(point, stream.realisation) if saving else None
        self.resumes = saved.checkpoint if saved else None
        self.rows = {
            name: sink.row(name, point, stream.realisation, saved.marks[name] if saved else 0)
            for name in sink.layout.tables
            if name != "networks"
        }
        self.recorder = (
            ChangeRecorder(point, stream, self.resumes) if "changes" in self.rows else None
        )

    def __call__(self, step: int, records: np.ndarray | None) -> None:
        self._count_steps(step - self._step)
        self._step = step
        if records is not None and "events" in self.rows:
            self.rows["events"].append(stored_events(records))
        if records is not None and self.recorder:
            self.rows["changes"].append(self.recorder.changes_in(records, step))

    def is_due(self) -> bool:
        """Its time runs from the first question, which only a lane that can save asks."""
        if self._saving is None:
            return False
        self._saving.since.setdefault(self, time.monotonic())
        return self._saving.is_due(self)

    def wants_last(self) -> bool:
        """Measures cannot be interrupted, so a long run is saved before them."""
        if self._saving is None:
            return False
        unsaved = time.monotonic() - self._saving.since.get(self, time.monotonic())
        is_long = unsaved > self._saving.every / 10
        return self._saving.files.keeps_last or (self._has_measures and is_long)

    def save(self, checkpoint: Checkpoint) -> None:
        assert self._saving
        self._count_steps(0)
        if self.recorder:
            self.rows["changes"].append(self.recorder.settle(checkpoint.step))
        marks = {name: row.mark() for name, row in self.rows.items()}
        self._saving.files.save_state(self._point, self._realisation, SavedState(checkpoint, marks))
        self._saving.since[self] = time.monotonic()

    def end(self) -> float:
        """Returns the time since which its work is unsaved."""
        now = time.monotonic()
        return self._saving.since.pop(self, now) if self._saving else now

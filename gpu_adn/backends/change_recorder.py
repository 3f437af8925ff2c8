"""Who changed whose state: the kernels' process rule, run again over a realisation's records."""

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.state import State, add_process, resume_process
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point


class ChangeRecorder:
    def __init__(self, point: Point, stream: Stream, resumes: Checkpoint | None = None) -> None:
        self._point, self._state = point, State(stream, point.model.nodes, point.steps)
        step, events = (resumes.step, resumes.events) if resumes else (0, 0)
        self._state.update("progress", step=max(step, point.start), event=events)
        if resumes and resumes.has_process:
            resume_process(self._state, point, resumes)
        self._recorder = _native.ChangeRecorder(self._state.words)

    def begin(self, initial: np.ndarray) -> None:
        """As a task's. One that has been handed back begins again, with the same states."""
        if not self._state["process.states"]:
            add_process(self._state, self._point, initial)

    def changes_in(self, records: np.ndarray, finished: int) -> np.ndarray:
        """Takes the next records, in order of step; no later one is of step `finished` or before.

        Returns the changes that are now settled, as rows of (step, node, other end, state before,
        state after, cause).
        """
        if not self._state["process.states"]:
            self._state["progress.event"] += len(records)
            return np.empty((0, 6), np.uint32)
        return self._recorder.changes_in(records, finished)

    def settle(self, finished: int) -> np.ndarray:
        """The changes up to that step that `changes_in` has held back."""
        self._state["pauses"] = True
        changes = self.changes_in(np.empty((0, 4), np.uint32), finished)
        self._state["pauses"] = False
        return changes

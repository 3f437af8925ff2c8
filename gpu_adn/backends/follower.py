"""Who changed whose state: the kernels' process rule, run again over a realisation's records."""

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.state import State, add_process
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point


class Follower:
    def __init__(self, point: Point, stream: Stream, activities: np.ndarray) -> None:
        self._state = State(stream, len(activities), point.steps)
        self._state["progress.step"] = point.start
        add_process(self._state, point, stream, activities)
        self._follower = _native.Follower(self._state.words)

    def follow(self, records: np.ndarray, finished: int) -> np.ndarray:
        """Takes the next records, in order of step; no later one is of step `finished` or before.

        Returns the changes that are now settled, as rows of (step, node, other end, state before,
        state after, cause).
        """
        return self._follower.follow(records, finished)

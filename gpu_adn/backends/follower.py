"""The kernels' process rule, run over recorded events."""

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.state import State, add_process
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Spread
from gpu_adn.description.job import Point

CAUSES = ("contact", "deletion", "spontaneous")


class Follower:
    """Runs a point's process. Of its model, only the number of nodes matters."""

    def __init__(
        self, point: Point, stream: Stream, activities: np.ndarray, *, keeps_changes: bool
    ) -> None:
        self._state = State(stream, len(activities), point.steps)
        self._state["progress.step"] = point.start
        add_process(self._state, point, stream, activities)
        self._follower = _native.Follower(self._state.words, keeps_changes)

    def follow(self, records: np.ndarray, finished: int) -> np.ndarray:
        """Takes the next records, in order of step; no later one is of step `finished` or before.

        Returns the changes that are now settled, as rows of (step, node, other end, state before,
        state after, cause).
        """
        return self._follower.follow(records, finished)

    def spread(self) -> Spread:
        """The result, once the last step is finished."""
        spread = self._state.spread()
        assert spread is not None
        return spread

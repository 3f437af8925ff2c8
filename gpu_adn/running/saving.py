"""When a run saves the work that it has in hand."""

import contextlib
import logging
import math
import signal
import threading
import time
from collections.abc import Iterator

from gpu_adn.errors import StoreError, Terminated
from gpu_adn.store.checkpoints import Checkpoints

PATIENCE_SECONDS = 60  # how long a run that is stopping waits for its next checkpoint
# A run that is stopping saves only work that took longer than saving would. That is taken to be
# SECONDS_TO_SAVE for each piece of work, and LEAST_SECONDS at least.
LEAST_SECONDS, SECONDS_TO_SAVE = 0.5, 0.01


class CheckpointSchedule:
    """Says which pieces of work are due for a checkpoint.

    `since` has the time since which each piece has been unsaved. A piece is due `every` seconds
    after that, or at once if the run is stopping and has called `hurry`.
    """

    def __init__(self, files: Checkpoints, every: float) -> None:
        self.files, self.every = files, every
        self.since: dict[object, float] = {}
        self._hurried = -math.inf  # work that has been unsaved since before this time is due

    def is_due(self, work: object) -> bool:
        since = self.since.get(work, math.inf)
        return since <= self._hurried or time.monotonic() >= since + self.every

    def due(self) -> list[object]:
        latest = max(self._hurried, time.monotonic() - self.every)
        return [work for work, since in self.since.copy().items() if since <= latest]

    @property
    def is_hurried(self) -> bool:
        return self._hurried > -math.inf

    def hurry(self) -> None:
        """Makes all work due that is worth saving. Later calls do nothing."""
        if not self.is_hurried:
            worth = max(LEAST_SECONDS, SECONDS_TO_SAVE * len(self.since))
            self._hurried = time.monotonic() - worth

    def waits(self) -> Iterator[None]:
        """Calls `hurry`, and returns an iterator that yields until the due work is saved.

        The iterator raises `StoreError` if saving stalls.
        """
        self.hurry()
        return self._waits()

    def _waits(self) -> Iterator[None]:
        began = moved = time.monotonic()
        fewest, has_told = math.inf, False
        while left := sum(since <= self._hurried for since in [*self.since.values()]):
            if left < fewest:
                fewest, moved = left, time.monotonic()
            elif time.monotonic() > moved + PATIENCE_SECONDS:
                raise StoreError(f"None has been written for {PATIENCE_SECONDS} s.")
            if not has_told and time.monotonic() > began + 1:
                has_told = True
                logging.getLogger("gpu_adn").warning("Saving checkpoints. Ctrl-C stops at once.")
            yield


def tell_of_unsaved(cause: BaseException) -> str:
    """Warns that a run is stopping without its last checkpoints, and returns the warning."""
    told = f"The last checkpoints could not be saved, so some work will be done again. {cause}"
    logging.getLogger("gpu_adn").warning("%s", told)
    return told


def can_take_termination() -> bool:
    """Whether this thread may handle SIGTERM, and nothing else does."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def end_as_terminated() -> None:
    """Ends the process by SIGTERM, as if the signal had never been handled."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Makes SIGTERM interrupt the block as Ctrl-C does, and only then end the program.

    The block can thus save its work. Nothing changes if SIGTERM already has a handler.
    """
    if not can_take_termination():
        yield
        return
    signal.signal(signal.SIGTERM, Terminated.handler)
    try:
        yield
    except Terminated:
        end_as_terminated()
        raise
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

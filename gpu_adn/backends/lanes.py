"""Lanes, which run tasks, and the queue that they share."""

import dataclasses
import functools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Outcome, Saver, Task
from gpu_adn.errors import BackendError


class Stopped(Exception):
    """The run is over, for a cause that is reported elsewhere."""


class LaneGaveUp(BackendError):
    """A lane can do no more. It has handed its tasks back, so other lanes can finish the job."""


class Queue:
    """`count` tasks that any thread may draw on. Each is made by the thread that takes it."""

    def __init__(self, makers: Iterable[Callable[[], Task]], count: int) -> None:
        self.count = self.left = count
        self._makers = iter(makers)
        self._returned: deque[Callable[[], Task]] = deque()
        self._lock = threading.Lock()
        self._stopped = False

    def take(self) -> Task | None:
        self.check()
        with self._lock:
            if not self.left:
                return None
            self.left -= 1
            make = self._returned.popleft() if self._returned else next(self._makers)
        return make()

    def hand_back(self, task: Task, step: int, events: int) -> None:
        """It will start again from where it began. Its watch has had this step and these events."""
        with self._lock:
            self.left += 1
            self._returned.append(functools.partial(restarted, task, step, events))

    def stop(self) -> None:
        self._stopped = True

    def check(self) -> None:
        if self._stopped:
            raise Stopped


class Lane(Protocol):
    """One thread's means of running tasks: a core or a device."""

    def run(self, queue: Queue) -> None:
        """Returns when the queue is empty, and every task that it took is finished."""


@dataclass(frozen=True)
class Backend:
    name: str
    detail: str  # what it runs on
    lanes: tuple[Lane, ...]
    reason: str = ""  # why it was chosen, if the user left that open


def outcomes(lane: Lane, tasks: Sequence[Task]) -> list[Outcome]:
    """Runs tasks from the calling thread, and returns what their `finish` would be given."""
    found: dict[int, Outcome] = {}
    makers = [
        functools.partial(dataclasses.replace, task, finish=functools.partial(found.__setitem__, k))
        for k, task in enumerate(tasks)
    ]
    lane.run(Queue(makers, len(tasks)))
    return [found[k] for k in range(len(tasks))]


def restarted(task: Task, step: int, events: int) -> Task:
    """The same task, for a watch that has got this far already."""
    repeat = _Repeat(task, step, events - (task.resumes.events if task.resumes else 0))
    return dataclasses.replace(task, watch=repeat.watch, saver=repeat)


@dataclass
class _Repeat(Saver):
    """Tells a watch only of what is new, and saves nothing that is behind it."""

    task: Task
    seen_step: int
    unwanted: int  # records
    has_caught_up: bool = False

    def watch(self, step: int, records: np.ndarray | None) -> None:
        if records is not None:
            records, self.unwanted = records[self.unwanted :], max(0, self.unwanted - len(records))
        self.has_caught_up = step >= self.seen_step and not (records is not None and self.unwanted)
        self.task.watch(max(step, self.seen_step), records)

    def is_due(self) -> bool:
        return self.has_caught_up and self.task.saver.is_due()

    def wants_last(self) -> bool:
        return self.task.saver.wants_last()

    def save(self, checkpoint: Checkpoint) -> None:
        self.task.saver.save(checkpoint)

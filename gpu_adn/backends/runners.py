"""Runners, which run tasks, and the queue that they share."""

import dataclasses
import functools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Observer, Outcome, Slice, Task
from gpu_adn.errors import BackendError


class Stopped(Exception):
    """The run has been stopped, for a cause that is reported elsewhere."""


class RunnerGaveUp(BackendError):
    """A runner can do no more.

    It has handed its tasks back, so other runners can finish the job.
    """

    def __init__(self, message: str, heirs: Sequence["Runner"] = ()) -> None:
        super().__init__(message)
        self.heirs = heirs  # the runners that take its place

    def __reduce__(self) -> tuple:  # Dask sends errors from its workers
        return RunnerGaveUp, self.args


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
        """Returns a task to the queue. Its observer has already had this step and these events."""
        with self._lock:
            self.left += 1
            self._returned.append(functools.partial(restarted, task, step, events))

    def stop(self) -> None:
        self._stopped = True

    def check(self) -> None:
        """Raises `Stopped` if the run has been stopped."""
        if self._stopped:
            raise Stopped


class Runner(Protocol):
    """One thread's means of running tasks: a core or a device."""

    def run(self, queue: Queue) -> None:
        """Runs tasks until the queue is empty, and every task that it took is finished."""


@dataclass(frozen=True)
class Backend:
    """A chosen back end, with its runners."""

    name: str
    detail: str  # what it runs on
    runners: tuple[Runner, ...]
    reason: str = ""  # why it was chosen, if the user left that open


def outcomes(runner: Runner, tasks: Sequence[Task]) -> list[Outcome]:
    """Runs tasks from the calling thread, and returns their outcomes."""
    keepers = [_Keeper(task.observer) for task in tasks]
    makers = [
        functools.partial(dataclasses.replace, task, observer=keeper)
        for task, keeper in zip(tasks, keepers, strict=True)
    ]
    runner.run(Queue(makers, len(tasks)))
    return [keeper.outcome for keeper in keepers]


def restarted(task: Task, step: int, events: int) -> Task:
    """A copy of a task that runs again, without repeating what its observer already has."""
    repeated = events - (task.resumes.events if task.resumes else 0)
    repeat = _Repeat(task.observer, step, repeated if task.wants.records else 0)
    return dataclasses.replace(task, observer=repeat)


@dataclass
class Relay(Observer):
    """An observer that passes every call on to another."""

    observer: Observer

    def watch(self, done: Slice) -> None:
        self.observer.watch(done)

    def is_due(self) -> bool:
        return self.observer.is_due()

    def wants_last(self) -> bool:
        return self.observer.wants_last()

    def save(self, checkpoint: Checkpoint) -> None:
        self.observer.save(checkpoint)

    def finish(self, outcome: Outcome) -> None:
        self.observer.finish(outcome)


class _Keeper(Relay):
    """A relay that keeps the outcome instead of passing it on."""

    def finish(self, outcome: Outcome) -> None:
        self.outcome = outcome


@dataclass
class _Repeat(Relay):
    """The relay of a restarted task, which drops what the observer already has.

    It asks for no checkpoint until the task has caught up with its earlier attempt.
    """

    seen_step: int
    repeated_records: int  # how many are still to be dropped
    has_caught_up: bool = False

    def watch(self, done: Slice) -> None:
        records, changes = done.records, done.changes
        if records is not None:
            dropped = self.repeated_records
            self.repeated_records = max(0, dropped - len(records))
            records = records[dropped:]
        if changes is not None:
            changes = changes[changes[:, 0] > self.seen_step]
        self.has_caught_up = done.step >= self.seen_step and not self.repeated_records
        self.observer.watch(Slice(max(done.step, self.seen_step), records, changes, done.initial))

    def is_due(self) -> bool:
        return self.has_caught_up and self.observer.is_due()

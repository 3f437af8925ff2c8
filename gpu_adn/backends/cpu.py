"""The CPU back end. A runner takes one task at a time, and runs it in short compiled slices."""

import contextlib
import functools
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import case_by_case, cpu_network
from gpu_adn.backends.history import enlarge_history
from gpu_adn.backends.outbreak_state import CHANGE_WORDS
from gpu_adn.backends.own_starts import with_own_starts
from gpu_adn.backends.runners import Queue
from gpu_adn.backends.source_state import SourceState, activities_of, out_of_range
from gpu_adn.backends.task import Slice, Task
from gpu_adn.core.records import Status

SLICE_SECONDS = 0.05
LISTED_RECORDS = 1 << 17  # the length of the list of kept events


@dataclass
class Cores:
    """The cores that some runners share. The cores of idle runners help those that have work."""

    count: int = 1
    runners: int = 1
    _working: list["CpuRunner"] = field(default_factory=list)

    @contextlib.contextmanager
    def used_by(self, runner: "CpuRunner") -> Iterator[None]:
        self._working.append(runner)
        try:
            yield
        finally:
            self._working.remove(runner)

    def share_of(self, runner: "CpuRunner", waiting_tasks: int) -> int:
        """How many threads a runner may use for its next slice."""
        working = [*self._working]
        each, spare = divmod(self.count, min(self.runners, len(working) + waiting_tasks))
        return max(1, each + (runner in working[:spare]))


@dataclass(eq=False)
class CpuRunner:
    """A runner that runs tasks on a core. None of its settings changes a result."""

    path: str | None = None  # one of `_native.vector_paths()`; by default the fastest
    capacity: int | None = None  # slots that each row starts with; by default from its activity
    budget: int | None = None  # events in a slice; by default as many as take SLICE_SECONDS
    cores: Cores = field(default_factory=Cores)
    pass_work: float | None = None  # what a pass over a log is taken to cost: see case_by_case.py

    def run(self, queue: Queue) -> None:
        pool = cpu_network.Pool()
        with self.cores.used_by(self):
            while task := queue.take():
                path = self.path or _native.vector_paths()[0]
                if outcome := case_by_case.outcome_of(task, path, self.pass_work):
                    task.observer.finish(outcome)
                    continue
                task = with_own_starts(task)
                state = first_state(task, pool, self.capacity)
                self._run_to_end(task, state, queue)
                if task.observer.wants_last():
                    _save(state)
                outcome = state.outcome(functools.partial(cpu_network.links, state))
                del state
                task.observer.finish(outcome)

    def _run_to_end(self, task: Task, state: SourceState, queue: Queue) -> None:
        executor = executor_of(state, self.path)
        most = self.budget or (LISTED_RECORDS if task.wants.records else 1 << 24)
        if task.wants.records:
            state["events.list"] = np.empty((most, 4), np.uint32)
        if task.wants.changes:
            state["changes.list"] = np.empty((state["changes.room"], CHANGE_WORDS), np.uint32)
        budget = self.budget or min(most, (1 << 17) // max(1, len(state.outbreaks.sets)))
        while state["progress.status"] != Status.DONE:
            began = time.perf_counter()
            state["pauses"] = task.observer.is_due()
            executor.advance(budget, self.cores.share_of(self, queue.left))
            status = state["progress.status"]
            if status == Status.RUNNING:
                pace = SLICE_SECONDS / max(time.perf_counter() - began, SLICE_SECONDS / 8)
                budget = self.budget or max(16, min(most, int(budget * pace)))
            task.observer.watch(_taken_slice(state))
            if status == Status.OUT_OF_ROOM:
                cpu_network.enlarge(state)
            elif status == Status.PART_FULL:
                state.enlarge_part()
            elif status == Status.HISTORY_FULL:
                enlarge_history(state)
            elif status == Status.NEEDS_SEEDS:
                state.seed_outbreaks(cpu_network.links(state))
            elif status == Status.OUT_OF_RANGE:
                raise out_of_range()
            elif status == Status.PAUSED:
                _save(state)


def executor_of(state: SourceState, path: str | None = None) -> _native.Executor:
    """An executor that reads and changes the state's words in place."""
    return _native.executor_of(state.words, path or _native.vector_paths()[0], *state.parts.kinds)


def first_state(
    task: Task, pool: cpu_network.Pool | None = None, capacity: int | None = None
) -> SourceState:
    """The state of a task at its checkpoint, or else before its first step.

    `capacity` is how many slots each row of the network starts with.
    """
    activities = activities_of(task.point, task.stream, task.recorded)
    state = SourceState(task, activities)
    if task.keeps_network:
        cpu_network.add(state, activities, pool or cpu_network.Pool(), capacity)
    return state


def _taken_slice(state: SourceState) -> Slice:
    """The slice since the last call. Taking it empties the lists of events and changes."""
    step, wants, records, changes = state["progress.step"], state.task.wants, None, None
    if wants.records:
        records = state.arrays["events.list"][: state["events.count"]]
    if wants.changes:
        listed = state.arrays["changes.list"][: state["changes.count"]]
        changes = state.outbreaks.settled_changes(listed, step)
    state["events.count"] = state["changes.count"] = 0
    return Slice(step, records, changes, state.outbreaks.take_initial() if wants.changes else None)


def _save(state: SourceState) -> None:
    state.task.observer.save(state.checkpoint(lambda: cpu_network.pieces(state)))

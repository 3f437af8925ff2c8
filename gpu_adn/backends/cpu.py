"""The CPU back end: a realisation to a lane, in compiled slices."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import cpu_network
from gpu_adn.backends.lanes import Queue
from gpu_adn.backends.state import ModelState, activities_of, out_of_range
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status

SLICE_SECONDS = 0.05
LOG_RECORDS = 1 << 17


@dataclass
class Cores:
    """What some lanes share. The cores of those that have no work help the others."""

    count: int = 1
    lanes: int = 1
    _working: list["CpuLane"] = field(default_factory=list)

    @contextlib.contextmanager
    def used_by(self, lane: "CpuLane") -> Iterator[None]:
        self._working.append(lane)
        try:
            yield
        finally:
            self._working.remove(lane)

    def share_of(self, lane: "CpuLane", waiting_tasks: int) -> int:
        working = [*self._working]
        each, spare = divmod(self.count, min(self.lanes, len(working) + waiting_tasks))
        return max(1, each + (lane in working[:spare]))


@dataclass(eq=False)
class CpuLane:
    """None of these settings changes a result."""

    path: str | None = None  # of `_native.vector_paths()`; by default the fastest
    capacity: int | None = None
    budget: int | None = None  # events in a slice; by default as many as take SLICE_SECONDS
    cores: Cores = field(default_factory=Cores)

    def run(self, queue: Queue) -> None:
        pool = cpu_network.Pool()
        with self.cores.used_by(self):
            while task := queue.take():
                state = first_state(task, pool, self.capacity)
                self._finish(task, state, queue)
                if state.awaits_links:
                    state.go_on_with(cpu_network.links(state))
                    self._finish(task, state, queue)
                if task.saver.wants_last():
                    _save(task, state)
                outcome = state.outcome(cpu_network.links(state) if task.wants_links else None)
                del state
                task.finish(outcome)

    def _finish(self, task: Task, state: ModelState, queue: Queue) -> None:
        executor = executor_of(state, self.path)
        most = self.budget or (LOG_RECORDS if task.wants_records else 1 << 24)
        log = None
        if task.wants_records:
            state["log"] = log = np.empty((most, 4), np.uint32)
        budget = self.budget or min(most, 1 << 17)
        while state["progress.status"] != Status.DONE:
            first, began = state["progress.event"], time.perf_counter()
            state["pauses"] = task.saver.is_due()
            executor.advance(budget, self.cores.share_of(self, queue.left))
            status = state["progress.status"]
            if status == Status.RUNNING:
                pace = SLICE_SECONDS / max(time.perf_counter() - began, SLICE_SECONDS / 8)
                budget = self.budget or max(16, min(most, int(budget * pace)))
            records = None if log is None else log[: state["progress.event"] - first]
            task.watch(state["progress.step"], records)
            if status == Status.OUT_OF_ROOM:
                cpu_network.enlarge(state)
            elif status == Status.PART_FULL:
                state.enlarge_part()
            elif status == Status.OUT_OF_RANGE:
                raise out_of_range()
            elif state.has_paused:
                _save(task, state)


def executor_of(state: ModelState, path: str | None = None) -> _native.Executor:
    """It reads and changes the state's words in place."""
    return _native.executor_of(state.words, path or _native.vector_paths()[0], *state.parts.kinds)


def first_state(
    task: Task, pool: cpu_network.Pool | None = None, capacity: int | None = None
) -> ModelState:
    """At its checkpoint, or else before its first step. A row has `capacity` slots at first."""
    activities = activities_of(task.point, task.stream, task.recorded)
    state = ModelState(task, activities)
    cpu_network.add(state, activities, pool or cpu_network.Pool(), capacity)
    return state


def _save(task: Task, state: ModelState) -> None:
    task.saver.save(state.checkpoint(lambda: cpu_network.pieces(state)))

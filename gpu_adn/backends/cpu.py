"""The CPU back end: one realisation to a thread, in compiled slices."""

import time
from dataclasses import dataclass

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.lanes import Queue
from gpu_adn.backends.sizing import BLOCK_BYTES, expected_degrees, row_blocks
from gpu_adn.backends.state import ModelState, activities_of, out_of_range
from gpu_adn.backends.task import Task
from gpu_adn.core.records import Status

SLICE_SECONDS = 0.05
LOG_RECORDS = 1 << 17
HUGE_PAGE = 1 << 21


@dataclass
class CpuLane:
    """None of these settings changes a result."""

    path: str | None = None  # of `_native.vector_paths()`; by default the fastest
    capacity: int | None = None
    budget: int | None = None  # events in a slice; by default as many as take SLICE_SECONDS

    def run(self, queue: Queue) -> None:
        pool = _blocks(0)
        while task := queue.take():
            state = first_state(task, self.capacity)
            # Spare blocks cost nothing until they are touched.
            if len(pool) < 3 * state["network.blocks_used"]:
                pool = _blocks(3 * state["network.blocks_used"])
            held = len(pool) if self.capacity is None else state["network.blocks_used"]
            add_memory(state, held, pool)
            self._finish(task, state)
            if state.awaits_links:
                state.go_on_with(_links(state))
                self._finish(task, state)
            outcome = state.outcome(_links(state) if task.wants_links else None)
            del state
            task.finish(outcome)

    def _finish(self, task: Task, state: ModelState) -> None:
        executor = executor_of(state, self.path)
        most = self.budget or (LOG_RECORDS if task.wants_records else 1 << 22)
        log = None
        if task.wants_records:
            state["log"] = log = np.empty((most, 4), np.uint32)
        budget = self.budget or min(most, 1 << 15)
        while state["progress.status"] != Status.DONE:
            first, began = state["progress.event"], time.perf_counter()
            executor.advance(state.words, budget)
            pace = SLICE_SECONDS / max(time.perf_counter() - began, SLICE_SECONDS / 8)
            budget = self.budget or max(16, min(most, int(budget * pace)))
            records = None if log is None else log[: state["progress.event"] - first]
            task.watch(state["progress.step"], records)
            if state["progress.status"] == Status.OUT_OF_ROOM:
                _enlarge(state)
            elif state["progress.status"] == Status.PART_FULL:
                state.enlarge_part()
            elif state["progress.status"] == Status.OUT_OF_RANGE:
                raise out_of_range()


def executor_of(state: ModelState, path: str | None = None) -> _native.Executor:
    return _native.Executor(path or _native.vector_paths()[0], *state.parts.kinds)


def first_state(task: Task, capacity: int | None = None) -> ModelState:
    """With rows of `capacity` slots, by default sized from activity, and no blocks for them yet."""
    point, activities = task.point, activities_of(task.point, task.stream, task.recorded)
    state = ModelState(task, activities)
    rows = np.zeros((len(activities), 4), np.uint32)  # first, degree, capacity, reinforcements
    if capacity is None:
        blocks = row_blocks(expected_degrees(point, state.parts, activities))
    else:
        blocks = np.full(len(rows), -(-capacity // _native.BLOCK_SLOTS))
    rows[1:, 0] = np.cumsum(blocks[:-1])
    rows[:, 2] = capacity or blocks * _native.BLOCK_SLOTS
    state.update("network", rows=rows, blocks_used=int(blocks.sum()))
    return state


def add_memory(state: ModelState, held: int, pool: np.ndarray | None = None) -> None:
    """Gives it `held` blocks, new ones or a pool's, and what a sample needs."""
    nodes = state["nodes"]
    marks = np.zeros((_native.MEASURED_TOGETHER, nodes // 32 + 1), np.uint32)
    state.update("measures", marks=marks, closed=np.zeros(nodes, np.uint64))
    state.update("network", blocks=_blocks(held) if pool is None else pool, blocks_held=held)


def _links(state: ModelState) -> np.ndarray:
    return _native.list_links(state.arrays["network.rows"], state.arrays["network.blocks"])


def _blocks(count: int) -> np.ndarray:
    """Aligned to a huge page, and large enough that NumPy asks the system for such pages."""
    size = max(count * BLOCK_BYTES, 2 * HUGE_PAGE)
    memory = np.empty(size + HUGE_PAGE, np.uint8)
    first = -memory.ctypes.data % HUGE_PAGE
    return memory[first : first + size].view(np.uint32).reshape(-1, BLOCK_BYTES // 4)


def _enlarge(state: ModelState) -> None:
    used, held = state["network.blocks_used"], 2 * state["network.blocks_held"]
    blocks = _blocks(held)
    blocks[:used] = state.arrays["network.blocks"][:used]
    state.update("network", blocks=blocks, blocks_held=held)

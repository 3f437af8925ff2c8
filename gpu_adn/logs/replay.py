"""Runs a job's process over a log and its null samples, as a recorded activation."""

import functools
import itertools
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.choice import choose_backend
from gpu_adn.backends.lanes import Queue
from gpu_adn.backends.task import Calling, Outcome, Slice, Task, Wants
from gpu_adn.backends.workload import Load, Workload
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.logs.nulls import NULLS, Contacts
from gpu_adn.logs.outbreaks import Outbreaks
from gpu_adn.measures.tallies import Values, process_values
from gpu_adn.models.activation.recorded import records_of
from gpu_adn.running.pool import run_lanes, thread_count
from gpu_adn.running.progress import progress_bar

BYTES_PER_CONTACT = 100  # while a null sample is made, and the one before is still in use


class _Sample:
    """The records that all the points of a sweep share. The first to ask makes them."""

    def __init__(self, make: Callable[[], np.ndarray]) -> None:
        self._make, self._lock = functools.cache(make), threading.Lock()

    def records(self) -> np.ndarray:
        with self._lock:
            return self._make()


@dataclass(eq=False)
class Replay:
    job: Job
    contacts: Contacts
    steps: np.ndarray
    keeps_changes: bool

    def fill(
        self, results: Outbreaks, backend: str, threads: int | None, progress: bool | None
    ) -> None:
        threads = thread_count(threads, BYTES_PER_CONTACT * len(self.steps))
        each = len(results.nulls) * self.job.realisations
        load = Workload(Counter(dict.fromkeys(map(Load, self.job.points), each)), busy_host=True)
        lanes = choose_backend("cpu" if backend == "auto" else backend, load, threads).lanes
        self._results = results
        self._queue = Queue(self._makers(results.nulls, threads), load.count)
        with progress_bar(load.count, "Spreading", progress) as report:
            run_lanes(self._queue, lanes, lambda: report(results.count))

    def _makers(self, nulls: tuple[str, ...], threads: int) -> Iterator[Callable[[], Task]]:
        """In an order in which each thread makes a sample of its own."""
        real = _Sample(lambda: records_of(self.steps, self.contacts.source, self.contacts.target))
        runs = itertools.product(nulls, range(self.job.realisations))
        while group := list(itertools.islice(runs, threads)):
            samples = [self._null_sample(*run) if run[0] in NULLS else real for run in group]
            for point in self.job.points:
                for run, sample in zip(group, samples, strict=True):
                    yield functools.partial(self._task, point, *run, sample)

    def _null_sample(self, null: str, realisation: int) -> _Sample:
        stream = Stream(self.job.seed or 0, realisation)
        return _Sample(lambda: records_of(self.steps, *NULLS[null](self.contacts, stream)))

    def _task(self, point: Point, null: str, realisation: int, sample: _Sample) -> Task:
        stream, records = Stream(self.job.seed or 0, realisation), sample.records()
        pieces = [np.empty((0, 6), np.uint32)]

        def watch(done: Slice) -> None:
            self._queue.check()
            if done.changes is not None:
                pieces.append(done.changes[:, :-1])

        def finish(outcome: Outcome) -> None:
            values: Values = {n: v[0] for n, v in process_values(point, outcome.spreads[0]).items()}
            if outcome.activities is not None:
                values["activity"] = outcome.activities / outcome.activities.sum()
            changes = np.concatenate(pieces) if self.keeps_changes else None
            self._results.add(null, point, realisation, values, changes)

        wants = Wants(changes=self.keeps_changes, states="states" in self.job.keep)
        return Task(point, stream, wants, Calling(watch, finish), recorded=records)

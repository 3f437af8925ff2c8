"""Hands out the realisations of some parts, and commits each part when its last one is back."""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpu_adn.backends.follower import Follower
from gpu_adn.backends.lanes import Lane, Queue
from gpu_adn.backends.sizing import size_of
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.backends.weighing import Load
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Job, Point
from gpu_adn.measures.tallies import values_of
from gpu_adn.running.pool import run_lanes
from gpu_adn.store.layout import Part
from gpu_adn.store.tables import stored_events
from gpu_adn.store.writer import Result, Sink


def work_of(point: Point) -> float:
    """Of one realisation, for weighing progress."""
    return size_of(point).events + point.steps


def load_of(job: Job, parts: Sequence[Part]) -> Load:
    realisations: Counter[Point] = Counter()
    for part in parts:
        realisations[part.point] += len(part.realisations)
    return Load(realisations, busy_host=bool(job.measures or {*job.keep} - {"states"}))


def run_parts(
    parts: Sequence[Part], sink: Sink, lanes: Sequence[Lane], report: Callable[[float], None]
) -> None:
    feed = _Feed(parts, sink)
    run_lanes(feed.queue, lanes, lambda: report(feed.done))


@dataclass
class _Open:
    """A part with realisations in flight."""

    part: Part
    results: dict[int, Result] = field(default_factory=dict)


class _Feed:
    """Makes the tasks, and takes their outcomes, on any thread."""

    def __init__(self, parts: Sequence[Part], sink: Sink) -> None:
        self.sink, self.done = sink, 0.0
        self._lock = threading.Lock()
        makers = (
            functools.partial(self._task, held, realisation)
            for held in map(_Open, parts)
            for realisation in held.part.realisations
        )
        self.queue = Queue(makers, sum(len(part.realisations) for part in parts))

    def advance(self, work: float) -> None:
        self.queue.check()
        self.done += work  # a lost update would only nudge the progress bar

    def _task(self, held: _Open, realisation: int) -> Task:
        job = self.sink.layout.job
        assert job.seed is not None
        stream = Stream(job.seed, realisation)
        watcher = _Watcher(self, held, stream)
        return Task(
            held.part.point,
            stream,
            wants_links="networks" in job.keep or bool(job.measures),
            wants_records="events" in job.keep,
            wants_states="states" in job.keep,
            watch=watcher,
            begin=watcher.follower.begin if watcher.follower else lambda states: None,
            finish=functools.partial(self._deliver, watcher, realisation),
        )

    def _deliver(self, watcher: "_Watcher", realisation: int, outcome: Outcome) -> None:
        layout, part, results = self.sink.layout, watcher.held.part, watcher.held.results
        values = values_of(part.point, outcome, layout.job.measures)
        self.advance(0)
        for row in watcher.rows.values():
            row.flush()
        result = Result(
            values={name: values[name] for name in layout.variables},
            links=outcome.links if "networks" in layout.tables else None,
            streamed={name: row.end for name, row in watcher.rows.items()},
        )
        with self._lock:
            results[realisation] = result
            if len(results) < len(part.realisations):
                return
        self.sink.commit(part, [results.pop(r) for r in part.realisations])


class _Watcher:
    """Follows one realisation: counts its progress, and streams its events to the sink."""

    def __init__(self, feed: _Feed, held: _Open, stream: Stream) -> None:
        self.feed, self.held, self.step = feed, held, 0
        point, sink = held.part.point, feed.sink
        self.step_work = work_of(point) / point.steps
        streamed = [name for name in sink.layout.tables if name != "networks"]
        self.rows = {name: sink.row(name, point, stream.realisation) for name in streamed}
        self.follower = Follower(point, stream) if "changes" in self.rows else None

    def __call__(self, step: int, records: np.ndarray | None) -> None:
        self.feed.advance((step - self.step) * self.step_work)
        self.step = step
        if records is not None:
            self.rows["events"].append(stored_events(records))
            if self.follower:
                self.rows["changes"].append(self.follower.follow(records, step))

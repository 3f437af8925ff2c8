"""Hands out the realisations of some parts, and commits each part when its last one is back."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpu_adn.backends.follower import Follower
from gpu_adn.backends.sizing import size_of
from gpu_adn.backends.state import activities_of
from gpu_adn.backends.stream import Stream
from gpu_adn.backends.task import Lane, Outcome, Task
from gpu_adn.description.job import Point
from gpu_adn.measures.tallies import values_of
from gpu_adn.store.layout import Part
from gpu_adn.store.tables import stored_events
from gpu_adn.store.writer import Result, Sink

POLL_SECONDS = 0.1
PATIENCE_SECONDS = 0.5


def work_of(point: Point) -> float:
    """Of one realisation, for weighing progress."""
    return size_of(point).events + point.steps


def run_parts(
    parts: Sequence[Part], sink: Sink, lanes: Sequence[Lane], report: Callable[[float], None]
) -> None:
    """Runs each lane on a thread. The calling thread reports the work done, and takes Ctrl-C."""
    feed = _Feed(parts, sink)
    realisations = sum(len(part.realisations) for part in parts)
    share = -(-realisations // len(lanes))
    failures: list[BaseException] = []
    ended = threading.Semaphore(0)

    def serve(lane: Lane) -> None:
        try:
            for task, outcome in lane.run(feed, share):
                feed.deliver(task, outcome)
        except _Stopped:
            pass
        except BaseException as error:
            failures.append(error)
        finally:
            ended.release()

    threads = [
        threading.Thread(target=serve, args=(lane,), daemon=True, name="gpu-adn")
        for lane in lanes[:realisations]
    ]
    try:
        for thread in threads:
            thread.start()
        running = len(threads)
        while running and not failures:
            running -= ended.acquire(timeout=POLL_SECONDS)
            report(feed.done)
    finally:
        feed.stop()
        # A lane deep in one long call is left behind. It writes nothing more.
        deadline = time.monotonic() + PATIENCE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0, deadline - time.monotonic()))
    if failures:
        raise failures[0]


class _Stopped(Exception):
    pass


@dataclass
class _Open:
    """A part with realisations in flight."""

    part: Part
    results: dict[int, Result] = field(default_factory=dict)


class _Feed:
    """An iterator of tasks that any thread may draw on."""

    def __init__(self, parts: Sequence[Part], sink: Sink) -> None:
        self.sink, self.done = sink, 0.0
        self._lock = threading.Lock()
        self._stopped = False
        self._waiting = ((held, r) for held in map(_Open, parts) for r in held.part.realisations)

    def __iter__(self) -> Iterator[Task]:
        return self

    def __next__(self) -> Task:
        with self._lock:
            self.advance(0)
            held, realisation = next(self._waiting)
        job, point = self.sink.layout.job, held.part.point
        assert job.seed is not None
        stream = Stream(job.seed, realisation)
        return Task(
            point,
            stream,
            wants_links="networks" in job.keep or bool(job.measures),
            wants_records="events" in job.keep,
            watch=_Watcher(self, held, stream),
        )

    def advance(self, work: float) -> None:
        if self._stopped:
            raise _Stopped
        self.done += work  # a lost update would only nudge the progress bar

    def stop(self) -> None:
        self._stopped = True

    def deliver(self, task: Task, outcome: Outcome) -> None:
        watcher, layout = task.watch, self.sink.layout
        assert isinstance(watcher, _Watcher)
        values = values_of(task.point, outcome, layout.job.measures)
        self.advance(0)
        for row in watcher.rows.values():
            row.flush()
        result = Result(
            values={name: values[name] for name in layout.variables},
            links=outcome.links if "networks" in layout.tables else None,
            streamed={name: row.end for name, row in watcher.rows.items()},
        )
        part, results = watcher.held.part, watcher.held.results
        with self._lock:
            results[task.stream.realisation] = result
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
        if "changes" in self.rows:
            activities = activities_of(point.model, stream)
            self.follower = Follower(point, stream, activities, keeps_changes=True)

    def __call__(self, step: int, records: np.ndarray | None) -> None:
        self.feed.advance((step - self.step) * self.step_work)
        self.step = step
        if records is not None:
            self.rows["events"].append(stored_events(records))
            if "changes" in self.rows:
                self.rows["changes"].append(self.follower.follow(records, step))

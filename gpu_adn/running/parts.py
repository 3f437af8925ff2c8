"""Hands out the realisations of some parts, and commits each part when its last one is back."""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from gpu_adn.backends.lanes import Lane, Queue
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.backends.workload import Workload
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Job, Point
from gpu_adn.measures.tallies import values_of
from gpu_adn.running.pool import run_lanes
from gpu_adn.running.saving import CheckpointSchedule
from gpu_adn.running.watcher import Watcher
from gpu_adn.store.layout import Part
from gpu_adn.store.writer import Result, Sink


def work_of(point: Point) -> float:
    """Of one realisation, for weighing progress."""
    return expected_size(point).events + point.steps


def workload_of(job: Job, parts: Sequence[Part]) -> Workload:
    realisations: Counter[Point] = Counter()
    for part in parts:
        realisations[part.point] += len(part.realisations)
    return Workload(realisations, busy_host=bool(job.measures or {*job.keep} - {"states"}))


def run_parts(
    parts: Sequence[Part],
    sink: Sink,
    lanes: Sequence[Lane],
    report: Callable[[float], None],
    saving: CheckpointSchedule | None = None,
) -> None:
    feed = _TaskMaker(parts, sink, saving)

    def tend() -> None:
        feed.save_results()
        report(feed.done)

    run_lanes(feed.queue, lanes, tend, feed.wind_up)


@dataclass(eq=False)
class _UnfinishedPart:
    """A part with realisations in flight."""

    part: Part
    results: dict[int, Result] = field(default_factory=dict)
    unsaved: list[int] = field(default_factory=list)  # of those
    lock: threading.Lock = field(default_factory=threading.Lock)


class _TaskMaker:
    """Makes the tasks, and takes their outcomes, on any thread."""

    def __init__(
        self, parts: Sequence[Part], sink: Sink, saving: CheckpointSchedule | None
    ) -> None:
        self.sink, self.saving, self.done = sink, saving, 0.0
        begun = {p: held for p in parts if saving and (held := self._resumed(p, saving)).results}
        saved = {part: {*held.results} for part, held in begun.items()}
        makers = (
            functools.partial(self._task, held, realisation)
            for held in (begun.get(part) or _UnfinishedPart(part) for part in parts)
            for realisation in held.part.realisations
            if realisation not in saved.get(held.part, ())
        )
        count = sum(len(part.realisations) - len(saved.get(part, ())) for part in parts)
        self.queue = Queue(makers, count)
        for held in begun.values():
            self._commit_if_whole(held)

    def save_results(self) -> None:
        """Those that have waited too long for the rest of their part."""
        if (saving := self.saving) is None:
            return
        for held in [*saving.since]:
            if isinstance(held, _UnfinishedPart) and saving.is_due(held):
                with held.lock:
                    while held.unsaved:
                        number = held.unsaved.pop()
                        saving.files.save_result(held.part.point, number, held.results[number])
                    saving.since.pop(held, None)

    def wind_up(self) -> Iterator[None]:
        """Yields while the lanes, which must go on meanwhile, save their work."""
        for _ in self.saving.waits() if self.saving else ():
            self.save_results()
            yield

    def _resumed(self, part: Part, saving: CheckpointSchedule) -> _UnfinishedPart:
        numbers = part.realisations if saving.files.names else ()
        found = {r: result for r in numbers if (result := saving.files.result(part.point, r))}
        self.done += work_of(part.point) * len(found)
        return _UnfinishedPart(part, found)

    def _advance(self, step_work: float, steps: int) -> None:
        self.queue.check()
        self.done += step_work * steps  # a lost update would only nudge the progress bar

    def _task(self, held: _UnfinishedPart, realisation: int) -> Task:
        job, point = self.sink.layout.job, held.part.point
        assert job.seed is not None
        stream = Stream(job.seed, realisation)
        count_steps = functools.partial(self._advance, work_of(point) / point.steps)
        watcher = Watcher(point, stream, self.sink, self.saving, count_steps)
        return Task(
            point,
            stream,
            wants_links="networks" in job.keep or bool(job.measures),
            wants_records=job.needs_records,
            wants_states="states" in job.keep,
            watch=watcher,
            begin=watcher.recorder.begin if watcher.recorder else lambda states: None,
            finish=functools.partial(self._deliver, held, realisation, watcher),
            resumes=watcher.resumes,
            saver=watcher,
        )

    def _deliver(
        self, held: _UnfinishedPart, realisation: int, watcher: Watcher, outcome: Outcome
    ) -> None:
        layout, since = self.sink.layout, watcher.end()
        values = values_of(held.part.point, outcome, layout.job.measures)
        self.queue.check()
        for row in watcher.rows.values():
            row.flush()
        result = Result(
            values={name: values[name] for name in layout.variables},
            links=outcome.links if "networks" in layout.tables else None,
            streamed={name: row.end for name, row in watcher.rows.items()},
        )
        with held.lock:
            held.results[realisation] = result
            held.unsaved.append(realisation)
            if self.saving:
                self.saving.since[held] = min(since, self.saving.since.get(held, since))
            self._commit_if_whole(held)

    def _commit_if_whole(self, held: _UnfinishedPart) -> None:
        if len(held.results) == len(held.part.realisations):
            held.unsaved.clear()
            self.sink.commit(held.part, [held.results.pop(r) for r in held.part.realisations])
            if self.saving:
                self.saving.since.pop(held, None)
                self.saving.files.forget(held.part)

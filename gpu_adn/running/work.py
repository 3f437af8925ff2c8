"""Hands out the turns of some parcels, and commits each parcel when the last of them is back."""

import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from gpu_adn.backends.runners import Queue, Runner
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import Outbreaks, Task
from gpu_adn.core.stream import Stream
from gpu_adn.description.point import Point
from gpu_adn.running.observer import TurnObserver
from gpu_adn.running.pool import run_runners
from gpu_adn.running.saving import CheckpointSchedule
from gpu_adn.running.turns import (
    TurnSize,
    fresh_turns,
    groups_of,
    joined_turns,
    turn_size_on,
    wants_of,
)
from gpu_adn.store.checkpoints import RESULT, STATE
from gpu_adn.store.layout import Parcel, Turn
from gpu_adn.store.writer import Result, Sink

# A turn to run, and the name of the checkpoint that it goes on from, if any.
Order = tuple[Turn, str | None]


def work_of(point: Point) -> float:
    """The work of one realisation of a point, for weighing progress."""
    return expected_size(point).events + point.steps


def run_parcels(
    parcels: Sequence[Parcel],
    sink: Sink,
    runners: Sequence[Runner],
    report: Callable[[float], None],
    saving: CheckpointSchedule | None = None,
) -> None:
    """Runs parcels and commits them to `sink`. `report` is called with the work done so far."""
    feed = _TaskMaker(parcels, sink, saving, turn_size_on(runners, sink.layout, parcels))

    def tend() -> None:
        feed.save_results()
        report(feed.done)

    run_runners(feed.queue, runners, tend, feed.wind_up)


class _Group:
    """Parcels that run together, and the results that wait for the rest of their parcel."""

    def __init__(self, parcels: list[Parcel], outbreaks: int) -> None:
        self.parcels = {parcel.point: parcel for parcel in parcels}
        self.lacking = {parcel.point: len(parcel.realisations) * outbreaks for parcel in parcels}
        # The waiting results, by point, and then by realisation and first outbreak.
        self.results: dict[Point, dict[tuple[int, int], Result]] = defaultdict(dict)
        self.unsaved: list[tuple[Turn, list[Result]]] = []
        self.lock = threading.Lock()

    @property
    def realisations(self) -> list[int]:
        return sorted({r for each in {p.realisations for p in self.parcels.values()} for r in each})

    def points_at(self, realisation: int) -> list[Point]:
        return [
            point for point, parcel in self.parcels.items() if realisation in parcel.realisations
        ]

    def whole_results(self, point: Point) -> list[Result]:
        """Takes out the results of a parcel that lacks nothing, one for each realisation."""
        pieces, by_realisation = self.results.pop(point), defaultdict(list)
        for key in sorted(pieces):
            by_realisation[key[0]].append(pieces.pop(key))
        return [Result.joined(own) for own in by_realisation.values()]


class _TaskMaker:
    """Makes the tasks, and takes their results, on any thread."""

    def __init__(
        self,
        parcels: Sequence[Parcel],
        sink: Sink,
        saving: CheckpointSchedule | None,
        size: TurnSize,
    ) -> None:
        self.sink, self.saving, self.size, self.done = sink, saving, size, 0.0
        self.job = sink.layout.job
        groups = [_Group(g, self.job.outbreak_count) for g in groups_of(sink.layout, parcels, size)]
        # The orders of realisations with saved work are made here, and all others on demand.
        self._begun = {
            (group, realisation): self._resumed(group, realisation, saving)
            for group in (groups if saving and saving.files.names else ())
            for realisation in (() if self._joins(group) else group.realisations)
            if saving and saving.files.names_at(next(iter(group.parcels)), realisation)
        }
        makers = (
            functools.partial(self._task, group, *order)
            for group in groups
            for order in self._all_orders(group)
        )
        self.queue = Queue(makers, sum(map(self._count_orders, groups)))

    def save_results(self) -> None:
        """Saves the results that have waited too long for the rest of their parcel."""
        if (saving := self.saving) is None:
            return
        for group in saving.due():
            if isinstance(group, _Group):
                with group.lock:
                    while group.unsaved:
                        saving.files.save_results(*group.unsaved.pop())
                    saving.since.pop(group, None)

    def wind_up(self) -> Iterator[None]:
        """Yields while the runners, which must go on meanwhile, save their work."""
        for _ in self.saving.waits() if self.saving else ():
            self.save_results()
            yield

    def _joins(self, group: _Group) -> bool:
        return self.sink.layout.joins_realisations(next(iter(group.parcels)))

    def _all_orders(self, group: _Group) -> Iterator[Order]:
        if self._joins(group):
            return ((turn, None) for turn in joined_turns(group.parcels.values(), self.size))
        return (order for each in group.realisations for order in self._orders(group, each))

    def _orders(self, group: _Group, realisation: int) -> list[Order]:
        if (group, realisation) in self._begun:
            return self._begun[group, realisation]
        every = range(self.job.outbreak_count)
        return self._fresh(realisation, [Outbreaks(p, every) for p in group.points_at(realisation)])

    def _count_orders(self, group: _Group) -> int:
        if self._joins(group):
            return sum(1 for _ in self._all_orders(group))
        fresh = [r for r in group.realisations if (group, r) not in self._begun]
        begun = [self._begun.get((group, r), ()) for r in group.realisations]
        each = len(self._orders(group, fresh[0])) if fresh else 0
        return sum(map(len, begun)) + len(fresh) * each

    def _fresh(self, realisation: int, wanted: list[Outbreaks]) -> list[Order]:
        unit = self.sink.layout.outbreaks_per_row
        return [(turn, None) for turn in fresh_turns(realisation, wanted, self.size, unit)]

    def _resumed(self, group: _Group, realisation: int, saving: CheckpointSchedule) -> list[Order]:
        """Takes in a realisation's saved results, and returns the orders for its other outbreaks.

        An order goes on from a saved state if there is one, and otherwise starts afresh.
        """
        lacking = {p: [range(self.job.outbreak_count)] for p in group.points_at(realisation)}
        orders: list[Order] = []
        for name, kind, saved in saving.files.turns_at(next(iter(group.parcels)), realisation):
            own = [some for some in saved.outbreaks if _holding(lacking, some)]
            turn = Turn(realisation, tuple(own))
            if own and kind == STATE:
                orders.append((turn, name))
            elif own and kind == RESULT and (results := saving.files.results(name, turn)):
                self.done += self._work_of(turn)
                self._take(group, turn, results)
            else:
                continue
            for some in own:
                (held,), ranges = _holding(lacking, some), lacking[some.point]
                ranges.remove(held)
                ranges += range(held.start, some.numbers.start), range(some.numbers.stop, held.stop)
        rest = [Outbreaks(p, each) for p, ranges in lacking.items() for each in ranges if each]
        return orders + self._fresh(realisation, rest)

    def _work_of(self, turn: Turn) -> float:
        outbreaks = sum(len(some.numbers) for some in turn.outbreaks)
        return work_of(turn.point) * outbreaks / self.job.outbreak_count

    def _advance(self, work: float, share: float) -> None:
        self.queue.check()
        self.done += work * share  # a lost update would only nudge the progress bar

    def _task(self, group: _Group, turn: Turn, name: str | None) -> Task:
        assert self.job.seed is not None
        saving = None if turn.joins_realisations else self.saving
        saved = saving.files.state(name, turn) if saving and name else None
        count = functools.partial(self._advance, self._work_of(turn))
        deliver = functools.partial(self._deliver, group, turn)
        return Task(
            turn.point,
            Stream(self.job.seed, turn.realisation),
            wants_of(self.job, turn.outbreaks),
            TurnObserver(turn, saved, self.sink, saving, count, deliver),
            outbreaks=turn.outbreaks if self.job.process else (),
            joins_realisations=turn.joins_realisations,
            resumes=saved.checkpoint if saved else None,
        )

    def _deliver(self, group: _Group, turn: Turn, results: list[Result], since: float) -> None:
        with group.lock:
            if self.saving and not turn.joins_realisations:
                group.unsaved.append((turn, results))
                self.saving.since[group] = min(since, self.saving.since.get(group, since))
            self._take(group, turn, results)

    def _take(self, group: _Group, turn: Turn, results: list[Result]) -> None:
        """Commits each parcel that these results complete."""
        for some, result in zip(turn.outbreaks, results, strict=True):
            group.results[some.point][turn.realisation, some.numbers.start] = result
            group.lacking[some.point] -= len(some.numbers)
            if not group.lacking[some.point]:
                self.sink.commit(group.parcels[some.point], group.whole_results(some.point))
                if self.saving:
                    self.saving.files.forget(group.parcels[some.point])
        if self.saving and not any(group.lacking.values()):
            group.unsaved.clear()
            self.saving.since.pop(group, None)


def _holding(lacking: dict[Point, list[range]], some: Outbreaks) -> list[range]:
    """A list of the one lacking range that holds all these outbreaks, or else an empty list."""
    first, last = some.numbers[0], some.numbers[-1]
    return [each for each in lacking.get(some.point, ()) if first in each and last in each]

"""Makes each outbreak with a random start a point of its own, since a set has only one start."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.runners import Relay
from gpu_adn.backends.task import Outbreaks, Outcome, Slice, Task
from gpu_adn.description.point import Point
from gpu_adn.processes.tables import Spread


def with_own_starts(task: Task) -> Task:
    """The task with each random start drawn. Its observer gets results for the original points."""
    if not (log := task.log) or not log.random_start:
        return task
    model = dataclasses.replace(log, random_start=False)

    def delayed(some: Outbreaks, delay: int) -> Point:
        process = some.process.varied(process_start=some.point.start + delay)
        steps = some.point.steps + delay
        return dataclasses.replace(some.point, model=model, process=process, steps=steps)

    outbreaks = tuple(
        Outbreaks(delayed(some, delay), range(number, number + 1))
        for some in task.outbreaks
        for number, delay in zip(
            some.numbers, log.delays(task.streams(some.numbers)).tolist(), strict=True
        )
    )
    longest = max((some.point for some in outbreaks), key=lambda point: point.steps)
    observer = _Regrouping(task.observer, task, longest.steps)
    return dataclasses.replace(task, point=longest, outbreaks=outbreaks, observer=observer)


@dataclass
class _Regrouping(Relay):
    """A relay that joins the results of each original point. It wants no checkpoint."""

    task: Task
    steps: int

    def watch(self, done: Slice) -> None:
        step = done.step * self.task.point.steps // self.steps
        self.observer.watch(dataclasses.replace(done, step=step))

    def is_due(self) -> bool:
        return False

    def wants_last(self) -> bool:
        return False

    def finish(self, outcome: Outcome) -> None:
        single = iter(outcome.spreads)
        groups = ([*itertools.islice(single, len(some.numbers))] for some in self.task.outbreaks)
        self.observer.finish(dataclasses.replace(outcome, spreads=tuple(map(_joined, groups))))


def _joined(spreads: list[Spread]) -> Spread:
    names = [name for name, array in vars(spreads[0]).items() if array is not None]
    return Spread(**{name: np.concatenate([vars(s)[name] for s in spreads]) for name in names})

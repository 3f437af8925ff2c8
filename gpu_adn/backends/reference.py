"""The reference back end: the rules in plain Python, step by step.

The rules are in `models/` and `processes/`, for reading beside the papers. None of them calls
compiled code, and the kernels must give their bits.
"""

import dataclasses
from collections import Counter

import numpy as np

from gpu_adn.backends.own_starts import with_own_starts
from gpu_adn.backends.runners import Queue, restarted
from gpu_adn.backends.task import Outcome, Slice, Task
from gpu_adn.core.records import DELETED, Record
from gpu_adn.core.tallies import tallied
from gpu_adn.models.algorithm import Network, draw_activities
from gpu_adn.models.parts import Start
from gpu_adn.processes.reference import Spreading, spread_of
from gpu_adn.processes.seeding import initial_rows, initial_states, needs_links


class ReferenceRunner:
    def run(self, queue: Queue) -> None:
        while task := queue.take():
            if saved := task.resumes:  # the task starts afresh, which gives the same results
                task = restarted(dataclasses.replace(task, resumes=None), saved.step, saved.events)
            task = with_own_starts(task)
            task.observer.finish(_Realisation(task).run())


class _Realisation:
    def __init__(self, task: Task) -> None:
        self.task, point, parts = task, task.point, task.point.model.parts()
        self.activities = parts.activation.activities(task.stream, draw_activities, task.recorded)
        self.network = Network(point.model.nodes)
        start = Start(task.stream, point.steps, self.activities, task.recorded)
        self.source = parts.activation.run(parts, start, self.network)
        self.events, self.kinds = 0, Counter[int]()
        self.outbreaks: list[list[Spreading]] = [[] for _ in task.outbreaks]
        self.initial: list[np.ndarray] = []
        self.sample_steps, self.tallies = set(task.sample_steps.tolist()), list[list[int]]()

    def take_step(self, step: int) -> list[Record]:
        """Takes a step in the order that docs/processes.md gives. Step 0 has no events."""
        # 1. The source runs the step's events in order. No outbreak has a say in them.
        records = next(self.source) if step else []
        for outbreak in self.running(step):
            # 2. Each outbreak reads them in that order: in each, a deletion and then a contact.
            for event, record in enumerate(records, self.events):
                outbreak.apply(record, event)
            # 3. The nodes whose wait ends now change by themselves, and the step's doses act.
            outbreak.expire_timers(step)
        # 4. Outbreaks that start with this step are given their immune and their initial nodes.
        self.seed_outbreaks(step)
        # 5. Interventions react to the step's changes, and then all is measured.
        for outbreak in self.running(step):
            outbreak.confinement.react(step)
            outbreak.measure(step)
        self.events += len(records)
        self.kinds.update(kind & ~DELETED for *_, kind in records)
        if step in self.sample_steps:
            self.tallies.append(tallied(self.network.links, self.kinds))
        return records

    def running(self, step: int) -> list[Spreading]:
        """The outbreaks that have started, and whose point has not ended before this step."""
        own = zip(self.task.outbreaks, self.outbreaks, strict=True)
        return [
            outbreak for some, started in own if step <= some.point.steps for outbreak in started
        ]

    def seed_outbreaks(self, step: int) -> None:
        task, first = self.task, 0
        for some, started in zip(task.outbreaks, self.outbreaks, strict=True):
            places, first = range(first, first + len(some.numbers)), first + len(some.numbers)
            if some.point.start != step:
                continue
            links = None
            if needs_links(some.process):
                links = task.recorded.links_until(step) if task.recorded else self.links()
            for place, stream in zip(places, task.streams(some.numbers), strict=True):
                states = initial_states(some.process, stream, self.activities, links)
                times = some.point.process_times
                started.append(Spreading(some.process, stream, states, times, self.activities))
                self.initial.append(initial_rows(some.process, states[None], [place]))

    def run(self) -> Outcome:
        task, wants = self.task, self.task.wants
        for step in range(task.point.steps + 1):
            records, changes = np.array(self.take_step(step), np.uint32), self.take_changes()
            initial, self.initial = np.concatenate([np.empty((0, 3), np.uint32), *self.initial]), []
            task.observer.watch(
                Slice(
                    step,
                    records.reshape(-1, 4) if wants.records else None,
                    *(changes, initial) if wants.changes else (),
                )
            )
        return Outcome(
            tallies=np.array(self.tallies, np.uint64) if self.tallies else None,
            spreads=tuple(spread_of(started, wants.states) for started in self.outbreaks),
            activities=self.activities if wants.links or wants.states else None,
            links=self.links() if wants.links and task.keeps_network else None,
        )

    def take_changes(self) -> np.ndarray:
        rows, first = [], 0
        for some, started in zip(self.task.outbreaks, self.outbreaks, strict=True):
            for place, outbreak in enumerate(started, first):
                rows += [(*change, place) for change in outbreak.changes]
                outbreak.changes.clear()
            first += len(some.numbers)
        return np.array(rows, np.uint32).reshape(-1, 7)

    def links(self) -> np.ndarray:
        rows = enumerate(self.network.links)
        links = [(i, j, n) for i, row in rows for j, n in row.items() if i < j]
        return np.array(sorted(links), np.uint32).reshape(-1, 3)

"""The reference back end: the rules in plain Python, step by step.

They are in `models/` and `processes/`, for reading beside the papers. None of them calls compiled
code, and the kernels must give their bits.
"""

import dataclasses
from collections import Counter

import numpy as np

from gpu_adn.backends.lanes import Queue, restarted
from gpu_adn.backends.task import Outcome, Task
from gpu_adn.core.records import DELETED
from gpu_adn.core.tallies import tallied
from gpu_adn.models.activities import draw_activities
from gpu_adn.models.network import Network
from gpu_adn.models.parts import Start
from gpu_adn.processes.reference import Spreading


class ReferenceLane:
    def run(self, queue: Queue) -> None:
        while task := queue.take():
            if saved := task.resumes:  # it starts afresh, and gives the same results
                task = restarted(dataclasses.replace(task, resumes=None), saved.step, saved.events)
            task.finish(run(task))


def run(task: Task) -> Outcome:
    point, parts = task.point, task.point.model.parts()
    activities = parts.activation.activities(task.stream, draw_activities, task.recorded)
    network, spreading = Network(point.model.nodes), None
    start = Start(task.stream, point.steps, activities, task.recorded)
    steps = parts.activation.run(parts, start, network)
    kinds: Counter[int] = Counter()
    times, tallies, events = set(point.times.tolist()), [], 0
    for step in range(point.steps + 1):
        records = next(steps) if step else []
        if spreading:
            for event, record in enumerate(records, events):
                spreading.apply(record, event)
        elif point.process and step == point.start:
            states = task.seeded(activities, _links(network))
            spreading = Spreading(point.process, task.stream, states, point.process_times)
        if spreading:
            spreading.end_step(step)
        events += len(records)
        if parts.contact:
            kinds.update(kind & ~DELETED for *_, kind in records)
        if step in times:
            tallies.append(tallied(network.links, kinds))
        task.watch(
            step, np.array(records, np.uint32).reshape(-1, 4) if task.wants_records else None
        )
    return Outcome(
        tallies=np.array(tallies, np.uint64),
        spread=spreading.spread(task.wants_states) if spreading else None,
        activities=activities if task.wants_links or task.wants_states else None,
        links=_links(network) if task.wants_links else None,
    )


def _links(network: Network) -> np.ndarray:
    links = [(i, j, n) for i, row in enumerate(network.links) for j, n in row.items() if i < j]
    return np.array(sorted(links), np.uint32).reshape(-1, 3)

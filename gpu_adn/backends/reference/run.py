"""One realisation, step by step."""

from collections import Counter

import numpy as np

from gpu_adn.backends.fixed import FixedModel
from gpu_adn.backends.lanes import Queue
from gpu_adn.backends.reference.network import Network
from gpu_adn.backends.reference.schedule import Event, draw_activities, events_by_step
from gpu_adn.backends.reference.spreading import Spreading
from gpu_adn.backends.stream import WORD
from gpu_adn.backends.task import CREATED, DELETED, NONE, REINFORCED, Outcome, Tally, Task


class ReferenceLane:
    def run(self, queue: Queue) -> None:
        while task := queue.take():
            task.finish(run(task))


def run(task: Task) -> Outcome:
    point, model = task.point, FixedModel.of(task.point.model)
    activities = draw_activities(point.model, task.stream)
    schedule = events_by_step(model, task.stream, activities)
    network, spreading = Network(model), None
    kinds: Counter[int] = Counter()
    times, tallies = set(point.times.tolist()), []
    for step in range(point.steps + 1):
        records = [apply(e, step, network, spreading) for e in (next(schedule) if step else [])]
        kinds.update(kind & ~DELETED for *_, kind in records)
        if point.process and step == point.start:
            spreading = Spreading(point, task.stream, activities)
        if spreading:
            spreading.end_step(step)
        if step in times:
            tallies.append(tally(network, kinds))
        task.watch(
            step, np.array(records, np.uint32).reshape(-1, 4) if task.wants_records else None
        )
    links = [(i, j, n) for i, row in enumerate(network.links) for j, n in row.items() if i < j]
    return Outcome(
        tallies=np.array(tallies, np.uint64),
        spread=spreading.spread() if spreading else None,
        activities=activities if task.wants_links else None,
        links=np.array(sorted(links), np.uint32).reshape(-1, 3) if task.wants_links else None,
    )


def apply(
    event: Event, step: int, network: Network, spreading: Spreading | None
) -> tuple[int, int, int, int]:
    source, target, kind = event.node, NONE, 0
    if event.deleted:
        network.delete(event.node)
        kind |= DELETED
        if spreading:
            spreading.delete(event.node, step)
    if event.active and (ends := network.activate(event.node, event.dice)):
        source, target = ends
        kind |= CREATED if network.contact(source, target) else REINFORCED
        if spreading:
            spreading.contact(source, target, step, event.number)
    return step, source, target, kind


def tally(network: Network, kinds: Counter[int]) -> list[int]:
    sums = dict.fromkeys(Tally, 0)
    for row in network.links:
        common = [len(row.keys() & network.links[j].keys()) for j in row]
        pairs = len(row) * (len(row) - 1)
        clustering = int(sum(common) / pairs * 2**62) if pairs else 0
        sums[Tally.LINK_ENDS] += len(row)
        sums[Tally.ZERO_OVERLAP_ENDS] += common.count(0)
        sums[Tally.REINFORCEMENT_ENDS] += sum(row.values()) - len(row)
        sums[Tally.CLUSTERING_HIGH] += clustering >> 32
        sums[Tally.CLUSTERING_LOW] += clustering & WORD
    sums[Tally.CREATED], sums[Tally.REINFORCED] = kinds[CREATED], kinds[REINFORCED]
    return list(sums.values())

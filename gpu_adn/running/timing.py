"""How long a job takes on one core and how much it changes, from a short run of a part of it."""

import dataclasses
import logging
import math
import time
from collections import Counter
from collections.abc import Sequence

from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.lanes import outcomes
from gpu_adn.backends.set_tables import MOST_IN_SET
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import Calling, Outbreaks, Task, Wants
from gpu_adn.backends.workload import Load, Workload
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Job, Point, describe
from gpu_adn.errors import InputError
from gpu_adn.measures.tallies import network_values_of
from gpu_adn.models.model import is_per_node
from gpu_adn.processes.initial import count_selected
from gpu_adn.running.parts import work_of
from gpu_adn.store.layout import Part

PROBE_EVENTS, PROBE_OUTBREAKS = 3e6, 4
WORTH_SAYING = 3, 1.0  # a gain, and the seconds of one core that it saves


def core_seconds(job: Job, workload: Workload) -> float:
    """Times the heaviest task, reduced, and scales the expected cost of all by that."""
    if not workload.count:
        return 0
    load = max(workload.tasks, key=Load.core_seconds)
    count = min(load.points, MOST_IN_SET)
    points = _probes(job, load.point, count, PROBE_EVENTS)
    probe = Load(points[0], count, min(load.outbreaks, MOST_IN_SET // count), load.reports_network)
    outbreaks = tuple(Outbreaks(point, range(probe.outbreaks)) for point in points if job.process)
    wants = Wants(samples=probe.reports_network, links=bool(job.measures))
    began = time.perf_counter()
    (outcome,) = outcomes(CpuLane(), [Task(probe.point, Stream(0, 0), wants, outbreaks=outbreaks)])
    network_values_of(probe.point, outcome, job.measures)
    seconds = time.perf_counter() - began
    if not probe.core_seconds():  # there are no events
        return seconds * workload.count * load.point.steps / probe.point.steps
    seconds *= workload.seconds()[0] / probe.core_seconds()
    # Longer rows take longer to search, and kept events are compressed. These factors are rough.
    if load.keeps_network:
        degrees = [expected_size(each.point).mean_degree for each in (load, probe)]
        seconds *= (100 + degrees[0]) / (100 + degrees[1])
    return seconds * (3 if "events" in job.keep else 1)


def expected_changes(job: Job, parts: Sequence[Part]) -> float:
    """How many changes of state some parts will keep, scaled up from a few small outbreaks."""
    if not (job.keeps_changes and parts):
        return 0
    points = _probes(job, parts[0].point, PROBE_OUTBREAKS, PROBE_EVENTS / PROBE_OUTBREAKS)
    outbreaks = tuple(Outbreaks(point, range(k, k + 1)) for k, point in enumerate(points))
    counts: list[int] = []
    counter = Calling(lambda done: counts.append(0 if done.changes is None else len(done.changes)))
    wants = Wants(samples=False, changes=True)
    outcomes(CpuLane(), [Task(points[0], Stream(0, 0), wants, counter, outbreaks)])
    nodes = sum(part.point.model.nodes * len(part.realisations) for part in parts)
    return sum(counts) / len(points) / points[0].model.nodes * nodes * job.outbreak_count


def advise_process_only(job: Job, workload: Workload) -> None:
    """Says so if the network is nearly all of the work, and the job asks little of it."""
    if not job.process or job.process_only or job.measures or {"networks", "events"} & {*job.keep}:
        return
    alone = Counter[Load]()
    for load, count in workload.tasks.items():
        alone[load._replace(reports_network=False)] += count
    now, then = workload.seconds()[0], Workload(alone, workload.busy_host).seconds()[0]
    if now >= WORTH_SAYING[0] * then and now - then >= WORTH_SAYING[1]:
        logging.getLogger("gpu_adn").warning(
            "This run would be about %d times as fast with --process-only (in Python, "
            "process_only=True). The process would have the same results, and the network none.",
            math.floor(now / then),
        )


def _probes(job: Job, point: Point, count: int, events: float) -> list[Point]:
    """So many reduced points, evenly spread among those that share this one's source."""
    alike = [other for other in job.points if other.source_key == point.source_key]
    return [_reduced(alike[(2 * k + 1) * len(alike) // (2 * count)], events) for k in range(count)]


def _reduced(point: Point, events: float) -> Point:
    """The point with fewer nodes, and then fewer steps, until it has about so many events."""
    model, process = point.model, point.process
    nodes = model.nodes * events / (expected_size(point).events + 1)
    nodes = min(model.nodes, max(2000, int(nodes)))
    steps = point.steps * events / work_of(point) * model.nodes / nodes
    steps = min(point.steps, max(3, int(steps)))
    each: dict = {
        name: values[:nodes] for name, values in model.lists().items() if is_per_node(name)
    }
    try:
        reduced = dataclasses.replace(model, nodes=nodes, **each)
    except InputError:  # the first nodes alone make no model
        reduced = model
    if process:  # a few initial nodes stay as many, so that it is as likely to spread
        seeded = count_selected(process.selections[process.seeded], model.nodes)
        seeded = max(seeded * reduced.nodes // model.nodes, min(seeded, 20, reduced.nodes))
        process = dataclasses.replace(
            process,
            process_start=point.start * steps // point.steps,
            initial={process.seeded: seeded},
            initial_state=None,
            immune=None,
            immune_by=None,
        )
    return describe(reduced, process=process, steps=steps).points[0]

"""What a job needs, in memory, disk and time."""

import dataclasses
import math
import time

from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.lanes import outcomes
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import Task
from gpu_adn.core.machine import check_address_space, free_memory, threads_that_fit
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import Point, describe
from gpu_adn.errors import InputError
from gpu_adn.measures.tallies import values_of
from gpu_adn.models.model import is_per_node
from gpu_adn.running.parts import work_of
from gpu_adn.store.layout import StoreLayout
from gpu_adn.units import readable

BASE_BYTES = 150e6  # Python and the libraries
PROBE_EVENTS = 3e6


def lane_memory(layout: StoreLayout, point: Point) -> float:
    """For one realisation in flight, and its part's results."""
    job, size = layout.job, expected_size(point)
    memory = size.memory + 2 * layout.part_size * _summary_bytes(layout)
    if "networks" in job.keep or job.measures:
        memory += size.links * (120 if job.measures else 40)
    if "networks" in job.keep:
        memory += 12 * size.links * layout.part_size
    if "clustering_under_removal" in job.measures:
        by_chance = (size.mean_square_degree / max(size.mean_degree, 1)) ** 3 / 6
        memory += 60 * (size.links + min(by_chance, point.model.nodes**3 / 6))
    return memory + (30e6 if job.needs_records else 0)


def stored_bytes(layout: StoreLayout, point: Point) -> float:
    """For one realisation, from the compression seen at the paper's point."""
    size, id_bytes = expected_size(point), math.log2(point.model.nodes) / 8
    stored = 0.6 * _summary_bytes(layout)
    if "networks" in layout.tables:
        stored += size.links * (id_bytes + 1.5)
    if "checkpoints" in layout.job.keep:
        stored += 2 * size.links * (id_bytes + 1.5) + 4 * point.model.nodes
    if "events" in layout.tables:
        stored += size.events * (2 * id_bytes + 0.6)
    return stored


def lanes_that_fit(layout: StoreLayout, lanes: int, in_memory: bool) -> int:
    """Refuses a job that cannot fit with even one."""
    check_address_space()
    job, free = layout.job, free_memory()
    largest = max(job.points, key=lambda point: lane_memory(layout, point))
    needed = lane_memory(layout, largest)
    if needed > free:
        raise InputError(
            f"One realisation with `nodes` {largest.model.nodes:,} and `steps` {largest.steps:,} "
            f"needs about {readable(needed)} of memory, and {readable(free)} is free. "
            "Lower either, or use a larger machine."
        )
    each = sum(stored_bytes(layout, point) + _summary_bytes(layout) for point in job.points)
    # On disk, only the list of parts grows with the realisations.
    held = job.realisations * (each if in_memory else len(job.points) * 300 / layout.part_size)
    if needed + held > free:
        remedy = "Give `out` to put them on disk" if in_memory else "Split the job"
        raise InputError(
            f"The results of `realisations` {job.realisations:,} need about {readable(held)} of "
            f"memory, and {readable(free)} is free. {remedy}, or ask for fewer."
        )
    return min(lanes, threads_that_fit(needed, free - held))


def seconds_per_work(layout: StoreLayout) -> float:
    """Times a reduced realisation of the heaviest point on one core."""
    point = max(layout.job.points, key=work_of)
    model, size = point.model, expected_size(point)
    nodes = min(model.nodes, max(2000, int(model.nodes * PROBE_EVENTS / (size.events + 1))))
    steps = min(
        point.steps, max(3, int(point.steps * PROBE_EVENTS / work_of(point) * model.nodes / nodes))
    )
    each: dict = {
        name: values[:nodes] for name, values in model.lists().items() if is_per_node(name)
    }
    start = point.start * steps // point.steps
    process = point.process and dataclasses.replace(
        point.process,
        process_start=start,
        initial=1,
        initial_state=None,
        immune=None,
        immune_by=None,
    )
    try:
        reduced = dataclasses.replace(model, nodes=nodes, **each)
    except InputError:  # the first nodes alone make no model
        reduced = model
    (probe,) = describe(reduced, process=process, steps=steps).points
    began = time.perf_counter()
    task = Task(probe, Stream(0, 0), wants_links=bool(layout.job.measures))
    (outcome,) = outcomes(CpuLane(), [task])
    values_of(probe, outcome, layout.job.measures)
    seconds = (time.perf_counter() - began) / work_of(probe)
    # Larger networks miss the caches more, longer rows take longer to search, and kept events
    # are compressed. These factors are rough.
    seconds *= 1 + 0.5 * math.log10(
        max(1, size.row_bytes / max(expected_size(probe).row_bytes, 2e6))
    )
    seconds *= (100 + size.mean_degree) / (100 + expected_size(probe).mean_degree)
    return seconds * (3 if "events" in layout.tables else 1)


def _summary_bytes(layout: StoreLayout) -> int:
    return 8 * sum(math.prod(layout.tail(name)) for name in layout.variables)

"""What a job needs in memory and on disk, and whether this machine has it."""

import logging
import math
import shutil
from collections import Counter
from collections.abc import Callable, Sequence

from gpu_adn.backends import sizing
from gpu_adn.backends.intervention_state import bytes_of_node, needs_of
from gpu_adn.backends.set_tables import table_of
from gpu_adn.backends.task import Outbreaks
from gpu_adn.backends.workload import Load
from gpu_adn.core.machine import check_address_space, free_addresses, free_memory, threads_that_fit
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError
from gpu_adn.store.layout import Parcel, StoreLayout
from gpu_adn.store.place import Place
from gpu_adn.units import readable

BASE_BYTES = 150e6  # Python and the libraries
LARGEST_CHUNK = 2**31 - 2**20  # bytes that Blosc can compress at once
CHANGE_BYTES = 3.2  # of a kept change of state, compressed
POINT_BYTES, PARCEL_BYTES = 4000, 600  # the memory of one Point, and of one Parcel
INDEX_BYTES = 32  # for each contact, in the index that a run makes of a log
FEWER_VALUES = "Lower `outbreaks`, or sample at fewer `process_times`"


def runner_memory(
    layout: StoreLayout, point: Point, points: int = 1, outbreaks: int | None = None
) -> float:
    """The memory of one turn in flight, with its results. The default turn is the smallest."""
    job, size = layout.job, sizing.expected_size(point)
    outbreaks = min(job.outbreak_count, outbreaks or layout.outbreaks_per_row)
    memory = size.memory if _keeps_network(layout, point) else size.memory_without_network
    memory += (points + 2) * layout.parcel_size * summary_bytes(layout)
    if job.process:
        turn = [Outbreaks(point, range(points * outbreaks))]
        memory += sizing.outbreak_memory(turn, job.keeps_changes, "states" in job.keep)
    if "networks" in job.keep or job.measures:
        memory += size.links * (120 if job.measures else 40)
    if "networks" in job.keep:
        memory += 12 * size.links * layout.parcel_size
    if "clustering_under_removal" in job.measures:
        by_chance = (size.mean_square_degree / max(size.mean_degree, 1)) ** 3 / 6
        memory += 60 * (size.links + min(by_chance, point.model.nodes**3 / 6))
    rows = points * len(layout.streamed_rows(range(outbreaks)))
    return memory + 25e6 * bool(rows) + 3e6 * rows


def joined_memory(layout: StoreLayout, outbreaks: int) -> float:
    """The extra memory of a turn that joins realisations, with so many outbreaks in all."""
    job = layout.job
    turn = [Outbreaks(job.points[0], range(outbreaks))]
    return sizing.outbreak_memory(turn, job.keeps_changes, "states" in job.keep)


def held_memory(layout: StoreLayout, in_memory: bool) -> float:
    """The memory of a run beside its turns: points, parcels, a log's index, results in memory."""
    job = layout.job
    held = len(job.points) * (POINT_BYTES + PARCEL_BYTES * job.realisations / layout.parcel_size)
    held += INDEX_BYTES * job.log.facts.contacts if job.log else 0
    if in_memory:
        each = sum(table_bytes(layout, point) + 1.5 * summary_bytes(layout) for point in job.points)
        held += job.realisations * each
    return held


def table_bytes(layout: StoreLayout, point: Point) -> float:
    """The size of one realisation's network, events and final state, as compressed."""
    job, size, stored = layout.job, sizing.expected_size(point), 0.0
    id_bytes = math.log2(point.model.nodes) / 8
    if "networks" in layout.tables:
        stored += size.links * (id_bytes + 1.5)
    if "checkpoints" in job.keep:
        stored += 2 * size.links * (id_bytes + 1.5) * (not job.process_only)
        stored += 4 * point.model.nodes * job.outbreak_count
    if "events" in layout.tables:
        stored += size.events * (2 * id_bytes + 0.6)
    return stored


def all_table_bytes(layout: StoreLayout, parcels: Sequence[Parcel]) -> float:
    counts: Counter[Point] = Counter()
    for parcel in parcels:
        counts[parcel.point] += len(parcel.realisations)
    return sum(table_bytes(layout, point) * count for point, count in counts.items())


def runners_that_fit(layout: StoreLayout, runners: int, in_memory: bool) -> int:
    """How many of `runners` fit in memory at once. Raises `InputError` if not even one does."""
    check_address_space()
    job, free = layout.job, free_memory()
    _check_outbreaks_fit(layout, free)
    largest = max(job.points, key=lambda point: runner_memory(layout, point))
    _check_interventions_fit(largest, free)
    needed = runner_memory(layout, largest)
    if needed > free:
        raise InputError(
            f"One realisation with `nodes` {largest.model.nodes:,} and `steps` {largest.steps:,} "
            f"needs about {readable(needed)} of memory, and {readable(free)} is free. "
            "Lower either, or use a larger machine."
        )
    reserved = sizing.expected_size(largest).reserved * _keeps_network(layout, largest)
    if needed + reserved > free_addresses():
        raise InputError(
            f"One realisation with `nodes` {largest.model.nodes:,} and `steps` {largest.steps:,} "
            f"needs about {readable(needed + reserved)} of address space, and ulimit -v leaves "
            f"{readable(free_addresses())}. Raise that limit, or lower either."
        )
    held = held_memory(layout, in_memory)
    if needed + held > free:
        remedy = "Give `out` to put them on disk" if in_memory else "Split the job"
        raise InputError(
            f"The results of {_amount(layout)} need about {readable(held)} of "
            f"memory, and {readable(free)} is free. {remedy}, or ask for fewer."
        )
    return min(runners, threads_that_fit(needed, free - held, reserved))


def check_disk(
    place: Place,
    layout: StoreLayout,
    parcels: Sequence[Parcel],
    replaces: bool,
    probed: Callable[[], float],
) -> None:
    """Refuses results of over twice a folder's free space, and warns of any that exceed it.

    The margin is there because how well they compress is not known. `probed` estimates their size,
    but is slow, and so is called only if they may not fit.
    """
    if place.folder is None or not parcels:
        return
    try:
        there = next(path for path in (place.folder, *place.folder.parents) if path.exists())
        free = shutil.disk_usage(there).free
    except OSError:  # writing will say why
        return
    most = all_table_bytes(layout, parcels) + CHANGE_BYTES * _most_changes(layout, parcels)
    if most + summary_bytes(layout) * sum(len(parcel.realisations) for parcel in parcels) <= free:
        return
    needed = probed()
    free += place.size()[1] if replaces else 0
    sizes = (
        f"The results of {_amount(layout)} need about {readable(needed)} on disk, and "
        f"{readable(free)} is free at {place.name}."
    )
    if needed > 2 * free:
        raise InputError(f"{sizes} Choose another `out`, ask for fewer, or `keep` less.")
    if needed > free:
        logging.getLogger("gpu_adn").warning("%s The run stops if the disk fills.", sizes)


def _most_changes(layout: StoreLayout, parcels: Sequence[Parcel]) -> float:
    """A generous bound on the kept changes of some parcels.

    It assumes that each node, and each end of each event, sets off a chain of timers.
    """
    most = 0.0
    for parcel in parcels if layout.job.keeps_changes else ():
        point = parcel.point
        causes = point.model.nodes + 2 * sizing.expected_size(point).events
        most += len(parcel.realisations) * causes * (1 + table_of(point).longest_chain)
    return most * layout.job.outbreak_count


def _check_outbreaks_fit(layout: StoreLayout, free: float) -> None:
    """Refuses more outbreaks than fit in memory, as a realisation's are all written together."""
    if not (count := layout.job.outbreaks):
        return
    needed = 3 * layout.parcel_size * summary_bytes(layout)
    largest = 8 * layout.parcel_size * max(math.prod(layout.tail(n)) for n in layout.variables)
    if needed > free or largest > LARGEST_CHUNK:
        limit = (
            f"{readable(free)} is free" if needed > free else "one of its variables is over 2 GB"
        )
        remedy = FEWER_VALUES + ", or do not `keep` states" * ("states" in layout.job.keep)
        raise InputError(
            f"With `outbreaks` {count:,}, the results of one realisation need about "
            f"{readable(needed)} of memory, and {limit}. {remedy}. More `realisations` cost none."
        )


def _check_interventions_fit(point: Point, free: float) -> None:
    if not (point.process and point.process.interventions):
        return
    needs = needs_of([point])
    if (needed := sizing.history_bytes(point)) > free:
        raise InputError(
            f"Trace has a `window` of {needs.window:,} steps, whose contacts need about "
            f"{readable(needed)} of memory, and {readable(free)} is free. Shorten it."
        )
    if (needed := 2 * point.model.nodes * bytes_of_node(point)) > free:
        raise InputError(
            f"A node may have {needs.room:,} confinements within the longest `window` and `delay`, "
            f"which needs about {readable(needed)} of memory, and {readable(free)} is free. "
            "Shorten those, or lengthen the shortest `duration`."
        )


def _keeps_network(layout: StoreLayout, point: Point) -> bool:
    return Load(point, reports_network=not layout.job.process_only).keeps_network


def _amount(layout: StoreLayout) -> str:
    job = layout.job
    outbreaks = f" with `outbreaks` {job.outbreaks:,}" if job.outbreaks else ""
    return f"`realisations` {job.realisations:,}{outbreaks}"


def summary_bytes(layout: StoreLayout) -> int:
    """The size of one realisation's variables, before they are compressed."""
    return 8 * sum(math.prod(layout.tail(name)) for name in layout.variables)

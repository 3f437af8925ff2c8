"""What a job costs in time and on disk, scaled up from a small job that is like it.

The probe is one turn of the job's costliest kind, on a smaller network if need be. It is measured,
encoded and stored as any run is, but in memory, so its cost has all that a run's has.
"""

import dataclasses
import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.workload import Load
from gpu_adn.description.job import Job, redescribed
from gpu_adn.description.point import Point, is_of_model
from gpu_adn.description.sampling import Steps
from gpu_adn.errors import InputError
from gpu_adn.models.model import Model, is_per_node
from gpu_adn.models.own import parts_without_kernel
from gpu_adn.processes.initial import count_immune, count_selected
from gpu_adn.processes.per_node import with_each
from gpu_adn.processes.process import Process
from gpu_adn.running import resources
from gpu_adn.running.turns import workload_of
from gpu_adn.running.work import run_parcels
from gpu_adn.store.layout import Parcel, StoreLayout
from gpu_adn.store.metadata import Header, skeleton
from gpu_adn.store.place import IDENTITY, Place
from gpu_adn.store.realisation import StoredRealisation
from gpu_adn.store.writer import Result, Writer

PROBE_SECONDS, WARM_UP_SECONDS = 0.6, 0.001  # by the rough figures of `Load`
FEWEST_NODES = 1000  # that a probe is shrunk to
PROBED_POINTS, PROBED_CONTACTS = 64, 1e8  # the most that a probe on a log takes
REFERENCE_SLOWNESS = 300  # how many times as long the reference takes as the CPU
FEW_SAMPLES, MANY_SAMPLES = 20, 200
POINT_SECONDS, FILE_SECONDS = 2e-4, 1e-4  # to set up a point, and to write a file


@dataclass(frozen=True)
class Cost:
    shared_seconds: float  # of one core, for work that cores can share
    serial_seconds: float  # for work that holds Python's lock
    disk: float


def cost_of(header: Header, parcels: Sequence[Parcel]) -> Cost:
    """What some parcels cost in time and on disk.

    If the job has many sample times, two probes with fewer give the cost of each further one.
    """
    job = header.layout.job
    if not parcels:
        return Cost(0, 0, 0)
    if job.log:
        return _cost_on_log(header, parcels)
    samples = max(len(job.times or ()), len(job.process_times or ()))
    began = time.perf_counter()
    metadata = sum(map(len, skeleton(header).values()))
    _probed(header.layout, parcels, FEW_SAMPLES, WARM_UP_SECONDS)  # to load what a run imports
    setting_up = time.perf_counter() - began
    costs = _probed(header.layout, parcels, MANY_SAMPLES, PROBE_SECONDS)
    if samples > MANY_SAMPLES:
        added = np.maximum(costs - _probed(header.layout, parcels, FEW_SAMPLES, PROBE_SECONDS), 0)
        costs += added * (samples - MANY_SAMPLES) / (MANY_SAMPLES - FEW_SAMPLES)
    shared, serial, disk = costs.tolist()
    files = len(parcels) * len(header.layout.arrays)
    serial += 2 * setting_up + POINT_SECONDS * len(job.points) + FILE_SECONDS * files
    return Cost(shared, serial, disk + metadata + resources.all_table_bytes(header.layout, parcels))


class _TimedWriter(Writer):
    """A writer to memory that times its commits, on the clock and in the thread's CPU time."""

    def __init__(self, layout: StoreLayout) -> None:
        self.place, self.seconds, self.encoding_seconds = Place(None), 0.0, 0.0
        self.place.favours_speed = False
        self.place.write(IDENTITY, b"probe")
        self.header = Header(layout, "probe")
        super().__init__(self.place, self.header)

    def commit(self, parcel: Parcel, results: list[Result]) -> None:
        began, own = time.perf_counter(), time.thread_time()
        super().commit(parcel, results)
        self.encoding_seconds += time.thread_time() - own
        self.seconds += time.perf_counter() - began

    def bytes_in(self, path: str) -> int:
        return sum(len(data or b"") for data in self.place.read_all(self.place.keys(f"{path}/")))


def _cost_on_log(header: Header, parcels: Sequence[Parcel]) -> Cost:
    """The cost of a log's parcels, from ever more of their outbreaks until those take long enough.

    A smaller log would tell nothing, as the cost depends on how far its outbreaks get.
    """
    job, began = header.layout.job, time.perf_counter()
    metadata = sum(map(len, skeleton(header).values()))
    setting_up = time.perf_counter() - began
    points = [*dict.fromkeys(parcel.point for parcel in parcels)]
    points = points[:: math.ceil(len(points) / PROBED_POINTS)]
    share = min(1, PROBED_CONTACTS / max(expected_size(point).events for point in points))
    if share < 1:  # a log that is repeated very often
        points = [_shortened(point, share) for point in points]
    wanted, count = job.realisations * job.outbreak_count, 2
    while True:
        outbreaks = job.outbreaks and min(job.outbreaks, count)
        realisations = min(job.realisations, count // (outbreaks or 1))
        small = dataclasses.replace(job, realisations=realisations, outbreaks=outbreaks)
        writer = _TimedWriter(StoreLayout.of(small))
        own = [parcel for point in points for parcel in writer.layout.parcels(point, realisations)]
        began = time.perf_counter()
        run_parcels(own, writer, [CpuRunner()], lambda done: None)
        if (seconds := time.perf_counter() - began) > PROBE_SECONDS / 2 or count >= wanted:
            break
        count *= 4
    runs = sum(len(parcel.realisations) for parcel in parcels) * job.outbreak_count
    scale = runs / (len(points) * realisations * small.outbreak_count)
    stored = sum(map(writer.bytes_in, {path.partition("/")[0] for path in writer.layout.arrays}))
    serial = 3 * setting_up + FILE_SECONDS * len(parcels) * len(header.layout.arrays)
    return Cost(scale * seconds / share, serial, scale * stored + metadata)


def _shortened(point: Point, share: float) -> Point:
    """The point with only this share of its process's steps."""
    steps = point.start + math.ceil(share * (point.steps - point.start))
    return dataclasses.replace(point, steps=steps, own_process_times=Steps())


def _probed(
    layout: StoreLayout, parcels: Sequence[Parcel], samples: int, seconds: float
) -> np.ndarray:
    """The shared seconds, serial seconds and bytes of some parcels, scaled up from one probe.

    The probe takes about `seconds`, and has about `samples` sample times at most.
    """
    workload = workload_of(layout, parcels)
    load = max(workload.tasks, key=_rough_seconds)
    is_slow = bool(parts_without_kernel(load.point.model))
    budget = seconds / (REFERENCE_SLOWNESS if is_slow else 1)
    job = _probe_job(layout.job, load, budget, samples)
    probe = Load(job.points[0], len(job.points), job.outbreak_count, not job.process_only)
    wanted = max(len(parcel.realisations) for parcel in parcels)
    count = int(np.clip(budget / _rough_seconds(probe), 1, min(wanted, 30)))
    job = dataclasses.replace(job, realisations=count, seed=layout.job.seed)
    writer = _TimedWriter(dataclasses.replace(StoreLayout.of(job), parcel_size=layout.parcel_size))
    began = time.perf_counter()
    runner = ReferenceRunner() if is_slow else CpuRunner()
    run_parcels([*writer.layout.all_parcels()], writer, [runner], lambda done: None)
    seconds = (time.perf_counter() - began - writer.seconds) / count
    fixed = sum(_fixed_seconds(each) * number for each, number in workload.tasks.items())
    scale = (workload.seconds()[0] + fixed) / _rough_seconds(probe)
    if load.keeps_network:  # longer rows take longer to search
        degrees = [expected_size(each.point).mean_degree for each in (load, probe)]
        scale *= (100 + degrees[0]) / (100 + degrees[1])
    share = min(1, fixed / (scale * seconds))
    # Most of a commit goes on whole chunks, however few of their realisations there are.
    commits = len(parcels) / len(job.points) * layout.job.outbreak_count / job.outbreak_count
    commits *= load.point.model.nodes / probe.point.model.nodes if "node" in layout.axes else 1
    storing = commits * writer.encoding_seconds  # about half of it without Python's lock
    return np.array(
        [
            scale * seconds * (1 - share) + storing / 2,
            scale * seconds * share + storing / 2,
            _disk(layout, parcels, writer, load.point),
        ]
    )


def _disk(
    layout: StoreLayout, parcels: Sequence[Parcel], writer: _TimedWriter, like: Point
) -> float:
    """The bytes of the parcels' variables and changes, if they compress as the probe's do."""
    job, small = layout.job, writer.layout
    first, points = small.job.points[0], len(small.job.points)
    runs, disk = Counter[Point](), 0.0
    for parcel in parcels:
        runs[parcel.point] += len(parcel.realisations)
    for path, array in layout.arrays.items():
        # The axes of time are not scaled here: `cost_of` adds the samples that the probe lacks.
        sizes = [
            (size, small.arrays[path].tail.get(dim, 1))
            for dim, size in array.tail.items()
            if "time" not in dim
        ]
        each, empty = writer.bytes_in(path) / points, 40
        filled = max(0, each - empty) / small.job.realisations
        disk += empty * len(parcels) + filled * runs.total() * math.prod(a / b for a, b in sizes)
    if job.keeps_changes:
        nodes = sum(point.model.nodes * count for point, count in runs.items()) * job.outbreak_count
        probed = points * small.job.realisations * small.job.outbreak_count * first.model.nodes
        # The ids of a larger network take more bits.
        wider = math.log(4 * like.model.nodes) / math.log(4 * first.model.nodes)
        longer = _change_ratio(writer, like)
        disk += writer.bytes_in("changes/table") * nodes / probed * wider * longer
    return disk


def _change_ratio(writer: _TimedWriter, like: Point) -> float:
    """The whole run's changes over the probe's, if they go on as in the probe's later half."""
    points = writer.layout.job.points
    point, stored = points[len(points) // 2], writer.header.parcels(writer.place)
    pieces = StoredRealisation(stored, point, 0).pieces("changes")
    steps = np.concatenate([[], *(piece[:, 0] for piece in pieces)])
    late = np.mean(steps > (point.start + point.steps) / 2) if len(steps) else 0
    return 1 + 2 * late * ((like.steps - like.start) / (point.steps - point.start) - 1)


def _fixed_seconds(load: Load) -> float:
    """The rough time that a turn takes to be set up and measured, however few events it has."""
    nodes = load.point.model.nodes
    return 1e-3 + 1e-4 * load.points + 2e-7 * nodes + (3e-5 + 5e-9 * nodes) * load.outbreak_count


def _rough_seconds(load: Load) -> float:
    return load.core_seconds() + _fixed_seconds(load)


def _probe_job(job: Job, load: Load, seconds: float, samples: int) -> Job:
    """One turn of a job, with fewer nodes and then fewer steps until it takes about `seconds`."""
    point, share = load.point, min(1, seconds / _rough_seconds(load))
    model = _with_fewer_nodes(point.model, max(FEWEST_NODES, int(share * point.model.nodes)))
    # Fewer steps save none of the fixed cost, and an outbreak that is cut short tells less.
    of_events = load.core_seconds() * model.nodes / point.model.nodes
    budget = max(seconds, _fixed_seconds(load) * model.nodes / point.model.nodes)
    steps = min(point.steps, max(3, int(point.steps * budget / max(of_events, budget))))
    alike = [other for other in job.points if other.source_key == point.source_key]
    chosen = [alike[(2 * k + 1) * len(alike) // (2 * load.points)] for k in range(load.points)]
    process = point.process and _scaled(point.process, point, model.nodes, steps)
    scaled = {"steps", "process_start", "initial", "immune", "immune_by"}
    names = [n for n in job.sweep.values if n not in scaled and not is_of_model(n, model, process)]
    sweep = [*{repr(v): v for v in ({n: p.swept[n] for n in names} for p in chosen)}.values()]

    def thinned(own: Sequence[int] | None, before: int, after: int) -> np.ndarray | None:
        if own is None:
            return None
        within = np.array([step for step in own if step <= before], int)
        return within[:: math.ceil(len(within) / samples) or 1] * after // before

    length = steps - ((process and process.process_start) or 0)
    return redescribed(
        job,
        model=model,
        process=process,
        steps=steps,
        sweep=sweep if names else None,
        outbreaks=job.outbreaks and load.outbreaks,
        keep=[name for name in job.keep if name != "checkpoints"],
        times=thinned(job.times, point.steps, steps),
        process_times=thinned(job.process_times, point.steps - point.start, length),
    )


def _with_fewer_nodes(model: Model, nodes: int) -> Model:
    if nodes >= model.nodes:
        return model
    picked = np.arange(nodes) * model.nodes // nodes
    each: dict = {name: v[picked] for name, v in model.lists().items() if is_per_node(name)}
    try:
        smaller = dataclasses.replace(model, nodes=nodes, **each)
        smaller.check_whole()
    except InputError:  # those nodes alone make no model
        return model
    return smaller


def _scaled(process: Process, point: Point, nodes: int, steps: int) -> Process:
    """A point's process for fewer nodes and steps. A few initial nodes stay as many."""
    if nodes == point.model.nodes and steps == point.steps:
        return process
    seeded = count_selected(process.selections[process.seeded], point.model.nodes)
    seeded = max(seeded * nodes // point.model.nodes, min(seeded, 20, nodes))
    share = count_immune(process.immune, point.model.nodes) / point.model.nodes
    immune = None if process.immune is None else min(share, max(0, 1 - (seeded + 1) / nodes))
    picked = np.arange(nodes) * point.model.nodes // nodes
    return dataclasses.replace(
        with_each(process, lambda _, given: given.values[picked]),
        process_start=point.start * steps // point.steps,
        initial={process.seeded: seeded},
        initial_state=None,
        immune=immune,
        immune_by=None,
    )

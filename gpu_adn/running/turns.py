"""Divides a job's missing parcels into turns: the outbreaks that follow one source together."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.runners import Runner
from gpu_adn.backends.set_tables import MOST_IN_SET
from gpu_adn.backends.task import Outbreaks, Wants
from gpu_adn.backends.workload import Load, Workload
from gpu_adn.core.machine import free_memory
from gpu_adn.description.job import Job
from gpu_adn.running.resources import joined_memory, runner_memory
from gpu_adn.store.layout import Parcel, StoreLayout, Turn

Items = TypeVar("Items", list, range)
# The most outbreaks in a turn. On a core, more would fall out of the cache. A GPU has many turns in
# hand at once, and the host holds a copy of each.
MOST_ON_CORE, MOST_ON_GPU = 1024, 256
MOST_ON_LOG = 8192  # the most in a turn on a core that joins a log's realisations
# `process_only` is advised if it is so many times as fast, and saves so many seconds of one core.
ADVISED_GAIN, ADVISED_SECONDS = 3, 1.0


@dataclass(frozen=True)
class TurnSize:
    """The most that a turn takes. No result depends on it."""

    points: int
    outbreaks: int  # of each point: all of them, or a multiple of `outbreaks_per_row`
    realisations: int = 1  # of each point, in a turn that joins them


def turn_size_on(
    runners: Sequence[Runner], layout: StoreLayout, parcels: Sequence[Parcel]
) -> TurnSize:
    """The size of turn that suits these runners and their memory."""
    cards = [runner.device.card for runner in runners if isinstance(runner, CudaRunner)]
    memory = min([free_memory() / 2 / len(runners), *(card.memory / 4 for card in cards)])
    places = len(runners) + sum(card.multiprocessors - 1 for card in cards)
    return turn_size(layout, parcels, places, memory, on_gpu=bool(cards))


def turn_size(
    layout: StoreLayout,
    parcels: Sequence[Parcel],
    places: int = 1,
    memory: float = math.inf,
    on_gpu: bool = False,
) -> TurnSize:
    """The largest turn that fits in `memory`, and still leaves a turn for each of `places`.

    A place is a core or a GPU's multiprocessor.
    """
    count, unit = layout.job.outbreak_count, layout.outbreaks_per_row
    shapes = Counter(
        (len(group), len(_realisations(group))) for group in _by_source(layout, parcels)
    )
    if not shapes or not layout.job.process:
        return TurnSize(1, 1)
    joined = [parcel for parcel in parcels if layout.joins_realisations(parcel.point)]
    # A sweep is cheaper than as many outbreaks of one point, as it shares its draws.
    most, fewest = (MOST_ON_GPU, MOST_IN_SET) if on_gpu else (MOST_ON_CORE, 1)
    points = min(max(shapes)[0], max(most // count, min(MOST_IN_SET, most // unit)))
    size = TurnSize(points, min(count, most // points // unit * unit) or count)
    largest = max({parcel.point for parcel in parcels}, key=lambda point: point.model.nodes)

    def needs(size: TurnSize) -> float:
        return runner_memory(layout, largest, size.points, size.outbreaks)

    def turns(size: TurnSize) -> int:
        each = math.ceil(count / size.outbreaks)
        return each * sum(math.ceil(p / size.points) * r * n for (p, r), n in shapes.items())

    while needs(size) > memory and (smaller := _halves(size, unit)):
        size = min(smaller, key=needs)
    while turns(size) < places and size.points * size.outbreaks >= 2 * fewest:
        if not (smaller := _halves(size, unit)):
            break
        size = smaller[0]
    if not joined:
        return size
    # A core takes small outbreaks case by case. Setting up a turn then costs most, so it is large.
    most = most if on_gpu else max(most, min(MOST_ON_LOG, 2**24 // largest.model.nodes))
    points = min(size.points, MOST_IN_SET)
    each = math.ceil(sum(len(parcel.realisations) for parcel in joined) / points / places)
    together = max(1, min(most // points, max(each, fewest // points)))
    while together > 1 and needs(size) + joined_memory(layout, points * together) > memory:
        together //= 2
    return TurnSize(points, size.outbreaks, together)


def groups_of(layout: StoreLayout, parcels: Sequence[Parcel], size: TurnSize) -> list[list[Parcel]]:
    """Groups the parcels that run together, because their realisations have the same sources."""
    return [some for group in _by_source(layout, parcels) for some in _cut(group, size.points)]


def fresh_turns(
    realisation: int, wanted: Iterable[Outbreaks], size: TurnSize, unit: int
) -> Iterator[Turn]:
    """New turns for the `wanted` outbreaks of a realisation, cut at multiples of `unit`."""
    by_numbers = defaultdict(list)
    for some in wanted:
        for rows in _cut(some.numbers[::unit], math.ceil(size.outbreaks / unit)):
            numbers = range(rows[0], min(rows[-1] + unit, some.numbers.stop))
            by_numbers[numbers].append(Outbreaks(some.point, numbers))
    return (Turn(realisation, tuple(alike)) for alike in by_numbers.values())


def joined_turns(parcels: Iterable[Parcel], size: TurnSize) -> Iterator[Turn]:
    """The turns of a group whose realisations all follow one log."""
    by_numbers = defaultdict(list)
    for parcel in parcels:
        for numbers in _cut(parcel.realisations, size.realisations):
            by_numbers[numbers].append(Outbreaks(parcel.point, numbers))
    return (Turn(numbers.start, tuple(alike), True) for numbers, alike in by_numbers.items())


def wants_of(job: Job, outbreaks: Iterable[Outbreaks]) -> Wants:
    """What a turn has to keep. Only the turn with a point's first outbreak reports the network."""
    reports = not job.process_only and any(some.numbers.start == 0 for some in outbreaks)
    return Wants(
        samples=reports,
        links=reports and ("networks" in job.keep or bool(job.measures)),
        records=reports and "events" in job.keep,
        changes=job.keeps_changes,
        states="states" in job.keep,
    )


def workload_of(layout: StoreLayout, parcels: Sequence[Parcel]) -> Workload:
    """The loads of the turns that would run these parcels."""
    job, size, loads = layout.job, turn_size(layout, parcels), Counter[Load]()
    turns = math.ceil(job.outbreak_count / size.outbreaks)
    each = math.ceil(job.outbreak_count / turns) * bool(job.process)
    for group in groups_of(layout, parcels, size):
        point, realisations = group[0].point, len(_realisations(group))
        if layout.joins_realisations(point):
            for turn in joined_turns(group, size):
                loads[Load(point, len(turn.outbreaks), len(turn.outbreaks[0].numbers), False)] += 1
            continue
        loads[Load(point, len(group), each, not job.process_only)] += realisations
        loads[Load(point, len(group), each, False)] += realisations * (turns - 1)
    return Workload(+loads, busy_host=bool(job.measures or {*job.keep} - {"states"}))


def _by_source(layout: StoreLayout, parcels: Sequence[Parcel]) -> Iterable[list[Parcel]]:
    """Groups parcels by their source and their chunk of realisations.

    A point comes at most once in a group. `verify` may ask for several pieces of one chunk, and
    those go to different groups.
    """
    groups, seen = defaultdict(list), Counter[tuple]()
    for parcel in parcels:
        chunk = parcel.realisations.start // layout.parcel_size
        groups[parcel.point.source_key, chunk, seen[parcel.point, chunk]].append(parcel)
        seen[parcel.point, chunk] += 1
    return groups.values()


def _realisations(group: list[Parcel]) -> Collection[int]:
    ranges = {parcel.realisations for parcel in group}
    return ranges.pop() if len(ranges) == 1 else {r for numbers in ranges for r in numbers}


def _halves(size: TurnSize, unit: int) -> list[TurnSize]:
    """The ways to halve a turn, with the one that keeps a sweep together first."""
    fewer = TurnSize(size.points, math.ceil(size.outbreaks / 2 / unit) * unit)
    halves = [fewer] if fewer.outbreaks < size.outbreaks else []
    return halves + [TurnSize(math.ceil(size.points / 2), size.outbreaks)] * (size.points > 1)


def _cut(items: Items, most: int) -> list[Items]:
    """Cuts items into the fewest pieces of at most `most`, all of about one size.

    A size above that of a set is rounded up to fill whole sets.
    """
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    size = min(most, size + -size % MOST_IN_SET) if size > MOST_IN_SET else size
    return [items[first : first + size] for first in range(0, len(items), size)]


def advise_process_only(job: Job, workload: Workload) -> None:
    """Suggests `process_only` if the network is most of the work, and the job asks little of it."""
    if not job.process or job.process_only or job.measures or {"networks", "events"} & {*job.keep}:
        return
    alone = Counter[Load]()
    for load, count in workload.tasks.items():
        alone[load._replace(reports_network=False)] += count
    now, then = workload.seconds()[0], Workload(alone, workload.busy_host).seconds()[0]
    if now >= ADVISED_GAIN * then and now - then >= ADVISED_SECONDS:
        logging.getLogger("gpu_adn").warning(
            "This run would be about %d times as fast with --process-only (in Python, "
            "process_only=True). The process would have the same results, and the network none.",
            math.floor(now / then),
        )

"""The arrays of a job's store, and the parcels in which they are written."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_adn.backends.set_tables import MOST_IN_SET
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import Outbreaks
from gpu_adn.backends.workload import Load
from gpu_adn.core.records import CAUSES
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.measures.registry import MEASURES
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.recording import NO_NULL
from gpu_adn.processes.cases import recurs
from gpu_adn.processes.initial import count_selected
from gpu_adn.variables import (
    OF_CONFINEMENT,
    OF_GROUPS,
    OF_NETWORK,
    OF_NODES,
    OF_OUTBREAK,
    OF_PROCESS,
    OF_RANDOM_START,
    VARIABLES,
)

LONGEST_CHUNK = 1 << 17  # entries of a table
INITIAL = "initial-cases"  # a table's name, with a hyphen so that no swept parameter has it
# The most seconds of one core that a parcel on a log may take, if each outbreak reads all the log.
PARCEL_SECONDS = 20

# A table's fields, and what it holds.
TABLES = {
    "networks": (("source", "target", "contacts"), "Final links, sorted, with source < target."),
    "events": (
        ("step", "source", "target", "kind"),
        "Events in order. Kind 1 creates a link, 2 reinforces one, 4 deletes the source and 8 "
        "removes a link.",
    ),
    "changes": (
        ("step", "node", "other", "before", "after", "cause"),
        f"Changes of state in order. States count from 0, and so do the causes {CAUSES}.",
    ),
    INITIAL: (("node", "state"), "The nodes that start a process, but for the immune."),
}


@dataclass(frozen=True)
class Parcel:
    """Realisations of one point that lie in one chunk, and are written together."""

    point: Point
    realisations: range

    @property
    def region(self) -> tuple[int | slice, ...]:
        return (*self.point.index, slice(self.realisations.start, self.realisations.stop))

    def count_done(self, done: np.ndarray) -> int:
        """How many of the parcel's realisations come before the first that is not done."""
        return int(np.append(done[self.region], False).argmin())


@dataclass(frozen=True)
class Turn:
    """Outbreaks that follow one realisation of one source together, and are saved together.

    In a job with no process, `outbreaks` has one entry, which stands for the point. A turn on a log
    may join realisations, as a Task does. It is then short, and is never saved.
    """

    realisation: int
    outbreaks: tuple[Outbreaks, ...]
    joins_realisations: bool = False

    @property
    def point(self) -> Point:
        return self.outbreaks[0].point


class RowKey(NamedTuple):
    """Names one of a realisation's rows in the tables.

    The table of changes has a row for each block of outbreaks. In the others, `block` is 0.
    """

    table: str
    block: int = 0

    def __str__(self) -> str:
        return f"{self.table}.{self.block}"

    @classmethod
    def of(cls, text: str) -> "RowKey":
        table, _, block = text.partition(".")
        return cls(table, int(block or 0))


@dataclass(frozen=True)
class TableShape:
    """The shape of a ragged table. Rows have room to spare, which is never written."""

    together: int  # realisations in a row
    chunk: int  # entries in a chunk
    capacity: int  # entries that a row has room for


@dataclass(frozen=True)
class Array:
    """An array that has a chunk for each parcel."""

    tail: dict[str, int]  # its dimensions after `realisation`, and their sizes
    dtype: str
    fill: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.tail.values())


@dataclass(frozen=True, eq=False)
class StoreLayout:
    """A store's variables, tables and chunk sizes.

    A store records all of this, so a later release may choose otherwise, or add variables.
    """

    job: Job
    parcel_size: int
    tables: dict[str, TableShape]
    variables: tuple[str, ...]  # all but `completed`
    outbreaks_per_row: int = 1  # the size of a block of outbreaks in the table of changes

    @classmethod
    def of(cls, job: Job) -> "StoreLayout":
        parcel_size = _parcel_size(job)
        sizes = [expected_size(point) for point in job.points]
        events = max(size.events for size in sizes)
        most = max(_most_events(point) for point in job.points)
        tables = {}
        if "networks" in job.keep:
            links = max(size.links for size in sizes)
            pairs = max(math.comb(point.model.nodes, 2) for point in job.points)
            tables["networks"] = _table(parcel_size, links, min(most, pairs))
        if "events" in job.keep:
            tables["events"] = _table(1, events, 2 * most)
        per_row = 1
        if job.keeps_changes:
            # A row's outbreaks run together, so those of a large network have fewer in each.
            nodes = max(point.model.nodes for point in job.points)
            per_row = min(job.outbreak_count, MOST_IN_SET, max(1, 2**22 // nodes))
            picks = max(point.steps * point.model.nodes for point in job.points)
            changes = max(map(_expected_changes, job.points))
            together = parcel_size if _may_join(job) else 1
            tables["changes"] = _table(together, per_row * changes, per_row * (3 * most + picks))
            count = job.outbreak_count
            tables[INITIAL] = _table(parcel_size, count * _initial_count(job), count * nodes)
        return cls(job, parcel_size, tables, variables_of(job), per_row)

    def dims(self, variable: str) -> tuple[str, ...]:
        """A variable's dimensions after `realisation`."""
        is_of_outbreak = self.job.outbreaks and variable in OF_OUTBREAK
        return ("outbreak",) * bool(is_of_outbreak) + VARIABLES[variable].dims

    def fields(self, table: str) -> tuple[str, ...]:
        fields = TABLES[table][0]
        if table in ("changes", INITIAL) and self.job.outbreaks:
            return (*fields, "outbreak")
        return fields

    @cached_property
    def held_tables(self) -> list[str]:
        """The tables whose entries wait in memory for their parcel. The others are streamed."""
        held = ["networks", INITIAL, *["changes"] * _may_join(self.job)]
        return [table for table in self.tables if table in held]

    def joins_realisations(self, point: Point) -> bool:
        """Whether a point's realisations all have one source, and run many to a turn."""
        return _may_join(self.job) and self.parcel_size > 1 and point.value_of("null") == NO_NULL

    def has_blocks(self, table: str) -> bool:
        """Whether a table's spans have the dimension `block`, for blocks of outbreaks."""
        return table == "changes" and self.job.outbreaks is not None

    def blocks(self, table: str) -> int:
        """How many rows a realisation has in a table."""
        return -(-self.job.outbreak_count // self.outbreaks_per_row) if table == "changes" else 1

    def rows(self, table: str) -> list[RowKey]:
        """The rows of one realisation, in the order of its spans."""
        return [RowKey(table, block) for block in range(self.blocks(table))]

    def streamed_rows(self, outbreaks: range) -> list[RowKey]:
        """The rows that are written as these outbreaks of a realisation run."""
        rows = [RowKey("events")] if "events" in self.tables and outbreaks.start == 0 else []
        streams_changes = "changes" in self.tables and "changes" not in self.held_tables
        firsts = outbreaks[:: self.outbreaks_per_row] if streams_changes else ()
        return rows + [RowKey("changes", first // self.outbreaks_per_row) for first in firsts]

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """The store's arrays, by their paths."""
        tails = {
            name: dict(zip(self.dims(name), self.tail(name), strict=True))
            for name in self.variables
        }
        spans = {
            table: ({"block": self.blocks(table)} if self.has_blocks(table) else {}) | {"bound": 2}
            for table in self.tables
        }
        return {
            **{name: Array(tail, "float64", np.nan) for name, tail in tails.items()},
            "completed": Array({}, "bool", False),
            **{f"{table}/span": Array(tail, "int64", -1) for table, tail in spans.items()},
        }

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """The coordinates of the dimensions after `realisation`, which all points share."""
        job, points = self.job, self.job.points
        nodes = max(point.model.nodes for point in points)
        axes = {"outbreak": np.arange(job.outbreaks)} if job.outbreaks else {}
        if not job.process_only:
            axes["time"] = np.unique(np.concatenate([point.times for point in points]))
        if job.process:
            axes["process_time"] = np.unique(np.concatenate([p.process_times for p in points]))
            axes["state"] = np.array(job.process.all_states, object)
        if job.groups:
            labels, places = job.groups.grouping
            axes["group"] = labels.astype(object) if labels.dtype.kind == "U" else labels
            axes["group_size"] = np.bincount(places)
        if "activity" in self.variables:
            axes["node"] = ids_of(job.log) if job.log else np.arange(nodes)
        for name in job.measures:
            weight = max(2 + p.model.weight_step * _most_contacts(p) for p in points)
            axes |= MEASURES[name].axes(nodes, weight)
        return axes

    def tail(self, variable: str) -> tuple[int, ...]:
        """A variable's shape in one realisation."""
        return tuple(len(self.axes[dim]) for dim in self.dims(variable))

    def placed(self, point: Point, variable: str, values: Any) -> np.ndarray:
        """Moves some realisations' values from the point's own axes to the shared ones."""
        dims, shape = VARIABLES[variable].dims, (len(values), *self.tail(variable))
        if (
            not dims
            or variable in OF_GROUPS
            or (isinstance(values, np.ndarray) and values.shape == shape)
        ):
            return np.asarray(values, np.float64)
        block = np.full(shape, np.nan)
        if dims[0] in ("time", "process_time"):
            block[:, *self._own_times(point, variable)] = values
            return block
        for row, value in zip(block, values, strict=True):
            length = value.shape[-1]
            row[..., :length] = value
            row[..., length:] = np.nan if dims[0] == "node" or np.isnan(value[0]) else 0
        return block

    def unplaced(self, point: Point, variable: str, stored: np.ndarray) -> np.ndarray:
        """Undoes `placed` for one realisation, by picking out the point's own sample times."""
        is_in_time = VARIABLES[variable].dims[:1] in (("time",), ("process_time",))
        return stored[self._own_times(point, variable)] if is_in_time else stored

    def _own_times(self, point: Point, variable: str) -> tuple:
        """The index of a point's own samples in one realisation of a variable."""
        axis = VARIABLES[variable].dims[0]
        own = point.times if axis == "time" else point.process_times
        is_whole = len(own) == len(self.axes[axis])
        places = slice(None) if is_whole else np.searchsorted(self.axes[axis], own)
        return *[slice(None)] * self.dims(variable).index(axis), places

    def parcels(self, point: Point, realisations: int) -> Iterator[Parcel]:
        for first in range(0, realisations, self.parcel_size):
            yield Parcel(point, range(first, min(first + self.parcel_size, realisations)))

    def all_parcels(self) -> Iterator[Parcel]:
        for point in self.job.points:
            yield from self.parcels(point, self.job.realisations)

    def before(self, parcel: Parcel) -> Parcel | None:
        """The realisations that come before a parcel in its chunk, if there are any."""
        first = parcel.realisations.start
        earlier = range(first - first % self.parcel_size, first)
        return Parcel(parcel.point, earlier) if earlier else None


def variables_of(job: Job) -> tuple[str, ...]:
    """The names of the variables that a job stores, except `completed`."""
    names = [*(() if job.process_only else OF_NETWORK), *(OF_PROCESS if job.process else ())]
    # If a process has a swept parameter called `attack_rate`, the name is that parameter's.
    names = [name for name in names if name != "attack_rate" or name not in job.sweep.values]
    names += OF_CONFINEMENT if job.process and job.process.interventions else []
    names += OF_GROUPS if job.groups else []
    names += ["activity"] if {"networks", "states"} & {*job.keep} else []
    names += OF_NODES if "states" in job.keep else []
    names += OF_RANDOM_START if job.log and job.log.random_start else []
    return (*names, *(name for asked in job.measures for name in MEASURES[asked].variables))


def ids_of(log: RecordedModel) -> np.ndarray:
    return np.array(log.facts.ids, None if log.facts.has_whole_ids else object)


def _may_join(job: Job) -> bool:
    """Whether a job may run many realisations in one turn, as the outbreaks of one task.

    It must be on a log, and have neither `outbreaks` nor kept checkpoints.
    """
    return bool(job.log) and not job.outbreaks and "checkpoints" not in job.keep


def _expected_changes(point: Point) -> float:
    """The changes to expect of one outbreak, if it is large."""
    assert point.process
    events, nodes = expected_size(point).events, point.model.nodes
    is_bounded = not point.model.p_delete and not recurs(point.process)
    return min(events, nodes * (len(point.process.states) - 1)) if is_bounded else events


def _initial_count(job: Job) -> int:
    point = job.points[-1]
    assert point.process
    return sum(count_selected(s, point.model.nodes) for s in point.process.selections.values())


def _parcel_size_on_log(job: Job) -> int:
    """The realisations in a parcel of a job on a log.

    They are many, as most outbreaks are small, but no more than the job needs.
    """
    assert job.process
    point, count = max(job.points, key=lambda point: point.steps), job.outbreak_count
    is_shuffled = any(model.null != NO_NULL for model in job.models)  # type: ignore[attr-defined]
    seconds = expected_size(point).events * (3e-9 * count + 2e-7 * is_shuffled)
    times = max(len(point.process_times) for point in job.points)
    held = 8 * (8 + times * (len(job.process.all_states) + 1))
    held += 24 * point.model.nodes * ("states" in job.keep) + _group_bytes(job)
    changes = 24 * _expected_changes(point) * (job.keeps_changes and _may_join(job))
    sizes = [factor * 10**power for power in range(5) for factor in (1, 2, 5)]
    enough = next((size for size in sizes if size >= max(100, job.realisations)), sizes[-1])
    most = min(
        enough, PARCEL_SECONDS / (seconds + 1e-9), 2**23 / (held * count), 2**27 / (changes + 1)
    )
    return max(size for size in sizes if size <= max(1, most))


def _parcel_size(job: Job) -> int:
    """The realisations in a parcel: about a second's work, or more to spare a sweep many files."""
    if job.log:
        return _parcel_size_on_log(job)
    work = max(expected_size(point).events + point.steps + 3e4 for point in job.points)
    held = 8 * max(len(point.times) + len(point.process_times) for point in job.points) * 8
    held += _group_bytes(job)
    if job.outbreaks:
        cost = [Load(job.points[0], 1, count).core_seconds() for count in (1, job.outbreaks)]
        work, held = work * (cost[1] / cost[0] if cost[0] else 1), held * job.outbreaks
    if "networks" in job.keep:
        held += max(int(12 * expected_size(p).links) + 8 * p.model.nodes for p in job.points)
    if "states" in job.keep:
        held += max(24 * point.model.nodes for point in job.points) * job.outbreak_count
    fewest = 20 if len(job.points) > 20 else 10
    for size in (100, 50, 20, 10, 5, 2):
        if size * work <= (4e7 if size > fewest else 2**31) and size * held <= 2**27:
            return size
    return 1


def _group_bytes(job: Job) -> int:
    """The size of one outbreak's results by group."""
    if not (job.process and job.groups):
        return 0
    return 8 * len(job.groups.grouping[0]) * (len(job.process.all_states) + 2)


def _most_events(point: Point) -> int:
    return point.model.parts().activation.most_events(point.steps)


def _most_contacts(point: Point) -> int:
    return min(_most_events(point), 2**31)


def _table(together: int, expected: float, most: int) -> TableShape:
    """The shape of a table whose realisations have `expected` entries each, and `most` at most."""
    chunk = min(LONGEST_CHUNK, 2 ** max(10, math.ceil(math.log2(1 + 2 * together * expected))))
    return TableShape(together, chunk, min(together * most // chunk + 1, 2**35) * chunk)

"""The arrays of a job's store, and the parts in which they are written."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpu_adn.backends.sizing import expected_size
from gpu_adn.core.records import CAUSES
from gpu_adn.description.job import Job, Point
from gpu_adn.measures.registry import MEASURES
from gpu_adn.variables import OF_NETWORK, OF_NODES, OF_PROCESS, VARIABLES

LONGEST_CHUNK = 1 << 17  # entries of a table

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
}


@dataclass(frozen=True)
class Part:
    """Realisations of one point that lie in one chunk, and are written together."""

    point: Point
    realisations: range

    @property
    def region(self) -> tuple[int | slice, ...]:
        return (*self.point.index, slice(self.realisations.start, self.realisations.stop))

    def count_done(self, done: np.ndarray) -> int:
        """Its realisations before the first that is not done."""
        return int(np.append(done[self.region], False).argmin())


@dataclass(frozen=True)
class TableShape:
    """A ragged table. Its rows are far longer than their entries, and the rest is never written."""

    together: int  # realisations in a row
    chunk: int
    capacity: int


@dataclass(frozen=True)
class Array:
    """One that has a chunk for each part."""

    tail: dict[str, int]  # its dimensions after `realisation`, and their sizes
    dtype: str
    fill: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.tail.values())


@dataclass(frozen=True, eq=False)
class StoreLayout:
    """A store records all of this, so a later release may choose otherwise, or add variables."""

    job: Job
    part_size: int
    tables: dict[str, TableShape]
    variables: tuple[str, ...]  # all but `completed`

    @classmethod
    def of(cls, job: Job) -> "StoreLayout":
        part_size = _part_size(job)
        sizes = [expected_size(point) for point in job.points]
        events = max(size.events for size in sizes)
        most = max(_most_events(point) for point in job.points)
        tables = {}
        if "networks" in job.keep:
            links = max(size.links for size in sizes)
            pairs = max(math.comb(point.model.nodes, 2) for point in job.points)
            tables["networks"] = _table(part_size, links, min(most, pairs))
        if "events" in job.keep:
            tables["events"] = _table(1, events, 2 * most)
        if job.needs_records and job.process:
            picks = max(point.steps * point.model.nodes for point in job.points)
            tables["changes"] = _table(1, events, 3 * most + picks)
        return cls(job, part_size, tables, variables_of(job))

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """By path."""
        tails = {
            name: dict(zip(VARIABLES[name].dims, self.tail(name), strict=True))
            for name in self.variables
        }
        return {
            **{name: Array(tail, "float64", np.nan) for name, tail in tails.items()},
            "completed": Array({}, "bool", False),
            **{f"{table}/span": Array({"bound": 2}, "int64", -1) for table in self.tables},
        }

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """The coordinates of the dimensions after `realisation`, which all points share."""
        job, points = self.job, self.job.points
        nodes = max(point.model.nodes for point in points)
        axes = {"time": np.unique(np.concatenate([point.times for point in points]))}
        if job.process:
            axes["process_time"] = np.unique(np.concatenate([p.process_times for p in points]))
            axes["state"] = np.array(job.process.all_states, object)
        if "activity" in self.variables:
            axes["node"] = np.arange(nodes)
        for name in job.measures:
            weight = max(2 + p.model.weight_step * _most_contacts(p) for p in points)
            axes |= MEASURES[name].axes(nodes, weight)
        return axes

    def tail(self, variable: str) -> tuple[int, ...]:
        """The shape of one realisation."""
        return tuple(len(self.axes[dim]) for dim in VARIABLES[variable].dims)

    def placed(self, point: Point, variable: str, values: list) -> np.ndarray:
        """Some realisations' values, moved from the point's own axes to the shared ones."""
        dims = VARIABLES[variable].dims
        if not dims:
            return np.array(values, np.float64)
        block = np.full((len(values), *self.tail(variable)), np.nan)
        if dims[0] in ("time", "process_time"):
            own = point.times if dims[0] == "time" else point.process_times
            block[:, np.searchsorted(self.axes[dims[0]], own)] = values
            return block
        for row, value in zip(block, values, strict=True):
            row[: len(value)] = value
            row[len(value) :] = np.nan if dims[0] == "node" or np.isnan(value[0]) else 0
        return block

    def unplaced(self, point: Point, variable: str, stored: np.ndarray) -> np.ndarray:
        """One realisation's values, as `placed` takes them."""
        dims = VARIABLES[variable].dims
        if not dims or dims[0] not in ("time", "process_time"):
            return stored
        own = point.times if dims[0] == "time" else point.process_times
        return stored[np.searchsorted(self.axes[dims[0]], own)]

    def parts(self, point: Point, realisations: int) -> Iterator[Part]:
        for first in range(0, realisations, self.part_size):
            yield Part(point, range(first, min(first + self.part_size, realisations)))

    def all_parts(self) -> Iterator[Part]:
        for point in self.job.points:
            yield from self.parts(point, self.job.realisations)

    def before(self, part: Part) -> Part | None:
        """The realisations that come before a part in its chunk, if there are any."""
        first = part.realisations.start
        earlier = range(first - first % self.part_size, first)
        return Part(part.point, earlier) if earlier else None


def variables_of(job: Job) -> tuple[str, ...]:
    names = [*OF_NETWORK, *(OF_PROCESS if job.process else ())]
    names += ["activity"] if {"networks", "states"} & {*job.keep} else []
    names += OF_NODES if "states" in job.keep else []
    return (*names, *(name for asked in job.measures for name in MEASURES[asked].variables))


def _part_size(job: Job) -> int:
    """About a second of work, but larger where a sweep would make too many files."""
    work = max(expected_size(point).events + point.steps + 3e4 for point in job.points)
    held = 8 * max(len(point.times) + len(point.process_times) for point in job.points) * 8
    if "networks" in job.keep:
        held += max(int(12 * expected_size(p).links) + 8 * p.model.nodes for p in job.points)
    if "states" in job.keep:
        held += max(24 * point.model.nodes for point in job.points)
    fewest = 20 if len(job.points) > 20 else 10
    for size in (100, 50, 20, 10, 5, 2):
        if size * work <= (4e7 if size > fewest else 2**31) and size * held <= 2**27:
            return size
    return 1


def _most_events(point: Point) -> int:
    return point.model.parts().activation.most_events(point.steps)


def _most_contacts(point: Point) -> int:
    return min(_most_events(point), 2**31)


def _table(together: int, expected: float, most: int) -> TableShape:
    chunk = min(LONGEST_CHUNK, 2 ** max(10, math.ceil(math.log2(1 + 2 * together * expected))))
    return TableShape(together, chunk, min(together * most // chunk + 1, 2**35) * chunk)

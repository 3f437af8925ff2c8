"""Groups a task's outbreaks into sets, and makes their tables: see kernels/rules/process.hpp."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_adn.backends.task import Outbreaks, Task
from gpu_adn.core import declared
from gpu_adn.core.records import NONE
from gpu_adn.description.point import Point
from gpu_adn.models.parts import Members
from gpu_adn.processes.tables import CERTAIN, WAIT_BITS, FixedProcess

MOST_IN_SET = declared.constant("MOST_IN_SET")
CACHED_POINTS = 4096  # more than a task has


class Member(NamedTuple):
    """One outbreak of a set."""

    point: Point
    number: int
    place: int  # among all the outbreaks of its task


@lru_cache(maxsize=CACHED_POINTS)
def table_of(point: Point) -> FixedProcess:
    """A point's process in whole numbers, as the kernels take it."""
    assert point.process is not None
    return FixedProcess.of(point.process)


@lru_cache(maxsize=16)
def sets_of(outbreaks: tuple[Outbreaks, ...]) -> list[tuple[Member, ...]]:
    """Divides outbreaks into sets, each with one shape of table, one start and one end.

    Outbreaks with the same draws and the same waits are put side by side, so that they share
    timers.
    """
    pairs = ((some.point, number) for some in outbreaks for number in some.numbers)
    points = [some.point for some in outbreaks]
    shapes = _numbered(points, ((table_of(p).shape, p.start, p.steps) for p in points))
    waits = _numbered(points, (table_of(p).waits_key for p in points))
    members = sorted(
        (Member(point, number, place) for place, (point, number) in enumerate(pairs)),
        key=lambda member: (shapes[member.point], member.number, waits[member.point]),
    )
    alike = [[*group] for _, group in itertools.groupby(members, lambda m: shapes[m.point])]
    return [
        tuple(group[first : first + MOST_IN_SET])
        for group in alike
        for first in range(0, len(group), MOST_IN_SET)
    ]


def outbreak_rows(members: tuple[Member, ...], task: Task) -> np.ndarray:
    """The kernels' struct Outbreak for each member."""
    rows = _numbered_rows(members).copy()
    streams = task.streams(rows[:, 0])
    rows[:, 0] = streams.seeds
    rows[:, 3] |= streams.realisations << 32
    return rows


@lru_cache(maxsize=64)
def _numbered_rows(members: tuple[Member, ...]) -> np.ndarray:
    """The structs that all realisations share, with each outbreak's number in place of its seed."""
    numbers = np.array([member.number for member in members])
    waits = _wait_copies(tuple(member.point for member in members))[0]
    same_draws = numbers[:, None] == numbers
    same_timers = same_draws & (waits[:, None] == waits)
    columns = numbers, _masks(same_draws), _masks(same_timers), waits
    return np.column_stack([column.astype(np.uint64) for column in columns])


@lru_cache(maxsize=64)
def process_members(points: tuple[Point, ...]) -> Members:
    """The kernels' struct Process, for outbreaks of these points."""
    first = table_of(points[0])
    states, waiting = range(first.states), first.waiting
    deletes = points[0].model.p_delete > 0
    restless = {*first.spontaneous, *(s for s in states if deletes and first.reinserted[s] != s)}
    susceptible = {
        before
        for pair, ways in first.ways.items()
        for afters in ways
        for before, after in zip(pair, afters, strict=True)
        if len(pair) == 2 and before != after
    }
    return {
        "states": first.states,
        "start": points[0].start,
        "end": points[0].steps,
        "snapshot": first.snapshot,
        "carriers": sum(1 << state for state in first.carriers),
        "waiting": sum(1 << state for state in waiting),
        "restless": sum(1 << state for state in restless),
        "susceptible": sum(1 << state for state in susceptible),
        "reinserted": np.array(first.reinserted, np.uint8),
        **_transition_members([*map(table_of, points)]),
        **_wait_members(_wait_copies(points)[1]),
    }


def _transition_members(tables: list[FixedProcess]) -> Members:
    """The members of the struct Process that hold its transitions and their bounds."""
    first = tables[0]
    states, exits = range(first.states), first.ways
    keys = [*itertools.product(states, states), *((state,) for state in states)]
    offsets = np.cumsum([0, *(len(exits.get(key, [])) for key in keys)])
    switch_steps, pairs, highest = np.append(first.switch_steps, NONE), [], 0
    none = np.empty((len(switch_steps), 0), np.uint64)
    of_tables = {table: np.hstack([none, *table.bounds().values()]) for table in {*tables}}
    bounds = np.stack([of_tables[table] for table in tables], axis=-1)  # [period][way][outbreak]
    for key, stop in zip(keys, offsets[1:], strict=True):
        if len(key) == 2 and key in exits:
            chances = bounds[:, stop - 1].max(axis=1)
            acting = np.flatnonzero(chances)
            pairs.append((*key, switch_steps[acting[-1]] if len(acting) else 0, 0))
            highest = max(highest, int(chances.max()))
    afters = [(new[0], new[-1]) for key in keys for new in exits.get(key, [])]
    counts, ranked, reaching = _ranked_bounds(bounds.reshape(-1, len(tables)))
    starts = np.cumsum(counts + 1) - counts - 1
    ways = np.column_stack([starts, counts, np.tile(np.reshape(afters, (-1, 2)), (len(bounds), 1))])
    return {
        "pairs": _rows(pairs),
        "pair_count": len(pairs),
        "callees": _masks(np.array([[(a, b) in exits for b in states] for a in states])),
        "offsets": offsets.astype(np.uint32),
        "transitions": _rows(ways),
        "switch_steps": switch_steps.astype(np.uint32),
        "switches": len(switch_steps) - 1,
        "copy_length": offsets[-1],
        "bounds": np.append(ranked, np.uint64(0)),
        "reaching": np.append(reaching, np.uint64(0)),
        "highest_bound": highest,
        "has_chances": bool((bounds[:, : offsets[first.states**2]] < CERTAIN).any()),
    }


def _ranked_bounds(bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ranks each transition's bounds across the outbreaks.

    Returns how many distinct bounds each transition has; those bounds in rising order, each
    transition's followed by one that nothing reaches; and for each bound a mask of the outbreaks
    that reach it.
    """
    order = np.argsort(bounds, axis=1)
    rising = np.take_along_axis(bounds, order, axis=1)
    bits = np.uint64(1) << order.astype(np.uint64)
    reaching = np.bitwise_or.accumulate(bits[:, ::-1], axis=1)[:, ::-1]
    rising = np.pad(rising, ((0, 0), (0, 1)), constant_values=np.uint64(2**64 - 1))
    is_new = np.ones(rising.shape, bool)
    is_new[:, 1:] = rising[:, 1:] != rising[:, :-1]
    return is_new.sum(axis=1) - 1, rising[is_new], np.pad(reaching, ((0, 0), (0, 1)))[is_new]


@lru_cache(maxsize=64)
def _wait_copies(points: tuple[Point, ...]) -> tuple[np.ndarray, list[FixedProcess]]:
    """The number of each point's copy of the tables of waits, and a process for each copy.

    Points with the same waits share a copy.
    """
    distinct = [*dict.fromkeys(points)]
    copies = _numbered(distinct, (table_of(point).waits_key for point in distinct))
    tables = {copy: table_of(point) for point, copy in copies.items()}
    return np.array([copies[point] for point in points]), [*tables.values()]


def _wait_members(tables: list[FixedProcess]) -> Members:
    """The members of the struct Process that hold the laws of its waits."""
    stays = [table.survival.get(state, []) for table in tables for state in range(table.states)]
    members: Members = {
        "survival": np.array([row + [0] * (WAIT_BITS - len(row)) for row in stays], np.uint64),
        "wait_bits": np.array([len(row) for row in stays], np.uint8),
    }
    if not any(timed := [ways for table in tables for ways in table.timed]):
        return members
    laws, rows, first = [way.law for ways in timed for way in ways], [], 0
    for way in itertools.chain(*timed):
        rows.append((first, len(way.law.bounds), way.targets[0]))
        rows += zip(way.bounds[1:], itertools.repeat(0), way.targets[1:], strict=False)
        first += len(way.law.bounds)
    sizes = [sum(len(way.targets) for way in ways) for ways in timed]
    return members | {
        "timed_offsets": np.cumsum([0, *sizes]).astype(np.uint32),
        "timed": np.array(rows, np.uint32),
        "bins": np.concatenate([law.spans for law in laws]),
        "bin_bounds": np.concatenate([law.bounds for law in laws]),
    }


def _numbered(points: Sequence[Point], keys: Iterable[Hashable]) -> dict[Point, int]:
    """Gives the points with equal keys one number, counting from 0."""
    numbers: dict[Hashable, int] = {}
    return {p: numbers.setdefault(key, len(numbers)) for p, key in zip(points, keys, strict=True)}


def _masks(rows: np.ndarray) -> np.ndarray:
    """Each row of booleans as the bits of one word."""
    return (rows << np.arange(rows.shape[1], dtype=np.uint64)).sum(axis=1, dtype=np.uint64)


def _rows(rows: Sequence | np.ndarray) -> np.ndarray:
    """An array of structs of four words. It is never empty, as a kernel needs an address."""
    return np.array(rows if len(rows) else [[0] * 4], np.uint32)

"""Runs a task on a log by reading only its cases' contacts: see kernels/cpu/case_by_case.hpp.

That is far faster than a pass over every contact if outbreaks are small, and slower if many large
ones could share a pass. Their size is not known beforehand. So the outbreaks are taken in rounds of
growing size, and given up as soon as they have cost more than their share of a pass would.
"""

import itertools
import math
import threading
import weakref
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpu_adn import _native
from gpu_adn.backends.intervention_state import add_interventions, needs_of, results_of
from gpu_adn.backends.outbreak_state import draw_lows
from gpu_adn.backends.set_tables import MOST_IN_SET, process_members, table_of
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.struct import SET_WORDS, Struct, layout_with
from gpu_adn.backends.task import Outbreaks, Outcome, Slice, Task, parts_of
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import Streams
from gpu_adn.description.point import Point
from gpu_adn.models.parts import Start
from gpu_adn.models.recording import NO_NULL, Recording
from gpu_adn.processes.policies import dose_steps
from gpu_adn.processes.seeding import initial_in_bulk, initial_states, needs_links
from gpu_adn.processes.tables import FixedProcess, Spread

ROUNDS = 1 / 16, 1 / 4, 1  # the share of the outbreaks that is done after each round
PATIENCE = 0.1  # how far the rounds may overrun their share of a pass, in whole passes
# Work is counted in rough nanoseconds.
PASS_WORK = 12  # for each contact and set of a pass
OUTBREAK_WORK, NODE_WORK = 15_000, 3  # to set up an outbreak of a pass, and each of its nodes
INDEX_WORK = 20  # to index a contact
MOST_WORK = 6e10  # of a task that runs case by case, which cannot save a checkpoint

_indexes = weakref.WeakKeyDictionary[Recording, _native.ContactIndex]()
_indexing = threading.Lock()


class StateRoles(NamedTuple):
    """What the states of a process do in an outbreak. Each mask has a bit for each state."""

    spreading: int  # a contact can act only if one of its ends is in one of these
    cases: int  # whose initial nodes the attack rate counts; 0 if it is the final size
    settled: np.ndarray  # for each state, those from which a node never comes to act with it


def outcome_of(task: Task, path: str, pass_work: float | None = None) -> Outcome | None:
    """Runs a task case by case, or returns None if a pass suits it better.

    After None, the task's observer has been given no results. `pass_work` replaces the estimate of
    what a pass costs.
    """
    if not task.log or task.resumes or task.wants.records or task.observer.wants_last():
        return None
    if not all(roles_of(table_of(some.point)) for some in task.outbreaks):
        return None
    pass_work = _pass_work(task) if pass_work is None else pass_work
    if not _repays_index(task, pass_work):
        return None
    runs = [_Run(task, some, path) for some in task.outbreaks]
    for share in ROUNDS:
        spare = min(MOST_WORK, pass_work * (share + PATIENCE)) - sum(run.work for run in runs)
        for run in runs:
            task.observer.watch(Slice(0))
            before = run.work
            if not run.advance(math.ceil(share * len(run.delays)), before + max(0, int(spare))):
                return None
            spare -= run.work - before
    if task.wants.changes:
        task.observer.watch(_all_changes(task, runs))
    assert task.recorded
    activities = task.recorded.activities if task.wants.states else None
    return Outcome(None, tuple(run.spread() for run in runs), activities, None)


@lru_cache(maxsize=256)
def roles_of(table: FixedProcess) -> StateRoles | None:
    """What each state does in an outbreak, or None if the process cannot run case by case.

    It cannot if nodes in the first state are carriers, change by themselves or act on each other,
    as all nodes would then have to be followed.
    """
    pairs = [before for before in table.ways if len(before) == 2]
    if (0, 0) in pairs or 0 in (*table.spontaneous, *table.carriers):
        return None
    spreading, left = set(), pairs
    while left:  # add the state that is in most of the pairs with no spreading state yet
        spreading.add(state := max(range(1, table.states), key=lambda s: sum(s in p for p in left)))
        left = [pair for pair in left if state not in pair]
    moves = {(s, new) for s, ways in enumerate(table.timed) for way in ways for new in way.targets}
    for before, afters in table.ways.items():
        moves |= {move for after in afters for move in zip(before, after, strict=True)}
    settled = []
    for state in range(table.states):
        open_states = {other for pair in pairs for own, other in (pair, pair[::-1]) if own == state}
        while earlier := {old for old, new in moves if new in open_states} - open_states:
            open_states |= earlier
        settled.append(_bits(set(range(table.states)) - open_states))
    cases = _bits({0, *table.cases}) if table.marks_attacked else 0
    return StateRoles(_bits(spreading), cases, np.array(settled, np.uint64))


class _Run:
    """The outbreaks of one point, and the arrays that the kernel fills."""

    def __init__(self, task: Task, some: Outbreaks, path: str) -> None:
        assert task.log
        assert task.recorded
        self._some, self._recording, count = some, task.recorded, len(some.numbers)
        self._streams, table, self._done = task.streams(some.numbers), table_of(some.point), 0
        self.delays = task.log.delays(self._streams).astype(np.uint32)
        self._struct, self._roles = _struct_of(task, some.point), roles_of(table)
        assert self._roles
        index, keeps = _index_of(task.recorded), task.wants.changes
        kind = (
            _native.CaseByCaseWithInterventions
            if table.process.has_interventions
            else _native.CaseByCase
        )
        self._kernel = kind(self._struct.words, index, *self._roles, keeps, path)
        shape = count, task.log.nodes * task.wants.states
        times, reacts = len(some.point.process_times), bool(some.process.interventions)
        groups = len(some.process.groups.grouping[0]) if some.process.groups else 0
        self._arrays: tuple[np.ndarray, ...] = (
            np.empty((count, times, table.states + 2), np.uint32),
            np.empty((count, 4), np.uint32),
            np.zeros(shape, np.uint8),
            np.full(shape, NONE, np.uint32),
            np.zeros(count * reacts, np.uint64),
            np.zeros((count * reacts, times + 1), np.uint32),
            np.zeros((count, groups, table.states + 1), np.uint32),
        )
        self.initial: list[np.ndarray] = []  # in pieces, with rows of outbreak, node and state
        self.changes: list[np.ndarray] = []

    @property
    def work(self) -> int:
        return self._kernel.work

    def advance(self, stop: int, most_work: int) -> bool:
        """Runs the outbreaks before place `stop`. False if the total work passes `most_work`."""
        first, self._done = self._done, stop
        if first == stop:
            return True
        seeds, realisations = (each[first:stop] for each in vars(self._streams).values())
        delays, own = self.delays[first:stop], [array[first:stop] for array in self._arrays]
        given = self._some, Streams(seeds, realisations), delays, self._recording
        initial, doses = _initial(*given), _doses(*given)
        if not self._kernel.run(
            np.column_stack([seeds, realisations]), delays, initial, *own, doses, most_work
        ):
            return False
        initial[:, 0] += first
        self.initial.append(initial[initial[:, 2] < len(self._some.process.states)])
        self.changes.append(self._kernel.take_changes())
        self.changes[-1][:, -1] += first
        return True

    def spread(self) -> Spread:
        samples, course, states, carrier_steps, steps, gains, by_group = self._arrays
        own = {"states": states, "carrier_steps": carrier_steps, "by_group": by_group}
        own |= results_of(steps, gains)
        return Spread(samples, *course.T, **{name: a for name, a in own.items() if a.size})


def _pass_work(task: Task) -> float:
    """The work of a pass over the log, without the cost of the changes themselves."""
    assert task.log
    count = task.outbreak_count
    sets = count if task.log.random_start else math.ceil(count / MOST_IN_SET)
    of_pass = sets * PASS_WORK * expected_size(task.point).events
    return of_pass + count * (OUTBREAK_WORK + NODE_WORK * task.log.nodes)


def _repays_index(task: Task, pass_work: float) -> bool:
    """Whether an index is worth making. All the tasks on the log itself share one."""
    assert task.log
    is_shared = task.log.null == NO_NULL and (task.outbreak_count > 1 or task.recorded in _indexes)
    return is_shared or pass_work > 2 * INDEX_WORK * task.log.facts.contacts


def _index_of(recording: Recording) -> _native.ContactIndex:
    with _indexing:
        if recording not in _indexes:
            _indexes[recording] = _native.ContactIndex(recording.records, recording.nodes)
        return _indexes[recording]


def _struct_of(task: Task, point: Point) -> Struct:
    """A realisation that has only the log, and one set with only its process and sample steps."""
    struct = Struct(layout_with(parts_of(task.point).kinds))
    start = Start(task.stream, point.steps, np.empty(0), task.recorded)
    struct.update(
        "activation", **parts_of(task.point).activation.members(start, _native.build_alias)
    )
    struct["nodes"], struct["outbreaks.sets"] = point.model.nodes, np.zeros(SET_WORDS, np.uint64)
    struct.update("0.process", **process_members((point,)))
    struct["0.sample_steps"] = np.append(point.start + point.process_times, NONE).astype(np.uint32)
    add_interventions(struct, 0, [point], needs_of([point]))
    struct["0.interventions.alarms"] = 0  # this kernel takes all timers in order, without alarms
    return struct


def _doses(some: Outbreaks, streams: Streams, delays: np.ndarray, log: Recording) -> np.ndarray:
    """The steps of the doses, as [outbreak][node]. It is empty if there are none."""
    if not some.process.vaccination:
        return np.empty(0, np.uint32)
    steps = np.stack([dose_steps(some.process, own, log.activities, draw_lows) for own in streams])
    return steps + np.minimum(delays[:, None], NONE - steps)


def _initial(some: Outbreaks, streams: Streams, delays: np.ndarray, log: Recording) -> np.ndarray:
    """Rows of outbreak, node and state, for the nodes that do not start in the first state."""
    process = some.process
    if (rows := initial_in_bulk(process, streams, log.activities)) is not None:
        return rows
    links_until, each = lru_cache(maxsize=1)(log.links_until), []
    for delay, stream in zip(delays.tolist(), streams, strict=True):
        links = links_until(some.point.start + delay) if needs_links(process) else None
        states = initial_states(process, stream, log.activities, links, draw_lows)
        each.append(np.column_stack([nodes := np.flatnonzero(states), states[nodes]]))
    outbreaks = np.arange(len(each)).repeat([*map(len, each)])
    return np.column_stack([outbreaks, np.concatenate(each)]).astype(np.uint32)


def _all_changes(task: Task, runs: list[_Run]) -> Slice:
    """One slice with the changes and the initial nodes of all the task's outbreaks."""
    firsts = itertools.accumulate((len(run.delays) for run in runs), initial=0)
    for run, first in zip(runs, firsts, strict=False):
        for initial, changes in zip(run.initial, run.changes, strict=True):
            initial[:, 0] += first
            changes[:, -1] += first
    changes = np.concatenate([piece for run in runs for piece in run.changes])
    initial = np.concatenate([piece for run in runs for piece in run.initial])[:, [1, 2, 0]]
    return Slice(task.point.steps, None, changes[np.argsort(changes[:, 0], kind="stable")], initial)


def _bits(states: set[int]) -> int:
    return sum(1 << state for state in states)

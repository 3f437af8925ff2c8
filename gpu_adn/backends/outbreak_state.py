"""A task's outbreaks as the kernels see them: see kernels/rules/outbreak_set.hpp."""

import functools
import itertools
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from gpu_adn import _native
from gpu_adn.backends import intervention_state as interventions
from gpu_adn.backends import sizing
from gpu_adn.backends.checkpoint import SavedOutbreaks
from gpu_adn.backends.set_tables import (
    MOST_IN_SET,
    Member,
    outbreak_rows,
    process_members,
    sets_of,
    table_of,
)
from gpu_adn.backends.struct import SET_WORDS, Struct
from gpu_adn.backends.task import Task
from gpu_adn.core import declared
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import Stream
from gpu_adn.processes.policies import dose_steps
from gpu_adn.processes.process import Process
from gpu_adn.processes.seeding import (
    initial_in_bulk,
    initial_rows,
    initial_states,
    needs_links,
    seeding_of,
)
from gpu_adn.processes.tables import CERTAIN, Spread

STRETCH, TIMER_GROUP = declared.constant("STRETCH"), declared.constant("TIMER_GROUP")
Stage, Course = declared.enum("Stage"), declared.enum("Course")
COURSE = [row.name.lower() for row in Course]
# The arrays of the kernels' PlainNodes, by their names in a checkpoint.
PLAIN = {"state": np.uint8, "carrier_step": np.uint32, "expiry": np.uint32, "next": np.uint8}
CHANGE_WORDS, CHANGE_STEP = 8, 4  # a StateChange's size, and its step's place, in 32-bit words
FEW_OUTBREAKS = 8  # up to so many, initial nodes are drawn faster one outbreak at a time


class OutbreakState:
    """The sets of a task, at its checkpoint or else before their starts.

    With `as_masks`, even a set of one outbreak has the layout for many, as a GPU's kernel
    knows only one layout.
    """

    def __init__(self, struct: Struct, task: Task, activities: np.ndarray, as_masks: bool) -> None:
        self._struct = weakref.proxy(struct)  # a cycle with this owner would keep its arrays alive
        self._task, self._nodes = task, task.point.model.nodes
        self.sets = sets_of(task.outbreaks)
        # The place of the first outbreak in each of the task's `outbreaks`, and then their count.
        self._places = [0, *itertools.accumulate(len(some.numbers) for some in task.outbreaks)]
        self._held_back = np.empty((0, CHANGE_WORDS), np.uint32)
        self._initial: list[np.ndarray] = []
        if not self.sets:
            return
        struct.add_changing("outbreaks", sets=np.zeros(len(self.sets) * SET_WORDS, np.uint64))
        struct["outbreaks.count"] = len(self.sets)
        saved = task.resumes.outbreaks if task.resumes else ()
        needs = interventions.needs_of(some.point for some in task.outbreaks)
        for number, members in enumerate(self.sets):
            self._add_set(number, members, as_masks or len(members) > 1)
            interventions.add_interventions(struct, number, [m.point for m in members], needs)
            self._add_doses(number, activities)
            point = members[0].point
            if task.resumes and task.resumes.step > point.start:
                self._load(number, saved)
            elif task.recorded is not None:
                links_of = functools.partial(task.recorded.links_until, point.start)
                self._seed(number, activities, links_of)
            elif not any(needs_links(member.point.process) for member in members):
                self._seed(number, activities, lambda: None)
        numbers = range(len(self.sets))
        has_one_stream = (
            len({some.numbers for some in task.outbreaks}) == len(task.outbreaks[0].numbers) == 1
        )
        highest = max(struct[f"{number}.process.highest_bound"] for number in numbers)
        seed = int(self._array(0, "outbreaks")[0, 0])
        may_sift = has_one_stream and not needs.window  # tracing needs every contact
        struct.update("outbreaks", seed=seed, highest_bound=highest if may_sift else CERTAIN)
        if task.wants.changes:
            room = sizing.room_for_changes(task.outbreaks)
            struct["longest_stretch"] = min(struct["longest_stretch"], room.longest_stretch)
            struct.update(
                "changes", room=room.entries, for_event=room.for_event, for_timers=room.for_timers
            )

    def seed_those_due(self, activities: np.ndarray, links: np.ndarray) -> None:
        """Seeds the sets for which a run has stopped as NEEDS_SEEDS, from the network's links."""
        struct = self._struct
        with struct.on_host():
            for number, members in enumerate(self.sets):
                is_due = members[0].point.start == struct["progress.step"]
                if is_due and struct[f"{number}.stage"] == Stage.UNSEEDED:
                    self._seed(number, activities, lambda: links)

    def settled_changes(self, listed: np.ndarray, step: int) -> np.ndarray:
        """The changes up to `step` as a Slice has them, from the kernels' latest list.

        Changes of later steps are held back for the next call.
        """
        listed = np.concatenate([self._held_back, listed])
        is_later = listed[:, CHANGE_STEP] > step
        self._held_back = listed[is_later]
        places = np.zeros((len(self.sets), MOST_IN_SET), np.uint32)
        for row, members in zip(places, self.sets, strict=True):
            row[: len(members)] = [member.place for member in members]
        return _native.plain_changes(listed[~is_later], places)

    def take_initial(self) -> np.ndarray:
        """The initial nodes that have been chosen since the last call, as a Slice has them."""
        rows, self._initial = self._initial, []
        return np.concatenate([np.empty((0, 3), np.uint32), *rows])

    def saved(self) -> tuple[SavedOutbreaks, ...]:
        """The outbreaks as a checkpoint holds them. Those not yet past their start are empty."""
        step = self._struct["progress.step"]
        begun = [n for n, members in enumerate(self.sets) if members[0].point.start < step]
        found = {number: self._course(number, step) | self._plain_nodes(number) for number in begun}
        for number in filter(self._marks_attacked, begun):
            marks = self._array(number, "attacked")
            found[number]["attacked"] = _bits_of(marks, len(self.sets[number]))
        for number in begun:
            samples = found[number]["samples"].shape[1]
            found[number] |= interventions.saved_interventions(self._struct, number, samples)
        return self._gathered(found)

    def spreads(self) -> tuple[Spread, ...]:
        """The results of a finished run. They are copies, and keep nothing else alive."""
        found = {}
        for number in range(len(self.sets)):
            found[number] = self._course(number, self._task.point.steps)
            found[number]["attacked"] = self._count_attacked(number)
            found[number] |= interventions.confinement_results(self._struct, number)
            if self._task.outbreaks[0].process.groups:
                found[number]["by_group"] = self._by_group(number)
            if self._task.wants.states:
                plain = self._plain_nodes(number)
                found[number] |= {"states": plain["state"], "carrier_steps": plain["carrier_step"]}
        return tuple(Spread(**arrays) for arrays in self._gathered(found))

    def _add_set(self, number: int, members: tuple[Member, ...], as_masks: bool) -> None:
        """Allocates a set of outbreaks, with every node in the first state."""
        struct, nodes, point, size = self._struct, self._nodes, members[0].point, len(members)
        table, stride = table_of(point), size + -size % _native.BOOKED_TOGETHER * (size > 1)
        struct.update(f"{number}.process", **process_members(tuple(m.point for m in members)))
        struct.update(
            number,
            outbreaks=outbreak_rows(members, self._task),
            size=size,
            stride=stride,
            sample_steps=np.append(point.start + point.process_times, NONE).astype(np.uint32),
            next_due=max(point.start, struct["progress.step"]) + 1,
        )
        arrays: dict[str, np.ndarray] = {
            "bookings": np.zeros((STRETCH, table.states, stride), np.int32),
            "totals": np.zeros((table.states + 2, stride), np.uint32),
            "course": np.zeros((len(Course), stride), np.uint32),
            "samples": np.zeros((len(point.process_times), table.states + 2, stride), np.uint32),
        }
        has_timers = bool(table.waiting) or table.snapshot
        if self._task.wants.states or not as_masks:
            arrays["carrier_step"] = np.full((nodes, size), NONE, np.uint32)
        if table.marks_attacked:
            arrays["attacked"] = np.zeros(nodes, np.uint64)
        if as_masks:
            arrays["heads"] = np.zeros((nodes, 2 + table.states), np.uint64)
            arrays["heads"][:, 0], arrays["heads"][:, 2] = NONE, 2**size - 1
            if has_timers:
                arrays["timers"] = new_timers(-(-size // TIMER_GROUP), nodes)
        else:
            arrays["state"] = np.zeros(nodes, np.uint8)
            arrays["expiry"] = np.full(nodes if has_timers else 1, NONE, np.uint32)
            if table.snapshot or any(table.timed) or table.process.vaccination:
                arrays["next"] = np.zeros(nodes, np.uint8)
        struct.add_changing(number, **arrays)

    def _add_doses(self, number: int, activities: np.ndarray) -> None:
        """Draws the step of each node's dose in each outbreak of a set, if it vaccinates."""
        members = self.sets[number]
        if not table_of(members[0].point).process.vaccination:
            return
        streams = self._task.streams([member.number for member in members])
        steps = np.column_stack(
            [
                dose_steps(table_of(member.point).process, stream, activities, draw_lows)
                for member, stream in zip(members, streams, strict=True)
            ]
        )
        last = int(steps.max(where=steps != NONE, initial=0))
        self._struct.update(f"{number}.interventions", dose_steps=steps, last_dose=last)

    def _seed(
        self, number: int, activities: np.ndarray, links_of: Callable[[], np.ndarray | None]
    ) -> None:
        """Draws a set's initial states, once for all outbreaks that would draw the same."""
        members = self.sets[number]
        links = links_of() if any(needs_links(m.point.process) for m in members) else None
        states = np.zeros((len(members), self._nodes), np.uint8)
        keys = {p: seeding_of(table_of(p).process) for p in {m.point for m in members}}
        alike = defaultdict(list)
        for k, member in enumerate(members):
            alike[keys[member.point]].append(k)
        for places in alike.values():
            table = table_of(members[places[0]].point)
            numbers, copies = np.unique([members[k].number for k in places], return_inverse=True)
            own = self._initial_states(table.process, numbers, activities, links)
            states[places] = own[copies]
            self._totals(number)[places] = table.totals(own[0])  # all have as many in each state
        if self._marks_attacked(number):
            self._mark_attacked(number, np.isin(states, table_of(members[0].point).cases))
        if self._task.wants.changes:
            first_process = table_of(members[0].point).process
            self._initial.append(initial_rows(first_process, states, [m.place for m in members]))
        _native.seed_outbreaks(self._struct.words, number, states)

    def _initial_states(
        self,
        process: Process,
        numbers: np.ndarray,
        activities: np.ndarray,
        links: np.ndarray | None,
    ) -> np.ndarray:
        """The initial states of some outbreaks, as [outbreak][node]."""
        streams = self._task.streams(numbers)
        rows = (
            initial_in_bulk(process, streams, activities) if len(numbers) > FEW_OUTBREAKS else None
        )
        if rows is None:
            return np.stack(
                [initial_states(process, s, activities, links, draw_lows) for s in streams]
            )
        states = np.zeros((len(numbers), self._nodes), np.uint8)
        states[rows[:, 0], rows[:, 1]] = rows[:, 2]
        return states

    def _load(self, number: int, saved: Sequence[SavedOutbreaks]) -> None:
        """Restores a set from the outbreaks of a checkpoint."""
        members, rows = self.sets[number], []
        for member in members:
            item = int(np.searchsorted(self._places, member.place, "right")) - 1
            rows.append({n: a[member.place - self._places[item]] for n, a in saved[item].items()})
        own = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
        totals, taken = self._totals(number), own["samples"].shape[1]
        for k, member in enumerate(members):
            totals[k] = table_of(member.point).totals(own["state"][k])
        totals[: len(members), -1] = (own["carrier_step"] != NONE).sum(axis=1)
        self._array(number, "course")[:, : len(members)] = [own[name] for name in COURSE]
        samples = own["samples"].transpose(1, 2, 0)
        self._array(number, "samples")[:taken, :, : len(members)] = samples
        self._struct[f"{number}.sample"] = taken
        if "attacked" in own:  # a store whose checkpoints lack it has no attack rate either
            self._mark_attacked(number, own["attacked"])
        interventions.load_interventions(self._struct, number, own)
        _native.load_outbreaks(self._struct.words, number, *(own[name] for name in PLAIN))

    def _course(self, number: int, step: int) -> dict[str, np.ndarray]:
        """A set's results up to a step, with the outbreak as their first axis.

        If the set was over earlier, its remaining samples repeat its last totals.
        """
        size, taken = len(self.sets[number]), self._struct[f"{number}.sample"]
        count = np.searchsorted(self._array(number, "sample_steps"), step, "right")
        samples = self._array(number, "samples")[:count, :, :size].transpose(2, 0, 1).copy()
        samples[:, taken:] = self._totals(number)[:size, None]
        course = zip(COURSE, self._array(number, "course")[:, :size], strict=True)
        return {"samples": samples, **dict(course)}

    def _marks_attacked(self, number: int) -> bool:
        return f"{number}.attacked" in self._struct.arrays

    def _mark_attacked(self, number: int, are_attacked: np.ndarray) -> None:
        for outbreak, row in enumerate(are_attacked):
            self._array(number, "attacked")[np.flatnonzero(row)] |= np.uint64(1 << outbreak)

    def _count_attacked(self, number: int) -> np.ndarray:
        size = len(self.sets[number])
        if not self._marks_attacked(number):
            return self._totals(number)[:size, -1]
        marks = self._array(number, "attacked")
        return _bits_of(marks[marks > 0], size).sum(axis=1, dtype=np.uint32)

    def _by_group(self, number: int) -> np.ndarray:
        members, plain = self.sets[number], self._plain_nodes(number)
        attacked = visited = plain["carrier_step"] != NONE
        if self._marks_attacked(number):
            attacked = _bits_of(self._array(number, "attacked"), len(members)).astype(bool)
        count = table_of(members[0].point).by_group
        return np.stack([*map(count, plain["state"], visited, attacked)])

    def _plain_nodes(self, number: int) -> dict[str, np.ndarray]:
        """The nodes of a set in a checkpoint's layout, as arrays of [outbreak][node]."""
        shape = len(self.sets[number]), self._nodes
        plain: dict[str, np.ndarray] = {name: np.empty(shape, kind) for name, kind in PLAIN.items()}
        with self._struct.on_host():
            _native.save_outbreaks(self._struct.words, number, *plain.values())
        return plain

    def _gathered(self, by_set: dict[int, dict[str, np.ndarray]]) -> tuple[SavedOutbreaks, ...]:
        """Regroups the arrays of each set into arrays for each of the task's `outbreaks`."""
        if len(by_set) == len(self.sets) == len(self._task.outbreaks) == 1:
            return ({name: array.copy() for name, array in by_set[0].items()},)
        gathered: list[SavedOutbreaks] = [{} for _ in self._task.outbreaks]
        for number, arrays in by_set.items():
            places = np.array([member.place for member in self.sets[number]])
            items = np.searchsorted(self._places, places, "right") - 1
            for item in np.unique(items).tolist():
                (first, stop), own = self._places[item : item + 2], np.flatnonzero(items == item)
                for name, array in arrays.items():
                    if name not in gathered[item]:
                        gathered[item][name] = np.empty(
                            (stop - first, *array.shape[1:]), array.dtype
                        )
                    gathered[item][name][places[own] - first] = array[own]
        return tuple(gathered)

    def _array(self, number: int, name: str) -> np.ndarray:
        return self._struct.arrays[f"{number}.{name}"]

    def _totals(self, number: int) -> np.ndarray:
        """A view of a set's running totals, as [outbreak][column]."""
        return self._array(number, "totals").T


def new_timers(groups: int, nodes: int) -> np.ndarray:
    """An array for the timers of a set.

    Each group starts a cache line, and those that no node comes to use take no memory.
    """
    shape = groups, nodes, 2 * TIMER_GROUP
    words = np.zeros(np.prod(shape) + 8, np.uint64)
    return words[-words.ctypes.data // 8 % 8 :][: np.prod(shape)].reshape(shape)


def _bits_of(masks: np.ndarray, outbreaks: int) -> np.ndarray:
    """Masks of outbreaks as an array that is [outbreak][mask]."""
    octets = masks.view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=outbreaks, bitorder="little").T


def draw_lows(stream: Stream, first: int, count: int, purpose: int) -> np.ndarray:
    """The low 64 bits of `count` consecutive draws of a stream, from compiled code."""
    lows = np.empty(count, np.uint64)
    _native.draw_lows(stream.seed, stream.realisation, first, purpose, lows)
    return lows

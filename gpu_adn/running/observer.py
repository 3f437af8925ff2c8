"""Follows one turn: counts its progress, streams its tables, and saves its checkpoints."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Observer, Outbreaks, Outcome, Slice
from gpu_adn.core.stream import Stream, Streams
from gpu_adn.measures.tallies import Values, network_values_of, process_values
from gpu_adn.running.saving import CheckpointSchedule
from gpu_adn.store.checkpoints import SavedState
from gpu_adn.store.layout import INITIAL, TABLES, RowKey, Turn
from gpu_adn.store.tables import HeldRow, stored_events
from gpu_adn.store.writer import Result, Sink, TableRow


class TurnObserver(Observer):
    """Passes what a back end reports of one turn on to the store.

    `count` is called with each further share of the turn's work that is done, and raises to stop
    the turn. `deliver` is called with a result for each of the turn's `outbreaks`, and with the
    time since which that work has been unsaved.
    """

    def __init__(
        self,
        turn: Turn,
        saved: SavedState | None,
        sink: Sink,
        saving: CheckpointSchedule | None,
        count: Callable[[float], None],
        deliver: Callable[[list[Result], float], None],
    ) -> None:
        self._turn, self._layout, self._saving = turn, sink.layout, saving
        self._count, self._deliver = count, deliver
        self._step, self._saved_step = 0, saved.checkpoint.step if saved else None
        self._job, layout = sink.layout.job, sink.layout
        marks = saved.marks if saved else [{}] * len(turn.outbreaks)
        self._rows = [
            {
                key: sink.row(key, some.point, turn.realisation, own.get(key, 0))
                for key in layout.streamed_rows(some.numbers)
            }
            for some, own in zip(turn.outbreaks, marks, strict=True)
        ]
        # Held tables wait in memory for their parcel. Each entry ends with its outbreak's number.
        keys = [RowKey(table) for table in layout.held_tables if table != "networks"]
        self._held = [
            {key: HeldRow(len(TABLES[key.table][0]) + 1, own.get(key)) for key in keys}
            for own in marks
        ]
        if self._job.keeps_changes:
            self._number_outbreaks()

    def _number_outbreaks(self) -> None:
        """Notes for each outbreak of the turn its number, its rows, and whether it is seeded."""
        ranges = [some.numbers for some in self._turn.outbreaks]
        self._numbers = np.concatenate(
            [np.arange(r.start, r.stop, dtype=np.uint32) for r in ranges]
        )
        self._item_of = np.repeat(np.arange(len(ranges), dtype=np.uint16), [*map(len, ranges)])
        self._change_rows = [
            r for rows in self._rows for k, r in rows.items() if k.table == "changes"
        ]
        begins_row = self._numbers % self._layout.outbreaks_per_row == 0
        self._row_of = np.cumsum(begins_row).astype(np.uint16) - 1
        self._is_seeded = np.zeros(len(self._numbers), bool)
        for item, held in enumerate(self._held if INITIAL in self._layout.tables else ()):
            if len(seeded := held[RowKey(INITIAL)].entries[:, -1]):
                self._is_seeded |= (self._item_of == item) & np.isin(self._numbers, seeded)

    def watch(self, done: Slice) -> None:
        self._count_to(done.step)
        if done.records is not None:
            events = stored_events(done.records)
            for rows in (rows for rows in self._rows if RowKey("events") in rows):
                rows[RowKey("events")].append(events)
        if done.initial is not None and len(done.initial) and INITIAL in self._layout.tables:
            new = done.initial[~self._is_seeded[done.initial[:, -1]]]
            self._is_seeded[new[:, -1]] = True
            self._append(new, self._item_of, [held[RowKey(INITIAL)] for held in self._held])
        if done.changes is not None and self._change_rows:
            self._append(done.changes, self._row_of, self._change_rows, bool(self._job.outbreaks))
        elif done.changes is not None and len(done.changes):
            self._append(
                done.changes, self._item_of, [held[RowKey("changes")] for held in self._held]
            )

    def is_due(self) -> bool:
        """Whether a checkpoint is due. The first call starts the timer."""
        if self._saving is None:
            return False
        self._saving.since.setdefault(self, time.monotonic())
        return self._saving.is_due(self)

    def wants_last(self) -> bool:
        """Whether to save the final state.

        It is saved if the job keeps checkpoints, and before the measures of a long run, which
        cannot be interrupted.
        """
        if self._saving is None:
            return False
        unsaved = time.monotonic() - self._saving.since.get(self, time.monotonic())
        is_long = unsaved > self._saving.every / 10
        return self._saving.files.keeps_last or (bool(self._layout.job.measures) and is_long)

    def save(self, checkpoint: Checkpoint) -> None:
        assert self._saving
        self._count(0)
        # A turn that resumed at its last step leaves its file as it is, since the file may also
        # hold the final states of other points.
        if not checkpoint.step == self._saved_step == self._turn.point.steps:
            marks = [
                {key: row.mark() for key, row in rows.items()}
                | {key: row.mark() for key, row in held.items()}
                for rows, held in zip(self._rows, self._held, strict=True)
            ]
            self._saving.files.save_state(self._turn, SavedState(checkpoint, marks))
        self._saving.since[self] = time.monotonic()

    def finish(self, outcome: Outcome) -> None:
        now = time.monotonic()
        since = self._saving.since.pop(self, now) if self._saving else now
        of_network = network_values_of(self._turn.point, outcome, self._job.measures)
        self._count_to(self._turn.point.steps)
        items = range(len(self._turn.outbreaks))
        self._deliver([self._result(item, outcome, of_network) for item in items], since)

    def _result(self, item: int, outcome: Outcome, of_network: Values) -> Result:
        """The result of one of the turn's `outbreaks`."""
        some, rows = self._turn.outbreaks[item], self._rows[item]
        count = len(some.numbers) if self._turn.joins_realisations else None
        values, held = dict[str, Any](), dict[str, list[np.ndarray]]()
        if count:
            values = {n: np.broadcast_to(v, (count, *np.shape(v))) for n, v in of_network.items()}
        elif some.numbers.start == 0:
            values = dict(of_network)
            if outcome.links is not None and "networks" in self._layout.tables:
                held["networks"] = [outcome.links]
        if self._job.process:
            own = process_values(some.point, outcome.spreads[item], self._starts(some))
            values |= own if count or self._job.outbreaks else {n: v[0] for n, v in own.items()}
        for row in rows.values():
            row.flush()
        for key, waiting in self._held[item].items():
            entries = waiting.entries
            narrowest = np.min_scalar_type(len(some.numbers))
            order = (entries[:, -1] - some.numbers.start).astype(narrowest)
            fields = len(self._layout.fields(key.table))
            entries = entries[np.argsort(order, kind="stable"), :fields]
            ends = (
                np.cumsum(np.bincount(order, minlength=count)).tolist() if count else [len(entries)]
            )
            held[key.table] = [
                entries[first:stop] for first, stop in itertools.pairwise([0, *ends])
            ]
        kept = {name: values[name] for name in self._layout.variables if name in values}
        return Result(kept, held, {key: row.end for key, row in rows.items()}, count)

    def _starts(self, some: Outbreaks) -> np.ndarray:
        """The step at which each of these outbreaks starts, with any random delay."""
        starts = np.full(len(some.numbers), some.point.start)
        if (log := self._job.log) and log.random_start:
            stream = Stream(self._job.seed or 0, self._turn.realisation)
            starts += log.delays(Streams.of(stream, some.numbers, self._turn.joins_realisations))
        return starts

    def _count_to(self, step: int) -> None:
        self._count((step - self._step) / self._turn.point.steps)
        self._step = step

    def _append(
        self,
        entries: np.ndarray,
        row_of: np.ndarray,
        rows: Sequence[TableRow | HeldRow],
        numbered: bool = True,
    ) -> None:
        """Appends each entry to the row of its outbreak, which `row_of` gives by place.

        An entry ends with its outbreak's place in the turn. That becomes the outbreak's number, or
        is dropped unless `numbered`.
        """
        places = row_of[entries[:, -1]]
        entries = entries[np.argsort(places, kind="stable")] if len(rows) > 1 else entries.copy()
        entries[:, -1] = self._numbers[entries[:, -1]]
        ends = np.cumsum(np.bincount(places, minlength=len(rows)))
        for row, own in zip(rows, np.split(entries, ends[:-1]), strict=True):
            row.append(own[:, : None if numbered else -1].copy())  # a view would keep them all

"""Follows one turn: counts its progress, streams its tables, and saves its checkpoints."""

import time
from collections.abc import Callable

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Observer, Outcome, Slice
from gpu_adn.measures.tallies import network_values_of, process_values
from gpu_adn.running.saving import CheckpointSchedule
from gpu_adn.store.checkpoints import SavedState
from gpu_adn.store.layout import RowKey, Turn
from gpu_adn.store.tables import stored_events
from gpu_adn.store.writer import Result, Sink


class TurnObserver(Observer):
    """Passes what a back end reports of one turn on to the store.

    `count` is given each further share of the turn's work that is done, and raises to stop it.
    `deliver` is given a result for each of its `outbreaks`, and the time since which they are
    unsaved.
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
        self._rows = [
            {
                key: sink.row(
                    key, some.point, turn.realisation, saved.marks[k][key] if saved else 0
                )
                for key in sink.layout.streamed_rows(some.numbers)
            }
            for k, some in enumerate(turn.outbreaks)
        ]
        # For each outbreak of the turn: its number, and which row of `_change_rows` is its own.
        self._numbers = np.concatenate(
            [np.array(some.numbers, np.uint32) for some in turn.outbreaks]
        )
        self._change_rows = [
            r for rows in self._rows for k, r in rows.items() if k.table == "changes"
        ]
        begins_row = self._numbers % sink.layout.outbreaks_per_row == 0
        self._row_of = np.cumsum(begins_row).astype(np.uint16) - 1

    def watch(self, done: Slice) -> None:
        self._count_to(done.step)
        if done.records is not None:
            events = stored_events(done.records)
            for rows in (rows for rows in self._rows if RowKey("events") in rows):
                rows[RowKey("events")].append(events)
        if done.changes is not None:
            self._append_changes(done.changes)

    def is_due(self) -> bool:
        """Whether a checkpoint is due. The first call starts the timer."""
        if self._saving is None:
            return False
        self._saving.since.setdefault(self, time.monotonic())
        return self._saving.is_due(self)

    def wants_last(self) -> bool:
        """Whether to save the final state. A long run does before its measures, which cannot be
        interrupted.
        """
        if self._saving is None:
            return False
        unsaved = time.monotonic() - self._saving.since.get(self, time.monotonic())
        is_long = unsaved > self._saving.every / 10
        return self._saving.files.keeps_last or (bool(self._layout.job.measures) and is_long)

    def save(self, checkpoint: Checkpoint) -> None:
        assert self._saving
        self._count(0)
        # The file that it resumed from may also hold the final states of other points.
        if not checkpoint.step == self._saved_step == self._turn.point.steps:
            marks = [{key: row.mark() for key, row in rows.items()} for rows in self._rows]
            self._saving.files.save_state(self._turn, SavedState(checkpoint, marks))
        self._saving.since[self] = time.monotonic()

    def finish(self, outcome: Outcome) -> None:
        job, now, results = self._layout.job, time.monotonic(), []
        since = self._saving.since.pop(self, now) if self._saving else now
        of_network = network_values_of(self._turn.point, outcome, job.measures)
        self._count_to(self._turn.point.steps)
        for k, (some, rows) in enumerate(zip(self._turn.outbreaks, self._rows, strict=True)):
            is_first = some.numbers.start == 0
            values = dict(of_network) if is_first else {}
            if job.process:
                own = process_values(some.point, outcome.spreads[k])
                values |= own if job.outbreaks else {name: v[0] for name, v in own.items()}
            for row in rows.values():
                row.flush()
            results.append(
                Result(
                    {name: values[name] for name in self._layout.variables if name in values},
                    outcome.links if is_first and "networks" in self._layout.tables else None,
                    {key: row.end for key, row in rows.items()},
                )
            )
        self._deliver(results, since)

    def _count_to(self, step: int) -> None:
        self._count((step - self._step) / self._turn.point.steps)
        self._step = step

    def _append_changes(self, changes: np.ndarray) -> None:
        rows = self._row_of[changes[:, -1]]
        changes = changes[np.argsort(rows, kind="stable")]
        changes[:, -1] = self._numbers[changes[:, -1]]
        ends = np.cumsum(np.bincount(rows, minlength=len(self._change_rows)))
        fields = len(self._layout.fields("changes"))
        for row, own in zip(self._change_rows, np.split(changes, ends[:-1]), strict=True):
            row.append(own[:, :fields].copy())  # a view would keep every row's changes in memory

"""Copies a store's contents into a new store, whose job has more points or more steps."""

import contextlib
import dataclasses

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.task import Outbreaks
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.checkpoints import STATE, Checkpoints, SavedState
from gpu_adn.store.chunks import Damaged
from gpu_adn.store.comparison import matched_points
from gpu_adn.store.layout import Parcel, RowKey, Turn
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.tables import RowPosition, RowWriter, StoredRow
from gpu_adn.store.writer import Result, Writer


def completed_after(before: np.ndarray, pairs: dict[Point, Point], grown: Job) -> np.ndarray:
    """Which realisations of the grown job are done once the stored ones are carried over.

    `before` is the store's `completed`, and `pairs` is from `matched_points`. A point that gains
    steps has none done.
    """
    done = np.zeros((*grown.sweep.shape, grown.realisations), bool)
    for old, new in pairs.items():
        done[new.index][: before.shape[-1]] = before[old.index] & (old.steps == new.steps)
    return done


def carry_over(source: Writer, target: Writer) -> None:
    """Copies results and checkpoints to a larger store. What is damaged is left to be run again."""
    carrier = _Carrier(source, target)
    stored, grown = source.layout.job, target.layout.job
    pairs = matched_points(stored, grown)
    done = completed_after(carrier.parcels.all_completed(), pairs, grown)
    for old, new in pairs.items():
        for parcel in target.layout.parcels(new, stored.realisations):
            count = parcel.count_done(done)
            if results := carrier.results(old, Parcel(new, parcel.realisations[:count])):
                target.commit(Parcel(new, parcel.realisations[: len(results)]), results)
    carrier.carry_saved(pairs, done)


class _Carrier:
    """Reads from the smaller store, `source`, and writes to the larger one, `target`."""

    def __init__(self, source: Writer, target: Writer) -> None:
        self.source, self.target = source, target
        self.parcels = ParcelArrays(source.chunks, source.layout)
        self.theirs, self.ours = Checkpoints(source), Checkpoints(target)
        self._rows: dict[str, tuple[tuple, StoredRow]] = {}

    def results(self, old: Point, parcel: Parcel) -> list[Result]:
        """The stored results of a parcel's realisations, up to the first that is damaged."""
        layout, results = self.source.layout, []
        first, stop = parcel.realisations.start, parcel.realisations.stop
        with contextlib.suppress(Damaged):
            while first < stop:
                chunk_end = first + layout.parcel_size - first % layout.parcel_size
                numbers = range(first, min(stop, chunk_end))
                blocks = {
                    path: self.parcels.read(path, Parcel(old, numbers)) for path in layout.arrays
                }
                for place, number in enumerate(numbers):
                    own = {path: block[place] for path, block in blocks.items()}
                    results.append(self._result(old, parcel.point, number, own))
                first = numbers.stop
        return results

    def carry_saved(self, pairs: dict[Point, Point], done: np.ndarray) -> None:
        """Carries the checkpoints over, and the results that still wait for their parcel."""
        for name, kind, old in self.theirs.all_turns():
            new = Turn(
                old.realisation, tuple(Outbreaks(pairs[s.point], s.numbers) for s in old.outbreaks)
            )
            is_done = all(done[some.point.index][new.realisation] for some in new.outbreaks)
            with contextlib.suppress(Damaged):
                if kind == STATE:
                    self._carry_state(name, old, new)
                elif old.point.steps == new.point.steps and not is_done:
                    self._carry_results(name, old, new)

    def _carry_state(self, name: str, old: Turn, new: Turn) -> None:
        if not (saved := self.theirs.state(name, old)):
            return
        marks: list[dict[RowKey, RowPosition]] = []
        for before, after, own in zip(old.outbreaks, new.outbreaks, saved.marks, strict=True):
            marks.append({})
            for key, mark in own.items():
                if key.table in self.target.layout.held_tables:
                    marks[-1][key] = mark
                    continue
                row = self._copy_row(key, before.point, after.point, old.realisation, mark.written)
                row.append(mark.tail)
                marks[-1][key] = row.mark()
        self.ours.save_state(new, SavedState(_resampled(saved.checkpoint, old, new), marks))

    def _carry_results(self, name: str, old: Turn, new: Turn) -> None:
        if not (results := self.theirs.results(name, old)):
            return
        for before, after, result in zip(old.outbreaks, new.outbreaks, results, strict=True):
            for key, end in result.streamed.items():
                self._copy_row(key, before.point, after.point, old.realisation, end).flush()
            result.values = self._with_new_states(result.values)
        self.ours.save_results(new, results)

    def _with_new_states(self, values: Values) -> Values:
        """Pads `state_fraction` with zeros for the immune state, if the larger job adds that."""
        if "state_fraction" not in values:
            return values
        shares = np.asarray(values["state_fraction"])
        added = len(self.target.layout.axes["state"]) - shares.shape[-1]
        return values | {
            "state_fraction": np.pad(shares, [(0, 0)] * (shares.ndim - 1) + [(0, added)])
        }

    def _result(self, old: Point, new: Point, realisation: int, own: dict) -> Result:
        """Rebuilds a realisation's result from its `own` arrays, and copies its streamed rows."""
        layout = self.source.layout
        values: Values = {name: layout.unplaced(old, name, own[name]) for name in layout.variables}
        result = Result(self._with_new_states(values), {})
        for table in layout.tables:
            spans = own[f"{table}/span"].reshape(-1, 2).tolist()
            for key, (start, stop) in zip(layout.rows(table), spans, strict=True):
                if table in layout.held_tables:
                    result.held[table] = [self._row_at(key, old, realisation).entries(start, stop)]
                else:
                    self._copy_row(key, old, new, realisation, stop).flush()
                    result.streamed[key] = stop
        return result

    def _row_at(self, key: RowKey, point: Point, realisation: int) -> StoredRow:
        """A row of the smaller store. Each table's last row is reused, with its cached chunk."""
        row = self.source.stored_row(key, point, realisation)
        if self._rows.get(key.table, (None,))[0] != row.index:
            self._rows[key.table] = row.index, row
        return self._rows[key.table][1]

    def _copy_row(
        self, key: RowKey, old: Point, new: Point, realisation: int, stop: int
    ) -> RowWriter:
        source = self.source.stored_row(key, old, realisation)
        return self.target.stored_row(key, new, realisation).copy_from(source, stop)


def _resampled(checkpoint: Checkpoint, old: Turn, new: Turn) -> Checkpoint:
    """The checkpoint with the samples and the states that the new points have."""
    tallies = checkpoint.arrays["tallies"]
    tallies = tallies[np.isin(old.point.times[: len(tallies)], new.point.times)]
    outbreaks = [dict(arrays) for arrays in checkpoint.outbreaks]
    for arrays, before, after in zip(outbreaks, old.outbreaks, new.outbreaks, strict=False):
        if arrays:
            taken = before.point.process_times[: arrays["samples"].shape[1]]
            arrays["samples"] = arrays["samples"][:, np.isin(taken, after.point.process_times)]
            assert after.point.process
            # A sample has a count for each state, and two more. The immune state may be new.
            if arrays["samples"].shape[2] < len(after.point.process.all_states) + 2:
                arrays["samples"] = np.insert(arrays["samples"], -2, 0, axis=2)
    arrays = checkpoint.arrays | {"tallies": tallies}
    return dataclasses.replace(checkpoint, arrays=arrays, outbreaks=tuple(outbreaks))

"""Carries what a store holds over into one of a job with more points or more steps."""

import contextlib
import dataclasses

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.description.job import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.checkpoints import Checkpoints, SavedState
from gpu_adn.store.chunks import Damaged
from gpu_adn.store.comparison import matched_points
from gpu_adn.store.layout import Part, StoreLayout
from gpu_adn.store.parts import PartArrays
from gpu_adn.store.tables import RowWriter
from gpu_adn.store.writer import Result, Writer


def completed_after(parts: PartArrays, grown: StoreLayout) -> np.ndarray:
    stored, before = parts.layout.job, parts.all_completed()
    done = np.zeros((*grown.job.sweep.shape, grown.job.realisations), bool)
    for old, new in matched_points(stored, grown.job).items():
        done[new.index][: stored.realisations] = before[old.index] & (old.steps == new.steps)
    return done


def carry_over(source: Writer, target: Writer) -> None:
    """What is damaged stays behind, and is computed again."""
    carrier = _Carrier(source, target)
    stored, done = source.layout.job, completed_after(carrier.parts, target.layout)
    for old, new in matched_points(stored, target.layout.job).items():
        for part in target.layout.parts(new, stored.realisations):
            count = part.count_done(done)
            if results := carrier.results(old, Part(new, part.realisations[:count])):
                target.commit(Part(new, part.realisations[: len(results)]), results)
            for realisation in part.realisations if carrier.theirs.names else ():
                with contextlib.suppress(Damaged):
                    carrier.carry_saved(old, new, realisation, done[new.index][realisation])


class _Carrier:
    def __init__(self, source: Writer, target: Writer) -> None:
        self.source, self.target = source, target
        self.parts = PartArrays(source.chunks, source.layout)
        self.theirs, self.ours = Checkpoints(source), Checkpoints(target)

    def results(self, old: Point, part: Part) -> list[Result]:
        """Of the part's realisations, up to the first that is damaged."""
        layout, results = self.source.layout, []
        first, stop = part.realisations.start, part.realisations.stop
        with contextlib.suppress(Damaged):
            while first < stop:
                numbers = range(
                    first, min(stop, first + layout.part_size - first % layout.part_size)
                )
                blocks = {path: self.parts.read(path, Part(old, numbers)) for path in layout.arrays}
                for place, number in enumerate(numbers):
                    own = {path: block[place] for path, block in blocks.items()}
                    results.append(self._result(old, part.point, number, own))
                first = numbers.stop
        return results

    def carry_saved(self, old: Point, new: Point, realisation: int, is_done: bool) -> None:
        if saved := self.theirs.state(old, realisation):
            marks = {}
            for table, mark in saved.marks.items():
                row = self._copy_row(table, old, new, realisation, mark.written)
                row.append(mark.tail)
                marks[table] = row.mark()
            checkpoint = _resampled(saved.checkpoint, old, new)
            self.ours.save_state(new, realisation, SavedState(checkpoint, marks))
        if (
            old.steps == new.steps
            and not is_done
            and (result := self.theirs.result(old, realisation))
        ):
            for table, end in result.streamed.items():
                self._copy_row(table, old, new, realisation, end).flush()
            self.ours.save_result(new, realisation, result)

    def _result(self, old: Point, new: Point, realisation: int, own: dict) -> Result:
        layout = self.source.layout
        values: Values = {name: layout.unplaced(old, name, own[name]) for name in layout.variables}
        result = Result(values, None)
        for table in layout.tables:
            start, stop = own[f"{table}/span"].tolist()
            if table == "networks":
                pieces = self.source.stored_row(table, old, realisation).pieces(start, stop)
                result.links = np.concatenate([np.empty((0, 3), np.uint32), *pieces])
            else:
                self._copy_row(table, old, new, realisation, stop).flush()
                result.streamed[table] = stop
        return result

    def _copy_row(
        self, table: str, old: Point, new: Point, realisation: int, stop: int
    ) -> RowWriter:
        source = self.source.stored_row(table, old, realisation)
        return self.target.stored_row(table, new, realisation).copy_from(source, stop)


def _resampled(checkpoint: Checkpoint, old: Point, new: Point) -> Checkpoint:
    """Without the samples that the new point does not take."""
    arrays = dict(checkpoint.arrays)
    for name, kind in {"tallies": "times", "samples": "process_times"}.items():
        if name in arrays:
            taken = getattr(old, kind)[: len(arrays[name])]
            arrays[name] = arrays[name][np.isin(taken, getattr(new, kind))]
    return dataclasses.replace(checkpoint, arrays=arrays)

"""What a store holds of the realisations of a part that is not complete.

One that is under way has a checkpoint, and one that waits for the others has its result. Either can
be computed again, so one that cannot be used is passed over.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.description.job import Point
from gpu_adn.store.bundles import Bundle, BundleWriter
from gpu_adn.store.chunks import Damaged
from gpu_adn.store.layout import Part
from gpu_adn.store.parts import PartArrays
from gpu_adn.store.place import CHECKPOINTS
from gpu_adn.store.tables import RowPosition
from gpu_adn.store.writer import Result, Writer

VERSION = 1
STATE, RESULT = "state", "result"


@dataclass(frozen=True)
class SavedState:
    checkpoint: Checkpoint
    marks: dict[str, RowPosition]  # how far each table of events or changes had got


class Checkpoints:
    """It knows of the files that were there when it was made, and of its own."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._chunks = writer, writer.chunks
        self.names = set(self._chunks.place.names(CHECKPOINTS))
        self.keeps_last = "checkpoints" in writer.layout.job.keep

    def save_state(self, point: Point, realisation: int, saved: SavedState) -> None:
        def describe(add: Callable) -> dict[str, Any]:
            checkpoint = saved.checkpoint
            return {
                "numbers": checkpoint.numbers,
                "arrays": {name: add(array) for name, array in checkpoint.arrays.items()},
                "network": [[*map(add, vars(piece).values())] for piece in checkpoint.network()],
                "tables": {name: (m.end, add(m.tail)) for name, m in saved.marks.items()},
            }

        self._save(_name(point, realisation, STATE), describe)

    def state(self, point: Point, realisation: int) -> SavedState | None:
        with self._opened(_name(point, realisation, STATE)) as bundle:
            if bundle:
                manifest, array = bundle.manifest, bundle.array
                marks = {
                    name: RowPosition(end, array(e))
                    for name, (end, e) in manifest["tables"].items()
                }
                for name, mark in marks.items():
                    self._writer.stored_row(name, point, realisation).check(mark.written)
                checkpoint = Checkpoint(
                    manifest["numbers"],
                    {name: array(entry) for name, entry in manifest["arrays"].items()},
                    lambda: (LinkRows(*map(array, piece)) for piece in manifest["network"]),
                )
                return SavedState(checkpoint, marks)
        return None

    def save_result(self, point: Point, realisation: int, result: Result) -> None:
        def describe(add: Callable) -> dict[str, Any]:
            return {
                "values": {name: add(value) for name, value in result.values.items()},
                "links": None if result.links is None else add(result.links),
                "streamed": result.streamed,
            }

        self._save(_name(point, realisation, RESULT), describe)

    def result(self, point: Point, realisation: int) -> Result | None:
        with self._opened(_name(point, realisation, RESULT)) as bundle:
            if bundle:
                values, links, streamed = map(bundle.manifest.get, ("values", "links", "streamed"))
                for name, end in streamed.items():
                    self._writer.stored_row(name, point, realisation).check(end)
                values = {name: bundle.array(entry) for name, entry in values.items()}
                return Result(values, links and bundle.array(links), streamed)
        return None

    def forget(self, part: Part, is_faulty: bool = False) -> None:
        """Once it is complete, or has proved wrong, as its final states may then be too."""
        kinds = [RESULT] if self.keeps_last and not is_faulty else [RESULT, STATE]
        for realisation in part.realisations if self.names else ():
            for name in self.names & {_name(part.point, realisation, kind) for kind in kinds}:
                self.names.discard(name)
                self._chunks.place.discard(f"{CHECKPOINTS}/{name}")

    def leftovers(self, done: np.ndarray) -> list[str]:
        """The files that a kill has left half written, or that have outlived their part."""

        def is_left(name: str) -> bool:
            *numbers, kind = name.split(".")
            with contextlib.suppress(ValueError, IndexError):
                is_wanted = kind == STATE and self.keeps_last
                return bool(done[tuple(map(int, numbers))]) and not is_wanted
            return kind == "partial"

        return [name for name in self.names if is_left(name)]

    def _save(self, name: str, describe: Callable[[Callable], dict[str, Any]]) -> None:
        def write(file: IO[bytes]) -> None:
            bundle = BundleWriter(file)
            bundle.close(self._label(name) | describe(bundle.add))
            self._chunks.check_writable()

        self.names.add(name)
        self._chunks.place.write_durably(f"{CHECKPOINTS}/{name}", write)

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[Bundle | None]:
        """It takes the `Damaged` of a table that the file builds on."""
        place, bundle = self._chunks.place, None
        if name in self.names and (data := place.read(f"{CHECKPOINTS}/{name}")) is not None:
            try:
                bundle = Bundle(data)
            except ValueError:
                self._pass_over(name, "it is damaged")
        if bundle and not self._label(name).items() <= bundle.manifest.items():
            bundle = self._pass_over(name, "it is of another store or release")
        try:
            yield bundle
        except Damaged as damage:
            self._pass_over(name, f"{damage.key} is {damage.state}")

    def _label(self, name: str) -> dict[str, Any]:
        return {"version": VERSION, "identity": self._chunks.identity, "name": name}

    def _pass_over(self, name: str, cause: str) -> Any:
        logging.getLogger("gpu_adn").warning(
            "The checkpoint %s of %s is passed over, as %s. Its work will be done again.",
            *(name, self._chunks.place.name, cause),
        )


def remove_leftovers(writer: Writer) -> None:
    place = writer.chunks.place
    if CHECKPOINTS in place.names():
        done = PartArrays(writer.chunks, writer.layout).all_completed()
        for name in Checkpoints(writer).leftovers(done):
            place.discard(f"{CHECKPOINTS}/{name}")
        place.remove_if_empty(CHECKPOINTS)


def _name(point: Point, realisation: int, kind: str) -> str:
    return ".".join(map(str, (*point.index, realisation, kind)))

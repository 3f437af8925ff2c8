"""The files in which a store saves turns whose parcels are not complete, one for each turn.

A turn that is under way has a checkpoint, and a finished one that waits for the rest of its parcel
has its results. Either can be computed again, so a file that cannot be used is passed over.
"""

import contextlib
import logging
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint, LinkRows
from gpu_adn.backends.task import Outbreaks
from gpu_adn.core import declared
from gpu_adn.description.point import Point
from gpu_adn.measures.tallies import Values
from gpu_adn.store.bundles import Bundle, BundleWriter
from gpu_adn.store.chunks import Damaged
from gpu_adn.store.layout import Parcel, RowKey, Turn
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.place import CHECKPOINTS
from gpu_adn.store.tables import RowPosition
from gpu_adn.store.writer import Result, Writer

VERSION = 2
STATE, RESULT = "state", "result"
# A file's name, such as 2.0.17-64.state, has the index of the turn's first point, its realisation,
# that point's first outbreak unless it is 0, and the kind of file.
NAME = re.compile(rf"((?:\d+\.)*)(\d+)(?:-\d+)?\.({STATE}|{RESULT})")

Entries = list[dict[str, Any]]  # a manifest's entries, one for each of a turn's `outbreaks`


@dataclass(frozen=True)
class SavedState:
    """All that a turn needs to go on: its checkpoint, and its positions in the tables."""

    checkpoint: Checkpoint
    # How far the rows of events and changes had got, for each of the turn's `outbreaks`.
    marks: list[dict[RowKey, RowPosition]]


class Checkpoints:
    """A store's checkpoint files: those there when this object was made, and those it saves."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._chunks, job = writer, writer.chunks, writer.layout.job
        self.names = set(self._chunks.place.names(CHECKPOINTS))
        self.keeps_last = "checkpoints" in job.keep
        self._points = {point.index: point for point in job.points} if self.names else {}
        self._by_source: dict[tuple[Hashable, int], set[str]] = defaultdict(set)
        for name in self.names:
            if named := self._named(name):
                self._by_source[named[0].source_key, named[1]].add(name)
        self._turns: dict[str, tuple[Turn, int] | None] = {}  # each known file's turn and step
        self._unfinished: dict[str, set[Point]] = {}  # the points that still need each file
        self._lock = threading.Lock()

    def names_at(self, point: Point, realisation: int) -> set[str]:
        """The files of all the turns that follow this realisation's source."""
        return self._by_source.get((point.source_key, realisation), set())

    def turns_at(self, point: Point, realisation: int) -> list[tuple[str, str, Turn]]:
        """The readable files of a realisation's source, as (name, kind, turn).

        Results come first, and then states, the latest first.
        """
        known = {
            n: turn for n in sorted(self.names_at(point, realisation)) if (turn := self._turn(n))
        }
        order = sorted(known, key=lambda name: (name.endswith(STATE), -known[name][1]))
        return [(name, name.rpartition(".")[2], known[name][0]) for name in order]

    def all_turns(self) -> Iterator[tuple[str, str, Turn]]:
        for names in [*self._by_source.values()]:
            if named := next(map(self._named, names), None):
                yield from self.turns_at(*named)

    def save_state(self, turn: Turn, saved: SavedState) -> None:
        def describe(add: Callable) -> tuple[dict[str, Any], Entries]:
            checkpoint = saved.checkpoint
            source = {
                "numbers": checkpoint.numbers,
                "arrays": {name: add(array) for name, array in checkpoint.arrays.items()},
                "network": [[*map(add, vars(piece).values())] for piece in checkpoint.network()],
            }
            return source, [
                {
                    "arrays": {name: add(array) for name, array in arrays.items()},
                    "tables": {str(key): (m.end, add(m.tail)) for key, m in marks.items()},
                }
                for arrays, marks in zip(checkpoint.outbreaks or [{}], saved.marks, strict=True)
            ]

        self._save(turn, STATE, saved.checkpoint.step, describe)

    def state(self, name: str, turn: Turn) -> SavedState | None:
        """Reads a turn's state from a file, which may hold more. None if it is unusable."""
        with self._opened(name) as bundle:
            if bundle and (entries := self._entries(bundle, turn)):
                manifest, array, marks = bundle.manifest, bundle.array, []
                for some, entry in zip(turn.outbreaks, entries, strict=True):
                    tables = entry["tables"].items()
                    marks.append({RowKey.of(k): RowPosition(n, array(e)) for k, (n, e) in tables})
                    for key, mark in marks[-1].items():
                        row = self._writer.stored_row(key, some.point, turn.realisation)
                        row.check(mark.written)
                arrays = {name: array(entry) for name, entry in manifest["arrays"].items()}
                outbreaks = [{n: array(e) for n, e in entry["arrays"].items()} for entry in entries]
                numbers = dict(manifest["numbers"])
                if manifest["version"] == 1:
                    outbreaks = [_first_outbreak(numbers, arrays)]
                checkpoint = Checkpoint(
                    numbers,
                    arrays,
                    lambda: (LinkRows(*map(array, piece)) for piece in manifest["network"]),
                    tuple(outbreaks),
                )
                return SavedState(checkpoint, marks)
        return None

    def save_results(self, turn: Turn, results: list[Result]) -> None:
        def describe(add: Callable) -> tuple[dict[str, Any], Entries]:
            return {}, [
                {
                    "values": {name: add(value) for name, value in result.values.items()},
                    "held": {table: add(entries) for table, (entries,) in result.held.items()},
                    "streamed": {str(key): end for key, end in result.streamed.items()},
                }
                for result in results
            ]

        self._save(turn, RESULT, turn.point.steps, describe)

    def results(self, name: str, turn: Turn) -> list[Result] | None:
        """Reads a turn's results from a file, which may hold more. None if it is unusable."""
        with self._opened(name) as bundle:
            if bundle and (entries := self._entries(bundle, turn)):
                results = []
                for some, entry in zip(turn.outbreaks, entries, strict=True):
                    streamed = {RowKey.of(key): end for key, end in entry["streamed"].items()}
                    for key, end in streamed.items():
                        self._writer.stored_row(key, some.point, turn.realisation).check(end)
                    values: Values = {name: bundle.array(e) for name, e in entry["values"].items()}
                    # Version 1 has no "held", and keeps the network under "links".
                    listed = entry.get("held", {"networks": entry.get("links")})
                    held = {table: [bundle.array(e)] for table, e in listed.items() if e}
                    results.append(Result(values, held, streamed))
                return results
        return None

    def forget(self, parcel: Parcel, is_faulty: bool = False) -> None:
        """Removes the files that were needed only until this parcel was complete.

        With `is_faulty`, the parcel has proved wrong, and every file that holds any of it is
        removed.
        """
        for realisation in parcel.realisations if self.names else ():
            for name in [*self.names_at(parcel.point, realisation)]:
                if is_faulty:
                    self._turn(name)
                elif self.keeps_last and name.endswith(STATE):
                    continue
                with self._lock:
                    needing = self._unfinished.get(name, set())
                    is_done = needing <= {parcel.point} or (is_faulty and parcel.point in needing)
                    needing.discard(parcel.point)
                    if is_done:
                        self.names.discard(name)
                        self.names_at(parcel.point, realisation).discard(name)
                if is_done:
                    self._chunks.place.discard(f"{CHECKPOINTS}/{name}")

    def leftovers(self, done: np.ndarray) -> list[str]:
        """The files that a kill left half written, or whose source has no parcel left to run."""
        finished: dict[Hashable, Any] = {}
        for point in self._points.values():
            finished[point.source_key] = finished.get(point.source_key, True) & done[point.index]

        def is_left(name: str) -> bool:
            if (named := self._named(name)) is None or named[1] >= done.shape[-1]:
                return name.endswith(".partial")
            is_wanted = name.endswith(STATE) and self.keeps_last
            return bool(finished[named[0].source_key][named[1]]) and not is_wanted

        return [name for name in self.names if is_left(name)]

    def _named(self, name: str) -> tuple[Point, int] | None:
        """The point and the realisation that a file is named for, if it is one of ours."""
        if not (match := NAME.fullmatch(name)):
            return None
        point = self._points.get(tuple(map(int, match[1].split(".")[:-1])))
        return None if point is None else (point, int(match[2]))

    def _turn(self, name: str) -> tuple[Turn, int] | None:
        """The turn that a file holds and the step it had reached, or None if it cannot be read."""
        if name not in self._turns:
            self._turns[name] = None
            with self._opened(name) as bundle:
                if bundle and (named := self._named(name)):
                    listed = bundle.manifest["outbreaks"]
                    own = [
                        Outbreaks(self._points[*e["point"]], range(*e["numbers"])) for e in listed
                    ]
                    step = bundle.manifest.get("numbers", {}).get("step", 0)
                    self._note(name, Turn(named[1], tuple(own)), step)
        return self._turns[name]

    def _note(self, name: str, turn: Turn, step: int) -> None:
        with self._lock:
            self.names.add(name)
            self._by_source[turn.point.source_key, turn.realisation].add(name)
            self._turns[name] = turn, step
            self._unfinished[name] = {some.point for some in turn.outbreaks}

    def _entries(self, bundle: Bundle, turn: Turn) -> Entries:
        """A file's entries for a turn, or none if another turn has been saved over it."""
        held = {(*e["point"], *e["numbers"]): e for e in bundle.manifest["outbreaks"]}
        keys = [(*s.point.index, s.numbers.start, s.numbers.stop) for s in turn.outbreaks]
        return [held[key] for key in keys] if {*keys} <= held.keys() else []

    def _save(self, turn: Turn, kind: str, step: int, describe: Callable) -> None:
        """Writes a turn's file.

        `describe` is given `BundleWriter.add`. It returns what the manifest says of the source, and
        an entry for each of the turn's `outbreaks`.
        """
        first = turn.outbreaks[0].numbers.start
        name = ".".join(map(str, (*turn.point.index, turn.realisation))) + f"-{first}" * bool(first)
        name += f".{kind}"

        def write(file: IO[bytes]) -> None:
            bundle = BundleWriter(file)
            source, entries = describe(bundle.add)
            for some, entry in zip(turn.outbreaks, entries, strict=True):
                entry |= {
                    "point": some.point.index,
                    "numbers": (some.numbers.start, some.numbers.stop),
                }
            bundle.close({"version": VERSION, **self._label(name), **source, "outbreaks": entries})
            self._chunks.check_writable()

        self._note(name, turn, step)
        self._chunks.place.write_durably(f"{CHECKPOINTS}/{name}", write)

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[Bundle | None]:
        """Gives a file's contents, or None if it is missing or cannot be used.

        If the caller's block raises `Damaged`, for a table that the file builds on, the error is
        swallowed and the file is passed over.
        """
        place, bundle = self._chunks.place, None
        if name in self.names and (data := place.read(f"{CHECKPOINTS}/{name}")) is not None:
            try:
                bundle = Bundle(data)
            except ValueError:
                self._pass_over(name, "it is damaged")
        if bundle and not (
            self._label(name).items() <= bundle.manifest.items()
            and bundle.manifest["version"] in range(1, VERSION + 1)
        ):
            self._pass_over(name, "it is of another store or release")
            bundle = None
        if bundle and bundle.manifest["version"] == 1 and (named := self._named(name)):
            # Version 1 holds one outbreak of one point, with that entry's keys at the top level.
            own = {"point": named[0].index, "numbers": (0, 1), "arrays": {}}
            bundle.manifest["outbreaks"] = [bundle.manifest | own]
        try:
            yield bundle
        except Damaged as damage:
            self._pass_over(name, f"{damage.key} is {damage.state}")

    def _label(self, name: str) -> dict[str, Any]:
        return {"identity": self._chunks.identity, "name": name}

    def _pass_over(self, name: str, cause: str) -> None:
        logging.getLogger("gpu_adn").warning(
            "The checkpoint %s of %s is passed over, as %s. Its work will be done again.",
            *(name, self._chunks.place.name, cause),
        )


def remove_leftovers(writer: Writer) -> None:
    place = writer.chunks.place
    if CHECKPOINTS in place.names():
        done = ParcelArrays(writer.chunks, writer.layout).all_completed()
        for name in Checkpoints(writer).leftovers(done):
            place.discard(f"{CHECKPOINTS}/{name}")
        place.remove_if_empty(CHECKPOINTS)


def _first_outbreak(numbers: dict[str, int], arrays: dict[str, np.ndarray]) -> dict:
    """Moves the outbreak's state out of `numbers` and `arrays`, where version 1 held it."""
    if "state" not in arrays:
        return {}
    del arrays["totals"]
    own = {name: arrays.pop(name) for name in ("state", "carrier_step", "samples")}
    own |= {
        name: np.array(numbers.pop(name), np.uint32) for name in ("half_step", "peak", "peak_step")
    }
    # If the process never read `expiry` or `next`, version 1 saved one value for it, or none.
    undecided = np.array(declared.constant("UNDECIDED"), np.uint8)
    own["expiry"] = np.broadcast_to(arrays.pop("expiry"), own["state"].shape)
    own["next"] = np.broadcast_to(arrays.pop("next", undecided), own["state"].shape)
    return {name: array[None] for name, array in own.items()}

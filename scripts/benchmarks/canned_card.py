"""A stand-in GPU that runs no kernel, for timing the host beside it.

Every realisation gets the results of one that the CPU has run before, after a set time.
"""

import ctypes
import time
from dataclasses import dataclass, replace

import numpy as np

from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda import packing
from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.device import Launch, Pointer
from gpu_adn.backends.runners import outcomes
from gpu_adn.backends.struct import LAYOUT, SET_LAYOUT, SET_WORDS, WORDS
from gpu_adn.backends.task import Calling, Task, Wants
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from gpu_adn.description.point import Point
from tests.backends.cuda.emulation import Allocation, EmulatedDevice, EmulatedPointer

STATUS, STEP, EVENT = (LAYOUT[f"progress.{name}"] for name in ("status", "step", "event"))


@dataclass(frozen=True)
class _CannedPointer(EmulatedPointer):
    """A pointer that answers any download of the network's size with the prepared network.

    Copying that network into each realisation would be the card's work, and not the host's.
    """

    chunks: np.ndarray

    def __add__(self, offset: int) -> "_CannedPointer":
        return replace(self, ptr=self.ptr + offset)

    def copy_to_host(self, address: int, size: int) -> None:
        source = self.chunks.ctypes.data if size == self.chunks.nbytes else self.ptr
        ctypes.memmove(address, source, size)


class CannedCard(EmulatedDevice):
    """A card with an H100's multiprocessors, on which a realisation of `point` takes `seconds`."""

    def __init__(self, point: Point, seconds: float) -> None:
        super().__init__(card=Card(0, "canned", 0, 80 * 10**9, multiprocessors=132))
        self.point, self.seconds, pieces = point, seconds, list[np.ndarray]()
        keeper = Calling(lambda done: pieces.append(done.records.copy()))
        task = Task(point, Stream(1, 0), Wants(links=True, records=True), keeper)
        (outcome,) = outcomes(CpuRunner(), [task])
        self.records, (self.samples,) = np.concatenate(pieces), outcome.spreads[0].samples
        self.tallies, self.chunks = outcome.tallies, _packed(outcome.links, point.model.nodes)
        self.free_at = 0.0  # the time at which its last launch ends
        self.block_seconds = self.host_seconds = 0.0  # the latter is the stand-in's own CPU time

    def allocate(self, size: int) -> Pointer:
        return _CannedPointer(memory := Allocation(size, filled=False), memory.start, self.chunks)

    def launch(self, realisations: Pointer, launch: Launch) -> float:
        """Does a launch's work at once. The returned ticket is the time at which it would end."""
        began, host_began = max(self.free_at, time.perf_counter()), time.thread_time()
        rows = _words_at(realisations.ptr, launch.count * WORDS).reshape(-1, WORDS)
        for place, previous in enumerate(rows[:, LAYOUT["launch.previous"]].tolist()):
            if previous:
                ctypes.memmove(realisations.ptr + 8 * WORDS * place, previous, 8 * WORDS)
        left, work = np.full(launch.blocks, launch.nanoseconds / 1e9), np.zeros(launch.count)
        for first in range(0, launch.count, launch.blocks):
            own = slice(first, first + launch.blocks)
            work[own] = self._advance(rows[own], left[: len(rows[own])], launch.budget)
        spent = launch.nanoseconds / 1e9 - left
        self.free_at, self.block_seconds = began + spent.max(), self.block_seconds + spent.sum()
        rows[:, LAYOUT["launch.began"]], rows[:, LAYOUT["launch.ended"]] = (
            began * 1e9,
            self.free_at * 1e9,
        )
        rows[:, LAYOUT["launch.work"]] = work
        self.host_seconds += time.thread_time() - host_began
        return self.free_at

    def wait(self, ticket: float) -> None:
        time.sleep(max(0, ticket - time.perf_counter()))

    def _advance(self, rows: np.ndarray, left: np.ndarray, budget: int) -> np.ndarray:
        """Advances each row's realisation for the seconds that its block has `left`.

        Takes the time used from `left`, and returns the number of events that each has run.
        """
        total, first = len(self.records), rows[:, EVENT].astype(np.int64)
        most = left / self.seconds * total if self.seconds else total
        most = np.where(rows[:, LAYOUT["events.list"]] > 0, np.minimum(most, budget), most)
        events = np.minimum(total - first, most).astype(np.int64) * (
            rows[:, STATUS] == Status.RUNNING
        )
        left -= np.minimum(left, events / total * self.seconds)
        rows[:, EVENT] = first + events
        rows[:, STEP] = self.records[np.minimum(first + events, total - 1), 0] - 1
        for k in np.flatnonzero(events * rows[:, LAYOUT["events.list"]].astype(bool)):
            _put(rows[k, LAYOUT["events.list"]], self.records[first[k] : first[k] + events[k]])
            rows[k, [LAYOUT["events.count"], STATUS]] = events[k], Status.LIST_FULL
        for k in np.flatnonzero((events > 0) & (first + events == total)):
            self._finish(rows[k])
        return events

    def _finish(self, row: np.ndarray) -> None:
        _put(row[LAYOUT["measures.tallies"]], self.tallies)
        outbreak = _words_at(int(row[LAYOUT["outbreaks.sets"]]), SET_WORDS)
        _put(outbreak[SET_LAYOUT["samples"]], self.samples)
        outbreak[SET_LAYOUT["sample"]] = len(self.samples)
        row[LAYOUT["packing.chunks_used"]] = len(self.chunks)
        row[STEP], row[STATUS] = self.point.steps, Status.DONE


def _words_at(address: int, count: int) -> np.ndarray:
    return np.frombuffer((ctypes.c_uint64 * count).from_address(address), np.uint64)


def _put(address: np.uint64, array: np.ndarray) -> None:
    ctypes.memmove(int(address), array.ctypes.data, array.nbytes)


def _packed(links: np.ndarray, nodes: int) -> np.ndarray:
    ends = np.concatenate([links, links[:, [1, 0, 2]]])
    ends = ends[np.random.default_rng(1).permutation(len(ends))]  # a row is in order of age
    owners, neighbours, contacts = ends[np.argsort(ends[:, 0], kind="stable")].T
    rows = LinkRows(np.bincount(owners, minlength=nodes), neighbours, contacts - 1)
    return packing.pack(rows, packing.count_bits_for(nodes))

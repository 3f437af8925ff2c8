"""The host beside a stand-in GPU that takes no time.

The device copies in one realisation of the paper's job that the CPU has run before.
"""

import ctypes
import tempfile
import time
from collections.abc import Iterator
from unittest import mock

import numpy as np

import gpu_adn as adn
from gpu_adn.backends.checkpoint import LinkRows
from gpu_adn.backends.cpu import CpuLane
from gpu_adn.backends.cuda import packing
from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.device import Launch, Pointer
from gpu_adn.backends.cuda.lane import CudaLane
from gpu_adn.backends.lanes import Backend, Queue, outcomes
from gpu_adn.backends.struct import LAYOUT, SET_LAYOUT, SET_WORDS, WORDS
from gpu_adn.backends.task import Calling, Task, Wants
from gpu_adn.core.machine import usable_cores
from gpu_adn.core.records import Status
from gpu_adn.core.stream import Stream
from gpu_adn.description.job import describe
from scripts.benchmarks.common import Row
from tests.backends.cuda.emulation import Allocation, EmulatedDevice, EmulatedPointer

MODEL, PROCESS = adn.CommunityModel(), adn.SI(process_start=50_000)
JOBS = {
    "the default outputs": {"realisations": 5000},
    "`--measures all`": {"realisations": 100, "measures": "all"},
    "`--keep events`": {"realisations": 40, "keep": "events"},
}


def rows() -> Iterator[Row]:
    for name, job in JOBS.items():
        lane = _Lane(_Instant("measures" in job), helpers=usable_cores())
        chosen = mock.patch(
            "gpu_adn.running.plan.choose_backend", return_value=Backend("cuda", "", (lane,))
        )
        with chosen, tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            adn.simulate(MODEL, process=PROCESS, **job, out=f"{folder}/run", progress=False)
            seconds = time.perf_counter() - began
        yield Row(f"Realisations a second, with {name}", job["realisations"] / seconds)
        yield Row("The launching thread is busy for", 100 * lane.busy / seconds, "% of that time")


class _Lane(CudaLane):
    def run(self, queue: Queue) -> None:
        super().run(queue)
        self.busy = time.thread_time() - self.device.busy


class _Uncleared(EmulatedPointer):
    def memset(self, byte: int, size: int) -> None:
        """That is the card's work."""


class _Instant(EmulatedDevice):
    def __init__(self, gives_links: bool) -> None:
        super().__init__(card=Card(0, "instant", 0, 16 * 10**9, multiprocessors=80))
        (self.point,) = describe(MODEL, process=PROCESS).points
        pieces, self.busy = [], 0.0
        wants = Wants(links=True, records=True)
        task = Task(
            self.point,
            Stream(1, 0),
            wants,
            Calling(lambda done: pieces.append(done.records.copy())),
        )
        (outcome,) = outcomes(CpuLane(), [task])
        self.records = np.concatenate(pieces)
        (self.samples,) = outcome.spreads[0].samples
        self.results = {
            "measures.tallies": outcome.tallies,
            "packing.chunks": _packed(outcome.links)[: None if gives_links else 0],
        }

    def allocate(self, size: int) -> Pointer:
        return _Uncleared(memory := Allocation(size, filled=False), memory.start)

    def launch(self, realisations: Pointer, launch: Launch) -> None:
        began = time.thread_time()
        memory = (ctypes.c_uint64 * WORDS * launch.blocks).from_address(realisations.ptr)
        for words in np.ctypeslib.as_array(memory):
            self._advance(words, launch.budget)
        self.busy += time.thread_time() - began

    def _advance(self, words: np.ndarray, budget: int) -> None:
        def put(member: str, array: np.ndarray) -> None:
            ctypes.memmove(int(words[LAYOUT[member]]), array.ctypes.data, array.nbytes)

        first, end = int(words[LAYOUT["progress.event"]]), len(self.records)
        if words[LAYOUT["events.list"]]:
            end = min(end, first + budget)
            put("events.list", self.records[first:end])
            words[LAYOUT["events.count"]] = end - first
        words[LAYOUT["progress.event"]] = end
        if end < len(self.records):
            words[LAYOUT["progress.step"]] = self.records[end, 0] - 1
            return
        for member, array in self.results.items():
            put(member, array)
        own = (ctypes.c_uint64 * SET_WORDS).from_address(int(words[LAYOUT["outbreaks.sets"]]))
        ctypes.memmove(own[SET_LAYOUT["samples"]], self.samples.ctypes.data, self.samples.nbytes)
        own[SET_LAYOUT["sample"]] = len(self.samples)
        words[LAYOUT["packing.chunks_used"]] = len(self.results["packing.chunks"])
        words[LAYOUT["progress.step"]] = self.point.steps
        words[LAYOUT["progress.status"]] = Status.DONE


def _packed(links: np.ndarray) -> np.ndarray:
    ends = np.concatenate([links, links[:, [1, 0, 2]]])
    owners, neighbours, contacts = ends[np.argsort(ends[:, 0])].T
    rows = LinkRows(np.bincount(owners, minlength=MODEL.nodes), neighbours, contacts - 1)
    return packing.pack(rows, packing.count_bits_for(MODEL.nodes))

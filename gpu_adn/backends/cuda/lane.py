"""Keeps one device busy with short launches, between which realisations enter and leave.

The lane's own thread only copies and launches. Other threads set realisations up, pass their
records on and finish them, while the kernel runs.
"""

import functools
import itertools
import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_adn.backends.checkpoint import Checkpoint
from gpu_adn.backends.cuda.block_sizes import MOST_BLOCKS, BlockSizeTuner
from gpu_adn.backends.cuda.device import Device, Launch, Pointer, download, upload
from gpu_adn.backends.cuda.faults import DeviceFull
from gpu_adn.backends.cuda.host_threads import Call, HostThreads
from gpu_adn.backends.cuda.memory import DeviceMemory
from gpu_adn.backends.cuda.resident import LOG_RECORDS, Resident
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.lanes import LaneGaveUp, Queue
from gpu_adn.backends.source_state import UNDER_WAY
from gpu_adn.backends.struct import LAYOUT, WORDS
from gpu_adn.core.records import Status
from gpu_adn.models.model import Model
from gpu_adn.units import readable

HOST_BYTES = 2e9
# A block's turn. A launch is a few turns at most, and a display's watchdog allows seconds.
TURN_NANOSECONDS, TRIAL_NANOSECONDS = 40_000_000, 5_000_000
MOST_EVENTS = 1 << 20  # of a realisation in a launch
REMEDY = "Free some memory there, lower `nodes` or `steps`, or use `backend` cpu."


@dataclass
class CudaLane:
    """None of these settings changes a result."""

    device: Device
    helpers: int = 2  # threads
    host_bytes: float = HOST_BYTES  # that its realisations may hold
    portion: float = 1  # of the job that it may hold at once, as other lanes want some too
    threads: int | None = None  # of a block; by default the fastest
    budget: int = MOST_EVENTS
    count_bits: int | None = None  # these two as for a Resident
    spare: int | None = None
    # Makes a kernel ready, before any realisation of that model runs with it.
    load: Callable[[Device, Variant, Model], None] = lambda device, variant, _: device.load(variant)

    def run(self, queue: Queue) -> None:
        with self.device.selected():
            run = _LaneRun(self, queue)
            try:
                run.work()
            finally:
                run.end()


class _LaneRun:
    """A realisation is ordered, then ready, then running, and then leaves."""

    def __init__(self, lane: CudaLane, queue: Queue) -> None:
        self.lane, self.device, self.queue = lane, lane.device, queue
        self.share = math.ceil(queue.count * lane.portion)
        self.most = min(self.share, MOST_BLOCKS * self.device.card.multiprocessors)
        self.helpers = HostThreads(lane.helpers)
        self.tuners: dict[int, BlockSizeTuner] = defaultdict(BlockSizeTuner)
        self.room: DeviceMemory | None = None
        self.structs: Pointer | None = None
        self.ready: deque[Resident] = deque()
        self.running: list[Resident] = []
        self.due: list[tuple[Resident, Call, int]] = []  # for the helpers, after the next launch
        self.lock = threading.Lock()  # of the two counts, which helpers change
        self.ordered = self.held_bytes = 0

    def work(self) -> None:
        try:
            self.structs = self.device.allocate(self.most * WORDS * 8)
        except DeviceFull:
            raise LaneGaveUp(f"{self.device.card} is full. {REMEDY}") from None
        self.room = DeviceMemory(self.device)
        while True:
            self.queue.check()
            self.helpers.check()
            self._admit()
            if self.running and self.helpers.held_bytes <= self.lane.host_bytes / 4:
                self._launch()
                continue
            self._delegate()
            if self.helpers.pause() and not (self.running or self.ready or self.queue.left):
                return

    def end(self) -> None:
        """A notebook keeps the latest traceback, which must not keep the device's memory."""
        self.helpers.close()
        for resident in self.running:
            resident.place = None
        self.room = self.structs = None

    def _delegate(self) -> None:
        """Keeps a successor ready for each running realisation, as many end in the same launch."""
        for resident, call, size in self.due:
            self.helpers.submit(resident, call, size)
        self.due.clear()
        wanted = min(self.share, 2 * self.most) - len(self.running) - len(self.ready)
        for _ in range(min(wanted, self.queue.left) - self.ordered if self._has_memory() else 0):
            self._count(ordered=1)
            self.helpers.submit(object(), self._prepare)

    def _has_memory(self) -> bool:
        return self.held_bytes <= self.lane.host_bytes * 3 / 4

    def _count(self, ordered: int = 0, held_bytes: int = 0) -> None:
        with self.lock:
            self.ordered += ordered
            self.held_bytes += held_bytes

    def _prepare(self) -> None:
        if self._has_memory() and (task := self.queue.take()):
            resident = Resident(task, self.lane.count_bits, self.lane.spare)
            self.lane.load(self.device, resident.variant, task.point.model)
            self._count(held_bytes=resident.host_bytes)
            self.ready.append(resident)
        self._count(ordered=-1)

    def _admit(self) -> None:
        assert self.room
        while self.ready and len(self.running) < self.most:
            resident = self.ready.popleft()
            if (place := self.room.take(resident.device_bytes)) is None:
                self.ready.appendleft(resident)
                if not self.running:
                    raise self._retired(resident)
                return
            self.running.append(resident)
            resident.move_in(place)

    def _launch(self) -> None:
        assert self.structs
        self.running.sort(key=lambda resident: resident.variant)
        blocks, logs = len(self.running), any(r.task.wants.records for r in self.running)
        tuner = self.tuners[math.ceil(blocks / self.device.card.multiprocessors)]
        trying = None if self.lane.threads else tuner.next_trial()
        shape = functools.partial(
            Launch,
            threads=self.lane.threads or trying or tuner.fastest(),
            budget=min(self.lane.budget, LOG_RECORDS if logs else MOST_EVENTS),
            nanoseconds=TRIAL_NANOSECONDS if trying else TURN_NANOSECONDS,
        )
        self._ask_to_pause()
        upload(self.structs, np.stack([resident.state.words for resident in self.running]))
        first = 0
        for variant, alike in itertools.groupby(resident.variant for resident in self.running):
            count = len(list(alike))
            self.device.launch(
                self.structs + first * WORDS * 8, shape(variant=variant, blocks=count)
            )
            first += count
        self._delegate()
        self.device.wait()
        words = download(self.structs, (blocks, WORDS), np.uint64)
        began, ended, work = (words[:, LAYOUT[f"launch.{n}"]] for n in ("began", "ended", "work"))
        if trying:
            tuner.note_trial(trying, work.sum() / blocks, int(ended.max()) - int(began.min()))
        for resident, row in zip(self.running, words, strict=True):
            resident.state.words[:] = row
            self._attend(resident)
        self.running = [resident for resident in self.running if resident.place is not None]

    def _ask_to_pause(self) -> None:
        """Of those whose checkpoint is due, as many as the host has room for."""
        room = (
            self.lane.host_bytes / 8 - self.helpers.held_bytes - sum(size for *_, size in self.due)
        )
        for resident in self.running:
            pauses = room > 0 and not resident.is_saving and resident.task.observer.is_due()
            resident.state["pauses"] = pauses
            room -= resident.device_bytes * pauses

    def _attend(self, resident: Resident) -> None:
        assert self.room
        status, (make_slice, size) = resident.state["progress.status"], resident.take_slice()
        self.due.append((resident, lambda: resident.task.observer.watch(make_slice()), size))
        done = status == Status.DONE
        if resident.state.has_paused or (done and resident.task.observer.wants_last()):
            resident.is_saving = True
            save = functools.partial(self._save, resident, resident.checkpoint())
            self.due.append((resident, save, resident.device_bytes))
        if status not in UNDER_WAY:
            self.room.give_back(resident.move_out(goes_on=not done))
            call = self._finish if done else self._make_room
            self.due.append((resident, functools.partial(call, resident), 0))

    def _save(self, resident: Resident, checkpoint: Checkpoint) -> None:
        resident.task.observer.save(checkpoint)
        resident.is_saving = False

    def _finish(self, resident: Resident) -> None:
        resident.task.observer.finish(resident.outcome())
        self._count(held_bytes=-resident.host_bytes)

    def _make_room(self, resident: Resident) -> None:
        before = resident.host_bytes
        resident.make_room()
        self.lane.load(self.device, resident.variant, resident.task.point.model)
        self._count(held_bytes=resident.host_bytes - before)
        self.ready.appendleft(resident)

    def _retired(self, unfit: Resident) -> LaneGaveUp:
        """Finishes what the helpers have, and hands back the rest."""
        self.share = 0
        self._delegate()
        while not self.helpers.pause():
            pass
        for resident in self.ready:
            self.queue.hand_back(resident.task, resident.state["progress.step"], resident.logged)
        return LaneGaveUp(
            f"One realisation with `nodes` {unfit.state['nodes']:,} needs "
            f"{readable(unfit.device_bytes)} on {self.device.card}, which has "
            f"{readable(self.device.free_bytes())} free. {REMEDY}"
        )
